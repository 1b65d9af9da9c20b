// Package snooping decides where a service's IP multicast goes. Whenever it cannot know
// who listens behind a port, it floods that port. It does no I/O and reads no clock, and
// one goroutine owns a Table: it reports what happened, then acts on Decide.
package snooping

import (
	"reflect"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/deadline"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/multicast"
	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/internal/ether"
)

const (
	// maxJoins bounds the memory of a PE, and maxLinks that of a service.
	maxJoins = 1 << 18
	maxLinks = 1024
	// refusalPause is how long a service floods after the switch has refused its groups.
	refusalPause = time.Minute
)

// Topology is how the services that snoop have changed.
type Topology struct {
	// Services has nil for one that has stopped.
	Services map[fib.VSIID]*Service
	// Gained are ports behind which anybody may now be. Whoever was behind one that is
	// Lost may now be anywhere. Both are apart from what Services implies.
	Gained, Lost []fib.BridgePortID
	// Moves are the only sign of a change that nobody signals, as in a customer's own spanning tree.
	Moves set[fib.Move]
}

// Service is a VSI that snoops.
type Service struct {
	Name   string
	Config *intent.Snooping
	// ByVLAN says that the switch keys groups on the outer VLAN too.
	ByVLAN bool
	Ports  []Port
}

// Frame is one of our own, for a bridge port or, if that is 0, for all.
type Frame struct {
	VSI   fib.VSIID
	Port  fib.BridgePortID
	Bytes []byte
}

type set[T comparable] = map[T]struct{}

// Table holds the groups of every service of a PE.
type Table struct {
	mac      ether.MAC
	capacity int

	services map[fib.VSIID]*service
	ports    map[fib.BridgePortID]*port
	circuits map[fib.CircuitID]*port
	ids      replicationIDs

	groups, joins int
	counters      status.SnoopingCounters

	serviceTimers deadline.Queue[*service]
	linkTimers    deadline.Queue[*link]
	dirty         set[*service]
	now           time.Time
	delta         fib.Delta
	frames        []Frame
	sending       debt
}

// New returns a Table for a switch that holds so many groups. Its frames come from mac.
func New(capacity int, mac ether.MAC) *Table {
	return &Table{
		mac: mac, capacity: capacity, dirty: set[*service]{},
		services: map[fib.VSIID]*service{}, ports: map[fib.BridgePortID]*port{}, circuits: map[fib.CircuitID]*port{},
	}
}

// Apply takes a change of topology or configuration.
func (t *Table) Apply(change Topology, now time.Time) {
	t.now = now
	for vsi, next := range change.Services {
		s := t.services[vsi]
		var counters status.SnoopingCounters
		if s != nil && (next == nil || !sameKind(s.Service, next)) {
			s.close()
			s, counters = nil, s.counters
		}
		if next == nil {
			continue
		}
		if s == nil {
			s = t.newService(vsi, next)
			s.counters = counters
		}
		s.update(next)
	}
	for _, id := range change.Gained {
		if p := t.ports[id]; p != nil {
			p.gain()
		}
	}
	for _, id := range change.Lost {
		if p := t.ports[id]; p != nil {
			p.lose()
		}
	}
	for m := range change.Moves {
		if from, to := t.ports[m.From], t.ports[m.To]; from != nil && to != nil && from.mayListen() {
			to.gain()
		}
	}
}

// sameKind reports whether what a service has learned still holds.
func sameKind(a, b *Service) bool {
	return a.ByVLAN == b.ByVLAN && a.Config.PIM == b.Config.PIM && reflect.DeepEqual(a.Config.Querier, b.Config.Querier)
}

// Hear takes the messages that the switch has copied to us.
func (t *Table) Hear(b multicast.Batch, now time.Time) {
	t.now = now
	for _, h := range b.Heard {
		if p := t.circuits[h.Circuit]; p != nil {
			p.service.hear(p, h)
		}
	}
	for circuit, n := range b.Missed {
		if p := t.circuits[circuit]; p != nil {
			p.service.count(status.MissedMessage, n)
			p.overflow()
		}
	}
}

// Programmed takes the switch's answer to our Deltas.
func (t *Table) Programmed(r fib.Result, now time.Time) {
	t.ids.confirm(r)
	for vsi, err := range r.Snooping {
		if s := t.services[vsi]; s != nil && err != nil && s.refusal == nil {
			s.count(status.SnoopingRefused, 1)
			s.refusal, s.refusalEnds = err, now.Add(refusalPause)
			s.touchAll()
		}
	}
}

// Deadline returns when Decide must be called though nothing happens, or the zero Time.
func (t *Table) Deadline() time.Time {
	return deadline.Earliest(t.serviceTimers.Next(), t.linkTimers.Next())
}

// Decide adds to d what the switch must change, and returns the frames to send.
func (t *Table) Decide(d *fib.Delta, now time.Time) []Frame {
	t.now = now
	for s := range t.serviceTimers.Expired(now) {
		s.review()
	}
	for l := range t.linkTimers.Expired(now) {
		l.touch()
	}
	for s := range t.dirty {
		s.decide()
	}
	clear(t.dirty)
	t.ids.commit(d.Seq)
	d.Snooping, d.Replications, d.Groups = t.delta.Snooping, t.delta.Replications, t.delta.Groups
	frames := t.frames
	t.delta, t.frames = fib.Delta{}, nil
	return frames
}
