package page

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/p4vpls/p4vpls/internal/peclient"
)

// state is a colour of the page. A later one is worse.
type state uint8

const (
	up state = iota
	standby
	degraded
	down
)

// MarshalText implements encoding.TextMarshaler.
func (s state) MarshalText() ([]byte, error) {
	return []byte([...]string{"up", "standby", "degraded", "down"}[s]), nil
}

func stateOf(h peclient.Health) state {
	switch {
	case h.Up():
		return up
	case h.Standby():
		return standby
	}
	return down
}

type listView struct {
	// Services has the worst first.
	Services []listed `json:"services"`
	Failures []string `json:"failures,omitempty"`
}

type listed struct {
	Name        string `json:"name"`
	Description string `json:"description,omitempty"`
	State       state  `json:"state"`
}

// list merges the PEs' services by name. One is down only if it is down on all of them.
func (n network) list(ctx context.Context, _ string) (listView, error) {
	replies, failures := ask(ctx, n, func(s Source) ([]peclient.Summary, error) { return s.Summaries(ctx) })
	byName := map[string]listed{}
	for _, r := range replies {
		for _, s := range r.value {
			here := stateOf(s.Health)
			if here == up && s.Faults > 0 {
				here = degraded
			}
			others, seen := byName[s.Name]
			if seen && others.State != here {
				here = degraded
			}
			byName[s.Name] = listed{s.Name, cmp.Or(others.Description, s.Description), here}
		}
	}
	services := slices.AppendSeq([]listed{}, maps.Values(byName))
	slices.SortFunc(services, func(a, b listed) int { return cmp.Or(cmp.Compare(b.State, a.State), compareNames(a.Name, b.Name)) })
	return listView{services, failures}, nil
}

// compareNames puts vlan9 before vlan10.
func compareNames(a, b string) int {
	const digits = "0123456789"
	return cmp.Or(cmp.Compare(strings.TrimRight(a, digits), strings.TrimRight(b, digits)), cmp.Compare(len(a), len(b)), cmp.Compare(a, b))
}
