package tests

import (
	byteorder "encoding/binary"
	"testing"

	"github.com/gopacket/gopacket"

	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

const (
	etherTypeIPv4 = 0x0800
	etherTypeMPLS = 0x8847
)

// A stackEntry is a label as it was on the wire.
type stackEntry struct {
	label mpls.Label
	ttl   uint8
}

// labelStack splits an MPLS frame into its labels, the top first, and what follows them.
func labelStack(f vnet.Frame) (stack []stackEntry, rest []byte) {
	rest = f.Payload
	for bottom := f.Type != etherTypeMPLS; !bottom && len(rest) >= 4; rest = rest[4:] {
		entry := byteorder.BigEndian.Uint32(rest)
		stack, bottom = append(stack, stackEntry{mpls.Label(entry >> 12), uint8(entry)}), entry&0x100 != 0
	}
	return stack, rest
}

// labelled returns a payload for an MPLS frame: the labels, the top first, and then rest.
func labelled(rest []byte, labels ...mpls.Label) []byte {
	var b []byte
	for i, label := range labels {
		entry := uint32(label)<<12 | 64
		if i == len(labels)-1 {
			entry |= 0x100
		}
		b = byteorder.BigEndian.AppendUint32(b, entry)
	}
	return append(b, rest...)
}

// onTheWire returns how a customer's frame looked when it came to a tap on a core link.
func onTheWire(l *lab.Lab, tap *vnet.Tap, customer vnet.Frame) ([]stackEntry, []byte) {
	return labelStack(l.AwaitFrame(tap, customer.SamePayload))
}

func serialize(t testing.TB, layers ...gopacket.SerializableLayer) []byte {
	t.Helper()
	buf := gopacket.NewSerializeBuffer()
	if err := gopacket.SerializeLayers(buf, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, layers...); err != nil {
		t.Fatal(err)
	}
	return buf.Bytes()
}
