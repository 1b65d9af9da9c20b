package bgp

import (
	"errors"
	"testing"

	"pgregory.net/rapid"

	"github.com/p4vpls/p4vpls/internal/mpls"
)

func newRIB() *adjRIB { return &adjRIB{ledger: &ledger{}, entries: map[ribKey]*ribEntry{}} }

func TestBatchesAddUpToTheRIB(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rib, seen := newRIB(), view{}
		rib.keyedOnLabels = rapid.Bool().Draw(t, "keyed on labels")
		route := func(t *rapid.T) Route {
			r := testRoute(1, VEID(rapid.IntRange(1, 3).Draw(t, "VE id")))
			r.Base += mpls.Label(rapid.IntRange(0, 1).Draw(t, "base"))
			r.Preference = rapid.Uint32Range(1, 2).Draw(t, "preference")
			return r
		}
		t.Repeat(map[string]func(*rapid.T){
			"announce":   func(t *rapid.T) { _ = rib.announce(route(t), 0) },
			"withdraw":   func(t *rapid.T) { rib.withdraw(route(t).NLRI, 0) },
			"mark stale": func(*rapid.T) { rib.markStale() },
			"drop stale": func(*rapid.T) { rib.dropStale() },
			"read": func(t *rapid.T) {
				var e Events
				e.Removed, e.Updated = rib.ledger.take()
				seen.apply(e)
				for _, e := range rib.entries {
					if !seen[e.ID].Equal(e.Route) {
						t.Fatalf("the reader has %v, not %v", seen[e.ID], e.Route)
					}
				}
				if len(seen) != len(rib.entries) || rib.ledger.count != len(seen) {
					t.Fatalf("the reader has %d routes, the RIB %d, the ledger %d", len(seen), len(rib.entries), rib.ledger.count)
				}
			},
		})
	})
}

func TestPathsAreBounded(t *testing.T) {
	rib := newRIB()
	rib.ledger.count = MaxPaths - 1
	r := testRoute(1, 1)
	first := rib.announce(r, 0)
	r.Base++
	if err := errors.Join(first, rib.announce(r, 0)); err != nil {
		t.Errorf("the last route, or its replacement: %v", err)
	}
	if err := rib.announce(testRoute(1, 2), 0); !errors.Is(err, errTooManyPaths) {
		t.Errorf("one route more: %v", err)
	}
}

func TestFlapsDoNotPileUpForASlowReader(t *testing.T) {
	rib, r := newRIB(), testRoute(1, 1)
	for range 100 {
		if err := rib.announce(r, 0); err != nil {
			t.Fatal(err)
		}
		rib.withdraw(r.NLRI, 0)
	}
	if removed, updated := rib.ledger.take(); len(removed)+len(updated) > 0 {
		t.Errorf("removed %v, updated %v", removed, updated)
	}
}
