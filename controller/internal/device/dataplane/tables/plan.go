package tables

import (
	"slices"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/entry"
	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/layout"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
)

// A switch may apply the updates of one Write in any order, so a change is
// written in stages. An empty stage costs nothing.
type stage int

const (
	// stop closes what could take a frame to the wrong place, and adds what
	// nothing refers to yet.
	stop stage = iota
	// prepare sets how frames leave.
	prepare
	// connect lets frames reach the bridge ports that were prepared.
	connect
	// admit adds AC matches, the most specific first, so that a wider one never
	// takes their frames for a moment. Dismiss removes them in the reverse order.
	admit
	dismiss = admit + layout.PriorityTwoTags
	// activate lets frames into a VSI, once all their ways out are there.
	activate = dismiss + layout.PriorityTwoTags
	// release removes what nothing refers to any longer, and releaseLast what that referred to.
	release     = activate + 1
	releaseLast = release + 1
	numStages   = releaseLast + 1
)

// A step gives a cell a value, which may be one on the way to the wanted one.
type step struct {
	key  entry.Key
	cell *cell
	to   entry.Value
}

type plan [numStages][]step

func (s *Store) plan() *plan {
	p := new(plan)
	for k, c := range s.dirty {
		if interim := s.interim(k, c); interim != c.have {
			p[stop] = append(p[stop], step{k, c, interim})
			if interim == c.want {
				continue
			}
		}
		at := s.stageOf(k, c)
		p[at] = append(p[at], step{k, c, c.want})
	}
	return p
}

func (s *Store) stageOf(k entry.Key, c *cell) stage {
	if c.want == entry.Absent {
		if k.Table == entry.RouterMAC && s.linkEnds(k) {
			return stop
		}
		return removalStage(k)
	}
	switch k.Table {
	case entry.NextHop, entry.Tunnel, entry.EgressMember, entry.MixedPort, entry.CoreMTU:
		if c.have == entry.Absent {
			return stop
		}
	case entry.Unicast:
		if c.have == entry.Absent || s.rewired(k.UnicastKey().BridgePort) {
			return connect
		}
	case entry.FloodGroup:
		if s.shrinksLate(c) {
			return release
		}
		return connect
	case entry.Member:
		// A new member must not meet the core links and ACs that its aggregate is losing.
		if c.have == entry.Absent || c.have.Port() != c.want.Port() {
			return activate
		}
	case entry.LSP:
		if c.want.Action() == entry.LSPMultipath {
			return activate
		}
	case entry.CorePort, entry.Path, entry.EgressPath, entry.Bucket, entry.EgressBucket:
		return connect
	case entry.AC:
		return admit + layout.PriorityTwoTags - rank(k)
	case entry.Circuit, entry.Snooping, entry.MulticastGroup:
		return activate
	}
	return prepare
}

func removalStage(k entry.Key) stage {
	switch k.Table {
	case entry.Circuit, entry.Member, entry.Unicast, entry.Snooping:
		return stop
	case entry.EgressMember:
		return prepare
	case entry.CorePort:
		// It is the most specific match: any sooner, a wider AC would take its VLAN for a moment.
		return activate - 1
	case entry.FloodGroup:
		if layout.IsSnoopingGroup(k.FloodGroupKey().Group) {
			return releaseLast
		}
		return stop
	case entry.Path, entry.EgressPath, entry.Bucket, entry.EgressBucket:
		return connect
	case entry.AC:
		return dismiss + rank(k) - layout.PriorityDefault
	case entry.PW:
		return dismiss
	case entry.NextHop, entry.Tunnel:
		return releaseLast
	default:
		return release
	}
}

// linkEnds reports whether a key of entry.RouterMAC is that of a core link that is no longer wanted.
func (s *Store) linkEnds(k entry.Key) bool {
	mac := k.RouterMACKey()
	return !s.layout.IsMark(k) && s.want(entry.CorePortKey{Port: mac.Port, VLAN: mac.VLAN}.Key()) == entry.Absent
}

func rank(k entry.Key) stage {
	return stage(min(max(k.Priority, layout.PriorityDefault), layout.PriorityTwoTags))
}

// interim returns the value that a cell must have while egress entries change.
func (s *Store) interim(k entry.Key, c *cell) entry.Value {
	if c.have != entry.Absent && (k.Table == entry.Bucket || k.Table == entry.EgressBucket) {
		return s.interimBucket(c)
	}
	// A snooping group that is about to go still gets frames.
	if c.have == entry.Absent || c.want == entry.Absent && (k.Table != entry.FloodGroup || removalStage(k) == stop) {
		return c.have
	}
	switch k.Table {
	case entry.Circuit:
		if c.have.VSI() != c.want.VSI() || c.have.BridgePort() != c.want.BridgePort() {
			return entry.Absent
		}
	case entry.Member:
		if c.have.Port() != c.want.Port() {
			return entry.Absent
		}
	case entry.Unicast:
		if s.rewired(k.UnicastKey().BridgePort) {
			return entry.Absent
		}
	case entry.FloodGroup:
		return s.interimGroup(c)
	}
	return c.have
}

// peek returns a copy of a cell, which is zero if there is none.
func (s *Store) peek(k entry.Key) cell {
	if c := s.cells[k.Table][k]; c != nil {
		return *c
	}
	return cell{}
}

func (s *Store) egress(bridgePort fib.BridgePortID) cell {
	return s.peek(entry.EgressKey{BridgePort: bridgePort}.Key())
}

func (s *Store) membership(port uint32) cell { return s.peek(entry.EgressMemberKey{Port: port}.Key()) }

// leaves reports whether a port is leaving an aggregate. None of that one's frames may reach it
// once egress knows it by another: it would send every copy, and guard the wrong core VLANs.
func (s *Store) leaves(port uint32) bool {
	m := s.membership(port)
	return m.have != entry.Absent && m.have != m.want
}

// interimBucket takes a bucket from a member that leaves. One that joins is not ready for it yet.
func (s *Store) interimBucket(c *cell) entry.Value {
	if !s.leaves(c.have.MemberPort()) {
		return c.have
	}
	if m := s.membership(c.want.MemberPort()); m.have != m.want {
		return entry.Absent
	}
	return c.want
}

// rewired reports whether a bridge port's old physical port must not meet its new
// encapsulation, or the reverse. Between PWs they may: egress drops such a frame.
func (s *Store) rewired(bridgePort fib.BridgePortID) bool {
	e := s.egress(bridgePort)
	return e.have != e.want && (!layout.IsPW(e.have) || !layout.IsPW(e.want))
}

// interimGroup drops the replicas that a new egress entry would make wrong, and
// adds those that are right already, so that a PW floods on both its old and its
// new port while its tunnel moves.
func (s *Store) interimGroup(c *cell) entry.Value {
	have, want := members(c.have.Replicas()), members(c.want.Replicas())
	replicas := make([]entry.Replica, 0, len(have)+len(want))
	for _, r := range have {
		if want.has(r) {
			replicas = append(replicas, r)
		} else if e := s.egress(r.BridgePort); e.have == e.want && e.have != entry.Absent || want.hasPort(r.BridgePort) && !s.rewired(r.BridgePort) {
			replicas = append(replicas, r)
		}
	}
	for _, r := range want {
		if have.has(r) {
			continue
		}
		e, flooded := s.egress(r.BridgePort), have.hasPort(r.BridgePort)
		if flooded && layout.IsPW(e.have) && !s.rewired(r.BridgePort) || !flooded && e.have == e.want {
			replicas = append(replicas, r)
		}
	}
	return entry.Group(slices.DeleteFunc(replicas, func(r entry.Replica) bool { return s.leaves(r.Port) }))
}

// shrinksLate reports whether a group loses a replica that frames need until the
// tunnels and circuits have changed.
func (s *Store) shrinksLate(c *cell) bool {
	if c.have == entry.Absent {
		return false
	}
	want := members(c.want.Replicas())
	for _, r := range s.interimGroup(c).Replicas() {
		if !want.has(r) {
			return true
		}
	}
	return false
}

// members are a group's replicas, which are in order.
type members []entry.Replica

func (m members) has(r entry.Replica) bool {
	_, found := slices.BinarySearchFunc(m, r, entry.Replica.Compare)
	return found
}

func (m members) hasPort(id fib.BridgePortID) bool {
	i, _ := slices.BinarySearchFunc(m, entry.Replica{BridgePort: id}, entry.Replica.Compare)
	return i < len(m) && m[i].BridgePort == id
}
