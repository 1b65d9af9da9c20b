package kernel

import (
	"cmp"
	"slices"

	"github.com/cilium/ebpf/asm"

	"github.com/p4vpls/p4vpls/internal/softswitch/engine"
)

// A home is where one of the engine's registers lives. A header that is parsed or
// emitted stays packed in words as on the wire, so fields that nothing names cost nothing.
type home struct {
	*slot // shared by the fields of a word; nil for a constant
	value uint64
	width int
	// packed says that the field lies in the slot at shift.
	packed bool
	shift  uint8
	inRow  bool // an action's argument
}

// A word is up to 8 bytes of a header, from its top bits down.
type word struct {
	*slot
	offset int // in the header
	regs   []engine.Reg
}

// reserve returns the offset of n bytes of this processor's scratch memory.
func (c *compiler) reserve(n, alignment int) int {
	at := align(c.reserved, alignment)
	c.reserved = at + n
	return at
}

func (c *compiler) newSlot(size asm.Size) slot {
	return slot{int16(c.reserve(size.Sizeof(), size.Sizeof())), size}
}

// houseRegisters gives each register a home. Those that must start as zero come first.
func (c *compiler) houseRegisters() {
	for v, r := range c.Constants {
		c.homes[r] = &home{value: v, width: 64}
	}
	for _, r := range c.Metadata {
		c.homes[r] = &home{value: 1, width: 1}
	}
	for t, tl := range c.layout.tables {
		for i, a := range t.Actions {
			for k, p := range a.Params {
				c.homes[a.Args+engine.Reg(k)] = &home{slot: &tl.args[i][k], width: p.Width, inRow: true}
			}
		}
	}
	for _, h := range c.wireHeaders() {
		c.packHeader(h)
	}
	var frame []word
	single := func(r engine.Reg, width int) {
		if c.homes[r] == nil {
			c.homes[r] = &home{slot: &slot{size: sizeFor(width)}, width: width}
			frame = append(frame, word{slot: c.homes[r].slot, regs: []engine.Reg{r}})
		}
	}
	for _, h := range c.Headers {
		frame = append(frame, c.words[h.Valid]...)
		single(h.Valid, 1)
		for _, f := range h.Fields {
			single(f.Reg, f.Width)
		}
	}
	single(c.Std.Length, 64)
	single(c.Std.Digest, 16)

	read := engine.NewLiveness(c.Listing, false).Before(c.Parser)
	unwritten := func(w word) bool { return slices.ContainsFunc(w.regs, read.Has) }
	slices.SortStableFunc(frame, func(a, b word) int { return cmp.Compare(b.size.Sizeof(), a.size.Sizeof()) })
	c.zeroFrom = c.reserve(0, wordSize)
	for _, zeroed := range []bool{true, false} {
		for _, w := range frame {
			if unwritten(w) == zeroed {
				*w.slot = c.newSlot(w.size)
			}
		}
		if zeroed {
			c.zeroTo = c.reserve(0, wordSize)
		}
	}
}

// wireHeaders lists the headers that are parsed, emitted or copied.
func (c *compiler) wireHeaders() []*engine.Header {
	var wire engine.RegSet
	for _, h := range c.Deparser {
		wire.Add(h.Valid)
	}
	for _, in := range c.Code {
		switch in.Op {
		case engine.OpExtract:
			wire.Add(c.Headers[in.Imm].Valid)
		case engine.OpCopy:
			wire.Add(in.Dst, in.A)
		}
	}
	return slices.DeleteFunc(slices.Clone(c.Headers), func(h *engine.Header) bool { return !wire.Has(h.Valid) })
}

func (c *compiler) packHeader(h *engine.Header) {
	w := word{slot: &slot{size: asm.DWord}}
	for i, f := range h.Wire {
		c.homes[f.Reg] = &home{slot: w.slot, width: h.Fields[i].Width, packed: true, shift: f.Shift}
		if w.offset, w.regs = int(f.Offset), append(w.regs, f.Reg); f.Last {
			c.words[h.Valid] = append(c.words[h.Valid], w)
			w = word{slot: &slot{size: asm.DWord}}
		}
	}
}

func (c *compiler) home(r engine.Reg) *home {
	if c.homes[r] == nil {
		s := c.newSlot(asm.DWord)
		c.homes[r] = &home{slot: &s, width: 64}
	}
	return c.homes[r]
}

// read loads a register of the engine.
func (c *compiler) read(dst asm.Register, r engine.Reg) {
	switch h := c.home(r); {
	case h.slot == nil:
		c.constant(dst, h.value)
	case h.inRow:
		c.loadFrom(dst, row, *h.slot)
	default:
		c.load(dst, *h.slot)
		if !h.packed {
			return
		}
		above := 64 - h.width - int(h.shift)
		if above > 0 && h.width > 32 {
			c.opConst(asm.LSh, dst, uint64(above))
			c.opConst(asm.RSh, dst, uint64(64-h.width))
		} else if c.opConst(asm.RSh, dst, uint64(h.shift)); above > 0 {
			c.opConst(asm.And, dst, engine.Ones(h.width))
		}
	}
}

// write stores src, which must fit. It destroys src and r4.
func (c *compiler) write(r engine.Reg, src asm.Register) {
	h := c.home(r)
	if h.slot == nil {
		return // the validity of metadata
	}
	if h.packed && h.width < 64 {
		c.opConst(asm.LSh, src, uint64(h.shift))
		c.load(r4, *h.slot)
		c.opConst(asm.And, r4, ^(engine.Ones(h.width) << h.shift))
		c.op(asm.Or, src, r4)
	}
	c.store(*h.slot, src)
}

func (c *compiler) writeConst(r engine.Reg, v uint64) {
	switch h := c.home(r); {
	case h.slot == nil:
	case h.packed:
		c.load(r4, *h.slot)
		c.opConst(asm.And, r4, ^(engine.Ones(h.width) << h.shift))
		c.opConst(asm.Or, r4, v<<h.shift)
		c.store(*h.slot, r4)
	default:
		c.set(*h.slot, v)
	}
}

// opReg is op with a register of the engine, by way of r3.
func (c *compiler) opReg(op asm.ALUOp, dst asm.Register, r engine.Reg) {
	if h := c.home(r); h.slot == nil {
		c.opConst(op, dst, h.value)
		return
	}
	c.read(r3, r)
	c.op(op, dst, r3)
}

// compare jumps by two registers of the engine, by way of r1 and r3.
func (c *compiler) compare(a engine.Reg, op asm.JumpOp, b engine.Reg, to label) {
	c.read(r1, a)
	if h := c.home(b); h.slot == nil {
		c.jumpIf(r1, op, h.value, to)
		return
	}
	c.read(r3, b)
	c.jumpReg(r1, op, r3, to)
}

// changedByEgress lists the words of memory that each replica must find as ingress left them.
func (c *compiler) changedByEgress() (offsets []int) {
	live := c.live.Before(c.Egress)
	for _, in := range c.Code[c.Egress:] {
		for _, r := range c.Targets(in) {
			if h := c.home(r); (live.Has(r) || r == c.Std.Length) && h.slot != nil {
				offsets = append(offsets, int(h.offset)&^(wordSize-1))
			}
		}
	}
	slices.Sort(offsets)
	return slices.Compact(offsets)
}
