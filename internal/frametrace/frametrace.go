// Package frametrace is what a PE and its clients exchange about the way of one
// frame through the pipeline.
package frametrace

import (
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/p4vpls/p4vpls/internal/call"
)

// Call is the call. It has one reply, and fails with NotFound if the PE has no such way in.
var Call = call.Call[Request, Trace]{Name: "trace"}

// MaxFrame is the longest frame that can be traced, in bytes.
const MaxFrame = 16_384

// Request asks what would become of a frame.
type Request struct {
	// In is a port, a subinterface, or the address of a PW's peer.
	In string `json:"in"`
	// Service is that of the PW. It is needed if the peer has PWs in several.
	Service string `json:"service,omitempty"`
	Frame   Hex    `json:"frame"`
	// Bare says that Frame still lacks the subinterface's tags or the PW's labels.
	// Otherwise it is as on the wire.
	Bare bool `json:"bare,omitempty"`
}

// Packet is a frame on a port.
type Packet struct {
	Port string `json:"port"`
	// Headers are in words, outermost first.
	Headers []string `json:"headers,omitempty"`
	Frame   Hex      `json:"frame,omitempty"`
}

// Trace is the way of a frame.
type Trace struct {
	In      Packet `json:"in"`
	Ingress []Step `json:"ingress"`
	// Drop is set if no copy of the frame is made.
	Drop *Drop `json:"drop,omitempty"`
	// Learns says that the switch would report the source MAC.
	Learns bool   `json:"learns"`
	Copies []Copy `json:"copies"`
	// Notes say where the real frame may fare otherwise.
	Notes []string `json:"notes,omitempty"`
}

// Step is the look-up of a table, a meter that has a rate, or a multicast group.
type Step struct {
	// Table, Action and the fields are named as in the P4Info.
	Table  string            `json:"table"`
	Key    map[string]uint64 `json:"key"`
	Hit    bool              `json:"hit"`
	Action string            `json:"action,omitempty"`
	Args   map[string]uint64 `json:"args,omitempty"`
	// Words say the same with the configuration's names.
	Words string `json:"words"`
	// Unused marks a miss that means only that the table's feature does not apply to the frame.
	Unused bool `json:"unused,omitempty"`
}

// Controller is the Port of a copy that is punted.
const Controller = "controller"

// Copy is one that reaches egress. It has no frame if it is dropped there.
type Copy struct {
	Packet
	// To is the AC or PW that it is for, or the class of a punt.
	To     string `json:"to,omitempty"`
	Egress []Step `json:"egress"`
	Drop   *Drop  `json:"drop,omitempty"`
	// Tail is how many bytes of the end of In's frame are still to be added to Frame.
	// It keeps the reply small when a long frame has thousands of copies.
	Tail int `json:"tail,omitempty"`
}

// Expand gives each copy its whole frame.
func (t *Trace) Expand() error {
	for i := range t.Copies {
		c := &t.Copies[i]
		if c.Tail < 0 || c.Tail > len(t.In.Frame) {
			return errors.New("a copy has more of the frame than there is")
		}
		c.Frame, c.Tail = slices.Concat(c.Frame, t.In.Frame[len(t.In.Frame)-c.Tail:]), 0
	}
	return nil
}

// Hex is bytes that are written in hexadecimal.
type Hex []byte

// MarshalText implements encoding.TextMarshaler.
func (h Hex) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, h), nil }

// UnmarshalText allows white space, colons, dots and hyphens between the digits, and 0x before them.
func (h *Hex) UnmarshalText(text []byte) (err error) {
	var digits []byte
	for group := range strings.FieldsFuncSeq(string(text), func(r rune) bool { return strings.ContainsRune(" \t\r\n:.-", r) }) {
		digits = append(digits, strings.TrimPrefix(group, "0x")...)
	}
	if *h, err = hex.AppendDecode(nil, digits); errors.Is(err, hex.ErrLength) {
		return errors.New("the number of hex digits is odd")
	} else if bad, ok := errors.AsType[hex.InvalidByteError](err); ok {
		return fmt.Errorf("%q is not a hex digit", rune(bad))
	}
	return err
}
