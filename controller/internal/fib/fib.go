// Package fib describes what the switch should hold, in plain values that name
// no table. A value is never changed once it is handed over.
package fib

import (
	"net/netip"
	"time"

	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

type (
	// PortID is a port's configured P4 id.
	PortID uint32
	// VSIID names a virtual switch instance, from 1 to MaxVSIs.
	VSIID uint16
	// CircuitID names an AC (below MaxACs) or a PW (the next MaxPWs ids).
	CircuitID uint16
	// BridgePortID names a port of a VSI, from 1. No two VSIs share one.
	BridgePortID uint16
	// Epoch counts a bridge port's flushes. A MAC of another epoch is unknown.
	Epoch uint8
	// SplitHorizonGroup is a mesh: no frame passes between two of its members.
	// ACs and spokes are in group 0, which is no mesh.
	SplitHorizonGroup uint8
	// NextHopID names a next hop, from 1.
	NextHopID uint16
)

// The sizes of the id spaces. A pipeline's tables may be smaller.
const (
	MaxVSIs        = 4094
	MaxACs         = 8192
	MaxPWs         = 16384
	MaxBridgePorts = MaxACs + MaxPWs
	MaxNextHops    = 4095
	MaxACMatches   = 12288 // in all, as VLANMatch.Entries counts them
)

// Delta is a change to the wanted state. A nil value removes its key.
type Delta struct {
	// Seq rises with each Delta, and comes back in Result.
	Seq uint64
	// Whole says that it has every object, so that those of an earlier process can go.
	// Only LSPs, next hops, path groups and tunnel peers wait for signalling.
	Whole bool
	// Mark is written when it is not 0.
	Mark Mark
	// OAM is nil when it does not change.
	OAM          *OAMPunts
	Aggregates   map[PortID]*Aggregate
	TreePorts    map[PortID]*TreePort
	CoreLinks    map[CoreLinkID]*CoreLink
	NextHops     map[NextHopID]*NextHop
	PathGroups   map[NextHopID]*PathGroup
	TunnelPeers  map[netip.Addr]*TunnelPeer
	LSPs         map[mpls.Label]*LSP
	Attachments  map[CircuitID]*Attachment
	VSIs         map[VSIID]*VSI
	Snooping     map[VSIID]*Snooping
	Replications map[ReplicationID]*Replication
	Groups       map[GroupKey]*Group
	// MACs are in order: a later change to a key replaces an earlier one.
	MACs []MACChange
	// FreshCircuits have a new owner, so their counters start again from zero.
	FreshCircuits []CircuitID
}

// Objects counts what a Delta sets or removes, its MACs aside.
func (d *Delta) Objects() int {
	n := len(d.Aggregates) + len(d.TreePorts) + len(d.CoreLinks) + len(d.NextHops) + len(d.PathGroups) + len(d.TunnelPeers) +
		len(d.LSPs) + len(d.Attachments) + len(d.VSIs) + len(d.Snooping) + len(d.Replications) + len(d.Groups)
	if d.OAM != nil {
		n++
	}
	return n
}

// Attachment sorts a customer port's frames into a circuit. They are dropped
// unless a bridge port uses that circuit.
type Attachment struct {
	Port    PortID
	Match   VLANMatch
	Ingress TagOp
	Storm   StormControl
	Policer Policer
}

// Policer limits all the frames that come in on an AC. The zero value is no limit.
type Policer struct {
	BitsPerSecond uint64
	BurstOctets   uint32
}

// StormControl limits flooded frames, per second. Zero is no limit.
type StormControl struct {
	Broadcast, Multicast, UnknownUnicast uint32
}

// VSI is one bridge.
type VSI struct {
	// MTU bounds the payload after a customer frame's MACs, tags and EtherType.
	MTU uint16
	// LearnByVLAN keys MACs on the customer's VLAN as well.
	LearnByVLAN     bool
	SuppressUnknown bool
	// PuntBPDUs makes it the service that carries an island's spanning tree.
	PuntBPDUs bool
	// Ports are the bridge ports that forward now.
	Ports []BridgePort
	// Labels are the incoming labels of its PWs, forwarding or not.
	Labels []PWLabel
}

// BridgePort is a port of a VSI and the circuit that serves it now.
type BridgePort struct {
	ID       BridgePortID
	Epoch    Epoch
	Group    SplitHorizonGroup
	Learning Learning
	// LinkLocal is for the frames that come in here.
	LinkLocal LinkLocal
	Circuit   CircuitID
	// Exactly one of these is set.
	AC *ACEgress
	PW *PWEgress
}

// Learning says what a frame with an unknown or moved source causes.
type Learning uint8

// The learning modes.
const (
	LearnOff       Learning = iota // forward, and report nothing
	LearnAll                       // forward; report new and moved sources
	LearnMoves                     // at a limit: forward; report moved sources only
	LearnMovesDrop                 // as LearnMoves, but drop frames from unknown sources
)

// LinkLocal says what becomes of the frames of link-local protocols, such as
// spanning tree, LACP and LLDP. PAUSE frames are dropped in any case.
type LinkLocal uint8

// The treatments of link-local frames.
const (
	TunnelLinkLocal LinkLocal = iota
	DropLinkLocal
)

// ACEgress is how frames leave on an AC.
type ACEgress struct {
	Port   PortID
	Egress TagOp
}

// PWEgress is how frames leave on a PW.
type PWEgress struct {
	NextHop NextHopID
	// FloodPorts each get a replica of a flooded frame, and egress keeps the one on
	// the port of the frame's path. A reroute among them rewrites no flood group.
	FloodPorts    []PortID
	Label         mpls.Label
	ControlWord   bool
	FlowLabel     bool
	Tagging       Tagging
	RequestedVLAN ether.VLANID
}

// PWLabel is a PW's incoming label.
type PWLabel struct {
	Label   mpls.Label
	Circuit CircuitID
	Tagging Tagging
	// Peer is the one TunnelPeer that may send the label in IP, if it is valid.
	Peer netip.Addr
}

// Tagging is a PW's treatment of the service tag (RFC 4762, 7.1 and 8.1).
type Tagging uint8

// The ways of tagging.
const (
	Raw     Tagging = iota
	Tagged          // the VSI's frames have no service tag: the PW pushes and pops one
	TagKept         // the tag belongs to the frame: only a null tag is pushed and popped
)

// MACKey identifies a MAC table entry. VLAN is 0 unless the VSI learns by VLAN.
type MACKey struct {
	VSI  VSIID
	VLAN ether.VLANID
	MAC  ether.MAC
}

// Station is a MAC and where it is: a digest, or an entry read from the switch.
type Station struct {
	MACKey
	Port  BridgePortID
	Epoch Epoch
}

// MACChange sets or removes a MAC table entry.
type MACChange struct {
	Station
	Remove bool
	// Static entries never age, and their source is refused on any other port.
	Static bool
	// IdleTimeout is the ageing time; 0 is never.
	IdleTimeout time.Duration
}
