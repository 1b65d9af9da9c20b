package peclient

import (
	"cmp"
	"context"
	"net/netip"
	"slices"
)

// Multicast is the state of a service that snoops.
type Multicast struct {
	Service string `json:"service"`
	// IPv4Flooding and IPv6Flooding say why a family is flooded, if it must be.
	IPv4Flooding string            `json:"ipv4-flooding,omitempty"`
	IPv6Flooding string            `json:"ipv6-flooding,omitempty"`
	GroupCount   int               `json:"group-count"`
	Replications int               `json:"replication-count"`
	Counters     map[string]uint64 `json:"counters"`
	Points       []SnoopedPoint    `json:"points"`
	Routers      []MulticastRouter `json:"routers"`
	Groups       []MulticastGroup  `json:"groups"`
}

// SnoopedPoint is a connection point of a service that snoops.
type SnoopedPoint struct {
	ID     string `json:"connection-point"`
	Router bool   `json:"router-port"`
	Joins  int    `json:"joins"`
	// Flooding is LEARNING, LIMIT, MOVED or empty.
	Flooding string `json:"flooding,omitempty"`
}

// VLANAddress is an IP address, and the tags that its frames have inside the service.
type VLANAddress struct {
	Address   netip.Addr `json:"address"`
	VLAN      uint16     `json:"vlan"`
	InnerVLAN uint16     `json:"inner-vlan"`
}

func (a VLANAddress) compare(b VLANAddress) int {
	return cmp.Or(cmp.Compare(a.VLAN, b.VLAN), cmp.Compare(a.InnerVLAN, b.InnerVLAN), a.Address.Compare(b.Address))
}

// MulticastRouter is a querier, a PIM router, or both.
type MulticastRouter struct {
	VLANAddress
	// Point is empty for the PE's own querier.
	Point          string `json:"connection-point,omitempty"`
	QuerierVersion uint8  `json:"querier-version,omitempty"`
	PIM            bool   `json:"pim"`
	DR             bool   `json:"designated-router"`
}

// MulticastGroup is a group that somebody has joined.
type MulticastGroup struct {
	VLANAddress
	Listeners []string `json:"listeners,omitempty"`
	// Outgoing are the points that get it, unless it is Flooded.
	Outgoing []string `json:"outgoing,omitempty"`
	Flooded  bool     `json:"flooded"`
}

// Multicast returns the named service if it snoops, or all that do for "".
func (c *Client) Multicast(ctx context.Context, service string) ([]Multicast, error) {
	type wire struct {
		State   Multicast
		Points  struct{ Point []stateOf[SnoopedPoint] }
		Routers struct{ Router []stateOf[MulticastRouter] }
		Groups  struct{ Group []stateOf[MulticastGroup] }
	}
	found, err := getState[wire](ctx, c, instancePath+"/multicast", service)
	if err == nil && len(found) == 0 && service != "" {
		_, err = c.serviceNames(ctx, service)
	}
	var all []Multicast
	for _, f := range found {
		m := f.value.State
		if m.Counters == nil { // it has settings, but is not enabled
			continue
		}
		m.Service, m.Points, m.Routers, m.Groups = f.name, states(f.value.Points.Point), states(f.value.Routers.Router), states(f.value.Groups.Group)
		slices.SortFunc(m.Routers, func(a, b MulticastRouter) int { return a.compare(b.VLANAddress) })
		slices.SortFunc(m.Groups, func(a, b MulticastGroup) int { return a.compare(b.VLANAddress) })
		all = append(all, m)
	}
	return all, err
}
