package lacp

import (
	"encoding/binary"
	"errors"
	"slices"

	"github.com/p4vpls/p4vpls/internal/ether"
)

// State is the state octet of an actor or a partner.
type State uint8

// The bits of a State.
const (
	Activity State = 1 << iota
	ShortTimeout
	Aggregation
	Synchronization
	Collecting
	Distributing
	Defaulted
	Expired
)

// Has reports whether all the bits are set.
func (s State) Has(bits State) bool { return s&bits == bits }

func (s State) with(bits State, on bool) State {
	if on {
		return s | bits
	}
	return s &^ bits
}

// System identifies one end of an aggregate.
type System struct {
	Priority uint16
	MAC      ether.MAC
}

// Info describes one end of a link, laid out as in an LACPDU.
type Info struct {
	System       System
	Key          uint16
	PortPriority uint16
	Port         uint16
	State        State
}

// same compares two ends, and of their states only the given bits.
func (i Info) same(other Info, bits State) bool {
	i.State, other.State = i.State&bits, other.State&bits
	return i == other
}

// pdu is an LACPDU.
type pdu struct {
	actor, partner Info
}

// marker is a Marker PDU or its response.
type marker struct {
	response bool
	// requester is the port, system and transaction id, which a response repeats.
	requester [12]byte
}

var slowProtocols = ether.MAC{0x01, 0x80, 0xc2, 0, 0, 0x02}

const (
	slowProtocolsType = 0x8809
	frameLength       = ether.HeaderLength + 110 // of both protocols
	version           = 1

	subtypeLACP, subtypeMarker = 1, 2

	tlvActor, tlvPartner, tlvCollector = 1, 2, 3
	tlvMarker, tlvMarkerResponse       = 1, 2

	infoLength, collectorLength, markerLength = 20, 16, 16
)

var (
	errOtherProtocol = errors.New("neither an LACPDU nor a Marker PDU")
	errMalformed     = errors.New("a TLV is cut short, or has the wrong length or type")
)

// message is a pdu or a marker.
type message interface {
	frame(source ether.MAC) []byte
}

// decode checks neither the version nor the types of an LACPDU's TLVs, as IEEE 802.1AX
// forbids that: a later version must be understood as far as the first goes.
func decode(frame []byte) (message, error) {
	if len(frame) <= ether.HeaderLength || ether.MAC(frame) != slowProtocols || binary.BigEndian.Uint16(frame[12:]) != slowProtocolsType {
		return nil, errOtherProtocol
	}
	tlvs := frame[min(len(frame), ether.HeaderLength+2):]
	switch frame[ether.HeaderLength] {
	case subtypeLACP:
		if len(tlvs) < 2*infoLength+collectorLength || tlvs[1] != infoLength || tlvs[infoLength+1] != infoLength {
			return nil, errMalformed
		}
		return pdu{decodeInfo(tlvs[2:]), decodeInfo(tlvs[infoLength+2:])}, nil
	case subtypeMarker:
		if len(tlvs) < markerLength || tlvs[0] != tlvMarker && tlvs[0] != tlvMarkerResponse || tlvs[1] != markerLength {
			return nil, errMalformed
		}
		return marker{tlvs[0] == tlvMarkerResponse, [12]byte(tlvs[2:])}, nil
	}
	return nil, errOtherProtocol
}

func decodeInfo(b []byte) Info {
	word := binary.BigEndian.Uint16
	return Info{System: System{word(b), ether.MAC(b[2:])}, Key: word(b[8:]), PortPriority: word(b[10:]), Port: word(b[12:]), State: State(b[14])}
}

func (i Info) appendTLV(b []byte, kind byte) []byte {
	b = binary.BigEndian.AppendUint16(append(b, kind, infoLength), i.System.Priority)
	b = append(b, i.System.MAC[:]...)
	for _, word := range [...]uint16{i.Key, i.PortPriority, i.Port} {
		b = binary.BigEndian.AppendUint16(b, word)
	}
	return append(b, byte(i.State), 0, 0, 0)
}

func (p pdu) frame(source ether.MAC) []byte {
	b := p.partner.appendTLV(p.actor.appendTLV(header(source, subtypeLACP), tlvActor), tlvPartner)
	return pad(append(b, tlvCollector, collectorLength))
}

func (m marker) frame(source ether.MAC) []byte {
	kind := byte(tlvMarker)
	if m.response {
		kind = tlvMarkerResponse
	}
	return pad(append(append(header(source, subtypeMarker), kind, markerLength), m.requester[:]...))
}

func header(source ether.MAC, subtype byte) []byte {
	return slices.Concat(slowProtocols[:], source[:], []byte{slowProtocolsType >> 8, slowProtocolsType & 0xff, subtype, version})
}

// pad adds the rest of a frame, whose collector delay, terminator and reserved octets are all zero.
func pad(b []byte) []byte { return append(b, make([]byte, frameLength-len(b))...) }
