package host

import (
	"encoding/binary"
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"
)

// Offsets in an Ethernet frame, its IPv4 header and its TCP header.
const (
	offEtherType, offIP                                    = 12, 14
	offFragment, offTTL, offProtocol, offChecksum, offFrom = 6, 8, 9, 10, 12
	offTCPFlags                                            = 13
)

// raiseResetTTL gives TTL 255 to a TCP reset from one of our addresses (RFC 5082, 3).
// Linux resets a connection that it has forgotten with its default TTL. A peer that
// enforces GTSM would drop that, and keep a dead session until its hold time ends.
func raiseResetTTL(frame []byte, ours []Address) {
	const minIP, rst, fragmentOffset = 20, 0x04, 0x1fff
	if len(frame) < offIP+minIP || binary.BigEndian.Uint16(frame[offEtherType:]) != unix.ETH_P_IP {
		return
	}
	ip := frame[offIP:]
	length := int(ip[0]&0xf) * 4
	if ip[offProtocol] != unix.IPPROTO_TCP || binary.BigEndian.Uint16(ip[offFragment:])&fragmentOffset != 0 ||
		len(ip) <= length+offTCPFlags || ip[length+offTCPFlags]&rst == 0 {
		return
	}
	from := netip.AddrFrom4([4]byte(ip[offFrom:]))
	if !slices.ContainsFunc(ours, func(a Address) bool { return a.Prefix.Addr() == from }) {
		return
	}
	// RFC 1624, equation 3.
	sum := uint32(^binary.BigEndian.Uint16(ip[offChecksum:])) + uint32(255-ip[offTTL])<<8
	ip[offTTL] = 255
	binary.BigEndian.PutUint16(ip[offChecksum:], ^uint16(sum+sum>>16))
}
