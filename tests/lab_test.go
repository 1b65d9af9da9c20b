package tests

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/p4vpls/p4vpls/bmv2"
	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/mpls"
	"github.com/p4vpls/p4vpls/internal/testutils/frrtest"
)

// ordinaryUser runs programs with no privilege, and with a home that is also their TMPDIR.
type ordinaryUser struct {
	t            *testing.T
	home, binary string
	privileged   bool
}

func newOrdinaryUser(t *testing.T) ordinaryUser {
	dir := t.TempDir()
	u := ordinaryUser{t: t, home: filepath.Join(dir, "home"), binary: filepath.Join(dir, "p4vpls")}
	program, err := os.ReadFile(binary())
	// No other test may fork while the copy is open for writing, or it cannot be run.
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	for _, err := range []error{
		err, os.WriteFile(u.binary, program, 0o755), os.Mkdir(u.home, 0o777),
		os.Chmod(u.binary, 0o755), os.Chmod(u.home, 0o777), os.Chmod(dir, 0o755), os.Chmod(filepath.Dir(dir), 0o755),
	} {
		if err != nil {
			t.Fatal(err)
		}
	}
	return u
}

// command has an empty PATH, so that the lab cannot lean on iproute2 or ping.
func (u ordinaryUser) command(program string, args ...string) *exec.Cmd {
	ctx, cancel := context.WithTimeout(u.t.Context(), 3*time.Minute)
	u.t.Cleanup(cancel)
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Dir, cmd.Env = u.home, []string{"PATH=", "HOME=" + u.home, "TMPDIR=" + u.home}
	if path, err := bmv2.Find(); err == nil {
		cmd.Env = append(cmd.Env, "P4VPLS_BMV2="+path)
	}
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if realRoot() && !u.privileged {
		const nobody = 65534
		cmd.SysProcAttr.Credential = &syscall.Credential{Uid: nobody, Gid: nobody}
	}
	return cmd
}

// realRoot is false in a user namespace with one id, where the user is an ordinary one already.
func realRoot() bool {
	ids, _ := os.ReadFile("/proc/self/uid_map")
	fields := strings.Fields(string(ids))
	return len(fields) > 3 || len(fields) == 3 && fields[2] != "1"
}

func (u ordinaryUser) skipIfForbidden(output []byte) {
	if bytes.Contains(output, []byte("run the command with sudo")) {
		u.t.Skipf("user namespaces are forbidden here: %s", output)
	}
}

// lab runs a lab to its end, and returns what it printed.
func (u ordinaryUser) lab(args ...string) string {
	u.t.Helper()
	output, err := u.command(u.binary, append([]string{"lab"}, args...)...).CombinedOutput()
	if err != nil {
		u.skipIfForbidden(output)
		u.t.Fatalf("%v\n%s", err, output)
	}
	return string(output)
}

// checkNothingIsLeft looks for files, and for processes that were told to use them.
func (u ordinaryUser) checkNothingIsLeft() {
	u.t.Helper()
	if left, _ := filepath.Glob(filepath.Join(u.home, "*")); left != nil {
		u.t.Errorf("the lab left %v", left)
	}
	commandLines, _ := filepath.Glob("/proc/[0-9]*/cmdline")
	for _, path := range commandLines {
		if line, _ := os.ReadFile(path); bytes.HasPrefix(line, []byte(u.binary)) {
			u.t.Errorf("the lab left the process %q", line)
		}
	}
}

// labOn is lab on a target. The kernel datapath keeps this process's privilege, which it needs.
func (u ordinaryUser) labOn(target target, args ...string) string {
	u.t.Helper()
	u.privileged = target.kernel
	return u.lab(append(args, labFlags(target)...)...)
}

func labFlags(target target) []string {
	if target.kernel {
		return []string{"--datapath", "kernel"}
	}
	return []string{"--target", target.name}
}

func TestLabAsAnOrdinaryUser(t *testing.T) {
	t.Parallel()
	shown := map[string][]string{
		"mesh":        {`pe1 +p +OPERATIONAL`, `pe3 +pe2 +mesh +FEC128 +\d+ +\d+ +UP`, `h2 -> h3 .*reply`, `pe1 +\S+ +h3 +PW to pe3`, `pe2 had a MAC withdraw`, `3 of 3 answered`},
		"hvpls":       {`mtu +pe3 +spoke .*DOWN STANDBY`, `ce3 -> ce1: outage [\d.]+ ms`, `mtu +pe3 +spoke .*UP`},
		"multidomain": {`border1 +border2 +spoke .*UP`, `h1 -> h4 .*reply`, `pe1 +\S+ +h4 +PW to border1`},
		"multicast":   {`off +200 +100 +100 +100 +100\s`, `on +100 +100 +0 +100 +0\s`, `h2 has left +0 +0 +0 +0 +0\s`},
		"ring":        {`pe2 +10 +1 +\S+ +alternate +blocking`, `pe2 +20 +2 +\S+ +designated +forwarding`, `pe2 loses power: +outage .*; \d+ of \d+ frames came twice`},
		"discovery":   {`pe1 +pe3 +mesh +FEC129 .*UP`, `h4 -> h1 .*reply`, `pe3 has no PW to pe4`},
		"ip":          {`pe1 +pe2 +UDP +192.0.2.1`, `h1 -> h2 .*reply`, `UDP from 192.0.2.1:\d+ to 192.0.2.2:6635`},
		"bgp":         {`pe1 +pe3 +mesh +BGP .*UP`, `pe4 +ESTABLISHED`, `h4 -> h1 .*reply`},
	}
	for _, topology := range lab.Topologies() {
		if topology == "ospf" {
			continue // it needs root, and has a test of its own
		}
		for _, target := range withKernel(allTargets) {
			t.Run(topology+"/"+target.name, func(t *testing.T) {
				t.Parallel()
				needTarget(t, target)
				u := newOrdinaryUser(t)
				output := u.labOn(target, topology)
				for _, want := range append(shown[topology], "All steps passed") {
					if !regexp.MustCompile(want).MatchString(output) {
						t.Errorf("nothing matches %q in:\n%s", want, output)
					}
				}
				u.checkNothingIsLeft()
			})
		}
	}
}

func TestLabSaysWhatTheKernelDatapathNeeds(t *testing.T) {
	t.Parallel()
	u := newOrdinaryUser(t)
	output, err := u.command(u.binary, "lab", "--datapath", "kernel").CombinedOutput()
	if err == nil || !bytes.Contains(output, []byte("eBPF")) {
		t.Errorf("%v: %s", err, output)
	}
}

func TestOSPFLab(t *testing.T) {
	t.Parallel()
	for _, target := range withKernel(allTargets) {
		t.Run(target.name, func(t *testing.T) {
			t.Parallel()
			needTarget(t, target)
			if err := frrtest.Find(); err != nil {
				t.Skip(err)
			}
			output, err := exec.CommandContext(t.Context(), binary(), append([]string{"lab", "ospf"}, labFlags(target)...)...).CombinedOutput()
			if err != nil {
				t.Fatalf("%v\n%s", err, output)
			}
			t.Logf("%s", output)
			if err := lacks(string(output), `pe1 +pe2 +core0 +pe2`, `pe2 +pe1 +core1 +p +\d+`, `h2 -> h1: outage`, "All steps passed"); err != nil {
				t.Error(err)
			}
		})
	}
}

func TestOSPFLabSaysThatFRRIsMissing(t *testing.T) {
	t.Parallel()
	u := newOrdinaryUser(t)
	output, err := u.command(u.binary, "lab", "ospf").CombinedOutput()
	if err == nil || !bytes.Contains(output, []byte("FRR is not installed")) {
		t.Errorf("%v: %s", err, output)
	}
}

func TestKeptLabGivesAShellAndEndsOnInterrupt(t *testing.T) {
	t.Parallel()
	needTarget(t, embedded)
	nsenter := needTool(t, "nsenter")
	u := newOrdinaryUser(t)
	cmd := u.command(u.binary, "lab", "--keep")
	stdout, err := cmd.StdoutPipe()
	cmd.Stderr = cmd.Stdout
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	var output, shell []byte
	for lines := bufio.NewScanner(stdout); shell == nil && lines.Scan(); {
		output = append(append(output, lines.Bytes()...), '\n')
		if m := regexp.MustCompile(`^ +pe1 +nsenter (.*)`).FindSubmatch(lines.Bytes()); m != nil {
			shell = bytes.Clone(m[1])
		}
	}
	if shell == nil {
		err := cmd.Wait()
		u.skipIfForbidden(output)
		t.Fatalf("%v, and no shell is offered in:\n%s", err, output)
	}

	shown, err := u.command(nsenter, append(strings.Fields(string(shell)), u.binary, "show", "services")...).CombinedOutput()
	if err != nil || !bytes.Contains(shown, []byte(blue)) {
		t.Errorf("in pe1: %v\n%s", err, shown)
	}
	if err := syscall.Kill(-cmd.Process.Pid, syscall.SIGINT); err != nil { // as a terminal does
		t.Fatal(err)
	}
	if err := cmd.Wait(); err != nil {
		t.Errorf("after Ctrl-C: %v\n%s", err, output)
	}
	u.checkNothingIsLeft()
}

func TestTsharkFindsNothingMalformedInTheLab(t *testing.T) {
	t.Parallel()
	needTarget(t, embedded)
	tshark := needTool(t, "tshark")
	u := newOrdinaryUser(t)
	u.lab("--pcap", "captures")
	files, _ := filepath.Glob(filepath.Join(u.home, "captures", "*.pcap"))
	if len(files) != 6 {
		t.Fatalf("captures: %v, want one for each of 6 links", files)
	}
	matching := func(file, filter string) []byte {
		out, err := exec.CommandContext(t.Context(), tshark, "-n", "-r", file, "-Y", filter,
			"-d", fmt.Sprintf("mpls.label==%d:16,pwethcw", mpls.Payload{ControlWord: true}.Label(mpls.PWOffset)),
			"-o", "ip.check_checksum:TRUE", "-o", "tcp.check_checksum:TRUE", "-o", "udp.check_checksum:TRUE").Output()
		if err != nil {
			t.Fatalf("tshark: %v", err)
		}
		return out
	}
	for _, file := range files {
		if bad := matching(file, "_ws.malformed || ip.checksum.status == 0 || tcp.checksum.status == 0 || udp.checksum.status == 0"); len(bad) > 0 {
			t.Errorf("in %s:\n%s", filepath.Base(file), bad)
		}
	}
	for _, filter := range []string{"ldp.msg.tlv.fec.pw.pwid == 100", "ldp.msg.tlv.mac", "mpls && icmp"} {
		if len(matching(filepath.Join(u.home, "captures", "pe3-p.pcap"), filter)) == 0 {
			t.Errorf("tshark finds no %s on pe3's core link", filter)
		}
	}
}

func TestLabRefusesWhatItDoesNotKnow(t *testing.T) {
	t.Parallel()
	for want, args := range map[string][]string{
		"multidomain": {"lab", "star"}, "bmv2": {"lab", "--target", "asic"}, "kernel": {"lab", "--datapath", "xdp"},
	} {
		output, err := exec.CommandContext(t.Context(), binary(), args...).CombinedOutput()
		if err == nil || !bytes.Contains(output, []byte(want)) {
			t.Errorf("%v: %v, %s; want a failure that lists the choices", args, err, output)
		}
	}
}
