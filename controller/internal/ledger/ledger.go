// Package ledger hands out labels and ids by name, and remembers them across
// restarts, so that a new process agrees with the switch and with its peers.
package ledger

import (
	"math"
	"math/rand/v2"
	"time"
)

// Record says that Key holds Size ids of Pool from First. Size 0 frees them.
type Record struct {
	Pool  string `json:"pool"`
	Key   string `json:"key"`
	First uint32 `json:"first,omitempty"`
	Size  uint32 `json:"size,omitempty"`
}

// Records of these pools are the ledger's own.
const (
	markPool   = "owner" // as stored
	cursorPool = "cursors"
)

// Ledger is a set of pools. One goroutine owns it and them.
type Ledger struct {
	mark     uint32
	restored []Record
	changes  []Record
	pools    []*pool
	seq      uint64
}

// New returns a ledger whose pools start with the restored records.
func New(restored []Record) *Ledger {
	l := &Ledger{restored: restored, seq: 1}
	for _, r := range restored {
		if r.Pool == markPool {
			l.mark = r.First
		}
	}
	if l.mark == 0 {
		l.drawMark()
	}
	return l
}

func (l *Ledger) drawMark() {
	l.mark = 1 + rand.Uint32N(math.MaxUint32)
	l.changes = append(l.changes, Record{Pool: markPool, First: l.mark, Size: 1})
}

// Mark returns a number that tells this ledger from others. It is never 0.
//
// A saved ledger with the same number may lack records, but it gives no id
// another meaning: the number changes in each Commit that reuses one.
func (l *Ledger) Mark() uint32 { return l.mark }

// Commit returns what changed since the last call, for the journal. Ids that were
// released meanwhile stay out of use until Settle reports seq.
func (l *Ledger) Commit(seq uint64) []Record {
	reused := false
	for _, p := range l.pools {
		if p.moved {
			p.moved, reused = false, reused || p.lapped()
			l.changes = append(l.changes, Record{Pool: cursorPool, Key: p.name, First: p.next, Size: 1})
		}
	}
	if reused {
		l.drawMark()
	}
	changes := l.changes
	l.changes, l.restored, l.seq = nil, nil, seq+1
	return changes
}

// Settle says that the switch has taken every change up to seq, which starts the
// quarantine of the ids that those changes released.
func (l *Ledger) Settle(seq uint64, now time.Time) {
	for _, p := range l.pools {
		p.settle(seq, now)
	}
}

// Sweep releases every restored record that nothing has claimed.
func (l *Ledger) Sweep() {
	for _, p := range l.pools {
		for key, s := range p.held {
			if !s.claimed {
				p.release(key)
			}
		}
	}
}
