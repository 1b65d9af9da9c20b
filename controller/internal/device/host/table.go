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
}

// kernelRoute is one of the routes to a prefix. With no hops it discards.
type kernelRoute struct {
	metric   uint32
	protocol int
	hops     []kernelHop
}

func (r kernelRoute) equal(o kernelRoute) bool {
	return r.metric == o.metric && r.protocol == o.protocol && slices.Equal(r.hops, o.hops)
}

// placing is where a new route goes among those of the same metric. The first wins.
type placing uint8

const (
	first placing = iota
	last
	replacing
)

// hopKind is what a next hop is good for.
type hopKind uint8

const (
	deadHop hopKind = iota
	foreignHop
	coreHop
)

// table mirrors the kernel's main table and picks each prefix's best route.
type table struct {
	routes   map[netip.Prefix][]kernelRoute // in the kernel's order
	byLink   map[int]map[netip.Prefix]bool
	touched  map[netip.Prefix]bool
	reported map[netip.Prefix][]NextHop
}

// add reports false when the table is full.
func (t *table) add(p netip.Prefix, r kernelRoute, how placing) bool {
	routes, known := t.routes[p]
	if !known && len(t.routes) >= MaxRoutes {
		return false
	}
	if slices.ContainsFunc(routes, r.equal) {
		return true
	}
	routes = slices.Clone(routes)
	i, tied := slices.BinarySearchFunc(routes, r, func(a, b kernelRoute) int { return cmp.Compare(a.metric, b.metric) })
	for how == last && i < len(routes) && routes[i].metric == r.metric {
		i++
	}
	if tied && how == replacing {
		routes[i] = r
	} else {
		routes = slices.Insert(routes, i, r)
	}
	t.set(p, routes)
	return true
}

func (t *table) remove(p netip.Prefix, r kernelRoute) {
	t.set(p, slices.DeleteFunc(slices.Clone(t.routes[p]), r.equal))
}

func (t *table) set(p netip.Prefix, routes []kernelRoute) {
	for _, r := range t.routes[p] {
		for _, h := range r.hops {
			if delete(t.byLink[h.link], p); len(t.byLink[h.link]) == 0 {
				delete(t.byLink, h.link)
			}
		}
	}
	for _, r := range routes {
		for _, h := range r.hops {
			if t.byLink[h.link] == nil {
				lazymap.Put(&t.byLink, h.link, map[netip.Prefix]bool{})
			}
			t.byLink[h.link][p] = true
		}
	}
	if delete(t.routes, p); len(routes) > 0 {
		lazymap.Put(&t.routes, p, routes)
	}
	lazymap.Put(&t.touched, p, true)
}

// empty forgets every route. What is added again before report is not reported.
func (t *table) empty() {
	for p := range t.routes {
		lazymap.Put(&t.touched, p, true)
	}
	t.routes, t.byLink = nil, nil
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
		ok = len(r.hops) == 0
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
