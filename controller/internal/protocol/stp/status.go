package stp

import (
	"net/netip"

	"github.com/p4vpls/p4vpls/controller/internal/intent"
)

// Island is the state of one island's bridge.
type Island struct {
	// Name is its service's, and empty for the island that has none.
	Name     string
	Standing Standing
	// Digest is the MST configuration digest, and nil for RSTP.
	Digest []byte
	Peers  []PeerStatus
	// Trees begin with the CIST.
	Trees []Tree
}

// PeerStatus is another PE of an island. One that is Up and neither Heard nor Silent is new, or has said farewell.
type PeerStatus struct {
	Address           netip.Addr
	Up, Heard, Silent bool
}

// Tree is the state of one spanning tree.
type Tree struct {
	Instance     intent.InstanceID
	Bridge, Root BridgeID
	RootCost     uint32
	// RootPort is a port's number, and 0 at the root.
	RootPort uint16
	// CoreRole is Disabled where the island has no other PE, or this one no core.
	CoreRole Role
	// Changes counts the topology changes, and Flushes how often its services were flushed.
	Changes, Flushes uint64
	Ports            []Port
}

// Port is an access port in one tree.
type Port struct {
	Name     string
	Number   uint16
	Role     Role
	Gate     Gate
	Learning bool
	Cost     uint32
	// Edge and Legacy say that the port has no bridge behind it, or one that speaks only 802.1D.
	// Boundary says that an MSTP port's neighbour is outside the region.
	Edge, Legacy, Boundary bool

	DesignatedRoot, DesignatedBridge BridgeID
	DesignatedCost                   uint32
	DesignatedPort                   PortID

	ForwardTransitions, Sent, Received uint64
}

// rootAndCost are the parts of a vector that an operator knows by those names.
func (t *tree) rootAndCost(v vector) (BridgeID, uint32) {
	if t.id == intent.CIST {
		return v.root, addCost(v.externalCost, v.internalCost)
	}
	return v.regionalRoot, v.internalCost
}

func (b *bridge) status() Island {
	s := Island{Name: b.island, Standing: b.standing}
	if b.isMSTP() {
		s.Digest = b.region.digest[:]
	}
	for _, p := range b.peers {
		s.Peers = append(s.Peers, PeerStatus{p.Address, p.Up, p.heard && !p.left && !p.silent(), p.silent()})
	}
	for _, t := range b.trees {
		tree := Tree{Instance: t.id, Bridge: t.bridgeID, CoreRole: t.members[0].role, Changes: t.changes, Flushes: t.flushes}
		tree.Root, tree.RootCost = t.rootAndCost(t.rootPriority)
		if t.rootPort != nil {
			tree.RootPort = t.rootPort.port.number
		}
		for _, m := range t.members[1:] {
			p := m.port
			port := Port{
				Name: p.name, Number: p.number, Role: m.role, Gate: m.gate, Learning: m.learn, Cost: b.cost(m),
				Edge: p.operEdge, Legacy: p.enabled && !p.sendRSTP, Boundary: b.isMSTP() && p.enabled && p.received > 0 && !p.rcvdInternal,
				DesignatedBridge: m.portPriority.bridge, DesignatedPort: m.portPriority.port,
				ForwardTransitions: m.forwardTransitions, Sent: p.sent, Received: p.received,
			}
			port.DesignatedRoot, port.DesignatedCost = t.rootAndCost(m.portPriority)
			tree.Ports = append(tree.Ports, port)
		}
		s.Trees = append(s.Trees, tree)
	}
	return s
}
