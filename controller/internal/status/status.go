// Package status describes what the PE is doing, in plain values for telemetry.
// A value is never changed once it is handed over.
package status

import (
	"net/netip"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/lacp"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// Update is what changed in one turn of the event loop. A nil map value is a deletion.
type Update struct {
	Interfaces    map[string]*Interface
	Subinterfaces map[intent.SubinterfaceID]*Subinterface
	Services      map[string]*Service
	Tunnels       map[netip.Addr]*Tunnel
	FDBs          map[string]*FDB
	// MACs are in order.
	MACs []MAC
}

// Interface is a port, an aggregate or a loopback.
type Interface struct {
	Present, Enabled, Up bool
	MAC                  ether.MAC
	MTU                  int               // with the Ethernet header; 0 when unknown
	Speed                uint32            // Mb/s; 0 when unknown
	Twins                map[uint32]string // of its core links, by their index
	Fault                string            // why the host could not configure it
	LastChange           time.Time
	// Detail says why an aggregate, or a member that has carrier, carries no frames.
	Detail string
	Active []string     // an aggregate's members that frames are spread over
	LACP   *lacp.Status // a member's, if it speaks LACP
}

// Subinterface is one of a customer port.
type Subinterface struct {
	Enabled, Up bool
	Circuit     fib.CircuitID
}

// Service is a VSI.
type Service struct {
	// Reason is empty when the service can carry a frame between two of its ports.
	Reason    Reason
	Detail    string
	VSI       fib.VSIID
	Points    []Point
	BGP       *BGPSite
	Discovery *Discovery
}

// Point is a bridge port: a connection point, or a PW that BGP discovered.
type Point struct {
	ID         string
	Discovered bool
	BridgePort fib.BridgePortID
	Group      fib.SplitHorizonGroup
	Endpoints  []Endpoint
	// Loop is set while move damping blocks the port.
	Loop *Loop
}

// Loop is a MAC that moved too often between two bridge ports.
type Loop struct {
	MAC   ether.MAC
	VLAN  ether.VLANID
	Other string // the other point
	Until time.Time
}

// Endpoint is an AC or a PW.
type Endpoint struct {
	ID      string
	Circuit fib.CircuitID
	// Reason is empty when the endpoint forwards. Detail is a sentence with the figures.
	Reason     Reason
	Detail     string
	LastChange time.Time
	AC         *intent.SubinterfaceID
	PW         *PW
}

// Signalling is where a PW's labels come from.
type Signalling uint8

// The kinds of signalling.
const (
	FEC128 Signalling = iota
	FEC129
	Static
	BGP
)

// PW is what was agreed for a pseudowire. Labels are 0 until they are known.
type PW struct {
	Signalling                Signalling
	Peer                      netip.Addr
	RemoteVEID                uint16 // BGP only
	LocalLabel, RemoteLabel   mpls.Label
	LocalStatus, RemoteStatus PWStatus
	RemoteMTU                 uint16
	// UsableMTU is the longest payload that fits our core link; 0 when unknown.
	UsableMTU           uint16
	RemoteDescription   string
	RemoteRequestedVLAN ether.VLANID
	// What frames carry in each direction.
	TxControlWord, RxControlWord bool
	TxFlowLabel, RxFlowLabel     bool
	// Stale labels are kept while the peer restarts.
	Stale bool
	VCCV  VCCV
}

// PWStatus holds the status bits of RFC 4446, 3.5 and RFC 6870.
type PWStatus uint32

// The status bits. Zero is forwarding.
const (
	NotForwarding PWStatus = 1 << iota
	ACReceiveFault
	ACTransmitFault
	PSNReceiveFault
	PSNTransmitFault
	StandbyBit
)

// BGPSite is a service's part in BGP VPLS.
type BGPSite struct {
	// Forwarder is false while another PE serves our VE id.
	Forwarder bool
	Blocks    []LabelBlock
	Sites     []RemoteSite
}

// LabelBlock is RFC 4761, 3.2.1.
type LabelBlock struct {
	Offset, Size uint16
	Base         mpls.Label
}

// RemoteSite is a VE that BGP discovered.
type RemoteSite struct {
	VEID   uint16
	Peer   netip.Addr
	Blocks []LabelBlock
}

// MAC is a change to a service's MAC table. Deleting a service removes its MACs first.
type MAC struct {
	Service string
	MAC     ether.MAC
	VLAN    ether.VLANID
	Removed bool
	Static  bool
	Point   string
	Learned time.Time
}

// FDB is the accounting of one service's MAC table. It is reported apart from
// Service because it changes with every MAC.
type FDB struct {
	Entries int
	// AtLimit is the alarm: the service, or the switch's table, takes no new MAC.
	AtLimit bool
	// PointsAtLimit are the points whose own limit is reached.
	PointsAtLimit []string
	// Totals since the service was made. Refused met a limit; TableFull met the switch's.
	Learned, Moved, Aged, Flushed, Refused, TableFull, Loops uint64
}
