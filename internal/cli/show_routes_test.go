package cli

import (
	"fmt"
	"net/netip"
	"testing"

	"github.com/p4vpls/p4vpls/internal/peclient"
)

func TestRouteFilter(t *testing.T) {
	for arg, want := range map[string]string{
		"":            "[10.0.0.0/8 10.0.0.0/24 10.0.0.7/32 10.1.0.0/16]",
		"10.0.0.7":    "[10.0.0.7/32]",
		"10.0.0.8":    "[10.0.0.0/24]",
		"10.2.0.1":    "[10.0.0.0/8]",
		"192.0.2.1":   "[]",
		"10.0.0.9/24": "[10.0.0.0/24 10.0.0.7/32]",
		"2001:db8::1": `"2001:db8::1" is neither an IPv4 address nor an IPv4 prefix`,
		"10.0.0.0/33": `"10.0.0.0/33" is neither an IPv4 address nor an IPv4 prefix`,
	} {
		var routes []peclient.Route
		for _, prefix := range []string{"10.0.0.0/8", "10.0.0.0/24", "10.0.0.7/32", "10.1.0.0/16"} {
			routes = append(routes, peclient.Route{Prefix: netip.MustParsePrefix(prefix)})
		}
		keep, _, err := routeFilter(arg)
		got := fmt.Sprint(err)
		if err == nil {
			var kept []netip.Prefix
			for _, r := range keep(routes) {
				kept = append(kept, r.Prefix)
			}
			got = fmt.Sprint(kept)
		}
		if got != want {
			t.Errorf("show routes %s: %s, want %s", arg, got, want)
		}
	}
}
