package cli

import (
	"bytes"
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/p4vpls/p4vpls/gnmi"
)

func TestWhatGetPrintsCanBeApplied(t *testing.T) {
	serve(t, gnmi.Security{})
	for _, get := range []string{"config get", "config get --yaml"} {
		config := run(t, get)
		if strings.Contains(config, "hunter2") {
			t.Errorf("%s shows the secret", get)
		}
		if status, _, stderr := invoke(t, config, "config apply -"); status != 0 {
			t.Errorf("applying %s: %s", get, stderr)
		}
		expect(t, get, config)
	}
	expect(t, "config diff --exit-code "+writeFile(t, "same.yaml", baseConfig), "")
}

func TestDiffAndApply(t *testing.T) {
	serve(t, gnmi.Security{})
	file := writeFile(t, "next.yaml", strings.NewReplacer(" id: 3", " id: 4", "index: 20", "index: 21").Replace(baseConfig))
	expect(t, "config diff "+file, `
- /interfaces/interface[name=eth0.5]/config/id: 3
+ /interfaces/interface[name=eth0.5]/config/id: 4
- /interfaces/interface[name=eth0.5]/subinterfaces/subinterface[index=20]
-     config/index: 20
-     vlan/match/single-tagged/config/vlan-id: 30
+ /interfaces/interface[name=eth0.5]/subinterfaces/subinterface[index=21]
+     config/index: 21
+     vlan/match/single-tagged/config/vlan-id: 30
`)
	expectFailure(t, "config diff --exit-code "+file, exitFailure, "")
	expect(t, "config apply "+file, "Applied.\n")
	expect(t, "config diff "+file, "")

	run(t, "config apply --merge "+writeFile(t, "more.yaml", "interfaces: {interface: [{name: core0, config: {mtu: 9000}}]}"))
	expect(t, "config diff "+file, "- /interfaces/interface[name=core0]/config/mtu: 9000\n")
}

func TestApplyRefusesABadFile(t *testing.T) {
	serve(t, gnmi.Security{})
	before := run(t, "config get")
	file := writeFile(t, "bad.yaml", strings.Replace(baseConfig, "lsr-id", "lsrid", 1))
	expectFailure(t, "config apply "+file, exitFailure, file+":18")
	expectFailure(t, "config apply "+file+".missing", exitFailure, "no such file")
	// An empty pipe is a failed command upstream, not a wish to delete everything.
	expectFailure(t, "config apply -", exitFailure, "empty")
	expect(t, "config get", before)
}

func TestCommitConfirmed(t *testing.T) {
	serve(t, gnmi.Security{})
	before, file := run(t, "config get"), writeFile(t, "next.yaml", strings.Replace(baseConfig, " id: 3", " id: 4", 1))
	run(t, "config apply --confirm-within 1h "+file)
	expect(t, "config diff "+file, "")
	expect(t, "config cancel", "Rolled back.\n")
	expect(t, "config get", before)

	run(t, "config apply --confirm-within 1h --commit-id mine "+file)
	expectFailure(t, "config confirm", exitFailure, "commit")
	expect(t, "config confirm --commit-id mine", "Confirmed.\n")
	expectFailure(t, "config cancel --commit-id mine", exitFailure, "commit")
	expect(t, "config diff "+file, "")
}

func TestMergeAddsToALeafList(t *testing.T) {
	serve(t, gnmi.Security{})
	const vlans = "interfaces: {interface: [{name: eth0.5, subinterfaces: {subinterface: [{index: 7, vlan: {match: {single-tagged-list: {config: {vlan-ids: [%s]}}}}}]}}]}"
	for _, ids := range []string{"11, 12", "12, 13", ""} {
		run(t, "config apply --merge "+writeFile(t, "more.yaml", fmt.Sprintf(vlans, ids)))
	}
	if config := strings.Join(strings.Fields(run(t, "config get")), ""); !strings.Contains(config, `"vlan-ids":[11,12,13]`) {
		t.Error(config)
	}
}

// openTerminal returns a terminal on which a line has been typed.
func openTerminal(t *testing.T, typed string) *os.File {
	t.Helper()
	keyboard, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	if err != nil {
		t.Skipf("there are no pseudo-terminals: %v", err)
	}
	t.Cleanup(func() { keyboard.Close() })
	must(t, unix.IoctlSetPointerInt(int(keyboard.Fd()), unix.TIOCSPTLCK, 0))
	number, err := unix.IoctlGetInt(int(keyboard.Fd()), unix.TIOCGPTN)
	must(t, err)
	tty, err := os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0)
	must(t, err)
	t.Cleanup(func() { tty.Close() })
	_, err = fmt.Fprintln(keyboard, typed)
	must(t, err)
	return tty
}

func TestServicesNeverGoWithoutAWord(t *testing.T) {
	serve(t, gnmi.Security{})
	run(t, "service add blue --ac eth2")
	run(t, "service add red --ac eth3")
	before, empty := run(t, "config get"), writeFile(t, "empty.json", "{}")
	const question = "This deletes 2 services: blue, red. Go on? [y/N] "
	for _, tc := range []struct {
		line, typed, want string
		applied           bool
	}{
		{"config apply " + empty, "", question + "p4vpls: nothing was changed\n", false},
		{"config rollback 0", "no", question + "p4vpls: nothing was changed\n", false},
		{"config apply --merge " + empty, "", "Applied.\n", false},
		{"config apply " + empty, "Y", question + "Applied.\n", true},
		{"config apply --yes " + empty, "no", "Applied.\np4vpls: warning: that deleted 2 services: blue, red; 'p4vpls config rollback' undoes it\n", true},
	} {
		var out bytes.Buffer
		execute(t.Context(), strings.Fields(tc.line), openTerminal(t, tc.typed), &out, &out)
		if applied := run(t, "config get") != before; out.String() != tc.want || applied != tc.applied {
			t.Fatalf("%s: applied is %t, and it said %q", tc.line, applied, &out)
		}
		if tc.applied {
			run(t, "config rollback")
		}
	}
	if status, _, stderr := invoke(t, "{}", "config apply -"); status != 0 || !strings.Contains(stderr, "deleted 2 services") {
		t.Errorf("in a script: exit status %d with %q", status, stderr)
	}
}

func TestHistoryAndRollback(t *testing.T) {
	s := serve(t, gnmi.Security{})
	expectFailure(t, "config rollback", exitFailure, "no earlier configuration")
	first := run(t, "config backup - --state-dir "+s.stateDir)
	run(t, "service add blue --ac eth0.5.30")
	run(t, "config apply "+writeFile(t, "empty.json", "{}"))
	list := run(t, "config history")
	if !regexp.MustCompile(`(?m)^2 .* deleted .*\n1 +20\S+ +anonymous +added network-instance\[name=blue\]\n0 .*base.yaml +-$`).MatchString(list) {
		t.Error(list)
	}
	if changes := run(t, "config history 1"); !strings.Contains(changes, "+ /network-instances") || strings.Contains(changes, "hunter2") {
		t.Error(changes)
	}

	run(t, "config rollback 1 --confirm-within 1h")
	expectFailure(t, "config rollback 0", exitFailure, "awaits confirmation")
	run(t, "config cancel")
	expect(t, "config history", list)

	// The key had gone with the rest, and must come back.
	expect(t, "config rollback 0", "Rolled back.\n")
	expect(t, "config backup - --state-dir "+s.stateDir, first)
	expectFailure(t, "config rollback 9", exitFailure, "no revision 9; the oldest is 0, and the newest 3")
	expectFailure(t, "config rollback last", exitUsage, "not a revision's number")
}

func TestHistoryNeedsTheSameRightsAsTheRest(t *testing.T) {
	_, user, _ := invoke(t, "secret", "passwd monitor --read-only")
	serve(t, gnmi.Security{UsersFile: writeFile(t, "users", user)})
	t.Setenv("P4VPLS_PASSWORD", "secret")
	expectFailure(t, "config history", exitFailure, "refused the login")
	run(t, "config history --user monitor")
	expectFailure(t, "config rollback 0 --user monitor", exitFailure, "read-only")
}

func TestBackupRestoresOnAnotherPE(t *testing.T) {
	old := serve(t, gnmi.Security{})
	run(t, "service add blue --ac eth2")
	want := run(t, "config backup - --state-dir "+old.stateDir)
	masked, backup := writeFile(t, "masked.json", run(t, "config get")), writeFile(t, "backup.yaml", "")
	must(t, os.Chmod(backup, 0o644))
	run(t, "config backup --state-dir "+old.stateDir+" "+backup)
	if info, err := os.Stat(backup); err != nil || info.Mode() != 0o600 || !strings.Contains(want, "hunter2") {
		t.Errorf("the backup is %v, %v, of\n%s", info, err, want)
	}
	expectFailure(t, "check "+masked, exitFailure, "config backup")
	expect(t, "check "+backup, backup+": valid\n")

	fresh := serve(t, gnmi.Security{})
	run(t, "config apply "+writeFile(t, "empty.json", "{}"))
	run(t, "config apply "+backup)
	expect(t, "config backup - --state-dir "+fresh.stateDir, want)

	expectFailure(t, "config backup - --state-dir "+t.TempDir(), exitFailure, "holds no stored configuration")
	expectFailure(t, "config backup - --gnmi 127.0.0.1:1", exitFailure, "on the PE's machine")
	expectFailure(t, "config backup --state-dir "+old.stateDir+" "+t.TempDir(), exitFailure, "not a regular file")
}

func TestNamesCannotControlTheTerminal(t *testing.T) {
	s := serve(t, gnmi.Security{})
	const name = "a\u202eb\u009b"
	before := writeFile(t, "before.json", run(t, "config get"))
	run(t, "service add "+name+" --ac eth2 --description "+name)
	s.state("switch/state", "target="+name)
	for _, line := range []string{
		"config get", "config get --yaml", "config diff " + before, "config history", "config history --json", "config history 0",
		"show switch --json", "config rollback",
	} {
		_, stdout, stderr := invoke(t, "", line)
		if text := stdout + stderr; printableLines(text) != text || !strings.Contains(text, `\u202e`) {
			t.Errorf("%s printed %q", line, text)
		}
	}
}
