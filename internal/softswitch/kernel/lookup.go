package kernel

import (
	"cmp"
	"slices"

	"github.com/cilium/ebpf/asm"

	"github.com/p4vpls/p4vpls/internal/softswitch/engine"
)

// keyHome has the words of a key while it is looked up.
var keyHome = [2]asm.Register{r1, r2}

func keyWords(k engine.Key) [2]uint64 { return [2]uint64{k.Lo, k.Hi} }

// gather packs a key into keyHome.
func (c *compiler) gather(layout engine.Layout) {
	for i, dst := range keyHome {
		empty := true
		for _, f := range layout {
			switch {
			case f.High != (i == 1):
			case empty: // the first is at bit 0
				c.read(dst, f.Reg)
				empty = false
			default:
				c.read(r0, f.Reg)
				c.opConst(asm.LSh, r0, uint64(f.Shift))
				c.op(asm.Or, dst, r0)
			}
		}
		if empty {
			c.constant(dst, 0)
		}
	}
}

// share points dst at an offset in the shared memory.
func (c *compiler) share(dst asm.Register, offset int) {
	c.emit(asm.LoadMapValue(dst, c.maps.shared, uint32(offset)))
}

// follow points dst at the node of the region that ref names, or goes to none.
func (c *compiler) follow(dst, ref asm.Register, last uint64, none label) {
	c.jumpIf(ref, asm.JEq, 0, none)
	c.jumpIf(ref, asm.JGT, last, none) // never, but the verifier cannot know
	c.move(dst, ref)
	c.opConst(asm.LSh, dst, 3)
	c.op(asm.Add, dst, region)
}

// apply goes to the code of the action that a table chooses. noteHit is emitted on the way.
func (c *compiler) apply(t *engine.Table, noteHit func(hit uint64)) {
	tl := c.layout.tables[t]
	if tl == nil {
		c.applyFixed(t, noteHit)
		return
	}
	miss := c.newLabel()
	c.share(region, tl.at)
	if !tl.direct {
		c.loadFrom(r0, region, u32(tableEntries))
		c.jumpIf(r0, asm.JEq, 0, miss)
	}
	if c.gather(t.Layout); t.Ternary {
		c.findBest(tl, miss)
	} else {
		c.find(tl, miss)
	}
	noteHit(1)
	if t.Counted {
		c.countRow(tl)
	}
	if t.Ages {
		c.emit(asm.FnKtimeGetCoarseNs.Call())
		c.storeTo(row, u64(tl.lastHit), r0)
	}
	dispatch := c.here()
	c.loadFrom(r0, row, u32(rowAction))
	for i, a := range t.Actions[:len(t.Actions)-1] {
		c.jumpIf(r0, asm.JEq, uint64(i), c.at[a.Code])
	}
	c.jump(c.at[t.Actions[len(t.Actions)-1].Code])

	c.place(miss)
	noteHit(0)
	if call := t.Default(); t.ConstDefault && len(call.Args) == 0 {
		c.jump(c.at[call.Action.Code])
		return
	}
	c.loadFrom(r3, region, u32(tableDefault))
	c.follow(row, r3, tl.lastRow(), c.finish)
	c.jump(dispatch)
}

// applyFixed turns a table that nobody can write into comparisons.
func (c *compiler) applyFixed(t *engine.Table, noteHit func(hit uint64)) {
	run := func(call *engine.Call, hit uint64) {
		noteHit(hit)
		for i, v := range call.Args {
			c.writeConst(call.Action.Args+engine.Reg(i), v)
		}
		c.jump(c.at[call.Action.Code])
	}
	c.gather(t.Layout)
	for _, e := range slices.SortedFunc(t.All(), func(a, b *engine.Entry) int {
		return cmp.Or(cmp.Compare(b.Priority, a.Priority), cmp.Compare(a.Key.Lo, b.Key.Lo), cmp.Compare(a.Key.Hi, b.Key.Hi))
	}) {
		next := c.newLabel()
		for i, mask := range keyWords(e.Mask) {
			if mask == 0 {
				continue
			}
			x := keyHome[i]
			if t.Ternary {
				c.move(r0, x)
				c.opConst(asm.And, r0, mask)
				x = r0
			}
			c.jumpIf(x, asm.JNE, keyWords(e.Key)[i], next)
		}
		run(e.Call(), 1)
		c.place(next)
	}
	run(t.Default(), 0)
}

// firstRow loads r3 with the first row in the bucket of the key in r3 and r4. It is table.bucket.
func (c *compiler) firstRow(tl *tableLayout) {
	if tl.direct {
		c.opConst(asm.And, r3, engine.Ones(tl.bucketBits))
	} else {
		c.opConst(asm.Mul, r3, multipliers[0])
		if tl.keyWords == 2 {
			c.opConst(asm.Mul, r4, multipliers[1])
			c.op(asm.Add, r3, r4)
		}
		c.move(r4, r3)
		c.opConst(asm.RSh, r4, 32)
		c.op(asm.Xor, r3, r4)
		c.opConst(asm.Mul, r3, multipliers[2])
		c.opConst(asm.RSh, r3, uint64(64-tl.bucketBits))
	}
	c.opConst(asm.LSh, r3, 2)
	c.op(asm.Add, r3, region)
	c.loadFrom(r3, r3, u32(tableBuckets))
}

// find points row at the row with the key in keyHome, and leaves its reference in r3.
func (c *compiler) find(tl *tableLayout, miss label) {
	if c.move(r3, r1); tl.keyWords == 2 {
		c.move(r4, r2)
	}
	c.firstRow(tl)
	top := c.here()
	if c.follow(row, r3, tl.lastRow(), miss); tl.direct {
		return
	}
	next, found := c.newLabel(), c.newLabel()
	if tl.keyWords == 2 {
		c.loadFrom(r0, row, u64(tl.key+wordSize))
		c.jumpReg(r0, asm.JNE, r2, next)
	}
	c.loadFrom(r0, row, u64(tl.key))
	c.jumpReg(r0, asm.JEq, r1, found)
	c.place(next)
	c.loadFrom(r3, row, u32(nodeNext))
	c.repeat(top, miss)
	c.place(found)
}

// findBest is find for a ternary table. It tries each mask that could give a higher priority.
func (c *compiler) findBest(tl *tableLayout, miss label) {
	nextMask, nextRow, done := c.newLabel(), c.newLabel(), c.newLabel()
	c.set(c.bestRow, 0)
	c.set(c.bestPriority, 0)
	c.loadFrom(r3, region, u32(tableMasks))

	masks := c.here()
	c.follow(row, r3, tl.lastRow(), done)
	c.loadFrom(r3, row, u64(tl.priority))
	c.load(r0, c.bestPriority)
	c.jumpReg(r0, asm.JGE, r3, done)
	for i, dst := range []asm.Register{r3, r4}[:tl.keyWords] {
		c.loadFrom(dst, row, u64(tl.mask+i*wordSize))
		c.op(asm.And, dst, keyHome[i])
	}
	c.firstRow(tl)

	rows := c.here()
	c.follow(r4, r3, tl.lastRow(), nextMask)
	for i := range tl.keyWords {
		c.loadFrom(r0, r4, u64(tl.mask+i*wordSize))
		c.op(asm.And, r0, keyHome[i])
		c.loadFrom(wide, r4, u64(tl.key+i*wordSize))
		c.jumpReg(r0, asm.JNE, wide, nextRow)
	}
	c.loadFrom(r0, r4, u64(tl.priority))
	c.load(wide, c.bestPriority)
	c.jumpReg(r0, asm.JLE, wide, nextRow)
	c.store(c.bestPriority, r0)
	c.store(c.bestRow, r3)
	c.place(nextRow)
	c.loadFrom(r3, r4, u32(nodeNext))
	c.jumpIf(r3, asm.JEq, 0, nextMask)
	c.repeat(rows, done)

	c.place(nextMask)
	c.loadFrom(r3, row, u32(nodeNext))
	c.jumpIf(r3, asm.JEq, 0, done)
	c.repeat(masks, done)

	c.place(done)
	c.load(r3, c.bestRow)
	c.follow(row, r3, tl.lastRow(), miss)
}
