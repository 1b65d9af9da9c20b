package engine

import "slices"

// compileAction emits an action's body, which finds its arguments in params.
func (c *compiler) compileAction(a *jsonAction, params []Field) {
	c.params = params
	labels := make([]label, len(a.Primitives)+1)
	for i := range labels {
		labels[i] = c.newLabel()
	}
	within("action", a.Name, func() {
		for i, p := range a.Primitives {
			c.place(labels[i])
			c.inUse = 0
			target := func(v *jsonValue) label {
				to := literal(v)
				if to <= uint64(i) {
					unsupported("a backward jump")
				}
				return labels[min(to, uint64(len(a.Primitives)))]
			}
			switch p.Op {
			case "_jump":
				c.jump(OpJump, 0, 0, target(p.args(1)[0]))
			case "_jump_if_zero":
				c.branch(p.args(2)[0], false, target(p.args(2)[1]))
			default:
				c.primitive(p)
			}
		}
	})
	c.place(labels[len(a.Primitives)])
	c.params = nil
}

func (p jsonPrimitive) args(n int) []*jsonValue {
	if len(p.Parameters) != n {
		refuse("%s has %d parameters, want %d", p.Op, len(p.Parameters), n)
	}
	args := make([]*jsonValue, n)
	for i := range args {
		args[i] = &p.Parameters[i]
	}
	return args
}

func (c *compiler) primitive(p jsonPrimitive) {
	switch p.Op {
	case "assign", "set":
		a := p.args(2)
		dst := c.lvalue(a[0])
		c.assign(dst.Reg, Ones(dst.Width), a[1])
	case "add_header":
		c.emit(Instr{Op: OpAddHeader, Imm: uint64(c.headerArg(p.args(1)[0]).index)})
	case "remove_header":
		// p4c opens a parser by invalidating headers that cannot be valid yet.
		h := c.headerArg(p.args(1)[0])
		if !c.inParser || slices.ContainsFunc(c.Code, func(in Instr) bool { return in.Op != OpMove }) {
			c.emit(Instr{Op: OpRemoveHeader, Imm: uint64(h.index)})
		}
	case "assign_header":
		c.copyHeader(c.headerArg(p.args(2)[0]), c.headerArg(p.args(2)[1]))
	case "assign_header_stack":
		dst, src := c.stackArg(p.args(2)[0]), c.stackArg(p.args(2)[1])
		for i := range min(len(dst), len(src)) {
			c.copyHeader(dst[i], src[i])
		}
	case "pop":
		c.shift(c.stackArg(p.args(2)[0]), literal(p.args(2)[1]))
	case "push":
		stack := slices.Clone(c.stackArg(p.args(2)[0]))
		slices.Reverse(stack)
		c.shift(stack, literal(p.args(2)[1]))
	case "mark_to_drop":
		c.move(c.Std.EgressSpec, c.constant(DropPort))
		c.move(c.Std.McastGroup, c.constant(0))
	case "exit":
		c.emit(Instr{Op: OpHalt})
	case "count":
		a := p.args(2)
		i := find(c.counter, "counter", decode[string](a[0], "counter_array"))
		c.emit(Instr{Op: OpCount, A: c.value(a[1]), Imm: uint64(i)})
	case "execute_meter":
		a := p.args(3)
		i := find(c.meter, "meter", decode[string](a[0], "meter_array"))
		dst := c.lvalue(a[2])
		c.emit(Instr{Op: OpMeter, Dst: dst.Reg, A: c.value(a[1]), Imm: uint64(i)})
		c.emit(Instr{Op: OpMove, Dst: dst.Reg, A: dst.Reg, Imm: Ones(dst.Width)})
	case "generate_digest":
		c.move(c.Std.Digest, c.constant(uint64(find(c.digest, "learn list", literal(p.args(2)[1])))))
	case "modify_field_with_hash_based_offset":
		a := p.args(4)
		dst, t := c.lvalue(a[0]), c.temp()
		c.emit(Instr{Op: OpHash, Dst: t, Imm: uint64(find(c.hash, "calculation", decode[string](a[2], "calculation")))})
		c.emit(Instr{Op: OpMod, Dst: t, A: t, B: c.value(a[3])})
		c.emit(Instr{OpAdd, dst.Reg, t, c.value(a[1]), Ones(dst.Width)})
	default:
		unsupported("primitive %s", p.Op)
	}
}

func (c *compiler) headerArg(v *jsonValue) *Header {
	return c.wireHeader(decode[string](v, "header"))
}

func (c *compiler) stackArg(v *jsonValue) []*Header {
	return find(c.stacks, "header stack", decode[string](v, "header_stack"))
}

func (c *compiler) copyHeader(dst, src *Header) {
	if dst.Regs != src.Regs {
		refuse("copy between headers of different types")
	}
	c.emit(Instr{Op: OpCopy, Dst: dst.Valid, A: src.Valid, Imm: uint64(dst.Regs)})
}

// shift moves the headers n places toward the front of stack.
func (c *compiler) shift(stack []*Header, n uint64) {
	for i, h := range stack {
		if rest := stack[i:]; n < uint64(len(rest)) {
			c.copyHeader(h, rest[n])
		} else {
			c.move(h.Valid, c.constant(0))
		}
	}
}
