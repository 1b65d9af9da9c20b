package service

import (
	"slices"
	"time"

	"github.com/p4vpls/p4vpls/internal/yangtree"
)

// The view and the feeds may have data at one path, such as a static entry of a
// table that is learned. The client cannot tell them apart, so a change to either
// must leave it what the other has there. Where both have a leaf, the feed's counts.

func (sub *subscription) follows(p *Provider) bool {
	return sub.onChange && p.fed && slices.Contains(sub.providers, p)
}

// catchUp sends what changed since the client's snapshot, and what feeds published.
func (ss *session) catchUp() error {
	old, end := ss.seen, ss.service.backlog.end()
	ss.seen = ss.service.current.Load()
	for _, sub := range ss.subs {
		if sub.onChange && old != ss.seen {
			if err := ss.sendChanges(sub, old.View); err != nil {
				return err
			}
		}
	}
	for b := ss.sent.Load(); b != nil && b.end < end; ss.sent.Store(b) {
		b = b.next.Load()
		// One subscription's delete may take what another must then restore.
		for _, send := range []func(*subscription, *batch) error{ss.sendDeletes, ss.sendUpdates} {
			for _, sub := range ss.subs {
				if !sub.follows(b.from) {
					continue
				}
				if err := send(sub, b); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

func (ss *session) sendChanges(sub *subscription, old yangtree.View) error {
	r := ss.newReader(nil)
	defer r.done()
	for _, pat := range sub.patterns {
		w := yangtree.Walk{
			Old: yangtree.Source{View: old}, New: yangtree.Source{View: ss.seen.View}, Keep: pat.keep,
			Shared: func(entry yangtree.Path) bool { return r.fed(sub, pat, entry) != nil },
		}
		for piece := range w.Pieces(ss.service.schema, pat.path) {
			for _, layer := range r.fed(sub, pat, piece.Path) {
				fed := layer.Unpack(piece.Path.Last().Schema)
				if piece.New = yangtree.Merge(piece.New, fed); piece.Old != nil {
					piece.Old = yangtree.Merge(piece.Old, fed)
				}
			}
			if r.err != nil {
				return r.err
			}
			for c := range piece.Diff(pat.keep) {
				if sub.sampler.disturb(c.Path); c.New == nil {
					sub.out.Delete(c.Path)
				} else {
					sub.out.Update(c.Path, c.New)
				}
			}
			if err := ss.step(sub, ss.seen.at); err != nil {
				return err
			}
		}
	}
	return ss.flush(sub, ss.seen.at)
}

// fed returns what the providers with feeds now have at a path.
func (r *reader) fed(sub *subscription, pat pattern, at yangtree.Path) (nodes []yangtree.Packed) {
	for _, p := range sub.providers {
		if !p.fed || !p.path.Overlaps(at) || !p.touchedBy(pat) {
			continue
		}
		// One reading serves all the pieces in an entry of the outermost list.
		want, _ := p.want(pat).Intersect(at[:min(len(at), p.entryDepth())])
		if node := r.read(p, pat, want).At(at); node != "" {
			nodes = append(nodes, node)
		}
	}
	return nodes
}

// eachDelete calls f for each delete of a batch that the subscription has a part
// in, with that part.
func (ss *session) eachDelete(sub *subscription, b *batch, f func(gone yangtree.Path, part pattern) error) error {
	if b.deletes == "" {
		return nil
	}
	patterns := b.from.narrow(sub.patterns)
	for gone := range b.deletes.Unpack(ss.service.schema) {
		for _, pat := range patterns {
			if common, ok := pat.path.Intersect(gone); ok {
				if err := f(gone, pattern{common, pat.keep}); err != nil {
					return err
				}
			}
		}
		if err := ss.step(sub, b.at); err != nil {
			return err
		}
	}
	return nil
}

func (ss *session) sendDeletes(sub *subscription, b *batch) error {
	err := ss.eachDelete(sub, b, func(gone yangtree.Path, part pattern) error {
		// The delete is as narrow as it can be without a wildcard.
		n := len(gone)
		for n < len(part.path) && part.path[n-1].Exact() && part.path[n].Exact() {
			n++
		}
		at := part.path[:n]
		sub.sampler.disturb(at)
		// A leaf that the view has too does not go, but changes.
		if !at.Last().Schema.IsLeaf() || ss.seen.At(at).At(at) == nil {
			sub.out.Delete(at)
		}
		return nil
	})
	if err != nil {
		return err
	}
	return ss.flush(sub, b.at)
}

// sendUpdates first restores what the view has where the batch deleted.
func (ss *session) sendUpdates(sub *subscription, b *batch) error {
	err := ss.eachDelete(sub, b, func(_ yangtree.Path, part pattern) error {
		return ss.sendSource(sub, part, yangtree.Source{View: ss.seen.View}, b.at)
	})
	if err != nil {
		return err
	}
	updates := yangtree.Source{Layers: func(at yangtree.Path) []yangtree.Packed {
		if len(at) > 0 {
			return nil
		}
		return []yangtree.Packed{b.updates}
	}}
	for _, pat := range b.from.narrow(sub.patterns) {
		if err := ss.sendSource(sub, pat, updates, b.at); err != nil {
			return err
		}
	}
	return ss.flush(sub, b.at)
}

func (ss *session) sendSource(sub *subscription, pat pattern, source yangtree.Source, at time.Time) error {
	w := yangtree.Walk{New: source, Keep: pat.keep, All: true}
	for piece := range w.Pieces(ss.service.schema, pat.path) {
		sub.add(piece, pat, true)
		if err := ss.step(sub, at); err != nil {
			return err
		}
	}
	return nil
}
