package kernel

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/cilium/ebpf/asm"

	"github.com/p4vpls/p4vpls/internal/softswitch/engine"
)

// A new process never writes to the program that it finds. It reads that one's state
// into a program of its own, and then moves the ports over. So an upgrade that changes the
// P4 program or this compiler goes the way of any restart.

// fingerprint differs if two processes would not read a program's memory alike.
func (s *store) fingerprint() []byte {
	h := sha256.New()
	fmt.Fprintln(h, format, s.layout.shared, s.layout.local, s.layout.meters, s.layout.counters)
	for _, t := range s.program.Applied {
		if tl := s.layout.tables[t]; tl != nil {
			fmt.Fprintln(h, t.Name, *tl)
			for _, f := range t.Layout {
				fmt.Fprintln(h, f.Name, f.High, f.Shift)
			}
		}
	}
	return h.Sum(nil)
}

// Inherited returns the description that came with the program of an earlier
// process, which forwards on until TakeOver. It is nil if there is none.
func (d *Datapath) Inherited() []byte {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.found == nil {
		return nil
	}
	return d.found.description
}

// Inherit copies the state of the earlier process's program, which is old, into
// the engine's state of p. Load must follow. Everything is matched by name: a field that is
// new is 0, and an entry that p cannot express is left out, and counted.
func (d *Datapath) Inherit(old Pipeline, p *engine.Program) (leftOut int, err error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	s := &store{program: old.Program, shared: d.found.shared, local: d.found.local}
	if s.layout, err = newLayout(old.Program, old.Writable); err != nil {
		return 0, err
	}
	if !slices.Equal(s.fingerprint(), d.found.fingerprint) {
		return 0, errors.New("its tables are in a format that this release does not read")
	}
	for from, tl := range s.layout.tables {
		if to := p.Tables[from.Name]; !from.ConstEntries {
			leftOut += s.copyTable(from, tl, to)
		}
	}
	for name, cells := range p.Meters {
		for i := range min(len(cells), len(old.Meters[name])) {
			cells[i].Set(s.rates(name, i))
		}
	}
	for id := range p.Groups {
		p.Groups[id].Store(s.group(id))
	}
	d.found.store, d.found.heir = s, p
	return leftOut, nil
}

func (s *store) copyTable(from *engine.Table, tl *tableLayout, to *engine.Table) (leftOut int) {
	rows := tl.rows(s.shared)
	for bucket := range 1 << tl.bucketBits {
		for _, r := range rows.from(tl.at + tableBuckets + 4*bucket) {
			if to == nil || to.ConstEntries || !s.copyRow(from, tl, rows.node(r), to) {
				leftOut++
			}
		}
	}
	for _, r := range rows.from(tl.at + tableDefault) {
		call, initial := s.callAt(from, tl, rows.node(r)), from.Default()
		if to != nil && !to.ConstDefault && (call.Action != initial.Action || !slices.Equal(call.Args, initial.Args)) {
			to.SetDefault(translateCall(call, to))
		}
	}
	return leftOut
}

func (s *store) copyRow(from *engine.Table, tl *tableLayout, row int, to *engine.Table) bool {
	m := engine.Match{Key: tl.keyAt(s.shared, row+tl.key)}
	if from.Ternary {
		m.Mask, m.Priority = tl.keyAt(s.shared, row+tl.mask), int32(s.shared.load64(row+tl.priority))
	}
	m, ok := translateMatch(m, from, to)
	call := translateCall(s.callAt(from, tl, row), to)
	if !ok || call == nil {
		return false
	}
	if from.Ages && to.Ages {
		call.IdleTimeout = time.Duration(s.shared.load64(row + tl.timeout))
	}
	e, err := to.Insert(m, call)
	if err != nil {
		return false
	}
	if from.Ages {
		e.LastHit.Store(int64(min(tl.lastHitAt(s.shared, row), engine.Now())))
	}
	if from.Counted {
		hits := countAt(s.shared, row+tl.hits)
		e.Counter.Packets.Store(hits.Packets)
		e.Counter.Bytes.Store(hits.Bytes)
	}
	return true
}

func (s *store) callAt(t *engine.Table, tl *tableLayout, row int) *engine.Call {
	action := s.shared.load32(row + rowAction)
	call := &engine.Call{Action: t.Actions[action]}
	for _, arg := range tl.args[action] {
		var b [wordSize]byte
		s.shared.read(row+int(arg.offset), b[:arg.size.Sizeof()])
		v := native.Uint64(b[:])
		switch arg.size {
		case asm.Byte:
			v = uint64(b[0])
		case asm.Half:
			v = uint64(native.Uint16(b[:]))
		case asm.Word:
			v = uint64(native.Uint32(b[:]))
		}
		call.Args = append(call.Args, v)
	}
	return call
}

func translateMatch(m engine.Match, from, to *engine.Table) (out engine.Match, ok bool) {
	out.Priority = m.Priority
	for _, f := range to.Layout {
		if !f.Ternary {
			f.Set(&out.Mask, engine.Ones(f.Width))
		}
	}
	for _, f := range from.Layout {
		i := slices.IndexFunc(to.Layout, func(g engine.KeyField) bool { return g.Name == f.Name && g.Ternary == f.Ternary })
		if i < 0 || f.Get(m.Key) > engine.Ones(to.Layout[i].Width) {
			return out, false
		}
		g := to.Layout[i]
		if g.Set(&out.Key, f.Get(m.Key)); f.Ternary {
			// The bits that a field has gained are 0, unless the entry ignored the field.
			mask := f.Get(m.Mask)
			if mask != 0 {
				mask = (mask | ^engine.Ones(f.Width)) & engine.Ones(g.Width)
			}
			g.Set(&out.Mask, mask)
		}
	}
	return out, from.Ternary == to.Ternary
}

// translateCall returns nil if the table has no action that can take the arguments.
func translateCall(call *engine.Call, to *engine.Table) *engine.Call {
	i := slices.IndexFunc(to.Actions, func(a *engine.Action) bool { return a.Name == call.Action.Name })
	if i < 0 {
		return nil
	}
	out := &engine.Call{Action: to.Actions[i], Args: make([]uint64, len(to.Actions[i].Params))}
	for k, p := range call.Action.Params {
		i := slices.IndexFunc(out.Action.Params, func(q engine.Param) bool { return q.Name == p.Name })
		if i < 0 || call.Args[k] > engine.Ones(out.Action.Params[i].Width) {
			return nil
		}
		out.Args[i] = call.Args[k]
	}
	return out
}

// absorbEarlier makes the earlier program's counts, which have stopped, this one's own.
func (im *Image) absorbEarlier() {
	im.earlierMu.Lock()
	defer im.earlierMu.Unlock()
	if im.earlier == nil {
		return
	}
	for name, cells := range im.program.Counters {
		for i := range cells {
			im.addCount(name, i, im.earlier.cell(name, i))
		}
	}
	im.earlier = nil
}
