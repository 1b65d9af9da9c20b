package bgp

import (
	"errors"
	"testing"

	"pgregory.net/rapid"

	"github.com/p4vpls/p4vpls/internal/mpls"
)

func TestBatchesAddUpToTheRIB(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rib, seen, from := newRIB(func(prefix) {}), view{}, &neighbor{}
		from.peer.goBGP = rapid.Bool().Draw(t, "keyed on labels")
		route := func(t *rapid.T) (item, *attributes) {
			r := testRoute(1, VEID(rapid.IntRange(1, 3).Draw(t, "VE id")))
			r.Base += mpls.Label(rapid.IntRange(0, 1).Draw(t, "base"))
			r.Preference = rapid.Uint32Range(1, 2).Draw(t, "preference")
			return item{rapid.Uint32Range(0, 1).Draw(t, "path id"), r.encode()}, r.attributes()
		}
		t.Repeat(map[string]func(*rapid.T){
			"announce":     func(t *rapid.T) { i, a := route(t); _ = rib.announce(from, i, a, true) },
			"withdraw":     func(t *rapid.T) { i, _ := route(t); rib.withdraw(from, i) },
			"mark stale":   func(*rapid.T) { rib.markStale(from) },
			"remove stale": func(*rapid.T) { rib.removeStale(from) },
			"import":       func(t *rapid.T) { rib.setImports(map[RouteTarget]bool{testTarget: rapid.Bool().Draw(t, "wanted")}) },
			"read": func(t *rapid.T) {
				var e Events
				e.Removed, e.Updated = rib.takeNews()
				seen.apply(e)
				held := 0
				for p := range rib.all() {
					held++
					if want, _ := p.decode(); len(rib.imports) > 0 && !seen[p.id].Equal(want.Route) {
						t.Fatalf("the reader has %v, not %v", seen[p.id], want)
					}
				}
				if len(seen) != held*len(rib.imports) || rib.remote != held || from.RoutesReceived != held {
					t.Fatalf("the reader has %d routes and the RIB %d, which it counts as %d", len(seen), held, rib.remote)
				}
			},
		})
	})
}

func TestRoutesThatFoundTheTableFullAreAskedForAgain(t *testing.T) {
	r := newRig(t, rigConfig(2))
	p := r.connect(2, refreshCapability...)
	r.rib.remote = MaxPaths - 1
	route := testRoute(2, 1)
	p.send(announcement(route))
	route.Base++
	p.send(announcement(route))
	p.send(announcement(testRoute(2, 2)))
	r.wait(tickInterval)
	if r.wantPaths(1); r.state(2).RoutesRefused != 1 || len(p.take(typeRouteRefresh)) > 0 {
		t.Fatalf("the neighbour is %+v", r.state(2))
	}
	r.rib.remote = 1
	if r.wait(2 * tickInterval); len(p.take(typeRouteRefresh)) != 1 {
		t.Error("we did not ask once")
	}
}

func TestPathsOfOnePrefixAreBounded(t *testing.T) {
	rib, from, r := newRIB(func(prefix) {}), &neighbor{}, testRoute(1, 1)
	for id := range uint32(maxAlternatives + 1) {
		if err := rib.announce(from, item{id, r.encode()}, r.attributes(), true); errors.Is(err, errTooManyAlternatives) != (id == maxAlternatives) {
			t.Fatalf("path %d: %v", id, err)
		}
	}
}

func TestFlapsDoNotPileUpForASlowReader(t *testing.T) {
	rib, from, r := newRIB(func(prefix) {}), &neighbor{}, testRoute(1, 1)
	rib.setImports(map[RouteTarget]bool{testTarget: true})
	for range 100 {
		if err := rib.announce(from, item{nlri: r.encode()}, r.attributes(), true); err != nil {
			t.Fatal(err)
		}
		rib.withdraw(from, item{nlri: r.encode()})
	}
	if len(rib.news) > 0 {
		t.Errorf("%d changes wait", len(rib.news))
	}
}

func TestListingBoundsForeignRoutes(t *testing.T) {
	r := newRig(t, rigConfig(2))
	p := r.connect(2)
	p.send(announcement(testRoute(3, 1)))
	for id := range VEID(MaxForeignListed + 5) {
		foreign := testRoute(2, id+1)
		foreign.Targets = []RouteTarget{{0, 2}}
		p.send(announcement(foreign))
	}
	if l := r.rib.list(nil); len(l.Routes) != MaxForeignListed+1 || l.Omitted != 5 {
		t.Errorf("%d listed, and %d left out", len(l.Routes), l.Omitted)
	}
	if l := r.rib.list(func(rd RD) bool { return rd[7] == 3 }); len(l.Routes) != 1 || l.Routes[0].Reason != "" {
		t.Errorf("with one RD: %+v", l)
	}
}

func TestStaleRoutesAreKnownAgainUnderOtherPathIDs(t *testing.T) {
	rib, from := newRIB(func(prefix) {}), &neighbor{}
	rib.setImports(map[RouteTarget]bool{testTarget: true})
	a, b := testRoute(2, 1), testRoute(3, 1)
	b.RD = a.RD
	for round, routes := range [][]Route{{a, b}, {b, a}} {
		rib.markStale(from)
		for id, r := range routes {
			if err := rib.announce(from, item{uint32(id), r.encode()}, r.attributes(), true); err != nil {
				t.Fatal(err)
			}
		}
		rib.removeStale(from)
		if removed, updated := rib.takeNews(); len(removed) > 0 || round > 0 && len(updated) > 0 {
			t.Errorf("removed %v, updated %v", removed, updated)
		}
	}
}
