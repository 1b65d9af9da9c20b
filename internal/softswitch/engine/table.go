package engine

import (
	"cmp"
	"errors"
	"iter"
	"slices"
	"sync/atomic"
	"time"
)

// Errors of table and group writes.
var (
	ErrExists   = errors.New("entry exists")
	ErrNotFound = errors.New("no such entry")
	ErrFull     = errors.New("table is full")
)

// An Action is one of a table's actions.
type Action struct {
	Name   string
	Params []Param

	Code int // where it begins
	Args Reg // the first of its consecutive argument registers
}

// A Param is an action's parameter.
type Param struct {
	Name  string
	Width int
}

// A Match identifies an entry. Mask covers exact fields too, and Key has no bit
// outside it. The highest priority wins.
type Match struct {
	Key, Mask Key
	Priority  int32
}

// A Call is the part of an entry that a modification replaces. It is immutable
// once in a table.
type Call struct {
	Action      *Action
	Args        []uint64
	IdleTimeout time.Duration
	// The controller's own notes, kept for it.
	Metadata string
	Cookie   uint64
}

// Equal reports whether either can stand for the other.
func (c *Call) Equal(other *Call) bool {
	return c.Action == other.Action && slices.Equal(c.Args, other.Args) &&
		c.IdleTimeout == other.IdleTimeout && c.Metadata == other.Metadata && c.Cookie == other.Cookie
}

// An Entry is a row of a table.
type Entry struct {
	Match
	call    atomic.Pointer[Call]
	Counter Counter
	// LastHit is the Time of the last hit, in a table that ages.
	LastHit atomic.Int64
}

// Call returns what the entry does.
func (e *Entry) Call() *Call { return e.call.Load() }

// SetCall changes what the entry does.
func (e *Entry) SetCall(c *Call) { e.call.Store(c) }

// A Table is a tuple space: a hash table for each mask in use, searched in order
// of priority. An exact table has one. Insert and Delete must not run
// concurrently with each other; everything else may.
type Table struct {
	Name    string
	Layout  Layout
	Actions []*Action
	Size    int
	Ternary bool // entries have priorities
	Counted bool // entries count their hits
	Ages    bool // entries note their last hit
	// The program itself fixes the entries, or the default.
	ConstEntries, ConstDefault bool

	tuples   atomic.Pointer[[]rankedTuple]
	fallback atomic.Pointer[Call]
	initial  *Call
	// short holds a few const entries, the first to match winning. A scan beats hashing.
	short atomic.Pointer[[]*Entry]
	count int
}

type rankedTuple struct {
	*tuple
	ceiling int32 // no entry has a higher priority
}

func (t *Table) ranked() []rankedTuple {
	if p := t.tuples.Load(); p != nil {
		return *p
	}
	return nil
}

func (t *Table) lookup(k Key) (best *Entry) {
	if short := t.short.Load(); short != nil {
		for _, e := range *short {
			if k.and(e.Mask) == e.Key {
				return e
			}
		}
		return nil
	}
	for _, tu := range t.ranked() {
		if !t.Ternary {
			return tu.first(k)
		}
		if best != nil && best.Priority >= tu.ceiling {
			break
		}
		best = tu.better(k.and(tu.mask), best)
	}
	return best
}

func (t *Table) tupleIndex(ranked []rankedTuple, mask Key) int {
	return slices.IndexFunc(ranked, func(r rankedTuple) bool { return r.mask == mask })
}

// Find returns the entry with exactly this match, or nil.
func (t *Table) Find(m Match) *Entry {
	ranked := t.ranked()
	if i := t.tupleIndex(ranked, m.Mask); i >= 0 {
		_, e := ranked[i].locate(m)
		return e
	}
	return nil
}

// Insert adds an entry.
func (t *Table) Insert(m Match, call *Call) (*Entry, error) {
	if t.Find(m) != nil {
		return nil, ErrExists
	}
	if t.count >= t.Size {
		return nil, ErrFull
	}
	e := &Entry{Match: m}
	e.SetCall(call)
	if t.Ages {
		e.LastHit.Store(int64(Now()))
	}
	t.tupleFor(m).add(e)
	t.short.Store(nil)
	t.count++
	return e, nil
}

// tupleFor returns the tuple that m belongs in, ranked high enough for it.
func (t *Table) tupleFor(m Match) *tuple {
	old := t.ranked()
	i := t.tupleIndex(old, m.Mask)
	if i >= 0 && old[i].ceiling >= m.Priority {
		return old[i].tuple
	}
	ranked := slices.Clone(old)
	if i < 0 {
		i, ranked = len(ranked), append(ranked, rankedTuple{tuple: newTuple(m.Mask)})
	}
	ranked[i].ceiling = m.Priority
	tu := ranked[i].tuple
	slices.SortStableFunc(ranked, func(a, b rankedTuple) int { return cmp.Compare(b.ceiling, a.ceiling) })
	t.tuples.Store(&ranked)
	return tu
}

// Delete removes an entry.
func (t *Table) Delete(m Match) error {
	old := t.ranked()
	i := t.tupleIndex(old, m.Mask)
	if i < 0 || !old[i].remove(m) {
		return ErrNotFound
	}
	t.short.Store(nil)
	t.count--
	if old[i].live == 0 {
		ranked := slices.Concat(old[:i], old[i+1:])
		t.tuples.Store(&ranked)
	}
	return nil
}

// All yields the entries in no particular order. One that is written meanwhile
// may or may not appear.
func (t *Table) All() iter.Seq[*Entry] {
	return func(yield func(*Entry) bool) {
		for _, tu := range t.ranked() {
			slots := *tu.slots.Load()
			for i := range slots {
				if e := slots[i].Load(); e != nil && e != tombstone && !yield(e) {
					return
				}
			}
		}
	}
}

// Default returns what a miss does.
func (t *Table) Default() *Call { return t.fallback.Load() }

// SetDefault changes what a miss does. Nil restores the program's choice.
func (t *Table) SetDefault(c *Call) { t.fallback.Store(cmp.Or(c, t.initial)) }
