package engine

import "math/big"

func (c *compiler) compileParser() {
	states := map[string]*jsonState{}
	for i, s := range c.src.Parsers[0].States {
		states[s.Name] = &c.src.Parsers[0].States[i]
	}
	g := c.newGraph()
	g.node = func(name string) (next []string) {
		s := find(states, "parser state", name)
		within("parser state", name, func() {
			for _, op := range s.Ops {
				c.parserOp(op)
			}
			next = c.transition(g, s)
		})
		return next
	}
	c.inParser = true
	g.continueAt(c.src.Parsers[0].Init)
	c.inParser = false
}

func (c *compiler) parserOp(op jsonPrimitive) {
	c.inUse = 0
	switch op.Op {
	case "extract":
		h := c.wireHeader(decode[string](op.args(1)[0], "regular"))
		c.emit(Instr{Op: OpExtract, Imm: uint64(h.index)})
	case "set":
		c.primitive(op)
	case "primitive":
		inner := op.args(1)[0]
		c.primitive(jsonPrimitive{inner.Op, inner.Parameters})
	default:
		unsupported("operation %s", op.Op)
	}
}

func (c *compiler) lookahead(v *jsonValue) Field {
	at := decode[[2]uint16](v, "lookahead")
	offset, width := at[0], int(at[1])
	if !c.inParser || width == 0 || int(offset%8)+width > 64 {
		unsupported("a lookahead of %d bits at bit %d", width, offset)
	}
	t := c.temp()
	c.emit(Instr{Op: OpLookahead, Dst: t, A: Reg(offset), B: Reg(width)})
	return Field{Reg: t, Width: width}
}

// transition emits a select, and returns its targets with the default first.
func (c *compiler) transition(g *graph, s *jsonState) []string {
	key := make([]Field, len(s.Key))
	for i := range s.Key {
		if v := &s.Key[i]; v.Type == "lookahead" {
			key[i] = c.lookahead(v)
		} else {
			key[i] = c.lvalue(v)
		}
	}
	next := []string{""}
	masked := c.temp()
	for _, t := range s.Transitions {
		if t.Type == "default" || t.Value == "default" {
			next[0] = t.Next
			break
		}
		if t.Type != "hexstr" {
			unsupported("transition type %q", t.Type)
		}
		values, masks := splitKey(t.Value, key), splitKey(t.Mask, key)
		mismatch, last := c.newLabel(), len(key)-1
		for last > 0 && masks[last] == 0 {
			last--
		}
		for i, f := range key[:last+1] {
			if masks[i] == 0 && i < last {
				continue
			}
			r := f.Reg
			if masks[i] != Ones(f.Width) {
				c.emit(Instr{Op: OpMove, Dst: masked, A: r, Imm: masks[i]})
				r = masked
			}
			want := c.constant(values[i] & masks[i])
			if i < last {
				c.jump(OpJumpNe, r, want, mismatch)
			} else {
				c.jump(OpJumpEq, r, want, g.label(t.Next))
			}
		}
		c.place(mismatch)
		next = append(next, t.Next)
	}
	return next
}

// splitKey divides a select value, in which each field is padded to whole
// bytes. An absent value, which is a mask, is all ones.
func splitKey(hex string, key []Field) []uint64 {
	n := big.NewInt(-1)
	if hex != "" {
		if _, ok := n.SetString(hex, 0); !ok {
			refuse("malformed select value %q", hex)
		}
	}
	parts := make([]uint64, len(key))
	for i := len(key) - 1; i >= 0; i-- {
		mask := new(big.Int).SetUint64(Ones(key[i].Width))
		parts[i] = mask.And(mask, n).Uint64()
		n.Rsh(n, uint(key[i].Width+7)/8*8)
	}
	return parts
}
