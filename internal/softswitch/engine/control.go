package engine

import (
	"cmp"
	"math"
	"slices"
)

func (c *compiler) compileControl(name string) {
	i := slices.IndexFunc(c.src.Pipelines, func(p jsonPipeline) bool { return p.Name == name })
	if i < 0 {
		refuse("no %s pipeline", name)
	}
	p := c.src.Pipelines[i]
	g := c.newGraph()
	nodes := map[string]func() []string{}
	for _, t := range p.Tables {
		nodes[t.Name] = func() (next []string) {
			within("table", t.Name, func() { next = c.compileTable(g, &t) })
			return next
		}
	}
	for _, cond := range p.Conditionals {
		nodes[cond.Name] = func() []string {
			// Falling through to a node already laid out would cost a second jump.
			first, second, when := cond.True, cond.False, false
			if g.placed(first) {
				first, second, when = second, first, true
			}
			within("condition", cond.Name, func() { c.branch(cond.Expression, when, g.label(second)) })
			return []string{first, second}
		}
	}
	g.node = func(name string) []string { return find(nodes, "table or condition", name)() }
	g.continueAt(p.Init)
}

// compileTable emits a lookup followed by the code of each action.
func (c *compiler) compileTable(g *graph, j *jsonTable) []string {
	if j.Type != "simple" {
		unsupported("an action profile")
	}
	if j.Default == nil || len(j.ActionIDs) == 0 {
		unsupported("a table without a default action")
	}
	onHit, byHit := j.Next["__HIT__"]
	onMiss, byMiss := j.Next["__MISS__"]
	after := func(a *jsonAction) string {
		if next, ok := j.Next[a.Name]; ok {
			return next
		}
		return j.DefaultNext
	}

	// p4c wraps plain statements in tables that can do only one thing.
	if a := find(c.actions, "action id", j.Default.ID); len(j.Key) == 0 && j.Default.Const &&
		len(j.ActionIDs) == 1 && len(a.Params) == 0 && !byHit && !byMiss {
		c.compileAction(a, nil)
		c.Tables[j.Name] = c.declareTable(j)
		return []string{after(a)}
	}

	t := c.declareTable(j)
	c.Tables[j.Name] = t
	hit := c.newReg()
	c.emit(Instr{Op: OpApply, Dst: hit, Imm: uint64(len(c.Applied))})
	c.Applied = append(c.Applied, t)
	var next []string
	for i, action := range t.Actions {
		a := c.actions[j.ActionIDs[i]]
		params := make([]Field, len(action.Params))
		for k := range params {
			params[k].Reg = c.newReg()
		}
		if len(params) > 0 {
			action.Args = params[0].Reg
		}
		action.Code = len(c.Code)
		c.compileAction(a, params)
		to := after(a)
		if byHit || byMiss {
			c.jump(OpJumpNe, hit, c.constant(0), g.label(onHit))
			next, to = append(next, onHit), onMiss
		}
		if i < len(t.Actions)-1 {
			c.jump(OpJump, 0, 0, g.label(to))
		}
		next = append(next, to)
	}
	slices.Reverse(next) // the last action runs on into its successor
	return next
}

func (c *compiler) declareTable(j *jsonTable) *Table {
	t := &Table{Name: j.Name, Size: j.Size, Counted: j.WithCounters, Ages: j.Timeout, ConstEntries: len(j.Entries) > 0, ConstDefault: j.Default.Const}
	for _, k := range j.Key {
		if k.MatchType != "exact" && k.MatchType != "ternary" {
			unsupported("match kind %s", k.MatchType)
		}
		if k.Mask != "" {
			unsupported("the masked key %s", k.Name)
		}
		t.Layout.add(k.Name, c.field(k.Target), k.MatchType == "ternary")
		t.Ternary = t.Ternary || k.MatchType == "ternary"
	}
	for _, id := range j.ActionIDs {
		a := find(c.actions, "action id", id)
		action := &Action{Name: a.Name}
		for _, p := range a.Params {
			if p.Bitwidth < 1 || p.Bitwidth > 64 {
				unsupported("parameter %s of %s, %d bits wide,", p.Name, a.Name, p.Bitwidth)
			}
			action.Params = append(action.Params, Param{p.Name, p.Bitwidth})
		}
		t.Actions = append(t.Actions, action)
	}
	t.initial = constCall(t, j, *j.Default)
	t.SetDefault(nil)
	addConstEntries(t, j)
	return t
}

func constCall(t *Table, j *jsonTable, src jsonCall) *Call {
	i := slices.Index(j.ActionIDs, src.ID)
	if i < 0 || len(src.Data) != len(t.Actions[i].Params) {
		refuse("malformed call of action id %d", src.ID)
	}
	call := &Call{Action: t.Actions[i]}
	for _, arg := range src.Data {
		call.Args = append(call.Args, parseHex(arg))
	}
	return call
}

// maxShort is the most const entries that are scanned.
const maxShort = 16

func addConstEntries(t *Table, j *jsonTable) {
	var entries []*Entry
	for _, e := range j.Entries {
		if len(e.Key) != len(t.Layout) {
			refuse("a const entry has %d key fields, want %d", len(e.Key), len(t.Layout))
		}
		var m Match
		for i, k := range e.Key {
			f := t.Layout[i]
			mask := Ones(f.Width)
			if k.Mask != "" {
				mask &= parseHex(k.Mask)
			}
			f.Set(&m.Key, parseHex(k.Key)&mask)
			f.Set(&m.Mask, mask)
		}
		if t.Ternary {
			m.Priority = math.MaxInt32 - e.Priority // in the JSON, the lowest wins
		}
		added, err := t.Insert(m, constCall(t, j, e.Call))
		if err != nil {
			refuse("const entry: %w", err)
		}
		entries = append(entries, added)
	}
	if len(entries) > 0 && len(entries) <= maxShort {
		slices.SortStableFunc(entries, func(a, b *Entry) int { return cmp.Compare(b.Priority, a.Priority) })
		t.short.Store(&entries)
	}
}
