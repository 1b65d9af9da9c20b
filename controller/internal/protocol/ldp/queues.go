package ldp

import (
	"net/netip"
	"sync"
)

// signal wakes whoever receives from c, which has room for one value.
func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// callQueue carries the user's calls to the router.
type callQueue struct {
	ready chan struct{}

	mu      sync.Mutex
	room    sync.Cond
	calls   []func()
	running bool
	closed  bool
}

func newCallQueue() *callQueue {
	q := &callQueue{ready: make(chan struct{}, 1)}
	q.room.L = &q.mu
	return q
}

// put waits only while a running router, which itself never waits, is maxCalls behind.
func (q *callQueue) put(call func()) {
	q.mu.Lock()
	defer q.mu.Unlock()
	for q.running && len(q.calls) >= maxCalls {
		q.room.Wait()
	}
	if !q.closed {
		q.calls = append(q.calls, call)
		signal(q.ready)
	}
}

func (q *callQueue) take() []func() {
	q.mu.Lock()
	defer q.mu.Unlock()
	calls := q.calls
	q.calls, q.running = nil, true
	q.room.Broadcast()
	return calls
}

func (q *callQueue) close() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.calls, q.closed = nil, true
	q.room.Broadcast()
}

// eventQueue carries events to the user. It never refuses one; instead a peer's
// reader waits, in backlog, while that peer has too many queued.
type eventQueue struct {
	ready chan struct{}

	mu       sync.Mutex
	events   []Event
	weight   map[netip.Addr]int
	neighbor map[netip.Addr]int // the index of a peer's NeighborChanged
	drained  chan struct{}      // closed by the next drain, if anyone waits
}

func newEventQueue() *eventQueue {
	return &eventQueue{ready: make(chan struct{}, 1), weight: map[netip.Addr]int{}, neighbor: map[netip.Addr]int{}}
}

func (q *eventQueue) put(events []Event) {
	if len(events) == 0 {
		return
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	for _, e := range events {
		const addressesPerEvent = 8
		weight := 1
		switch e := e.(type) {
		case NeighborChanged:
			if i, queued := q.neighbor[e.LSRID]; queued {
				q.events[i] = e
				continue
			}
			q.neighbor[e.LSRID] = len(q.events)
		case MACsWithdrawn:
			weight += len(e.MACs) / addressesPerEvent
		case AddressesChanged:
			weight += len(e.Addresses) / addressesPerEvent
		}
		q.events = append(q.events, e)
		q.weight[e.peer()] += weight
	}
	signal(q.ready)
}

func (q *eventQueue) drain() []Event {
	q.mu.Lock()
	defer q.mu.Unlock()
	events := q.events
	q.events = nil
	clear(q.weight)
	clear(q.neighbor)
	if q.drained != nil {
		close(q.drained)
		q.drained = nil
	}
	return events
}

// backlog returns a channel to wait on if peer has too many events queued, or nil.
func (q *eventQueue) backlog(peer netip.Addr) <-chan struct{} {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.weight[peer] < maxPeerEvents {
		return nil
	}
	if q.drained == nil {
		q.drained = make(chan struct{})
	}
	return q.drained
}
