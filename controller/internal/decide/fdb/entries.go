package fdb

import (
	"iter"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
)

// An entry is a learned MAC.
type entry struct {
	key        fib.MACKey
	flushes    uint32 // its port's, when it was learned
	port       *port
	learned    time.Time
	moves      *moves
	prev, next *entry
}

// entries lists a port's MACs in the order of learning. A switch deletes them
// fastest in that order, since it is how they lie in its memory.
type entries struct {
	first, last *entry
	len         int
}

func (l *entries) push(e *entry) {
	if e.prev, e.next = l.last, nil; l.last == nil {
		l.first = e
	} else {
		l.last.next = e
	}
	l.last = e
	l.len++
}

func (l *entries) remove(e *entry) {
	if e.prev == nil {
		l.first = e.next
	} else {
		e.prev.next = e.next
	}
	if e.next == nil {
		l.last = e.prev
	} else {
		e.next.prev = e.prev
	}
	l.len--
}

// takeAll moves the whole of another list to the end of l.
func (l *entries) takeAll(from *entries) {
	if from.first.prev = l.last; l.last == nil {
		l.first = from.first
	} else {
		l.last.next = from.first
	}
	l.last, l.len = from.last, l.len+from.len
	*from = entries{}
}

// all allows the removal of the entry that it yields.
func (l *entries) all() iter.Seq[*entry] {
	return func(yield func(*entry) bool) {
		for e := l.first; e != nil && yield(e); {
			e = e.next
		}
	}
}
