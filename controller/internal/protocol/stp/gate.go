package stp

import (
	"slices"

	"github.com/p4vpls/p4vpls/controller/internal/intent"
)

// Gate says whether an access port's circuits forward in one tree, and if not, why.
type Gate uint8

// The gates. The zero value blocks.
const (
	Starting Gate = iota
	Open
	LinkDown
	Redundant
	Negotiating
	RootGuarded
	LoopGuarded
	BPDUGuarded
	AwaitingPeers
	SilentPeer
	Stopping
)

// String says why the port is blocked, and is empty if it is not.
func (g Gate) String() string {
	return [...]string{
		Starting:      "spanning tree is starting",
		Open:          "",
		LinkDown:      "the link is down",
		Redundant:     "the island has a better way to the root",
		Negotiating:   "the port is on its way to forwarding",
		RootGuarded:   "root guard: a better root was heard here",
		LoopGuarded:   "loop guard: BPDUs have stopped",
		BPDUGuarded:   "BPDU guard: a BPDU came",
		AwaitingPeers: "the island's other PEs have not spoken yet",
		SilentPeer:    "another PE of the island has a PW but sends no BPDUs, so it may still forward",
		Stopping:      "the PE is stopping",
	}[g]
}

// gates stand between the state machines, for which a block is instant, and the switch.
// Until the switch has confirmed every block, no port opens and no agreement is sent.
type gates struct {
	// blocks counts the gates that have closed, and confirmed those that the switch has followed.
	blocks, confirmed uint64
	// moved says that some gate has changed.
	moved bool
}

func (g *gates) settled() bool { return g.confirmed == g.blocks }

// confirm says that the switch holds the gates as they were after so many blocks.
func (b *bridge) confirm(blocks uint64) {
	b.confirmed = max(b.confirmed, blocks)
	b.run()
}

func (b *bridge) setGates() {
	for _, p := range b.ports[1:] {
		for i, m := range p.members {
			if m.gate == Open && b.wantedGate(p, i) != Open {
				b.blocks++
			}
		}
	}
	for _, p := range b.ports[1:] {
		for i, m := range p.members {
			gate := b.wantedGate(p, i)
			if gate == Open && m.gate != Open {
				if !b.settled() {
					gate = Negotiating
				} else if m.forwardTransitions++; !p.operEdge {
					m.tree.requestFlush()
					m.tree.opened = true
				}
			}
			b.moved = b.moved || gate != m.gate
			m.gate = gate
		}
	}
}

// wantedGate is for the port's member of the tree with index i.
func (b *bridge) wantedGate(p *port, i int) Gate {
	m, core := p.members[i], b.corePort().members[i]
	switch {
	case !p.link.Up:
		return LinkDown
	case p.guarded:
		return BPDUGuarded
	case !p.enabled && b.standing == Stopped:
		return Stopping
	case !p.enabled && b.standing == Waiting:
		return SilentPeer
	case !p.enabled:
		return AwaitingPeers
	case p.starved:
		return LoopGuarded
	case m.role == Alternate && p.config.Guard == intent.RootGuard && (betterRoot(m) || betterRoot(p.cist())):
		return RootGuarded
	case !m.role.mayForward():
		return Redundant
	case !m.forward, !p.operEdge && core.role != Disabled && !core.forward:
		return Negotiating
	case i > 0 && !p.rcvdInternal && b.wantedGate(p, 0) != Open,
		i > 0 && !p.operEdge && !b.corePort().cist().forward && slices.ContainsFunc(b.peers, (*peer).foreign):
		// An MSTI never runs ahead of the CIST at the region's boundary.
		return Negotiating
	}
	return Open
}

func betterRoot(m *member) bool {
	heard, ours := m.portPriority, m.tree.rootPriority
	return heard.root < ours.root || m.tree.id != intent.CIST && heard.regionalRoot < ours.regionalRoot
}
