package stp

import (
	"net/netip"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/intent"
)

// Island is the state of one island's bridge.
type Island struct {
	// Name is its service's, and empty for the island that has none.
	Name     string
	Standing Standing
	// Digest is the MST configuration digest, and nil for RSTP.
	Digest []byte
	Peers  []PeerState
	// Trees begin with the CIST.
	Trees []Tree
	// Counters are by port.
	Counters map[string]Counters
}

// Counters count a port's BPDUs.
type Counters struct {
	Sent, Received uint64
}

// PeerState is another PE of an island.
type PeerState struct {
	Address netip.Addr
	Status  PeerStatus
}

// PeerStatus says whether a PE's BPDUs come.
type PeerStatus uint8

// The statuses. An Expected peer has a PW, but has not spoken yet or has said farewell.
const (
	Down PeerStatus = iota
	Expected
	Heard
	Silent
)

func (s PeerStatus) String() string { return [...]string{"DOWN", "EXPECTED", "HEARD", "SILENT"}[s] }

func (p *peer) status() PeerStatus {
	switch {
	case !p.Up:
		return Down
	case p.silent():
		return Silent
	case p.heard && !p.left:
		return Heard
	}
	return Expected
}

// Neighbor is what is behind a port.
type Neighbor uint8

// The neighbours. Under MSTP, a Rapid one is outside the region.
const (
	Unknown Neighbor = iota
	NoBridge
	Legacy
	Rapid
	InRegion
)

func (n Neighbor) String() string { return [...]string{"", "EDGE", "STP", "RSTP", "MSTP"}[n] }

func (p *port) neighbor() Neighbor {
	switch {
	case p.operEdge:
		return NoBridge
	case !p.enabled || !p.heard:
		return Unknown
	case !p.sendRSTP:
		return Legacy
	case p.rcvdInternal:
		return InRegion
	}
	return Rapid
}

// Tree is the state of one spanning tree.
type Tree struct {
	Instance     intent.InstanceID
	Bridge, Root BridgeID
	RootCost     uint32
	// RootPort is a port's number, and 0 at the root.
	RootPort uint16
	// Changes counts the topology changes, and Flushes how often its services were flushed.
	Changes, Flushes uint64
	LastChange       time.Time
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
	Neighbor Neighbor

	DesignatedRoot, DesignatedBridge BridgeID
	DesignatedCost                   uint32
	DesignatedPort                   PortID

	ForwardTransitions uint64
}

// rootAndCost are the parts of a vector that an operator knows by those names.
func (t *tree) rootAndCost(v vector) (BridgeID, uint32) {
	if t.id == intent.CIST {
		return v.root, addCost(v.externalCost, v.internalCost)
	}
	return v.regionalRoot, v.internalCost
}

func (b *bridge) status() Island {
	s := Island{Name: b.island, Standing: b.standing, Counters: map[string]Counters{}}
	if b.isMSTP() {
		s.Digest = b.region.digest[:]
	}
	for _, p := range b.peers {
		s.Peers = append(s.Peers, PeerState{p.Address, p.status()})
	}
	for _, p := range b.ports[1:] {
		s.Counters[p.name] = p.Counters
	}
	for _, t := range b.trees {
		tree := Tree{Instance: t.id, Bridge: t.bridgeID, Changes: t.changes, LastChange: t.lastChange, Flushes: t.flushes}
		tree.Root, tree.RootCost = t.rootAndCost(t.rootPriority)
		if t.rootPort != nil {
			tree.RootPort = t.rootPort.port.number
		}
		for _, m := range t.members[1:] {
			p := m.port
			port := Port{
				Name: p.name, Number: p.number, Role: m.role, Gate: m.gate, Learning: m.learn, Cost: b.cost(m), Neighbor: p.neighbor(),
				DesignatedBridge: m.portPriority.bridge, DesignatedPort: m.portPriority.port,
				ForwardTransitions: m.forwardTransitions,
			}
			port.DesignatedRoot, port.DesignatedCost = t.rootAndCost(m.portPriority)
			tree.Ports = append(tree.Ports, port)
		}
		s.Trees = append(s.Trees, tree)
	}
	return s
}
