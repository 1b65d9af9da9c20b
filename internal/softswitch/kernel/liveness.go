package kernel

import (
	"slices"

	"github.com/p4vpls/p4vpls/internal/softswitch/engine"
)

// A regSet is a set of the engine's registers.
type regSet [engine.MaxRegs / 64]uint64

func (s *regSet) has(r engine.Reg) bool { return s[r/64]>>(r%64)&1 != 0 }

func (s *regSet) add(regs ...engine.Reg) {
	for _, r := range regs {
		s[r/64] |= 1 << (r % 64)
	}
}

func (s *regSet) remove(regs ...engine.Reg) {
	for _, r := range regs {
		s[r/64] &^= 1 << (r % 64)
	}
}

func (s *regSet) join(other regSet) {
	for i := range s {
		s[i] |= other[i]
	}
}

// computes reports whether an instruction does nothing but set Dst from its sources.
func computes(op engine.Opcode) bool {
	return op >= engine.OpMove && op <= engine.OpSatSub || op == engine.OpMod || op == engine.OpHash
}

// sources lists what an instruction reads, other than as a header.
func sources(l *engine.Listing, in engine.Instr) (regs []engine.Reg) {
	switch {
	case in.Op == engine.OpMove, in.Op == engine.OpCount, in.Op == engine.OpMeter:
		return []engine.Reg{in.A}
	case in.Op == engine.OpHash:
		for _, f := range l.Hashes[in.Imm].Inputs {
			regs = append(regs, f.Reg, f.Valid)
		}
	case in.Op == engine.OpApply:
		return keyRegs(l.Applied[in.Imm].Layout)
	case computes(in.Op), in.Op == engine.OpJumpEq, in.Op == engine.OpJumpNe:
		return []engine.Reg{in.A, in.B}
	}
	return regs
}

func keyRegs(layout engine.Layout) (regs []engine.Reg) {
	for _, f := range layout {
		regs = append(regs, f.Reg)
	}
	return regs
}

func span(first engine.Reg, n int) (regs []engine.Reg) {
	for i := range n {
		regs = append(regs, first+engine.Reg(i))
	}
	return regs
}

// targets lists what an instruction of a control may write.
func targets(l *engine.Listing, in engine.Instr) []engine.Reg {
	switch {
	case computes(in.Op), in.Op == engine.OpMeter:
		return []engine.Reg{in.Dst}
	case in.Op == engine.OpCopy:
		return span(in.Dst, int(in.Imm))
	case in.Op == engine.OpAddHeader:
		h := l.Headers[in.Imm]
		return append(span(h.Valid, h.Regs), l.Std.Length)
	case in.Op == engine.OpRemoveHeader:
		return []engine.Reg{l.Headers[in.Imm].Valid, l.Std.Length}
	}
	return nil
}

// successors lists where an instruction may go within its stage.
func successors(l *engine.Listing, pc int) (next []int) {
	switch in := l.Code[pc]; in.Op {
	case engine.OpHalt:
		return nil
	case engine.OpJump:
		return []int{int(in.Imm)}
	case engine.OpJumpEq, engine.OpJumpNe:
		return []int{pc + 1, int(in.Imm)}
	case engine.OpApply:
		for _, a := range l.Applied[in.Imm].Actions {
			next = append(next, a.Code)
		}
		return next
	default:
		return []int{pc + 1}
	}
}

// A liveness says which registers may yet have an effect, at each instruction.
type liveness struct {
	*engine.Listing
	// emitted counts the deparser as a reader of fields. It never reads one that
	// was not written, since whatever makes a header valid fills it.
	emitted bool
	known   map[int]regSet
}

func newLiveness(l *engine.Listing, emitted bool) *liveness {
	return &liveness{l, emitted, map[int]regSet{}}
}

func (l *liveness) after(pc int) (live regSet) {
	for _, next := range successors(l.Listing, pc) {
		live.join(l.before(next))
	}
	if l.Code[pc].Op != engine.OpHalt {
		return live
	}
	switch std := l.Std; {
	case pc < l.Ingress:
		return l.before(l.Ingress)
	case pc < l.Egress:
		if live = l.before(l.Egress); live.has(std.PacketLength) {
			live.add(std.Length)
		}
		live.remove(std.EgressPort, std.PacketLength, std.InstanceType)
		live.add(std.Digest, std.McastGroup, std.EgressSpec)
		for _, d := range l.DigestList {
			live.add(keyRegs(d.Layout)...)
		}
	case pc < l.Checksums:
		live = l.before(l.Checksums)
		live.add(std.EgressSpec)
	default:
		for _, h := range l.Deparser {
			if live.add(h.Valid); l.emitted {
				live.add(span(h.Valid, h.Regs)...)
			}
		}
	}
	return live
}

// before recurses without a guard, as the engine refuses loops.
func (l *liveness) before(pc int) regSet {
	live, ok := l.known[pc]
	if ok {
		return live
	}
	live = l.after(pc)
	switch in := l.Code[pc]; {
	case computes(in.Op):
		if live.has(in.Dst) {
			live.remove(in.Dst)
			live.add(sources(l.Listing, in)...)
		}
	case in.Op == engine.OpCopy:
		copied := slices.DeleteFunc(span(0, int(in.Imm)), func(i engine.Reg) bool { return !live.has(in.Dst + i) })
		live.remove(span(in.Dst, int(in.Imm))...)
		for _, i := range copied {
			live.add(in.A + i)
		}
	case in.Op == engine.OpAddHeader, in.Op == engine.OpRemoveHeader:
		live.add(l.Headers[in.Imm].Valid)
	case in.Op == engine.OpExtract, in.Op == engine.OpLookahead:
		live.join(l.before(l.Ingress)) // for a frame that is too short
	default:
		live.add(sources(l.Listing, in)...)
	}
	l.known[pc] = live
	return live
}

// lengthBearers lists the emitted headers with a field that is computed from the frame's length.
func lengthBearers(l *engine.Listing) []*engine.Header {
	var derived, before regSet
	derived.add(l.Std.PacketLength)
	for derived != before {
		before = derived
		for _, in := range l.Code {
			from := slices.ContainsFunc(sources(l, in), derived.has)
			switch {
			case in.Op == engine.OpCopy:
				if slices.ContainsFunc(span(in.A, int(in.Imm)), derived.has) {
					derived.add(targets(l, in)...)
				}
			case computes(in.Op) && from:
				derived.add(in.Dst)
			case computes(in.Op) && int(in.Dst) >= l.FrameRegs:
				derived.remove(in.Dst) // a temporary starts anew
			}
		}
		derived.remove(span(engine.Reg(l.FrameRegs), engine.MaxRegs-l.FrameRegs)...)
	}
	return slices.DeleteFunc(slices.Clone(l.Deparser), func(h *engine.Header) bool {
		return !slices.ContainsFunc(span(h.Valid, h.Regs), derived.has)
	})
}

// parserDepth is how far into a frame the parser can look, in bytes.
func parserDepth(l *engine.Listing) int {
	known := map[int]int{}
	var from func(pc int) int
	from = func(pc int) int {
		depth, ok := known[pc]
		if ok {
			return depth
		}
		for _, next := range successors(l, pc) {
			depth = max(depth, from(next))
		}
		if in := l.Code[pc]; in.Op == engine.OpExtract {
			depth += l.Headers[in.Imm].Size
		} else if in.Op == engine.OpLookahead {
			depth = max(depth, lookaheadBytes(in))
		}
		known[pc] = depth
		return depth
	}
	return from(l.Parser)
}

func lookaheadBytes(in engine.Instr) int { return (int(in.A) + int(in.B) + 7) / 8 }
