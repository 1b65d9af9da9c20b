// Package multicast takes IGMP, MLD and PIM out of a customer's frames, away from the
// event loop, and puts our own queries and reports into frames.
package multicast

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"slices"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/p4vpls/p4vpls/controller/internal/protocol/igmp"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/membership"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/mld"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/pim"
	"github.com/p4vpls/p4vpls/internal/ether"
)

const (
	minFrameLength = 60
	ipv4Length     = 20
	ipv6Length     = 40

	protocolPIM layers.IPProtocol = 103
)

var (
	errShort    = errors.New("the frame is cut short")
	errNotIP    = errors.New("the frame is not a whole IP packet")
	errChecksum = errors.New("a checksum is wrong")
	errQuery    = errors.New("hosts ignore a query with this address or hop limit")

	be = binary.BigEndian
)

// Tags are a frame's tags, the outer first. One that is absent is zero.
type Tags [2]ether.Tag

// Packet is what a frame says. At most one of its messages is set.
type Packet struct {
	Tags Tags
	IPv6 bool
	// Source is the zero Addr if it was all zeros.
	Source     netip.Addr
	Membership membership.Message
	PIM        pim.Message
}

// datagram is an IP packet.
type datagram struct {
	source, destination netip.Addr
	hopLimit            uint8
	protocol            layers.IPProtocol
	payload             []byte
}

// Parse reads a frame. A sound one of a type that snooping ignores has no message, and no error.
func Parse(frame []byte) (Packet, error) {
	tags, d, err := parseEthernet(frame)
	if err != nil {
		return Packet{}, err
	}
	// RFC 4541, 2.1.1: nothing is learned from a damaged message.
	if d.checksum() != 0 {
		return Packet{}, errChecksum
	}
	p := Packet{Tags: tags, IPv6: d.source.Is6(), Source: membership.Address(d.source.AsSlice())}
	switch {
	case d.protocol == layers.IPProtocolIGMP && !p.IPv6:
		p.Membership, err = igmp.Decode(d.payload)
	case d.protocol == layers.IPProtocolICMPv6 && p.IPv6:
		p.Membership, err = mld.Decode(d.payload)
	case d.protocol == protocolPIM && p.Source.IsValid():
		p.PIM, err = pim.Decode(d.payload)
	}
	if q := p.Membership.Query; q != nil && !d.heeded(q) {
		err = errQuery
	}
	if err != nil {
		return Packet{}, err
	}
	return p, nil
}

// heeded reports whether hosts answer a query. Their silence after any other would prove nothing.
func (d datagram) heeded(q *membership.Query) bool {
	if d.source.Is6() && (!d.source.IsLinkLocalUnicast() || d.hopLimit != 1) { // RFC 3810, 6.2
		return false
	}
	allNodes := d.destination == netip.IPv6LinkLocalAllNodes() || d.destination == netip.AddrFrom4([4]byte{224, 0, 0, 1})
	return allNodes || d.destination == q.Group
}

func parseEthernet(frame []byte) (tags Tags, d datagram, err error) {
	for i, b := 0, frame[min(len(frame), ether.MACsLength):]; len(b) >= 4; i, b = i+1, b[4:] {
		switch kind := be.Uint16(b); kind {
		case uint16(layers.EthernetTypeIPv4):
			d, err = parseIPv4(b[2:])
			return tags, d, err
		case uint16(layers.EthernetTypeIPv6):
			d, err = parseIPv6(b[2:])
			return tags, d, err
		case uint16(ether.TPID8100), uint16(ether.TPID88A8), uint16(ether.TPID9100):
			if i < len(tags) {
				tags[i] = ether.Tag{TPID: ether.TPID(kind), VLAN: ether.VLANID(be.Uint16(b[2:]) & 0xfff)}
				continue
			}
		}
		return tags, d, errNotIP
	}
	return tags, d, errShort
}

func parseIPv4(b []byte) (datagram, error) {
	const fragmentBits = 0x3fff
	if len(b) < ipv4Length {
		return datagram{}, errShort
	}
	switch header, total := int(b[0]&0xf)*4, int(be.Uint16(b[2:])); {
	case b[0]>>4 != 4 || header < ipv4Length || be.Uint16(b[6:])&fragmentBits != 0:
		return datagram{}, errNotIP
	case total < header || total > len(b):
		return datagram{}, errShort
	case checksum(b[:header]) != 0:
		return datagram{}, errChecksum
	default:
		return datagram{netip.AddrFrom4([4]byte(b[12:])), netip.AddrFrom4([4]byte(b[16:])), b[8], layers.IPProtocol(b[9]), b[header:total]}, nil
	}
}

func parseIPv6(b []byte) (datagram, error) {
	if len(b) < ipv6Length || len(b) < ipv6Length+int(be.Uint16(b[4:])) {
		return datagram{}, errShort
	}
	if b[0]>>4 != 6 {
		return datagram{}, errNotIP
	}
	payload := b[ipv6Length:][:be.Uint16(b[4:])]
	d := datagram{netip.AddrFrom16([16]byte(b[8:])), netip.AddrFrom16([16]byte(b[24:])), b[7], layers.IPProtocol(b[6]), payload}
	if d.protocol == layers.IPProtocolIPv6HopByHop {
		if len(payload) < 2 || len(payload) < 8*(int(payload[1])+1) {
			return datagram{}, errShort
		}
		d.protocol, d.payload = layers.IPProtocol(payload[0]), payload[8*(int(payload[1])+1):]
	}
	return d, nil
}

// checksum is that of the payload. In IPv6 it covers a pseudo-header too.
func (d datagram) checksum() uint16 {
	if d.source.Is4() {
		return checksum(d.payload)
	}
	return checksum(d.source.AsSlice(), d.destination.AsSlice(), be.AppendUint16([]byte{0, byte(d.protocol)}, uint16(len(d.payload))), d.payload)
}

func checksum(parts ...[]byte) uint16 {
	var sum uint32
	for _, part := range parts {
		sum = gopacket.ComputeChecksum(part, sum)
	}
	return gopacket.FoldChecksum(sum)
}

// Frame returns the frame for a packet's query or report.
func (p Packet) Frame(from ether.MAC) []byte {
	d := datagram{source: p.Source, hopLimit: 1, protocol: layers.IPProtocolIGMP}
	encodeQuery, encodeReport := igmp.EncodeQuery, igmp.EncodeReport
	if p.IPv6 {
		d.protocol, encodeQuery, encodeReport = layers.IPProtocolICMPv6, mld.EncodeQuery, mld.EncodeReport
	} else if !d.source.IsValid() {
		d.source = netip.IPv4Unspecified()
	}
	if m := p.Membership; m.Query != nil {
		d.payload, d.destination = encodeQuery(*m.Query)
	} else {
		d.payload, d.destination = encodeReport(*m.Report)
	}
	be.PutUint16(d.payload[2:], d.checksum())

	group := d.destination.As16()
	to, kind, header := ether.MAC{0x01, 0x00, 0x5e, group[13] & 0x7f, group[14], group[15]}, layers.EthernetTypeIPv4, d.ipv4Header
	if p.IPv6 {
		to, kind, header = ether.MAC{0x33, 0x33, group[12], group[13], group[14], group[15]}, layers.EthernetTypeIPv6, d.ipv6Header
	}
	frame := slices.Concat(to[:], from[:])
	for _, tag := range p.Tags {
		if tag.TPID != 0 {
			frame = be.AppendUint16(be.AppendUint16(frame, uint16(tag.TPID)), uint16(tag.VLAN))
		}
	}
	rest := slices.Concat(be.AppendUint16(nil, uint16(kind)), header(), d.payload)
	// It stays long enough if its tags are taken off.
	return slices.Concat(frame, rest, make([]byte, max(minFrameLength-ether.MACsLength-len(rest), 0)))
}

// ipv4Header has the precedence and the router alert that RFC 3376, 4 asks for.
func (d datagram) ipv4Header() []byte {
	routerAlert := []byte{0x94, 4, 0, 0}
	b := slices.Concat([]byte{0x46, 0xc0, 0, 0, 0, 0, 0, 0, d.hopLimit, byte(d.protocol), 0, 0}, d.source.AsSlice(), d.destination.AsSlice(), routerAlert)
	be.PutUint16(b[2:], uint16(len(b)+len(d.payload)))
	be.PutUint16(b[10:], checksum(b))
	return b
}

func (d datagram) ipv6Header() []byte {
	routerAlert := []byte{byte(d.protocol), 0, 5, 2, 0, 0, 1, 0}
	b := slices.Concat([]byte{0x60, 0, 0, 0, 0, 0, byte(layers.IPProtocolIPv6HopByHop), d.hopLimit}, d.source.AsSlice(), d.destination.AsSlice(), routerAlert)
	be.PutUint16(b[4:], uint16(len(routerAlert)+len(d.payload)))
	return b
}
