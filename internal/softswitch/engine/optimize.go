package engine

import (
	"math/bits"
	"slices"
)

// A program for a chip passes its findings on in flags and copies, which cost a chip
// nothing. The optimizer follows what is known along each path: it reads the original of a
// copy, jumps past tests whose answer is known, and drops what is then unused.

// A fact is what is known of a register at some place.
type fact struct {
	equals  Reg   // another register, or none
	differs Reg   // a constant, or none
	width   uint8 // its value fits so many bits
}

// none is free for this, as the first register is a header's validity and is never taken for an original.
const none Reg = 0

type optimizer struct {
	*compiler
	values    map[Reg]uint64 // of the constants
	widths    []uint8
	arguments RegSet   // a back end keeps them only while their action runs
	next      []int    // where each instruction goes on to
	facts     [][]fact // before each instruction that has been reached
}

func (c *compiler) optimize() {
	zero, one := c.constant(0), c.constant(1)
	o := &optimizer{compiler: c, values: map[Reg]uint64{}, widths: slices.Repeat([]uint8{64}, int(c.nextReg))}
	for v, r := range c.Constants {
		o.values[r], o.widths[r] = v, uint8(bits.Len64(v))
	}
	for _, f := range c.fields {
		o.widths[f.Reg] = uint8(f.Width)
	}
	for _, t := range c.Applied {
		for _, a := range t.Actions {
			for i, p := range a.Params {
				o.arguments.Add(a.Args + Reg(i))
				o.widths[a.Args+Reg(i)] = uint8(p.Width)
			}
		}
	}
	known := make([]fact, c.nextReg)
	for r := range known {
		if known[r].width = o.widths[r]; r < c.FrameRegs {
			known[r].equals = zero
		}
	}
	for _, r := range c.Metadata {
		known[r].equals = one
	}
	o.begin()
	std := c.Std
	o.forget(known, std.IngressPort, std.PacketLength, std.Length, std.ParserError)
	known = o.stage(c.Parser, known)
	o.forget(known, std.ParserError)
	known = o.stage(c.Ingress, known)
	// Each replica finds only the frame's registers as ingress left them.
	o.forget(known, std.EgressPort, std.EgressSpec, std.PacketLength, std.InstanceType, std.EgressRID)
	for r := Reg(c.FrameRegs); r < c.nextReg; r++ {
		if _, constant := o.values[r]; !constant {
			o.forget(known, r)
		}
	}
	o.stage(c.Checksums, o.stage(c.Egress, known))
	o.compact()

	o.begin()
	live := NewLiveness(&c.Listing, true)
	live.Before(c.Parser) // of the code as it stands
	for pc, in := range c.Code {
		if after := live.After(pc); Computes(in.Op) && !after.Has(in.Dst) {
			o.skip(pc)
		}
	}
	o.compact()
}

func (o *optimizer) begin() {
	o.next, o.facts = make([]int, len(o.Code)), make([][]fact, len(o.Code))
	for pc := range o.next {
		o.next[pc] = pc + 1
	}
}

func (o *optimizer) skip(pc int) { o.Code[pc] = Instr{Op: OpJump, Imm: uint64(pc + 1)} }

func (o *optimizer) forget(known []fact, regs ...Reg) {
	for _, r := range regs {
		known[r] = fact{width: o.widths[r]}
		for i := range known {
			if known[i].equals == r {
				known[i].equals = none
			}
		}
	}
}

// merge returns what holds on both ways. It may change a, which is nil for no way at all.
func (o *optimizer) merge(a, b []fact) []fact {
	if a == nil {
		return slices.Clone(b)
	}
	for r, x := range a {
		if y := b[r]; x != y {
			a[r] = fact{width: max(x.width, y.width)}
			if x.equals == y.equals {
				a[r].equals = x.equals
			}
			if zero := o.constant(0); o.unequal(x, zero) && o.unequal(y, zero) {
				a[r].differs = zero
			}
		}
	}
	return a
}

func (o *optimizer) unequal(f fact, constant Reg) bool {
	_, fixed := o.values[f.equals]
	return f.differs == constant || fixed && f.equals != constant
}

func original(known []fact, r Reg) Reg {
	if known[r].equals != none {
		return known[r].equals
	}
	return r
}

// decide says where a jump goes, if that is known.
func (o *optimizer) decide(known []fact, pc int) (to int, ok bool) {
	in := o.Code[pc]
	if in.Op != OpJumpEq && in.Op != OpJumpNe {
		return int(in.Imm), in.Op == OpJump
	}
	a, b := original(known, in.A), original(known, in.B)
	_, fixed := o.values[b]
	if a != b && (!fixed || !o.unequal(known[in.A], b) && !o.unequal(known[a], b)) {
		return 0, false
	}
	if (a == b) == (in.Op == OpJumpEq) {
		return int(in.Imm), true
	}
	return pc + 1, true
}

// reach takes what is known to an instruction, or to one further on, and returns which.
func (o *optimizer) reach(known []fact, pc int) int {
	for to, ok := o.decide(known, pc); ok; to, ok = o.decide(known, pc) {
		pc = to
	}
	o.facts[pc] = o.merge(o.facts[pc], known)
	return pc
}

// order lists a stage's instructions, each before all that can follow it.
func (o *optimizer) order(entry int) (list []int) {
	seen := make([]bool, len(o.Code))
	var visit func(pc int)
	visit = func(pc int) {
		if !seen[pc] {
			seen[pc] = true
			for _, next := range o.Successors(pc) {
				visit(next)
			}
			list = append(list, pc)
		}
	}
	visit(entry)
	slices.Reverse(list)
	return list
}

// stage rewrites a stage, and returns what is known when it ends.
func (o *optimizer) stage(entry int, atEntry []fact) (atEnd []fact) {
	o.facts[entry] = atEntry
	for _, pc := range o.order(entry) {
		known, in := o.facts[pc], &o.Code[pc]
		if o.facts[pc] = nil; known == nil {
			continue
		}
		if to, ok := o.decide(known, pc); ok {
			*in = Instr{Op: OpJump, Imm: uint64(o.reach(known, to))}
			continue
		}
		switch in.Op {
		case OpHalt:
			atEnd = o.merge(atEnd, known)
		case OpJumpEq, OpJumpNe:
			o.branch(known, pc)
		case OpApply:
			t := o.Applied[in.Imm]
			for i := range t.Layout {
				t.Layout[i].Reg = original(known, t.Layout[i].Reg)
			}
			o.forget(known, in.Dst)
			for _, a := range t.Actions {
				a.Code = o.reach(known, a.Code)
			}
		default:
			if in.Op == OpExtract || in.Op == OpLookahead {
				atEnd = o.merge(atEnd, known) // for a frame that is too short
			}
			o.step(known, pc)
			o.next[pc] = o.reach(known, pc+1)
		}
	}
	return atEnd
}

func (o *optimizer) branch(known []fact, pc int) {
	in := &o.Code[pc]
	tested := in.A
	in.A, in.B = original(known, in.A), original(known, in.B)
	equal, unequal := known, slices.Clone(known)
	if _, fixed := o.values[in.B]; fixed {
		for _, r := range []Reg{tested, in.A} {
			equal[r].equals, unequal[r].differs = in.B, in.B
			if v := o.values[in.B]; known[r].width == 1 && v <= 1 {
				unequal[r].equals = o.constant(1 - v)
			}
		}
	}
	if in.Op == OpJumpNe {
		equal, unequal = unequal, equal
	}
	in.Imm, o.next[pc] = uint64(o.reach(equal, int(in.Imm))), o.reach(unequal, pc+1)
}

// step simplifies an instruction that goes on to the next, and notes what it does.
func (o *optimizer) step(known []fact, pc int) {
	zero, one := o.constant(0), o.constant(1)
	switch in := &o.Code[pc]; in.Op {
	case OpAddHeader, OpRemoveHeader:
		h, becomes := o.Headers[in.Imm], zero
		if in.Op == OpAddHeader {
			becomes = one
		}
		was := known[h.Valid].equals
		if was == becomes {
			o.skip(pc)
			return
		}
		if o.forget(known, o.Targets(*in)...); was == zero {
			for _, f := range h.Fields {
				known[f.Reg].equals = zero
			}
		}
		known[h.Valid].equals = becomes
	case OpExtract:
		h := o.Headers[in.Imm]
		o.forget(known, Span(h.Valid, h.Regs)...)
		known[h.Valid].equals = one
	case OpLookahead:
		o.forget(known, in.Dst)
		known[in.Dst].width = uint8(in.B)
	case OpCopy:
		o.forget(known, o.Targets(*in)...)
	case OpCount, OpMeter:
		in.A = original(known, in.A)
		o.forget(known, o.Targets(*in)...)
	case OpHash:
		// A hash may serve in several places, so each gets a list of its own.
		h := o.Hashes[in.Imm]
		h.Inputs = slices.Clone(h.Inputs)
		for i := range h.Inputs {
			h.Inputs[i].Reg = original(known, h.Inputs[i].Reg)
		}
		in.Imm, o.Hashes = uint64(len(o.Hashes)), append(o.Hashes, h)
		o.forget(known, in.Dst)
	default:
		o.compute(known, pc)
	}
}

func (o *optimizer) compute(known []fact, pc int) {
	in := &o.Code[pc]
	in.A = original(known, in.A)
	if in.Op != OpMove {
		in.B = original(known, in.B)
	}
	switch b, fixed := o.values[in.B]; {
	case !fixed:
	case in.Op == OpMod && bits.OnesCount64(b) == 1:
		in.Op, in.B, in.Imm = OpMove, none, b-1
	case b == 0 && slices.Contains([]Opcode{OpAdd, OpSub, OpOr, OpXor, OpShl, OpShr}, in.Op):
		in.Op, in.B = OpMove, none
	}
	width := known[in.A].width
	copies := in.Op == OpMove && Ones(int(width))&^in.Imm == 0
	if copies && original(known, in.Dst) == in.A {
		o.skip(pc)
		return
	}
	if !copies && in.Op != OpMod {
		width = uint8(bits.Len64(in.Imm))
	}
	o.forget(known, in.Dst)
	if known[in.Dst].width = width; copies && in.A != in.Dst && !o.arguments.Has(in.A) {
		known[in.Dst].equals = in.A
	}
}

// compact lays the code out again, without what nothing reaches and with the jumps that it then needs.
func (o *optimizer) compact() {
	old := o.Code
	land := func(pc int) int {
		for old[pc].Op == OpJump {
			pc = int(old[pc].Imm)
		}
		return pc
	}
	reached := make([]bool, len(old))
	var visit func(pc int)
	visit = func(pc int) {
		if pc = land(pc); reached[pc] {
			return
		}
		reached[pc] = true
		for i, next := range o.Successors(pc) {
			if i == 0 && old[pc].Op != OpApply {
				next = o.next[pc]
			}
			visit(next)
		}
	}
	entries := []*int{&o.Parser, &o.Ingress, &o.Egress, &o.Checksums}
	ends := []int{o.Ingress, o.Egress, o.Checksums, len(old)}
	for _, entry := range entries {
		visit(*entry)
	}

	o.Code, o.labels = nil, make([]int, len(old)) // an old address is a label
	for i, entry := range entries {
		var kept []int
		for pc := *entry; pc < ends[i]; pc++ {
			if reached[pc] {
				kept = append(kept, pc)
			}
		}
		goesTo := land(*entry)
		*entry = len(o.Code)
		for k, pc := range kept {
			o.continueTo(old, goesTo, pc)
			o.place(label(pc))
			in := old[pc]
			if goesTo = -1; in.Op != OpHalt && in.Op != OpApply {
				goesTo = land(o.next[pc])
			}
			if in.Op == OpJumpEq || in.Op == OpJumpNe {
				taken := land(int(in.Imm))
				if k+1 < len(kept) && taken == kept[k+1] {
					in.Op, taken, goesTo = OpJumpEq+OpJumpNe-in.Op, goesTo, taken
				}
				in.Imm = uint64(taken)
			}
			o.emit(in)
		}
		o.continueTo(old, goesTo, -1)
	}
	o.link()
	for _, t := range o.Applied {
		for _, a := range t.Actions {
			a.Code = o.labels[land(a.Code)]
		}
	}
}

// continueTo emits what takes the last instruction to where it goes, unless that follows.
func (o *optimizer) continueTo(old []Instr, to, follows int) {
	switch {
	case to < 0 || to == follows:
	case old[to].Op == OpHalt:
		o.emit(old[to])
	default:
		o.jump(OpJump, 0, 0, label(to))
	}
}
