package mpls

import "encoding/binary"

// RouterAlert hands a packet to the router's control plane (RFC 3032, 2.1).
const RouterAlert Label = 1

// EntryLength is that of an Entry on the wire.
const EntryLength = 4

// Entry is an entry of a label stack. Its bottom-of-stack bit follows from its place.
type Entry struct {
	Label Label
	TC    uint8
	TTL   uint8
}

const bottomBit = 1 << 8

// DecodeEntry reads the first EntryLength bytes of b.
func DecodeEntry(b []byte) (e Entry, bottom bool) {
	word := binary.BigEndian.Uint32(b)
	return Entry{Label: Label(word >> 12), TC: uint8(word>>9) & 7, TTL: uint8(word)}, word&bottomBit != 0
}

// AppendStack encodes a whole stack, outermost first.
func AppendStack(b []byte, stack []Entry) []byte {
	for i, e := range stack {
		word := uint32(e.Label)<<12 | uint32(e.TC)<<9 | uint32(e.TTL)
		if i == len(stack)-1 {
			word |= bottomBit
		}
		b = binary.BigEndian.AppendUint32(b, word)
	}
	return b
}
