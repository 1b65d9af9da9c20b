package bgp

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"

	"github.com/p4vpls/p4vpls/internal/mpls"
)

// VEID names a site within one VPLS (RFC 4761, 3.2.2). Zero is not valid.
type VEID uint16

// Block is a label block: VE id Offset+n sends with label Base+n.
type Block struct {
	Offset VEID
	Size   uint16
	Base   mpls.Label
}

// Label returns the label that the site id sends with, if b covers it
// (RFC 4761, 3.2.3).
func (b Block) Label(id VEID) (mpls.Label, bool) {
	if id < b.Offset || uint16(id-b.Offset) >= b.Size {
		return 0, false
	}
	return b.Base + mpls.Label(id-b.Offset), true
}

// NLRI is one label block of one site (RFC 4761, 3.2.2), or one PE's VSI in a
// VPLS that LDP signals (RFC 6074, 3.2.2.1).
type NLRI struct {
	RD   RD
	VEID VEID
	Block
	// PE is the PE_addr of RFC 6074. It is set in place of the VE id and the block.
	PE netip.Addr
}

// AutoDiscovery reports whether n is of RFC 6074.
func (n NLRI) AutoDiscovery() bool { return n.PE.IsValid() }

// Identity returns the part of n that names a route.
func (n NLRI) Identity() NLRI {
	n.Size, n.Base = 0, 0
	return n
}

// Route is an NLRI with its attributes.
type Route struct {
	NLRI
	Targets []RouteTarget
	NextHop netip.Addr
	Layer2  Layer2Info // zero if the route has none
	VPLSID  VPLSID     // zero if the route has none
	// Preference is LOCAL_PREF. It is zero on a route from an external neighbour.
	Preference uint32
}

// Equal reports whether r and o say the same.
func (r Route) Equal(o Route) bool {
	return r.NLRI == o.NLRI && r.NextHop == o.NextHop && r.Layer2 == o.Layer2 && r.VPLSID == o.VPLSID &&
		r.Preference == o.Preference && slices.Equal(r.Targets, o.Targets)
}

// EncapsulationVPLS is the only encapsulation that a VPLS route may name.
const EncapsulationVPLS = 19

// Layer2Info is the extended community of RFC 4761, 3.2.4.
type Layer2Info struct {
	Encapsulation uint8
	Flags         ControlFlags
	MTU           uint16
}

// ControlFlags is the bit vector of the Layer2 Info community.
type ControlFlags uint8

// S and C are from RFC 4761, R and T from RFC 8395, and F and D from
// draft-ietf-bess-vpls-multihoming.
const (
	FlagSequenced    ControlFlags = 0x01 // S: frames to the PE must be numbered
	FlagControlWord  ControlFlags = 0x02 // C: the PE can send and take a control word (RFC 8614)
	FlagFlowReceive  ControlFlags = 0x04 // R: the PE can take a flow label
	FlagFlowTransmit ControlFlags = 0x08 // T: the PE would like to send one
	FlagForwarder    ControlFlags = 0x20 // F: the PE forwards for its multi-homed site
	FlagDown         ControlFlags = 0x80 // D: the PE has lost its site
)

// Has reports whether flag is set.
func (f ControlFlags) Has(flag ControlFlags) bool { return f&flag != 0 }

// RD is a route distinguisher as it is on the wire (RFC 4364, 4.2).
type RD [8]byte

// RouteTarget is a route target community as it is on the wire (RFC 4360, 4).
type RouteTarget [8]byte

// VPLSID is a Layer 2 VPN Identifier community as it is on the wire (RFC 6074, 6).
type VPLSID [8]byte

// The forms of administrator that RDs and extended communities share.
const (
	formAS2 = iota
	formIPv4
	formAS4
)

func (rd RD) String() string {
	if rd[0] != 0 || rd[1] > formAS4 {
		return fmt.Sprintf("%#x", rd[:])
	}
	return formatAdministered(rd[1], rd[2:])
}

func (rt RouteTarget) String() string { return formatAdministered(rt[0], rt[2:]) }

func (id VPLSID) String() string { return formatAdministered(id[0], id[2:]) }

func formatAdministered(form byte, v []byte) string {
	switch form {
	case formAS2:
		return fmt.Sprintf("%d:%d", binary.BigEndian.Uint16(v), binary.BigEndian.Uint32(v[2:]))
	case formIPv4:
		return fmt.Sprintf("%s:%d", netip.AddrFrom4([4]byte(v)), binary.BigEndian.Uint16(v[4:]))
	default:
		return fmt.Sprintf("%d:%d", binary.BigEndian.Uint32(v), binary.BigEndian.Uint16(v[4:]))
	}
}
