// Package fdb decides what the MAC tables hold: learning, moves, ageing, limits
// and flushes. It does no I/O, and one goroutine owns a Table.
package fdb

import (
	"maps"
	"slices"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
	"github.com/p4vpls/p4vpls/controller/internal/status"
)

// Table is the MAC tables of every VSI, which share the switch's capacity.
type Table struct {
	capacity int
	size     int
	vsis     map[fib.VSIID]*vsi
	ports    []*port // by id
	// starved VSIs found no room in the switch, and blocked ports are in a loop.
	starved map[*vsi]struct{}
	blocked map[*port]struct{}
	retryAt time.Time
	// voids wait to be deleted, from deleteAt on.
	voids         entries
	now, deleteAt time.Time

	out     Changes
	touched map[*vsi]struct{}
}

// Changes is what the Table did since the last Drain.
type Changes struct {
	Writes []fib.MACChange
	MACs   []status.MAC
	FDBs   map[string]*status.FDB
	Moves  map[fib.Move]struct{}
	// Policy lists the services in which some port's Policy changed.
	Policy map[string]struct{}
}

// PortConfig describes a bridge port.
type PortConfig struct {
	Point string
	Limit intent.MACLimit
	// Mesh ports are never blocked: a loop behind one is another PE's to break.
	Mesh bool
}

// Policy is what the pipeline must do for a bridge port.
type Policy struct {
	Epoch    fib.Epoch
	Learning fib.Learning
	// Loop is set while the port must be blocked.
	Loop *status.Loop
}

type vsi struct {
	id      fib.VSIID
	name    string
	config  intent.FDB
	ports   []*port
	entries map[fib.MACKey]*entry
	voids   int // of entries
	static  map[fib.MACKey]*port
	totals  status.FDB
}

type port struct {
	id  fib.BridgePortID
	vsi *vsi
	PortConfig
	Policy
	forwarding bool
	// used says that the switch may hold MACs of this epoch, if only ones being removed.
	used    bool
	entries entries
	flushes uint32 // that left void entries
}

// New returns an empty Table for a switch that holds capacity MACs.
func New(capacity int) *Table {
	return &Table{
		capacity: capacity,
		vsis:     map[fib.VSIID]*vsi{},
		ports:    make([]*port, fib.MaxBridgePorts+1),
		starved:  map[*vsi]struct{}{},
		blocked:  map[*port]struct{}{},
		touched:  map[*vsi]struct{}{},
	}
}

// SetVSI creates or updates a VSI and its ports. A port that is left out is removed.
func (t *Table) SetVSI(id fib.VSIID, name string, config intent.FDB, ports map[fib.BridgePortID]PortConfig, now time.Time) {
	v := t.vsis[id]
	if v == nil {
		v = &vsi{id: id, name: name, entries: map[fib.MACKey]*entry{}}
		t.vsis[id] = v
	}
	old := v.config
	v.config = config
	for _, p := range v.ports {
		if _, kept := ports[p.id]; !kept {
			t.flush(p)
			t.ports[p.id] = nil
			delete(t.blocked, p)
		}
	}
	v.ports = slices.DeleteFunc(v.ports, func(p *port) bool { return t.ports[p.id] == nil })
	for portID, c := range ports {
		p := t.ports[portID]
		if p == nil {
			p = &port{id: portID, vsi: v}
			v.ports, t.ports[portID] = append(v.ports, p), p
		}
		p.PortConfig = c
		if !config.Learning || old.LearnByVLAN != config.LearnByVLAN {
			t.flush(p)
		}
		if config.Damping.Moves == 0 {
			t.unblock(p)
		}
		t.trim(p.entries.all(), p.entries.len, c.Limit)
	}
	if v.voids > 0 {
		t.DeleteVoid()
	}
	t.trim(maps.Values(v.entries), len(v.entries), config.Limit)
	t.setStatic(v, now)
	if old.AgingTime != config.AgingTime {
		for key, e := range v.entries {
			t.write(key, e.port)
		}
	}
	t.touched[v] = struct{}{}
	t.review(v)
}

// RemoveVSI removes a VSI with its ports and MACs.
func (t *Table) RemoveVSI(id fib.VSIID) {
	v := t.vsis[id]
	if v == nil {
		return
	}
	t.SetVSI(id, v.name, intent.FDB{}, nil, time.Time{})
	delete(t.vsis, id)
	delete(t.starved, v)
	delete(t.touched, v)
	lazymap.Put(&t.out.FDBs, v.name, nil)
}

// SetForwarding says whether a port forwards. One that stops loses its MACs,
// which are returned unless it is of a mesh.
func (t *Table) SetForwarding(id fib.BridgePortID, forwarding bool) []fib.MACKey {
	p := t.ports[id]
	p.forwarding = forwarding
	if forwarding {
		return nil
	}
	var lost []fib.MACKey
	if !p.Mesh {
		lost = make([]fib.MACKey, 0, p.entries.len)
		for e := range p.entries.all() {
			lost = append(lost, e.key)
		}
	}
	t.flush(p)
	return lost
}

// Policy returns what the pipeline must do for a port.
func (t *Table) Policy(id fib.BridgePortID) Policy {
	return t.ports[id].Policy
}

// Deadline returns when Tick has work to do, or the zero Time.
func (t *Table) Deadline() time.Time {
	var deadline time.Time
	if len(t.starved) > 0 {
		deadline = t.retryAt
	}
	if t.voids.len > 0 && (deadline.IsZero() || t.deleteAt.Before(deadline)) {
		deadline = t.deleteAt
	}
	for p := range t.blocked {
		if deadline.IsZero() || p.Loop.Until.Before(deadline) {
			deadline = p.Loop.Until
		}
	}
	return deadline
}

// Tick deletes void MACs, releases blocked ports, and lets starved VSIs learn where there is room again.
func (t *Table) Tick(now time.Time) {
	if t.now = now; !now.Before(t.deleteAt) {
		t.deleteVoid(deletesInTurn)
	}
	for p := range t.blocked {
		if !now.Before(p.Loop.Until) {
			t.unblock(p)
		}
	}
	if now.Before(t.retryAt) {
		return
	}
	t.retryAt = now.Add(starvedRetry)
	for v := range t.starved {
		if t.hasRoom(v) {
			delete(t.starved, v)
			t.touched[v] = struct{}{}
		}
	}
}

// Drain returns and forgets the changes so far.
func (t *Table) Drain() Changes {
	for v := range t.touched {
		t.review(v)
		s := v.totals
		s.Entries = v.learned() + len(v.static)
		s.AtLimit = t.closed(v)
		for _, p := range v.ports {
			if reached(p.Limit, p.entries.len) {
				s.PointsAtLimit = append(s.PointsAtLimit, p.Point)
			}
		}
		slices.Sort(s.PointsAtLimit)
		lazymap.Put(&t.out.FDBs, v.name, &s)
	}
	if len(t.touched) > 0 {
		t.touched = map[*vsi]struct{}{}
	}
	out := t.out
	t.out = Changes{}
	return out
}

func (t *Table) policyChanged(v *vsi) { lazymap.Put(&t.out.Policy, v.name, struct{}{}) }

// expect makes room for so many changes to MACs.
func (t *Table) expect(n int) {
	t.out.Writes, t.out.MACs = slices.Grow(t.out.Writes, n), slices.Grow(t.out.MACs, n)
}

func (t *Table) add(e *entry) {
	p := e.port
	e.flushes = p.flushes
	p.entries.push(e)
	p.vsi.entries[e.key], p.used = e, true
	t.write(e.key, p)
	t.announce(p.vsi, e.key, status.MAC{Point: p.Point, Learned: e.learned})
}

func (t *Table) write(key fib.MACKey, p *port) {
	t.out.Writes = append(t.out.Writes, fib.MACChange{
		Station:     fib.Station{MACKey: key, Port: p.id, Epoch: p.Epoch},
		IdleTimeout: p.vsi.config.AgingTime,
	})
}

func (t *Table) remove(e *entry) {
	if e.void() {
		t.voids.remove(e)
		e.port.vsi.voids--
	} else {
		e.port.entries.remove(e)
	}
	delete(e.port.vsi.entries, e.key)
	t.erase(e.port.vsi, e.key)
}

func (t *Table) erase(v *vsi, key fib.MACKey) {
	t.size--
	t.out.Writes = append(t.out.Writes, fib.MACChange{Station: fib.Station{MACKey: key}, Remove: true})
	t.announce(v, key, status.MAC{Removed: true})
}

func (t *Table) announce(v *vsi, key fib.MACKey, m status.MAC) {
	m.Service, m.MAC, m.VLAN = v.name, key.MAC, key.VLAN
	t.out.MACs = append(t.out.MACs, m)
	t.touched[v] = struct{}{}
}

// flush forgets a port's learned MACs. The new epoch voids them in the switch at
// once, however long their removal takes.
func (t *Table) flush(p *port) {
	if !p.used {
		return
	}
	p.used = false
	p.vsi.totals.Flushed += uint64(p.entries.len)
	t.voidAll(p)
	t.setEpoch(p, p.Epoch+1)
}

func (t *Table) setEpoch(p *port, epoch fib.Epoch) {
	p.Epoch = epoch
	t.policyChanged(p.vsi)
	for key, at := range p.vsi.static {
		if at == p {
			t.writeStatic(key, p)
		}
	}
}
