// Package stp runs the provider's spanning tree toward Ethernet islands (RFC 4762,
// 11.2): RSTP, which falls back to 802.1D port by port, and MSTP.
//
// Each island has a bridge, which does no I/O and counts time in ticks. Its
// variables have the names that clause 13 of IEEE 802.1Q gives them, and RSTP is
// the case of one tree and no region. Beyond the standard, a bridge has a core
// port (core.go), and waits for the switch to confirm each block (gate.go).
// A Speaker gives the bridges a clock and a wire.
package stp

import (
	"maps"
	"slices"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/internal/ether"
)

const (
	// tickTime is the resolution of every timer.
	tickTime    = 250 * time.Millisecond
	migrateTime = 3 * time.Second

	// corePortNumber is the number of the port that leads to an island's other PEs.
	corePortNumber = 4095
	worstPriority  = 0xf000
	// costPerMbps gives a link of 1 Gb/s the cost 20,000. An unknown speed counts as that.
	costPerMbps, usualSpeed = 20_000_000, 1000
)

// Link is the state of an access port's interface.
type Link struct {
	Port  fib.PortID
	Up    bool
	MAC   ether.MAC
	Speed uint32 // Mb/s; 0 when unknown
}

// timer counts down to zero.
type timer = time.Duration

func countDown(timers ...*timer) {
	for _, t := range timers {
		*t = max(0, *t-tickTime)
	}
}

// bridge is a PE's part in one island.
type bridge struct {
	config *intent.SpanningTree
	island string
	region regionID
	// trees begin with the CIST. ports begin with the core port, which has no name.
	trees []*tree
	ports []*port

	core
	gates
	// outbox has the BPDUs that wait to be sent.
	outbox []transmission
}

type tree struct {
	id      intent.InstanceID
	members []*member

	bridgeID     BridgeID
	rootPriority vector
	rootTimes    times
	rootPort     *member

	flusher
}

type port struct {
	name   string
	number uint16
	config intent.TreePort
	link   Link
	// members are in the order of the bridge's trees.
	members []*member

	enabled, operEdge, sendRSTP bool
	// heard says that a BPDU has come since the link came up.
	heard bool
	// rcvdInternal says that the last BPDU came from our own region, and infoInternal that the CIST's vector did.
	rcvdInternal, infoInternal bool
	newInfo, tcAck             bool
	// withheld says that an agreement waits for the switch.
	withheld bool
	// guarded says that BPDU guard has shut the port, and starved that loop guard has.
	guarded, starved bool
	// farewell tells the neighbour that we have left, once the switch has blocked the port.
	farewell *bpdu

	helloWhen, mdelayWhile, edgeDelayWhile, guardWhile timer
	// txDebt grows with each BPDU sent, and limits their rate.
	txDebt timer

	Counters
}

func (p *port) isCore() bool  { return p.name == "" }
func (p *port) cist() *member { return p.members[0] }

// member is a port in one tree.
type member struct {
	port *port
	tree *tree

	role         Role
	infoIs       origin
	portPriority vector
	portTimes    times
	// promised is the best vector that the port has sent since it was last in sync.
	promised vector
	// unsaid says that the vector has got worse since the last BPDU, so no agreement can be to it.
	unsaid bool
	// staleWhile runs from when the port stopped being designated. Should it be so again that soon, an
	// agreement may be to its earlier proposal, and both ends of the link could forward as designated.
	staleWhile timer
	// exit is the CIST's vector of the BPDU that brought an MSTI's.
	exit vector

	learn, forward                     bool
	proposing, proposed, agree, agreed bool
	sync, synced, reRoot, disputed     bool
	tcActive, mastered                 bool
	fdWhile, rrWhile, rbWhile, tcWhile timer
	rcvdInfoWhile                      timer
	// from is the PE that gave the core port its vector, and agreedBy has those that have agreed.
	from     *peer
	agreedBy []*peer

	gate               Gate
	forwardTransitions uint64
}

// origin says where a member's portPriority came from.
type origin uint8

const (
	infoDisabled origin = iota
	infoAged
	infoMine
	infoReceived
)

func (m *member) id() PortID {
	if m.port.isCore() {
		return newPortID(intent.DefaultPortPriority, m.port.number)
	}
	return newPortID(m.port.config.Trees[m.tree.id].Priority, m.port.number)
}

func (b *bridge) cost(m *member) uint32 {
	switch cost, speed := m.port.config.Trees[m.tree.id].Cost, m.port.link.Speed; {
	case m.port.isCore():
		return b.config.CoreCost
	case cost != 0:
		return cost
	case speed != 0:
		return max(1, costPerMbps/speed)
	}
	return costPerMbps / usualSpeed
}

func newBridge(config *intent.SpanningTree, island string) *bridge {
	b := &bridge{config: config, island: island, region: newRegionID(config.Region)}
	for _, id := range slices.Sorted(maps.Keys(config.Priorities)) {
		b.trees = append(b.trees, &tree{id: id})
	}
	b.addPort("").number = corePortNumber
	b.join()
	b.configure(config)
	return b
}

// fits reports whether the bridge can take a configuration without starting again.
func (b *bridge) fits(config *intent.SpanningTree) bool {
	return config.Address == b.config.Address && newRegionID(config.Region) == b.region &&
		slices.Equal(slices.Sorted(maps.Keys(config.Priorities)), slices.Sorted(maps.Keys(b.config.Priorities)))
}

func (b *bridge) configure(config *intent.SpanningTree) {
	b.config = config
	gone := func(p *port) bool {
		c, ok := config.Ports[p.name]
		return !p.isCore() && (!ok || c.Island != b.island)
	}
	b.ports = slices.DeleteFunc(b.ports, gone)
	for _, t := range b.trees {
		t.members = slices.DeleteFunc(t.members, func(m *member) bool { return gone(m.port) })
	}
	for _, name := range slices.Sorted(maps.Keys(config.Ports)) {
		c := config.Ports[name]
		if c.Island != b.island {
			continue
		}
		p := b.port(name)
		if p == nil {
			p = b.addPort(name)
		}
		if c.Edge != p.config.Edge {
			// A port that has heard a bridge must not forward at once because of a setting.
			p.operEdge = c.Edge == intent.StartAsEdge && p.enabled && !p.heard
		}
		p.config = c
		p.guarded = p.guarded && c.BPDUGuard
		p.starved = p.starved && c.Guard == intent.LoopGuard
	}
	b.run()
}

func (b *bridge) port(name string) *port {
	if i := slices.IndexFunc(b.ports, func(p *port) bool { return p.name == name }); i >= 0 {
		return b.ports[i]
	}
	return nil
}

func (b *bridge) addPort(name string) *port {
	p := &port{name: name}
	for _, t := range b.trees {
		// Its circuits may have been forwarding, so closing them needs the switch's word like any other block.
		m := &member{port: p, tree: t, gate: Open}
		p.members, t.members = append(p.members, m), append(t.members, m)
	}
	b.ports = append(b.ports, p)
	return p
}

func (b *bridge) setLink(p *port, link Link) {
	p.link = link
	if p.number == 0 {
		p.number = b.freeNumber(link.Port)
	}
	if !link.Up {
		p.heard, p.guarded, p.farewell = false, false, nil
	}
	b.run()
}

// freeNumber prefers the port's own id, which is the same after a restart.
func (b *bridge) freeNumber(id fib.PortID) uint16 {
	n := uint16(id % corePortNumber)
	for n == 0 || slices.ContainsFunc(b.ports, func(p *port) bool { return p.number == n }) {
		n = (n + 1) % corePortNumber
	}
	return n
}

// tick says that tickTime has passed.
func (b *bridge) tick() {
	b.tickCore()
	for _, t := range b.trees {
		countDown(&t.flushDebt, &t.echoWhile)
	}
	for _, p := range b.ports {
		countDown(&p.helloWhen, &p.mdelayWhile, &p.edgeDelayWhile, &p.guardWhile, &p.txDebt)
		if p.guardWhile == 0 && b.config.GuardRecovery != 0 {
			p.guarded = false
		}
		if p.config.Edge == intent.EdgeIfSilent && p.edgeDelayWhile == 0 && p.sendRSTP && p.cist().proposing {
			p.operEdge = true
		}
		for _, m := range p.members {
			p.newInfo = p.newInfo || m.staleWhile == tickTime && m.proposing
			countDown(&m.staleWhile, &m.fdWhile, &m.rrWhile, &m.rbWhile, &m.tcWhile, &m.rcvdInfoWhile)
			if m.infoIs == infoReceived && m.rcvdInfoWhile == 0 {
				m.infoIs = infoAged
				p.starved = p.starved || m == p.cist() && p.config.Guard == intent.LoopGuard
			}
		}
	}
	b.run()
}

// run draws the consequences of an event.
func (b *bridge) run() {
	b.converge()
	b.setGates()
	for _, p := range b.ports {
		b.transmit(p)
	}
}

// converge runs the state machines until none has a transition left.
func (b *bridge) converge() {
	for again := true; again; again = b.standing == Active && b.mustYield() {
		b.updateStanding()
		for _, p := range b.ports {
			b.setEnabled(p, b.mayRun(p))
		}
		b.selectAll()
	}
	for _, t := range b.trees {
		for moved := true; moved; {
			moved = false
			for _, m := range t.members {
				for b.transition(m) {
					moved = true
				}
			}
		}
		for _, m := range t.members {
			b.detectChange(m)
		}
	}
}

func (b *bridge) setEnabled(p *port, enabled bool) {
	if p.enabled == enabled {
		return
	}
	p.farewell = nil
	if !enabled {
		p.farewell = b.farewell(p)
	}
	p.enabled, p.operEdge = enabled, enabled && p.config.Edge == intent.StartAsEdge && !p.heard
	p.sendRSTP, p.newInfo, p.tcAck, p.starved, p.rcvdInternal = true, enabled, false, false, false
	p.mdelayWhile, p.edgeDelayWhile, p.txDebt = migrateTime, migrateTime, 0
	for _, m := range p.members {
		m.proposing, m.proposed, m.agree, m.disputed, m.infoIs = false, false, false, false, infoDisabled
		if m.clearAgreed(); enabled {
			m.infoIs = infoAged
		}
	}
}
