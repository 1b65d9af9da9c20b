package kernel

import (
	"math/bits"

	"github.com/cilium/ebpf/asm"

	"github.com/p4vpls/p4vpls/internal/softswitch/engine"
)

// A CRC has a table for each place in a word. Its state is kept with its bytes
// reversed, so that it lines up with a word's first bytes.
const (
	crcTableSize  = 256 * 4
	crcTablesSize = wordSize * crcTableSize
)

// crcs has each reflected polynomial, and what the state begins and ends xored with.
var crcs = map[engine.Algorithm]struct{ polynomial, invert uint32 }{
	engine.CRC16: {0xa001, 0},
	engine.CRC32: {0xedb88320, 0xffffffff},
}

// fillCRCs makes table k hold the CRC of each byte followed by k zero bytes.
func (im *Image) fillCRCs() {
	for algorithm, at := range im.layout.crcs {
		for b := range 256 {
			crc := uint32(b)
			for k := range wordSize {
				for range 8 {
					crc = crc>>1 ^ crc&1*crcs[algorithm].polynomial
				}
				im.shared.store32(at+k*crcTableSize+4*b, bits.ReverseBytes32(crc))
			}
		}
	}
}

// hash leaves a hash in r0. The state is in r2, and the input comes in r1, from its top bits down.
func (c *compiler) hash(h engine.Hash) {
	partial, end := c.newLabel(), c.newLabel()
	crc, isCRC := crcs[h.Algorithm]
	if c.constant(r2, uint64(crc.invert)); isCRC {
		c.share(region, c.layout.crcs[h.Algorithm])
	}
	var checked engine.RegSet
	for _, f := range h.Inputs {
		if valid := c.home(f.Valid); valid.slot != nil && !checked.Has(f.Valid) {
			checked.Add(f.Valid)
			c.jumpSlot(*valid.slot, asm.JEq, 0, partial)
		}
	}
	c.hashAll(h)
	c.jump(end)
	c.place(partial)
	c.hashValid(h)
	c.place(end)

	if c.move(r0, r2); isCRC {
		c.emit(asm.BSwap(r0, asm.Word))
		c.opConst(asm.Xor, r0, uint64(crc.invert))
		return
	}
	for range 3 {
		c.move(r1, r0)
		c.opConst(asm.RSh, r1, 16)
		c.opConst(asm.And, r0, 0xffff)
		c.op(asm.Add, r0, r1)
	}
	c.opConst(asm.Xor, r0, 0xffff)
}

// absorb takes in the first n bytes of r1. It destroys r0.
func (c *compiler) absorb(algorithm engine.Algorithm, n int) {
	if algorithm == engine.Csum16 {
		c.emit(asm.Mov.Reg32(r0, r1))
		c.opConst(asm.RSh, r1, 32)
		c.op(asm.Add, r2, r0)
		c.op(asm.Add, r2, r1)
		return
	}
	c.move(r0, r2)
	c.opConst(asm.LSh, r0, 32)
	c.op(asm.Xor, r1, r0)
	if n < 4 {
		c.emit(asm.LSh.Imm32(r2, int32(8*n)))
	} else {
		c.constant(r2, 0)
	}
	for i := range n {
		c.move(r0, r1)
		if shift := 56 - 8*i - 2; shift > 0 {
			c.opConst(asm.RSh, r0, uint64(shift))
		} else {
			c.opConst(asm.LSh, r0, 2)
		}
		c.opConst(asm.And, r0, 0xff<<2)
		c.op(asm.Add, r0, region)
		c.loadFrom(r0, r0, u32((n-1-i)*crcTableSize))
		c.op(asm.Xor, r2, r0)
	}
}

// hashAll serves when every input is valid, so that each has a known place.
func (c *compiler) hashAll(h engine.Hash) {
	used := 0
	c.constant(r1, 0)
	for _, f := range h.Inputs {
		c.read(r3, f.Reg)
		if used += f.Width; used < 64 {
			c.opConst(asm.LSh, r3, uint64(64-used))
			c.op(asm.Or, r1, r3)
			continue
		}
		used -= 64
		c.move(r0, r3)
		c.opConst(asm.RSh, r0, uint64(used))
		c.op(asm.Or, r1, r0)
		if c.absorb(h.Algorithm, wordSize); used == 0 {
			c.constant(r1, 0)
		} else {
			c.move(r1, r3)
			c.opConst(asm.LSh, r1, uint64(64-used))
		}
	}
	if used > 0 {
		c.absorb(h.Algorithm, (used+7)/8)
	}
}

// hashValid leaves out the fields of invalid headers, as bmv2 does. It packs the rest in memory first.
func (c *compiler) hashValid(h engine.Hash) {
	const lastWord = engine.MaxHashBytes - wordSize
	width := 0
	for _, f := range h.Inputs {
		width += f.Width
	}
	for at := 0; at < (width+7)/8; at += wordSize {
		c.set(u64(c.hashInput+at), 0)
	}
	// wordAt points r4 at the word with the bit whose place is in r3, and leaves in r3 its place there.
	wordAt := func() {
		c.move(r4, r3)
		c.opConst(asm.RSh, r4, 3)
		c.opConst(asm.And, r4, lastWord)
		c.op(asm.Add, r4, local)
		c.opConst(asm.And, r3, 63)
	}
	c.set(c.hashBits, 0)
	for _, f := range h.Inputs {
		c.read(r0, f.Valid)
		c.unless(r0, asm.JEq, 0, func() {
			c.load(r3, c.hashBits)
			c.address(r0, r3, f.Width)
			c.store(c.hashBits, r0)
			wordAt()
			c.read(r1, f.Reg)
			c.opConst(asm.LSh, r1, uint64(64-f.Width))
			c.move(r0, r1)
			c.op(asm.RSh, r0, r3)
			c.addTo(r4, u64(c.hashInput), r0)
			c.opConst(asm.Xor, r3, 63)
			c.op(asm.LSh, r1, r3)
			c.opConst(asm.LSh, r1, 1)
			c.storeTo(r4, u64(c.hashInput+wordSize), r1)
		})
	}
	if h.Algorithm == engine.Csum16 {
		for at := 0; at < (width+7)/8; at += wordSize {
			c.load(r1, u64(c.hashInput+at))
			c.absorb(h.Algorithm, wordSize)
		}
		return
	}
	done := c.newLabel()
	c.set(c.cursor, 0)
	top := c.here()
	c.load(r3, c.cursor)
	c.load(r0, c.hashBits)
	c.jumpReg(r3, asm.JGE, r0, done)
	c.address(r0, r3, 8)
	c.store(c.cursor, r0)
	wordAt()
	c.loadFrom(r1, r4, u64(c.hashInput))
	c.op(asm.LSh, r1, r3)
	c.absorb(h.Algorithm, 1)
	c.repeat(top, done)
	c.place(done)
}
