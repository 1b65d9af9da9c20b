package layout

import (
	"maps"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
)

// Ports pairs configured port ids with a switch's own port numbers. In a nil
// *Ports they are the same.
type Ports struct {
	numbers map[fib.PortID]uint32
	ids     map[uint32]fib.PortID
}

// NewPorts pairs the ids and numbers that have the same interface name.
func NewPorts(ids map[string]fib.PortID, numbers map[string]uint32) *Ports {
	p := &Ports{numbers: map[fib.PortID]uint32{}, ids: map[uint32]fib.PortID{}}
	for name, id := range ids {
		if number, ok := numbers[name]; ok {
			p.numbers[id], p.ids[number] = number, id
		}
	}
	return p
}

// firstAggregate is the pipeline's number for the first aggregate, above those of its ports.
const firstAggregate = 512

func (p *Ports) numbersOf(ids []fib.PortID) (numbers []uint32) {
	for _, id := range ids {
		if number, ok := p.Number(id); ok {
			numbers = append(numbers, number)
		}
	}
	return numbers
}

// Number returns the switch's number for a configured port or an aggregate.
func (p *Ports) Number(id fib.PortID) (uint32, bool) {
	if n, ok := id.Aggregate(); ok {
		return firstAggregate + uint32(n), true
	}
	if p == nil {
		return uint32(id), true
	}
	number, ok := p.numbers[id]
	return number, ok
}

// ID is the inverse of Number.
func (p *Ports) ID(number uint32) (fib.PortID, bool) {
	if n := number - firstAggregate; n < fib.MaxAggregates {
		return fib.AggregatePort(int(n)), true
	}
	if p == nil {
		return fib.PortID(number), true
	}
	id, ok := p.ids[number]
	return id, ok
}

// Equal reports whether two Ports that are not nil have the same pairs.
func (p *Ports) Equal(q *Ports) bool { return maps.Equal(p.numbers, q.numbers) }
