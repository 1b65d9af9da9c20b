package tables

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
	"google.golang.org/protobuf/proto"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/entry"
	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/layout"
	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/p4rt"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
)

// ErrForeignMark says that another controller programmed the switch between two connections.
var ErrForeignMark = errors.New("another controller has programmed the switch")

// Holds reports whether a Store looks after a table.
func Holds(t entry.Table) bool { return t != entry.SourceMAC && t != entry.DestinationMAC }

// A snapshot is one table as it was read.
type snapshot struct {
	entries map[entry.Key]entry.Value
	// removed counts the entries that were no Key's, and were deleted at once.
	removed int
}

// Load reads the whole switch. The first time, it adopts what it finds, and
// returns that. A pipeline that was just pushed has no circuit meter set, which
// spares the longest read.
func (s *Store) Load(ctx context.Context, c *p4rt.Client, pushed bool) (*fib.Adoption, error) {
	s.written, s.uncounted = nil, pushed
	for t := range entry.NumTables {
		if !Holds(t) || !s.opts.Schema.Has(t) {
			continue
		}
		if Blind(c.Dialect, t) {
			s.forget(t)
			continue
		}
		queries := s.opts.Schema.Queries(t)
		if t == entry.CircuitMeter && pushed {
			queries = nil
		}
		found, err := s.read(ctx, c, t, queries)
		if err != nil {
			return nil, err
		}
		for k := range found.entries {
			if s.loaded && s.layout.IsMark(k) && s.cells[t][k] == nil {
				return nil, ErrForeignMark
			}
		}
		s.observe(t, found.entries)
		for k, cell := range s.cells[t] {
			s.review(k, cell)
		}
	}
	if s.loaded {
		return nil, nil
	}
	s.loaded = true
	s.takePorts()
	return s.adopt(), nil
}

func (s *Store) adopt() *fib.Adoption {
	var entries []entry.Entry
	for k, c := range s.dirty {
		if c.have != entry.Unknown {
			entries = append(entries, entry.Entry{Key: k, Value: c.have})
		}
	}
	for i, owner := range s.layout.Owners(entries) {
		k := entries[i].Key
		c := s.dirty[k]
		c.want, c.owner = c.have, owner
		s.owned[owner] = append(s.owned[owner], k)
		s.adopted[owner] = true
		s.review(k, c)
	}
	s.set(layout.Owner{Kind: layout.Switch}, s.layout.Switch())
	adoption := s.layout.Adoption(entries)
	return &adoption
}

// Audit compares one table with the switch while Run goes on, has Run repair
// what differs, and returns how many entries did. One Audit runs at a time.
func (s *Store) Audit(ctx context.Context, c *p4rt.Client, t entry.Table) (int, error) {
	if Blind(c.Dialect, t) {
		return 0, s.call(ctx, func() { s.forget(t) })
	}
	var meters []entry.Key
	err := s.call(ctx, func() {
		s.written = map[entry.Key]bool{}
		if t == entry.CircuitMeter {
			meters = s.circuitMetersInUse()
		}
	})
	if err != nil {
		return 0, err
	}
	var queries []*p4v1.Entity
	for _, k := range meters {
		queries = append(queries, s.opts.Schema.KeyQuery(k))
	}
	if t != entry.CircuitMeter {
		queries = append(queries, s.opts.Schema.Query(t))
	}
	found, err := s.read(ctx, c, t, queries)
	if err != nil {
		return 0, err
	}
	differences := found.removed
	err = s.call(ctx, func() {
		differences += s.observe(t, found.entries)
		s.written = nil
	})
	return differences, err
}

// circuitMetersInUse lists those that are set, or that a frame can meet.
func (s *Store) circuitMetersInUse() []entry.Key {
	keys := slices.Collect(maps.Keys(s.cells[entry.CircuitMeter]))
	for id := range s.layout.Attachments() {
		for class := range entry.NumACMeters {
			if k := (entry.CircuitMeterKey{Circuit: id, Class: class}).Key(); s.cells[k.Table][k] == nil && s.opts.Schema.Holds(k) {
				keys = append(keys, k)
			}
		}
	}
	return keys
}

func (s *Store) call(ctx context.Context, f func()) error {
	done := make(chan struct{})
	select {
	case s.calls <- func() { f(); close(done) }:
		<-done
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (s *Store) read(ctx context.Context, c *p4rt.Client, t entry.Table, queries []*p4v1.Entity) (snapshot, error) {
	entries := map[entry.Key]entry.Value{}
	var foreign []*p4v1.Entity
	visit := func(e *p4v1.Entity) {
		if e.GetTableEntry().GetIsDefaultAction() {
			return
		}
		if found, ok := s.opts.Schema.Decode(t, e); !ok {
			foreign = append(foreign, proto.CloneOf(e))
		} else if found.Value != entry.Absent {
			entries[found.Key] = found.Value
		}
	}
	for piece := range slices.Chunk(queries, p4rt.MaxBatch) {
		// Switches differ in the error for a digest that is not configured.
		if err := c.Read(ctx, visit, piece...); err != nil && (t != entry.LearnDigest || !p4rt.Answered(err)) {
			return snapshot{}, fmt.Errorf("%s: %w", t, err)
		}
	}
	return snapshot{entries, len(foreign)}, c.Delete(ctx, foreign)
}

// observe records what a table holds, and returns how many entries are news.
func (s *Store) observe(t entry.Table, found map[entry.Key]entry.Value) (differences int) {
	note := func(k entry.Key, have entry.Value) {
		if s.written[k] {
			return
		}
		if c := s.cell(k); c.have != have {
			c.have = have
			differences++
			s.review(k, c)
		}
	}
	for k := range s.cells[t] {
		if found[k] == entry.Absent {
			note(k, entry.Absent)
		}
	}
	for k, v := range found {
		note(k, v)
	}
	return differences
}

// Refusals returns, for each table that has one, the cause of an entry that could not be written.
func (s *Store) Refusals(ctx context.Context) (map[entry.Table]error, error) {
	refusals := map[entry.Table]error{}
	return refusals, s.call(ctx, func() {
		for k, err := range s.failed {
			refusals[k.Table] = err
		}
	})
}
