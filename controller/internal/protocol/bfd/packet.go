package bfd

import (
	"encoding/binary"
	"errors"
	"time"
)

const (
	version      = 1
	packetLength = 24
)

type flags uint8

const (
	flagMultipoint flags = 1 << iota
	flagDemand
	flagAuthentication
	flagControlPlaneIndependent
	flagFinal
	flagPoll
)

// packet is a control packet (RFC 5880, 4.1). GoBGP's codec is not used because
// it hides the A, D and M bits, on which the rules for reception depend.
type packet struct {
	diagnostic        Diagnostic
	state             State
	flags             flags
	detectMult        uint8
	myDiscriminator   uint32
	yourDiscriminator uint32
	desiredMinTx      time.Duration
	requiredMinRx     time.Duration
}

func (p packet) has(f flags) bool { return p.flags&f != 0 }

func (p packet) append(b []byte) []byte {
	b = append(b, version<<5|byte(p.diagnostic), byte(p.state)<<6|byte(p.flags), p.detectMult, packetLength)
	b = binary.BigEndian.AppendUint32(b, p.myDiscriminator)
	b = binary.BigEndian.AppendUint32(b, p.yourDiscriminator)
	b = binary.BigEndian.AppendUint32(b, uint32(p.desiredMinTx.Microseconds()))
	b = binary.BigEndian.AppendUint32(b, uint32(p.requiredMinRx.Microseconds()))
	return binary.BigEndian.AppendUint32(b, 0) // we take no echo packets
}

var (
	errLength        = errors.New("wrong length")
	errVersion       = errors.New("wrong version")
	errDetectMult    = errors.New("the detection multiplier is zero")
	errMultipoint    = errors.New("the multipoint bit is set")
	errDiscriminator = errors.New("a discriminator is missing")
)

// parsePacket makes those checks of RFC 5880, 6.8.6 that need no session.
func parsePacket(b []byte) (packet, error) {
	if len(b) < packetLength {
		return packet{}, errLength
	}
	p := packet{
		diagnostic:        Diagnostic(b[0] & 0x1f),
		state:             State(b[1] >> 6),
		flags:             flags(b[1] & 0x3f),
		detectMult:        b[2],
		myDiscriminator:   binary.BigEndian.Uint32(b[4:]),
		yourDiscriminator: binary.BigEndian.Uint32(b[8:]),
		desiredMinTx:      time.Duration(binary.BigEndian.Uint32(b[12:])) * time.Microsecond,
		requiredMinRx:     time.Duration(binary.BigEndian.Uint32(b[16:])) * time.Microsecond,
	}
	shortest := packetLength
	if p.has(flagAuthentication) {
		shortest += 2
	}
	switch length := int(b[3]); {
	case b[0]>>5 != version:
		return packet{}, errVersion
	case length < shortest || length > len(b):
		return packet{}, errLength
	case p.detectMult == 0:
		return packet{}, errDetectMult
	case p.has(flagMultipoint):
		return packet{}, errMultipoint
	case p.myDiscriminator == 0, p.yourDiscriminator == 0 && p.state > Down:
		return packet{}, errDiscriminator
	}
	return p, nil
}
