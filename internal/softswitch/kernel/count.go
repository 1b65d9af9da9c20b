package kernel

import (
	"github.com/cilium/ebpf/asm"

	"github.com/p4vpls/p4vpls/internal/softswitch/engine"
)

// A tally is a place in the program that counts. It only notes its cell, since an
// offloaded packet may yet have to be cut up and start again. Between frames every note is 0.
type tally struct {
	note slot
	// add counts r1 frames and r2 bytes in the cell that the note in r0 names, or goes to skip.
	add func(skip label)
}

func (c *compiler) newTally(add func(skip label)) slot {
	t := tally{c.newSlot(asm.Word), add}
	c.tallies = append(c.tallies, t)
	return t.note
}

func (c *compiler) count(counter engine.CounterArray, index engine.Reg) {
	size := uint64(len(counter.Cells))
	note := c.newTally(func(skip label) {
		c.jumpIf(r0, asm.JGT, size, skip)
		c.opConst(asm.LSh, r0, 4)
		c.op(asm.Add, r0, local)
		c.address(r0, r0, c.layout.counters[counter.Name]-cellSize)
		c.addTo(r0, u64(cellPackets), r1)
		c.addTo(r0, u64(cellBytes), r2)
	})
	c.read(r0, index)
	c.unless(r0, asm.JGE, size, func() {
		c.opConst(asm.Add, r0, 1)
		c.store(note, r0)
	})
}

// countRow counts a hit of the row whose reference is in r3.
func (c *compiler) countRow(tl *tableLayout) {
	c.store(c.newTally(func(skip label) {
		c.share(region, tl.at)
		c.follow(r3, r0, tl.lastRow(), skip)
		c.atomic(asm.AddAtomic, r3, u64(tl.hits+cellPackets), r1)
		c.atomic(asm.AddAtomic, r3, u64(tl.hits+cellBytes), r2)
	}), r3)
}

// commit makes the counts that have been noted.
func (c *compiler) commit() {
	c.load(r1, c.frames)
	c.load(r2, c.bytes)
	for _, t := range c.tallies {
		skip := c.newLabel()
		c.jumpSlot(t.note, asm.JEq, 0, skip)
		c.set(t.note, 0)
		t.add(skip)
		c.place(skip)
	}
}

// countFrames adds the frames in hand to one of the switch's own counts.
func (c *compiler) countFrames(at int) {
	c.address(r0, local, at)
	c.load(r1, c.frames)
	c.addTo(r0, u64(0), r1)
}

// countOnPort is countFrames for a count of the port in a slot.
func (c *compiler) countOnPort(port slot, count int) {
	c.load(r0, port)
	c.opConst(asm.And, r0, ports-1)
	c.opConst(asm.Mul, r0, portCountsSize)
	c.op(asm.Add, r0, local)
	c.address(r0, r0, portCountsAt+count)
	c.load(r1, c.frames)
	c.addTo(r0, u64(0), r1)
}
