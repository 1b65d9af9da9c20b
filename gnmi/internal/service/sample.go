package service

import (
	"slices"

	"github.com/p4vpls/p4vpls/internal/yangtree"
)

// maxDisturbed is how many paths a sampler notes before it sends everything again.
const maxDisturbed = 64

// sampler reads at intervals: everything, or the counters of an ON_CHANGE.
type sampler struct {
	ticker
	patterns  []pattern
	providers []*Provider
	suppress  bool

	// view and readings are the last sample. An ON_CHANGE keeps no view, as its
	// client has the session's.
	view     yangtree.View
	readings readings
	// disturbed is where changes may since have deleted or overwritten sampled leaves.
	disturbed []yangtree.Path
}

// disturb notes a change that was sent between samples. s may be nil.
func (s *sampler) disturb(at yangtree.Path) {
	switch {
	case s == nil || !slices.ContainsFunc(s.providers, func(p *Provider) bool { return p.path.Overlaps(at) }):
	case len(s.disturbed) == maxDisturbed:
		s.disturbed = []yangtree.Path{nil}
	default:
		s.disturbed = append(s.disturbed, slices.Clone(at))
	}
}

// A scope says how much of a subscription a scan sends.
type scope uint8

const (
	everything scope = iota
	oneSample
	nothing // the sample is only kept, for the next to be compared with
)

// scan reads a subscription's data afresh. It also sends deletes for what the last
// sample had, and is now gone.
func (ss *session) scan(sub *subscription, sc scope) error {
	s := sub.sampler
	if s == nil {
		s = &sampler{} // which keeps nothing
	}
	patterns, providers := s.patterns, s.providers
	if sc == everything {
		patterns, providers = sub.patterns, sub.providers
	}
	repeat := sc == everything || sc == oneSample && !s.suppress
	r := ss.newReader(s.providers)
	for _, pat := range patterns {
		w := yangtree.Walk{
			Old: yangtree.Source{View: s.view, Layers: layers(s.providers, pat, func(p *Provider, want yangtree.Path) yangtree.Packed {
				return s.readings.root(question{p, keysOf(want)})
			})},
			New: yangtree.Source{View: ss.seen.View, Layers: layers(providers, pat, func(p *Provider, want yangtree.Path) yangtree.Packed {
				return r.read(p, pat, want)
			})},
			Keep: pat.keep,
			All:  repeat || len(s.disturbed) > 0 || slices.ContainsFunc(providers, func(p *Provider) bool { return p.byEntry }),
		}
		switch {
		case sc == nothing:
			w.Old = w.New
		case sub.onChange && s.readings != nil:
			w.Old.View = ss.seen.View
		}
		for piece := range w.Pieces(ss.service.schema, pat.path) {
			if r.err == nil {
				sub.add(piece, pat, repeat || slices.ContainsFunc(s.disturbed, piece.Path.Overlaps))
				r.err = ss.step(sub, r.at)
			}
			if r.err != nil {
				break
			}
		}
	}
	fresh := r.done()
	if r.err != nil {
		// The client may have some of either sample.
		ss.release(fresh)
		s.disturbed = []yangtree.Path{nil}
	} else {
		ss.release(s.readings)
		if s.readings, s.disturbed = fresh, nil; !sub.onChange {
			s.view = ss.seen.View
		}
	}
	if err := ss.flush(sub, r.at); err != nil {
		return err
	}
	return r.err
}

// add adds how a piece has changed. With repeat, it adds the leaves that have not too.
func (sub *subscription) add(piece yangtree.Piece, pat pattern, repeat bool) {
	if !repeat || piece.Old != nil {
		for c := range piece.Diff(pat.keep) {
			if c.New == nil {
				sub.out.Delete(c.Path)
			} else if !repeat {
				sub.out.Update(c.Path, c.New)
			}
		}
	}
	if repeat {
		piece.Old = nil
		for c := range piece.Diff(pat.keep) {
			sub.out.Update(c.Path, c.New)
		}
	}
}
