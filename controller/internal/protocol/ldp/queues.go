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

// listWeight is what a list of addresses adds to the weight of its event or request, which is otherwise 1.
func listWeight(addresses int) int { return addresses / 8 }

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
		weight := 1
		switch e := e.(type) {
		case NeighborChanged:
			if i, queued := q.neighbor[e.LSRID]; queued {
				q.events[i] = e
				continue
			}
			q.neighbor[e.LSRID] = len(q.events)
		case MACsWithdrawn:
			weight += listWeight(len(e.MACs))
		case AddressesChanged:
			weight += listWeight(len(e.Addresses))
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
