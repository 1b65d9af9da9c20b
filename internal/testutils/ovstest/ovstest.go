// Package ovstest makes Open vSwitch a peer for tests. It runs the userspace
// datapath, which needs no kernel module.
package ovstest

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/p4vpls/p4vpls/internal/lab/vnet"
)

// patience bounds each command, and the start of each daemon.
const patience = time.Minute

// Find returns nil if Open vSwitch can run here, and otherwise the reason.
func Find() error {
	for _, name := range []string{"ovsdb-tool", "ovsdb-server", "ovs-vswitchd", "ovs-vsctl", "ovs-appctl", "ovs-ofctl"} {
		if _, err := program(name); err != nil {
			return err
		}
	}
	tun, err := os.OpenFile("/dev/net/tun", os.O_RDWR, 0)
	if err != nil {
		return fmt.Errorf("the userspace datapath of Open vSwitch needs a TAP device: %w", err)
	}
	return tun.Close()
}

func program(name string) (string, error) {
	for _, dir := range []string{"", "/usr/sbin/", "/usr/lib/openvswitch-switch/"} {
		if path, err := exec.LookPath(dir + name); err == nil {
			return path, nil
		}
	}
	return "", fmt.Errorf("there is no %s: Open vSwitch is not installed (see https://www.openvswitch.org)", name)
}

// Switch is ovsdb-server and ovs-vswitchd in a node, with a directory of their own.
// They end with the test, and its commands' failures are the test's.
type Switch struct {
	t    testing.TB
	node *vnet.Node
	dir  string
}

// Start starts a switch with no bridge, or skips the test where Open vSwitch cannot run.
func Start(t testing.TB, node *vnet.Node) *Switch {
	t.Helper()
	if err := Find(); err != nil {
		t.Skip(err)
	}
	dir, err := os.MkdirTemp("", "ovs") //nolint:usetesting // a socket's name must be short
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { os.RemoveAll(dir) })
	s := &Switch{t, node, dir}
	s.run("ovsdb-tool", "create")
	s.daemon("ovsdb-server", "db.sock", "--remote=punix:"+filepath.Join(dir, "db.sock"))
	s.Vsctl("--no-wait", "init")
	s.daemon("ovs-vswitchd", "ovs-vswitchd.ctl", "--disable-system")
	return s
}

// Bridge adds a learning bridge with the given interfaces of the node as its ports.
// Settings follow through Vsctl, as in "set", "bridge", name, "rstp_enable=true".
func (s *Switch) Bridge(name string, ports ...*vnet.End) {
	s.t.Helper()
	args := []string{"add-br", name, "--", "set", "bridge", name, "datapath_type=netdev"}
	for _, e := range ports {
		s.Prepare(e)
		args = append(args, "--", "add-port", name, e.Name)
	}
	s.Vsctl(args...)
}

// Bond adds a bond of two or more interfaces to a bridge, with settings such as "lacp=active".
func (s *Switch) Bond(bridge, name string, members []*vnet.End, settings ...string) {
	s.t.Helper()
	args := []string{"add-bond", bridge, name}
	for _, e := range members {
		s.Prepare(e)
		args = append(args, e.Name)
	}
	s.Vsctl(append(args, settings...)...)
}

// Prepare readies an interface to be a port, as Bridge and Bond do. The datapath reads
// it through a packet socket, so the node's kernel must not answer as well, and it
// completes no checksum that the far end left to an offload.
func (s *Switch) Prepare(e *vnet.End) {
	s.t.Helper()
	for _, step := range []func() error{e.HideFromKernel, e.DisableOffloads, e.Peer.DisableOffloads} {
		if err := step(); err != nil {
			s.t.Fatal(err)
		}
	}
}

// Vsctl runs ovs-vsctl, which returns once the switch has taken the change.
func (s *Switch) Vsctl(args ...string) string {
	s.t.Helper()
	return s.run("ovs-vsctl", append([]string{timeout()}, args...)...)
}

// Appctl gives ovs-vswitchd a command, such as "lacp/show".
func (s *Switch) Appctl(args ...string) string {
	s.t.Helper()
	return s.run("ovs-appctl", append([]string{timeout(), "--target=" + filepath.Join(s.dir, "ovs-vswitchd.ctl")}, args...)...)
}

// Ofctl runs ovs-ofctl.
func (s *Switch) Ofctl(args ...string) string {
	s.t.Helper()
	return s.run("ovs-ofctl", append([]string{timeout()}, args...)...)
}

func timeout() string { return fmt.Sprintf("--timeout=%d", int(patience.Seconds())) }

func (s *Switch) command(name string, args ...string) *exec.Cmd {
	s.t.Helper()
	path, err := program(name)
	if err != nil {
		s.t.Fatal(err)
	}
	cmd := exec.Command(path, args...)
	cmd.Env = os.Environ()
	for _, variable := range []string{"OVS_RUNDIR", "OVS_DBDIR", "OVS_LOGDIR", "OVS_SYSCONFDIR"} {
		cmd.Env = append(cmd.Env, variable+"="+s.dir)
	}
	return cmd
}

func (s *Switch) run(name string, args ...string) string {
	s.t.Helper()
	out, err := s.command(name, args...).CombinedOutput()
	if err != nil {
		s.t.Fatalf("%s %q: %v\n%s", name, args, err, out)
	}
	return string(out)
}

// daemon starts a daemon, and waits until it has made a socket. A test that fails shows its log.
func (s *Switch) daemon(name, socket string, args ...string) {
	s.t.Helper()
	log := filepath.Join(s.dir, name+".log")
	p, err := s.node.StartCommand(s.command(name, append(args,
		"--unixctl="+filepath.Join(s.dir, name+".ctl"), "--log-file="+log, "-vconsole:off", "-vsyslog:off")...))
	if err != nil {
		s.t.Fatal(err)
	}
	s.t.Cleanup(func() {
		if p.Kill(); s.t.Failed() {
			said, _ := os.ReadFile(log)
			lines := strings.SplitAfter(string(said), "\n")
			s.t.Logf("the end of the log of %s in %s:\n%s", name, s.node.Name, strings.Join(lines[max(0, len(lines)-30):], ""))
		}
	})
	for deadline := time.Now().Add(patience); ; time.Sleep(10 * time.Millisecond) {
		if _, err := os.Stat(filepath.Join(s.dir, socket)); err == nil {
			return
		}
		if p.Exited() || time.Now().After(deadline) {
			s.t.Fatalf("%s did not start", name)
		}
	}
}
