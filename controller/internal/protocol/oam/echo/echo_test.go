package echo

import (
	"encoding/hex"
	"errors"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/p4vpls/p4vpls/controller/ldpwire"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

var (
	here, there = netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("192.0.2.2")
	options     = cmp.Options{cmpopts.EquateComparable(netip.Addr{}, netip.Prefix{}), cmpopts.EquateEmpty()}
	header      = Header{Flags: ValidateFECStack, Type: Request, ReplyMode: ReplyByUDP, Handle: 7, Sequence: 8, Sent: 9}
)

const headerHex = "0001 0001 01 02 00 00 00000007 00000008 0000000000000009 0000000000000000"

func unhex(t testing.TB, text string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

// The bytes follow the figures of RFC 8029.
var examples = map[string]struct {
	Message
	tlvs string
}{
	"prefixes": {
		Message{FECs: []FEC{Prefix{netip.PrefixFrom(there, 32), false}, Prefix{netip.MustParsePrefix("10.0.0.0/8"), true}, Nil{1}}},
		"0001 0020  0001 0005 c0000202 20000000  000e 0005 0a000000 08000000  0010 0004 00001000",
	},
	"FEC 128": {Message{FECs: []FEC{FEC128{here, there, 100, 5}}}, "0001 0014 000a 000e c0000201 c0000202 00000064 0005 0000"},
	"FEC 128, deprecated": {
		Message{FECs: []FEC{FEC128{Remote: there, ID: 100, Type: 4}}}, "0001 0010 0009 000a c0000202 00000064 0004 0000",
	},
	"FEC 129": {
		Message{FECs: []FEC{FEC129{here, there, 5, ldpwire.AttachmentID{Type: 1, Value: "abc"}, ldpwire.AttachmentID{Type: 1}, ldpwire.AttachmentID{Type: 2, Value: "de"}}}},
		"0001 001c 000b 0015 c0000201 c0000202 0005 0103616263 0100 02026465 000000",
	},
	"BGP VPLS": {Message{FECs: []FEC{L2VPNEndpoint{[8]byte{7: 1}, 2, 3, 19}}}, "0001 0014 0008 000e 0000000000000001 0002 0003 0013 0000"},
	"RSVP":     {Message{FECs: []FEC{Foreign{3, "abcd"}}}, "0001 0008 0003 0004 61626364"},
	"mapping": {
		Message{Mappings: []Mapping{{
			MTU: 1500, Interface: Interface{Router: here, Address: there}, Flags: WantArrival,
			Multipath: Multipath{2, []byte{127, 0, 0, 1}}, Labels: []DownstreamLabel{{16, LDP}, {17, Static}},
		}}},
		"0002 001c 05dc 01 02 c0000201 c0000202 02 00 0004 7f000001 000100 03 000111 01",
	},
	"detailed mapping": {
		Message{Mappings: []Mapping{{
			Detailed: true, MTU: 1500, Interface: AllRouters, Code: LabelSwitched, Subcode: 1,
			Multipath: Multipath{2, []byte{127, 0, 0, 1}}, Labels: []DownstreamLabel{{3, LDP}},
		}}},
		"0014 0024 05dc 02 00 e0000002 00000000 08 01 0014  0002 0004 000031 03  0001 0008 02 0004 00 7f000001",
	},
	"the rest": {
		Message{
			Arrival: &Arrival{Interface{Router: here, Address: there}, []mpls.Entry{{Label: 16, TC: 7, TTL: 1}}},
			Errored: []TLV{{99, []byte{1}}}, ReplyTOS: new(uint8(0xb8)), Pad: []byte{CopyPad, 5}, NotUnderstood: []TLV{{100, nil}},
		},
		"0007 0010 01000000 c0000201 c0000202 00010f01  0009 0008 0063 0001 01000000  000a 0004 b8000000  0003 0002 02050000  0064 0000",
	},
}

func TestExamples(t *testing.T) {
	for name, e := range examples {
		e.Header = header
		b := unhex(t, headerHex+e.tlvs)
		if diff := cmp.Diff(b, e.Append(nil)); diff != "" {
			t.Errorf("%s is encoded as (-want +got):\n%s", name, diff)
		}
		got, err := Decode(b)
		if diff := cmp.Diff(e.Message, got, options); err != nil || diff != "" {
			t.Errorf("%s is decoded as %v (-want +got):\n%s", name, err, diff)
		}
	}
}

func TestWhatRoutersAlsoSend(t *testing.T) {
	for tlvs, want := range map[string]Message{
		"0001 0014 000a 0010 c0000201 c0000202 00000064 0005 0000": examples["FEC 128"].Message, // the length counts the zeros
		"0003 0003 01abcd":                      {Pad: []byte{DropPad, 0xab, 0xcd}}, // no padding at the end
		"fc00 0004 00000009 0005 0004 00000009": {},                                 // private, and the vendor's number
		"0001 0008 0022 0004 00000000":          {NotUnderstood: []TLV{{1, []byte{0, 0x22, 0, 4, 0, 0, 0, 0}}}},
	} {
		want.Header = header
		got, err := Decode(unhex(t, headerHex+tlvs))
		if diff := cmp.Diff(want, got, options); err != nil || diff != "" {
			t.Errorf("%s: %v (-want +got):\n%s", tlvs, err, diff)
		}
	}
}

func TestAMalformedMessageKeepsItsHeader(t *testing.T) {
	for _, tlvs := range []string{
		"00", "0001 0008 0001", "0001 0008 0001 0004 c0000202", "0001 000c 0001 0005 c0000202 21000000", "0003 0000", "000a 0001 00000000",
		"0001 0010 000b 000c c0000201 c0000202 0005 01ff", "0002 0004 05dc 0900", "0014 0010 05dc 0200 e0000002 00000000 0000 0004",
	} {
		got, err := Decode(unhex(t, headerHex+tlvs))
		if diff := cmp.Diff(Message{Header: header}, got, options); err == nil || diff != "" {
			t.Errorf("%s: %v (-want +got):\n%s", tlvs, err, diff)
		}
	}
	if _, err := Decode(unhex(t, headerHex)[1:]); !errors.Is(err, ErrNoHeader) {
		t.Errorf("a short header: %v", err)
	}
}

func TestTimestampsCountFrom1900(t *testing.T) {
	if got := TimestampOf(time.Unix(1, 5e8)); got != 0x83aa7e81_80000000 {
		t.Errorf("got %#x", got)
	}
}

func FuzzDecode(f *testing.F) {
	for _, e := range examples {
		f.Add(unhex(f, headerHex+e.tlvs))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		first, err := Decode(b)
		if err != nil || len(b) > 1<<15 {
			return
		}
		// A stack that is not understood hides an earlier one, but not a later one.
		first.NotUnderstood = nil
		second, err := Decode(first.Append(nil))
		if diff := cmp.Diff(first, second, options); err != nil || diff != "" {
			t.Errorf("encoded and decoded again: %v\n%s", err, diff)
		}
	})
}
