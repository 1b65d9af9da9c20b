package tables

import (
	"context"
	"fmt"
	"slices"
	"time"

	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/entry"
	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/layout"
	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/p4rt"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// Run writes every difference, until ctx ends or the connection fails.
func (s *Store) Run(ctx context.Context, c *p4rt.Client) error {
	backoff := p4rt.Backoff{Min: 100 * time.Millisecond, Max: 30 * time.Second}
	var retry <-chan time.Time
	// An AC that is adopted as it stands may have had other limits.
	adoptedBlind := len(s.adopted) > 0 && Blind(c.Dialect, entry.CircuitMeter)
	for owed := true; ; {
		s.takePorts()
		s.takeSweep()
		macsSwept, err := s.purge(ctx, c)
		if err != nil {
			return err
		}
		if !s.purging {
			took := s.take()
			if owed = owed || took; took && adoptedBlind {
				adoptedBlind = false
				s.forget(entry.CircuitMeter)
			}
			if err := s.flush(ctx, c); err != nil {
				return err
			}
			s.report(owed)
			owed = false
		}
		if len(s.failed) == 0 {
			retry = nil
			backoff.Reset()
		} else if retry == nil {
			retry = time.After(backoff.Next())
		}

		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-s.wake:
		case <-macsSwept:
		case call := <-s.calls:
			call()
		case <-retry:
			retry = nil
			for k := range s.failed {
				s.dirty[k] = s.cells[k.Table][k]
			}
		}
	}
}

// purge removes what another owner left. If only its MACs remain, it returns
// what to wait for.
func (s *Store) purge(ctx context.Context, c *p4rt.Client) (<-chan struct{}, error) {
	if !s.purging {
		return nil, nil
	}
	if err := s.flush(ctx, c); err != nil {
		return nil, err
	}
	for k := range s.failed {
		// A switch that refuses the digest's configuration still forwards.
		if s.cells[k.Table][k].want == entry.Absent {
			return nil, nil
		}
	}
	select {
	case <-s.opts.MACsSwept:
		s.purging = false
		return nil, nil
	default:
		return s.opts.MACsSwept, nil
	}
}

// flush writes the dirty cells.
func (s *Store) flush(ctx context.Context, c *p4rt.Client) error {
	if s.uncounted {
		s.fresh = nil
		s.uncounted = len(s.cells[entry.AC])+len(s.cells[entry.PW])+len(s.cells[entry.Egress])+len(s.cells[entry.CorePort]) == 0
	}
	if len(s.dirty) == 0 && len(s.fresh) == 0 {
		return nil
	}
	s.includeRefused()
	if Blind(c.Dialect, entry.CircuitMeter) {
		s.openNewCircuitMeters()
	}
	stages, cells := s.plan(), s.dirty
	s.dirty = map[entry.Key]*cell{}
	w := writer{Store: s, client: c, held: map[layout.Owner]error{}}
	for at, steps := range stages {
		if stage(at) == activate {
			if err := s.resetCounters(ctx, c); err != nil {
				return err
			}
		}
		for batch := range slices.Chunk(w.allowed(steps), p4rt.MaxBatch) {
			if err := w.write(ctx, stage(at), batch); err != nil {
				return err
			}
		}
		w.holdUnguarded(stage(at))
	}
	for k, cell := range cells {
		if cell.have == cell.want {
			s.review(k, cell)
		}
	}
	if w.refused > 0 {
		s.opts.Logger.Warn("the switch refused entries", "count", w.refused, "last", w.last)
	}
	return nil
}

// includeRefused adds the refused entries of each object that is about to
// change, since its new entries may depend on them.
func (s *Store) includeRefused() {
	if len(s.failed) == 0 {
		return
	}
	changing := map[layout.Owner]bool{}
	for _, c := range s.dirty {
		changing[c.owner] = true
	}
	for k := range s.failed {
		if c := s.cells[k.Table][k]; changing[c.owner] {
			s.dirty[k] = c
		}
	}
}

// A writer carries out one plan.
type writer struct {
	*Store
	client *p4rt.Client
	// held VSIs get no new entries, which after that refusal could make a loop or
	// send a frame out with the wrong tags.
	held    map[layout.Owner]error
	refused int
	last    error
}

func (w *writer) allowed(steps []step) []step {
	return slices.DeleteFunc(steps, func(st step) bool {
		cause := w.held[st.cell.owner]
		if cause != nil && st.to != entry.Absent {
			w.failed[st.key] = cause
			return true
		}
		return st.to == st.cell.have
	})
}

// holdUnguarded holds the VSIs on each port that should by now keep its ACs out of its core VLANs, and does not.
func (w *writer) holdUnguarded(done stage) {
	for k, err := range w.failed {
		if k.Table != entry.MixedPort && k.Table != entry.CoreMTU && k.Table != entry.CorePort {
			continue
		}
		if c := w.cells[k.Table][k]; c.have == entry.Absent && w.stageOf(k, c) == done {
			for _, owner := range w.layout.Answerable(c.owner) {
				if owner.Kind == layout.VSI {
					w.held[owner] = err
				}
			}
		}
	}
}

func (w *writer) write(ctx context.Context, at stage, steps []step) error {
	for _, st := range steps {
		w.batch.Add(st.key, st.cell.have, st.to)
	}
	refusals, err := w.client.Write(ctx, w.batch.Take())
	if err != nil {
		return err
	}
	for i, st := range steps {
		if w.written != nil {
			w.written[st.key] = true
		}
		if refusals[i] == nil {
			st.cell.have = st.to
			continue
		}
		w.refused++
		w.last = fmt.Errorf("the switch refused %s: %w", st.key, refusals[i])
		w.failed[st.key] = w.last
		if st.cell.owner.Kind == layout.VSI && (at == stop || st.key.Table == entry.Egress) {
			w.held[st.cell.owner] = w.last
		}
	}
	return nil
}

func (s *Store) resetCounters(ctx context.Context, c *p4rt.Client) error {
	var updates []*p4v1.Update
	for cell := range s.fresh {
		updates = append(updates, s.opts.Schema.ResetCell(cell.counter, cell.index))
	}
	for batch := range slices.Chunk(updates, p4rt.MaxBatch) {
		refusals, err := c.Write(ctx, batch)
		if err != nil {
			return err
		}
		// A later attempt would wipe out the new owner's traffic.
		if i := slices.IndexFunc(refusals, func(r *p4rt.Refusal) bool { return r != nil }); i >= 0 {
			s.opts.Logger.Warn("the switch refused to reset a counter", "error", refusals[i])
		}
	}
	s.fresh = nil
	return nil
}

// report sends a result if one is owed, or if an outcome has changed.
func (s *Store) report(owed bool) {
	var refused map[layout.Owner]error
	result := fib.Result{Seq: s.seq}
	for k, err := range s.failed {
		c := s.cells[k.Table][k]
		result.Lingering = result.Lingering || c.have != entry.Absent
		for _, owner := range s.layout.Impaired(k, c.owner) {
			lazymap.Put(&refused, owner, err)
		}
	}
	failing := s.layout.Failing(refused)
	note := func(owner layout.Owner, err error) {
		switch owner.Kind {
		case layout.VSI:
			lazymap.Put(&result.VSIs, fib.VSIID(owner.ID), err)
		case layout.Snooping:
			lazymap.Put(&result.Snooping, fib.VSIID(owner.ID), err)
		case layout.NextHop:
			lazymap.Put(&result.NextHops, fib.NextHopID(owner.ID), err)
		case layout.LSP:
			lazymap.Put(&result.LSPs, mpls.Label(owner.ID), err)
		}
	}
	for owner, err := range failing {
		if s.reported[owner] == nil {
			note(owner, err)
		}
	}
	for owner := range s.reported {
		if failing[owner] == nil {
			note(owner, nil)
		}
	}
	owed = owed || result.Lingering != s.lingering
	s.reported, s.lingering = failing, result.Lingering
	if owed || result.VSIs != nil || result.NextHops != nil || result.Snooping != nil || result.LSPs != nil {
		s.opts.Report(result)
	}
}
