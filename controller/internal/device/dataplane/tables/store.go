// Package tables keeps a switch equal to the wanted state, its MACs aside.
package tables

import (
	"cmp"
	"log/slog"
	"sync"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/entry"
	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/layout"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
	"github.com/p4vpls/p4vpls/internal/mpls"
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
	wanted objects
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
	fresh   map[fib.CircuitID]bool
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
	objects
	seq          uint64
	changed      bool
	fresh        map[fib.CircuitID]bool
	whole        bool
	sweep, purge bool
	ports        *layout.Ports
}

type objects struct {
	mark        fib.Mark
	corePorts   map[fib.PortID]*fib.CorePort
	nextHops    map[fib.NextHopID]*fib.NextHop
	lsps        map[mpls.Label]*fib.LSP
	attachments map[fib.CircuitID]*fib.Attachment
	vsis        map[fib.VSIID]*fib.VSI
}

// New returns a Store that wants nothing yet.
func New(opts Options) *Store {
	s := &Store{
		opts: opts, wake: make(chan struct{}, 1), calls: make(chan func()), batch: opts.Schema.NewBatch(),
		owned: map[layout.Owner][]entry.Key{}, adopted: map[layout.Owner]bool{},
		dirty: map[entry.Key]*cell{}, failed: map[entry.Key]error{},
	}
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
	p.seq, s.applied = d.Seq, true
	n := d.Objects() + len(d.FreshCircuits)
	if n == 0 && d.Mark == 0 && !d.Whole {
		return
	}
	p.mark, p.whole = cmp.Or(d.Mark, p.mark), p.whole || d.Whole
	for id, l := range d.CoreLinks {
		lazymap.Put(&p.corePorts, id.Port, l)
	}
	lazymap.Merge(&p.nextHops, d.NextHops)
	lazymap.Merge(&p.lsps, d.LSPs)
	lazymap.Merge(&p.attachments, d.Attachments)
	lazymap.Merge(&p.vsis, d.VSIs)
	for _, id := range d.FreshCircuits {
		lazymap.Put(&p.fresh, id, true)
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
		s.opts.Target.Ports = ports
		s.lay(s.wanted)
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
	s.pending = pending{seq: p.seq, ports: p.ports}
	s.mu.Unlock()

	s.seq = p.seq
	lazymap.Merge(&s.fresh, p.fresh)
	s.lay(p.objects)
	if p.sweep {
		s.sweep()
	} else if p.whole {
		s.sweepUnconfigured()
	}
	return p.changed
}

func (s *Store) lay(o objects) {
	t := s.opts.Target
	if o.mark != 0 {
		s.set(layout.Owner{Kind: layout.Mark}, t.Mark(o.mark))
	}
	layEach(s, layout.CorePort, &s.wanted.corePorts, o.corePorts, t.CorePort)
	layEach(s, layout.NextHop, &s.wanted.nextHops, o.nextHops, t.NextHop)
	layEach(s, layout.LSP, &s.wanted.lsps, o.lsps, t.LSP)
	layEach(s, layout.Attachment, &s.wanted.attachments, o.attachments, t.Attachment)
	layEach(s, layout.VSI, &s.wanted.vsis, o.vsis, t.VSI)
}

func layEach[K ~uint16 | ~uint32, V any](s *Store, kind layout.Kind, wanted *map[K]*V, changes map[K]*V, entries func(K, *V) []entry.Entry) {
	for id, v := range changes {
		if v == nil {
			delete(*wanted, id)
		} else {
			lazymap.Put(wanted, id, v)
		}
		s.set(layout.Owner{Kind: kind, ID: uint32(id)}, entries(id, v))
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
		if owner.Kind != layout.LSP && owner.Kind != layout.NextHop {
			s.set(owner, nil)
		}
	}
	for _, c := range s.cells[entry.NextHop] {
		if !s.adopted[c.owner] {
			continue
		}
		if port := s.cells[entry.CorePort][entry.CorePortKey{Port: c.want.Port()}.Key()]; port == nil || port.want == entry.Absent {
			s.set(c.owner, nil)
		}
	}
}

// set replaces an owner's entries. A key may pass between owners in either order.
func (s *Store) set(owner layout.Owner, entries []entry.Entry) {
	delete(s.adopted, owner)
	old := s.owned[owner]
	for _, k := range old {
		if c := s.cells[k.Table][k]; c != nil && c.owner == owner {
			c.want = entry.Absent
		}
	}
	keys := make([]entry.Key, len(entries))
	for i, e := range entries {
		c := s.cell(e.Key)
		keys[i], c.want, c.owner = e.Key, e.Value, owner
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
