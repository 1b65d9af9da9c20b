package controller

import (
	"cmp"
	"context"
	"slices"

	"github.com/p4vpls/p4vpls/controller/internal/decide/site"
	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/bfd"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/bgp"
)

// BGPRoutes joins the speaker's routes with what the services make of them.
func (p *pe) BGPRoutes(ctx context.Context, wanted func(bgp.RD) bool) (bgp.Listing, error) {
	t := p.term.Load()
	listing, err := t.bgp.Routes(ctx, wanted)
	if err != nil || len(listing.Routes) == 0 {
		return listing, err
	}
	var uses map[bgp.PathID]site.Use
	if err := p.inLoop(ctx, func(t *term) { uses = t.engine.RouteUses() }); err != nil {
		return bgp.Listing{}, err
	}
	for i, route := range listing.Routes {
		use, known := uses[route.ID]
		if !known && route.Neighbor.IsValid() {
			use.Reason = "it has only just come or gone"
		}
		listing.Routes[i].Services, listing.Routes[i].Reason = use.Services, cmp.Or(route.Reason, use.Reason)
	}
	return listing, nil
}

// bgpBFDSessions returns the timers of each session that watches a neighbour. It
// has one hop if both ends of the BGP session are on a core port's subnet.
func (t *term) bgpBFDSessions() map[bfd.Key]*intent.BFD {
	b := t.config.Router.BGP
	if b == nil {
		return nil
	}
	sessions := map[bfd.Key]*intent.BFD{}
	for _, n := range b.Neighbors {
		if n.BFD == nil || !n.Enabled {
			continue
		}
		key, onLink := t.staticBFDKey(intent.NextHop{Address: n.Address, BFD: n.BFD})
		local, _ := t.staticBFDKey(intent.NextHop{Address: n.LocalAddress, BFD: n.BFD})
		if !onLink || n.LocalAddress.IsValid() && local.Interface != key.Interface {
			key = bfd.Key{Peer: n.Address, Local: cmp.Or(n.LocalAddress, b.RouterID)}
		}
		sessions[key] = n.BFD
	}
	return sessions
}

// failBGPSessions ends the sessions whose BFD has just failed.
func (t *term) failBGPSessions(events []bfd.Event) {
	failures := slices.DeleteFunc(slices.Clone(events), func(e bfd.Event) bool {
		return !e.Flapped && e.Verdict != bfd.Failed || t.bfdFailed[e.Key]
	})
	if len(failures) == 0 {
		return
	}
	watched := t.bgpBFDSessions()
	for _, e := range failures {
		if watched[e.Key] != nil {
			t.bgp.PathFailed(e.Peer, e.RemoteControlPlaneIndependent)
		}
	}
}
