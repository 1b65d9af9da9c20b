// Package pim snoops on the PIM routers of one link, in sparse mode and SSM (RFC 8220).
// It does no I/O and reads no clock.
//
// RFC 8220 lets a PE merely snoop only where no router suppresses its joins. But a router
// suppresses only the joins that repeat its first, and never a prune. So joins are kept for
// each router, and another's join refreshes them. Only a tree that is older than our
// view of a port, or that an assert may have moved, can have a router of which we know nothing.
package pim

import (
	"iter"
	"maps"
	"net/netip"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/deadline"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
)

// MaxNeighbors is how many routers one link may have.
const MaxNeighbors = 256

// defaultPruneDelay is J/P_Override_Interval (RFC 7761, 4.11).
const defaultPruneDelay = 3 * time.Second

// Bridge is the owner of a Machine.
type Bridge interface {
	// Admit is asked before a router on a port joins a tree, and Release is told when it has left.
	Admit(port fib.BridgePortID, group netip.Addr) bool
	Release(port fib.BridgePortID, group netip.Addr)
	// Mesh returns a port's split-horizon group.
	Mesh(fib.BridgePortID) fib.SplitHorizonGroup
	// Watched returns the time after which no tree can have begun unseen behind a port.
	Watched(fib.BridgePortID) time.Time
}

// Neighbor is a router whose hellos we hear.
type Neighbor struct {
	Port fib.BridgePortID
	Hello
}

// Machine is the state of one address family in one VLAN.
type Machine struct {
	bridge    Bridge
	neighbors map[netip.Addr]Neighbor
	liveness  deadline.Queue[netip.Addr]
	revision  int
	// These follow from the neighbours.
	dr          netip.Addr
	ports       map[fib.BridgePortID]struct{}
	suppression bool
	pruneDelay  time.Duration

	groups map[netip.Addr]map[treeKey]*tree
	expiry deadline.Queue[joinKey]
}

// treeKey is (S,N) or (*,N), in a group (RFC 8220, 2.6.2).
type treeKey struct{ source, upstream netip.Addr }

type tree struct {
	began time.Time
	// contested says that the source was also joined through another upstream router. After an
	// assert a router follows the winner, and its first join there may be suppressed (RFC 7761, 4.5.5).
	contested bool
	joins     map[netip.Addr]*join // by downstream router
}

type joinKey struct {
	group netip.Addr
	treeKey
	router netip.Addr
}

type join struct {
	port         fib.BridgePortID
	prunePending bool
	// generation is the router's when it joined, or 0 if that was not known.
	generation uint32
}

// New returns a Machine that knows no router.
func New(bridge Bridge) *Machine {
	m := &Machine{bridge: bridge, neighbors: map[netip.Addr]Neighbor{}, groups: map[netip.Addr]map[treeKey]*tree{}}
	m.neighborsChanged()
	return m
}

// Hello takes a hello that arrived on a port. It reports false if there is no room for its router.
func (m *Machine) Hello(port fib.BridgePortID, from netip.Addr, h Hello, now time.Time) bool {
	old, known := m.neighbors[from]
	if !known && len(m.neighbors) == MaxNeighbors {
		return false
	}
	m.liveness.Set(from, now.Add(h.Holdtime))
	if n := (Neighbor{port, h}); n != old {
		m.neighbors[from] = n
		m.neighborsChanged()
	}
	return true
}

// neighborsChanged elects the DR (RFC 7761, 4.3.2), and finds what the routers agree on (4.3.3).
func (m *Machine) neighborsChanged() {
	m.revision++
	m.dr, m.suppression, m.pruneDelay = netip.Addr{}, false, defaultPruneDelay
	m.ports = map[fib.BridgePortID]struct{}{}
	byPriority := true
	for _, n := range m.neighbors {
		m.ports[n.Port] = struct{}{}
		byPriority = byPriority && n.HasPriority
		m.suppression = m.suppression || !n.Tracking
		m.pruneDelay = max(m.pruneDelay, n.PruneDelay)
	}
	for addr, n := range m.neighbors {
		better := m.dr.Less(addr)
		if best := m.neighbors[m.dr].Priority; byPriority && n.Priority != best {
			better = n.Priority > best
		}
		if better {
			m.dr = addr
		}
	}
}

// JoinPrune takes a join/prune that arrived on a port.
func (m *Machine) JoinPrune(port fib.BridgePortID, from netip.Addr, jp JoinPrune, now time.Time) {
	key := func(e Entry) joinKey { return joinKey{e.Group, treeKey{e.Source, jp.Upstream}, from} }
	for _, e := range jp.Prunes {
		if k := key(e); m.find(k) != nil {
			m.find(k).prunePending = true
			m.expiry.Set(k, deadline.Earliest(m.expiry.At(k), now.Add(m.pruneDelay)))
		}
	}
	for _, e := range jp.Joins {
		if fib.Snoopable(e.Group) && e.Group.Is4() == from.Is4() {
			m.join(key(e), port, now, now.Add(jp.Holdtime))
		}
	}
}

func (m *Machine) find(k joinKey) *join {
	if t := m.groups[k.group][k.treeKey]; t != nil {
		return t.joins[k.router]
	}
	return nil
}

func (m *Machine) join(k joinKey, port fib.BridgePortID, now, until time.Time) {
	old := m.find(k)
	if old == nil || old.port != port {
		if !m.bridge.Admit(port, k.group) {
			return
		}
		if old != nil {
			m.bridge.Release(old.port, k.group)
		}
	}
	if m.groups[k.group] == nil {
		m.groups[k.group] = map[treeKey]*tree{}
	}
	t := m.groups[k.group][k.treeKey]
	if t == nil {
		t = &tree{began: now, joins: map[netip.Addr]*join{}}
		for upstream := range m.neighbors {
			if rival := m.groups[k.group][treeKey{k.source, upstream}]; rival != nil {
				t.contested, rival.contested = true, true
			}
		}
		m.groups[k.group][k.treeKey] = t
	}
	t.joins[k.router] = &join{port: port, generation: m.neighbors[k.router].GenerationID}
	m.prolong(k, until)
	if !m.suppression {
		return
	}
	for router, n := range m.neighbors {
		if j := t.joins[router]; j != nil && !j.prunePending && (j.generation == 0 || j.generation == n.GenerationID) {
			m.prolong(joinKey{k.group, k.treeKey, router}, until)
		}
	}
}

func (m *Machine) prolong(k joinKey, until time.Time) {
	if m.expiry.At(k).Before(until) {
		m.expiry.Set(k, until)
	}
}

func (m *Machine) remove(k joinKey) {
	m.expiry.Stop(k)
	trees := m.groups[k.group]
	joins := trees[k.treeKey].joins
	m.bridge.Release(joins[k.router].port, k.group)
	if delete(joins, k.router); len(joins) == 0 {
		delete(trees, k.treeKey)
	}
	if len(trees) == 0 {
		delete(m.groups, k.group)
	}
}

// RemovePort forgets all that was heard on a port.
func (m *Machine) RemovePort(port fib.BridgePortID) {
	for k := range m.expiry.Keys() {
		if m.find(k).port == port {
			m.remove(k)
		}
	}
	for addr, n := range m.neighbors {
		if n.Port == port {
			m.removeNeighbor(addr)
		}
	}
}

func (m *Machine) removeNeighbor(addr netip.Addr) {
	m.liveness.Stop(addr)
	delete(m.neighbors, addr)
	m.neighborsChanged()
}

// Deadline returns when Tick must be called, or the zero Time if the Machine knows nothing.
func (m *Machine) Deadline() time.Time { return deadline.Earliest(m.liveness.Next(), m.expiry.Next()) }

// Tick runs the timers that are due.
func (m *Machine) Tick(now time.Time) {
	for addr := range m.liveness.Expired(now) {
		m.removeNeighbor(addr)
	}
	for k := range m.expiry.Expired(now) {
		m.remove(k)
	}
}

// Neighbors yields the routers, in no order.
func (m *Machine) Neighbors() iter.Seq2[netip.Addr, Neighbor] { return maps.All(m.neighbors) }

// NeighborCount returns how many routers there are.
func (m *Machine) NeighborCount() int { return len(m.neighbors) }

// DR returns the designated router, or the zero Addr.
func (m *Machine) DR() netip.Addr { return m.dr }

// Revision changes whenever the neighbours do.
func (m *Machine) Revision() int { return m.revision }
