package kernel

import (
	"github.com/cilium/ebpf/asm"

	"github.com/p4vpls/p4vpls/internal/softswitch/engine"
)

// A tally is a place in the program that counts. For an offloaded packet it only notes its
// cell, since that may yet have to be cut up and start again. Between frames every note is 0.
type tally struct {
	note slot
	// add counts r1 frames and r2 bytes in the cell that the note in r0 names, or goes to skip.
	add func(skip label)
	// noting is where the program goes to make the note, and resume where it goes on.
	noting, resume label
}

// tally counts in the cell that r0 names, which is not 0.
func (c *compiler) tally(add func(skip label)) {
	t := tally{c.newSlot(asm.DWord), add, c.newLabel(), c.newLabel()}
	c.tallies = append(c.tallies, t)
	c.load(r1, c.offloaded)
	c.jumpIf(r1, asm.JNE, 0, t.noting)
	c.constant(r1, 1)
	c.load(r2, c.bytes)
	add(t.resume)
	c.place(t.resume)
}

func (c *compiler) count(counter engine.CounterArray, index engine.Reg) {
	size := uint64(len(counter.Cells))
	c.read(r0, index)
	c.emit(asm.Add.Imm(r0, 1))
	c.tally(func(skip label) {
		c.opConst(asm.Sub, r0, 1)
		c.jumpIf(r0, asm.JGE, size, skip)
		c.opConst(asm.LSh, r0, 4)
		c.op(asm.Add, r0, local)
		c.address(r0, r0, c.layout.counters[counter.Name])
		c.addTo(r0, u64(cellPackets), r1)
		c.addTo(r0, u64(cellBytes), r2)
	})
}

// countRow counts a hit of the row whose reference is in r3.
func (c *compiler) countRow(tl *tableLayout) {
	c.move(r0, r3)
	c.tally(func(skip label) {
		c.share(region, tl.at)
		c.follow(r3, r0, tl.lastRow(), skip)
		c.atomic(asm.AddAtomic, r3, u64(tl.hits+cellPackets), r1)
		c.atomic(asm.AddAtomic, r3, u64(tl.hits+cellBytes), r2)
	})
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

// notes emits the making of notes, out of the way of plain frames.
func (c *compiler) notes() {
	for _, t := range c.tallies {
		c.place(t.noting)
		c.store(t.note, r0)
		c.jump(t.resume)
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
