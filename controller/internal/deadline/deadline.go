// Package deadline keeps many timers for a state machine that has no clock of its own.
package deadline

import (
	"container/heap"
	"iter"
	"maps"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
)

// Queue holds one time for each key. The zero value is empty.
type Queue[K comparable] struct {
	order  timers[K]
	timers map[K]*timer[K]
}

type timer[K comparable] struct {
	key   K
	at    time.Time
	index int
}

// Set starts or moves a key's timer. The zero Time stops it.
func (q *Queue[K]) Set(key K, at time.Time) {
	switch t := q.timers[key]; {
	case at.IsZero():
		q.Stop(key)
	case t != nil:
		t.at = at
		heap.Fix(&q.order, t.index)
	default:
		t = &timer[K]{key: key, at: at}
		lazymap.Put(&q.timers, key, t)
		heap.Push(&q.order, t)
	}
}

// Stop removes a key's timer, if it has one.
func (q *Queue[K]) Stop(key K) {
	if t := q.timers[key]; t != nil {
		heap.Remove(&q.order, t.index)
		delete(q.timers, key)
	}
}

// At returns a key's time, or the zero Time.
func (q *Queue[K]) At(key K) time.Time {
	if t := q.timers[key]; t != nil {
		return t.at
	}
	return time.Time{}
}

// Next returns the earliest time, or the zero Time.
func (q *Queue[K]) Next() time.Time {
	if len(q.order) == 0 {
		return time.Time{}
	}
	return q.order[0].at
}

// Keys yields the keys whose timers run, in no order.
func (q *Queue[K]) Keys() iter.Seq[K] { return maps.Keys(q.timers) }

// Expired stops and yields each timer that is due. The caller may set timers meanwhile.
func (q *Queue[K]) Expired(now time.Time) iter.Seq[K] {
	return func(yield func(K) bool) {
		for Due(q.Next(), now) {
			key := q.order[0].key
			if q.Stop(key); !yield(key) {
				return
			}
		}
	}
}

// Due reports whether a time is set and has come.
func Due(at, now time.Time) bool { return !at.IsZero() && !now.Before(at) }

// Earliest returns the first of the times that are set, or the zero Time.
func Earliest(times ...time.Time) (first time.Time) {
	for _, at := range times {
		if first.IsZero() || Due(at, first) {
			first = at
		}
	}
	return first
}

type timers[K comparable] []*timer[K]

func (h timers[K]) Len() int           { return len(h) }
func (h timers[K]) Less(i, j int) bool { return h[i].at.Before(h[j].at) }

func (h timers[K]) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].index, h[j].index = i, j
}

func (h *timers[K]) Push(x any) {
	t := x.(*timer[K])
	t.index = len(*h)
	*h = append(*h, t)
}

func (h *timers[K]) Pop() any {
	last := len(*h) - 1
	t := (*h)[last]
	(*h)[last], *h = nil, (*h)[:last]
	return t
}
