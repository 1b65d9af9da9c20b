// Package ether holds the Ethernet values that the whole PE shares.
package ether

import (
	"fmt"
	"net"
)

// MAC is a 48-bit IEEE 802 address.
type MAC [6]byte

// ParseMAC reads an address in colon, hyphen or dotted form, in any letter case.
func ParseMAC(s string) (MAC, error) {
	hw, err := net.ParseMAC(s)
	if err != nil || len(hw) != len(MAC{}) {
		return MAC{}, fmt.Errorf("%q is not a 48-bit MAC address", s)
	}
	return MAC(hw), nil
}

func (m MAC) String() string { return net.HardwareAddr(m[:]).String() }

// IsGroup reports whether m is a multicast or broadcast address.
func (m MAC) IsGroup() bool { return m[0]&1 != 0 }

// IsStation reports whether m can be a frame's source: neither a group nor zero.
func (m MAC) IsStation() bool { return !m.IsGroup() && m != MAC{} }

// The lengths of a frame's two MACs, of its header without tags, and of a tag.
const (
	MACsLength   = 12
	HeaderLength = 14
	TagLength    = 4
)

// VLANID is an 802.1Q VLAN identifier. Zero is the null VLAN.
type VLANID uint16

// MaxVLANID is the highest identifier that a tag may carry.
const MaxVLANID VLANID = 4094

// TPID is the EtherType that begins a VLAN tag.
type TPID uint16

// The TPIDs that the pipeline parses as tags.
const (
	TPID8100 TPID = 0x8100
	TPID88A8 TPID = 0x88a8
	TPID9100 TPID = 0x9100
)

// Tag is a VLAN tag without its priority bits.
type Tag struct {
	TPID TPID
	VLAN VLANID
}
