package site

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/p4vpls/p4vpls/controller/internal/protocol/bgp"
)

// Use is what the services that import a route make of it.
type Use struct {
	Services []string // in order
	// Reason is empty if one of them uses the route, and otherwise that of the first.
	Reason string
}

// Uses explains each route that a service imports, as of the last Changes.
func (t *Table) Uses() map[bgp.PathID]Use {
	uses := make(map[bgp.PathID]Use, len(t.paths))
	for _, s := range slices.SortedFunc(maps.Values(t.services), compareServices) {
		for p := range s.paths {
			use := uses[p.ID]
			if reason := cmp.Or(s.refusal(p), s.outcome(p)); reason == "" || use.Services == nil {
				use.Reason = reason
			}
			use.Services = append(use.Services, s.Name)
			uses[p.ID] = use
		}
	}
	return uses
}

// refusal says why a route that the service imports takes no part in its decisions.
func (s *service) refusal(p *path) string {
	switch {
	case p.NextHop == s.NextHop || p.AutoDiscovery() && p.PE == s.NextHop:
		return "it has our own address"
	case p.AutoDiscovery() && !s.AutoDiscovery():
		return "it is for LDP signalling, and the service has a site id"
	case !s.AutoDiscovery():
		return ""
	case !p.AutoDiscovery():
		return "it is for BGP signalling, and the service has a VPLS id"
	case p.VPLSID == bgp.VPLSID{}:
		return "it has no VPLS id"
	case p.VPLSID != s.VPLSID:
		return "its VPLS id is not the service's"
	case slices.Contains(s.Configured, p.NextHop):
		return "a PW to that PE is configured"
	}
	return ""
}

// outcome says why a route that took part gave no PW that can forward.
func (s *service) outcome(p *path) string {
	if s.AutoDiscovery() {
		if !s.hasMember(p.PE) {
			return fmt.Sprintf("the service has %d discovered PEs already", MaxMembers)
		}
		return ""
	}
	site, _ := findSite(s.state.Sites, claim{p.VEID, p.NextHop})
	pw, found := findPW(s.state.PWs, p.VEID)
	_, covers := p.Label(s.VEID)
	switch {
	case p.VEID == s.VEID:
		return "it has our VE id, so it only stands in the election"
	case p.Size == 0:
		return "it has no labels, so it only says which PE serves its site"
	case !site.Forwarder || !found:
		return "another PE serves its site"
	case !covers:
		return fmt.Sprintf("its block does not cover our VE id, %d", s.VEID)
	case pw.Reason != Usable:
		return pw.Reason.String()
	}
	return ""
}
