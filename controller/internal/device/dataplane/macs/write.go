package macs

import (
	"context"
	"time"

	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
	"golang.org/x/sync/errgroup"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/entry"
	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/p4rt"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
)

// batchSize MACs fill one Write. A batch is whatever is waiting, so a lone MAC
// waits for nothing.
const batchSize = p4rt.MaxBatch / len(pair{})

// A batch that is this large, but not full, means that MACs are streaming in. The
// next then gathers for a moment, since a Write costs bmv2 as much as ten MACs do.
const (
	streaming  = 8
	gatherTime = 5 * time.Millisecond
)

// A job is a cell as it was when its batch was made.
type job struct {
	cell       *cell
	want, have pair
}

// Run writes every difference, until ctx ends or the connection fails.
func (s *Store) Run(ctx context.Context, c *p4rt.Client) error {
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return s.writeAll(ctx, c) })
	if c.Serialized {
		group.Go(func() error { return s.helpRemove(ctx, c) })
	}
	return group.Wait()
}

func (s *Store) writeAll(ctx context.Context, c *p4rt.Client) error {
	backoff := p4rt.Backoff{Min: 100 * time.Millisecond, Max: 30 * time.Second}
	var retry <-chan time.Time
	batch, updates := make([]job, 0, batchSize), s.opts.Schema.NewBatch()
	for {
		var stuck bool
		if batch, stuck = s.take(batch[:0]); !stuck {
			retry = nil
			backoff.Reset()
		} else if retry == nil {
			retry = time.After(backoff.Next())
		}
		if len(batch) > 0 {
			if err := s.write(ctx, c, updates, batch); err != nil {
				return err
			}
			s.signal()
			if _, backlog := s.Counts(); c.Serialized && len(batch) >= streaming && len(batch)+backlog < batchSize {
				p4rt.Sleep(ctx, gatherTime)
			}
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-s.wake:
		case <-retry:
			retry = nil
			s.unstick()
		}
	}
}

// helpRemove keeps a second Write on its way while many removals wait, so that
// the switch is not idle while the next is encoded.
func (s *Store) helpRemove(ctx context.Context, c *p4rt.Client) error {
	batch, updates := make([]job, 0, batchSize), s.opts.Schema.NewBatch()
	for {
		if batch = s.takeToHelp(batch[:0]); len(batch) > 0 {
			if err := s.write(ctx, c, updates, batch); err != nil {
				return err
			}
			continue
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-s.help:
		}
	}
}

func (s *Store) takeToHelp(batch []job) []job {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.lanes[removals].size >= batchSize {
		batch = s.takeFrom(removals, batch, batchSize)
	}
	s.helping = len(batch) > 0
	s.signal() // The last batch may have made room, or left cells stuck.
	return batch
}

func (s *Store) write(ctx context.Context, c *p4rt.Client, updates *entry.Batch, batch []job) error {
	refusals, err := c.Write(ctx, encode(updates, batch))
	if err != nil {
		s.abandon(batch)
		return err
	}
	s.finish(batch, refusals)
	return nil
}

// take fills a batch. Sets get half of it when removals are waiting too, and
// none that might fail only because those have not yet made room.
func (s *Store) take(batch []job) (_ []job, stuck bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.lanes[removals].size > batchSize {
		notify(s.help)
	}
	if s.lanes[removals].size > 0 || s.helping {
		batch = s.takeFrom(sets, batch, min(batchSize/2, s.Capacity()-s.present))
		taken := len(batch)
		if batch = s.takeFrom(removals, batch, batchSize); len(batch) > taken || s.helping {
			return batch, len(s.stuck) > 0
		}
	}
	return s.takeFrom(sets, batch, batchSize), len(s.stuck) > 0
}

func (s *Store) takeFrom(lane int, batch []job, limit int) []job {
	for len(batch) < limit {
		c := s.lanes[lane].pop()
		if c == nil {
			break
		}
		c.queued[lane] = false
		if c.want == c.have {
			s.review(c)
		} else if c.lane() == lane {
			c.writing = true
			batch = append(batch, job{c, c.want, c.have})
		}
	}
	return batch
}

func encode(updates *entry.Batch, batch []job) []*p4v1.Update {
	for _, j := range batch {
		for side, want := range j.want {
			kind := p4v1.Update_MODIFY
			switch have := j.have[side]; {
			case want == have:
				continue
			case !want.exists:
				kind = p4v1.Update_DELETE
			case !have.exists:
				kind = p4v1.Update_INSERT
			}
			updates.AddMAC(kind, tableOf[side], j.cell.key, entry.MACEntry{
				Action: want.action, Port: want.port, Epoch: want.epoch, IdleTimeout: want.timeout.duration(),
			})
		}
	}
	return updates.Take()
}

func (s *Store) finish(batch []job, refusals []*p4rt.Refusal) {
	var refused []fib.MACKey
	var last *p4rt.Refusal
	s.mu.Lock()
	for _, j := range batch {
		c, ok := j.cell, true
		for side, want := range j.want {
			if want == j.have[side] {
				continue
			}
			if refusals[0] == nil {
				s.setHave(c, side, want)
			} else {
				ok, last = false, refusals[0]
			}
			refusals = refusals[1:]
		}
		c.writing, c.current = false, s.reads
		if !ok && c.want == j.want {
			if c.lane() == removals {
				s.stuck[c] = true
				continue
			}
			// A source entry alone would stop the MAC from being reported again.
			c.want, c.age = pair{}, age{}
			refused = append(refused, c.key)
		}
		s.review(c)
	}
	s.mu.Unlock()
	if last != nil {
		s.opts.Logger.Debug("the switch refused MAC entries", "last", last)
	}
	if len(refused) > 0 {
		s.opts.Refused(refused)
	}
}

// abandon leaves a batch's outcome for the next Load to find.
func (s *Store) abandon(batch []job) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, j := range batch {
		j.cell.writing = false
	}
}

func (s *Store) unstick() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for c := range s.stuck {
		s.review(c)
	}
}
