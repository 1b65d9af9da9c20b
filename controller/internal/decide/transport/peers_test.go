package transport

import (
	"net/netip"
	"testing"

	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// noLabel stands for a tunnel that is down for want of one.
const noLabel mpls.Label = 1

func wantLabel(t *testing.T, table *Table, when string, want mpls.Label) {
	t.Helper()
	table.Resolve()
	got := table.tunnels[peer].reported
	if got.Reason == status.NoTransportLabel {
		got.Reason, got.Label = "", noLabel
	}
	if got.Reason != "" || got.Label != want {
		t.Errorf("%s: the tunnel is %+v, want label %d", when, got, want)
	}
}

func TestAnotherPeerListsOurNextHop(t *testing.T) {
	for name, claimant := range map[string]Peer{
		"distant":         {TransportAddress: peer, Distant: true},
		"not seen to be":  {TransportAddress: peer},
		"on another link": {TransportAddress: peer, Links: []Hop{hop2}},
		"on the same LAN": {TransportAddress: peer, Links: []Hop{{hop1.Link, hop1.Addr.Next()}}},
	} {
		t.Run(name, func(t *testing.T) {
			table := newTable()
			table.SetPeer(lsr1, Peer{TransportAddress: lsr1, Links: []Hop{hop1}})
			table.SetPeer(peer, claimant)
			table.Bind(peer, peerPrefix, mpls.ImplicitNull)
			table.SetPeerAddresses(peer, []netip.Addr{peer, hop1.Addr})
			wantLabel(t, table, "while it lists it", 100)
			table.SetPeerAddresses(peer, []netip.Addr{peer})
			wantLabel(t, table, "after it withdraws it", 100)

			table.SetPeerAddresses(peer, []netip.Addr{peer, hop1.Addr})
			table.SetPeerAddresses(lsr1, nil)
			table.Unbind(lsr1, peerPrefix)
			wantLabel(t, table, "while the neighbour has no session", noLabel)
		})
	}
}

func TestNeighbourWithoutLinkHellos(t *testing.T) {
	table := newTable()
	table.SetPeerAddresses(peer, []netip.Addr{hop1.Addr})
	wantLabel(t, table, "with two equal claims", noLabel)
	table.SetPeer(peer, Peer{TransportAddress: peer, Distant: true})
	wantLabel(t, table, "once one is seen to be distant", 100)
	table.SetPeerAddresses(lsr1, nil)
	wantLabel(t, table, "with only the distant one's", noLabel)
}

func TestLoopbackOnASubnet(t *testing.T) {
	subnet := netip.PrefixFrom(peer, 28).Masked()
	for name, c := range map[string]struct {
		change func(*Table)
		want   mpls.Label
	}{
		"implicit null":          {func(*Table) {}, 300},
		"explicit null":          {func(t *Table) { t.Bind(peer, subnet, mpls.ExplicitNull) }, 300},
		"a host label comes too": {func(t *Table) { t.Bind(lsr1, peerPrefix, 100) }, 100},
		"the peer has no label":  {func(t *Table) { t.Unbind(peer, subnet) }, noLabel},
		"the peer is no egress":  {func(t *Table) { t.Bind(peer, subnet, 400) }, noLabel},
		"the next hop is one":    {func(t *Table) { t.Bind(lsr1, subnet, mpls.ImplicitNull) }, noLabel},
		"another LSR is one":     {func(t *Table) { t.Bind(lsr2, subnet, mpls.ImplicitNull) }, noLabel},
		"another LSR is on it":   {func(t *Table) { t.SetPeerAddresses(lsr2, []netip.Addr{peer.Next()}) }, noLabel},
		"the route is another":   {func(t *Table) { t.SetRoute(peerPrefix, []Hop{hop1}) }, noLabel},
		"the default route": {func(t *Table) {
			all := netip.MustParsePrefix("0.0.0.0/0")
			t.SetRoute(subnet, nil)
			t.SetRoute(all, []Hop{hop1})
			t.Bind(lsr1, all, 500)
			t.Bind(peer, all, mpls.ImplicitNull)
		}, noLabel},
	} {
		table := newTable()
		table.SetRoute(peerPrefix, nil)
		table.Unbind(lsr1, peerPrefix)
		table.SetRoute(subnet, []Hop{hop1})
		table.SetPeerAddresses(peer, []netip.Addr{peer})
		table.Bind(lsr1, subnet, 300)
		table.Bind(peer, subnet, mpls.ImplicitNull)
		table.Resolve()
		c.change(table)
		wantLabel(t, table, name, c.want)
	}
}

func TestSubnetsAreSwitchedWithinALimitOfTheirOwn(t *testing.T) {
	table := newTable()
	table.Drain()
	nth := func(i int) netip.Prefix {
		return netip.PrefixFrom(netip.AddrFrom4([4]byte{10, byte(i >> 8), byte(i)}), 24)
	}
	add := func(prefix netip.Prefix) Changes {
		table.SetRoute(prefix, []Hop{hop1})
		table.Bind(lsr1, prefix, 300)
		table.Resolve()
		return table.Drain()
	}
	table.Bind(lsr1, netip.PrefixFrom(hop1.Addr, 24).Masked(), mpls.ImplicitNull) // we are on this one
	for i := range maxSubnetFECs {
		if c := add(nth(i)); len(c.Bindings) != 1 || c.LSPs[*c.Bindings[nth(i)]].Out != 300 {
			t.Fatalf("subnet %d: %+v", i, c)
		}
	}
	if c := add(nth(maxSubnetFECs)); c.Refused != 1 || len(c.Bindings) != 0 {
		t.Errorf("beyond the limit: %+v", c)
	}
	if c := add(hostPrefix(peer.Next())); len(c.Bindings) != 1 {
		t.Errorf("subnets crowd out a host: %+v", c)
	}
	table.SetRoute(nth(0), nil)
	table.Resolve()
	if c := add(nth(maxSubnetFECs)); c.Bindings[nth(maxSubnetFECs)] == nil {
		t.Errorf("after one has gone: %+v", c)
	}
}

func TestTunnelKnowsBothAddressesOfItsPeer(t *testing.T) {
	table, other := newTable(), addr("192.0.2.3")
	table.SetPeer(peer, Peer{TransportAddress: other})
	table.SetRoute(peerPrefix, nil)
	table.SetRoute(hostPrefix(other), []Hop{hop1})
	wantLabel(t, table, "before its label", noLabel)
	table.Bind(lsr1, hostPrefix(other), 300)
	wantLabel(t, table, "to an LSR id that has no route", 300)
	table.SetFailures(nil, map[netip.Addr]bool{other: true})
	if table.Resolve(); table.Tunnel(peer).Reason != status.BFDDown {
		t.Errorf("BFD lost the transport address, and the tunnel is %+v", table.Tunnel(peer))
	}

	table = newTable()
	table.Unbind(lsr1, peerPrefix)
	table.SetPeer(lsr1, Peer{TransportAddress: peer})
	wantLabel(t, table, "to the next hop's transport address", mpls.ImplicitNull)
}
