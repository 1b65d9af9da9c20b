package vpls

import (
	"net/netip"
	"slices"

	"github.com/p4vpls/p4vpls/controller/internal/decide/site"
	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/bgp"
	"github.com/p4vpls/p4vpls/controller/internal/status"
)

// members adds a point for each VSI that auto-discovery has found, with a PW that
// LDP signals (RFC 6074, 3.2.3).
func (b *builder) members() {
	s := b.s
	if s.site == nil || !s.config.BGP.AutoDiscovery() {
		return
	}
	c, name := s.config.BGP, s.config.Name
	members := slices.Clone(s.site.Members)
	for _, m := range b.restart.members[name] {
		if !slices.ContainsFunc(members, func(found site.Member) bool { return found.PE == m.PE }) {
			members = append(members, m)
		}
	}
	configured := configuredPeers(s.config)
	for _, m := range members {
		config := &intent.PW{
			Peer: m.Peer, FEC129: &intent.FEC129{AGI: c.VPLSID, SAII: s.site.PE, TAII: m.PE},
			Tagged: c.Tagged, ControlWord: c.ControlWord, FlowLabel: c.FlowLabel,
		}
		// What is configured comes first, here or under the same FEC in another service.
		if holder := b.signalled[ldpKey(config)]; slices.Contains(configured, m.Peer) || holder != nil && holder.point.service != s {
			continue
		}
		id := "pe-" + m.PE.String()
		p := b.point(memberKey(name, m), &intent.ConnectionPoint{ID: id, Group: c.Group})
		p.discovered = true
		b.configurePW(b.endpoint(p, pwKey(name, config), id), config)
	}
}

// revisitMembers builds anew each other service whose discovered PWs may have, or
// have had, the FEC of one in config.
func (e *Engine) revisitMembers(config *intent.Service) {
	if config == nil || len(e.vplsIDs) == 0 {
		return
	}
	for pw := range config.PWs() {
		if pw.FEC129 == nil {
			continue
		}
		if s := e.vplsIDs[pw.FEC129.AGI]; s != nil && s.config.Name != config.Name {
			e.build(s)
		}
	}
}

// forgetVPLSID allows that the same commit has given the id to another service.
func (e *Engine) forgetVPLSID(s *service) {
	if s.site != nil && e.vplsIDs[s.site.VPLSID] == s {
		delete(e.vplsIDs, s.site.VPLSID)
	}
}

func configuredPeers(config *intent.Service) (peers []netip.Addr) {
	for pw := range config.PWs() {
		peers = append(peers, pw.Peer)
	}
	return peers
}

// RouteUses explains each BGP route that a service imports.
func (e *Engine) RouteUses() map[bgp.PathID]site.Use { return e.sites.Uses() }

func discoveryStatus(s *service) *status.Discovery {
	if s.site == nil || !s.config.BGP.AutoDiscovery() {
		return nil
	}
	d := &status.Discovery{Refused: s.site.MembersRefused}
	for _, m := range s.site.Members {
		d.Peers = append(d.Peers, m.Peer)
	}
	slices.SortFunc(d.Peers, netip.Addr.Compare)
	d.Peers = slices.Compact(d.Peers)
	return d
}
