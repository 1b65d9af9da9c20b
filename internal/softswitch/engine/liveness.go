package engine

import "slices"

// A RegSet is a set of registers.
type RegSet [MaxRegs / 64]uint64

// Has reports whether r is in the set.
func (s *RegSet) Has(r Reg) bool { return s[r/64]>>(r%64)&1 != 0 }

// Add puts registers in the set.
func (s *RegSet) Add(regs ...Reg) {
	for _, r := range regs {
		s[r/64] |= 1 << (r % 64)
	}
}

// Remove takes registers out of the set.
func (s *RegSet) Remove(regs ...Reg) {
	for _, r := range regs {
		s[r/64] &^= 1 << (r % 64)
	}
}

func (s *RegSet) join(other RegSet) {
	for i := range s {
		s[i] |= other[i]
	}
}

// Computes reports whether an instruction does nothing but set Dst from its sources.
func Computes(op Opcode) bool {
	return op >= OpMove && op <= OpSatSub || op == OpMod || op == OpHash
}

// Sources lists what an instruction reads, other than as a header.
func (l *Listing) Sources(in Instr) (regs []Reg) {
	switch {
	case in.Op == OpMove, in.Op == OpCount, in.Op == OpMeter:
		return []Reg{in.A}
	case in.Op == OpHash:
		for _, f := range l.Hashes[in.Imm].Inputs {
			regs = append(regs, f.Reg, f.Valid)
		}
	case in.Op == OpApply:
		return keyRegs(l.Applied[in.Imm].Layout)
	case Computes(in.Op), in.Op == OpJumpEq, in.Op == OpJumpNe:
		return []Reg{in.A, in.B}
	}
	return regs
}

func keyRegs(layout Layout) (regs []Reg) {
	for _, f := range layout {
		regs = append(regs, f.Reg)
	}
	return regs
}

// Span lists n consecutive registers.
func Span(first Reg, n int) (regs []Reg) {
	for i := range n {
		regs = append(regs, first+Reg(i))
	}
	return regs
}

// Targets lists what an instruction of a control may write.
func (l *Listing) Targets(in Instr) []Reg {
	switch {
	case Computes(in.Op), in.Op == OpMeter:
		return []Reg{in.Dst}
	case in.Op == OpCopy:
		return Span(in.Dst, int(in.Imm))
	case in.Op == OpAddHeader:
		h := l.Headers[in.Imm]
		return append(Span(h.Valid, h.Regs), l.Std.Length)
	case in.Op == OpRemoveHeader:
		return []Reg{l.Headers[in.Imm].Valid, l.Std.Length}
	}
	return nil
}

// Successors lists where an instruction may go within its stage.
func (l *Listing) Successors(pc int) (next []int) {
	switch in := l.Code[pc]; in.Op {
	case OpHalt:
		return nil
	case OpJump:
		return []int{int(in.Imm)}
	case OpJumpEq, OpJumpNe:
		return []int{pc + 1, int(in.Imm)}
	case OpApply:
		for _, a := range l.Applied[in.Imm].Actions {
			next = append(next, a.Code)
		}
		return next
	default:
		return []int{pc + 1}
	}
}

// A Liveness says which registers may yet have an effect, at each instruction.
type Liveness struct {
	*Listing
	emitted bool
	known   map[int]RegSet
}

// NewLiveness counts the deparser as a reader of fields if emitted is set. It never
// reads one that was not written, since whatever makes a header valid fills it.
func NewLiveness(l *Listing, emitted bool) *Liveness {
	return &Liveness{l, emitted, map[int]RegSet{}}
}

// After returns the registers that matter once an instruction has run.
func (l *Liveness) After(pc int) (live RegSet) {
	for _, next := range l.Successors(pc) {
		live.join(l.Before(next))
	}
	if l.Code[pc].Op != OpHalt {
		return live
	}
	switch std := l.Std; {
	case pc < l.Ingress:
		return l.Before(l.Ingress)
	case pc < l.Egress:
		if live = l.Before(l.Egress); live.Has(std.PacketLength) {
			live.Add(std.Length)
		}
		live.Remove(std.EgressPort, std.PacketLength, std.InstanceType)
		live.Add(std.Digest, std.McastGroup, std.EgressSpec)
		for _, d := range l.DigestList {
			live.Add(keyRegs(d.Layout)...)
		}
	case pc < l.Checksums:
		live = l.Before(l.Checksums)
		live.Add(std.EgressSpec)
	default:
		for _, h := range l.Deparser {
			if live.Add(h.Valid); l.emitted {
				live.Add(Span(h.Valid, h.Regs)...)
			}
		}
	}
	return live
}

// Before returns those that matter when it is reached. Its recursion ends, as loops are refused.
func (l *Liveness) Before(pc int) RegSet {
	live, ok := l.known[pc]
	if ok {
		return live
	}
	live = l.After(pc)
	switch in := l.Code[pc]; {
	case Computes(in.Op):
		if live.Has(in.Dst) {
			live.Remove(in.Dst)
			live.Add(l.Sources(in)...)
		}
	case in.Op == OpCopy:
		copied := slices.DeleteFunc(Span(0, int(in.Imm)), func(i Reg) bool { return !live.Has(in.Dst + i) })
		live.Remove(Span(in.Dst, int(in.Imm))...)
		for _, i := range copied {
			live.Add(in.A + i)
		}
	case in.Op == OpAddHeader, in.Op == OpRemoveHeader:
		live.Add(l.Headers[in.Imm].Valid)
	case in.Op == OpExtract, in.Op == OpLookahead:
		live.join(l.Before(l.Ingress)) // for a frame that is too short
	default:
		live.Add(l.Sources(in)...)
	}
	l.known[pc] = live
	return live
}
