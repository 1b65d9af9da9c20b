package frametrace

import (
	"encoding/binary"
	"fmt"
	"net/netip"

	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// Framing is what a frame's bytes cannot say of themselves: what follows its labels.
type Framing uint8

// The framings.
const (
	Opaque            Framing = iota // whatever it is, it is not this PE's to look at
	PW                               // a customer's frame
	PWWithControlWord                // the same, after a control word
)

const (
	etherTypeIPv4 = 0x0800
	etherTypeARP  = 0x0806
	etherTypeIPv6 = 0x86dd
	etherTypeMPLS = 0x8847
	protocolUDP   = 17
	protocolGRE   = 47
	portMPLSInUDP = 6635
	// maxHeaders ends the description of a frame that is nothing but tags or labels.
	maxHeaders = 20
)

// Headers describes a frame's headers, outermost first.
func Headers(frame []byte, framing Framing) []string {
	d := dissector{rest: frame, framing: framing}
	d.ethernet()
	return d.headers
}

type dissector struct {
	rest    []byte
	framing Framing
	headers []string
}

// take returns the next n bytes, or nil if the description ends here.
func (d *dissector) take(n int) (b []byte) {
	if len(d.rest) < n || len(d.headers) >= maxHeaders {
		return nil
	}
	b, d.rest = d.rest[:n], d.rest[n:]
	return b
}

func (d *dissector) say(format string, args ...any) {
	d.headers = append(d.headers, fmt.Sprintf(format, args...))
}

func (d *dissector) ethernet() {
	if b := d.take(12); b != nil {
		d.say("%s > %s", ether.MAC(b[6:]), ether.MAC(b))
		d.payload()
	}
}

func (d *dissector) payload() {
	b := d.take(2)
	if b == nil {
		return
	}
	switch kind := binary.BigEndian.Uint16(b); kind {
	case uint16(ether.TPID8100), uint16(ether.TPID88A8), uint16(ether.TPID9100):
		d.tag(ether.TPID(kind))
	case etherTypeMPLS:
		d.labels()
	case etherTypeIPv4:
		d.ipv4()
	case etherTypeIPv6:
		if b := d.take(40); b != nil {
			d.say("IPv6 %s > %s", netip.AddrFrom16([16]byte(b[8:])), netip.AddrFrom16([16]byte(b[24:])))
		}
	case etherTypeARP:
		d.say("ARP")
	default:
		d.say("type %#04x", kind)
	}
}

func (d *dissector) tag(tpid ether.TPID) {
	b := d.take(2)
	if b == nil {
		return
	}
	text := fmt.Sprint("VLAN ", binary.BigEndian.Uint16(b)&0xfff)
	if tpid != ether.TPID8100 {
		text += fmt.Sprintf(" TPID %#x", uint16(tpid))
	}
	if priority := b[0] >> 5; priority != 0 {
		text += fmt.Sprint(" priority ", priority)
	}
	d.say("%s", text)
	d.payload()
}

func (d *dissector) labels() {
	for bottom := false; !bottom; {
		b := d.take(4)
		if b == nil {
			return
		}
		text := fmt.Sprintf("label %d TTL %d", mpls.Label(binary.BigEndian.Uint32(b)>>12), b[3])
		if class := b[2] >> 1 & 7; class != 0 {
			text += fmt.Sprint(" TC ", class)
		}
		d.say("%s", text)
		bottom = b[2]&1 == 1
	}
	framing := d.framing
	d.framing = Opaque // a customer may send MPLS too
	if framing == PWWithControlWord && d.take(4) != nil {
		d.say("control word")
		framing = PW
	}
	if framing == PW {
		d.ethernet()
	}
}

func (d *dissector) ipv4() {
	b := d.take(20)
	if b == nil {
		return
	}
	d.say("IPv4 %s > %s", netip.AddrFrom4([4]byte(b[12:])), netip.AddrFrom4([4]byte(b[16:])))
	if plain := b[0] == 0x45 && binary.BigEndian.Uint16(b[6:])&0x1fff == 0; !plain {
		return
	}
	switch b[9] {
	case protocolGRE:
		if b := d.take(4); b != nil {
			if d.say("GRE"); binary.BigEndian.Uint32(b) == etherTypeMPLS {
				d.labels()
			}
		}
	case protocolUDP:
		if b := d.take(8); b != nil {
			port := binary.BigEndian.Uint16(b[2:])
			if d.say("UDP %d > %d", binary.BigEndian.Uint16(b), port); port == portMPLSInUDP {
				d.labels()
			}
		}
	}
}
