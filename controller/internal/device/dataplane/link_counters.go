package dataplane

import (
	"context"
	"fmt"

	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/entry"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
)

// CoreLinkCounters reads the traffic of every core link that is tagged, or shares its port.
func (d *Driver) CoreLinkCounters(ctx context.Context) (map[fib.CoreLinkID]fib.CircuitCounters, error) {
	cells, err := d.linkCells(ctx)
	if len(cells) == 0 {
		return nil, err
	}
	var counts [fib.MaxCoreLinks]fib.CircuitCounters
	add := func(counter entry.Counter, cell int, count fib.Count) {
		switch link, growth := entry.SplitGrowthCell(cell); {
		case counter == entry.LinkGrowth && link < fib.MaxCoreLinks:
			counts[link].Out.Octets += uint64(int64(growth) * int64(count.Packets))
		case counter == entry.LinkIn && cell < fib.MaxCoreLinks:
			counts[cell].In = count
		case counter == entry.LinkOut && cell < fib.MaxCoreLinks:
			counts[cell].Out.Packets = count.Packets
			counts[cell].Out.Octets += count.Octets
		}
	}
	if err := d.readCounters(ctx, add, d.schema.CounterQuery(entry.LinkIn), d.schema.CounterQuery(entry.LinkOut)); err != nil {
		return nil, err
	}
	var senders []uint32
	for _, cell := range cells {
		if counts[cell].Out.Packets > 0 {
			senders = append(senders, uint32(cell))
		}
	}
	if err := d.readGrowth(ctx, add, entry.LinkGrowth, senders); err != nil {
		return nil, err
	}
	all := make(map[fib.CoreLinkID]fib.CircuitCounters, len(cells))
	for id, cell := range cells {
		all[id] = counts[cell]
	}
	return all, nil
}

// linkCells asks the switch which cell each such link counts in.
func (d *Driver) linkCells(ctx context.Context) (map[fib.CoreLinkID]uint16, error) {
	c := d.primary.Load()
	if c == nil {
		return nil, ErrNotPrimary
	}
	cells := map[fib.CoreLinkID]uint16{}
	err := c.Read(ctx, func(read *p4v1.Entity) {
		if e, ok := d.schema.Decode(entry.CorePort, read); ok && e.Value.Action() == entry.Subinterface {
			if port, ok := d.ports.pairs.Load().ID(e.Key.CorePortKey().Port); ok {
				cells[fib.CoreLinkID{Port: port, VLAN: e.Key.CorePortKey().VLAN}] = e.Value.Link()
			}
		}
	}, d.schema.Query(entry.CorePort))
	if err != nil {
		return nil, fmt.Errorf("the switch's core links: %w", err)
	}
	return cells, nil
}
