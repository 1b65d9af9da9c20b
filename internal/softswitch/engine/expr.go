package engine

// bmv2 computes with unbounded integers, and p4c masks every result that could
// leave its type. Arithmetic modulo 2^64 therefore gives the same answers.

var binaryOps = map[string]Opcode{
	"+": OpAdd, "-": OpSub, "*": OpMul, "<<": OpShl, ">>": OpShr,
	"&": OpAnd, "|": OpOr, "^": OpXor, "and": OpAnd, "or": OpOr,
	"==": OpEq, "!=": OpNe, "<": OpLt, "<=": OpLe,
}

func (c *compiler) lvalue(v *jsonValue) Field { return c.field(decode[[2]string](v, "field")) }

// source resolves an element of a field list: a field, or a sized constant.
func (c *compiler) source(v *jsonValue) Field {
	if v.Type != "hexstr" {
		return c.lvalue(v)
	}
	if v.Bitwidth < 1 || v.Bitwidth > 64 {
		unsupported("a constant %d bits wide", v.Bitwidth)
	}
	return Field{c.constant(literal(v) & Ones(v.Bitwidth)), v.Bitwidth, c.constant(1)}
}

// value returns a register that holds v.
func (c *compiler) value(v *jsonValue) Reg {
	v = unwrap(v)
	if v.Op != "" {
		t := c.temp()
		c.assign(t, Ones(64), v)
		return t
	}
	switch v.Type {
	case "field":
		return c.lvalue(v).Reg
	case "hexstr":
		return c.constant(literal(v))
	case "bool":
		return c.constant(bit(decode[bool](v, "bool")))
	case "runtime_data", "local":
		i := decode[uint](v, v.Type)
		if i >= uint(len(c.params)) {
			refuse("unknown action parameter %d", i)
		}
		return c.params[i].Reg
	case "lookahead":
		return c.lookahead(v).Reg
	}
	unsupported("operand type %q", v.Type)
	return 0
}

// assign emits dst = v & mask.
func (c *compiler) assign(dst Reg, mask uint64, v *jsonValue) {
	v = unwrap(v)
	alu := func(op Opcode, a, b Reg) { c.emit(Instr{op, dst, a, b, mask}) }
	switch v.Op {
	case "":
		alu(OpMove, c.value(v), 0)
	case "b2d":
		c.assign(dst, mask, v.Right)
	case "d2b":
		alu(OpNe, c.value(v.Right), c.constant(0))
	case "not":
		alu(OpEq, c.value(v.Right), c.constant(0))
	case "~":
		alu(OpXor, c.value(v.Right), c.constant(Ones(64)))
	case ">":
		alu(OpLt, c.value(v.Right), c.value(v.Left))
	case ">=":
		alu(OpLe, c.value(v.Right), c.value(v.Left))
	case "usat_cast":
		alu(OpMove, c.saturate(v), 0)
	case "?":
		otherwise, end := c.newLabel(), c.newLabel()
		c.branch(v.Cond, false, otherwise)
		c.assign(dst, mask, v.Left)
		c.jump(OpJump, 0, 0, end)
		c.place(otherwise)
		c.assign(dst, mask, v.Right)
		c.place(end)
	default:
		op, ok := binaryOps[v.Op]
		switch {
		case !ok:
			unsupported("operator %q", v.Op)
		case op == OpAnd && unwrap(v.Right).Type == "hexstr":
			c.assign(dst, mask&literal(unwrap(v.Right)), v.Left)
		default:
			alu(op, c.value(v.Left), c.value(v.Right))
		}
	}
}

func (c *compiler) saturate(v *jsonValue) Reg {
	inner, width := unwrap(v.Left), literal(unwrap(v.Right))
	op, ok := map[string]Opcode{"+": OpSatAdd, "-": OpSatSub}[inner.Op]
	if !ok || width > 64 {
		unsupported("usat_cast of %q to %d bits", inner.Op, width)
	}
	t := c.temp()
	c.emit(Instr{op, t, c.value(inner.Left), c.value(inner.Right), Ones(int(width))})
	return t
}

// branch emits a jump that is taken if the truth of v is when.
func (c *compiler) branch(v *jsonValue, when bool, to label) {
	compare := func(a, b Reg, equal bool) {
		if equal {
			c.jump(OpJumpEq, a, b, to)
		} else {
			c.jump(OpJumpNe, a, b, to)
		}
	}
	switch v = unwrap(v); v.Op {
	case "d2b", "b2d":
		c.branch(v.Right, when, to)
	case "not":
		c.branch(v.Right, !when, to)
	case "==", "!=":
		compare(c.value(v.Left), c.value(v.Right), when == (v.Op == "=="))
	case "and", "or":
		if when == (v.Op == "or") {
			c.branch(v.Left, when, to)
			c.branch(v.Right, when, to)
			return
		}
		decided := c.newLabel()
		c.branch(v.Left, !when, decided)
		c.branch(v.Right, when, to)
		c.place(decided)
	default:
		compare(c.value(v), c.constant(0), !when)
	}
}

func bit(b bool) uint64 {
	if b {
		return 1
	}
	return 0
}
