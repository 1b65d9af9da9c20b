package tests

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	gpb "github.com/openconfig/gnmi/proto/gnmi"
	"github.com/vishvananda/netlink"

	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/peclient"
)

func TestAcknowledgedSetsSurviveAKill(t *testing.T) {
	onEmbedded(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2 := l.PE("pe1"), l.PE("pe2")
		l.Core(pe1, pe2)
		h1, h2 := l.Host("h1", pe1), site(l, "h2", pe2)
		pe2.Config.VSI(blue).PW(pe1.Loopback, bluePW)
		l.Start()
		h1.Join(blue)
		pe1.Config.VSI(blue).PW(pe2.Loopback, bluePW)
		pe1.Apply()

		// The kill comes in the midst of further Sets.
		acknowledged := make(chan string)
		go func() {
			defer close(acknowledged)
			for n := range 1000 {
				name := fmt.Sprint("service-", n)
				req := peclient.JSONUpdate(peclient.Path("network-instances/network-instance[name]/config/type", name), []byte(`"L2VSI"`))
				if pe1.Client.Set(t.Context(), &gpb.SetRequest{Update: []*gpb.Update{req}}) != nil {
					return
				}
				select {
				case acknowledged <- name:
				case <-t.Context().Done():
				}
			}
		}()
		var want []string
		for name := range acknowledged {
			if want = append(want, name); len(want) == 20 {
				pe1.Kill()
			}
		}
		if len(want) < 20 {
			t.Fatalf("only %v were acknowledged", want)
		}

		pe1.Start() // with the same --config, which has no service
		got := lab.Ask(pe1, pe1.Client.ServiceNames)
		if lost := slices.DeleteFunc(want, func(name string) bool { return slices.Contains(got, name) }); len(lost) > 0 {
			t.Errorf("%v were acknowledged, and are lost", lost)
		}
		h1.Ping(h2)
	})
}

func TestUnconfirmedCommitIsUndone(t *testing.T) {
	onEmbedded(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, h1, h2 := twoSites(l)
		up(t, l)
		config := lab.Ask(pe1, pe1.Client.Config)
		pe1.Config.VSI(blue).MTU(1600)
		mistake := configAsFile(t, pe1)
		undone := func() {
			t.Helper()
			pe1.AwaitPW(blue, pe2)
			h1.Ping(h2)
			if now := lab.Ask(pe1, pe1.Client.Config); !bytes.Equal(now, config) {
				t.Fatalf("the configuration was\n%s\nand is\n%s", config, now)
			}
		}

		operate(l, pe1, "config apply --confirm-within 100ms "+mistake)
		l.Eventually(func() error { return lacks(pe1.Log(0), "not confirmed, and is rolled back") })
		undone()

		for _, end := range []func(){pe1.Kill, pe1.Stop} {
			operate(l, pe1, "config apply --confirm-within 1h "+mistake)
			pe1.AwaitPW(blue, pe2, "MTU_MISMATCH")
			end()
			pe1.Start()
			undone()
		}

		_, advice, _ := strings.Cut(operate(l, pe1, "config apply --confirm-within 1h --commit-id mine "+mistake), "'p4vpls ")
		confirm, _, _ := strings.Cut(advice, "'")
		operate(l, pe1, confirm)
		pe1.Kill()
		pe1.Start()
		pe1.AwaitPW(blue, pe2, "MTU_MISMATCH")
	})
}

// footprint is all that a start could change: the state directory, and the node's links and addresses.
func footprint(l *lab.Lab, pe *lab.PE) map[string]string {
	found := map[string]string{}
	files, _ := filepath.Glob(filepath.Join(pe.StateDir(), "*"))
	for _, file := range files {
		text, err := os.ReadFile(file)
		l.Check(err)
		found[filepath.Base(file)] = string(text)
	}
	l.Check(pe.Do(func() error {
		links, err := netlink.LinkList()
		for _, link := range links {
			addresses, err := netlink.AddrList(link, netlink.FAMILY_V4)
			if err != nil {
				return err
			}
			found["link "+link.Attrs().Name] = fmt.Sprint(link.Attrs().MTU, addresses)
		}
		return err
	}))
	return found
}

// refusesToStart runs a PE that must end with status 1, say why, and change nothing.
func refusesToStart(t *testing.T, l *lab.Lab, pe *lab.PE, config string, patterns ...string) {
	t.Helper()
	before := footprint(l, pe)
	output, status := execIn(l, pe, binary(), "run", "--config", config, "--state-dir", pe.StateDir())
	if err := lacks(output, patterns...); err != nil || status != 1 {
		t.Errorf("exit status %d, and %v", status, err)
	}
	if diff := cmp.Diff(before, footprint(l, pe)); diff != "" {
		t.Errorf("a start that failed changed (-before +after):\n%s", diff)
	}
}

func TestDamagedStateStopsTheStart(t *testing.T) {
	onEmbedded(t, func(t *testing.T, l *lab.Lab) {
		pe := l.PE("pe")
		h := l.Host("h", pe)
		l.Start()
		h.Join(blue)
		pe.Apply()
		pe.Stop()

		files, _ := filepath.Glob(filepath.Join(pe.StateDir(), "*.json"))
		// The copy of the configuration file is written again at a start.
		files = slices.DeleteFunc(files, func(file string) bool { return filepath.Base(file) == "seed.json" })
		if len(files) < 2 {
			t.Fatalf("the state is %v, want a snapshot and a change", files)
		}
		for _, file := range files {
			if info, err := os.Stat(file); err != nil || info.Mode().Perm() != 0o600 {
				t.Errorf("%s: %v, %v", file, info, err)
			}
			sound, err := os.ReadFile(file)
			l.Check(err)
			l.Check(os.WriteFile(file, bytes.ReplaceAll(sound, []byte("ac0"), []byte("ac1")), 0o600))
			refusesToStart(t, l, pe, pe.ConfigFile, regexp.QuoteMeta(file)+" is damaged")
			l.Check(os.WriteFile(file, sound, 0o600))
		}
		pe.Start()
		pe.AwaitAC(blue, h.AC())
	})
}

func TestAnEditedFileNeverSilentlyDiscardsASet(t *testing.T) {
	onEmbedded(t, func(t *testing.T, l *lab.Lab) {
		pe := l.PE("pe")
		h := l.Host("h", pe)
		l.Start()
		operate(l, pe, "service add by-set --ac ac0")
		pe.Stop()

		h.Join("by-file")
		pe.ConfigFile = configAsFile(t, pe)
		refusesToStart(t, l, pe, pe.ConfigFile, "without --config", "--replace-stored")
		pe.Args = append(pe.Args, "--replace-stored")
		pe.Start()
		if got := lab.Ask(pe, pe.Client.ServiceNames); !slices.Equal(got, []string{"by-file"}) {
			t.Errorf("the services are %v", got)
		}

		backups, _ := filepath.Glob(filepath.Join(pe.StateDir(), "backup-*"))
		if len(backups) != 1 {
			t.Fatalf("the backups are %v", backups)
		}
		operate(l, pe, "config apply "+backups[0])
		pe.AwaitAC("by-set", h.AC())
	})
}

func TestTheUnitKeepsBothAnEditAndASet(t *testing.T) {
	onEmbedded(t, func(t *testing.T, l *lab.Lab) {
		l.Check(lacks(readRepoFile(t, "examples/systemd/p4vpls.service"), "^ExecStart=.* --merge-stored "))
		pe := l.PE("pe")
		byFile, bySet := l.Host("by-file", pe), l.Host("by-set", pe)
		pe.Args = append(pe.Args, "--merge-stored")
		pe.ConfigFile = "../examples/systemd/config.yaml"
		pe.Start()
		// The ports have the ids that the file will give them.
		operate(l, pe, "service add by-set --ac ac1 --port-id ac1=2")
		restart := func(file string) {
			t.Helper()
			pe.Stop()
			pe.ConfigFile = file
			pe.Start()
			pe.AwaitAC("by-set", bySet.AC())
			pe.AwaitAC("by-file", byFile.AC())
		}

		byFile.Join("by-file")
		restart(configAsFile(t, pe))
		l.Check(lacks(operate(l, pe, "service add vlan --ac ac0.30"), "takes its frames away from service by-file"))
		restart(writeTemp(t, "slip.yaml", []byte("interfacs: {}")))
		l.Check(lacks(operate(l, pe, "config history"), "slip.yaml was not taken", `^3 .*network-instance\[name=vlan\]`))

		operate(l, pe, "config rollback")
		if got := lab.Ask(pe, pe.Client.ServiceNames); !slices.Equal(got, []string{"by-file", "by-set"}) {
			t.Errorf("after the rollback the services are %v", got)
		}
	})
}

func TestBadConfigurationChangesNothing(t *testing.T) {
	onEmbedded(t, func(t *testing.T, l *lab.Lab) {
		pe, far := l.PE("pe"), l.Router("far")
		l.Core(pe, far)
		h := site(l, "h", pe)
		l.Route()
		pe.ConfigFile = configAsFile(t, pe)
		pw := pe.Config.VSI(blue).PW(pe.Loopback, bluePW)
		bad, cause := configAsFile(t, pe), regexp.QuoteMeta(pw.Path())+`/remote/config/remote-system: .*our own address`
		inFile := regexp.QuoteMeta(bad) + `:\d+: ` + cause
		refusesToStart(t, l, pe, bad, inFile)

		l.Start()
		config := lab.Ask(pe, pe.Client.Config)
		for _, command := range []string{"check", "config apply"} {
			output, status := execIn(l, pe, binary(), append(strings.Fields(command), bad)...)
			if err := lacks(output, inFile); err != nil || status != 1 {
				t.Errorf("%s: exit status %d, and %v", command, status, err)
			}
		}
		if now := lab.Ask(pe, pe.Client.Config); !bytes.Equal(now, config) {
			t.Errorf("the configuration was\n%s\nand is\n%s", config, now)
		}
		pe.AwaitAC(blue, h.AC())
		pe.Stop()
		refusesToStart(t, l, pe, bad, inFile)
	})
}
