package softswitch

import (
	"math"
	"slices"
	"sync"
	"time"

	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"

	"github.com/p4vpls/p4vpls/internal/softswitch/engine"
)

const (
	sweepGap   = time.Second // the least time between sweeps
	noticeSize = 1024        // the most entries in one notice
	never      = engine.Time(math.MaxInt64)
)

// An ager reports entries that have outlived their idle timeout, and again at
// every second sweep until they are hit or deleted. It sleeps until an entry
// can be due.
type ager struct {
	done  chan struct{}
	timer *time.Timer

	mu       sync.Mutex
	due      engine.Time // when timer fires
	earliest engine.Time // for the next sweep
}

func newAger() *ager {
	a := &ager{done: make(chan struct{}), timer: time.NewTimer(never), due: never, earliest: engine.Now()}
	a.timer.Stop()
	return a
}

func (a *ager) stop() { close(a.done) }

func expiry(e *engine.Entry) engine.Time {
	timeout, last := e.Call().IdleTimeout, engine.Time(e.LastHit.Load())
	if timeout == 0 || last+timeout < last {
		return never
	}
	return last + timeout
}

// expiry asks the kernel only about an entry that seems due.
func (t *table) expiry(e *engine.Entry, now engine.Time) engine.Time {
	if expiry(e) <= now {
		t.refresh(e)
	}
	return expiry(e)
}

// sweepBy brings the next sweep forward to t, or as near as sweepGap allows.
func (a *ager) sweepBy(t engine.Time) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if t = max(t, a.earliest); t < a.due {
		a.due = t
		a.timer.Reset(t - engine.Now())
	}
}

func (a *ager) run(s *Switch, tables []*table) {
	var reported map[*engine.Entry]bool // by the last sweep
	for {
		select {
		case <-a.done:
			return
		case <-a.timer.C:
		}
		now := engine.Now()
		a.mu.Lock()
		a.due, a.earliest = never, now+sweepGap
		a.mu.Unlock()

		next, skip := never, reported
		reported = map[*engine.Entry]bool{}
		for _, t := range tables {
			if !t.Ages {
				continue
			}
			var idle []*engine.Entry
			for e := range t.All() {
				at := t.expiry(e, now)
				if at <= now && !skip[e] {
					idle, reported[e] = append(idle, e), true
				}
				next = min(next, at)
			}
			s.reportIdle(t, idle)
		}
		a.sweepBy(next)
	}
}

func (s *Switch) reportIdle(t *table, idle []*engine.Entry) {
	for entries := range slices.Chunk(idle, noticeSize) {
		if !s.arbiter.notify(func() *p4v1.StreamMessageResponse { return t.idleNotice(entries) }) {
			s.refused.idleNotices.Add(uint64(len(entries)))
		}
	}
}

// idleNotice leaves out entries that were hit or deleted while it was queued,
// and returns nil if that is all of them.
func (t *table) idleNotice(entries []*engine.Entry) *p4v1.StreamMessageResponse {
	notice, now := &p4v1.IdleTimeoutNotification{Timestamp: time.Now().UnixNano()}, engine.Now()
	for _, entry := range entries {
		if t.expiry(entry, now) <= now && t.Find(entry.Match) == entry {
			e := t.encodeMatch(entry.Match)
			encodeNotes(e, entry.Call())
			e.Metadata = nil // bmv2 leaves it out
			notice.TableEntry = append(notice.TableEntry, e)
		}
	}
	if len(notice.GetTableEntry()) == 0 {
		return nil
	}
	return &p4v1.StreamMessageResponse{Update: &p4v1.StreamMessageResponse_IdleTimeoutNotification{IdleTimeoutNotification: notice}}
}
