package macs

import (
	"context"
	"fmt"
	"slices"
	"time"

	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
	"google.golang.org/protobuf/proto"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/entry"
	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/p4rt"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
)

// Load reads both tables, before Run starts on a connection.
func (s *Store) Load(ctx context.Context, c *p4rt.Client) error {
	for _, t := range tableOf {
		if _, err := s.Audit(ctx, c, t); err != nil {
			return err
		}
	}
	return nil
}

// Adopt keeps what Load found until Sweep, and returns the learned MACs among it.
// It is called once, before the first Run.
func (s *Store) Adopt() (stations []fib.Station) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, c := range s.cells {
		src, dst := c.have[source], c.have[destination]
		// Half a MAC is removed, and will be learned again.
		if c.want != (pair{}) || !src.exists || !dst.exists || src.port != dst.port {
			continue
		}
		c.want, c.adopted = c.have, true
		if src.action == entry.SourceLearned {
			stations = append(stations, fib.Station{MACKey: c.key, Port: src.port, Epoch: src.epoch})
		}
	}
	s.loaded = true
	s.sweep()
	return stations
}

// Audit compares one of the two tables with the switch, has Run repair what
// differs, and returns how many entries did. One Audit runs at a time.
func (s *Store) Audit(ctx context.Context, client *p4rt.Client, t entry.Table) (differences int, _ error) {
	side := slices.Index(tableOf[:], t)
	// observe ignores a cell that has been written since the read began.
	observe := func(c *cell, h half) {
		if !c.writing && c.current != s.reads && c.have[side] != h {
			s.setHave(c, side, h)
			differences++
		}
		c.current = s.reads
	}

	s.mu.Lock()
	s.reading = true
	s.reads++
	s.mu.Unlock()

	var foreign []*p4v1.Entity
	err := client.Read(ctx, func(e *p4v1.Entity) {
		if e.GetTableEntry().GetIsDefaultAction() {
			return
		}
		found, ok := s.opts.Schema.Decode(t, e)
		if !ok {
			foreign = append(foreign, proto.CloneOf(e))
			return
		}
		v := found.Value
		h := half{exists: true, action: v.Action(), port: v.BridgePort(), epoch: v.Epoch()}
		if s.opts.IdleTimeout {
			h.timeout = toMilliseconds(time.Duration(e.GetTableEntry().IdleTimeoutNs))
		}
		s.mu.Lock()
		defer s.mu.Unlock()
		observe(s.cell(found.Key.MAC()), h)
	}, s.opts.Schema.Query(t))

	s.mu.Lock()
	s.reading = false
	for _, c := range s.cells {
		if err == nil {
			observe(c, half{})
		}
		s.review(c)
	}
	s.mu.Unlock()
	if err != nil {
		return 0, fmt.Errorf("%s: %w", t, err)
	}
	return differences + len(foreign), client.Delete(ctx, foreign)
}
