package fib

import (
	"encoding/binary"
	"net/netip"

	"github.com/p4vpls/p4vpls/internal/ether"
)

// Snoopable reports whether addr is a group that the pipeline looks up. It floods
// those of link-local scope whoever listens (RFC 4541, 2.1.2).
func Snoopable(addr netip.Addr) bool {
	const linkLocalScope = 2
	if addr.Is4() {
		return addr.IsMulticast() && !addr.IsLinkLocalMulticast()
	}
	bytes := addr.As16()
	return bytes[0] == 0xff && bytes[1]&0xf > linkLocalScope
}

// KeyOf returns the key of a group.
func KeyOf(vsi VSIID, vlan ether.VLANID, group netip.Addr) GroupKey {
	bytes := group.As16()
	return GroupKey{VSI: vsi, VLAN: vlan, IPv6: group.Is6(), Low: binary.BigEndian.Uint32(bytes[12:])}
}
