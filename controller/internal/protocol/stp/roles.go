package stp

import (
	"cmp"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/intent"
)

// Role is what a port does in a tree.
type Role uint8

// The roles. A master port is the CIST's root port, where an MSTI leaves the region.
const (
	Disabled Role = iota
	Root
	Designated
	Alternate
	Backup
	Master
)

func (r Role) String() string {
	return [...]string{"DISABLED", "ROOT", "DESIGNATED", "ALTERNATE", "BACKUP", "MASTER"}[r]
}

func (r Role) mayForward() bool { return r == Root || r == Designated || r == Master }

// selectAll is the Port Role Selection state machine.
func (b *bridge) selectAll() {
	if id := b.trees[0].bridgeID; id != 0 && b.bridgeID(b.trees[0]) > id {
		// Open vSwitch and Linux take a new id for another bridge, and would wait for the old one to age.
		for _, p := range b.ports[1:] {
			if out := b.farewell(p); out != nil {
				b.send(p, out)
			}
		}
	}
	for _, t := range b.trees {
		b.selectRoles(t)
	}
}

func (b *bridge) selectRoles(t *tree) {
	old := t.rootPriority
	b.selectRoot(t)
	if now := t.rootPriority; t.id == intent.CIST && now.externalCost|old.externalCost != 0 && !now.sameExit(old) {
		if worse := now.compare(old) > 0; worse || now.root != old.root || now.regionalRoot != old.regionalRoot {
			b.syncMaster(worse)
		}
	}
	for _, m := range t.members {
		role, designated := b.selectRole(m), m.designatedPriority()
		if role == Designated || role != Disabled && b.followsCIST(m) {
			b.updateInfo(m, designated)
		}
		if m.role == Designated && role != Designated && role != Disabled {
			m.staleWhile = 2 * tickTime
		}
		m.agree = m.agree && (role != Master || m.role == Master)
		if m.role = role; !role.mayForward() {
			m.learn, m.forward = false, false
		}
	}
}

func (b *bridge) bridgeID(t *tree) BridgeID {
	if b.standing == CutOff {
		return newBridgeID(worstPriority, t.id, b.config.Address)
	}
	return newBridgeID(b.config.Priorities[t.id], t.id, b.config.Address)
}

func (b *bridge) selectRoot(t *tree) {
	t.bridgeID = b.bridgeID(t)
	t.rootPort, t.rootPriority = nil, vector{regionalRoot: t.bridgeID, bridge: t.bridgeID}
	if t.id == intent.CIST {
		t.rootPriority.root = t.bridgeID
	}
	var core *member
	for _, m := range t.members {
		switch path := b.rootPath(m); {
		case m.infoIs != infoReceived || m.portPriority.bridge.Address() == b.config.Address || b.followsCIST(m):
		case m.port.isCore():
			core = m
		case b.restricted(m):
		case t.rootPort == nil && path.compare(t.rootPriority) < 0,
			t.rootPort != nil && cmp.Or(path.compare(t.rootPriority), cmp.Compare(m.id(), t.rootPort.id())) < 0:
			t.rootPort, t.rootPriority = m, path
		}
	}
	// The core cannot block, so where it would be an alternate it is the root port, whatever that costs.
	if core != nil && core.portPriority.compare(core.designatedPriority()) < 0 {
		t.rootPort, t.rootPriority = core, b.rootPath(core)
	}
	t.rootTimes = b.rootTimes(t)
}

func (b *bridge) rootPath(m *member) vector {
	v := m.portPriority
	if m.tree.id != intent.CIST || m.port.infoInternal {
		v.internalCost = addCost(v.internalCost, b.cost(m))
	} else {
		v.externalCost, v.regionalRoot = addCost(v.externalCost, b.cost(m)), m.tree.bridgeID
	}
	return v
}

func (b *bridge) rootTimes(t *tree) times {
	c := b.config
	own := times{hops: c.Region.MaxHops}
	switch m := t.rootPort; {
	case m != nil && (t.id != intent.CIST || m.port.infoInternal):
		own = m.portTimes
		own.hops--
	case m != nil:
		own.messageAge = (m.portTimes.messageAge + time.Second).Round(time.Second)
		own.maxAge, own.forwardDelay = m.portTimes.maxAge, m.portTimes.forwardDelay
	case t.id == intent.CIST:
		own.maxAge, own.forwardDelay = c.MaxAge, c.ForwardDelay
	}
	if t.id == intent.CIST {
		own.hello = c.Hello
	}
	return own
}

// restricted reports whether an access port may not be the root port.
func (b *bridge) restricted(m *member) bool {
	if m.port.config.Guard == intent.RootGuard && b.standing != CutOff {
		return true
	}
	v := m.portPriority
	inRegion := m.tree.id != intent.CIST || m.port.infoInternal
	return m.tree.id == intent.CIST && b.isPE(v.root) || inRegion && b.isPE(v.regionalRoot)
}

// followsCIST reports whether the CIST decides an MSTI's role: at the region's boundary, and on
// a port whose better way out of the region we do not take, as the instance would have two.
func (b *bridge) followsCIST(m *member) bool {
	p, cist := m.port, m.port.cist()
	return m != cist && (p.starved ||
		cist.infoIs == infoReceived && (!p.infoInternal || !cist.portPriority.sameExit(b.trees[0].rootPriority)))
}

func (m *member) designatedPriority() vector {
	v := m.tree.rootPriority
	v.bridge, v.port = m.tree.bridgeID, m.id()
	if m.tree.id == intent.CIST && !m.port.sendRSTP {
		v.regionalRoot, v.internalCost = v.bridge, 0
	}
	return v
}

func (b *bridge) selectRole(m *member) Role {
	switch cist := m.port.cist(); {
	case m.infoIs == infoDisabled:
		return Disabled
	case m.port.starved:
		return Alternate
	case b.followsCIST(m) && cist.role == Root:
		return Master
	case b.followsCIST(m):
		return cist.role
	case m == m.tree.rootPort:
		return Root
	case m.infoIs != infoReceived || m.designatedPriority().compare(m.portPriority) < 0:
		return Designated
	case m.portPriority.bridge.Address() == b.config.Address:
		return Backup
	}
	return Alternate
}

// updateInfo is the Port Information state machine's UPDATE.
func (b *bridge) updateInfo(m *member, designated vector) {
	if m.infoIs == infoMine && designated == m.portPriority && m.tree.rootTimes == m.portTimes {
		return
	}
	if m.infoIs != infoMine {
		m.promised = vector{}
	} else if m.synced || m.portPriority.compare(m.promised) < 0 {
		m.promised = m.portPriority
	}
	if m.infoIs != infoMine || designated.compare(m.portPriority) > 0 {
		m.agree, m.unsaid = false, true
		if m.clearAgreed(); !m.forward {
			// The wait is for the neighbours to hear this vector, not the one before.
			m.learn, m.fdWhile = false, max(m.fdWhile, b.forwardDelay())
		}
	}
	m.proposing, m.proposed, m.synced = false, false, m.synced && m.agreed
	m.portPriority, m.portTimes, m.infoIs, m.from = designated, m.tree.rootTimes, infoMine, nil
	m.port.newInfo = true
}

// syncMaster has every MSTI agree afresh, since the region has a new way out. If that is
// a worse one, what the region's neighbours have agreed to is void as well.
func (b *bridge) syncMaster(worse bool) {
	for _, t := range b.trees[1:] {
		for _, m := range t.members {
			if m.agree = false; m.port.rcvdInternal || m.port.isCore() || worse {
				m.synced, m.sync = false, true
				m.clearAgreed()
			}
		}
	}
}
