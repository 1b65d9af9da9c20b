package bgp

import (
	"encoding/binary"
	"fmt"
	"strings"
	"unicode/utf8"

	packet "github.com/osrg/gobgp/v4/pkg/packet/bgp"
)

// The header of RFC 4271, 4.1.
const (
	marker        = "\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff"
	headerLength  = 19
	maxMessageLen = 4096
)

type messageType uint8

const (
	typeOpen messageType = iota + 1
	typeUpdate
	typeNotification
	typeKeepalive
	typeRouteRefresh
)

// bodyLengths are the least and the most for each type.
var bodyLengths = map[messageType][2]int{
	typeOpen:         {10, maxMessageLen},
	typeUpdate:       {4, maxMessageLen},
	typeNotification: {2, maxMessageLen},
	typeKeepalive:    {0, 0},
	typeRouteRefresh: {4, maxMessageLen},
}

var be = binary.BigEndian

// Received bytes are kept as strings, which routes share and maps take as keys.
func uint16At(s string) uint16 { return uint16(s[0])<<8 | uint16(s[1]) }
func uint32At(s string) uint32 { return uint32(uint16At(s))<<16 | uint32(uint16At(s[2:])) }

// family is an AFI and a SAFI as they are on the wire.
type family string

const (
	familyVPLS       family = "\x00\x19\x41"
	familyMembership family = "\x00\x01\x84" // RFC 4684, 4
)

type message struct {
	kind messageType
	body string
}

// cutMessage returns the first message of a stream and its length, which is
// zero while the message is incomplete (RFC 4271, 6.1).
func cutMessage(stream []byte) (message, int, *notification) {
	if len(stream) < headerLength {
		return message{}, 0, nil
	}
	length, kind := int(be.Uint16(stream[16:])), messageType(stream[18])
	limits, known := bodyLengths[kind]
	switch body := length - headerLength; {
	case string(stream[:len(marker)]) != marker:
		return message{}, 0, &notification{code: notSynchronized}
	case !known:
		return message{}, 0, &notification{code: badMessageType, data: string(stream[18:19])}
	case length > maxMessageLen || body < limits[0] || body > limits[1]:
		return message{}, 0, &notification{code: badMessageLength, data: string(stream[16:18])}
	case len(stream) < length:
		return message{}, 0, nil
	}
	return message{kind, string(stream[headerLength:length])}, length, nil
}

func appendMessage(b []byte, kind messageType, body []byte) []byte {
	b = be.AppendUint16(append(b, marker...), uint16(headerLength+len(body)))
	return append(append(b, byte(kind)), body...)
}

// appendRouteRefresh asks for a family's routes again (RFC 2918, 3).
func appendRouteRefresh(b []byte, f family) []byte {
	return appendMessage(b, typeRouteRefresh, []byte{f[0], f[1], 0, f[2]})
}

// errorCode is an error code and its subcode.
type errorCode uint16

// From RFC 4271, 4.5, and RFC 4486, 5492, 6608, 9384 and 9687.
const (
	notSynchronized  errorCode = 0x0101
	badMessageLength errorCode = 0x0102
	badMessageType   errorCode = 0x0103

	malformedOpen         errorCode = 0x0200
	unsupportedVersion    errorCode = 0x0201
	badPeerAS             errorCode = 0x0202
	badIdentifier         errorCode = 0x0203
	unsupportedParameter  errorCode = 0x0204
	unacceptableHoldTime  errorCode = 0x0206
	unsupportedCapability errorCode = 0x0207

	malformedAttributeList errorCode = 0x0301
	optionalAttributeError errorCode = 0x0309

	holdTimerExpired errorCode = 0x0400

	unexpectedInOpenSent    errorCode = 0x0501
	unexpectedInOpenConfirm errorCode = 0x0502
	unexpectedInEstablished errorCode = 0x0503

	maximumPrefixes        errorCode = 0x0601
	administrativeShutdown errorCode = 0x0602
	peerDeconfigured       errorCode = 0x0603
	administrativeReset    errorCode = 0x0604
	configurationChange    errorCode = 0x0606
	connectionCollision    errorCode = 0x0607
	bfdDown                errorCode = 0x060a

	sendHoldTimerExpired errorCode = 0x0800
)

func (c errorCode) String() string {
	switch c {
	case bfdDown:
		return "code 6(cease) subcode 10(BFD down)"
	case sendHoldTimerExpired:
		return "code 8(send hold timer expired)"
	}
	return packet.NewNotificationErrorCode(uint8(c>>8), uint8(c)).String()
}

// refusal reports whether c finds fault with a message, which the next session may well repeat.
func (c errorCode) refusal() bool { return c < holdTimerExpired }

// notification is the message of RFC 4271, 4.5.
type notification struct {
	code errorCode
	data string
	why  string // for our own operator; it is not sent
}

func refuse(code errorCode, format string, args ...any) *notification {
	return &notification{code: code, why: fmt.Sprintf(format, args...)}
}

// shutdown returns a Cease with the communication of RFC 9003, 2.
func shutdown(text string) *notification {
	text = strings.ToValidUTF8(text[:min(len(text), MaxShutdownMessage)], "")
	return &notification{code: administrativeShutdown, data: string([]byte{byte(len(text))}) + text}
}

func decodeNotification(body string) *notification {
	return &notification{code: errorCode(uint16At(body)), data: body[2:]}
}

func (n *notification) encode() []byte {
	return appendMessage(nil, typeNotification, append(be.AppendUint16(nil, uint16(n.code)), n.data...))
}

// communication returns the text of RFC 9003, unless it is malformed.
func (n *notification) communication() string {
	if n.code != administrativeShutdown && n.code != administrativeReset || n.data == "" || int(n.data[0]) >= len(n.data) {
		return ""
	}
	if text := n.data[1:][:n.data[0]]; utf8.ValidString(text) {
		return text
	}
	return ""
}

func (n *notification) String() string {
	switch text := n.communication(); {
	case text != "":
		return fmt.Sprintf("%v: %q", n.code, text)
	case n.why != "":
		return fmt.Sprintf("%v: %s", n.code, n.why)
	}
	return n.code.String()
}
