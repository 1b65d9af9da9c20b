package bgp

import (
	"cmp"
	"slices"
)

const (
	// maxAddPaths is how many PEs' routes we send for one prefix (RFC 7911).
	// With only the best, a PE would hide its own route behind its rival's.
	maxAddPaths = 8
	// writeSize is about the most that waits for a socket. The rest waits as
	// prefixes, so changes merge for a neighbour that reads slowly.
	writeSize = 64 << 10
	// updateOverhead covers an update's headers, and all that we add to a route.
	updateOverhead = 128
)

// adjRIBOut is what a neighbour has been told, and where that is out of date.
type adjRIBOut struct {
	sent  map[prefix][]sentPath
	dirty set[prefix]
	// rescan says that any prefix may be out of date.
	rescan       bool
	sentEndOfRIB bool
}

type sentPath struct {
	item
	id    PathID // zero if it must be sent again
	attrs *attributes
}

// mayExport follows RFC 4271, 9.2, RFC 4456, 6 and RFC 4684, 6.
func (s *session) mayExport(p *path) bool {
	a := p.attrs
	if from := p.from; from != nil {
		if from == s.neighbor || a.noAdvertise || a.noExport && s.external ||
			!from.external && !s.external && !from.config.ReflectorClient && !s.config.ReflectorClient {
			return false
		}
	}
	// For a neighbour with two-octet AS numbers, the path is there twice.
	size := updateOverhead + len(p.nlri) + len(a.nextHop) + 2*len(a.asPath) + len(a.extended) + len(a.clusterList) + len(a.passed)
	return size <= maxMessageLen && (s.filter == nil || s.filter.passes(a))
}

// touch notes that a prefix's paths have changed.
func (s *session) touch(key prefix) {
	due := s.sent[key] != nil
	for p := s.router.rib.paths[key]; p != nil && !due; p = p.next {
		due = s.mayExport(p)
	}
	if due {
		s.dirty.add(key)
	} else {
		delete(s.dirty, key)
	}
}

// refresh sends every route again (RFC 2918, 4).
func (s *session) refresh() {
	for key, paths := range s.sent {
		for i := range paths {
			paths[i].id = 0
		}
		s.dirty.add(key)
	}
}

// sendRoutes brings some of the prefixes up to date.
func (s *session) sendRoutes() {
	if s.rescan {
		s.rescan = false
		for key := range s.router.rib.paths {
			s.touch(key)
		}
	}
	for key := range s.dirty {
		if len(s.unsent) >= writeSize {
			return
		}
		s.sendPrefix(key)
		if delete(s.dirty, key); len(s.dirty) == 0 {
			s.dirty = set[prefix]{} // a map keeps the cost of its largest size
		}
	}
	// The neighbour would drop the stale routes that it has yet to ask for.
	if !s.sentEndOfRIB && s.membershipsDue.IsZero() {
		s.sentEndOfRIB = true
		s.sendUpdate(appendEndOfRIB(s.unsent, familyVPLS))
	}
}

func (s *session) sendPrefix(key prefix) {
	old, best := s.sent[key], s.choose(key)
	next := make([]sentPath, len(best))
	for i, p := range best {
		if next[i] = (sentPath{item{nlri: p.nlri}, p.id, p.attrs}); s.out.addPaths {
			next[i].addPathID = p.outID
		}
	}
	for _, was := range old {
		if !slices.ContainsFunc(next, func(p sentPath) bool { return s.replaces(p, was) }) {
			s.sendUpdate(appendWithdrawal(s.unsent, familyVPLS, was.item, s.out))
		}
	}
	for i, p := range next {
		if !slices.Contains(old, p) {
			a := s.exported(best[i])
			s.sendUpdate(appendAnnouncement(s.unsent, familyVPLS, p.item, &a, s.out))
		}
	}
	if s.sent[key] = next; len(next) == 0 {
		delete(s.sent, key)
	}
}

// replaces reports whether an announcement needs no withdrawal before it. A block
// with new labels does, since GoBGP would keep both. But a rival would take the
// withdrawal of a forwarder's route for a hand-over, so that is sent only to a known GoBGP.
func (s *session) replaces(next, old sentPath) bool {
	if next.addPathID != old.addPathID {
		return false
	}
	if blockOf(next.nlri) == blockOf(old.nlri) {
		return true
	}
	route, _ := decodeRoute(old.nlri, old.attrs) // the flags are there even if it is unusable
	return route.Layer2.Flags.Has(FlagForwarder) && !s.theirs.goBGP
}

// choose returns the best of the paths that the neighbour may have.
func (s *session) choose(key prefix) []*path {
	var paths []*path
	for p := s.router.rib.paths[key]; p != nil; p = p.next {
		if s.mayExport(p) {
			paths = append(paths, p)
		}
	}
	slices.SortFunc(paths, comparePaths)
	if s.out.addPaths {
		return paths[:min(len(paths), maxAddPaths)]
	}
	return paths[:min(len(paths), 1)]
}

func (s *session) exported(p *path) attributes {
	switch a := *p.attrs; {
	case s.external:
		a.hasMED = a.hasMED && a.asPath == "" // RFC 4271, 5.1.4
		return a.leaving(s.router.config.AS)
	case p.from == nil || p.from.external:
		return a
	case p.from.config.ReflectorClient:
		return a.reflected(p.from.RouterID, p.from.config.ClusterID)
	default:
		return a.reflected(p.from.RouterID, s.config.ClusterID)
	}
}

// comparePaths puts the better first (RFC 4271, 9.1.2.2 and RFC 4456, 9). We know no IGP costs.
func comparePaths(p, q *path) int {
	a, b := p.attrs, q.attrs
	pathA, pathB := a.path(), b.path()
	byMED := 0
	if pathA.neighborAS() == pathB.neighborAS() {
		byMED = cmp.Compare(a.med, b.med)
	}
	order := cmp.Or(cmp.Compare(b.localPref, a.localPref), cmp.Compare(pathA.length(), pathB.length()),
		cmp.Compare(a.origin, b.origin), byMED, cmp.Compare(p.source(), q.source()))
	if order != 0 || p.from == nil {
		return order
	}
	return cmp.Or(cmp.Compare(p.originator(), q.originator()), cmp.Compare(len(a.clusterList), len(b.clusterList)),
		p.from.Address.Compare(q.from.Address), cmp.Compare(p.id, q.id))
}

// source is where a path comes from, the most preferred first.
type source uint8

const (
	ourselves source = iota
	externalNeighbor
	internalNeighbor
)

func (p *path) source() source {
	switch {
	case p.from == nil:
		return ourselves
	case p.from.external:
		return externalNeighbor
	}
	return internalNeighbor
}

func (p *path) originator() uint32 {
	return cmp.Or(p.attrs.originator, be.Uint32(p.from.RouterID.AsSlice()))
}
