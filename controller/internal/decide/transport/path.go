package transport

import (
	"net/netip"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// path is a way to a destination, and the reason if it cannot be used.
type path struct {
	hop    Hop
	label  mpls.Label
	reason status.Reason
	silent bool // the neighbour has stopped answering ARP
}

// rank orders paths: the higher, the better.
func (p path) rank() int {
	if p.silent {
		return 2 * progress[p.reason]
	}
	return 2*progress[p.reason] + 1
}

// progress ranks reasons, so that the path that got furthest is the one reported.
var progress = map[status.Reason]int{
	status.NoRoute: 0, status.BFDDown: 1, status.NoTransportLabel: 2, status.NextHopUnresolved: 3, "": 4,
}

// longestMatch returns the best route to addr.
func (t *Table) longestMatch(addr netip.Addr) netip.Prefix {
	for bits := addr.BitLen(); bits >= 0; bits-- {
		prefix := netip.PrefixFrom(addr, bits).Masked()
		if _, ok := t.routes[prefix]; ok {
			return prefix
		}
	}
	return netip.Prefix{}
}

// lookup returns the neighbours that lead to addr.
func (t *Table) lookup(addr netip.Addr) []Hop {
	var hops []Hop
	for _, hop := range t.routes[t.longestMatch(addr)] {
		if !hop.Addr.IsValid() {
			hop.Addr = addr
		}
		hops = append(hops, hop)
	}
	return hops
}

func (t *Table) onLink(addr netip.Addr) (Hop, bool) {
	for _, hop := range t.routes[t.longestMatch(addr)] {
		if !hop.Addr.IsValid() {
			return Hop{Port: hop.Port, Addr: addr}, true
		}
	}
	return Hop{}, false
}

// labeller gives the label that a next hop has for some destination.
type labeller func(Hop) (mpls.Label, bool)

func isNull(label mpls.Label) bool { return label == mpls.ImplicitNull || label == mpls.ExplicitNull }

// labelsTo gives those of LSPs that end at dst, so that no other router sees what is under them.
func (t *Table) labelsTo(dst netip.Addr) labeller {
	lsr := t.lsrID(dst)
	return func(hop Hop) (mpls.Label, bool) {
		owner := t.owner(hop)
		if label, ok := t.bindings[hostPrefix(dst)][owner]; ok {
			return label, true
		}
		if hop.Addr == dst || owner == lsr {
			return mpls.ImplicitNull, true // one hop needs no transport label
		}
		route := t.longestMatch(dst) // RFC 5036, 2.1
		label, ok := t.bindings[route][owner]
		return label, ok && t.endsAt(route, lsr)
	}
}

// signalledPath finds the LDP path to dst.
func (t *Table) signalledPath(dst netip.Addr, current Hop) path {
	return t.bestPath(t.lookup(dst), current, t.labelsTo(dst))
}

// fecPath finds the LDP path for a prefix that has a route. A subnet that we are on has none.
func (t *Table) fecPath(prefix netip.Prefix, current Hop) path {
	if prefix.IsSingleIP() {
		return t.signalledPath(prefix.Addr(), current)
	}
	return t.bestPath(t.routes[prefix], current, t.labelsFor(prefix))
}

func (t *Table) labelsFor(prefix netip.Prefix) labeller {
	if prefix.IsSingleIP() {
		return t.labelsTo(prefix.Addr())
	}
	return func(hop Hop) (mpls.Label, bool) {
		label, ok := t.bindings[prefix][t.owner(hop)]
		return label, ok
	}
}

// bestPath stays with current among equal paths.
func (t *Table) bestPath(hops []Hop, current Hop, labelAt labeller) path {
	best := path{reason: status.NoRoute}
	for _, hop := range hops {
		label, ok := labelAt(hop)
		p := t.check(hop, label, ok)
		if p.rank() > best.rank() || p.rank() == best.rank() && hop == current {
			best = p
		}
	}
	return best
}

func (t *Table) staticPath(nextHop netip.Addr, label mpls.Label) path {
	hop, ok := t.onLink(nextHop)
	if !ok {
		return path{reason: status.NoRoute}
	}
	return t.check(hop, label, true)
}

func (t *Table) check(hop Hop, label mpls.Label, labelled bool) path {
	p := path{hop: hop, label: label, silent: t.silent[hop]}
	_, resolved := t.neighbors[hop]
	switch {
	case !t.ports[hop.Port].Up || t.ports[hop.Port].NoMPLS:
		return path{reason: status.NoRoute}
	case t.failedHops[hop]:
		p.reason = status.BFDDown
	case !labelled:
		p.label, p.reason = 0, status.NoTransportLabel
	case !resolved:
		p.reason = status.NextHopUnresolved
	}
	return p
}

// nextHop is an entry in the switch, and what was last written to it.
type nextHop struct {
	id      fib.NextHopID
	written *fib.NextHop
}

// write points n at p, or removes it if p is unusable. An entry that was never
// written is left alone: it may be an earlier process's, and still forwarding.
func (t *Table) write(n *nextHop, p path) {
	var want *fib.NextHop
	if p.reason == "" {
		want = &fib.NextHop{Port: p.hop.Port, Src: t.ports[p.hop.Port].MAC, Dst: t.neighbors[p.hop], Transport: p.label}
	}
	if want == n.written || want != nil && n.written != nil && *want == *n.written {
		return
	}
	n.written = want
	lazymap.Put(&t.out.NextHops, n.id, want)
}

// room returns how many bytes may follow p's label in a frame, or 0 if that is unknown.
func (t *Table) room(p path) int {
	const ethernetHeader, labelEntry = 14, 4
	if p.reason != "" {
		return 0
	}
	room := t.ports[p.hop.Port].MTU - ethernetHeader
	if p.label != mpls.ImplicitNull {
		room -= labelEntry
	}
	return max(room, 0)
}
