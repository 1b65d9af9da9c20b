package transport

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/ledger"
	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// star is a Table with a router on each of its ports, and what its switch holds.
// Router n is on port n, and its label for any prefix is 100n.
type star struct {
	*Table
	t        *testing.T
	size     int
	records  []ledger.Record
	ledger   *ledger.Ledger
	nextHops map[fib.NextHopID]*fib.NextHop
	members  map[fib.NextHopID]*fib.PathGroup
	lsps     map[mpls.Label]*fib.LSP
}

func nthHop(n int) Hop {
	return Hop{fib.CoreLinkID{Port: fib.PortID(n)}, netip.AddrFrom4([4]byte{10, 0, byte(n), 2})}
}

func nthLSR(n int) netip.Addr { return netip.AddrFrom4([4]byte{10, 1, 0, byte(n)}) }

func newStar(t *testing.T, size int) *star {
	s := &star{
		t: t, size: size,
		nextHops: map[fib.NextHopID]*fib.NextHop{}, members: map[fib.NextHopID]*fib.PathGroup{}, lsps: map[mpls.Label]*fib.LSP{},
	}
	s.start()
	for n := 1; n <= size; n++ {
		s.meet(n)
	}
	return s
}

// start begins a process that knows its neighbours' MACs and has no session.
func (s *star) start() {
	var held fib.Adoption
	for id := range s.nextHops {
		held.NextHops = append(held.NextHops, id)
	}
	for label := range s.lsps {
		held.LSPs = append(held.LSPs, label)
	}
	s.ledger = ledger.New(s.records)
	s.Table = New(s.ledger, held)
	s.cut()
	for n := 1; n <= s.size; n++ {
		s.SetRoute(netip.PrefixFrom(nthHop(n).Addr, 24).Masked(), []Hop{{Link: nthHop(n).Link}})
		s.SetNeighbor(nthHop(n), ether.MAC{4, byte(n)})
	}
	s.Open(peer)
}

func (s *star) meet(n int) {
	s.SetPeer(nthLSR(n), Peer{TransportAddress: nthLSR(n), Links: []Hop{nthHop(n)}})
	s.Bind(nthLSR(n), peerPrefix, mpls.Label(100*n))
}

// cut has these links down, and the others up.
func (s *star) cut(down ...int) {
	links := map[fib.CoreLinkID]Link{}
	for n := 1; n <= s.size; n++ {
		links[nthHop(n).Link] = Link{Name: fmt.Sprint("core", n), Up: !slices.Contains(down, n), MTU: 1514 + n}
	}
	s.SetLinks(links)
}

func (s *star) route(prefix netip.Prefix, through ...int) {
	var hops []Hop
	for _, n := range through {
		hops = append(hops, nthHop(n))
	}
	s.SetRoute(prefix, hops)
}

func apply[K comparable, V any](held, changes map[K]*V) {
	for key, v := range changes {
		if held[key] = v; v == nil {
			delete(held, key)
		}
	}
}

// turn writes the changes to the switch, and says whether PWs had to be revisited.
func (s *star) turn() (c Changes, revisit bool) {
	revisit = len(s.Resolve()) > 0
	c = s.Drain()
	apply(s.nextHops, c.NextHops)
	apply(s.members, c.PathGroups)
	apply(s.lsps, c.LSPs)
	for _, r := range s.ledger.Commit(1) {
		s.records = append(slices.DeleteFunc(s.records, func(old ledger.Record) bool { return old.Pool == r.Pool && old.Key == r.Key }), r)
	}
	s.records = slices.DeleteFunc(s.records, func(r ledger.Record) bool { return r.Size == 0 })
	return c, revisit
}

// routerOf returns the router that a next hop leads to, if label is that router's.
func (s *star) routerOf(id fib.NextHopID, label mpls.Label) int {
	if hop := s.nextHops[id]; hop != nil && label == mpls.Label(100*hop.Port) && hop.Dst == (ether.MAC{4, byte(hop.Port)}) {
		return int(hop.Port)
	}
	return -1
}

func (s *star) ids(id fib.NextHopID) []fib.NextHopID {
	if g := s.members[id]; g != nil {
		return g.Members
	}
	return []fib.NextHopID{id}
}

// tunnelRouters and lspRouters follow the switch's entries.
func (s *star) tunnelRouters() (routers []int) {
	for _, id := range s.ids(s.Tunnel(peer).NextHop) {
		if hop := s.nextHops[id]; hop != nil {
			routers = append(routers, s.routerOf(id, hop.Transport))
		}
	}
	return routers
}

func (s *star) lsp(prefix netip.Prefix) *fib.LSP {
	if in, ok := s.LocalLabel(prefix); ok {
		return s.lsps[in]
	}
	return nil
}

func (s *star) lspRouters(prefix netip.Prefix) (routers []int) {
	l := s.lsp(prefix)
	if l == nil {
		return nil
	}
	for i, id := range s.ids(l.NextHop) {
		out := l.Out
		if id == l.Paths[i].NextHop {
			out = l.Paths[i].Out
		}
		routers = append(routers, s.routerOf(id, out))
	}
	return routers
}

func (s *star) want(when string, routers ...int) {
	s.t.Helper()
	s.turn()
	if tunnel, lsp := s.tunnelRouters(), s.lspRouters(peerPrefix); !slices.Equal(tunnel, routers) || !slices.Equal(lsp, routers) {
		s.t.Errorf("%s: the tunnel goes through %v and the LSP through %v, want %v", when, tunnel, lsp, routers)
	}
}

func TestPathJoinsOnlyWhileItIsReady(t *testing.T) {
	s := newStar(t, 4)
	s.Unbind(nthLSR(3), peerPrefix)
	s.SetNeighbor(nthHop(4), ether.MAC{})
	s.route(peerPrefix, 4, 3, 2, 1)
	s.want("with no label on one and no MAC on another", 1, 2)
	var reasons []status.Reason
	for _, p := range s.tunnels[peer].reported.Paths {
		reasons = append(reasons, p.Reason)
	}
	if want := []status.Reason{"", "", status.NoTransportLabel, status.NextHopUnresolved}; !slices.Equal(reasons, want) {
		t.Errorf("the paths are shown as %q, want %q", reasons, want)
	}
	s.meet(3)
	s.SetNeighbor(nthHop(4), ether.MAC{4, 4})
	s.want("with both", 1, 2, 3, 4)
	if room := s.Tunnel(peer).Room; room != 1501-4 {
		t.Errorf("the room is %d, which is not that of the smallest link", room)
	}
	s.SetFailures(map[Hop]bool{nthHop(1): true}, nil)
	s.want("when BFD loses one", 2, 3, 4)
	s.cut(2, 3)
	s.want("when two are cut", 4)
	s.SetRoute(peerPrefix, nil)
	s.want("with no route")
	s.Close(peer)
	for n := 1; n <= s.size; n++ {
		s.SetPeer(nthLSR(n), Peer{})
	}
	if s.turn(); len(s.nextHops)+len(s.members) > 0 || len(s.nextHopIDs.Keys()) > 0 {
		t.Errorf("left behind: %v, %v and the ids of %q", s.nextHops, s.members, s.nextHopIDs.Keys())
	}
}

func TestFailureTouchesNoOtherPathAndNoService(t *testing.T) {
	for _, size := range []int{2, 4, fib.MaxPaths} {
		s, other := newStar(t, size+1), hostPrefix(peer.Next())
		var all []int
		for n := 1; n <= size; n++ {
			all = append(all, n)
			s.Bind(nthLSR(n), other, mpls.Label(100*n))
		}
		s.route(peerPrefix, all...)
		s.route(other, all...)
		s.want("at first", all...)
		group, survivors := s.lsp(peerPrefix).NextHop, s.TunnelPaths(peer)[:size-1]

		s.cut(size)
		s.route(peerPrefix, all[:size-1]...)
		c, revisit := s.turn()
		s.want("after the failure", all[:size-1]...)
		if revisit || len(c.PathGroups) != 2 || s.lsp(peerPrefix).NextHop != group || s.lsp(other).NextHop != group {
			t.Errorf("%d paths: services revisited: %v; groups changed: %v", size, revisit, c.PathGroups)
		}
		for _, d := range survivors {
			if _, touched := c.NextHops[d.NextHop]; touched {
				t.Errorf("%d paths: the one through %v was written again", size, d.Hop)
			}
		}

		// The LSPs' routes return one by one.
		s.cut()
		s.route(peerPrefix, all...)
		s.route(other, all[:size-1]...)
		if _, revisit := s.turn(); revisit {
			t.Errorf("%d paths: services were revisited when the link returned", size)
		}
		s.want("after its return", all...)
		if got := s.lspRouters(other); !slices.Equal(got, all[:size-1]) {
			t.Errorf("%d paths: the other LSP goes through %v", size, got)
		}
	}
}

func TestNinthPathStandsBy(t *testing.T) {
	s := newStar(t, 9)
	s.route(peerPrefix, 1, 2, 3, 4, 5, 6, 7, 8, 9)
	s.want("at first", 1, 2, 3, 4, 5, 6, 7, 8)
	if ninth := s.tunnels[peer].reported.Paths[8]; ninth.Reason != status.Standby || !slices.Contains(s.Tunnel(peer).FloodPorts, 9) {
		t.Errorf("the ninth is %+v, and floods go to %v", ninth, s.Tunnel(peer).FloodPorts)
	}
	s.cut(1)
	s.want("after a failure", 2, 3, 4, 5, 6, 7, 8, 9)
	s.cut()
	s.want("after its return", 2, 3, 4, 5, 6, 7, 8, 9)
}

func TestFloodPortsAreBounded(t *testing.T) {
	s := newStar(t, 2*maxFloodPorts)
	for n := 1; n <= s.size; n++ {
		s.route(peerPrefix, n)
		s.turn()
		if ports := s.Tunnel(peer).FloodPorts; len(ports) != min(n, maxFloodPorts) || !slices.Contains(ports, fib.PortID(n)) {
			t.Fatalf("on port %d, floods go to %v", n, ports)
		}
	}
}

func TestTunnelsBeyondTheGroupsUseOnePath(t *testing.T) {
	s := newStar(t, 2)
	s.Close(peer)
	s.Configure(nil, &intent.Router{IPTunnels: intent.IPTunnels{Source: self, Others: intent.IPTunnel{Kind: fib.UDP}}})
	s.route(netip.MustParsePrefix("0.0.0.0/0"), 1, 2)
	last := peer
	for range maxGroups + 1 {
		last = last.Next()
		s.Open(last)
	}
	c, _ := s.turn()
	if len(s.members) != maxGroups || c.PathsRefused == 0 || len(s.TunnelPaths(last)) != 1 {
		t.Errorf("%d groups, %d refused; the last tunnel has %v", len(s.members), c.PathsRefused, s.TunnelPaths(last))
	}
}

func TestStaticLSPsHaveSeveralPaths(t *testing.T) {
	s, hops := newStar(t, 3), []intent.LSPNextHop{{Address: nthHop(3).Addr, Out: 300}, {Address: nthHop(1).Addr, Out: 100}}
	s.Configure(nil, &intent.Router{StaticLSPs: []intent.StaticLSP{
		{Role: intent.Ingress, Destination: peer, NextHops: hops}, {Role: intent.Transit, In: 20, NextHops: hops},
	}})
	s.turn()
	in, _ := s.Incoming(20)
	if got := s.tunnelRouters(); !slices.Equal(got, []int{1, 3}) || len(in.Paths) != 2 || s.lsps[20].Paths[1].Out != 300 {
		t.Errorf("the tunnel goes through %v, and label 20 by %+v", got, s.lsps[20])
	}
}

func TestAllFormerPathsAreHeld(t *testing.T) {
	s := newStar(t, 4)
	s.route(peerPrefix, 1, 2)
	s.Unbind(nthLSR(3), peerPrefix)
	s.Unbind(nthLSR(4), peerPrefix)
	s.turn()
	for _, step := range []struct {
		name   string
		change func()
		want   []int
	}{
		{"the route moves", func() { s.route(peerPrefix, 3, 4) }, []int{1, 2}},
		{"a held path fails", func() { s.cut(1) }, []int{2}},
		{"one new path is ready", func() { s.meet(4) }, []int{4}},
		{"that one fails", func() { s.cut(1, 4); s.route(peerPrefix, 3) }, []int{2}},
	} {
		step.change()
		if s.turn(); !slices.Equal(s.tunnelRouters(), step.want) {
			t.Errorf("%s: the tunnel goes through %v, want %v", step.name, s.tunnelRouters(), step.want)
		}
	}
	want := []status.Path{
		{Interface: "core2", NextHop: nthHop(2).Addr, Label: 200, Labelled: true, Held: true},
		{Interface: "core3", NextHop: nthHop(3).Addr, Reason: status.NoTransportLabel},
	}
	if diff := cmp.Diff(want, s.tunnels[peer].reported.Paths, addresses); diff != "" {
		t.Error(diff)
	}
}

func TestRestartWaitsForAllPaths(t *testing.T) {
	for name, c := range map[string]struct {
		then func(*star)
		want []int
	}{
		"the last session returns": {func(s *star) { s.meet(3) }, []int{1, 2, 3}},
		"it does not":              {func(s *star) { time.Sleep(time.Until(s.Deadline())) }, []int{1, 2}},
		"a link fails":             {func(s *star) { s.cut(1) }, []int{2}},
	} {
		synctest.Test(t, func(t *testing.T) {
			s := newStar(t, 3)
			s.route(peerPrefix, 1, 2, 3)
			s.turn()
			group := s.lsp(peerPrefix).NextHop

			s.start()
			s.BeginRestart()
			s.route(peerPrefix, 1, 2, 3)
			for n := 1; n <= 2; n++ {
				s.meet(n)
				s.want("while sessions return", 1, 2, 3)
			}
			c.then(s)
			if s.want(name, c.want...); len(c.want) == 3 && s.lsp(peerPrefix).NextHop != group {
				t.Error("the LSP moved to another group")
			}
		})
	}
}
