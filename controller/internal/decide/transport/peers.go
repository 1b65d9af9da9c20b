package transport

import (
	"net/netip"
	"slices"
)

// Peer is what discovery has shown of an LDP peer. The zero value knows nothing.
type Peer struct {
	TransportAddress netip.Addr
	// Links are where its link hellos come from.
	Links []Hop
	// Distant says that its hellos have crossed a router.
	Distant bool
}

// SetPeer describes the peer with an LSR id. The zero Peer forgets it.
func (t *Table) SetPeer(id netip.Addr, p Peer) {
	old := t.peers[id]
	if old.TransportAddress == p.TransportAddress && old.Distant == p.Distant && slices.Equal(old.Links, p.Links) {
		return
	}
	t.reclaim(id, func() {
		if t.byTransport[old.TransportAddress] == id {
			delete(t.byTransport, old.TransportAddress)
		}
		if delete(t.peers, id); p.TransportAddress.IsValid() {
			t.peers[id], t.byTransport[p.TransportAddress] = p, id
		}
	})
}

// SetPeerAddresses replaces the addresses that an LDP peer lists as its own.
func (t *Table) SetPeerAddresses(id netip.Addr, addrs []netip.Addr) {
	t.reclaim(id, func() {
		if t.addresses[id] = addrs; len(addrs) == 0 {
			delete(t.addresses, id)
		}
	})
}

// reclaim keeps t.claims in step with a change to what is known of a peer.
func (t *Table) reclaim(id netip.Addr, change func()) {
	for _, addr := range t.claimsOf(id) {
		t.claims[addr] = slices.DeleteFunc(t.claims[addr], func(other netip.Addr) bool { return other == id })
		if len(t.claims[addr]) == 0 {
			delete(t.claims, addr)
		}
	}
	change()
	for _, addr := range t.claimsOf(id) {
		if !slices.Contains(t.claims[addr], id) {
			t.claims[addr] = append(t.claims[addr], id)
		}
	}
	t.forgetSilent()
	t.dirtyAll = true
}

func (t *Table) claimsOf(id netip.Addr) []netip.Addr {
	addrs := slices.Clone(t.addresses[id])
	for _, link := range t.peers[id].Links {
		addrs = append(addrs, link.Addr)
	}
	return addrs
}

// evidence is how surely a peer that claims a neighbour's address is that neighbour.
// A claim alone proves little: routers also list the addresses of interfaces that are down.
type evidence uint8

const (
	isDistant evidence = iota
	mayBeAdjacent
	isOnThatLink
	speaksFromIt
)

func (p Peer) evidence(hop Hop) evidence {
	switch {
	case p.TransportAddress == hop.Addr || slices.Contains(p.Links, hop):
		return speaksFromIt
	case slices.ContainsFunc(p.Links, func(link Hop) bool { return link.Link == hop.Link }):
		return isOnThatLink
	case p.Distant:
		return isDistant
	}
	return mayBeAdjacent
}

// owner returns the LSR id of a neighbour (RFC 5036, 2.7), or zero if it has none or that is in doubt.
func (t *Table) owner(hop Hop) (owner netip.Addr) {
	best := isDistant
	for _, id := range t.claims[hop.Addr] {
		if e := t.peers[id].evidence(hop); e > best {
			owner, best = id, e
		} else if e == best {
			owner = netip.Addr{}
		}
	}
	return owner
}

// lsrID returns the id of the LSR that a PW names by addr.
func (t *Table) lsrID(addr netip.Addr) netip.Addr {
	if id, ok := t.byTransport[addr]; ok {
		return id
	}
	return addr
}

// endsAt reports whether the LSP for a subnet ends at an LSR, as when the subnet is its
// loopback's: it gives the subnet a null label, and no other LSR that we know is on it.
func (t *Table) endsAt(subnet netip.Prefix, lsr netip.Addr) bool {
	if _, ok := t.bindings[subnet][lsr]; !ok {
		return false
	}
	for id, label := range t.bindings[subnet] {
		if isNull(label) != (id == lsr) {
			return false
		}
	}
	for addr, ids := range t.claims {
		if subnet.Contains(addr) && !slices.Contains(ids, lsr) {
			return false
		}
	}
	return true
}
