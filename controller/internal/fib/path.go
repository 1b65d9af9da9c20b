package fib

import (
	"net/netip"

	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// MaxPaths is the most members of a PathGroup.
const MaxPaths = 8

// NextHop is shared by all PWs to one peer, or by the LSPs through one neighbour.
type NextHop struct {
	Port     PortID
	VLAN     ether.VLANID // of the core link
	Src, Dst ether.MAC
	// Transport is pushed on PW frames, unless it is mpls.ImplicitNull or IP is set.
	Transport mpls.Label
	IP        IPTunnel
}

// IPTunnel carries PW frames over IPv4. The zero value is none.
type IPTunnel struct {
	Kind     IPTunnelKind
	Src, Dst netip.Addr
}

// IPTunnelKind is an encapsulation of MPLS in IP.
type IPTunnelKind uint8

// The kinds.
const (
	GRE IPTunnelKind = iota + 1 // RFC 4023
	UDP                         // RFC 7510
)

// TunnelPeer may send us PW frames in IP, of either kind.
type TunnelPeer struct {
	// Local is the address that it sends them to.
	Local netip.Addr
}

// PathGroup spreads the flows of a next hop's id over other next hops. That id needs
// no NextHop of its own. A change of members moves as few flows as it can.
type PathGroup struct {
	Members []NextHopID
}

// LSP says what to do with an incoming label that is not a PW's.
type LSP struct {
	// NextHop is 0 where the LSP ends at this PE.
	NextHop NextHopID
	// Out replaces the label; mpls.ImplicitNull pops it.
	Out mpls.Label
	// Paths take the place of Out where NextHop is a PathGroup: one for each of its
	// members, and then zeros.
	Paths [MaxPaths]LSPPath
}

// LSPPath is an LSP's outgoing label toward one member of a PathGroup.
type LSPPath struct {
	NextHop NextHopID
	Out     mpls.Label
}
