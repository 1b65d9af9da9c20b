// Package echo is the codec of MPLS echo requests and replies (RFC 8029). It does no I/O.
package echo

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/p4vpls/p4vpls/internal/mpls"
)

// Port is the UDP port to which requests go, and from which replies come.
const Port = 3503

const (
	version      = 1
	headerLength = 32
)

// Flags are the global flags.
type Flags uint16

// The flags.
const (
	ValidateFECStack Flags = 1 << iota
	OnlyIfTTLExpired
)

// Type tells a request from a reply.
type Type uint8

// The message types.
const (
	Request Type = iota + 1
	Reply
)

// ReplyMode says how a request is to be answered.
type ReplyMode uint8

// The reply modes.
const (
	DoNotReply ReplyMode = iota + 1
	ReplyByUDP
	ReplyWithRouterAlert
	ReplyByControlChannel
)

// Timestamp is in NTP's format. Early routers wrote other formats, so it is only ever copied.
type Timestamp uint64

// TimestampOf converts t.
func TimestampOf(t time.Time) Timestamp {
	const unixEpoch = 2_208_988_800 // in seconds since 1900
	return Timestamp(t.Unix()+unixEpoch)<<32 | Timestamp(t.Nanosecond())<<32/Timestamp(time.Second)
}

// Header is the fixed part of a message.
type Header struct {
	Flags            Flags
	Type             Type
	ReplyMode        ReplyMode
	Code             ReturnCode
	Subcode          uint8
	Handle, Sequence uint32
	Sent, Received   Timestamp
}

// Message is a request or a reply.
type Message struct {
	Header
	// FECs is the Target FEC Stack, outermost first.
	FECs     []FEC
	Mappings []Mapping
	Arrival  *Arrival
	// Errored are the TLVs of a request that its receiver did not understand.
	Errored  []TLV
	ReplyTOS *uint8
	// Pad is the value of the Pad TLV. It begins with DropPad or CopyPad.
	Pad []byte
	// NotUnderstood are the mandatory TLVs that Decode does not know, in whole or in part.
	NotUnderstood []TLV
}

// What becomes of a Pad TLV in the reply.
const (
	DropPad = 1
	CopyPad = 2
)

// Arrival is the Interface and Label Stack TLV: how a request came to the router that replies.
type Arrival struct {
	Interface
	Labels []mpls.Entry
}

// Append encodes m.
func (m *Message) Append(b []byte) []byte {
	b = be.AppendUint16(be.AppendUint16(b, version), uint16(m.Flags))
	b = append(b, byte(m.Type), byte(m.ReplyMode), byte(m.Code), m.Subcode)
	b = be.AppendUint32(be.AppendUint32(b, m.Handle), m.Sequence)
	b = be.AppendUint64(be.AppendUint64(b, uint64(m.Sent)), uint64(m.Received))
	if len(m.FECs) > 0 {
		var stack []byte
		for _, fec := range m.FECs {
			stack = fec.tlv().append(stack)
		}
		b = TLV{tlvTargetFECStack, stack}.append(b)
	}
	for _, mapping := range m.Mappings {
		b = mapping.tlv().append(b)
	}
	if a := m.Arrival; a != nil {
		b = TLV{tlvArrival, mpls.AppendStack(a.appendAddresses([]byte{a.addressType(), 0, 0, 0}), a.Labels)}.append(b)
	}
	if len(m.Errored) > 0 {
		b = TLV{tlvErrored, appendTLVs(nil, m.Errored)}.append(b)
	}
	if m.ReplyTOS != nil {
		b = TLV{tlvReplyTOS, []byte{*m.ReplyTOS, 0, 0, 0}}.append(b)
	}
	if len(m.Pad) > 0 {
		b = TLV{tlvPad, m.Pad}.append(b)
	}
	return appendTLVs(b, m.NotUnderstood)
}

// ErrNoHeader says that the bytes are too few to be answered.
var ErrNoHeader = errors.New("an MPLS echo message is shorter than its header")

var be = binary.BigEndian

// Decode reads a message, which refers to b. With any error but ErrNoHeader it still returns
// the header, so that a malformed request can be answered.
func Decode(b []byte) (Message, error) {
	if len(b) < headerLength {
		return Message{}, ErrNoHeader
	}
	header := Header{
		Flags: Flags(be.Uint16(b[2:])), Type: Type(b[4]), ReplyMode: ReplyMode(b[5]), Code: ReturnCode(b[6]), Subcode: b[7],
		Handle: be.Uint32(b[8:]), Sequence: be.Uint32(b[12:]), Sent: Timestamp(be.Uint64(b[16:])), Received: Timestamp(be.Uint64(b[24:])),
	}
	m := Message{Header: header}
	if v := be.Uint16(b); v != version {
		return m, fmt.Errorf("version %d is not known", v)
	}
	tlvs, err := decodeTLVs(b[headerLength:])
	if err != nil {
		return m, err
	}
	for _, tlv := range tlvs {
		if err := m.take(tlv); errors.Is(err, errNotUnderstood) {
			m.NotUnderstood = append(m.NotUnderstood, tlv)
		} else if err != nil {
			return Message{Header: header}, fmt.Errorf("TLV %d: %w", tlv.Type, err)
		}
	}
	return m, nil
}

func (m *Message) take(tlv TLV) (err error) {
	switch v := tlv.Value; tlv.Type {
	case tlvTargetFECStack:
		m.FECs, err = decodeFECs(v)
	case tlvMapping, tlvDetailedMapping:
		var mapping Mapping
		if mapping, err = decodeMapping(tlv); err == nil {
			m.Mappings = append(m.Mappings, mapping)
		}
	case tlvArrival:
		m.Arrival, err = decodeArrival(v)
	case tlvErrored:
		m.Errored, err = decodeTLVs(v)
	case tlvPad:
		if m.Pad = v; len(v) == 0 {
			return errLength
		}
	case tlvReplyTOS:
		if len(v) != wordLength {
			return errLength
		}
		m.ReplyTOS = new(v[0])
	case tlvVendor:
	default:
		return tlv.unknown()
	}
	return err
}

func decodeArrival(b []byte) (*Arrival, error) {
	if len(b) < wordLength {
		return nil, errLength
	}
	in, stack, err := decodeInterface(b[0], b[wordLength:])
	if err != nil {
		return nil, err
	}
	labels, err := decodeEntries(stack)
	return &Arrival{in, labels}, err
}

func decodeEntries(b []byte) (entries []mpls.Entry, err error) {
	if len(b)%mpls.EntryLength != 0 {
		return nil, errLength
	}
	for ; len(b) > 0; b = b[mpls.EntryLength:] {
		entry, _ := mpls.DecodeEntry(b)
		entries = append(entries, entry)
	}
	return entries, nil
}

func addr4(b []byte) netip.Addr { return netip.AddrFrom4([4]byte(b)) }
