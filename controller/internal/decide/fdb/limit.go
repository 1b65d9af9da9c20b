package fdb

import (
	"iter"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/intent"
)

const (
	// The last 1/reserveShare of the switch's table is kept for VSIs that hold
	// less than an equal share, so that one customer cannot take it all.
	reserveShare = 8
	// starvedRetry is how often a VSI that found no room may look again.
	starvedRetry = time.Second
)

func reached(limit intent.MACLimit, entries int) bool {
	return limit.Max != 0 && entries >= int(limit.Max)
}

func (t *Table) hasRoom(v *vsi) bool {
	if t.size < t.capacity-t.capacity/reserveShare {
		return true
	}
	return t.size < t.capacity && len(v.entries)*len(t.vsis) < t.capacity
}

func (t *Table) starve(v *vsi, now time.Time) {
	if len(t.starved) == 0 {
		t.retryAt = now.Add(starvedRetry)
	}
	v.totals.TableFull++
	t.starved[v], t.touched[v] = struct{}{}, struct{}{}
}

func (t *Table) closed(v *vsi) bool {
	_, starved := t.starved[v]
	return starved || reached(v.config.Limit, v.learned())
}

// review turns off the digests that would only be refused.
func (t *Table) review(v *vsi) {
	closed := t.closed(v)
	drop := v.config.Limit.Drop && reached(v.config.Limit, v.learned())
	for _, p := range v.ports {
		full := reached(p.Limit, p.entries.len)
		learning := fib.LearnAll
		switch {
		case !v.config.Learning:
			learning = fib.LearnOff
		case drop || full && p.Limit.Drop:
			learning = fib.LearnMovesDrop
		case closed || full:
			learning = fib.LearnMoves
		}
		if p.Learning != learning {
			p.Learning = learning
			t.policyChanged(v)
		}
	}
}

// trim enforces a limit that was lowered.
func (t *Table) trim(entries iter.Seq[*entry], n int, limit intent.MACLimit) {
	for e := range entries {
		if limit.Max == 0 || n <= int(limit.Max) {
			return
		}
		t.discard(e)
		n--
	}
}
