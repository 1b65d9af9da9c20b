package intent

import (
	"net/netip"
	"time"

	"github.com/p4vpls/p4vpls/internal/mpls"
)

// Router is the default network instance.
type Router struct {
	Name string
	// ID is the instance's router-id, or the zero Addr.
	ID netip.Addr
	// NoMPLS has the core ports that carry no labelled frames.
	NoMPLS       map[string]bool
	StaticRoutes []StaticRoute
	// ExplicitNull is advertised for our own addresses in place of implicit null.
	ExplicitNull bool
	NoOAM        bool
	StaticLSPs   []StaticLSP
	IPTunnels    IPTunnels
	LDP          LDP
	BGP          *BGP
}

// StaticRoute is an IPv4 route.
type StaticRoute struct {
	Prefix   netip.Prefix
	NextHops []NextHop
}

// NextHop is one way to a StaticRoute's prefix. The lowest Preference wins.
type NextHop struct {
	Address    netip.Addr
	Interface  string // optional
	Preference uint32
	BFD        *BFD
}

// BFD is the timing of a BFD session.
type BFD struct {
	MinTx, MinRx time.Duration
	Multiplier   uint8
}

// LSPRole is this PE's place on a static LSP.
type LSPRole uint8

// The roles on an LSP.
const (
	Ingress LSPRole = iota
	Transit
	Egress
)

// StaticLSP is this PE's hop of an LSP that nothing signals.
type StaticLSP struct {
	Name string
	Role LSPRole
	// Destination is the peer whose PWs an ingress LSP carries.
	Destination netip.Addr
	// In is the label of a transit or egress LSP, in the StaticRange of
	// mpls.Payload{ControlWord: true}.
	In mpls.Label
	// NextHops are for ingress and transit, and share the flows.
	NextHops []LSPNextHop
}

// LSPNextHop is one path of a StaticLSP. Out may be either null label.
type LSPNextHop struct {
	Address netip.Addr
	Out     mpls.Label
}

// LDP is off while LSRID is the zero Addr.
type LDP struct {
	LSRID netip.Addr
	// TransportAddress is where sessions run. The zero Addr means the LSR id.
	TransportAddress netip.Addr
	Interfaces       []LDPInterface
	Targets          []LDPTarget
	// Targeted times the hellos that a PW implies.
	Targeted    Hello
	HelloAccept bool
	KeepAlive   time.Duration // the session hold time that we propose
	GTSM        bool
	// Key is the TCP MD5 key of every neighbour that NeighborKeys lacks. Empty is none.
	Key             string
	NeighborKeys    map[netip.Addr]string
	GracefulRestart LDPGracefulRestart
}

// Hello is the timing of LDP discovery.
type Hello struct {
	Interval, Hold time.Duration
}

// LDPInterface is a core port with link discovery.
type LDPInterface struct {
	Name string
	Hello
	// BFD watches each next hop that routes use on this port.
	BFD *BFD
}

// LDPTarget is a configured targeted peer.
type LDPTarget struct {
	Address netip.Addr
	Hello
	BFD *BFD // multihop
}

// LDPGracefulRestart is RFC 3478.
type LDPGracefulRestart struct {
	Enabled, Helper                     bool
	Reconnect, Recovery, ForwardingHold time.Duration
}

// BGP is the speaker of the L2VPN VPLS family.
type BGP struct {
	Protocol string // its name among the instance's protocols
	AS       uint32
	// RouterID is also the next hop that we advertise.
	RouterID        netip.Addr
	Neighbors       []BGPNeighbor
	GracefulRestart BGPGracefulRestart
}

// BGPNeighbor is a BGP peer.
type BGPNeighbor struct {
	Address, LocalAddress         netip.Addr
	AS                            uint32
	Enabled, Passive              bool
	Key                           string
	Hold, KeepAlive, ConnectRetry time.Duration
	MultihopTTL                   uint8 // 0 unless eBGP multihop
	ReflectorClient               bool
	ClusterID                     netip.Addr
	Unconstrained                 bool // RFC 4684 is turned off
	ShutdownMessage               string
	BFD                           *BFD
}

// BGPGracefulRestart is RFC 4724.
type BGPGracefulRestart struct {
	Enabled     bool
	RestartTime time.Duration
}
