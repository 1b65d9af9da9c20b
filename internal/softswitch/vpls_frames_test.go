package softswitch

import (
	"hash/crc32"
	"slices"
)

// Frames are written here from the RFCs, so that they owe nothing to the P4 program.

const (
	protocolIGMP = 2
	protocolUDP  = 17
	protocolGRE  = 47
	protocolPIM  = 103

	hostIP, otherHostIP = 0x0a000001, 0x0a000002
)

var (
	typeIPv4, typeIPv6, typeMPLS = number(2, 0x0800), number(2, 0x86dd), number(2, 0x8847)

	controlWord = number(4, 0)
	filler      = []byte("0123456789abcdefghijklmnopqrstuvwxyz")
)

func join(parts ...[]byte) []byte { return slices.Concat(parts...) }

func number(size int, v uint64) []byte { return be.AppendUint64(nil, v)[8-size:] }

func macs(dst, src uint64) []byte { return join(number(6, dst), number(6, src)) }

func vlanTag(vid, priority uint64) []byte { return number(4, 0x8100<<16|priority<<13|vid) }

// A label is an entry of a label stack.
type label struct{ value, tc, ttl uint64 }

func labelled(value uint64) label { return label{value, 0, 255} }

func stack(labels ...label) (b []byte) {
	for _, l := range labels {
		b = append(b, number(4, l.value<<12|l.tc<<9|l.ttl)...)
	}
	b[len(b)-2] |= 1
	return b
}

func ach(kind uint64) []byte { return number(4, 1<<28|kind) }

// An ipv4 header has TTL 64.
type ipv4 struct {
	src, dst, protocol uint64
	tos, flagsOffset   uint64
	routerAlert        bool
}

const dontFragment, moreFragments = 0x4000, 0x2000

func (h ipv4) with(parts ...[]byte) []byte {
	payload := join(parts...)
	b := join([]byte{0x45, byte(h.tos)}, number(4, 0), number(2, h.flagsOffset), []byte{64, byte(h.protocol), 0, 0},
		number(4, h.src), number(4, h.dst))
	if h.routerAlert {
		b[0], b = 0x46, append(b, 0x94, 4, 0, 0)
	}
	be.PutUint16(b[2:], uint16(len(b)+len(payload)))
	setChecksum(b)
	return append(b, payload...)
}

func setChecksum(header []byte) {
	clear(header[10:12])
	var sum uint32
	for word := range slices.Chunk(header, 2) {
		sum += uint32(be.Uint16(word))
	}
	be.PutUint16(header[10:], ^uint16((sum-1)%0xffff+1))
}

// ipv6To is a packet to the group of a scope that ends in low.
func ipv6To(scope, low uint64, next byte, payload []byte) []byte {
	return join(number(4, 6<<28), number(2, uint64(len(payload))), []byte{next, 1}, number(8, 0xfe80<<48), number(8, 1),
		number(8, (0xff00|scope)<<48), number(8, low), payload)
}

func udp(src, dst uint64, parts ...[]byte) []byte {
	payload := join(parts...)
	return join(number(2, src), number(2, dst), number(2, uint64(8+len(payload))), number(2, 0), payload)
}

// A flow is a customer's, of UDP.
type flow struct{ dst, src, port uint64 }

func (f flow) frame(tags ...[]byte) []byte {
	return join(macs(f.dst, f.src), join(tags...), typeIPv4,
		ipv4{src: hostIP, dst: otherHostIP, protocol: protocolUDP}.with(udp(f.port, 9, filler)))
}

func (f flow) hash() uint64 {
	return hashOf(join(macs(f.dst, f.src), number(4, hostIP), number(4, otherHostIP), number(2, f.port), number(2, 9)))
}

func hashOf(b []byte) uint64 { return uint64(uint16(crc32.ChecksumIEEE(b))) }

func transitHash(top, second, third uint64) uint64 {
	return hashOf(number(8, top<<44|second<<24|third<<4))
}

func memberFor(aggregate, hash uint64) uint32 { return uint32(members[aggregate][hash>>8%2]) }

// The modes of a packet-out.
const (
	modePort = iota
	modeLabelled
	modeIPv4
	modeAC
	modePW
	modeGroup
)

// packetOutHeader lays out the fields of the VPLS program's header.
func packetOutHeader(fields values) (b []byte) {
	for _, f := range []struct {
		name        string
		size, shift int
	}{
		{"mode", 1, 0}, {"ttl", 1, 0}, {"priority", 1, 5}, {"split_horizon", 1, 0}, {"egress_port", 2, 0}, {"vlan", 2, 0},
		{"next_hop", 2, 0}, {"flow_hash", 2, 0}, {"group", 2, 0}, {"bridge_port", 2, 0}, {"from_bridge_port", 2, 0},
	} {
		b = append(b, number(f.size, fields[f.name]<<f.shift)...)
	}
	return b
}

// punted is a packet-in, with its header.
func punted(port, class, circuit uint64, frame []byte) output {
	return output{DefaultCPUPort, join(number(2, port), number(2, circuit), number(1, class), frame)}
}
