package bgp

import (
	"errors"
	"math"
)

// A membership NLRI is a prefix of an AS number and a route target (RFC 4684, 4).
const (
	originBits     = 32
	targetBits     = 64
	membershipBits = originBits + targetBits

	// everyTarget is the default membership.
	everyTarget = "\x00"
)

func splitMemberships(s string) ([]item, error) {
	var list []item
	for s != "" {
		bits := int(s[0])
		end := 1 + (bits+7)/8
		if bits > membershipBits || bits > 0 && bits < originBits || len(s) < end {
			return nil, errors.New("a route target membership has a wrong length")
		}
		nlri := []byte(s[:end])
		nlri[end-1] &= math.MaxUint8 << (-bits & 7) & math.MaxUint8 // the trailing bits mean nothing
		list, s = append(list, item{nlri: string(nlri)}), s[end:]
	}
	return list, nil
}

func membershipIn(as uint32, rt RouteTarget) string {
	return string(append(be.AppendUint32([]byte{membershipBits}, as), rt[:]...))
}

// filter is the route targets that a neighbour has asked for.
type filter struct {
	memberships set[string]
	// prefixes counts the memberships for each leading part of a target, by its bits.
	prefixes map[int]map[uint64]int
}

func newFilter() *filter {
	return &filter{memberships: set[string]{}, prefixes: map[int]map[uint64]int{}}
}

// set adds or removes a membership.
func (f *filter) set(nlri string, wanted bool) {
	if f.memberships.has(nlri) == wanted {
		return
	}
	var padded [1 + membershipBits/8]byte
	copy(padded[:], nlri)
	bits, target := max(int(nlri[0])-originBits, 0), be.Uint64(padded[1+originBits/8:])
	if f.prefixes[bits] == nil {
		f.prefixes[bits] = map[uint64]int{}
	}
	counts := f.prefixes[bits]
	if wanted {
		f.memberships.add(nlri)
		counts[target]++
		return
	}
	delete(f.memberships, nlri)
	if counts[target]--; counts[target] == 0 {
		delete(counts, target)
	}
}

func (f *filter) passes(a *attributes) bool {
	if len(f.prefixes[0]) > 0 {
		return true
	}
	for rt := range a.targets() {
		for bits, counts := range f.prefixes {
			if spare := targetBits - bits; counts[be.Uint64(rt[:])>>spare<<spare] > 0 {
				return true
			}
		}
	}
	return false
}

// memberships returns what we ask for. A speaker that passes routes on asks for
// all, so it need not pass its neighbours' memberships on too.
func (r *router) memberships() set[string] {
	if r.transit {
		return set[string]{everyTarget: {}}
	}
	wanted := make(set[string], len(r.rib.imports))
	for rt := range r.rib.imports {
		wanted.add(membershipIn(r.config.AS, rt))
	}
	return wanted
}

// sendMemberships tells the neighbour how what we ask for has changed.
func (s *session) sendMemberships() {
	first, wanted := s.asked == nil, s.router.memberships()
	a := attributes{nextHop: string(s.link.local().Addr().AsSlice()), localPref: defaultLocalPref}
	if s.out.external {
		a = a.leaving(s.router.config.AS)
	}
	// The new ones go first, so that a route that both cover is never withdrawn.
	for nlri := range wanted {
		if s.repeatMemberships || !s.asked.has(nlri) {
			s.sendUpdate(appendAnnouncement(s.unsent, familyMembership, item{nlri: nlri}, &a, s.out))
		}
	}
	for nlri := range s.asked {
		if !wanted.has(nlri) {
			s.sendUpdate(appendWithdrawal(s.unsent, familyMembership, item{nlri: nlri}, s.out))
		}
	}
	if first {
		s.sendUpdate(appendEndOfRIB(s.unsent, familyMembership)) // RFC 4684, 6
	}
	s.asked, s.membershipsChanged, s.repeatMemberships = wanted, false, false
}
