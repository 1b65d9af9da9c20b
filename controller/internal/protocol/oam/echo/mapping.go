package echo

import (
	"fmt"
	"net/netip"

	"github.com/p4vpls/p4vpls/internal/mpls"
)

// Mapping is a downstream router, and the labels with which a request reaches it.
type Mapping struct {
	// Detailed selects the Downstream Detailed Mapping TLV, in place of the deprecated one.
	Detailed bool
	// MTU is the longest labelled packet that fits the link.
	MTU uint16
	Interface
	Flags MappingFlags
	// Code and Subcode are in a detailed mapping only.
	Code      ReturnCode
	Subcode   uint8
	Multipath Multipath
	// Labels are outermost first, and include implicit nulls.
	Labels []DownstreamLabel
}

// MappingFlags are the DS flags.
type MappingFlags uint8

// WantArrival asks for an Arrival in the reply.
const WantArrival MappingFlags = 2

// Multipath is the set of requests, by address or label, that take a path. Type 0 is none.
type Multipath struct {
	Type uint8
	Info []byte
}

// DownstreamLabel is a label, and what distributed it.
type DownstreamLabel struct {
	Label    mpls.Label
	Protocol Protocol
}

// Protocol is a way to distribute labels.
type Protocol uint8

// The protocols.
const (
	UnknownProtocol Protocol = iota
	Static
	BGP
	LDP
)

// Interface is a router and one of its interfaces.
type Interface struct {
	// Router is its id, or the address of the interface.
	Router netip.Addr
	// Address is that of a numbered interface. Otherwise it is zero, and Index names the interface.
	Address netip.Addr
	Index   uint32
}

// AllRouters is the Interface of a sender that knows nothing of the next router.
var AllRouters = Interface{Router: netip.AddrFrom4([4]byte{224, 0, 0, 2})}

const (
	ipv4Numbered = iota + 1
	ipv4Unnumbered
	ipv6Numbered
	ipv6Unnumbered
)

func (i Interface) addressType() byte {
	t := byte(ipv4Numbered)
	if i.Router.Is6() {
		t = ipv6Numbered
	}
	if !i.Address.IsValid() {
		t++
	}
	return t
}

func (i Interface) appendAddresses(b []byte) []byte {
	if b = append(b, i.Router.AsSlice()...); i.Address.IsValid() {
		return append(b, i.Address.AsSlice()...)
	}
	return be.AppendUint32(b, i.Index)
}

func decodeInterface(addressType byte, b []byte) (i Interface, rest []byte, err error) {
	router, second := 4, 4
	switch addressType {
	case ipv4Numbered, ipv4Unnumbered:
	case ipv6Numbered:
		router, second = 16, 16
	case ipv6Unnumbered:
		router = 16
	default:
		return i, nil, fmt.Errorf("address type %d is not known", addressType)
	}
	if len(b) < router+second {
		return i, nil, errLength
	}
	i.Router, _ = netip.AddrFromSlice(b[:router])
	if addressType == ipv4Numbered || addressType == ipv6Numbered {
		i.Address, _ = netip.AddrFromSlice(b[router : router+second])
	} else {
		i.Index = be.Uint32(b[router:])
	}
	return i, b[router+second:], nil
}

// The sub-TLVs of a detailed mapping.
const (
	subMultipath      = 1
	subLabelStack     = 2
	subFECStackChange = 3
)

func (m Mapping) tlv() TLV {
	v := m.appendAddresses(append(be.AppendUint16(nil, m.MTU), m.addressType(), byte(m.Flags)))
	// A downstream label is a stack entry with the protocol in the place of the TTL.
	entries := make([]mpls.Entry, len(m.Labels))
	for i, l := range m.Labels {
		entries[i] = mpls.Entry{Label: l.Label, TTL: uint8(l.Protocol)}
	}
	path := m.Multipath
	if !m.Detailed {
		v = append(be.AppendUint16(append(v, path.Type, 0), uint16(len(path.Info))), path.Info...)
		return TLV{tlvMapping, mpls.AppendStack(v, entries)}
	}
	var subs []byte
	if len(entries) > 0 {
		subs = TLV{subLabelStack, mpls.AppendStack(nil, entries)}.append(subs)
	}
	if path.Type != 0 || len(path.Info) > 0 {
		head := append(be.AppendUint16([]byte{path.Type}, uint16(len(path.Info))), 0)
		subs = TLV{subMultipath, append(head, path.Info...)}.append(subs)
	}
	return TLV{tlvDetailedMapping, append(be.AppendUint16(append(v, byte(m.Code), m.Subcode), uint16(len(subs))), subs...)}
}

func decodeMapping(t TLV) (m Mapping, err error) {
	v := t.Value
	if len(v) < wordLength {
		return m, errLength
	}
	m.Detailed, m.MTU, m.Flags = t.Type == tlvDetailedMapping, be.Uint16(v), MappingFlags(v[3])
	if m.Interface, v, err = decodeInterface(v[2], v[wordLength:]); err != nil {
		return m, err
	}
	// In both forms a word follows that ends with the length of the next part.
	if len(v) < wordLength || len(v) < wordLength+int(be.Uint16(v[2:])) {
		return m, errLength
	}
	end := wordLength + int(be.Uint16(v[2:]))
	if !m.Detailed {
		m.Multipath = Multipath{v[0], v[wordLength:end]}
		return m, m.takeLabels(v[end:])
	}
	m.Code, m.Subcode = ReturnCode(v[0]), v[1]
	subs, err := decodeTLVs(v[wordLength:end])
	for i := 0; i < len(subs) && err == nil; i++ {
		err = m.take(subs[i])
	}
	return m, err
}

func (m *Mapping) take(sub TLV) error {
	switch v := sub.Value; sub.Type {
	case subLabelStack:
		return m.takeLabels(v)
	case subMultipath:
		if len(v) < wordLength || len(v) < wordLength+int(be.Uint16(v[1:])) {
			return errLength
		}
		m.Multipath = Multipath{v[0], v[wordLength:][:be.Uint16(v[1:])]}
	case subFECStackChange:
	default:
		return sub.unknown()
	}
	return nil
}

func (m *Mapping) takeLabels(b []byte) error {
	entries, err := decodeEntries(b)
	for _, e := range entries {
		m.Labels = append(m.Labels, DownstreamLabel{e.Label, Protocol(e.TTL)})
	}
	return err
}
