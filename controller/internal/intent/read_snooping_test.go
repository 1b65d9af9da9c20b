package intent

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/internal/ether"
)

const (
	snoops       = "NI[blue]/multicast config/enabled=true\n"
	querier      = "NI[blue]/multicast/querier/config "
	snoopedPoint = "NI[blue]/CP[ac]/multicast/config "
)

func init() {
	leafCases = append(leafCases, leafCase{"snooping", snoops, func(v baseValues) {
		v.blue.Snooping = &Snooping{MaxGroups: 8192, FloodTime: 65 * sec, Querier: Querier{IGMPVersion: 3, MLDVersion: 2, Interval: 125 * sec, MaxResponse: 10 * sec}}
	}}, leafCase{"snooping in full", snoops + `
		NI[blue]/multicast/config pim=true unregistered=FLOOD router-pseudowires=true maximum-groups=7 flood-time=8
		` + querier + `ipv4-address=203.0.113.9 ipv6-address=fe80::9 igmp-version=2 mld-version=1 query-interval=30 query-max-response-time=3 vlans=0,20
		` + snoopedPoint + `router-port=true fast-leave=true maximum-joins=9 static-groups=239.1.1.1,ff3e::1`, func(v baseValues) {
		v.blue.Snooping = &Snooping{
			PIM: true, FloodUnregistered: true, RouterPWs: true, MaxGroups: 7, FloodTime: 8 * sec,
			Querier: Querier{ip("203.0.113.9"), ip("fe80::9"), 2, 1, 30 * sec, 3 * sec, []ether.VLANID{0, 20}},
			Points:  map[string]SnoopedPoint{"ac": {Router: true, FastLeave: true, MaxJoins: 9, Static: []netip.Addr{ip("239.1.1.1"), ip("ff3e::1")}}},
		}
	}}, leafCase{"snooping switched off", "NI[blue]/multicast config/enabled=false config/pim=true\n" + snoopedPoint + "fast-leave=true", func(baseValues) {}})
}

func TestBadSnoopingIsRefused(t *testing.T) {
	var many []string
	for i := range maxStaticJoins + 1 {
		many = append(many, fmt.Sprintf("239.1.%d.%d", i>>8, i&0xff))
	}
	for _, c := range []struct{ lines, at, message string }{
		{"NI[blue]/multicast config/pim=true", "enabled", "must be set"},
		{querier + "ipv4-address=203.0.113.9", "enabled", "must be set"},
		{snoopedPoint + "router-port=true", "[connection-point-id=ac]/multicast", "no effect"},
		{snoops + l2p2p, "enabled", "L2VSI"},
		{snoops + querier + "ipv4-address=224.0.0.1", "ipv4-address", "unicast"},
		{snoops + querier + "ipv6-address=2001:db8::1", "ipv6-address", "fe80::/10"},
		{snoops + querier + "ipv6-address=fe80::1 igmp-version=2", "igmp-version", "ipv4-address"},
		{snoops + querier + "mld-version=1", "mld-version", "ipv6-address"},
		{snoops + querier + "vlans=5", "vlans", "needs an address"},
		{snoops + querier + "query-interval=10", "query-interval", "longer"},
		{snoops + snoopedPoint + "static-groups=192.0.2.1", "static-groups", "not a multicast"},
		{snoops + snoopedPoint + "static-groups=224.0.0.5", "static-groups", "always flooded"},
		{snoops + snoopedPoint + "static-groups=ff02::5", "static-groups", "always flooded"},
		{snoops + snoopedPoint + "static-groups=" + strings.Join(many, ","), "[connection-point-id=ac]", "256 static groups"},
	} {
		expectFault(t, newPE(t, Options{}).set(base).try(c.lines), c.at, c.message)
	}
	expectFault(t, newPE(t, Options{Lacks: []fib.Feature{fib.GroupSnooping}}).try(base+snoops), "enabled", "compiled without multicast snooping")
}
