package macs

import (
	"context"
	"time"

	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/entry"
	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/p4rt"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
)

const (
	// The counters are read this often in the shortest ageing time.
	readsPerTimeout = 4
	// A switch holds writes back during a read, so a pause is at least this
	// many times as long as the read before it.
	pausePerRead = 9
	ageTick      = time.Second
)

// age follows a source entry's counter. Its times are from the Store's start.
type age struct {
	timeout milliseconds // 0 is never
	hits    uint32
	// active is no earlier than the last frame.
	active time.Duration
}

// idle notes a count that was taken between two times, and reports whether it has
// stood for the whole ageing time.
func (a *age) idle(hits uint32, from, until time.Duration) bool {
	if hits != a.hits {
		a.hits, a.active = hits, until
	}
	return a.timeout != 0 && from >= a.active+a.timeout.duration()
}

// shorter returns the shorter of two ageing times.
func shorter(a, b milliseconds) milliseconds {
	if a == 0 || b == 0 {
		return max(a, b)
	}
	return min(a, b)
}

// Age finds idle MACs by their direct counters, for a switch whose idle timeout
// is not used. It runs until ctx ends or the connection fails.
func (s *Store) Age(ctx context.Context, c *p4rt.Client) error {
	var took time.Duration
	var failing bool
	for ended := time.Now(); p4rt.Sleep(ctx, ageTick); {
		s.mu.Lock()
		shortest := s.shortest.duration()
		s.mu.Unlock()
		if shortest == 0 || time.Since(ended) < max(shortest/readsPerTimeout, pausePerRead*took) {
			continue
		}
		began := time.Now()
		err := s.FindIdle(ctx, c)
		ended = time.Now()
		took = ended.Sub(began)
		if err != nil && !p4rt.Answered(err) {
			return err
		}
		if err != nil && !failing {
			s.opts.Logger.Warn("no MAC ages until the switch's counters can be read", "error", err)
		}
		failing = err != nil
	}
	return ctx.Err()
}

// FindIdle reads every MAC's counter once. A MAC whose counter does not come back is not idle.
//
// It asks for the entries with their counts. That is the only wildcard read of a direct
// counter that Stratum and PI have, and Stratum syncs the whole table for any read.
func (s *Store) FindIdle(ctx context.Context, client *p4rt.Client) error {
	query := s.opts.Schema.Query(entry.SourceMAC)
	query.GetTableEntry().CounterData = &p4v1.CounterData{}
	var idle []fib.MACKey
	began := time.Since(s.start)
	err := client.Read(ctx, func(e *p4v1.Entity) {
		k, ok := s.opts.Schema.DecodeKey(entry.SourceMAC, e.GetTableEntry())
		count := e.GetTableEntry().GetCounterData()
		if !ok || count == nil {
			return
		}
		s.mu.Lock()
		defer s.mu.Unlock()
		if c := s.cells[k.MAC()]; c != nil && c.age.idle(uint32(count.PacketCount), began, time.Since(s.start)) {
			idle = append(idle, c.key)
		}
	}, query)

	s.mu.Lock()
	s.shortest = 0
	for _, c := range s.cells {
		s.shortest = shorter(s.shortest, c.age.timeout)
	}
	s.mu.Unlock()
	if len(idle) > 0 {
		s.opts.Idle(idle)
	}
	return err
}
