package bgp

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"github.com/p4vpls/p4vpls/internal/mpls"
)

// MaxPaths is the most remote routes that the speaker hands on, from all
// neighbours together.
const MaxPaths = 1 << 17

var errTooManyPaths = fmt.Errorf("there are %d routes already", MaxPaths)

// noLabel is what a withdrawal may carry in place of its label (RFC 8277, 2.4).
const noLabel mpls.Label = 0x80000

// ledger numbers paths, and gathers their changes until the reader takes them.
// Changes to one path merge, so it never holds more than 2*MaxPaths.
type ledger struct {
	count   int
	lastID  PathID
	taken   PathID // the reader knows no higher id
	updated map[PathID]Path
	removed []PathID
}

func (l *ledger) update(p Path) {
	if l.updated == nil {
		l.updated = map[PathID]Path{}
	}
	l.updated[p.ID] = p
}

func (l *ledger) remove(id PathID) {
	l.count--
	delete(l.updated, id)
	if id <= l.taken {
		l.removed = append(l.removed, id)
	}
}

func (l *ledger) take() (removed []PathID, updated []Path) {
	removed = l.removed
	updated = slices.SortedFunc(maps.Values(l.updated), func(a, b Path) int { return cmp.Compare(a.ID, b.ID) })
	l.removed, l.updated, l.taken = nil, nil, l.lastID
	return removed, updated
}

// adjRIB holds the routes of one neighbour. GoBGP has them too, but takes a
// block with a new base for a second route, where RFC 4761, 3.5 has it replace
// the first.
type adjRIB struct {
	ledger   *ledger
	neighbor netip.Addr
	// keyedOnLabels says that the neighbour is a GoBGP, and means two routes.
	keyedOnLabels bool
	entries       map[ribKey]*ribEntry
}

type ribKey struct {
	NLRI
	addPathID uint32 // RFC 7911
}

type ribEntry struct {
	Path
	stale bool // RFC 4724, 4.2
}

func (r *adjRIB) key(n NLRI, addPathID uint32) ribKey {
	if !r.keyedOnLabels {
		n = n.prefix()
	}
	return ribKey{n, addPathID}
}

// prefix returns the part of n that identifies a route.
func (n NLRI) prefix() NLRI {
	n.Size, n.Base = 0, 0
	return n
}

func (r *adjRIB) announce(route Route, addPathID uint32) error {
	k := r.key(route.NLRI, addPathID)
	if e := r.entries[k]; e != nil && e.NLRI == route.NLRI && e.NextHop == route.NextHop {
		e.stale = false
		if !e.Equal(route) {
			e.Route = route
			r.ledger.update(e.Path)
		}
		return nil
	}
	r.remove(k)
	if r.ledger.count == MaxPaths {
		return errTooManyPaths
	}
	r.ledger.count++
	r.ledger.lastID++
	e := &ribEntry{Path: Path{ID: r.ledger.lastID, Neighbor: r.neighbor, Route: route}}
	r.entries[k] = e
	r.ledger.update(e.Path)
	return nil
}

// withdraw leaves a route alone if n names labels that it has since replaced.
func (r *adjRIB) withdraw(n NLRI, addPathID uint32) {
	k := r.key(n, addPathID)
	if e := r.entries[k]; e != nil && (e.Base == n.Base || n.Base == 0 || n.Base == noLabel) {
		r.remove(k)
	}
}

func (r *adjRIB) remove(k ribKey) {
	if e := r.entries[k]; e != nil {
		delete(r.entries, k)
		r.ledger.remove(e.ID)
	}
}

func (r *adjRIB) markStale() {
	for _, e := range r.entries {
		e.stale = true
	}
}

func (r *adjRIB) dropStale() {
	for k, e := range r.entries {
		if e.stale {
			r.remove(k)
		}
	}
}

func (r *adjRIB) dropAll() {
	for k := range r.entries {
		r.remove(k)
	}
}
