package host

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
)

// kernelHop is a next hop as the kernel has it.
type kernelHop struct {
	gateway netip.Addr
	link    int
	// dead is one path of several, which the kernel passes over: its link has lost its carrier or its last address.
	dead bool
}

// kernelRoute is one of the routes to a prefix.
type kernelRoute struct {
	metric   uint32
	protocol uint8
	discards bool
	object   objectID
	hops     []kernelHop // its own, or its object's
}

func (r kernelRoute) equal(o kernelRoute) bool {
	sameWay := func(a, b kernelHop) bool { return a.gateway == b.gateway && a.link == b.link }
	return r.metric == o.metric && r.protocol == o.protocol && r.discards == o.discards && r.object == o.object &&
		slices.EqualFunc(r.hops, o.hops, sameWay)
}

// hopKind is what a next hop is good for.
type hopKind uint8

const (
	deadHop hopKind = iota
	foreignHop
	coreHop
)

// mirror is a copy of the kernel's main table.
type mirror struct {
	routes map[netip.Prefix][]kernelRoute // in the kernel's order
	byLink map[int]map[netip.Prefix]bool
}

// add puts a route after those of its metric. It reports false when the table is full.
func (m *mirror) add(p netip.Prefix, r kernelRoute) bool {
	routes, known := m.routes[p]
	if !known && len(m.routes) >= MaxRoutes {
		return false
	}
	routes = append(slices.Clone(routes), r)
	slices.SortStableFunc(routes, func(a, b kernelRoute) int { return cmp.Compare(a.metric, b.metric) })
	m.set(p, routes)
	return true
}

// tied returns the routes to a prefix that have a metric.
func (m *mirror) tied(p netip.Prefix, metric uint32) []kernelRoute {
	return slices.DeleteFunc(slices.Clone(m.routes[p]), func(r kernelRoute) bool { return r.metric != metric })
}

func (m *mirror) set(p netip.Prefix, routes []kernelRoute) {
	for _, r := range m.routes[p] {
		for _, h := range r.hops {
			if delete(m.byLink[h.link], p); len(m.byLink[h.link]) == 0 {
				delete(m.byLink, h.link)
			}
		}
	}
	for _, r := range routes {
		for _, h := range r.hops {
			if m.byLink[h.link] == nil {
				lazymap.Put(&m.byLink, h.link, map[netip.Prefix]bool{})
			}
			m.byLink[h.link][p] = true
		}
	}
	if delete(m.routes, p); len(routes) > 0 {
		lazymap.Put(&m.routes, p, routes)
	}
}

// table picks each prefix's best route, and reports those that change.
type table struct {
	mirror
	touched  map[netip.Prefix]bool
	reported map[netip.Prefix][]NextHop
}

func (t *table) add(p netip.Prefix, r kernelRoute) bool {
	lazymap.Put(&t.touched, p, true)
	return t.mirror.add(p, r)
}

func (t *table) remove(p netip.Prefix, metric uint32) {
	lazymap.Put(&t.touched, p, true)
	t.set(p, slices.DeleteFunc(slices.Clone(t.routes[p]), func(r kernelRoute) bool { return r.metric == metric }))
}

func (t *table) replace(fresh mirror) {
	for _, m := range []mirror{t.mirror, fresh} {
		for p := range m.routes {
			lazymap.Put(&t.touched, p, true)
		}
	}
	t.mirror = fresh
}

func (t *table) uses(link int) bool { return len(t.byLink[link]) > 0 }

// touchLink has the routes through a link chosen again.
func (t *table) touchLink(link int) {
	for p := range t.byLink[link] {
		lazymap.Put(&t.touched, p, true)
	}
}

// report puts each best route that changed in out.
func (t *table) report(classify func(kernelHop) (NextHop, hopKind), out *Update) {
	for p := range t.touched {
		hops, reachable := best(t.routes[p], classify)
		old, was := t.reported[p]
		switch {
		case reachable && (!was || !slices.Equal(old, hops)):
			lazymap.Put(&t.reported, p, hops)
			lazymap.Put(&out.Routes, p, &Route{NextHops: hops})
		case !reachable && was:
			delete(t.reported, p)
			lazymap.Put(&out.Routes, p, nil)
		}
	}
	t.touched = nil
}

func best(routes []kernelRoute, classify func(kernelHop) (NextHop, hopKind)) (hops []NextHop, ok bool) {
	for _, r := range routes {
		if r.discards || len(r.hops) == 0 {
			return nil, true
		}
		for _, h := range r.hops {
			hop, kind := classify(h)
			ok = ok || kind != deadHop
			if kind == coreHop {
				hops = append(hops, hop)
			}
		}
		if ok {
			break
		}
	}
	return hops, ok
}
