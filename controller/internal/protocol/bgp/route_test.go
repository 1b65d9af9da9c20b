package bgp

import (
	"encoding/hex"
	"testing"
)

func TestParseRDAndRouteTarget(t *testing.T) {
	for _, c := range []struct{ text, rd, target string }{
		{"65000:4294967295", "0000fde8ffffffff", "0002fde8ffffffff"},
		{"192.0.2.1:7", "0001c00002010007", "0102c00002010007"},
		{"65536:65535", "000200010000ffff", "020200010000ffff"},
	} {
		if rd, err := ParseRD(c.text); err != nil || hex.EncodeToString(rd[:]) != c.rd || rd.String() != c.text {
			t.Errorf("ParseRD(%q) = %x (%v), %v", c.text, rd[:], rd, err)
		}
		if rt, err := ParseRouteTarget("route-target:" + c.text); err != nil || hex.EncodeToString(rt[:]) != c.target || rt.String() != c.text {
			t.Errorf("ParseRouteTarget(%q) = %x (%v), %v", c.text, rt[:], rt, err)
		}
	}
	for _, text := range []string{"", "1", "1:", ":1", "1:2:3", "-1:1", "65536:65536", "192.0.2.1:65536", "4294967296:1", "::1:1"} {
		if rd, err := ParseRD(text); err == nil {
			t.Errorf("ParseRD(%q) = %v, want an error", text, rd)
		}
	}
}
