package macs

import (
	"context"
	"slices"
	"time"

	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/entry"
	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/p4rt"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
)

const (
	// A MAC's counter is read this often in each ageing time, so it outlives
	// that time by a quarter at most, and a tick.
	readsPerTimeout = 4
	ageTick         = time.Second
	// Counters are read in pieces, with a pause between them.
	agePiece = 256
	agePause = 20 * time.Millisecond
)

// age follows a source entry's counter. Its times are from the Store's start.
type age struct {
	timeout     milliseconds // 0 is never
	hits        uint32
	active, due time.Duration
}

func (a *age) restart(timeout milliseconds, now time.Duration) {
	a.timeout, a.active, a.due = timeout, now, now+timeout.duration()/readsPerTimeout
}

// idle notes a reading, and reports whether the count has stood for the whole time.
func (a *age) idle(hits uint32, now time.Duration) bool {
	if hits != a.hits {
		a.hits, a.active = hits, now
	}
	a.due = now + a.timeout.duration()/readsPerTimeout
	expiry := a.active + a.timeout.duration()
	if now < expiry {
		a.due = min(a.due, expiry)
	}
	return now >= expiry
}

// Age finds idle MACs by their direct counters, for a switch with no idle
// timeout. It runs until ctx ends or the connection fails.
func (s *Store) Age(ctx context.Context, c *p4rt.Client) error {
	for p4rt.Sleep(ctx, ageTick) {
		for piece := range slices.Chunk(s.due(), agePiece) {
			if err := s.check(ctx, c, piece); err != nil {
				return err
			}
			p4rt.Sleep(ctx, agePause)
		}
	}
	return ctx.Err()
}

func (s *Store) due() (keys []fib.MACKey) {
	now := time.Since(s.start)
	s.mu.Lock()
	defer s.mu.Unlock()
	for key, c := range s.cells {
		if c.age.timeout != 0 && c.age.due <= now && c.have[source].exists {
			keys = append(keys, key)
		}
	}
	return keys
}

func (s *Store) check(ctx context.Context, client *p4rt.Client, keys []fib.MACKey) error {
	// A counter that cannot be read has not moved, so its MAC goes in time.
	hits := map[fib.MACKey]uint32{}
	var queries []*p4v1.Entity
	s.mu.Lock()
	for _, key := range keys {
		if c := s.cells[key]; c != nil && c.age.timeout != 0 {
			hits[key] = c.age.hits
			queries = append(queries, s.opts.Schema.HitsQuery(entry.SourceMAC.MACKey(key)))
		}
	}
	s.mu.Unlock()
	if err := s.readHits(ctx, client, queries, hits); err != nil {
		return err
	}

	var idle []fib.MACKey
	now := time.Since(s.start)
	s.mu.Lock()
	for key, n := range hits {
		if c := s.cells[key]; c != nil && c.age.timeout != 0 && c.age.idle(n, now) {
			idle = append(idle, key)
		}
	}
	s.mu.Unlock()
	if len(idle) > 0 {
		s.opts.Idle(idle)
	}
	return nil
}

// readHits halves a read that fails, since one entry that has gone fails it all.
func (s *Store) readHits(ctx context.Context, c *p4rt.Client, queries []*p4v1.Entity, hits map[fib.MACKey]uint32) error {
	if len(queries) == 0 {
		return nil
	}
	err := c.Read(ctx, func(e *p4v1.Entity) {
		counter := e.GetDirectCounterEntry()
		if k, ok := s.opts.Schema.DecodeKey(entry.SourceMAC, counter.GetTableEntry()); ok {
			hits[k.MAC()] = uint32(counter.GetData().GetPacketCount())
		}
	}, queries...)
	switch {
	case err == nil || !p4rt.Answered(err):
		return err
	case len(queries) == 1:
		return nil
	}
	if err := s.readHits(ctx, c, queries[:len(queries)/2], hits); err != nil {
		return err
	}
	return s.readHits(ctx, c, queries[len(queries)/2:], hits)
}
