package stp

import (
	"slices"
	"time"
)

// transition takes one step of the Port Role Transitions state machine, and reports whether there was one.
func (b *bridge) transition(m *member) bool {
	switch m.role {
	case Root:
		m.rrWhile = b.forwardDelay()
		return m.answer() || b.stepRoot(m)
	case Designated:
		return b.propose(m) || b.stepDesignated(m, m.agreed || m.port.operEdge)
	case Master:
		return m.answer() || b.stepDesignated(m, m.allSynced())
	}
	moved := !m.synced || m.rrWhile != 0
	m.synced, m.rrWhile, m.sync, m.reRoot = true, 0, false, false
	if m.fdWhile = b.forwardDelay(); m.role == Disabled {
		return moved
	}
	if m.role == Backup {
		m.rbWhile = 2 * b.config.Hello
	}
	return moved || m.answer()
}

// forwardDelay is how long a port that has no agreement discards, and then learns. The standard
// allows a hello time between rapid bridges, but word of a lost root can circle for longer.
func (b *bridge) forwardDelay() time.Duration { return b.trees[0].rootTimes.forwardDelay }

// allSynced reports whether each other port either discards or has its neighbour's agreement.
func (m *member) allSynced() bool {
	except := m
	if m.role != Designated && m.role != Master {
		except = m.tree.rootPort
	}
	return !slices.ContainsFunc(m.tree.members, func(other *member) bool { return other != except && !other.synced })
}

// answer agrees to a proposal, once the other ports are in sync.
func (m *member) answer() bool {
	switch {
	case m.proposed && !m.agree:
		for _, other := range m.tree.members {
			other.sync = true
		}
		m.proposed = false
	case m.agree && m.proposed, !m.agree && m.allSynced():
		m.proposed, m.sync, m.agree = false, false, true
		m.port.newInfo = m.port.newInfo || m.port.sendRSTP
	default:
		return false
	}
	return true
}

func (b *bridge) stepRoot(m *member) bool {
	reRooted := !slices.ContainsFunc(m.tree.members, func(other *member) bool { return other != m && other.rrWhile != 0 })
	// An MSTI must not join two parts of a region that each have a master port.
	oneExit := m.tree == b.trees[0] || m.exit.sameExit(b.trees[0].rootPriority)
	switch {
	case m.agreed && !m.synced, m.sync && m.synced:
		m.synced, m.sync = true, false
	case !m.forward && !m.reRoot:
		for _, other := range m.tree.members {
			other.reRoot = true
		}
	case m.forward && m.reRoot:
		m.reRoot = false
	case !m.forward && slices.ContainsFunc(m.tree.members, m.mayDescendFrom):
		for _, other := range m.tree.members {
			if m.mayDescendFrom(other) {
				other.learn, other.forward, other.fdWhile = false, false, b.forwardDelay()
			}
		}
	case !m.forward && (m.fdWhile == 0 || reRooted && m.rbWhile == 0 && oneExit):
		b.advance(m)
		m.synced = m.agreed
	default:
		return false
	}
	return true
}

// mayDescendFrom reports whether what a new root port has heard may be an echo of what a forwarding
// port once said. The standard lets both forward, and so loops while word of a lost root circles.
func (m *member) mayDescendFrom(other *member) bool {
	return other.role == Designated && other.learn && !other.synced && !other.port.operEdge &&
		m.portPriority.compare(other.promised) > 0
}

func (b *bridge) propose(m *member) bool {
	p := m.port
	switch {
	case p.isCore() && !m.agreed && b.peersAgree(m):
		m.agreed, m.proposing = true, false
	case !m.forward && !m.agreed && !m.proposing && !p.operEdge:
		m.proposing, p.newInfo = true, true
		if m == p.cist() {
			p.edgeDelayWhile = migrateTime
			if p.config.Shared {
				p.edgeDelayWhile = m.tree.rootTimes.maxAge
			}
		}
	case b.isMSTP() && (m.proposed || !m.agree) && m.allSynced():
		// This tells a master port further down that the rest of the region is in sync.
		m.proposed, m.agree = false, true
		p.newInfo = p.newInfo || p.rcvdInternal
	default:
		return false
	}
	return true
}

// stepDesignated serves master ports too. Where it is safe, a port need not wait for its timer.
func (b *bridge) stepDesignated(m *member, safe bool) bool {
	p := m.port
	recentRoot := m.reRoot && m.rrWhile != 0
	switch {
	case !m.synced && (!m.learn || m.agreed || p.operEdge), m.sync && m.synced:
		m.rrWhile, m.synced, m.sync = 0, true, false
	case m.reRoot && m.rrWhile == 0:
		m.reRoot = false
	case (m.sync || recentRoot || m.disputed) && m.learn && !p.operEdge:
		m.learn, m.forward, m.disputed, m.fdWhile = false, false, false, b.forwardDelay()
	case m.disputed && !m.learn:
		m.disputed, m.fdWhile = false, max(m.fdWhile, b.forwardDelay())
	case (m.fdWhile == 0 || safe) && !recentRoot && !m.sync && !m.forward:
		if b.advance(m); m.forward {
			m.agreed, m.proposing = p.sendRSTP, false
		}
	default:
		return false
	}
	return true
}

// advance goes from discarding to learning, or from there to forwarding.
func (b *bridge) advance(m *member) {
	if m.learn {
		m.forward, m.fdWhile = true, 0
	} else {
		m.learn, m.fdWhile = true, b.forwardDelay()
	}
}
