package engine

import "testing"

func TestHashPacksFieldsWithoutGaps(t *testing.T) {
	// "123456789" in fields of 4, 64 and 4 bits, around one of an invalid header.
	r := &registers{0, 1, 0x3, 0x1323334353637383, 0xff, 0x9}
	h := Hash{sum: crc16, Inputs: []Field{{2, 4, 1}, {3, 64, 1}, {4, 8, 0}, {5, 4, 1}}}
	const check = 0xbb3d // of CRC-16/ARC
	if got := h.compute(r, new([MaxHashBytes + slack]byte)); got != check {
		t.Errorf("got %#x, want %#x", got, check)
	}
}

func TestInternetChecksum(t *testing.T) {
	// RFC 1071, section 3, and the same with an odd byte more.
	example := []byte{0x00, 0x01, 0xf2, 0x03, 0xf4, 0xf5, 0xf6, 0xf7, 0x30}
	for length, want := range map[int]uint64{8: 0x220d, 9: 0xf20c} {
		if got := csum16(example[:length]); got != want {
			t.Errorf("%d bytes: got %#x, want %#x", length, got, want)
		}
	}
}
