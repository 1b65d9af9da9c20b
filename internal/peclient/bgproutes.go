package peclient

import (
	"cmp"
	"context"
	"net/netip"
	"slices"

	"github.com/p4vpls/p4vpls/internal/mpls"
)

// BGPRoutes is the routes of the L2VPN VPLS family that a PE holds.
type BGPRoutes struct {
	Routes []BGPRoute `json:"routes"`
	// Omitted counts the routes that no service imports and that were too many to list.
	Omitted uint32 `json:"omitted"`
}

// BGPRoute is one route. The PE's own have no Neighbor.
type BGPRoute struct {
	RD         string     `json:"route-distinguisher"`
	Kind       string     `json:"kind"`
	Neighbor   netip.Addr `json:"neighbor,omitzero"`
	NextHop    netip.Addr `json:"next-hop,omitzero"`
	Targets    []string   `json:"route-targets,omitempty"`
	Preference uint32     `json:"local-pref,omitempty"`
	Stale      bool       `json:"stale"`
	Services   []string   `json:"services,omitempty"`
	Reason     string     `json:"unused-reason,omitempty"`

	// Of a LABEL_BLOCK.
	SiteID        uint16     `json:"site-id,omitempty"`
	Offset        uint16     `json:"offset,omitempty"`
	Size          uint16     `json:"size,omitempty"`
	Base          mpls.Label `json:"base,omitempty"`
	Encapsulation uint8      `json:"encapsulation,omitempty"`
	MTU           uint16     `json:"mtu,omitempty"`
	Flags         []string   `json:"control-flags,omitempty"`

	// Of an AUTO_DISCOVERY route.
	PE     netip.Addr `json:"pe-address,omitzero"`
	VPLSID string     `json:"vpls-id,omitempty"`

	// NLRI is that of an UNKNOWN route, in hex.
	NLRI string `json:"nlri,omitempty"`
}

// BGPRoutes returns the routes with one route distinguisher, or all if that is empty.
func (c *Client) BGPRoutes(ctx context.Context, rd string) (all BGPRoutes, err error) {
	type table struct {
		State  struct{ Omitted uint32 }
		Routes struct{ Route []stateOf[BGPRoute] }
	}
	if rd == "" {
		tables, err := getState[table](ctx, c, "bgp-routes")
		if err != nil || len(tables) == 0 {
			return all, err
		}
		all = BGPRoutes{states(tables[0].value.Routes.Route), tables[0].value.State.Omitted}
	} else {
		routes, err := getState[BGPRoute](ctx, c, "bgp-routes/routes/route[route-distinguisher][id]/state", rd)
		if err != nil {
			return all, err
		}
		for _, r := range routes {
			all.Routes = append(all.Routes, r.value)
		}
	}
	slices.SortFunc(all.Routes, func(a, b BGPRoute) int {
		return cmp.Or(cmp.Compare(a.RD, b.RD), cmp.Compare(a.SiteID, b.SiteID), cmp.Compare(a.Offset, b.Offset),
			a.PE.Compare(b.PE), a.NextHop.Compare(b.NextHop), a.Neighbor.Compare(b.Neighbor), cmp.Compare(a.NLRI, b.NLRI))
	})
	return all, nil
}

// DiscoveryService is a service whose peers BGP finds, and LDP signals (RFC 6074).
type DiscoveryService struct {
	Service      string       `json:"service"`
	VPLSID       string       `json:"vpls-id"`
	Peers        []netip.Addr `json:"peers"`
	PeersRefused uint32       `json:"peers-refused"`
}

// DiscoveryServices returns the services that have a VPLS id.
func (c *Client) DiscoveryServices(ctx context.Context) ([]DiscoveryService, error) {
	entries, err := getState[DiscoveryService](ctx, c, instancePath+"/bgp-discovery/state")
	var services []DiscoveryService
	for _, e := range entries {
		if e.value.Service = e.name; e.value.VPLSID != "" {
			services = append(services, e.value)
		}
	}
	return services, err
}

// BGPSpec is how a new service finds its peers. It has a VPLSID or a SiteID.
type BGPSpec struct {
	VPLSID string
	SiteID uint16
	// RouteTarget is imported and exported, and defaults to VPLSID. RD defaults to RouteTarget.
	RouteTarget, RD string
}

// addTo completes a network instance, whose config container is leaves.
func (b BGPSpec) addTo(instance, leaves object) {
	if b == (BGPSpec{}) {
		return
	}
	targets := []string{cmp.Or(b.RouteTarget, b.VPLSID)}
	leaves["route-distinguisher"] = cmp.Or(b.RD, targets[0])
	instance["inter-instance-policies"] = object{
		"import-export-policy": config(object{"import-route-target": targets, "export-route-target": targets}),
	}
	if b.VPLSID != "" {
		instance["p4vpls:bgp-discovery"] = config(object{"vpls-id": b.VPLSID})
	} else {
		instance["p4vpls:bgp-vpls"] = config(object{"site-id": b.SiteID})
	}
}
