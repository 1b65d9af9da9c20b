package dataplane

import (
	"context"
	"slices"

	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/entry"
	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/p4rt"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
)

// PortCounters reads the traffic of every port that has had any since the pipeline
// was loaded, punts and packet-outs included.
func (d *Driver) PortCounters(ctx context.Context) (map[fib.PortID]fib.PortCounters, error) {
	tally := portTally{}
	var queries []*p4v1.Entity
	for _, c := range [...]entry.Counter{entry.PortIn, entry.PortOut, entry.PortInDiscards, entry.PortOutDiscards} {
		queries = append(queries, d.schema.CounterQuery(c))
	}
	if err := d.readCounters(ctx, tally.add, queries...); err != nil {
		return nil, err
	}
	var senders []uint32
	for port, counters := range tally {
		if counters.Out.Packets() > 0 {
			senders = append(senders, port)
		}
	}
	if err := d.readGrowth(ctx, tally.add, entry.PortGrowth, senders); err != nil {
		return nil, err
	}

	all := make(map[fib.PortID]fib.PortCounters, len(tally))
	for number, counters := range tally {
		if id, ok := d.ports.pairs.Load().ID(number); ok && number != d.schema.CPUPort() {
			all[id] = *counters
		}
	}
	return all, nil
}

// readGrowth asks only for the ports or links that have sent, as the counter is large.
func (d *Driver) readGrowth(ctx context.Context, visit func(entry.Counter, int, fib.Count), growth entry.Counter, senders []uint32) error {
	if d.profile.wildcardCounters {
		return d.readCounters(ctx, visit, d.schema.CounterQuery(growth))
	}
	var queries []*p4v1.Entity
	for _, sender := range senders {
		for cell, end := entry.GrowthCells(sender); cell < end; cell++ {
			queries = append(queries, d.schema.CellQuery(growth, cell))
		}
	}
	for piece := range slices.Chunk(queries, p4rt.MaxBatch) {
		if err := d.readCounters(ctx, visit, piece...); err != nil {
			return err
		}
	}
	return nil
}

// A portTally sums cells by the switch's port number.
type portTally map[uint32]*fib.PortCounters

func (t portTally) add(counter entry.Counter, cell int, count fib.Count) {
	if count.Packets == 0 {
		return
	}
	switch counter {
	case entry.PortIn:
		port, cast := entry.SplitInCell(cell)
		addFrames(&t.port(port).In, cast, count.Packets)
		t.port(port).In.Octets += count.Octets
	case entry.PortOut:
		port, cast := entry.SplitOutCell(cell)
		addFrames(&t.port(port).Out, cast, count.Packets)
		t.port(port).Out.Octets += count.Octets
	case entry.PortGrowth:
		port, growth := entry.SplitGrowthCell(cell)
		t.port(port).Out.Octets += uint64(int64(growth) * int64(count.Packets))
	case entry.PortInDiscards:
		t.port(uint32(cell)).In.Discards += count.Packets
	case entry.PortOutDiscards:
		t.port(uint32(cell)).Out.Discards += count.Packets
	}
}

func (t portTally) port(number uint32) *fib.PortCounters {
	if t[number] == nil {
		t[number] = new(fib.PortCounters)
	}
	return t[number]
}

func addFrames(to *fib.PortTraffic, cast entry.Cast, n uint64) {
	switch cast {
	case entry.CastUnicast:
		to.Unicast += n
	case entry.CastMulticast:
		to.Multicast += n
	case entry.CastBroadcast:
		to.Broadcast += n
	}
}
