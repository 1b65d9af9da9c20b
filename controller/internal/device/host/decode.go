package host

// The netlink library knows neither nexthop objects nor the routes that use them,
// so those messages are read here. See linux/rtnetlink.h and linux/nexthop.h.

import (
	"encoding/binary"
	"iter"
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"
)

const (
	rtaNexthopID    = 30 // RTA_NH_ID
	sizeofNhmsg     = 8
	netconfaIfindex = 1 // NETCONFA_IFINDEX
	// allLinks is the index in a notice of the settings of "all".
	allLinks = -1
)

// records yields each of a run of records that begin with their length, and are
// at least header bytes long.
func records(b []byte, header int) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for len(b) >= header {
			length := int(binary.NativeEndian.Uint16(b))
			if length < header || length > len(b) || !yield(b[:length]) {
				return
			}
			b = b[min((length+3)&^3, len(b)):]
		}
	}
}

// attributes yields the type and value of each attribute after a header.
func attributes(b []byte, header int) iter.Seq2[uint16, []byte] {
	return func(yield func(uint16, []byte) bool) {
		for a := range records(b[min(header, len(b)):], unix.SizeofRtAttr) {
			if !yield(binary.NativeEndian.Uint16(a[2:])&^unix.NLA_F_NESTED, a[unix.SizeofRtAttr:]) {
				return
			}
		}
	}
}

func toUint32(b []byte) uint32 {
	if len(b) < 4 {
		return 0
	}
	return binary.NativeEndian.Uint32(b)
}

// subject is the interface that an ifaddrmsg or a tcmsg is about.
func subject(b []byte) int { return int(toUint32(b[min(4, len(b)):])) }

func netconfSubject(b []byte) int {
	for kind, value := range attributes(b, 4) {
		if kind == netconfaIfindex {
			return int(int32(toUint32(value)))
		}
	}
	return 0
}

// setGateway takes the attributes that a route and each of its paths have in common.
func (h *kernelHop) setGateway(kind uint16, value []byte) {
	switch kind {
	case unix.RTA_GATEWAY:
		h.gateway, _ = netip.AddrFromSlice(value)
	case unix.RTA_VIA: // an address family, and an IPv6 address
		h.gateway = netip.IPv6Unspecified()
	}
}

// decodeRoute reports false for a route that is not in the main IPv4 table, or is for one type of service.
func decodeRoute(b []byte) (prefix netip.Prefix, r kernelRoute, ok bool) {
	var m unix.RtMsg
	if _, err := binary.Decode(b, binary.NativeEndian, &m); err != nil ||
		m.Family != unix.AF_INET || m.Table != unix.RT_TABLE_MAIN || m.Tos != 0 || m.Flags&unix.RTM_F_CLONED != 0 {
		return prefix, r, false
	}
	r = kernelRoute{protocol: m.Protocol, discards: m.Type != unix.RTN_UNICAST}
	to, only := netip.IPv4Unspecified(), kernelHop{}
	for kind, value := range attributes(b, unix.SizeofRtMsg) {
		switch kind {
		case unix.RTA_DST:
			to, _ = netip.AddrFromSlice(value)
		case unix.RTA_PRIORITY:
			r.metric = toUint32(value)
		case rtaNexthopID:
			r.object = objectID(toUint32(value))
		case unix.RTA_OIF:
			only.link = int(toUint32(value))
		case unix.RTA_MULTIPATH:
			r.hops = decodePaths(value)
		default:
			only.setGateway(kind, value)
		}
	}
	if only.link != 0 {
		r.hops = append(r.hops, only)
	}
	prefix = netip.PrefixFrom(to, int(m.Dst_len))
	return prefix, r, prefix.IsValid() && to.Is4()
}

func decodePaths(b []byte) (hops []kernelHop) {
	for path := range records(b, unix.SizeofRtNexthop) {
		h := kernelHop{link: subject(path), dead: path[2]&unix.RTNH_F_DEAD != 0}
		for kind, value := range attributes(path, unix.SizeofRtNexthop) {
			h.setGateway(kind, value)
		}
		hops = append(hops, h)
	}
	return hops
}

func decodeObject(b []byte) (id objectID, o object) {
	for kind, value := range attributes(b, sizeofNhmsg) {
		switch kind {
		case unix.NHA_ID:
			id = objectID(toUint32(value))
		case unix.NHA_OIF:
			o.hop.link = int(toUint32(value))
		case unix.NHA_GATEWAY:
			o.hop.setGateway(unix.RTA_GATEWAY, value)
		case unix.NHA_GROUP:
			for member := range slices.Chunk(value, unix.SizeofNexthopGrp) {
				o.members = append(o.members, objectID(toUint32(member)))
			}
		}
	}
	return id, o
}
