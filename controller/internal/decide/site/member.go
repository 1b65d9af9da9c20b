package site

import (
	"maps"
	"net/netip"
	"reflect"
	"slices"

	"github.com/p4vpls/p4vpls/controller/internal/protocol/bgp"
)

// MaxMembers is the most remote VSIs that auto-discovery gives one service.
const MaxMembers = 256

// Member is a remote VSI that auto-discovery has found (RFC 6074, 3.2.2.1).
type Member struct {
	PE   netip.Addr // its PE_addr, which is only a name, and the TAII of the PW
	Peer netip.Addr // the BGP next hop
}

// AutoDiscovery reports whether LDP signals the service's PWs.
func (c Service) AutoDiscovery() bool { return c.VPLSID != bgp.VPLSID{} }

// decideMembers is decide for a service that LDP signals. Its route stays while
// its ACs are down, since LDP says that.
func (s *service) decideMembers(c *Changes) {
	latest := map[netip.Addr]*path{}
	for p := range s.paths {
		if other := latest[p.PE]; s.refusal(p) == "" && (other == nil || other.sequence < p.sequence) {
			latest[p.PE] = p
		}
	}
	next := State{Name: s.Name, Forwarder: true, VPLSID: s.VPLSID, PE: s.NextHop}
	pes := slices.SortedFunc(maps.Keys(latest), netip.Addr.Compare)
	if len(pes) > MaxMembers {
		// A newcomer never takes the place of a PW that is there.
		slices.SortStableFunc(pes, func(a, b netip.Addr) int { return compareBools(!s.hasMember(a), !s.hasMember(b)) })
		next.MembersRefused, pes = len(pes)-MaxMembers, pes[:MaxMembers]
		slices.SortFunc(pes, netip.Addr.Compare)
	}
	for _, pe := range pes {
		next.Members = append(next.Members, Member{PE: pe, Peer: latest[pe].NextHop})
	}
	if !reflect.DeepEqual(next, s.state) {
		c.Services = append(c.Services, Update{State: next})
	}
	s.state = next
	clear(s.withdrawn)
	s.advertise(c, []bgp.Route{{
		NLRI: bgp.NLRI{RD: s.RD, PE: s.NextHop}, Targets: s.Export, NextHop: s.NextHop, VPLSID: s.VPLSID,
		Preference: defaultPreference,
	}})
}

func (s *service) hasMember(pe netip.Addr) bool {
	_, found := slices.BinarySearchFunc(s.state.Members, pe, func(m Member, pe netip.Addr) int { return m.PE.Compare(pe) })
	return found
}
