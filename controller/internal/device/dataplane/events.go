package dataplane

import (
	"errors"
	"sync"
	"sync/atomic"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
)

// Role is this controller's standing with the switch.
type Role uint8

// The roles.
const (
	Disconnected Role = iota
	Standby
	Primary
)

func (r Role) String() string { return [...]string{"disconnected", "standby", "primary"}[r] }

// ErrDeposed is the Cause once another controller has taken over. The Driver
// never writes again, since its wanted state is no longer the switch's.
var ErrDeposed = errors.New("another controller became primary")

// State is the state of the connection.
type State struct {
	Role Role
	// Cause says why it was lost, if it was.
	Cause error
}

// Events is what has happened since the last Drain, in the order to handle it.
type Events struct {
	// State is the latest, if it changed.
	State *State
	// Adoption comes once, on first becoming primary, and before any of the rest
	// but Links.
	Adoption *fib.Adoption
	// Result follows each Delta that changed more than MACs, and each connection.
	Result *fib.Result
	// Learned are digests. They may be lost or repeated.
	Learned []fib.Station
	// Idle MACs stay in the switch, and are reported again, until they are removed.
	Idle []fib.MACKey
	// Refused MACs did not fit in the switch, and are no longer wanted.
	Refused []fib.MACKey
	// Links is whether each interface given to SetPorts is up, when one has
	// changed. It is always nil unless ReportsLinks.
	Links map[string]bool
}

// maxNotices bounds each list of MACs in Events, unless the table's size does.
const maxNotices = 1 << 16

type eventQueue struct {
	ready chan struct{}

	mu      sync.Mutex
	pending Events
	state   State
}

// Ready receives when Drain has something.
func (d *Driver) Ready() <-chan struct{} { return d.events.ready }

// Drain returns and forgets the events so far.
func (d *Driver) Drain() Events {
	d.events.mu.Lock()
	defer d.events.mu.Unlock()
	events := d.events.pending
	d.events.pending = Events{}
	return events
}

func (q *eventQueue) post(add func(*Events)) {
	q.mu.Lock()
	add(&q.pending)
	q.mu.Unlock()
	select {
	case q.ready <- struct{}{}:
	default:
	}
}

func (d *Driver) postState(s State, adoption *fib.Adoption) {
	d.events.post(func(e *Events) {
		d.events.state, e.State = s, &s
		if adoption != nil {
			e.Adoption = adoption
		}
	})
}

func (d *Driver) state() State {
	d.events.mu.Lock()
	defer d.events.mu.Unlock()
	return d.events.state
}

func (d *Driver) postResult(r fib.Result) {
	d.events.post(func(e *Events) {
		if old := e.Result; old != nil {
			lazymap.Merge(&old.VSIs, r.VSIs)
			lazymap.Merge(&old.NextHops, r.NextHops)
			lazymap.Merge(&old.Snooping, r.Snooping)
			lazymap.Merge(&old.LSPs, r.LSPs)
			r.VSIs, r.NextHops, r.Snooping, r.LSPs = old.VSIs, old.NextHops, old.Snooping, old.LSPs
		}
		e.Result = &r
	})
}

func (d *Driver) postLearned(stations []fib.Station) {
	d.events.post(func(e *Events) { e.Learned = appendUpTo(e.Learned, stations, maxNotices, &d.counts.droppedDigests) })
}

func (d *Driver) postIdle(keys []fib.MACKey) {
	limit := max(maxNotices, d.MACCapacity()) // A reading of the counters can find them all at once.
	d.events.post(func(e *Events) { e.Idle = appendUpTo(e.Idle, keys, limit, &d.counts.droppedIdle) })
}

// postRefused has room for every MAC that can be wanted, since no refusal is repeated.
func (d *Driver) postRefused(keys []fib.MACKey) {
	limit := max(maxNotices, 2*d.MACCapacity())
	d.events.post(func(e *Events) { e.Refused = appendUpTo(e.Refused, keys, limit, &d.counts.droppedRefused) })
}

func appendUpTo[T any](list, more []T, limit int, dropped *atomic.Uint64) []T {
	room := min(len(more), limit-len(list))
	dropped.Add(uint64(len(more) - room))
	return append(list, more[:room]...)
}
