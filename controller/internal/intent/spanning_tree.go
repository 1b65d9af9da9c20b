package intent

import (
	"net/netip"
	"time"

	"github.com/p4vpls/p4vpls/internal/ether"
)

// InstanceID names one of MSTP's trees.
type InstanceID uint16

const (
	// CIST is the tree of every VLAN that no other has, and RSTP's only one.
	CIST InstanceID = 0
	// MaxInstances is how many other trees a BPDU has room for.
	MaxInstances = 64
	// DefaultPortPriority is the standard's.
	DefaultPortPriority = 128
)

// SpanningTree is the provider's spanning tree (RFC 4762, 11.2). It is off while it has no port.
type SpanningTree struct {
	Address ether.MAC
	// Region is the zero value for RSTP.
	Region Region
	// Priorities has the bridge's priority in each tree, the CIST included.
	Priorities                  map[InstanceID]uint16
	Hello, MaxAge, ForwardDelay time.Duration
	HoldCount                   int
	// CoreCost is the cost of the path through the core to another PE.
	CoreCost uint32
	// PeerAssurance blocks an island while another of its PEs has a PW but sends no BPDUs.
	PeerAssurance bool
	// GuardRecovery is how long BPDU guard blocks a port; 0 is until its link goes down.
	GuardRecovery time.Duration
	Ports         map[string]TreePort
}

// BridgeAddress is the locally administered MAC that a router's address gives. A PE
// thus knows its peers in the tree before it has heard them.
func BridgeAddress(router netip.Addr) ether.MAC {
	a := router.As4()
	return ether.MAC{0x02, 0x34, a[0], a[1], a[2], a[3]}
}

// Region is an MST region.
type Region struct {
	Name     string
	Revision uint16
	MaxHops  uint8
	// Instances has the tree of each VLAN, and is nil for RSTP.
	Instances []InstanceID
}

// Instance returns the tree that a subinterface's frames follow. The outer tag is the P-VLAN.
func (r Region) Instance(sub *Subinterface) InstanceID {
	if r.Instances == nil || len(sub.Match.Outer) == 0 {
		return CIST
	}
	return r.Instances[sub.Match.Outer[0].Low]
}

// TreePort is a customer port that runs spanning tree.
type TreePort struct {
	// Island names the service that carries the island's BPDUs, and is empty for an island with no other PE.
	Island                string
	Edge                  Edge
	Shared                bool
	Guard                 Guard
	BPDUGuard, BPDUFilter bool
	// Trees has an entry for each of the bridge's Priorities.
	Trees map[InstanceID]PortMetrics
}

// PortMetrics rank a port in one tree.
type PortMetrics struct {
	// Cost follows the link's speed when it is 0.
	Cost     uint32
	Priority uint8
}

// Edge says when a port is taken to have no bridge behind it.
type Edge uint8

// The settings of Edge. A BPDU always ends the assumption.
const (
	NeverEdge Edge = iota
	StartAsEdge
	EdgeIfSilent
)

// Guard says what a port must not do.
type Guard uint8

// The guards.
const (
	NoGuard   Guard = iota
	RootGuard       // never lead to the root
	LoopGuard       // never forward because BPDUs have stopped
)
