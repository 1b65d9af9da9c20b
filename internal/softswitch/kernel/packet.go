package kernel

import "github.com/cilium/ebpf/asm"

// readHead copies the packet's first r4 bytes, which are at most so many, to this processor's memory.
func (c *compiler) readHead(to, most int) {
	c.copyInPlace(most, func(packet, memory asm.Register, at int) {
		c.loadFrom(r0, packet, u64(at))
		c.storeTo(memory, u64(to+at), r0)
	}, func() {
		c.constant(r2, 0)
		c.address(r3, local, to)
		c.call(asm.FnSkbLoadBytes)
	})
}

// writeHead is the reverse of readHead.
func (c *compiler) writeHead(from, most int, failed label) {
	c.copyInPlace(most, func(packet, memory asm.Register, at int) {
		c.loadFrom(r0, memory, u64(from+at))
		c.storeTo(packet, u64(at), r0)
	}, func() {
		c.storeBytes(0, from)
		c.jumpIf(r0, asm.JNE, 0, failed)
	})
}

// writeHalf copies two bytes into the packet.
func (c *compiler) writeHalf(to int, from slot) {
	inPieces, done := c.newLabel(), c.newLabel()
	c.loadFrom(r1, skb, skbData)
	c.loadFrom(r2, skb, skbDataEnd)
	c.address(r0, r1, to+2)
	c.jumpReg(r0, asm.JGT, r2, inPieces)
	c.load(r0, from)
	c.storeTo(r1, u16(to), r0)
	c.jump(done)
	c.place(inPieces)
	c.constant(r4, 2)
	c.storeBytes(uint64(to), int(from.offset))
	c.place(done)
}

// copyInPlace spares a helper's call if the packet's first r4 bytes are in one piece. The last
// step ends with them, and so may overlap the one before.
func (c *compiler) copyInPlace(most int, word func(packet, memory asm.Register, at int), byHelper func()) {
	const step = 2 * wordSize
	inPieces, done := c.newLabel(), c.newLabel()
	c.jumpIf(r4, asm.JLT, step, inPieces)
	c.loadFrom(r1, skb, skbData)
	c.loadFrom(r2, skb, skbDataEnd)
	reach := func(base asm.Register, n int, otherwise label) {
		c.address(r0, base, n)
		c.jumpReg(r0, asm.JGT, r2, otherwise)
	}
	c.address(wide, r4, -step)
	c.move(r3, r1)
	c.op(asm.Add, r3, wide)
	reach(r3, step, inPieces)
	c.op(asm.Add, wide, local)
	word(r3, wide, 0)
	word(r3, wide, wordSize)
	for at := 0; at+step < most; at += step {
		c.jumpIf(r4, asm.JLE, uint64(at+step), done)
		reach(r1, at+step, done) // never, but the verifier cannot know
		word(r1, local, at)
		word(r1, local, at+wordSize)
	}
	c.jump(done)
	c.place(inPieces)
	byHelper()
	c.place(done)
}
