package softswitch

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"syscall"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

var noNamespace error

// TestMain runs the tests again in namespaces of their own.
func TestMain(m *testing.M) {
	const inside = "SOFTSWITCH_TEST_NAMESPACE"
	if os.Getenv(inside) != "" {
		noNamespace = netlink.LinkSetUp(must(netlink.LinkByName("lo")))
		os.Exit(m.Run())
	}
	runtime.LockOSThread() // for Pdeathsig
	cmd := exec.Command(must(os.Executable()), os.Args[1:]...)
	cmd.Stdout, cmd.Stderr, cmd.Env = os.Stdout, os.Stderr, append(os.Environ(), inside+"=1")
	cmd.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags:  unix.CLONE_NEWUSER | unix.CLONE_NEWNET,
		UidMappings: []syscall.SysProcIDMap{{HostID: os.Getuid(), Size: 1}},
		GidMappings: []syscall.SysProcIDMap{{HostID: os.Getgid(), Size: 1}},
		Pdeathsig:   syscall.SIGKILL,
	}
	// Root does without the user namespace, in which there is no eBPF.
	inUserNamespace := cmd.SysProcAttr
	cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: unix.CLONE_NEWNET, Pdeathsig: syscall.SIGKILL}
	if os.Geteuid() != 0 || probe(cmd) != nil {
		cmd.SysProcAttr = inUserNamespace
		if noNamespace = probe(cmd); noNamespace != nil {
			os.Exit(m.Run())
		}
	}
	if cmd.Run() != nil {
		os.Exit(1)
	}
}

// probe checks that such namespaces can be made and used: some systems allow
// the first and not the second.
func probe(cmd *exec.Cmd) error {
	trial := exec.Command(cmd.Path, "-test.run=^TestNamespace$")
	trial.Env, trial.SysProcAttr = cmd.Env, cmd.SysProcAttr
	return trial.Run()
}

func TestNamespace(t *testing.T) {
	if os.Getenv("SOFTSWITCH_TEST_NAMESPACE") == "" {
		t.Skip("user namespaces are not available:", noNamespace)
	}
	if noNamespace != nil {
		t.Fatal(noNamespace)
	}
}

// A host is a network namespace, with a thread that stays in it.
type host struct {
	tb    testing.TB
	tid   int
	calls chan func()
}

func newHost(tb testing.TB) *host {
	if noNamespace != nil {
		tb.Skip("user namespaces are not available:", noNamespace)
	}
	h := &host{tb: tb, calls: make(chan func())}
	go func() {
		runtime.LockOSThread()
		for f := range h.calls {
			f()
		}
	}()
	tb.Cleanup(func() { close(h.calls) })
	h.do(func() error {
		h.tid = unix.Gettid()
		return unix.Unshare(unix.CLONE_NEWNET)
	})
	return h
}

func (h *host) do(f func() error) {
	h.tb.Helper()
	result := make(chan error)
	h.calls <- func() { result <- f() }
	if err := <-result; err != nil {
		h.tb.Fatal(err)
	}
}

// plug joins the host's eth0 to an interface of the switch's namespace. With no
// addresses, neither end sends anything of its own.
func (h *host) plug(name string, mtu int, addrs ...string) {
	h.tb.Helper()
	veth := &netlink.Veth{LinkAttrs: netlink.LinkAttrs{Name: name, MTU: mtu}, PeerName: "eth0", PeerNamespace: netlink.NsPid(h.tid)}
	up := func(l netlink.Link) error {
		const addrGenModeNone = 1
		_ = netlink.LinkSetIP6AddrGenMode(l, addrGenModeNone) // fails without IPv6, which is as quiet
		return netlink.LinkSetUp(l)
	}
	if err := errors.Join(netlink.LinkAdd(veth), up(veth)); err != nil {
		h.tb.Fatal(err)
	}
	h.tb.Cleanup(func() { _ = netlink.LinkDel(veth) })
	h.do(func() error {
		eth0 := must(netlink.LinkByName("eth0"))
		for _, s := range addrs {
			addr := must(netlink.ParseAddr(s))
			addr.Flags = unix.IFA_F_NODAD
			if err := netlink.AddrAdd(eth0, addr); err != nil {
				return fmt.Errorf("add %s: %w", s, err)
			}
		}
		return up(eth0)
	})
}
