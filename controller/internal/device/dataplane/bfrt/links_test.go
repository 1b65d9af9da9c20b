package bfrt

import (
	"maps"
	"testing"
)

// twoPorts has port 8 up and port 264 down, by the field numbers of bfruntime.proto.
const twoPorts = "\x0a\x1e\x0a\x1c\x08\x81\x80\x84\xf8\x0f\x12\x0c\x0a\x0a\x08\x01\x12\x06\x0a\x04\x00\x00\x00\x08\x1a\x06\x12\x04\x08\x19\x40\x01" +
	"\x0a\x1e\x0a\x1c\x08\x81\x80\x84\xf8\x0f\x12\x0c\x0a\x0a\x08\x01\x12\x06\x0a\x04\x00\x00\x01\x08\x1a\x06\x12\x04\x08\x19\x40\x00"

func TestLinksAreRead(t *testing.T) {
	up := map[uint32]bool{}
	if noteLinks(up, []byte(twoPorts)); !maps.Equal(up, map[uint32]bool{8: true, 264: false}) {
		t.Errorf("got %v", up)
	}
}

func FuzzLinks(f *testing.F) {
	f.Add([]byte(twoPorts))
	f.Add([]byte(twoPorts[:40]))
	f.Fuzz(func(t *testing.T, response []byte) {
		up := map[uint32]bool{}
		if noteLinks(up, response); 4*len(up) > len(response) {
			t.Errorf("%d ports from %d bytes", len(up), len(response))
		}
	})
}
