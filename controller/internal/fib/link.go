package fib

import "github.com/p4vpls/p4vpls/internal/ether"

// The limits of link aggregation.
const (
	MaxAggregates = 64
	MaxMembers    = 8
)

// firstAggregate is above every id that a physical port can have.
const firstAggregate PortID = 1 << 16

// AggregatePort returns the id of an aggregate, for n from 0 to MaxAggregates-1. It
// serves wherever a physical port's does, other than as a member.
func AggregatePort(n int) PortID { return firstAggregate + PortID(n) }

// Aggregate is the inverse of AggregatePort.
func (p PortID) Aggregate() (n int, ok bool) { return int(p - firstAggregate), p >= firstAggregate }

// Aggregate is a link aggregation group.
type Aggregate struct {
	// Members are the configured ports. Changing them rewrites the flood groups.
	Members []PortID
	// Collecting are the members whose frames are accepted.
	Collecting []PortID
	// Active are those of them that frames are sent on. Changing them moves as few flows as it can.
	Active []PortID
	// LACP punts the members' slow-protocol frames.
	LACP bool
}

// MaxCoreLinks bounds the core links of a PE. Their table of 512 MACs also holds the Mark, and two while that changes.
const MaxCoreLinks = 510

// CoreLinkID names a core link. VLAN is 0 for an untagged one.
type CoreLinkID struct {
	Port PortID
	VLAN ether.VLANID
}

// CoreLink faces the provider's network.
type CoreLink struct {
	// MAC is zero while the link has no twin. It then only keeps its VLAN from the ACs.
	MAC ether.MAC
	// MTU is the longest frame that the link sends, with its Ethernet header, and
	// without its tag or the FCS. Zero is no limit.
	MTU int
	// NoMPLS drops the labelled frames that arrive.
	NoMPLS bool
}

// TreePort is a port or aggregate that runs spanning tree, so its untagged BPDUs are punted.
type TreePort struct{}
