package service

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/p4vpls/p4vpls/internal/yangtree"
)

const (
	// maxHeld is how many bytes of what providers answered all subscribers may keep.
	maxHeld = 64 << 20
	// holdOverhead is about what a subscriber spends on noting that it keeps one answer.
	holdOverhead = 256
	// leastStall tells a client that does not read from one that is busy reading.
	leastStall = time.Second
)

var (
	errEvicted = dropped{SlowSubscriber, "it did not read, and others needed its memory; subscribe again"}
	errNoRoom  = dropped{SubscriberMemory, fmt.Sprintf("subscribers already keep %d MiB of state; subscribe to less, or later", maxHeld>>20)}
)

// A reading is what a provider answered.
type reading struct {
	root  yangtree.Packed
	holds int
}

// holdings counts the readings that subscribers keep, to send them or to compare
// the next sample with. Equal readings are kept once.
type holdings struct {
	limit int

	mu       sync.Mutex
	bytes    int
	readings map[yangtree.Packed]*reading
	holders  map[*session]map[*reading]int
}

// hold returns a reading of root. To make room it drops the subscribers that have
// not read for longest, and fails if all are reading.
func (h *holdings) hold(ss *session, root yangtree.Packed) (*reading, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if ss.ctx.Err() != nil {
		return nil, context.Cause(ss.ctx)
	}
	if h.readings == nil {
		h.readings, h.holders = map[yangtree.Packed]*reading{}, map[*session]map[*reading]int{}
	}
	r := h.readings[root]
	if r == nil {
		r = &reading{root: root}
		h.readings[root], h.bytes = r, h.bytes+len(root)
	}
	if h.holders[ss] == nil {
		h.holders[ss] = map[*reading]int{}
	}
	h.holders[ss][r]++
	r.holds++
	for h.bytes += holdOverhead; h.bytes > h.limit; {
		stalled := h.longestStalled()
		if stalled == nil {
			h.releaseAll(ss)
			ss.end(errNoRoom)
			return nil, errNoRoom
		}
		h.releaseAll(stalled)
		stalled.end(errEvicted)
	}
	return r, nil
}

func (h *holdings) longestStalled() (stalled *session) {
	earliest := time.Now().Add(-leastStall)
	for ss, held := range h.holders {
		if since := ss.sendingSince.Load(); len(held) > 0 && since != nil && !since.After(earliest) {
			stalled, earliest = ss, *since
		}
	}
	return stalled
}

// release undoes one hold, unless the session has lost all that it held.
func (h *holdings) release(ss *session, r *reading) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if held := h.holders[ss]; held[r] > 0 {
		if held[r]--; held[r] == 0 {
			delete(held, r)
		}
		h.forget(r, 1)
	}
}

func (h *holdings) leave(ss *session) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.releaseAll(ss)
}

func (h *holdings) releaseAll(ss *session) {
	for r, holds := range h.holders[ss] {
		h.forget(r, holds)
	}
	delete(h.holders, ss)
}

func (h *holdings) forget(r *reading, holds int) {
	h.bytes -= holds * holdOverhead
	if r.holds -= holds; r.holds == 0 {
		h.bytes -= len(r.root)
		delete(h.readings, r.root)
	}
}
