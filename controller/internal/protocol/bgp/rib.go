package bgp

import (
	"cmp"
	"fmt"
	"iter"
	"slices"

	"github.com/p4vpls/p4vpls/internal/mpls"
)

const (
	// MaxPaths is the most routes that the speaker holds, from all neighbours together.
	MaxPaths = 1 << 17
	// maxAlternatives is the most paths that one neighbour may send for one prefix.
	maxAlternatives = 64

	// noLabel is what a withdrawal may carry in place of its label (RFC 8277, 2.4).
	noLabel mpls.Label = 0x80000
)

var (
	errTooManyPaths        = fmt.Errorf("there are %d routes already", MaxPaths)
	errTooManyAlternatives = fmt.Errorf("the neighbour has sent %d paths for it already", maxAlternatives)
)

type set[T comparable] map[T]struct{}

func (s set[T]) add(v T) { s[v] = struct{}{} }

func (s set[T]) has(v T) bool {
	_, ok := s[v]
	return ok
}

// path is a route in the form that it came in. Most are of other PEs' services,
// so one is decoded only when it is needed.
type path struct {
	item
	id    PathID
	from  *neighbor // nil for our own
	attrs *attributes
	next  *path // with the same prefix

	// outID is the path id that we send it with. A path that replaces it keeps that.
	outID uint32

	stale  bool // RFC 4724, 4.2
	usable bool // it is in the table, and a service could use it
	handed bool // the reader of Events has it
}

func (p *path) decode() (Path, error) {
	route, err := decodeRoute(p.nlri, p.attrs)
	out := Path{ID: p.id, Route: route}
	if p.from != nil {
		if out.Neighbor = p.from.Address; p.from.external {
			out.Preference = 0
		}
	}
	return out, err
}

// rib holds our routes and every neighbour's.
type rib struct {
	paths   map[prefix]*path
	remote  int // how many are not ours
	lastID  PathID
	imports set[RouteTarget]
	// news are the paths of which the reader has yet to hear. Changes to one path
	// merge, so there are never more than 2*MaxPaths.
	news set[*path]
	// changed is called when a prefix has other paths or attributes.
	changed func(prefix)
}

func newRIB(changed func(prefix)) *rib {
	return &rib{paths: map[prefix]*path{}, imports: set[RouteTarget]{}, news: set[*path]{}, changed: changed}
}

// all allows the removal of the path that it yields.
func (t *rib) all() iter.Seq[*path] {
	return func(yield func(*path) bool) {
		for _, p := range t.paths {
			for ; p != nil; p = p.next {
				if !yield(p) {
					return
				}
			}
		}
	}
}

// find returns the path that an NLRI replaces, and counts the sender's others for that prefix.
func (t *rib) find(from *neighbor, i item) (found *path, others int) {
	for p := t.paths[prefixOf(i.nlri)]; p != nil; p = p.next {
		switch {
		case p.from != from:
		case p.addPathID == i.addPathID && (from == nil || !from.peer.goBGP || blockOf(p.nlri) == blockOf(i.nlri)):
			if found == nil || found.stale {
				found = p
			}
		default:
			others++
		}
	}
	return found, others
}

func (t *rib) announce(from *neighbor, i item, a *attributes, usable bool) error {
	key := prefixOf(i.nlri)
	p, others := t.find(from, i)
	same := func(p *path) bool { return blockOf(p.nlri) == blockOf(i.nlri) && p.attrs.nextHop == a.nextHop }
	// Path ids need not outlast a restart (RFC 7911, 2).
	for old := t.paths[key]; old != nil && (p == nil || p.stale); old = old.next {
		if old.from == from && old.stale && same(old) {
			p = old
			break
		}
	}
	if p != nil && same(p) {
		if p.stale, p.addPathID = false, i.addPathID; p.nlri != i.nlri || *p.attrs != *a {
			p.item, p.attrs, p.usable = i, a, usable
			t.note(p)
			t.changed(key)
		}
		return nil
	}
	outID := uint32(t.lastID + 1)
	if p != nil {
		outID = p.outID
	}
	t.remove(p)
	if from != nil {
		if t.remote == MaxPaths {
			return errTooManyPaths
		}
		if others == maxAlternatives {
			return errTooManyAlternatives
		}
		t.remote++
		from.RoutesReceived++
	}
	t.lastID++
	p = &path{item: i, id: t.lastID, outID: outID, from: from, attrs: a, next: t.paths[key], usable: usable}
	t.paths[key] = p
	t.note(p)
	t.changed(key)
	return nil
}

// withdraw leaves a route alone if the NLRI names labels that it has since replaced.
func (t *rib) withdraw(from *neighbor, i item) {
	p, _ := t.find(from, i)
	if base := blockOf(i.nlri).Base; p != nil && (base == blockOf(p.nlri).Base || base == 0 || base == noLabel) {
		t.remove(p)
	}
}

// discard removes the path that the NLRI would have replaced.
func (t *rib) discard(from *neighbor, i item) {
	p, _ := t.find(from, i)
	t.remove(p)
}

func (t *rib) remove(p *path) {
	if p == nil {
		return
	}
	key := prefixOf(p.nlri)
	switch before := t.paths[key]; {
	case before != p:
		for before.next != p {
			before = before.next
		}
		before.next = p.next
	case p.next != nil:
		t.paths[key] = p.next
	default:
		delete(t.paths, key)
	}
	if p.from != nil {
		t.remote--
		p.from.RoutesReceived--
	}
	p.usable = false
	t.note(p)
	t.changed(key)
}

// pathsOf allows the removal of the path that it yields.
func (t *rib) pathsOf(from *neighbor) iter.Seq[*path] {
	return func(yield func(*path) bool) {
		for p := range t.all() {
			if from.RoutesReceived == 0 || p.from == from && !yield(p) {
				return
			}
		}
	}
}

func (t *rib) markStale(from *neighbor) {
	for p := range t.pathsOf(from) {
		p.stale = true
	}
}

func (t *rib) removeStale(from *neighbor) {
	for p := range t.pathsOf(from) {
		if p.stale {
			t.remove(p)
		}
	}
}

func (t *rib) removeAll(from *neighbor) {
	for p := range t.pathsOf(from) {
		t.remove(p)
	}
}

func (t *rib) imported(p *path) bool {
	for rt := range p.attrs.targets() {
		if t.imports.has(rt) {
			return true
		}
	}
	return false
}

func (t *rib) wanted(p *path) bool { return p.usable && t.imported(p) }

// note queues a path that has changed, if that is of interest to the reader.
func (t *rib) note(p *path) {
	if p.handed || t.wanted(p) {
		t.news.add(p)
	} else {
		delete(t.news, p)
	}
}

func (t *rib) setImports(changes map[RouteTarget]bool) {
	for rt, wanted := range changes {
		if delete(t.imports, rt); wanted {
			t.imports.add(rt)
		}
	}
	for p := range t.all() {
		if p.handed != t.wanted(p) {
			t.news.add(p)
		}
	}
}

func (t *rib) takeNews() (removed []PathID, updated []Path) {
	if len(t.news) == 0 {
		return nil, nil
	}
	for p := range t.news {
		wanted := t.wanted(p)
		if wanted {
			decoded, _ := p.decode() // it is usable
			updated = append(updated, decoded)
		} else if p.handed {
			removed = append(removed, p.id)
		}
		p.handed = wanted
	}
	t.news = set[*path]{}
	slices.SortFunc(updated, func(a, b Path) int { return cmp.Compare(a.ID, b.ID) })
	return removed, updated
}
