// Package logqueue is a log that never makes its callers wait: a PE must go on
// working when nobody reads what it writes.
package logqueue

import (
	"bytes"
	"context"
	"io"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"
)

// MaxBytes is how much may wait to be written. A line that does not fit is dropped.
const MaxBytes = 1 << 20

// Handler formats each record at once, and leaves the writing to a goroutine of its own.
type Handler struct {
	slog.Handler
	queue *queue
}

// New returns a Handler that writes to out, in the form of the handler that format makes.
func New(out io.Writer, format func(io.Writer) slog.Handler) *Handler {
	q := &queue{done: make(chan struct{})}
	q.changed.L = &q.mu
	go q.run(out, format(out))
	return &Handler{format(q), q}
}

// Dropped counts the lines that did not fit in the queue, or could not be written.
func (h *Handler) Dropped() uint64 { return h.queue.dropped.Load() }

// Close reports whether all that waits was written within patience.
func (h *Handler) Close(patience time.Duration) bool {
	q := h.queue
	q.mu.Lock()
	q.closed = true
	q.mu.Unlock()
	q.changed.Signal()
	select {
	case <-q.done:
		return true
	case <-time.After(patience):
		return false
	}
}

type queue struct {
	dropped atomic.Uint64
	done    chan struct{}

	mu      sync.Mutex
	changed sync.Cond
	lines   [][]byte
	size    int // of lines, and of the one that is being written
	closed  bool
}

// Write takes one line, as slog's handlers give them.
func (q *queue) Write(line []byte) (int, error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.closed || q.size+len(line) > MaxBytes {
		q.dropped.Add(1)
	} else {
		q.lines, q.size = append(q.lines, bytes.Clone(line)), q.size+len(line)
		q.changed.Signal()
	}
	return len(line), nil
}

// next gives up the room of the line before, and waits for another. It returns nil after the last.
func (q *queue) next(before []byte) []byte {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.size -= len(before)
	for len(q.lines) == 0 {
		if q.closed {
			return nil
		}
		q.changed.Wait()
	}
	line := q.lines[0]
	q.lines[0], q.lines = nil, q.lines[1:]
	return line
}

func (q *queue) empty() bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	return len(q.lines) == 0
}

// run writes the lines and, whenever it has caught up, says through direct how many are missing.
func (q *queue) run(out io.Writer, direct slog.Handler) {
	defer close(q.done)
	var told uint64
	for line := q.next(nil); line != nil; line = q.next(line) {
		if _, err := out.Write(line); err != nil {
			q.dropped.Add(1)
		} else if dropped := q.dropped.Load(); dropped > told && q.empty() {
			r := slog.NewRecord(time.Now(), slog.LevelWarn, "lines of the log were dropped, as nothing read them", 0)
			r.Add("count", dropped-told)
			if direct.Handle(context.Background(), r) == nil {
				told = dropped
			}
		}
	}
}
