package macs

import "github.com/p4vpls/p4vpls/controller/internal/fib"

// A queue serves each VSI in turn, so that one VSI's backlog delays another's
// MAC by a batch at most.
type queue struct {
	lines map[fib.VSIID]*line
	turns []*line
	size  int
}

type line struct {
	cells []*cell
}

func (q *queue) push(c *cell) {
	l := q.lines[c.key.VSI]
	if l == nil {
		if q.lines == nil {
			q.lines = map[fib.VSIID]*line{}
		}
		l = &line{}
		q.lines[c.key.VSI], q.turns = l, append(q.turns, l)
	}
	l.cells = append(l.cells, c)
	q.size++
}

// pop returns nil when the queue is empty.
func (q *queue) pop() *cell {
	if q.size == 0 {
		return nil
	}
	l := q.turns[0]
	c := l.cells[0]
	l.cells = l.cells[1:]
	q.size--
	switch {
	case len(l.cells) == 0:
		q.turns[0], q.turns = nil, q.turns[1:]
		delete(q.lines, c.key.VSI)
	case len(q.turns) > 1:
		q.turns = append(q.turns[1:], l)
	}
	return c
}
