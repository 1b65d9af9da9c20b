package kernel

import (
	"math"

	"github.com/cilium/ebpf/asm"

	"github.com/p4vpls/p4vpls/internal/softswitch/engine"
)

var (
	arithmetic = map[engine.Opcode]asm.ALUOp{
		engine.OpAdd: asm.Add, engine.OpSub: asm.Sub, engine.OpMul: asm.Mul,
		engine.OpAnd: asm.And, engine.OpOr: asm.Or, engine.OpXor: asm.Xor,
	}
	comparisons = map[engine.Opcode]asm.JumpOp{
		engine.OpEq: asm.JEq, engine.OpNe: asm.JNE, engine.OpLt: asm.JLT, engine.OpLe: asm.JLE,
		engine.OpJumpEq: asm.JEq, engine.OpJumpNe: asm.JNE,
	}
)

// stage translates the instructions of one stage, which all end up after the last.
func (c *compiler) stage(from, to int) {
	end := c.newLabel()
	for pc := from; pc < to; pc++ {
		c.place(c.at[pc])
		c.instruction(c.Code[pc], c.live.After(pc), end)
	}
	c.place(end)
}

func (c *compiler) instruction(in engine.Instr, live engine.RegSet, end label) {
	switch in.Op {
	case engine.OpHalt:
		c.jump(end)
	case engine.OpJump:
		c.jump(c.at[in.Imm])
	case engine.OpJumpEq, engine.OpJumpNe:
		c.compare(in.A, comparisons[in.Op], in.B, c.at[in.Imm])
	case engine.OpCopy:
		c.copyHeader(in.Dst, in.A)
	case engine.OpAddHeader:
		c.addHeader(c.Headers[in.Imm], live.Has(c.Std.Length))
	case engine.OpRemoveHeader:
		c.removeHeader(c.Headers[in.Imm], live.Has(c.Std.Length))
	case engine.OpExtract:
		h := c.Headers[in.Imm]
		c.peek(h.Size)
		for _, w := range c.words[h.Valid] {
			c.loadFrom(r0, r1, u64(c.head+w.offset))
			c.emit(asm.HostTo(asm.BE, r0, asm.DWord))
			c.store(*w.slot, r0)
		}
		c.writeConst(h.Valid, 1)
		c.opConst(asm.Add, row, uint64(h.Size))
	case engine.OpLookahead:
		c.peek(lookaheadBytes(in))
		c.loadFrom(r0, r1, u64(c.head+int(in.A/8)))
		c.emit(asm.HostTo(asm.BE, r0, asm.DWord))
		c.opConst(asm.LSh, r0, uint64(in.A%8))
		c.opConst(asm.RSh, r0, uint64(64-in.B))
		c.write(in.Dst, r0)
	case engine.OpApply:
		c.apply(c.Applied[in.Imm], func(hit uint64) {
			if live.Has(in.Dst) {
				c.writeConst(in.Dst, hit)
			}
		})
	case engine.OpCount:
		c.count(c.CounterArrays[in.Imm], in.A)
	case engine.OpMeter:
		c.meter(c.MeterArrays[in.Imm], in.A, in.Dst)
	default:
		if live.Has(in.Dst) {
			c.compute(in)
		}
	}
}

// peek points r1, plus c.head, at the next n bytes of the frame, or ends the parser.
func (c *compiler) peek(n int) {
	c.load(r0, c.wholeLength)
	c.address(r1, row, n)
	c.jumpReg(r1, asm.JGT, r0, c.tooShort)
	c.move(r1, local)
	c.op(asm.Add, r1, row)
}

func (c *compiler) compute(in engine.Instr) {
	mask := in.Imm
	switch a := c.home(in.A); in.Op {
	case engine.OpMove:
		if a.slot == nil {
			c.writeConst(in.Dst, a.value&mask)
			return
		}
		if c.read(r0, in.A); engine.Ones(a.width)&^mask == 0 {
			mask = math.MaxUint64
		}
	case engine.OpShl, engine.OpShr:
		c.shift(in)
	case engine.OpEq, engine.OpNe, engine.OpLt, engine.OpLe:
		holds := c.newLabel()
		c.constant(r0, mask&1)
		c.compare(in.A, comparisons[in.Op], in.B, holds)
		c.constant(r0, 0)
		c.place(holds)
		mask = math.MaxUint64
	case engine.OpSatAdd, engine.OpSatSub:
		c.read(r0, in.A)
		c.read(r1, in.B)
		if in.Op == engine.OpSatSub {
			c.atMostReg(r1, r0)
			c.op(asm.Sub, r0, r1)
		} else {
			c.move(r2, r0)
			c.opConst(asm.Xor, r2, math.MaxUint64)
			c.atMostReg(r1, r2)
			c.op(asm.Add, r0, r1)
		}
		c.atMost(r0, mask)
		mask = math.MaxUint64
	case engine.OpMod:
		c.modulo(in)
		mask = math.MaxUint64
	case engine.OpHash:
		c.hash(c.Hashes[in.Imm])
		mask = math.MaxUint64
	default:
		c.read(r0, in.A)
		c.opReg(arithmetic[in.Op], r0, in.B)
	}
	c.opConst(asm.And, r0, mask)
	c.write(in.Dst, r0)
}

// shift gives zero from 64 places on, where eBPF would wrap the count.
func (c *compiler) shift(in engine.Instr) {
	op := asm.LSh
	if in.Op == engine.OpShr {
		op = asm.RSh
	}
	c.read(r0, in.A)
	if b := c.home(in.B); b.slot == nil && b.value < 64 {
		c.opConst(op, r0, b.value)
		return
	}
	c.read(r1, in.B)
	c.op(op, r0, r1)
	c.unless(r1, asm.JLT, 64, func() { c.constant(r0, 0) })
}

func (c *compiler) modulo(in engine.Instr) {
	c.read(r0, in.A)
	if b := c.home(in.B); b.slot == nil && b.value&(b.value-1) == 0 {
		c.opConst(asm.And, r0, max(b.value, 1)-1)
		return
	}
	c.read(r1, in.B)
	c.unless(r1, asm.JNE, 0, func() { c.constant(r1, 1) })
	c.op(asm.Mod, r0, r1)
}

func (c *compiler) copyHeader(dst, src engine.Reg) {
	c.read(r0, src)
	c.write(dst, r0)
	for i := range min(len(c.words[dst]), len(c.words[src])) {
		c.load(r0, *c.words[src][i].slot)
		c.store(*c.words[dst][i].slot, r0)
	}
}

func (c *compiler) addHeader(h *engine.Header, measured bool) {
	c.read(r0, h.Valid)
	c.unless(r0, asm.JNE, 0, func() {
		for _, w := range c.words[h.Valid] {
			c.set(*w.slot, 0)
		}
		for _, f := range h.Fields {
			if !c.home(f.Reg).packed {
				c.writeConst(f.Reg, 0)
			}
		}
		if c.writeConst(h.Valid, 1); measured {
			c.changeLength(asm.Add, h)
		}
	})
}

func (c *compiler) removeHeader(h *engine.Header, measured bool) {
	if measured {
		c.read(r0, h.Valid)
		c.unless(r0, asm.JEq, 0, func() { c.changeLength(asm.Sub, h) })
	}
	c.writeConst(h.Valid, 0)
}

func (c *compiler) changeLength(op asm.ALUOp, h *engine.Header) {
	c.read(r0, c.Std.Length)
	c.opConst(op, r0, uint64(h.Size))
	c.write(c.Std.Length, r0)
}
