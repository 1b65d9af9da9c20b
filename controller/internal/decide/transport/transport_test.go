package transport

import (
	"errors"
	"net/netip"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/ledger"
	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

var (
	addr       = netip.MustParseAddr
	peer       = addr("192.0.2.2")
	peerPrefix = hostPrefix(peer)
	// Two routers lead to the peer.
	lsr1, lsr2   = addr("192.0.2.101"), addr("192.0.2.102")
	link1, link2 = fib.CoreLinkID{Port: 1}, fib.CoreLinkID{Port: 2}
	hop1, hop2   = Hop{link1, addr("198.51.100.2")}, Hop{link2, addr("203.0.113.2")}
)

var addresses = cmpopts.EquateComparable(netip.Addr{})

func newTable() *Table {
	t := New(ledger.New(nil), fib.Adoption{})
	t.SetLinks(map[fib.CoreLinkID]Link{
		link1: {Name: "core0", MAC: ether.MAC{2, 1}, Up: true},
		link2: {Name: "core1", MAC: ether.MAC{2, 2}, Up: true},
	})
	for lsr, hop := range map[netip.Addr]Hop{lsr1: hop1, lsr2: hop2} {
		t.SetRoute(netip.PrefixFrom(hop.Addr, 24).Masked(), []Hop{{Link: hop.Link}})
		t.SetNeighbor(hop, ether.MAC{4, byte(hop.Link.Port)})
		t.SetPeerAddresses(lsr, []netip.Addr{lsr, hop.Addr})
		t.Bind(lsr, peerPrefix, mpls.Label(100*hop.Link.Port))
	}
	t.SetRoute(peerPrefix, []Hop{hop1})
	t.Open(peer)
	t.Resolve()
	return t
}

func via2(label mpls.Label) *fib.NextHop {
	return &fib.NextHop{Port: 2, Src: ether.MAC{2, 2}, Dst: ether.MAC{4, 2}, Transport: label}
}

func TestRerouteLeavesPWsAlone(t *testing.T) {
	table := newTable()
	if first := table.Drain(); !first.Watch[hop2] {
		t.Error("the other LDP neighbour is not kept resolved")
	}
	table.SetRoute(peerPrefix, []Hop{hop2})
	if changed := table.Resolve(); len(changed) != 0 {
		t.Errorf("PWs to %v must be revisited", changed)
	}
	c := table.Drain()
	if diff := cmp.Diff(via2(200), c.NextHops[table.Tunnel(peer).NextHop], addresses); diff != "" {
		t.Error(diff)
	}
	if len(c.Bindings) != 0 {
		t.Errorf("our label changed: %v", c.Bindings)
	}
}

func TestSilentNeighbourServesOnlyWhileItMayBeRestarting(t *testing.T) {
	table := newTable()
	want := func(when string, reason status.Reason, hop Hop) {
		t.Helper()
		table.Resolve()
		if got := table.tunnels[peer]; got.Reason != reason || got.used[0].hop != hop {
			t.Errorf("%s: the tunnel is %q through %v, want %q through %v", when, got.Reason, got.used[0].hop, reason, hop)
		}
	}
	table.SetGraceful(lsr1, true)
	table.SetNeighbor(hop1, ether.MAC{})
	want("with no other way", "", hop1)
	table.SetRoute(peerPrefix, []Hop{hop1, hop2})
	want("beside one that answers", "", hop2)
	table.SetRoute(peerPrefix, []Hop{hop1})
	table.SetGraceful(lsr1, false)
	want("when its time is up", status.NextHopUnresolved, hop1)
}

func TestReasons(t *testing.T) {
	for name, c := range map[string]struct {
		change func(*Table)
		want   status.Reason
	}{
		"no route": {func(t *Table) { t.SetRoute(peerPrefix, nil) }, status.NoRoute},
		"black hole": {func(t *Table) {
			t.SetRoute(netip.MustParsePrefix("0.0.0.0/0"), []Hop{hop1})
			t.SetRoute(peerPrefix, []Hop{})
		}, status.NoRoute},
		"port down":    {func(t *Table) { t.SetLinks(map[fib.CoreLinkID]Link{link1: {}}) }, status.NoRoute},
		"MPLS off":     {func(t *Table) { t.SetLinks(map[fib.CoreLinkID]Link{link1: {Up: true, NoMPLS: true}}) }, status.NoRoute},
		"no label":     {func(t *Table) { t.Unbind(lsr1, peerPrefix) }, status.NoTransportLabel},
		"no addresses": {func(t *Table) { t.SetPeerAddresses(lsr1, nil) }, status.NoTransportLabel},
		"no ARP":       {func(t *Table) { t.SetNeighbor(hop1, ether.MAC{}) }, status.NextHopUnresolved},
		"BFD to hop":   {func(t *Table) { t.SetFailures(map[Hop]bool{hop1: true}, nil) }, status.BFDDown},
		"BFD to peer":  {func(t *Table) { t.SetFailures(nil, map[netip.Addr]bool{peer: true}) }, status.BFDDown},
	} {
		t.Run(name, func(t *testing.T) {
			table := newTable()
			table.Drain()
			c.change(table)
			if changed := table.Resolve(); len(changed) != 1 || table.Tunnel(peer).Reason != c.want {
				t.Errorf("changed %v, reason %q; want %q", changed, table.Tunnel(peer).Reason, c.want)
			}
			if hop, listed := table.Drain().NextHops[table.Tunnel(peer).NextHop]; hop != nil || !listed {
				t.Errorf("the next hop stays in the switch: %v", hop)
			}
		})
	}
}

func TestOnePathStaysUntilItFails(t *testing.T) {
	table := newTable()
	table.UseOnePath()
	table.SetRoute(peerPrefix, []Hop{hop2, hop1})
	if table.Resolve(); table.tunnels[peer].used[0].hop != hop1 || len(table.Drain().PathGroups) > 0 {
		t.Error("a working tunnel moved")
	}
	table.SetFailures(map[Hop]bool{hop1: true}, nil)
	table.Resolve()
	if diff := cmp.Diff(via2(200), table.Drain().NextHops[table.Tunnel(peer).NextHop], addresses); diff != "" {
		t.Error(diff)
	}
}

func TestAdjacentPeerNeedsNoLabel(t *testing.T) {
	table := newTable()
	table.SetRoute(hostPrefix(lsr2), []Hop{hop2})
	table.Open(lsr2)
	if diff := cmp.Diff(via2(mpls.ImplicitNull), table.Drain().NextHops[table.Tunnel(lsr2).NextHop], addresses); diff != "" {
		t.Error(diff)
	}
}

func TestOrderedControl(t *testing.T) {
	table := newTable()
	c := table.Drain()
	in := *c.Bindings[peerPrefix]
	if l := c.LSPs[in]; l.Out != 100 || c.NextHops[l.NextHop].Port != 1 {
		t.Fatalf("label %d is switched as %+v", in, l)
	}

	table.Unbind(lsr1, peerPrefix)
	table.Resolve()
	c = table.Drain()
	if label, listed := c.Bindings[peerPrefix]; label != nil || !listed {
		t.Error("our label outlived the next hop's")
	}
	if l, listed := c.LSPs[in]; l != nil || !listed {
		t.Error("the LSP outlived the next hop's label")
	}

	table.Bind(lsr1, peerPrefix, mpls.ImplicitNull)
	table.Resolve()
	if c = table.Drain(); *c.Bindings[peerPrefix] != in || c.LSPs[in].Out != mpls.ImplicitNull {
		t.Errorf("after the label returned: %v, %+v", *c.Bindings[peerPrefix], c.LSPs[in])
	}
}

func TestLabelIsAdvertisedOnlyOnceItIsSwitched(t *testing.T) {
	table := newTable()
	turn := func(acked, seq uint64) (label *mpls.Label, listed bool) {
		table.Programmed(fib.Result{Seq: acked})
		table.Resolve()
		label, listed = table.Signallable(table.Drain(), seq)[peerPrefix]
		return label, listed
	}
	for seq := range uint64(2) {
		if _, listed := turn(0, 1+seq); listed {
			t.Fatal("it is advertised before the switch has it")
		}
	}
	if label, _ := turn(1, 3); label == nil {
		t.Fatal("it is not advertised once the switch has it")
	}

	for seq, bound := range []bool{false, true, false} {
		if table.Unbind(lsr1, peerPrefix); bound {
			table.Bind(lsr1, peerPrefix, 100)
		}
		if label, listed := turn(1, 4+uint64(seq)); label != nil || listed == bound {
			t.Errorf("step %d: advertised %v, listed %v", seq, label, listed)
		}
	}
	if _, listed := turn(9, 10); listed {
		t.Error("a label that was withdrawn while it waited is advertised")
	}
}

func TestLabelIsNotAdvertisedWhileTheSwitchRefusesIt(t *testing.T) {
	for _, prefix := range []netip.Prefix{peerPrefix, hostPrefix(self)} {
		table := newTable()
		table.Configure([]netip.Addr{self}, &intent.Router{ExplicitNull: true})
		table.Resolve()
		first := table.Drain()
		in := *first.Bindings[prefix]
		table.Signallable(first, 1)
		for _, outcome := range []error{errors.New("full"), nil, errors.New("full again")} {
			table.Programmed(fib.Result{Seq: 1, LSPs: map[mpls.Label]error{in: outcome}})
			table.Resolve()
			c := table.Drain()
			if label, listed := table.Signallable(c, 2)[prefix]; !listed || (label == nil) != (outcome != nil) {
				t.Errorf("%s, outcome %v: advertised %v, listed %t", prefix, outcome, label, listed)
			}
			if len(c.LSPs) > 0 {
				t.Errorf("%s, outcome %v: the switch is no longer asked for the same: %v", prefix, outcome, c.LSPs)
			}
		}
	}
}

func TestOwnAddress(t *testing.T) {
	table := newTable()
	for explicit, want := range map[bool]mpls.Label{false: mpls.ImplicitNull, true: mpls.ExplicitNull} {
		table.Configure([]netip.Addr{self}, &intent.Router{ExplicitNull: explicit})
		table.Resolve()
		if got := table.Drain().Bindings[hostPrefix(self)]; got == nil || *got != want {
			t.Errorf("explicit null %v: advertised %v", explicit, got)
		}
	}
}

func TestStaticLSPs(t *testing.T) {
	table := newTable()
	table.Configure(nil, &intent.Router{StaticLSPs: []intent.StaticLSP{
		{Role: intent.Ingress, Destination: peer, NextHops: []intent.LSPNextHop{{Address: hop2.Addr, Out: 77}}},
		{Role: intent.Transit, In: 20, NextHops: []intent.LSPNextHop{{Address: hop2.Addr, Out: 21}}},
		{Role: intent.Egress, In: 30},
	}})
	table.Resolve()
	c := table.Drain()
	if diff := cmp.Diff(via2(77), c.NextHops[table.Tunnel(peer).NextHop], addresses); diff != "" {
		t.Error(diff)
	}
	if c.LSPs[20].Out != 21 || c.NextHops[c.LSPs[20].NextHop].Port != 2 || *c.LSPs[30] != (fib.LSP{}) {
		t.Errorf("transit %+v, egress %+v", c.LSPs[20], c.LSPs[30])
	}

	table.Configure(nil, &intent.Router{})
	table.Resolve()
	if diff := cmp.Diff(map[mpls.Label]*fib.LSP{20: nil, 30: nil}, table.Drain().LSPs); diff != "" {
		t.Error(diff)
	}
}

func TestRoomFollowsThePortAndTheLabel(t *testing.T) {
	table := newTable()
	want := func(when string, room int) {
		t.Helper()
		if changed := table.Resolve(); len(changed) != 1 || table.Tunnel(peer).Room != room {
			t.Errorf("%s: changed %v, room %d; want %d", when, changed, table.Tunnel(peer).Room, room)
		}
	}
	table.SetLinks(map[fib.CoreLinkID]Link{link1: {Up: true, MTU: 9014}})
	want("under a label", 8996)
	table.Bind(lsr1, peerPrefix, mpls.ImplicitNull)
	want("with no label", 9000)
	table.SetRoute(peerPrefix, nil)
	want("with no route", 0)
}
