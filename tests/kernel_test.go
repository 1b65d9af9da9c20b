package tests

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/vishvananda/netlink"

	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/lab/vnet/vnettest"
	"github.com/p4vpls/p4vpls/internal/softswitch/kernel"
)

// inKernel is the embedded switch with its kernel datapath. It takes the tests of this
// file, and on request all that run on the embedded switch.
var inKernel = target{name: "kernel", kind: lab.Embedded, kernel: true}

// processInKernel is `p4vpls switch` with it, for the tests of an outside switch.
var processInKernel = target{name: "kernel", kind: lab.Process, kernel: true}

func withKernel(targets []target) []target {
	switch {
	case !slices.Contains(chosenTargets(), inKernel.name):
		return targets
	case slices.Contains(targets, embedded):
		return append(slices.Clip(targets), inKernel)
	case slices.Contains(targets, process):
		return append(slices.Clip(targets), processInKernel)
	}
	return targets
}

// oneEmbedded is for a test that runs only once: on the kernel datapath if that is named and the interpreter is not.
func oneEmbedded() target {
	if only := chosenTargets(); slices.Contains(only, inKernel.name) && !slices.Contains(only, embedded.name) {
		return inKernel
	}
	return embedded
}

func needKernel(t testing.TB) {
	t.Helper()
	if err := kernel.Probe(); err != nil {
		t.Skip(err)
	}
	if _, err := vnettest.Network(t).PinDir(); err != nil {
		t.Skip(err)
	}
}

func onKernel(t *testing.T, test func(*testing.T, *lab.Lab)) { onTargets(t, []target{inKernel}, test) }

func segmented(pe *lab.PE) uint64 { return lab.Ask(pe, pe.Client.Switch).Counters.Segmented }

// Between two kernel datapaths TCP stays in large packets, which any other peer gets cut up.
func TestKernelCarriesOffloadedTCPToAnyPeer(t *testing.T) {
	onKernel(t, func(t *testing.T, l *lab.Lab) {
		pe1, p, pe2, h1, h2 := throughTransit(l)
		pe3 := l.PE("pe3")
		pe3.Kernel = false
		l.Core(p, pe3)
		h3 := l.Host("h3", pe3)
		l.Mesh(blue, bluePW, pe1, pe2, pe3)
		for _, h := range l.Hosts {
			h.Join(blue)
		}
		up(t, l)
		if sw := lab.Ask(pe1, pe1.Client.Switch); sw.Datapath != "kernel" || !sw.Pinned {
			t.Errorf("pe1 shows %+v", sw)
		}
		h1.Expect(h1.Frame(vnet.Broadcast).Tagged(vnet.CTag(7)), h2, h3)

		const size = 4 << 20
		l.Eventually(func() error {
			before := segmented(pe1) + segmented(p)
			h1.Transfer(h2, size)
			if n := segmented(pe1) + segmented(p) - before; n > 0 {
				return fmt.Errorf("%d frames were segmented on the way to pe2", n)
			}
			return nil
		})
		before := segmented(p)
		h1.Transfer(h3, size)
		h3.Transfer(h1, size)
		if n := segmented(p) - before; n < size/1500 {
			t.Errorf("%d frames were segmented on the way to pe3", n)
		}
		for _, d := range lab.Ask(pe3, pe3.Client.Switch).Drops {
			if strings.Contains(d.Reason, "MTU") && d.Packets > 0 {
				t.Errorf("pe3 dropped %+v", d)
			}
		}
	})
}

func TestKernelRestartAndUpgradeLoseNoFrame(t *testing.T) {
	onKernel(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, h1, h2 := twoSites(l)
		restartGracefully(pe1, pe2)
		if setpriv, err := exec.LookPath("setpriv"); err == nil {
			// What the systemd unit grants, and what reaching the lab's pins takes.
			pe1.Wrapper = []string{setpriv, "--bounding-set", "-all,+net_admin,+net_raw,+net_bind_service,+bpf,+perfmon,+sys_ptrace"}
		}
		up(t, l)
		tr := startTraffic(t, l, h1, h2)
		quiet := nthStation(1)
		announce(l, h1, quiet, pe1, blue, h1.AC())
		for _, pe := range l.PEs {
			l.Eventually(func() error {
				if n := lab.Ask(pe, pe.Client.Switch).MACEntries; n != 3 {
					return fmt.Errorf("%s has %d MACs", pe, n)
				}
				return nil
			})
		}
		restart := func(pe, peer *lab.PE, end func(*lab.PE)) {
			end(pe)
			tr.await()
			pe.Start()
			pe.AwaitSession(peer)
			awaitSignalled(l, pe1)
			awaitSignalled(l, pe2)
			tr.await()
		}
		restart(pe1, pe2, (*lab.PE).Kill)
		restart(pe2, pe1, (*lab.PE).Stop)
		// Other table sizes make another P4 program, with another layout in the kernel.
		pe1.Args = append(pe1.Args, "--max-macs", "1000")
		restart(pe1, pe2, (*lab.PE).Stop)
		tr.stopUnharmed()
		pe1.AwaitMAC(blue, quiet, h1.AC())
		if log := pe1.Log(0); !strings.Contains(log, "same_program=false") {
			t.Error("the program did not change")
		}
	})
}

func TestKilledSwitchForwardsOnInTheKernel(t *testing.T) {
	onKernel(t, func(t *testing.T, l *lab.Lab) {
		l.Target = lab.Process
		pe := l.PE("pe")
		l.Mesh(blue, bluePW, pe)
		h1, h2 := site(l, "h1", pe), site(l, "h2", pe)
		up(t, l)
		tr := startTraffic(t, l, h1, h2)
		pe.StopSwitch()
		tr.await()
		pe.StartSwitch()
		announce(l, h1, nthStation(1), pe, blue, h1.AC())
		tr.stopUnharmed()
	})
}

// traces lists what a PE's namespace has that a kernel datapath could have changed.
func traces(l *lab.Lab, pe *lab.PE) (list []string) {
	l.Check(pe.Do(func() error {
		links, err := netlink.LinkList()
		for _, link := range links {
			a := link.Attrs()
			list = append(list, fmt.Sprint(a.Name, a.AltNames, a.Alias, a.Promisc, a.MTU))
		}
		return err
	}))
	pins, err := filepath.Glob(pe.PinDir() + "/netns-*")
	l.Check(err)
	return append(list, pins...)
}

func TestKernelLeavesNothingAfterAStopOrCleanup(t *testing.T) {
	onKernel(t, func(t *testing.T, l *lab.Lab) {
		pe := l.PE("pe")
		l.Core(pe, l.Router("router"))
		l.Mesh(blue, bluePW, pe)
		h1, h2 := site(l, "h1", pe), site(l, "h2", pe)
		before := traces(l, pe)
		cleanup := func() (string, int) { return execIn(l, pe, binary(), "cleanup", "--pin-dir", pe.PinDir()) }
		for name, end := range map[string]func(){
			"a stop": pe.Stop,
			"cleanup": func() {
				if output, status := cleanup(); status == 0 {
					t.Errorf("cleanup ran beside a PE: %s", output)
				}
				pe.Kill()
				h1.Expect(h1.Frame(vnet.Broadcast), h2)
				if output, status := cleanup(); status != 0 {
					t.Errorf("cleanup failed: %s", output)
				}
			},
			"a start with the interpreter": func() {
				pe.Kill()
				args := pe.Args
				pe.Args = slices.Concat(args, []string{"--datapath", "user"})
				up(t, l)
				awaitReach(l, h1, h1.Frame(vnet.Broadcast), h2)
				pe.Stop()
				pe.Args = args
			},
		} {
			up(t, l)
			awaitReach(l, h1, h1.Frame(vnet.Broadcast), h2)
			end()
			if diff := cmp.Diff(before, traces(l, pe)); diff != "" {
				t.Errorf("after %s (-before +after):\n%s", name, diff)
			}
		}
	})
}

func TestAutoSaysWhyItTakesTheInterpreter(t *testing.T) {
	onTargets(t, []target{embedded}, func(t *testing.T, l *lab.Lab) {
		setpriv := needTool(t, "setpriv")
		pe := l.PE("pe")
		pe.Kernel, pe.Args = false, []string{"--datapath", "auto"}
		pe.Wrapper = []string{setpriv, "--bounding-set", "-all,+net_admin,+net_raw,+net_bind_service,+dac_override"}
		l.Mesh(blue, bluePW, pe)
		h1, h2 := site(l, "h1", pe), site(l, "h2", pe)
		up(t, l)
		awaitReach(l, h1, h1.Frame(vnet.Broadcast), h2)
		sw := lab.Ask(pe, pe.Client.Switch)
		if sw.Datapath != "user" || sw.DatapathReason == "" || !strings.Contains(pe.Log(0), sw.DatapathReason) {
			t.Errorf("it shows %+v", sw)
		}
	})
}
