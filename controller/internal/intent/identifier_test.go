package intent

import (
	"encoding/hex"
	"testing"

	"github.com/p4vpls/p4vpls/controller/internal/protocol/bgp"
)

func TestParseRDAndRouteTarget(t *testing.T) {
	for _, c := range []struct{ text, rd, target string }{
		{"65000:4294967295", "0000fde8ffffffff", "0002fde8ffffffff"},
		{"192.0.2.1:7", "0001c00002010007", "0102c00002010007"},
		{"65536:65535", "000200010000ffff", "020200010000ffff"},
	} {
		if rd, err := parseRD(c.text); err != nil || hex.EncodeToString(rd[:]) != c.rd || bgp.RD(rd).String() != c.text {
			t.Errorf("parseRD(%q) = %x, %v", c.text, rd, err)
		}
		rt, err := parseRouteTarget("route-target:" + c.text)
		if err != nil || hex.EncodeToString(rt[:]) != c.target || bgp.RouteTarget(rt).String() != c.text {
			t.Errorf("parseRouteTarget(%q) = %x, %v", c.text, rt, err)
		}
	}
	for _, text := range []string{"", "1", "1:", ":1", "1:2:3", "-1:1", "65536:65536", "192.0.2.1:65536", "4294967296:1", "::1:1"} {
		if rd, err := parseRD(text); err == nil {
			t.Errorf("parseRD(%q) = %x, want an error", text, rd)
		}
	}
}

func FuzzParseRD(f *testing.F) {
	f.Add("65000:1")
	f.Add("192.0.2.1:7")
	f.Fuzz(func(t *testing.T, text string) {
		rd, err := parseRD(text)
		if again, _ := parseRD(bgp.RD(rd).String()); err == nil && again != rd {
			t.Errorf("%q is %x, and comes back as %x", text, rd, again)
		}
	})
}
