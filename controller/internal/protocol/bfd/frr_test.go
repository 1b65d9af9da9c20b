package bfd

import (
	"context"
	"fmt"
	"log/slog"
	"net/netip"
	"os"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/p4vpls/p4vpls/internal/testutils/frrtest"
)

// namespace is a thread in a network namespace of its own, which ends with it.
type namespace chan func()

func newNamespace(t *testing.T) namespace {
	ns := make(namespace)
	go func() {
		runtime.LockOSThread()
		for f := range ns {
			f()
		}
	}()
	t.Cleanup(func() { close(ns) })
	if err := ns.try(func() error { return syscall.Unshare(syscall.CLONE_NEWNET) }); err != nil {
		t.Skipf("cannot make a network namespace: %v", err)
	}
	return ns
}

func (ns namespace) try(f func() error) error {
	result := make(chan error)
	ns <- func() { result <- f() }
	return <-result
}

func (ns namespace) do(t *testing.T, f func() error) {
	t.Helper()
	if err := ns.try(f); err != nil {
		t.Fatal(err)
	}
}

// join links a and b with a veth pair that has the same name at both ends.
func join(t *testing.T, name string, a namespace, aAddr string, b namespace, bAddr string) {
	var tid int
	b.do(t, func() error { tid = syscall.Gettid(); return nil })
	a.do(t, func() error {
		return netlink.LinkAdd(&netlink.Veth{LinkAttrs: netlink.LinkAttrs{Name: name}, PeerName: name, PeerNamespace: netlink.NsPid(tid)})
	})
	for ns, text := range map[namespace]string{a: aAddr, b: bAddr} {
		var link netlink.Link
		var addr *netlink.Addr
		ns.do(t, func() (err error) { link, err = netlink.LinkByName(name); return err })
		ns.do(t, func() (err error) { addr, err = netlink.ParseAddr(text); return err })
		ns.do(t, func() error { return netlink.AddrAdd(link, addr) })
		ns.do(t, func() error { return netlink.LinkSetUp(link) })
	}
}

func (ns namespace) routeVia(t *testing.T, gateway string) {
	ns.do(t, func() error { return netlink.RouteAdd(&netlink.Route{Gw: netip.MustParseAddr(gateway).AsSlice()}) })
}

type frrPeer struct {
	Status   string `json:"status"`
	RemoteID uint32 `json:"remote-id"`
	RemoteTx int    `json:"remote-transmit-interval"`
}

func frrPeers(t *testing.T, bfdd *frrtest.Daemon) (peers []frrPeer) {
	if err := bfdd.Show("bfd peers", &peers); err != nil {
		t.Fatal(err)
	}
	return peers
}

func eventually(t *testing.T, what string, ok func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !ok(); time.Sleep(100 * ms) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

func TestAgainstFRR(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("FRR needs root")
	}
	t.Run("single hop", func(t *testing.T) {
		t.Parallel()
		ours, theirs := newNamespace(t), newNamespace(t)
		join(t, "eth0", ours, "192.0.2.1/24", theirs, "192.0.2.2/24")
		exerciseFRR(t, ours, theirs, Key{Peer: addrB, Interface: "eth0"}, "peer 192.0.2.1 interface eth0")
	})
	t.Run("multihop", func(t *testing.T) {
		t.Parallel()
		ours, router, theirs := newNamespace(t), newNamespace(t), newNamespace(t)
		join(t, "eth0", ours, "192.0.2.1/24", router, "192.0.2.254/24")
		join(t, "eth1", theirs, "198.51.100.1/24", router, "198.51.100.254/24")
		router.do(t, func() error { return os.WriteFile("/proc/sys/net/ipv4/ip_forward", []byte("1"), 0) })
		ours.routeVia(t, "192.0.2.254")
		theirs.routeVia(t, "198.51.100.254")
		exerciseFRR(t, ours, theirs, Key{Peer: netip.MustParseAddr("198.51.100.1"), Local: addrA},
			"peer 192.0.2.1 multihop local-address 198.51.100.1")
	})
}

func exerciseFRR(t *testing.T, ours, theirs namespace, key Key, peer string) {
	// Long multipliers keep a busy machine from failing the session.
	bfdd := frrtest.Start(t, theirs.try).Daemon("bfdd", strings.Join([]string{"bfd", peer, "transmit-interval 100", "receive-interval 100", "detect-multiplier 20", ""}, "\n"))
	s := New(slog.New(slog.NewTextHandler(t.Output(), nil)))
	ctx, stop := context.WithCancel(t.Context())
	ours <- func() { _ = s.Run(ctx) } // it opens every socket on this thread
	t.Cleanup(func() {
		stop()
		ours <- func() {}
	})
	agree := func(c Session) Status {
		t.Helper()
		s.SetSessions([]Session{c})
		var got Status
		eventually(t, fmt.Sprint("both ends to be up at ", c.DesiredMinTx), func() bool {
			for _, got = range s.Sessions() {
				if got.Verdict == Alive && got.TxInterval == c.DesiredMinTx && got.DetectionTime == 2*time.Second {
					return slices.Contains(frrPeers(t, bfdd), frrPeer{"up", got.LocalDiscriminator, int(c.DesiredMinTx / ms)})
				}
			}
			return false
		})
		return got
	}
	waitFor := func(v Verdict, d Diagnostic) {
		t.Helper()
		eventually(t, v.String(), func() bool { got := s.Sessions()[0]; return got.Verdict == v && got.Diagnostic == d })
	}
	configure := func(command string) {
		if _, err := bfdd.Run("configure", "bfd", peer, command); err != nil {
			t.Fatal(err)
		}
	}

	c := Session{Key: key, DesiredMinTx: 150 * ms, RequiredMinRx: 50 * ms, DetectMult: 50}
	agree(c)
	c.DesiredMinTx = 250 * ms // it applies only once FRR has answered our poll
	agree(c)

	configure("shutdown")
	waitFor(PeerAdminDown, NeighborDown)
	configure("no shutdown")
	agree(c)

	bfdd.Signal(syscall.SIGSTOP)
	waitFor(Failed, DetectionTimeout)
	bfdd.Signal(syscall.SIGCONT)
	agree(c)

	s.SetSessions(nil)
	eventually(t, "FRR to go down", func() bool { return frrPeers(t, bfdd)[0].Status == "down" })
}
