package kernel

import (
	"slices"

	"github.com/p4vpls/p4vpls/internal/softswitch/engine"
)

// lengthBearers lists the emitted headers with a field that is computed from the frame's length.
func lengthBearers(l *engine.Listing) []*engine.Header {
	var derived, before engine.RegSet
	derived.Add(l.Std.PacketLength)
	for derived != before {
		before = derived
		for _, in := range l.Code {
			from := slices.ContainsFunc(l.Sources(in), derived.Has)
			switch {
			case in.Op == engine.OpCopy:
				if slices.ContainsFunc(engine.Span(in.A, int(in.Imm)), derived.Has) {
					derived.Add(l.Targets(in)...)
				}
			case engine.Computes(in.Op) && from:
				derived.Add(in.Dst)
			case engine.Computes(in.Op) && int(in.Dst) >= l.FrameRegs:
				derived.Remove(in.Dst) // a temporary starts anew
			}
		}
		derived.Remove(engine.Span(engine.Reg(l.FrameRegs), engine.MaxRegs-l.FrameRegs)...)
	}
	return slices.DeleteFunc(slices.Clone(l.Deparser), func(h *engine.Header) bool {
		return !slices.ContainsFunc(engine.Span(h.Valid, h.Regs), derived.Has)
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
		for _, next := range l.Successors(pc) {
			depth = max(depth, from(next))
		}
		switch in := l.Code[pc]; in.Op {
		case engine.OpExtract:
			depth += l.Headers[in.Imm].Size
		case engine.OpLookahead:
			depth = max(depth, lookaheadBytes(in))
		}
		known[pc] = depth
		return depth
	}
	return from(l.Parser)
}

func lookaheadBytes(in engine.Instr) int { return (int(in.A) + int(in.B) + 7) / 8 }
