package ldpwire

import (
	"encoding/binary"
	"fmt"
	"strings"
)

// PWType is the 15-bit kind of a pseudowire (RFC 4446, 3.2).
type PWType uint16

// PW types.
const (
	PWTypeEthernetTagged PWType = 0x0004
	PWTypeEthernet       PWType = 0x0005
	PWTypeWildcard       PWType = 0x7fff
)

func (t PWType) String() string {
	switch t {
	case PWTypeEthernetTagged:
		return "Ethernet tagged"
	case PWTypeEthernet:
		return "Ethernet"
	}
	return fmt.Sprintf("PW type %#04x", uint16(t))
}

// PWStatus is a set of status bits (RFC 4446, 3.5; RFC 6870). Zero is forwarding.
type PWStatus uint32

// PW status bits.
const (
	PWNotForwarding PWStatus = 1 << iota
	PWACReceiveFault
	PWACTransmitFault
	PWPSNReceiveFault
	PWPSNTransmitFault
	PWStandby
	PWRequestSwitchover
)

func (s PWStatus) String() string {
	if s == 0 {
		return "forwarding"
	}
	var set []string
	for i, name := range []string{"not forwarding", "AC receive fault", "AC transmit fault",
		"PSN receive fault", "PSN transmit fault", "standby", "request switchover"} {
		if s&(1<<i) != 0 {
			set, s = append(set, name), s&^(1<<i)
		}
	}
	if s != 0 {
		set = append(set, fmt.Sprintf("%#x", uint32(s)))
	}
	return strings.Join(set, ", ")
}

// MaxDescriptionLength is the most bytes that a description may have when sent.
const MaxDescriptionLength = 80

// PWParameters holds a PW's interface parameters (RFC 8077, RFC 4448, RFC 5085, RFC 6391).
// A zero field is absent on the wire.
type PWParameters struct {
	MTU           uint16
	RequestedVLAN uint16
	Description   string
	FlowTransmit  bool // the sender can send flow labels
	FlowReceive   bool // the sender can receive them
	VCCV          VCCV
}

const (
	parameterMTU           = 0x01
	parameterDescription   = 0x03
	parameterRequestedVLAN = 0x06
	parameterVCCV          = 0x0c
	parameterFlowLabel     = 0x17

	flowTransmitBit = 0x80
	flowReceiveBit  = 0x40
)

func (p PWParameters) check() error {
	if len(p.Description) > MaxDescriptionLength {
		return fmt.Errorf("a description of %d bytes is longer than %d", len(p.Description), MaxDescriptionLength)
	}
	return nil
}

// A parameter's length counts its own two-byte header.
func (p PWParameters) append(b []byte) []byte {
	if p.MTU != 0 {
		b = binary.BigEndian.AppendUint16(append(b, parameterMTU, 4), p.MTU)
	}
	if p.Description != "" {
		b = append(append(b, parameterDescription, byte(2+len(p.Description))), p.Description...)
	}
	if p.RequestedVLAN != 0 {
		b = binary.BigEndian.AppendUint16(append(b, parameterRequestedVLAN, 4), p.RequestedVLAN)
	}
	if p.VCCV != (VCCV{}) {
		b = append(b, parameterVCCV, 4, byte(p.VCCV.CC), byte(p.VCCV.CV))
	}
	if flow := flag[byte](p.FlowTransmit, flowTransmitBit) | flag[byte](p.FlowReceive, flowReceiveBit); flow != 0 {
		b = append(b, parameterFlowLabel, 4, flow, 0)
	}
	return b
}

// decodePWParameters passes over unknown parameters. Routers do send one of
// length zero, after which nothing can be located: what came before it stands.
func decodePWParameters(b []byte) (p PWParameters, err *Error) {
	for len(b) >= 2 && b[1] >= 2 {
		id, n := b[0], int(b[1])
		fixed := id == parameterMTU || id == parameterRequestedVLAN || id == parameterFlowLabel
		if n > len(b) || fixed && n != 4 {
			return p, errorf(StatusMalformedTLVValue, "interface parameter %#02x has length %d", id, n)
		}
		switch v := b[2:n]; id {
		case parameterMTU:
			p.MTU = binary.BigEndian.Uint16(v)
		case parameterDescription:
			p.Description = string(v[:min(len(v), MaxDescriptionLength)])
		case parameterRequestedVLAN:
			p.RequestedVLAN = binary.BigEndian.Uint16(v)
		case parameterVCCV:
			if len(v) == 2 { // a PW can do without it, so another length is no error
				p.VCCV = VCCV{CCTypes(v[0]), CVTypes(v[1])}
			}
		case parameterFlowLabel:
			p.FlowTransmit, p.FlowReceive = v[0]&flowTransmitBit != 0, v[0]&flowReceiveBit != 0
		}
		b = b[n:]
	}
	return p, nil
}
