package fdb

import (
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
)

// A flush voids MACs by their epoch, so deleting them only frees room. After a large
// one the deletes wait, and leave the processor to the switch-over that caused it.
const (
	largeFlush  = 512
	deleteDelay = 100 * time.Millisecond
	// deletesInTurn bounds how long they hold up other events.
	deletesInTurn = 2048
	// epochsToWait keeps a void MAC from outlasting a round of its port's epochs.
	epochsToWait = 64
)

// void reports whether e was flushed, and waits to be deleted.
func (e *entry) void() bool { return e.flushes != e.port.flushes }

// learned counts a VSI's MACs that are not void.
func (v *vsi) learned() int { return len(v.entries) - v.voids }

// find returns a MAC's entry, unless that is void.
func (v *vsi) find(key fib.MACKey) *entry {
	if e := v.entries[key]; e != nil && !e.void() {
		return e
	}
	return nil
}

// voidAll takes all of a port's MACs from it, in bounded time.
func (t *Table) voidAll(p *port) {
	if p.entries.len < largeFlush {
		for e := range p.entries.all() {
			t.remove(e)
		}
	} else {
		p.flushes++
		p.vsi.voids += p.entries.len
		t.voids.takeAll(&p.entries)
		t.deleteAt, t.touched[p.vsi] = t.now.Add(deleteDelay), struct{}{}
	}
	if p.Epoch%epochsToWait == epochsToWait-1 {
		t.DeleteVoid()
	}
}

// DeleteVoid deletes the flushed MACs that still wait for it.
func (t *Table) DeleteVoid() { t.deleteVoid(t.voids.len) }

func (t *Table) deleteVoid(n int) {
	t.expect(min(n, t.voids.len))
	for ; n > 0 && t.voids.len > 0; n-- {
		t.remove(t.voids.first)
	}
}
