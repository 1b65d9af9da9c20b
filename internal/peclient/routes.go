package peclient

import (
	"cmp"
	"context"
	"encoding/json"
	"net/netip"
	"slices"

	"github.com/p4vpls/p4vpls/internal/mpls"
)

// Route is the best route to a prefix. It has no next hops when it leaves by no core port.
type Route struct {
	Prefix netip.Prefix `json:"prefix"`
	// Origin is DIRECTLY_CONNECTED or STATIC, and empty for another program's route.
	Origin   string    `json:"origin-protocol,omitempty"`
	NextHops []NextHop `json:"next-hops,omitempty"`
}

// NextHop is one way to a Route's prefix.
type NextHop struct {
	Address   netip.Addr `json:"ip-address,omitzero"`
	Interface string     `json:"interface"`
	// Label is nil when there is none, since 0 is explicit null.
	Label *mpls.Label `json:"label,omitempty"`
}

// pushedLabel is a label as the model has it: a number, or the name of a null label.
type pushedLabel mpls.Label

// UnmarshalJSON implements json.Unmarshaler.
func (l *pushedLabel) UnmarshalJSON(data []byte) error {
	switch string(data) {
	case `"IPV4_EXPLICIT_NULL"`:
		*l = pushedLabel(mpls.ExplicitNull)
	case `"IMPLICIT_NULL"`:
		*l = pushedLabel(mpls.ImplicitNull)
	default:
		return json.Unmarshal(data, (*mpls.Label)(l))
	}
	return nil
}

type wireAFT struct {
	IPv4 struct {
		Entries []stateOf[struct {
			Route
			Group uint64 `json:"next-hop-group"`
		}] `json:"ipv4-entry"`
	} `json:"ipv4-unicast"`
	Groups struct {
		Groups []struct {
			ID      uint64
			Members struct {
				Members []struct{ Index uint64 } `json:"next-hop"`
			} `json:"next-hops"`
		} `json:"next-hop-group"`
	} `json:"next-hop-groups"`
	NextHops struct {
		NextHops []struct {
			Index uint64
			State struct {
				Address netip.Addr    `json:"ip-address"`
				Labels  []pushedLabel `json:"pushed-mpls-label-stack"`
			}
			Ref stateOf[linkRef] `json:"interface-ref"`
		} `json:"next-hop"`
	} `json:"next-hops"`
}

// Routes returns the routes of the default instance, by address and then by length.
func (c *Client) Routes(ctx context.Context) ([]Route, error) {
	afts, err := getState[wireAFT](ctx, c, instancePath+"/afts")
	if len(afts) == 0 {
		return nil, err
	}
	aft := afts[0].value
	hops := map[uint64]NextHop{}
	for _, h := range aft.NextHops.NextHops {
		hop := NextHop{Address: h.State.Address, Interface: h.Ref.State.name()}
		if len(h.State.Labels) > 0 {
			hop.Label = new(mpls.Label(h.State.Labels[0]))
		}
		hops[h.Index] = hop
	}
	groups := map[uint64][]NextHop{}
	for _, g := range aft.Groups.Groups {
		for _, member := range g.Members.Members {
			groups[g.ID] = append(groups[g.ID], hops[member.Index])
		}
		slices.SortFunc(groups[g.ID], func(a, b NextHop) int {
			return cmp.Or(a.Address.Compare(b.Address), cmp.Compare(a.Interface, b.Interface))
		})
	}
	var routes []Route
	for _, e := range states(aft.IPv4.Entries) {
		e.NextHops = groups[e.Group]
		routes = append(routes, e.Route)
	}
	slices.SortFunc(routes, func(a, b Route) int { return a.Prefix.Compare(b.Prefix) })
	return routes, nil
}
