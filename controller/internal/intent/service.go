package intent

import (
	"iter"
	"net/netip"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// Service is an L2VSI or L2P2P network instance.
type Service struct {
	Name string
	// PointToPoint is L2P2P: two connection points, both in group 0, and no learning.
	PointToPoint bool
	MTU          uint16
	FDB          FDB
	// NegativeFlush signals a lost AC or spoke with one RFC 7361 message, not a MAC list.
	NegativeFlush bool
	// Points are sorted by id.
	Points []ConnectionPoint
	BGP    *BGPSite
	// Snooping is nil where all multicast is flooded.
	Snooping *Snooping
}

// FDB is a service's MAC table.
type FDB struct {
	Learning        bool
	LearnByVLAN     bool
	AgingTime       time.Duration // 0 is never
	Limit           MACLimit
	SuppressUnknown bool
	Damping         Damping
	Static          []StaticMAC
}

// MACLimit bounds the learned MACs of a service or connection point.
type MACLimit struct {
	Max uint32 // 0 is no limit
	// Drop refuses frames from unknown sources at the limit; otherwise they are forwarded.
	Drop bool
}

// Damping blocks a port for Hold when one MAC moves Moves times within Window.
type Damping struct {
	Moves        int // 0 is off
	Window, Hold time.Duration
}

// StaticMAC pins a MAC to a connection point.
type StaticMAC struct {
	MAC   ether.MAC
	VLAN  ether.VLANID // 0 unless the service learns by VLAN
	Point string
}

// ConnectionPoint is one bridge port.
type ConnectionPoint struct {
	ID    string
	Group fib.SplitHorizonGroup
	Limit MACLimit
	// Revert returns to a better endpoint once it has been usable for RevertDelay.
	Revert      bool
	RevertDelay time.Duration
	// Endpoints are alternatives, the most preferred first.
	Endpoints []Endpoint
}

// Endpoint is an AC or a PW: exactly one is set.
type Endpoint struct {
	ID string
	AC *SubinterfaceID
	PW *PW
}

// PW is a pseudowire, signalled with LDP unless Static is set.
type PW struct {
	Peer netip.Addr
	// ID is the PW id of FEC 128. FEC129 replaces it when set.
	ID     uint32
	FEC129 *FEC129
	Static *StaticPW

	Tagged        bool
	RequestedVLAN ether.VLANID
	ControlWord   bool
	FlowLabel     FlowLabel
	GroupID       uint32
	Description   string
	BFD           *BFD
}

// FlowLabel is what we offer in each direction (RFC 6391).
type FlowLabel struct {
	Transmit, Receive bool
}

// FEC129 is the Generalized PWid FEC element (RFC 4762, 6.1.1).
type FEC129 struct {
	// AGI is the type 1 value as it goes on the wire.
	AGI [8]byte
	// SAII and TAII are type 1, or both the zero Addr for null.
	SAII, TAII netip.Addr
}

// StaticPW has its labels from the operator. In lies in the StaticRange of
// mpls.Payload{ControlWord, FlowLabel.Receive}.
type StaticPW struct {
	In, Out mpls.Label
}

// BGPSite is a service's part in BGP VPLS (RFC 4761), or in auto-discovery for LDP (RFC 6074).
type BGPSite struct {
	// RD, Import and Export are as they go on the wire.
	RD             [8]byte
	Import, Export [][8]byte
	VEID           uint16
	BlockOffset    uint16
	BlockSize      uint16
	Preference     uint16
	ControlWord    bool
	FlowLabel      FlowLabel
	Group          fib.SplitHorizonGroup
	// VPLSID, as it goes on the wire, replaces the VE id, the blocks and the preference.
	VPLSID [8]byte
	Tagged bool // the mode of the PWs, with VPLSID only
}

// AutoDiscovery reports whether BGP only finds the peers, and LDP signals the PWs.
func (b *BGPSite) AutoDiscovery() bool { return b.VPLSID != [8]byte{} }

// PWs yields the configured PWs.
func (s *Service) PWs() iter.Seq[*PW] {
	return func(yield func(*PW) bool) {
		for _, p := range s.Points {
			for _, e := range p.Endpoints {
				if e.PW != nil && !yield(e.PW) {
					return
				}
			}
		}
	}
}
