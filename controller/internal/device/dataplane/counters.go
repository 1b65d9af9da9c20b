package dataplane

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"

	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/entry"
	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/p4rt"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
)

// ErrNotPrimary is returned for counters that cannot be read just now.
var ErrNotPrimary = errors.New("not connected to the switch as its primary controller")

// Stats is the Driver's own state and counters.
type Stats struct {
	State State
	// MACs are in the switch, and MACBacklog wait to be written or removed.
	MACCapacity, MACs, MACBacklog int
	// Requests are Write calls, and Writes the updates in them.
	Requests, Writes, FailedWrites uint64
	Digests, PacketsIn, PacketsOut uint64
	// Audits are complete passes, and AuditRepairs the entries that differed.
	Audits, AuditRepairs       uint64
	Reconnects, PipelinePushes uint64
	// Dropped is what each queue refused.
	Dropped map[string]uint64
}

type counts struct {
	p4rt.Tally
	digests, packetsIn, packetsOut                   atomic.Uint64
	audits, repairs, reconnects, pushes              atomic.Uint64
	droppedDigests, droppedIdle, droppedRefused      atomic.Uint64
	droppedPacketsIn, droppedPacketsOut, droppedAcks atomic.Uint64
	streamErrors                                     atomic.Uint64
}

// Stats returns a snapshot.
func (d *Driver) Stats() Stats {
	c := &d.counts
	present, backlog := d.macs.Counts()
	return Stats{
		State: d.state(), MACCapacity: d.MACCapacity(), MACs: present, MACBacklog: backlog,
		Requests: c.Requests.Load(), Writes: c.Updates.Load(), FailedWrites: c.Refused.Load(),
		Digests: c.digests.Load(), PacketsIn: c.packetsIn.Load(), PacketsOut: c.packetsOut.Load(),
		Audits: c.audits.Load(), AuditRepairs: c.repairs.Load(),
		Reconnects: c.reconnects.Load(), PipelinePushes: c.pushes.Load(),
		Dropped: map[string]uint64{
			"digests":         c.droppedDigests.Load(),
			"digest-acks":     c.droppedAcks.Load(),
			"idle-notices":    c.droppedIdle.Load(),
			"refusal-notices": c.droppedRefused.Load(),
			"packets-in":      c.droppedPacketsIn.Load(),
			"packets-out":     c.droppedPacketsOut.Load(),
			"stream-messages": c.streamErrors.Load(),
		},
	}
}

// CircuitCounters reads the traffic of the given circuits. For nil it reads that
// of every circuit that has had any.
func (d *Driver) CircuitCounters(ctx context.Context, ids []fib.CircuitID) (map[fib.CircuitID]fib.CircuitCounters, error) {
	all := make(map[fib.CircuitID]fib.CircuitCounters, len(ids))
	for _, id := range ids {
		all[id] = fib.CircuitCounters{}
	}
	visit := func(counter entry.Counter, cell int, count fib.Count) {
		c, wanted := all[fib.CircuitID(cell)]
		if !wanted && (ids != nil || count == fib.Count{}) {
			return
		}
		switch counter {
		case entry.CircuitIn:
			c.In = count
		case entry.CircuitOut:
			c.Out = count
		default:
			c.Policed = count
		}
		all[fib.CircuitID(cell)] = c
	}
	polices := d.schema.HasCounter(entry.PolicerDrops)
	if ids == nil || d.profile.wildcardCounters && len(ids) > 1 {
		queries := []*p4v1.Entity{d.schema.CounterQuery(entry.CircuitIn), d.schema.CounterQuery(entry.CircuitOut)}
		if polices {
			queries = append(queries, d.schema.CounterQuery(entry.PolicerDrops))
		}
		return all, d.readCounters(ctx, visit, queries...)
	}
	// bmv2 holds writes back during a read, so each is kept short.
	for piece := range slices.Chunk(ids, p4rt.MaxBatch/3) {
		var queries []*p4v1.Entity
		for _, id := range piece {
			queries = append(queries, d.schema.CellQuery(entry.CircuitIn, int(id)), d.schema.CellQuery(entry.CircuitOut, int(id)))
			if polices && id < fib.MaxACs {
				queries = append(queries, d.schema.CellQuery(entry.PolicerDrops, int(id)))
			}
		}
		if err := d.readCounters(ctx, visit, queries...); err != nil {
			return nil, err
		}
	}
	return all, nil
}

// DropReasons lists the keys of DropCounters.
func DropReasons() []string { return slices.Clone(entry.DropReasons[1:]) }

// DropCounters reads what the pipeline dropped, by reason.
func (d *Driver) DropCounters(ctx context.Context) (map[string]fib.Count, error) {
	drops := map[string]fib.Count{}
	return drops, d.readCounters(ctx, func(_ entry.Counter, cell int, count fib.Count) {
		if cell > 0 && cell < len(entry.DropReasons) {
			reason := entry.DropReasons[cell]
			drops[reason] = fib.Count{Packets: drops[reason].Packets + count.Packets, Octets: drops[reason].Octets + count.Octets}
		}
	}, d.schema.CounterQuery(entry.IngressDrops), d.schema.CounterQuery(entry.EgressDrops))
}

func (d *Driver) readCounters(ctx context.Context, visit func(entry.Counter, int, fib.Count), queries ...*p4v1.Entity) error {
	c := d.primary.Load()
	if c == nil {
		return ErrNotPrimary
	}
	err := c.Read(ctx, func(e *p4v1.Entity) {
		if counter, cell, count, ok := d.schema.Cell(e); ok {
			visit(counter, cell, count)
		}
	}, queries...)
	if err != nil {
		return fmt.Errorf("the switch's counters: %w", err)
	}
	return nil
}
