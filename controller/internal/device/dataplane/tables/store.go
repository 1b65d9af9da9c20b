// Package tables keeps a switch equal to the wanted state, its MACs aside.
package tables

import (
	"log/slog"
	"sync"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/entry"
	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/layout"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
)

// Options configures a Store.
type Options struct {
	Schema *entry.Schema
	Target layout.Target
	// Report receives each result, and must not block.
	Report func(fib.Result)
	// MACsSwept is closed once the MACs that a Sweep removes have left the switch.
	MACsSwept <-chan struct{}
	Logger    *slog.Logger
}

// Store holds each entry as it is wanted and as the switch has it. Load and Run
// own that state, and are called in turn for each connection. The other methods
// may be called from any goroutine.
type Store struct {
	opts  Options
	wake  chan struct{}
	calls chan func() // run by Run, between writes

	mu      sync.Mutex
	pending pending
	applied bool // ever

	batch  *entry.Batch
	layout layout.Layout
	seq    uint64
	cells  [entry.NumTables]map[entry.Key]*cell
	owned  map[layout.Owner][]entry.Key
	// adopted owners want what the last process wrote for them.
	adopted map[layout.Owner]bool
	loaded  bool
	// purging holds new entries back until the adopted ones are gone.
	purging bool
	dirty   map[entry.Key]*cell
	failed  map[entry.Key]error
	fresh   map[counterCell]bool
	// uncounted says that the pipeline is new, and has had no entry that would count a frame.
	uncounted bool
	// written is what changed while an audit was reading, and nil at other times.
	written   map[entry.Key]bool
	reported  map[layout.Owner]error
	lingering bool
}

type cell struct {
	want, have entry.Value
	owner      layout.Owner
}

// pending is what Run has yet to take. It holds one value for each key, so it is
// never larger than the state.
type pending struct {
	fib.Delta
	changed      bool
	fresh        map[counterCell]bool
	sweep, purge bool
	ports        *layout.Ports
}

type counterCell struct {
	counter entry.Counter
	index   int
}

// New returns a Store that wants nothing yet.
func New(opts Options) *Store {
	s := &Store{
		opts: opts, wake: make(chan struct{}, 1), calls: make(chan func()), batch: opts.Schema.NewBatch(),
		owned: map[layout.Owner][]entry.Key{}, adopted: map[layout.Owner]bool{},
		dirty: map[entry.Key]*cell{}, failed: map[entry.Key]error{},
	}
	s.layout = layout.Layout{Target: opts.Target, Set: s.set, Wanted: s.want, FreshLink: s.freshLink}
	for t := range s.cells {
		s.cells[t] = map[entry.Key]*cell{}
	}
	return s
}

// Apply queues a change.
func (s *Store) Apply(d fib.Delta) {
	s.mu.Lock()
	defer s.mu.Unlock()
	p := &s.pending
	p.Merge(d)
	if s.applied = true; d.Objects()+len(d.FreshCircuits) == 0 && d.Mark == 0 && !d.Whole {
		return
	}
	for _, id := range d.FreshCircuits {
		lazymap.Put(&p.fresh, counterCell{entry.CircuitIn, int(id)}, true)
		lazymap.Put(&p.fresh, counterCell{entry.CircuitOut, int(id)}, true)
		if id < fib.MaxACs && s.opts.Schema.HasCounter(entry.PolicerDrops) {
			lazymap.Put(&p.fresh, counterCell{entry.PolicerDrops, int(id)}, true)
		}
	}
	p.changed = true
	s.signal()
}

// Sweep removes the adopted entries of every object that has not been set. If
// nothing has, then no entry is written until they are all gone.
func (s *Store) Sweep() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.pending.sweep = true
	s.pending.purge = s.pending.purge || !s.applied
	s.signal()
}

// SetPorts renumbers the ports in every entry.
func (s *Store) SetPorts(ports *layout.Ports) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.pending.ports = ports
	s.signal()
}

func (s *Store) signal() {
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

// takeSweep carries out a Sweep that came before any Apply.
func (s *Store) takeSweep() {
	s.mu.Lock()
	purge := s.pending.purge
	s.pending.purge = false
	s.mu.Unlock()
	if purge {
		s.purging = true
		s.sweep()
	}
}

// takePorts lays everything out again if the ports have new numbers.
func (s *Store) takePorts() {
	s.mu.Lock()
	ports := s.pending.ports
	s.pending.ports = nil
	s.mu.Unlock()
	if ports != nil {
		s.layout.SetPorts(ports)
	}
}

// take turns pending changes into wanted entries, and reports whether there were any.
func (s *Store) take() bool {
	s.mu.Lock()
	p := s.pending
	if p.purge { // It came after takeSweep looked, and has left a signal.
		s.mu.Unlock()
		return false
	}
	s.pending = pending{Delta: fib.Delta{Seq: p.Seq}, ports: p.ports}
	s.mu.Unlock()

	s.seq = p.Seq
	lazymap.Merge(&s.fresh, p.fresh)
	s.layout.Apply(p.Delta)
	switch {
	case p.sweep:
		s.sweep()
	case p.Whole:
		s.sweepUnconfigured()
	case len(p.CoreLinks) > 0:
		s.sweepNextHops()
	}
	return p.changed
}

func (s *Store) want(k entry.Key) entry.Value {
	if c := s.cells[k.Table][k]; c != nil {
		return c.want
	}
	return entry.Absent
}

func (s *Store) freshLink(link uint16) {
	lazymap.Put(&s.fresh, counterCell{entry.LinkIn, int(link)}, true)
	lazymap.Put(&s.fresh, counterCell{entry.LinkOut, int(link)}, true)
	for cell, end := entry.GrowthCells(uint32(link)); cell < end; cell++ {
		lazymap.Put(&s.fresh, counterCell{entry.LinkGrowth, cell}, true)
	}
}

func (s *Store) sweep() {
	for owner := range s.adopted {
		s.set(owner, nil)
	}
}

// sweepUnconfigured keeps only the paths across the core. Anything else could take
// frames to a port that has another customer by now.
func (s *Store) sweepUnconfigured() {
	for owner := range s.adopted {
		if !owner.Kind.Signalled() {
			s.set(owner, nil)
		}
	}
	s.sweepNextHops()
}

// sweepNextHops removes the adopted ones whose core link is gone.
func (s *Store) sweepNextHops() {
	for _, c := range s.cells[entry.NextHop] {
		if !s.adopted[c.owner] {
			continue
		}
		if s.want(entry.CorePortKey{Port: c.want.Port(), VLAN: c.want.VLAN()}.Key()) == entry.Absent {
			s.set(c.owner, nil)
		}
	}
}

// set replaces an owner's entries. A key may pass between owners in either order.
func (s *Store) set(owner layout.Owner, entries []entry.Entry) {
	delete(s.adopted, owner)
	// Most keys keep their places, and need no looking up here.
	var old []entry.Key
	for i, k := range s.owned[owner] {
		if i < len(entries) && entries[i].Key == k {
			continue
		}
		if c := s.cells[k.Table][k]; c != nil && c.owner == owner {
			c.want, old = entry.Absent, append(old, k)
		}
	}
	keys := make([]entry.Key, 0, len(entries))
	for _, e := range entries {
		if !s.opts.Schema.Holds(e.Key) {
			continue
		}
		c := s.cell(e.Key)
		keys, c.want, c.owner = append(keys, e.Key), e.Value, owner
		s.review(e.Key, c)
	}
	for _, k := range old {
		if c := s.cells[k.Table][k]; c != nil && c.want == entry.Absent {
			s.review(k, c)
		}
	}
	if len(keys) == 0 {
		delete(s.owned, owner)
	} else {
		s.owned[owner] = keys
	}
}

func (s *Store) cell(k entry.Key) *cell {
	c := s.cells[k.Table][k]
	if c == nil {
		c = &cell{}
		s.cells[k.Table][k] = c
	}
	return c
}

// review marks a cell for writing if it needs it, and forgets an empty one.
func (s *Store) review(k entry.Key, c *cell) {
	if c.want != c.have {
		s.dirty[k] = c
		return
	}
	c.have = c.want // They now share their bytes.
	delete(s.dirty, k)
	delete(s.failed, k)
	if c.want == entry.Absent {
		delete(s.cells[k.Table], k)
	}
}
