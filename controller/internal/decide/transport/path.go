package transport

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/p4vpls/p4vpls/controller/internal/intent"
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

// labelled is true while ARP is under way too, which would otherwise withdraw a label upstream.
func (p path) labelled() bool { return p.reason == "" || p.reason == status.NextHopUnresolved }

// pending says that p lacks only what a live neighbour will soon give.
func (p path) pending() bool {
	return p.reason == status.NoTransportLabel || p.reason == status.NextHopUnresolved
}

// paths are ways to one destination, in the order of their hops.
type paths []path

// best returns the first of the highest rank.
func (ps paths) best() path {
	if len(ps) == 0 {
		return path{reason: status.NoRoute}
	}
	return slices.MaxFunc(ps, func(a, b path) int { return cmp.Compare(a.rank(), b.rank()) })
}

func (ps paths) usable() bool { return ps.best().reason == "" }

func (ps paths) has(hop Hop) bool {
	return slices.ContainsFunc(ps, func(p path) bool { return p.hop == hop })
}

func (ps paths) hops() []Hop {
	hops := make([]Hop, len(ps))
	for i, p := range ps {
		hops[i] = p.hop
	}
	return hops
}

func (ps paths) sorted() paths {
	slices.SortFunc(ps, func(a, b path) int { return a.hop.compare(b.hop) })
	return slices.CompactFunc(ps, func(a, b path) bool { return a.hop == b.hop })
}

// choose returns the best paths, at most limit of them, with current ones first to
// stay. If none can be used, it returns the one that got furthest, if there is any.
func (ps paths) choose(current paths, limit int) paths {
	best := ps.best()
	if best.reason != "" {
		limit = 1
	}
	var chosen paths
	for _, staying := range []bool{true, false} {
		for _, p := range ps {
			if p.rank() == best.rank() && current.has(p.hop) == staying && len(chosen) < limit {
				chosen = append(chosen, p)
			}
		}
	}
	return chosen.sorted()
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
			return Hop{Link: hop.Link, Addr: addr}, true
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

func (t *Table) labelsFor(prefix netip.Prefix) labeller {
	if prefix.IsSingleIP() {
		return t.labelsTo(prefix.Addr())
	}
	return func(hop Hop) (mpls.Label, bool) {
		label, ok := t.bindings[prefix][t.owner(hop)]
		return label, ok
	}
}

// signalledPaths finds the LDP paths to dst.
func (t *Table) signalledPaths(dst netip.Addr) paths {
	return t.labelledPaths(t.lookup(dst), t.labelsTo(dst))
}

// fecPaths finds the LDP paths for a prefix that has a route. A subnet that we are on has none that is labelled.
func (t *Table) fecPaths(prefix netip.Prefix) paths {
	if prefix.IsSingleIP() {
		return t.signalledPaths(prefix.Addr())
	}
	return t.labelledPaths(t.routes[prefix], t.labelsFor(prefix))
}

func (t *Table) labelledPaths(hops []Hop, labelAt labeller) paths {
	var ps paths
	for _, hop := range hops {
		if !t.links[hop.Link].NoMPLS {
			label, ok := labelAt(hop)
			ps = t.appendPath(ps, hop, label, ok)
		}
	}
	return ps.sorted()
}

func (t *Table) staticPaths(nextHops []intent.LSPNextHop) paths {
	var ps paths
	for _, next := range nextHops {
		if hop, ok := t.onLink(next.Address); ok && !t.links[hop.Link].NoMPLS {
			ps = t.appendPath(ps, hop, next.Out, true)
		}
	}
	return ps.sorted()
}

// ipPaths finds the paths that need no label, nor MPLS on their link.
func (t *Table) ipPaths(dst netip.Addr) paths {
	var ps paths
	for _, hop := range t.lookup(dst) {
		ps = t.appendPath(ps, hop, mpls.ImplicitNull, true)
	}
	return ps.sorted()
}

// appendPath adds the path through hop, unless its link is down.
func (t *Table) appendPath(ps paths, hop Hop, label mpls.Label, labelled bool) paths {
	p := path{hop: hop, label: label, silent: t.silent[hop]}
	_, resolved := t.neighbors[hop]
	switch {
	case !t.links[hop.Link].Up:
		return ps
	case t.failedHops[hop]:
		p.reason = status.BFDDown
	case !labelled:
		p.label, p.reason = 0, status.NoTransportLabel
	case !resolved:
		p.reason = status.NextHopUnresolved
	}
	return append(ps, p)
}
