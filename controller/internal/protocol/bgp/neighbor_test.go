package bgp

import (
	"bytes"
	"net/netip"
	"testing"

	"github.com/p4vpls/p4vpls/internal/mpls"
)

func TestWhatOtherRoutersSend(t *testing.T) {
	lo := newLoopback(t)
	s := lo.start(lo.config(1, 2))
	p := lo.connect(2, 1)

	// Several NLRI in one update, with and without the bottom-of-stack bit.
	first, second := testRoute(2, 2), testRoute(2, 2)
	second.Block = Block{Offset: 9, Size: 8, Base: mpls.MaxLabel - 7}
	p.send(typeUpdate, reach(first, wireNLRI(first.NLRI, 0), wireNLRI(second.NLRI, 1)))
	s.wantRoutes(first, second)

	// New labels with no withdrawal before them, and a late one after.
	old := first
	first.Base += 100
	p.announce(first)
	p.send(typeUpdate, unreach(wireNLRI(old.NLRI, 1)))
	second.Layer2.Encapsulation = 5
	p.announce(second)
	s.wantRoutes(first, second)

	// Withdrawals that carry no label.
	first.Base, second.Base = 0, noLabel
	p.send(typeUpdate, unreach(wireNLRI(first.NLRI, 0), wireNLRI(second.NLRI, 0)))
	s.wantRoutes()
}

func TestUnusableRoutesAreCountedAndTakenAsWithdrawn(t *testing.T) {
	lo := newLoopback(t)
	s := lo.start(lo.config(1, 2))
	p := lo.connect(2, 1)
	good, last := testRoute(2, 2), testRoute(2, 3)
	edits := []func(*Route){
		func(r *Route) { r.VEID = 0 },
		func(r *Route) { r.Base = mpls.ImplicitNull },
		func(r *Route) { r.Base = mpls.MaxLabel - 6 },
		func(r *Route) { r.NextHop = netip.MustParseAddr("2001:db8::1") },
	}
	for _, edit := range edits {
		bad := good
		edit(&bad)
		p.announce(good, bad)
	}
	p.announce(last)
	s.wantRoutes(last)
	s.until("the count", func() bool { return s.Neighbors()[0].RoutesRefused == uint64(len(edits)) })
}

func TestUndecodableNLRICostsOnlyItsSession(t *testing.T) {
	lo := newLoopback(t)
	r := testRoute(2, 2)
	s := lo.start(lo.config(1, 2, 3, 4, 5))
	lo.connect(2, 1).announce(r)
	for i, nlri := range [][]byte{append([]byte{96}, make([]byte, 12)...), wireNLRI(r.NLRI, 1)[:18], {0xff, 0xff}} {
		p := lo.connect(3+i, 1)
		p.send(typeUpdate, reach(r, nlri))
		p.wantNotification(3)
	}
	s.wantError("its length in one byte")
	s.wantRoutes(r)
}

func TestTooManyRoutesCloseTheSession(t *testing.T) {
	lo := newLoopback(t)
	c := graceful(lo.config(1, 2), false)
	c.Neighbors[0].MaxRoutes = 2
	s := lo.start(c)
	p := lo.connect(2, 1, restartCapability(255, 0)...)
	p.announce(testRoute(2, 1), testRoute(2, 2))
	s.wantRoutes(testRoute(2, 1), testRoute(2, 2))
	p.announce(testRoute(2, 3))
	p.wantNotification(6)
	s.wantRoutes()
	s.wantError("too many routes")
}

func TestGracefulStopSendsNothing(t *testing.T) {
	lo := newLoopback(t)
	s := lo.start(graceful(reflector(lo.config(1, 2, 3, 4, 5)), false), testRoute(1, 1))
	var peers []scriptedPeer
	for n := 2; n <= 5; n++ {
		peers = append(peers, lo.connect(n, 1, restartCapability(255, 0)...))
	}
	const each = 50
	for i, p := range peers {
		for id := range VEID(each) {
			p.announce(testRoute(2+i, id+1))
		}
	}
	s.until("all routes", func() bool { return len(s.paths) == each*len(peers) })
	s.stop()
	withdrawal := append([]byte{0, 25, 65}, 0, 17)
	for _, p := range peers {
		for m, err := p.read(); err == nil; m, err = p.read() {
			if messageType(m[18]) == typeNotification || bytes.Contains(m, withdrawal) {
				t.Fatalf("the speaker sent %x", m)
			}
		}
	}
}

func TestCountersAreNoOlderThanTheRoutes(t *testing.T) {
	lo := newLoopback(t)
	s := lo.start(lo.config(1, 2))
	p := lo.connect(2, 1)
	var want []Route
	for id := range VEID(10) {
		want = append(want, testRoute(2, id+1))
		p.announce(want[id])
		if s.wantRoutes(want...); s.Neighbors()[0].RoutesReceived != len(want) {
			t.Fatalf("with %d routes, the neighbour is %+v", len(want), s.Neighbors()[0])
		}
	}
}

// Without a Cease, the peer would take it for a restart and keep our routes.
func TestDeconfiguringSendsCease(t *testing.T) {
	for name, after := range map[string]func(loopback) Config{
		"the neighbour": func(lo loopback) Config { return graceful(lo.config(1), false) },
		"BGP":           func(loopback) Config { return Config{} },
	} {
		t.Run(name, func(t *testing.T) {
			lo := newLoopback(t)
			s := lo.start(graceful(lo.config(1, 2), false), testRoute(1, 1))
			p := lo.connect(2, 1, restartCapability(255, 0)...)
			s.wantState(lo.addr(2), Established)
			s.Withdraw(testRoute(1, 1).NLRI)
			s.Configure(after(lo))
			p.wantNotification(6)
		})
	}
}
