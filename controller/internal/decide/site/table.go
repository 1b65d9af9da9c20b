package site

import (
	"maps"
	"slices"

	"github.com/p4vpls/p4vpls/controller/internal/protocol/bgp"
)

// Table holds the services and the remote routes. One goroutine owns it.
type Table struct {
	labels    Labels
	services  map[string]*service
	paths     map[bgp.PathID]*path
	carriers  index[*path]
	importers index[*service]
	updates   uint64
	endOfRIB  bool

	restored map[string][]blockKey // by service, until End-of-RIB
	dirty    set[*service]
	starved  set[*service]            // they lack a block
	withdraw []bgp.NLRI               // routes of removed services
	imports  map[bgp.RouteTarget]bool // for the next Changes
}

type path struct {
	bgp.Path
	sequence uint64 // higher for a later update
}

// New returns an empty table.
func New(labels Labels) *Table {
	return &Table{
		labels:    labels,
		services:  map[string]*service{},
		paths:     map[bgp.PathID]*path{},
		carriers:  index[*path]{},
		importers: index[*service]{},
		restored:  map[string][]blockKey{},
		dirty:     set[*service]{},
		starved:   set[*service]{},
	}
}

// Restore takes the keys that Labels held before a restart, and ignores those
// that are not ours. Their blocks are advertised from the start, so that peers
// never miss them, and are released at End-of-RIB if no site needs them.
// Call it before SetService.
func (t *Table) Restore(keys []string) {
	for _, text := range keys {
		if k, ok := parseBlockKey(text); ok {
			t.restored[k.service] = append(t.restored[k.service], k)
		}
	}
}

// SetService adds or changes a service. A new service's site is down.
func (t *Table) SetService(c Service) {
	c = c.normalized()
	s := t.services[c.Name]
	if s == nil {
		s = newService()
		t.services[c.Name] = s
	}
	if !slices.Equal(s.Import, c.Import) {
		t.setImport(s, c.Import)
	}
	s.Service = c
	t.dirty.add(s)
}

func (t *Table) setImport(s *service, targets []bgp.RouteTarget) {
	t.importers.remove(s.Import, s)
	t.importers.add(targets, s)
	if t.imports == nil {
		t.imports = map[bgp.RouteTarget]bool{}
	}
	for _, rt := range slices.Concat(s.Import, targets) {
		t.imports[rt] = len(t.importers[rt]) > 0
	}
	clear(s.paths)
	for _, rt := range targets {
		maps.Copy(s.paths, t.carriers[rt])
	}
}

// RemoveService withdraws a service's routes and releases its labels.
func (t *Table) RemoveService(name string) {
	s := t.services[name]
	if s == nil {
		return
	}
	t.setImport(s, nil)
	for _, r := range s.advertised {
		t.withdraw = append(t.withdraw, r.NLRI)
	}
	for k := range s.blocks {
		t.release(k)
	}
	delete(t.services, name)
	delete(t.dirty, s)
	delete(t.starved, s)
}

// SetAlive says whether a service has anything to serve: an AC, a spoke or
// another mesh that is up. Being blocked for want of Forwarder does not count
// as down.
func (t *Table) SetAlive(name string, alive bool) {
	if s := t.services[name]; s != nil && s.alive != alive {
		s.alive = alive
		t.dirty.add(s)
	}
}

// SetHeld says that a rival's route may still be on its way. A multi-homed site
// is then advertised, but starts to forward only if a rival hands over to it.
func (t *Table) SetHeld(name string, held bool) {
	if s := t.services[name]; s != nil && s.held != held {
		s.held = held
		t.dirty.add(s)
	}
}

// Apply takes the remote routes and End-of-RIB from a batch of the speaker's.
func (t *Table) Apply(e bgp.Events) {
	for _, id := range e.Removed {
		t.removePath(id, true)
	}
	for _, p := range e.Updated {
		t.removePath(p.ID, false)
		t.updates++
		t.addPath(&path{Path: p, sequence: t.updates})
	}
	if e.EndOfRIB && !t.endOfRIB {
		t.finishStart()
	}
}

func (t *Table) addPath(p *path) {
	t.paths[p.ID] = p
	t.carriers.add(p.Targets, p)
	for _, rt := range p.Targets {
		for s := range t.importers[rt] {
			s.paths.add(p)
			t.dirty.add(s)
		}
	}
}

func (t *Table) removePath(id bgp.PathID, withdrawn bool) {
	p := t.paths[id]
	if p == nil {
		return
	}
	delete(t.paths, id)
	t.carriers.remove(p.Targets, p)
	for _, rt := range p.Targets {
		for s := range t.importers[rt] {
			delete(s.paths, p)
			if withdrawn {
				s.withdrawn.add(claim{p.VEID, p.NextHop})
			}
			t.dirty.add(s)
		}
	}
}

func (t *Table) finishStart() {
	t.endOfRIB = true
	for name, keys := range t.restored {
		s := t.services[name]
		for _, k := range keys {
			// Changes releases those that a service holds and does not need.
			if s == nil || !s.holds(k) && !s.neededBlocks(nil).has(k) {
				t.release(k)
			}
		}
	}
	clear(t.restored)
	for _, s := range t.services {
		t.dirty.add(s)
	}
}

// release frees a block, which may be what another service waits for.
func (t *Table) release(k blockKey) {
	t.labels.Release(k.String())
	if keys, ok := t.restored[k.service]; ok && !t.endOfRIB {
		t.restored[k.service] = slices.DeleteFunc(keys, func(r blockKey) bool { return r == k })
	}
	maps.Copy(t.dirty, t.starved)
	clear(t.starved)
}

// Changes decides anew for each service that the calls since the last Changes
// have touched, and returns what differs.
func (t *Table) Changes() Changes {
	c := Changes{Imports: t.imports, Withdraw: t.withdraw}
	t.imports, t.withdraw = nil, nil
	// All releases come first, as they can make more services dirty.
	for _, s := range t.dirtyServices() {
		for _, k := range s.unneededBlocks(t.restored[s.Name]) {
			delete(s.blocks, k)
			t.release(k)
		}
	}
	for _, s := range t.dirtyServices() {
		err := s.assignBlocks(t.labels, t.restored[s.Name])
		if err != nil {
			t.starved.add(s)
		} else {
			delete(t.starved, s)
		}
		s.decide(&c, t.endOfRIB, err)
	}
	if len(t.dirty) > 0 {
		t.dirty = set[*service]{} // clear would keep the cost of its largest size
	}
	return c
}

func (t *Table) dirtyServices() []*service {
	return slices.SortedFunc(maps.Keys(t.dirty), compareServices)
}

// State returns a service's state as of the last Changes.
func (t *Table) State(name string) (State, bool) {
	s := t.services[name]
	if s == nil {
		return State{}, false
	}
	return s.state, true
}

type set[T comparable] map[T]struct{}

func (s set[T]) add(v T) { s[v] = struct{}{} }

func (s set[T]) has(v T) bool {
	_, ok := s[v]
	return ok
}

// index finds values by route target.
type index[T comparable] map[bgp.RouteTarget]set[T]

func (x index[T]) add(targets []bgp.RouteTarget, v T) {
	for _, rt := range targets {
		if x[rt] == nil {
			x[rt] = set[T]{}
		}
		x[rt].add(v)
	}
}

func (x index[T]) remove(targets []bgp.RouteTarget, v T) {
	for _, rt := range targets {
		if delete(x[rt], v); len(x[rt]) == 0 {
			delete(x, rt)
		}
	}
}
