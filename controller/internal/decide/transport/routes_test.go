package transport

import (
	"net/netip"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/p4vpls/p4vpls/controller/internal/status"
)

func TestRoutesAreASnapshotWithLabels(t *testing.T) {
	table, subnet := newTable(), netip.MustParsePrefix("10.0.0.0/24")
	table.SetRoute(peerPrefix, []Hop{hop1, hop2})
	table.SetRoute(subnet, []Hop{hop1, hop2})
	table.Bind(lsr2, subnet, 77)
	table.Resolve()
	routes := table.Routes()
	table.SetRoute(peerPrefix, nil)

	got := map[string][]status.NextHop{}
	for r := range routes {
		got[r.Prefix.String()] = r.NextHops
	}
	want := map[string][]status.NextHop{
		"198.51.100.0/24": {{Interface: "core0"}},
		"203.0.113.0/24":  {{Interface: "core1"}},
		"10.0.0.0/24":     {{Interface: "core0", Address: hop1.Addr}, {Interface: "core1", Address: hop2.Addr, Label: 77, Labelled: true}},
		"192.0.2.2/32": {
			{Interface: "core0", Address: hop1.Addr, Label: 100, Labelled: true},
			{Interface: "core1", Address: hop2.Addr, Label: 200, Labelled: true},
		},
	}
	if diff := cmp.Diff(want, got, cmpopts.EquateComparable(netip.Addr{})); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}
