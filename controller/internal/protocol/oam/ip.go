package oam

import (
	"encoding/binary"
	"net/netip"

	"golang.org/x/net/ipv4"
)

const (
	protocolICMP = 1
	protocolUDP  = 17
	protocolGRE  = 47

	udpHeaderLength = 8
	maxTTL          = 255
	// networkControl is the TOS that routers give their own protocols.
	networkControl = 0xc0

	dontFragment   = 0x4000
	moreFragments  = 0x2000
	fragmentOffset = 0x1fff
)

var (
	be = binary.BigEndian
	// routerAlertOption is RFC 2113's.
	routerAlertOption = []byte{0x94, 4, 0, 0}
)

// packet is an IPv4 packet.
type packet struct {
	src, dst    netip.Addr
	protocol    uint8
	tos, ttl    uint8
	routerAlert bool // only in what we send
	payload     []byte

	// Only in what we receive.
	fragment uint16 // the flags and the offset
	whole    []byte
}

// parsePacket is strict, since nothing else says that what follows a label is IP.
func parsePacket(b []byte) (packet, bool) {
	if len(b) < ipv4.HeaderLen || b[0]>>4 != ipv4.Version {
		return packet{}, false
	}
	header, total := int(b[0]&0xf)*4, int(be.Uint16(b[2:]))
	if header < ipv4.HeaderLen || total < header || total > len(b) || checksum(0, b[:header]) != 0 {
		return packet{}, false
	}
	return packet{
		src: netip.AddrFrom4([4]byte(b[12:])), dst: netip.AddrFrom4([4]byte(b[16:])),
		protocol: b[9], tos: b[1], ttl: b[8], fragment: be.Uint16(b[6:]), payload: b[header:total], whole: b[:total],
	}, true
}

func (p packet) append(b []byte) []byte {
	var options []byte
	if p.routerAlert {
		options = routerAlertOption
	}
	start, header := len(b), ipv4.HeaderLen+len(options)
	b = be.AppendUint16(append(b, ipv4.Version<<4|byte(header/4), p.tos), uint16(header+len(p.payload)))
	b = append(be.AppendUint32(b, dontFragment), p.ttl, p.protocol, 0, 0)
	b = append(append(append(b, p.src.AsSlice()...), p.dst.AsSlice()...), options...)
	be.PutUint16(b[start+10:], checksum(0, b[start:]))
	return append(b, p.payload...)
}

// datagram is a UDP datagram.
type datagram struct {
	src, dst    netip.AddrPort
	tos, ttl    uint8
	routerAlert bool
	payload     []byte
}

func (p packet) datagram() (datagram, bool) {
	b := p.payload
	if p.protocol != protocolUDP || p.fragment&(moreFragments|fragmentOffset) != 0 || len(b) < udpHeaderLength {
		return datagram{}, false
	}
	n := int(be.Uint16(b[4:]))
	if n < udpHeaderLength || n > len(b) || be.Uint16(b[6:]) != 0 && udpChecksum(p.src, p.dst, b[:n]) != 0 {
		return datagram{}, false
	}
	return datagram{
		src: netip.AddrPortFrom(p.src, be.Uint16(b)), dst: netip.AddrPortFrom(p.dst, be.Uint16(b[2:])),
		tos: p.tos, ttl: p.ttl, payload: b[udpHeaderLength:n],
	}, true
}

// append encodes d with its IP header.
func (d datagram) append(b []byte) []byte {
	udp := be.AppendUint16(be.AppendUint16(nil, d.src.Port()), d.dst.Port())
	udp = append(append(be.AppendUint16(udp, uint16(udpHeaderLength+len(d.payload))), 0, 0), d.payload...)
	sum := udpChecksum(d.src.Addr(), d.dst.Addr(), udp)
	if sum == 0 {
		sum = 0xffff // zero would mean none
	}
	be.PutUint16(udp[6:], sum)
	return packet{src: d.src.Addr(), dst: d.dst.Addr(), protocol: protocolUDP, tos: d.tos, ttl: d.ttl, routerAlert: d.routerAlert, payload: udp}.append(b)
}

func udpChecksum(src, dst netip.Addr, udp []byte) uint16 {
	pseudo := be.AppendUint16(append(append(src.AsSlice(), dst.AsSlice()...), 0, protocolUDP), uint16(len(udp)))
	return checksum(^checksum(0, pseudo), udp)
}

// checksum is RFC 1071's, carried on from a partial sum.
func checksum(partial uint16, b []byte) uint16 {
	sum := uint32(partial)
	for ; len(b) >= 2; b = b[2:] {
		sum += uint32(be.Uint16(b))
	}
	if len(b) == 1 {
		sum += uint32(b[0]) << 8
	}
	for sum > 0xffff {
		sum = sum&0xffff + sum>>16
	}
	return ^uint16(sum)
}

// answerable reports whether a source names one host elsewhere (RFC 1812, 4.3.2.7).
func answerable(src netip.Addr) bool {
	first := src.As4()[0]
	return first != 0 && first < 224 && !src.IsLoopback()
}
