package engine

// MaxRegs is a power of two, so that indexing modulo it needs no bounds check.
const MaxRegs = 2048

type (
	// A Reg names a register of 64 bits.
	Reg uint16
	// An Opcode says what an Instr does.
	Opcode uint8

	registers [MaxRegs]uint64
	label     uint64
)

// An Instr is one step of the register machine.
type Instr struct {
	Op        Opcode
	Dst, A, B Reg
	Imm       uint64
}

// The opcodes.
const (
	OpHalt Opcode = iota

	// dst = (a op b) & imm
	OpMove
	OpAdd
	OpSub
	OpMul
	OpAnd
	OpOr
	OpXor
	OpShl
	OpShr
	OpEq
	OpNe
	OpLt
	OpLe
	OpSatAdd // saturates at imm
	OpSatSub

	// Go to imm: always, or by comparing a with b.
	OpJump
	OpJumpEq
	OpJumpNe

	OpCopy         // imm registers from a to dst
	OpAddHeader    // header imm
	OpRemoveHeader // header imm
	OpExtract      // header imm
	OpLookahead    // dst = b bits at bit offset a; both are numbers
	OpApply        // table imm: dst = hit, then go to the action's code
	OpCount        // cell a of counter imm
	OpMeter        // dst = colour from cell a of meter imm
	OpHash         // dst = hash imm
	OpMod          // dst = a % b, or 0
)

func (c *compiler) emit(in Instr) { c.Code = append(c.Code, in) }

func (c *compiler) move(dst, src Reg) { c.emit(Instr{Op: OpMove, Dst: dst, A: src, Imm: Ones(64)}) }

func (c *compiler) jump(op Opcode, a, b Reg, to label) {
	c.emit(Instr{Op: op, A: a, B: b, Imm: uint64(to)})
}

func (c *compiler) newLabel() label {
	c.labels = append(c.labels, -1)
	return label(len(c.labels) - 1)
}

func (c *compiler) place(l label) { c.labels[l] = len(c.Code) }

// link replaces labels by addresses.
func (c *compiler) link() {
	for i, in := range c.Code {
		if in.Op == OpJump || in.Op == OpJumpEq || in.Op == OpJumpNe {
			c.Code[i].Imm = uint64(c.labels[in.Imm])
		}
	}
}

func (c *compiler) newReg() Reg {
	if c.nextReg == MaxRegs {
		unsupported("a program with over %d fields and constants", MaxRegs)
	}
	c.nextReg++
	return c.nextReg - 1
}

func (c *compiler) constant(v uint64) Reg {
	r, ok := c.Constants[v]
	if !ok {
		r = c.newReg()
		c.Constants[v] = r
	}
	return r
}

// temp returns a register that is free until the next statement.
func (c *compiler) temp() Reg {
	if c.inUse == len(c.scratch) {
		c.scratch = append(c.scratch, c.newReg())
	}
	c.inUse++
	return c.scratch[c.inUse-1]
}

// A graph lays out the nodes of a parser or control, each once. It refuses
// cycles, so every frame finishes. The empty name is the end.
type graph struct {
	c      *compiler
	labels map[string]label
	open   map[string]bool
	// node emits one node, and returns the nodes that it may go to. Its code
	// runs on into the first of them.
	node func(name string) []string
}

func (c *compiler) newGraph() *graph {
	return &graph{c: c, labels: map[string]label{}, open: map[string]bool{}}
}

func (g *graph) label(name string) label {
	if _, ok := g.labels[name]; !ok {
		g.labels[name] = g.c.newLabel()
	}
	return g.labels[name]
}

func (g *graph) placed(name string) bool { return g.c.labels[g.label(name)] >= 0 }

// continueAt emits the node here, or a jump if it is elsewhere.
func (g *graph) continueAt(name string) {
	if g.placed(name) {
		g.c.jump(OpJump, 0, 0, g.label(name))
		return
	}
	g.c.place(g.label(name))
	if name == "" {
		g.c.emit(Instr{Op: OpHalt})
		return
	}
	g.open[name] = true
	g.c.inUse = 0
	for i, next := range g.node(name) {
		if g.open[next] {
			unsupported("the loop from %s to %s", name, next)
		}
		if i == 0 || !g.placed(next) {
			g.continueAt(next)
		}
	}
	delete(g.open, name)
}
