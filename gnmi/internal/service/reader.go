package service

import (
	"slices"
	"time"

	"github.com/p4vpls/p4vpls/internal/yangtree"
)

// A question is what a provider was asked.
type question struct {
	provider *Provider
	keys     string
}

// readings are what a subscriber holds. An empty answer is nil.
type readings map[question]*reading

func (rs readings) root(q question) yangtree.Packed {
	if r := rs[q]; r != nil {
		return r.root
	}
	return ""
}

func (ss *session) release(rs readings) {
	for _, r := range rs {
		ss.service.holdings.release(ss, r)
	}
}

// A reader asks providers as one walk over a subscription arrives at their data.
type reader struct {
	ss *session
	// kept are the providers whose answers are all needed after the walk. Of each
	// other only the last is held.
	kept     []*Provider
	readings readings
	last     map[*Provider]question
	at       time.Time // of the last counters
	err      error     // once it is set, the walk has gone wrong
}

func (ss *session) newReader(kept []*Provider) *reader {
	return &reader{ss: ss, kept: kept, readings: readings{}, last: map[*Provider]question{}, at: time.Now()}
}

func (r *reader) read(p *Provider, pat pattern, want yangtree.Path) yangtree.Packed {
	q := question{p, keysOf(want)}
	if _, asked := r.readings[q]; asked || r.err != nil {
		return r.readings.root(q)
	}
	if !slices.Contains(r.kept, p) {
		r.forget(r.last[p])
		r.last[p] = q
	}
	var root yangtree.Packed
	var err error
	r.ss.wait(func() {
		if root, err = p.packed(r.ss.ctx, want); root != "" {
			r.readings[q], r.err = r.ss.service.holdings.hold(r.ss, root)
		}
	})
	switch {
	case err != nil && (r.ss.ctx.Err() != nil || !p.dispensable(pat)):
		r.err = err
	case root == "" && (!p.byEntry || r.last[p] == q):
		r.readings[q] = nil // not for every entry, which would take memory that is not counted
	}
	if !p.fed {
		r.at = time.Now()
	}
	return r.readings.root(q)
}

func (r *reader) forget(q question) {
	r.ss.service.holdings.release(r.ss, r.readings[q])
	delete(r.readings, q)
}

// done returns the readings of the providers that are kept.
func (r *reader) done() readings {
	for _, q := range r.last {
		r.forget(q)
	}
	return r.readings
}

// layers returns a Source's Layers, which has answer called for each provider once
// the walk of a pattern arrives at the top of its data, or at each entry.
func layers(providers []*Provider, pat pattern, answer func(*Provider, yangtree.Path) yangtree.Packed) func(yangtree.Path) []yangtree.Packed {
	type arrival struct {
		schema *yangtree.Schema
		entry  bool
	}
	due := map[arrival][]*Provider{}
	for _, p := range providers {
		if !p.touchedBy(pat) {
			continue
		}
		where := arrival{p.path[0].Schema, false}
		if p.byEntry {
			where = arrival{p.path[p.entryDepth()-1].Schema, true}
		}
		due[where] = append(due[where], p)
	}
	return func(at yangtree.Path) (roots []yangtree.Packed) {
		if len(at) == 0 {
			return nil
		}
		for _, p := range due[arrival{at.Last().Schema, at.Last().Keys != nil}] {
			want, _ := p.want(pat).Intersect(at)
			roots = append(roots, answer(p, want))
		}
		return roots
	}
}
