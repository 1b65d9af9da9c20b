package bgp

import (
	"errors"
	"net/netip"
	"time"
)

// penaltyTime is how long a neighbour that exceeded MaxRoutes stays out.
const penaltyTime = time.Minute

func (s *session) onUpdate(body string) *notification {
	s.Received.Updates++
	u, fault := decodeUpdate(body, s.in)
	if fault != nil {
		return fault
	}
	s.lastUpdate = s.router.now
	s.takeRoutes(&u)
	held := s.RoutesReceived
	if s.filter != nil {
		s.takeMemberships(&u)
		held = max(held, len(s.filter.memberships))
	}
	if held > int(s.config.MaxRoutes) {
		s.MaxRoutesExceeded, s.idleUntil = true, s.router.now.Add(penaltyTime)
		fault = refuse(maximumPrefixes, "too many routes: the limit is %d", s.config.MaxRoutes)
		fault.data = string(be.AppendUint32([]byte(familyVPLS), s.config.MaxRoutes)) // RFC 4486, 4
	}
	return fault
}

func (s *session) takeRoutes(u *update) {
	n, rib := s.neighbor, s.router.rib
	if u.endOfRIB(familyVPLS) {
		s.heardEndOfRIB = true
		n.dropStale()
	}
	if u.unreach.family == familyVPLS {
		for _, i := range u.unreach.list {
			rib.withdraw(n, i)
		}
	}
	if u.reach.family != familyVPLS {
		return
	}
	looped := u.malformed == nil && s.router.looped(u.attrs)
	for _, i := range u.reach.list {
		route, err := decodeRoute(i.nlri, u.attrs)
		if u.malformed != nil || looped {
			rib.discard(n, i)
			err = u.malformed
		} else if full := rib.announce(n, i, u.attrs, err == nil); full != nil {
			s.starved = s.starved || errors.Is(full, errTooManyPaths)
			err = full
		}
		if err != nil && !errors.Is(err, errUnknownNLRI) {
			// Ever more rarely, so that no neighbour can fill the log.
			if n.RoutesRefused++; n.RoutesRefused&(n.RoutesRefused-1) == 0 {
				n.log.Warn("BGP route refused", "rd", route.RD, "ve", route.VEID, "err", err, "refused", n.RoutesRefused)
			}
		}
	}
}

// takeMemberships does not look for loops: a membership says what the neighbour
// wants, whoever began it, and goes no further.
func (s *session) takeMemberships(u *update) {
	if u.endOfRIB(familyMembership) {
		s.membershipsDue = time.Time{}
	}
	take := func(in items, wanted bool) {
		if in.family == familyMembership {
			for _, i := range in.list {
				s.filter.set(i.nlri, wanted)
				s.rescan = true
			}
		}
	}
	take(u.unreach, false)
	take(u.reach, u.malformed == nil)
}

// looped reports whether a route has been here before (RFC 4271, 9.1.2 and RFC 4456, 8).
func (r *router) looped(a *attributes) bool {
	for id := range pieces(a.clusterList, 4) {
		if r.clusters.has(netip.AddrFrom4([4]byte([]byte(id)))) {
			return true
		}
	}
	return a.originator == be.Uint32(r.config.RouterID.AsSlice()) || a.path().contains(r.config.AS)
}
