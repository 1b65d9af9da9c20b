package kernel

import (
	"errors"
	"math"

	"github.com/cilium/ebpf/asm"
)

// The registers of eBPF, as the generated code uses them. A helper's call destroys r0 to r5.
const (
	r0, r1, r2, r3, r4 = asm.R0, asm.R1, asm.R2, asm.R3, asm.R4

	wide   = asm.R5 // for a constant that does not fit an instruction
	skb    = asm.R6
	row    = asm.R7 // the row whose action runs; in the parser, the bytes consumed
	region = asm.R8 // a part of the shared memory
	local  = asm.R9 // this processor's memory
)

// opMayGoto jumps once a frame has spent the kernel's allowance for loops. The
// verifier accepts any loop that has one.
const opMayGoto asm.OpCode = 0xe5

// A label is a place in the code, which may be named before it is placed.
type label int

// A slot is a number in memory, at an offset from some pointer.
type slot struct {
	offset int16
	size   asm.Size
}

func u8(offset int) slot  { return slot{int16(offset), asm.Byte} }
func u16(offset int) slot { return slot{int16(offset), asm.Half} }
func u32(offset int) slot { return slot{int16(offset), asm.Word} }
func u64(offset int) slot { return slot{int16(offset), asm.DWord} }

// An assembler gathers instructions. Those that take a constant take any of 64 bits.
type assembler struct {
	code   asm.Instructions
	labels []int
	jumps  map[int]label
}

func (a *assembler) emit(code ...asm.Instruction) { a.code = append(a.code, code...) }

func (a *assembler) newLabel() label {
	a.labels = append(a.labels, -1)
	return label(len(a.labels) - 1)
}

func (a *assembler) place(l label) { a.labels[l] = len(a.code) }

func (a *assembler) here() label {
	l := a.newLabel()
	a.place(l)
	return l
}

func immediate(v uint64) (int32, bool) { return int32(v), uint64(int32(v)) == v }

func (a *assembler) constant(dst asm.Register, v uint64) {
	switch short, ok := immediate(v); {
	case ok:
		a.emit(asm.Mov.Imm(dst, short))
	case v <= math.MaxUint32:
		a.emit(asm.Mov.Imm32(dst, short))
	default:
		a.emit(asm.LoadImm(dst, int64(v), asm.DWord))
	}
}

func (a *assembler) move(dst, src asm.Register) { a.emit(asm.Mov.Reg(dst, src)) }

func (a *assembler) op(op asm.ALUOp, dst, src asm.Register) { a.emit(op.Reg(dst, src)) }

func (a *assembler) opConst(op asm.ALUOp, dst asm.Register, v uint64) {
	switch short, ok := immediate(v); {
	case v == 0 && op != asm.And && op != asm.Mul, v == math.MaxUint64 && op == asm.And:
	case ok:
		a.emit(op.Imm(dst, short))
	case op == asm.And && v == math.MaxUint32:
		a.emit(asm.Mov.Reg32(dst, dst))
	default:
		a.constant(wide, v)
		a.op(op, dst, wide)
	}
}

// address sets dst to base plus offset.
func (a *assembler) address(dst, base asm.Register, offset int) {
	if dst != base {
		a.move(dst, base)
	}
	a.opConst(asm.Add, dst, uint64(offset))
}

func (a *assembler) loadFrom(dst, base asm.Register, s slot) {
	a.emit(asm.LoadMem(dst, base, s.offset, s.size))
}

func (a *assembler) storeTo(base asm.Register, s slot, src asm.Register) {
	a.emit(asm.StoreMem(base, s.offset, src, s.size))
}

func (a *assembler) load(dst asm.Register, s slot)  { a.loadFrom(dst, local, s) }
func (a *assembler) store(s slot, src asm.Register) { a.storeTo(local, s, src) }

func (a *assembler) set(s slot, v uint64) {
	if short, ok := immediate(v); ok || s.size != asm.DWord {
		a.emit(asm.Instruction{OpCode: asm.StoreImmOp(s.size), Dst: local, Offset: s.offset, Constant: int64(short)})
		return
	}
	a.constant(wide, v)
	a.store(s, wide)
}

// opSlot is op with a number from this processor's memory.
func (a *assembler) opSlot(op asm.ALUOp, dst asm.Register, s slot) {
	a.load(wide, s)
	a.op(op, dst, wide)
}

// addTo adds src to a number that no other processor writes.
func (a *assembler) addTo(base asm.Register, s slot, src asm.Register) {
	a.loadFrom(wide, base, s)
	a.op(asm.Add, wide, src)
	a.storeTo(base, s, wide)
}

func (a *assembler) atomic(op asm.AtomicOp, base asm.Register, s slot, src asm.Register) {
	in := op.Mem(base, src, s.size, s.offset)
	in.Constant = int64(op >> 8) // the operation, which Mem leaves out of what is sent to the kernel
	a.emit(in)
}

func (a *assembler) branch(in asm.Instruction, to label) {
	if a.jumps == nil {
		a.jumps = map[int]label{}
	}
	a.jumps[len(a.code)] = to
	a.emit(in)
}

func (a *assembler) jump(to label) { a.branch(asm.Instruction{OpCode: asm.Ja.Op(asm.ImmSource)}, to) }

func (a *assembler) jumpReg(x asm.Register, op asm.JumpOp, y asm.Register, to label) {
	a.branch(asm.Instruction{OpCode: op.Op(asm.RegSource), Dst: x, Src: y}, to)
}

func (a *assembler) jumpIf(x asm.Register, op asm.JumpOp, v uint64, to label) {
	if short, ok := immediate(v); ok {
		a.branch(asm.Instruction{OpCode: op.Op(asm.ImmSource), Dst: x, Constant: int64(short)}, to)
		return
	}
	a.constant(wide, v)
	a.jumpReg(x, op, wide, to)
}

// jumpSlot compares a number in this processor's memory, by way of r0.
func (a *assembler) jumpSlot(s slot, op asm.JumpOp, v uint64, to label) {
	a.load(r0, s)
	a.jumpIf(r0, op, v, to)
}

// repeat goes back to top, or to giveUp if the kernel allows no more of that.
func (a *assembler) repeat(top, giveUp label) {
	a.branch(asm.Instruction{OpCode: opMayGoto}, giveUp)
	a.jump(top)
}

// unless emits body, to be skipped when the comparison holds.
func (a *assembler) unless(x asm.Register, op asm.JumpOp, v uint64, body func()) {
	skip := a.newLabel()
	a.jumpIf(x, op, v, skip)
	body()
	a.place(skip)
}

// ifSet emits body, to be run with the slot in r0 when that is not zero.
func (a *assembler) ifSet(s slot, body func()) {
	a.load(r0, s)
	a.unless(r0, asm.JEq, 0, body)
}

// atMost lowers x to limit.
func (a *assembler) atMost(x asm.Register, limit uint64) {
	a.unless(x, asm.JLE, limit, func() { a.constant(x, limit) })
}

// atMostReg lowers x to y.
func (a *assembler) atMostReg(x, y asm.Register) {
	skip := a.newLabel()
	a.jumpReg(x, asm.JLE, y, skip)
	a.move(x, y)
	a.place(skip)
}

// call passes the frame to a helper, and then r2 and up.
func (a *assembler) call(helper asm.BuiltinFunc) {
	a.move(r1, skb)
	a.emit(helper.Call())
}

// needed says which instructions to keep: the verifier refuses those that nothing leads to.
func (a *assembler) needed() []bool {
	keep := make([]bool, len(a.code))
	for todo := []int{0}; len(todo) > 0; {
		i := todo[0]
		for todo = todo[1:]; !keep[i]; i++ {
			keep[i] = true
			if to, ok := a.jumps[i]; ok {
				todo = append(todo, a.labels[to])
			}
			if op := a.code[i].OpCode.JumpOp(); op == asm.Ja || op == asm.Exit {
				break
			}
		}
	}
	for i, to := range a.jumps {
		if a.labels[to] == i+1 {
			keep[i] = false
		}
	}
	return keep
}

// link returns the finished program.
func (a *assembler) link() (asm.Instructions, error) {
	keep, at := a.needed(), make([]int, len(a.code)+1)
	for i, in := range a.code {
		if at[i+1] = at[i]; keep[i] {
			at[i+1] += int(in.Size() / asm.InstructionSize)
		}
	}
	var code asm.Instructions
	for i, in := range a.code {
		if !keep[i] {
			continue
		}
		if to, ok := a.jumps[i]; ok {
			distance := at[a.labels[to]] - at[i+1]
			if in.Offset = int16(distance); int(in.Offset) != distance {
				return nil, errors.New("the program is too long for eBPF's jumps")
			}
		}
		code = append(code, in)
	}
	return code, nil
}
