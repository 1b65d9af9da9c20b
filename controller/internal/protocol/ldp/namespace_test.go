package ldp

import (
	"context"
	"log/slog"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/p4vpls/p4vpls/controller/internal/protocol/sockopt"
)

const (
	isolatedEnv = "P4VPLS_LDP_TEST_ISOLATED"
	patience    = 90 * time.Second
)

// isolated runs the calling test again as process 1 of new network, mount and
// PID namespaces, so that nothing outlives it. It returns true in that run.
func isolated(t *testing.T) bool {
	t.Helper()
	if os.Getenv(isolatedEnv) != "" {
		return true
	}
	t.Parallel()
	cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.v", "-test.timeout=8m", "-test.run=^"+strings.ReplaceAll(t.Name(), "/", "$/^")+"$")
	cmd.Env = append(os.Environ(), isolatedEnv+"=1")
	cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: unix.CLONE_NEWNET | unix.CLONE_NEWNS | unix.CLONE_NEWPID, Pdeathsig: unix.SIGKILL}
	if os.Geteuid() != 0 {
		cmd.SysProcAttr.Cloneflags |= unix.CLONE_NEWUSER
		cmd.SysProcAttr.UidMappings = []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: 1}}
		cmd.SysProcAttr.GidMappings = []syscall.SysProcIDMap{{HostID: os.Getegid(), Size: 1}}
	}
	out, err := cmd.CombinedOutput()
	switch {
	case cmd.ProcessState == nil:
		t.Skipf("cannot make namespaces here: %v", err)
	case err != nil:
		t.Fatalf("%v\n%s", err, out)
	case strings.Contains(string(out), "--- SKIP"):
		t.Skipf("%s", out)
	}
	t.Logf("%s", out)
	return false
}

// namespace is a network namespace, with a thread that lives in it.
type namespace struct {
	t    *testing.T
	work chan func()
	tid  int
}

// here is the isolated test's own namespace, in which the speaker runs.
func here(t *testing.T) *namespace { return &namespace{t: t} }

func newNamespace(t *testing.T) *namespace {
	n := &namespace{t: t, work: make(chan func())}
	go func() {
		runtime.LockOSThread() // for good: the thread ends with the goroutine
		for f := range n.work {
			f()
		}
	}()
	t.Cleanup(func() { close(n.work) })
	must(t, n.do(func() error {
		n.tid = unix.Gettid()
		return unix.Unshare(unix.CLONE_NEWNET)
	}))
	return n
}

func (n *namespace) do(f func() error) error {
	if n.work == nil {
		return f()
	}
	result := make(chan error)
	n.work <- func() { result <- f() }
	return <-result
}

func hostRoute(a netip.Addr) *net.IPNet {
	return &net.IPNet{IP: a.AsSlice(), Mask: net.CIDRMask(32, 32)}
}

func (n *namespace) address(name, cidr string) {
	n.t.Helper()
	addr, err := netlink.ParseAddr(cidr)
	must(n.t, err)
	var l netlink.Link
	must(n.t, n.do(func() (err error) { l, err = netlink.LinkByName(name); return err }))
	must(n.t, n.do(func() error { return netlink.AddrAdd(l, addr) }))
	must(n.t, n.do(func() error { return netlink.LinkSetUp(l) }))
}

func (n *namespace) route(to netip.Addr, via string) *netlink.Route {
	n.t.Helper()
	r := &netlink.Route{Dst: hostRoute(to), Gw: net.ParseIP(via)}
	must(n.t, n.do(func() error { return netlink.RouteAdd(r) }))
	return r
}

// wire joins the speaker's namespace to far, whose LSR id is id, by eth0 and eth1.
// It returns the speaker's route to id.
func wire(t *testing.T, far *namespace, id netip.Addr) *netlink.Route {
	t.Helper()
	veth := &netlink.Veth{LinkAttrs: netlink.NewLinkAttrs(), PeerName: "eth1", PeerNamespace: netlink.NsPid(far.tid)}
	veth.Name = "eth0"
	if err := netlink.LinkAdd(veth); err != nil {
		t.Skipf("cannot make a veth pair here: %v", err)
	}
	near := here(t)
	near.address("lo", self.String()+"/32")
	far.address("lo", id.String()+"/32")
	near.address("eth0", "10.1.0.1/30")
	far.address("eth1", "10.1.0.2/30")
	far.route(self, "10.1.0.1")
	return near.route(id, "10.1.0.2")
}

func onKernel(t *testing.T) *node {
	return run(t, openKernel, slog.New(slog.NewTextHandler(t.Output(), &slog.HandlerOptions{Level: slog.LevelDebug})), func() {})
}

func needMD5(t *testing.T) {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	must(t, err)
	defer unix.Close(fd)
	if err := sockopt.SetMD5(fd, self, "key"); err != nil {
		t.Skipf("this kernel has no TCP MD5: %v", err)
	}
}

func patient(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	return ctx
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	start := time.Now()
	for pause := 5 * time.Millisecond; !holds(); pause = min(2*pause, 250*time.Millisecond) {
		if time.Since(start) > patience {
			t.Fatalf("waited in vain for %s", what)
		}
		time.Sleep(pause)
	}
	t.Logf("%s after %v", what, time.Since(start).Round(time.Millisecond))
}
