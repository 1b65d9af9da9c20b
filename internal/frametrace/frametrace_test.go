package frametrace

import (
	"bytes"
	"strings"
	"testing"
)

const (
	macs     = "020000000002 020000000001 "
	macWords = "02:00:00:00:00:01 > 02:00:00:00:00:02"
	// inner begins with 4, as an IP packet would.
	inner      = "400000000002 400000000001 0806"
	innerWords = "40:00:00:00:00:01 > 40:00:00:00:00:02, ARP"
)

var described = []struct {
	frame   string
	framing Framing
	want    string
}{
	{macs + "88a8 a064 8100 0014 88b5", Opaque, ", VLAN 100 TPID 0x88a8 priority 5, VLAN 20, type 0x88b5"},
	{macs + "8847 003e8aff 007d0140" + inner, Opaque, ", label 1000 TTL 255 TC 5, label 2000 TTL 64"},
	{macs + "8847 007d0140" + inner, PW, ", label 2000 TTL 64, " + innerWords},
	{macs + "8847 007d0140 00000000" + inner, PWWithControlWord, ", label 2000 TTL 64, control word, " + innerWords},
	{macs + "0800 4500000000004000402f0000 c0000201 c0000202 00008847 007d0140" + inner, PW, ", IPv4 192.0.2.1 > 192.0.2.2, GRE, label 2000 TTL 64, " + innerWords},
	{macs + "0800 450000000000400040110000 c0000201 c0000202 c00019eb00000000 007d0140", PW, ", IPv4 192.0.2.1 > 192.0.2.2, UDP 49152 > 6635, label 2000 TTL 64"},
	{macs + "8100 00", Opaque, ""},
}

func TestHeaders(t *testing.T) {
	for _, c := range described {
		var frame Hex
		if err := frame.UnmarshalText([]byte(c.frame)); err != nil {
			t.Fatal(err)
		}
		if got := strings.Join(Headers(frame, c.framing), ", "); got != macWords+c.want {
			t.Errorf("%s\ngot  %s\nwant %s", c.frame, got, macWords+c.want)
		}
	}
}

func TestBadHex(t *testing.T) {
	for text, want := range map[string]string{"0x01:02 0": "odd", "01g2": "'g' is not a hex digit"} {
		if err := new(Hex).UnmarshalText([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func FuzzHexAndHeaders(f *testing.F) {
	for _, c := range described {
		f.Add([]byte(c.frame), uint8(c.framing))
	}
	f.Fuzz(func(t *testing.T, data []byte, framing uint8) {
		var frame, again Hex
		if frame.UnmarshalText(data) != nil {
			frame = data
		}
		if text, _ := frame.MarshalText(); again.UnmarshalText(text) != nil || !bytes.Equal(frame, again) {
			t.Errorf("%x reads back as %x", frame, again)
		}
		if headers := Headers(frame, Framing(framing%3)); len(headers) > maxHeaders {
			t.Errorf("%d headers", len(headers))
		}
	})
}
