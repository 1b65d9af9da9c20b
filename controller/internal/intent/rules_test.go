package intent

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/internal/yangtree"
)

const (
	redAC     = "NI[red]/CP[x]/EP[e] config/type=LOCAL local/config/interface=ac0\n"
	redPW     = "NI[red]/CP[x]/EP[e] config/type=REMOTE remote/config/remote-system=192.0.2.2 "
	otherVLAN = "IF[ac0]/SUB[2]/vlan/match/"
	oneHop    = " HOP[0]/config/ip-address=198.51.100.2 HOP[0]/config/push-label=16\n"
	routeHop  = "$ROUTE[192.0.2.0/24]/next-hops/next-hop[a]"
	l2p2p     = "NI[blue] config/type=L2P2P\n"
)

func port(name string, id int) string {
	return fmt.Sprintf("IF[%s] config/type=ethernetCsmacd config/id=%d\n", name, id)
}

// Each case is added to base, and draws one fault: at a path with this ending, and with these words.
var ruleCases = []struct{ lines, at, message string }{
	// Interfaces.
	{port("p", 2), "[name=p]/config/id", `already "ac0"`},
	{port("p", 510), "id", "CPU"},
	{port("p", 511), "id", "dropping"},
	{port("p", 512), "id", "from 0 to 511"},
	{"IF[p] config/type=ethernetCsmacd", "id", "required"},
	{port("sixteen-letters!", 3), "name", "longer than 15"},
	{port("1/1", 3), "name", "slash"},
	{port("..", 3), "name", "reserves"},
	{port("vpls1", 3), "name", "twins"},
	{"IF[ac0] config/mtu=81", "mtu", "from 82"},
	{"IF[ac0] config/tpid=TPID_0X9200", "tpid", "TPID_0X9200"},
	{"IF[core0] ethernet/config/mac-address=01:00:00:00:00:01", "mac-address", "group"},
	{"IF[lo] config/id=3", "id", "loopback"},
	{"IF[lo] config/mtu=1500", "mtu", "loopback"},
	{"IF[lo] SUB[0]/ADDR[192.0.2.1]/config/prefix-length=24", "prefix-length", "32"},
	{"IF[lo] SUB[0]/ipv4/neighbors/neighbor[192.0.2.5]/config/link-layer-address=02:00:00:00:00:01", "neighbors", "loopback"},
	{"IF[core0] SUB[0]/ipv4/neighbors/neighbor[198.51.100.1]/config/link-layer-address=02:00:00:00:00:01", "ip", "our own"},
	{"IF[core0] SUB[0]/ipv4/neighbors/neighbor[198.51.100.2]/config/link-layer-address=02:00", "link-layer-address", "48-bit"},
	{"IF[ac0] SUB[0]/ipv4/neighbors/neighbor[198.51.100.2]/config/link-layer-address=02:00:00:00:00:01", "ipv4/neighbors", "needs an address"},
	{"IF[lo] SUB[0]/ADDR[198.51.100.1]/config/prefix-length=32", "ip", `already on "core0"`},
	{"IF[lo] SUB[0]/ADDR[224.0.0.1]/config/prefix-length=32", "ip", "unicast"},
	{"-IF[core0]/SUB[0]/ADDR[198.51.100.1]/config/prefix-length", "prefix-length", "required"},
	{"IF[lo] config/tpid=TPID_0X88A8", "tpid", "no tags"},
	{"IF[lo] SUB[0]/vlan/match/single-tagged/config/vlan-id=1", "vlan", "no tags"},
	{"IF[core0] SUB[0]/storm-control/config/broadcast=1", "storm-control", "for an AC"},
	{"IF[core0] SUB[0]/config/link-local=DROP", "link-local", "for an AC"},

	{"IF[lo] hold-time/config/up=1", "up", "no carrier"},
	{"IF[lo] SUB[0]/ipv4/config/mtu=1500", "mtu", "loopback"},
	{"IF[core0] SUB[0]/ipv4/config/mtu=9000", "mtu", "makes it 1500 at most; set that to 9014"},

	// What instances say of interfaces.
	{"NI[blue] config/router-id=192.0.2.1", "router-id", "default instance"},
	{"NI[default] config/router-id=192.0.2.7", "router-id", "not the address"},
	{"NI[default]/interfaces/interface[x] config/interface=ac0", "[id=x]", "customer port"},
	{"NI[default]/interfaces/interface[x.1] config/mac-pinning=false", "id", `no interface "x"`},
	{mplsPort + "[ac0] config/mpls-enabled=true", "mpls-enabled", "customer"},
	{mplsPort + "[core0] config/mpls-enabled=false\n" + ldpPort + " config/hello-interval=1", "mpls-enabled", "LDP runs"},
	{mplsPort + "[core0] config/mpls-enabled=true\n" + mplsPort + "[core0.0] config/mpls-enabled=false", "interface-id", "already"},

	// Matches and mappings.
	{"IF[ac0] SUB[1]/config/enabled=true", "match", "overlaps subinterface 0: both take all remaining"},
	{"$VLAN match/untagged/config/enabled=true\n" + otherVLAN + "untagged config/enabled=true", "match", "subinterface 1: both take untagged"},
	{vlan10 + otherVLAN + "single-tagged-range/config low-vlan-id=5 high-vlan-id=10", "match", "subinterface 1: both take VLAN 10"},
	{qinq + otherVLAN + "double-tagged-outer-list/config outer-vlan-ids=3,10 inner-vlan-id=20", "match", "outer VLAN 10 with inner VLAN 20"},
	{vlan10 + qinq, "match", "one kind"},
	{"$VLAN/match/single-tagged-range/config low-vlan-id=5 high-vlan-id=4", "high-vlan-id", "below"},
	{"$VLAN/match/single-tagged-range/config low-vlan-id=5", "high-vlan-id", "required"},
	{"$VLAN/match/double-tagged/config outer-vlan-id=5", "inner-vlan-id", "required"},
	{"IF[ac0]/SUB[0]/vlan ingress-mapping/config/vlan-stack-action=POP", "vlan-stack-action", "needs a match on a tag"},
	{"$VLAN match/untagged/config/enabled=true ingress-mapping/config/vlan-stack-action=SWAP ingress-mapping/config/vlan-id=1", "vlan-stack-action", "needs a match on a tag"},
	{vlan10 + "$VLAN/ingress-mapping/config vlan-stack-action=POP pop-count=2", "vlan-stack-action", "double-tagged"},
	{vlan10 + "$VLAN/ingress-mapping/config vlan-stack-action=POP vlan-id=2", "vlan-id", "nothing with POP"},
	{vlan10 + "$VLAN/egress-mapping/config vlan-id=2", "vlan-stack-action", "required"},
	{vlan10 + "$VLAN/egress-mapping/config vlan-stack-action=PUSH", "config/vlan-id", "required"},
	{vlan10 + "$VLAN/egress-mapping/config vlan-stack-action=PUSH vlan-id=2 pop-count=1", "pop-count", "POP alone"},
	{vlan10 + "$VLAN/egress-mapping/config vlan-stack-action=PUSH vlan-id=2 tpid=TPID_ANY", "tpid", "not written"},
	{vlan10 + "$VLAN/egress-mapping/config vlan-stack-action=PUSH vlan-id=2 inner-tpid=TPID_0X8100", "inner-vlan-id", "required"},
	{vlan10 + "$VLAN/egress-mapping/config vlan-stack-action=SWAP vlan-id=2 inner-vlan-id=3", "inner-vlan-id", "PUSH alone"},

	// Services.
	{"NI[other] config/type=DEFAULT_INSTANCE", "[name=other]/config/type", `"default" is already`},
	{"NI[other] config/type=L3VRF", "type", "L3VRF"},
	{"NI[" + strings.Repeat("n", 256) + "] config/type=L2VSI", "name", "1 to 255"},
	{"NI[blue] encapsulation/config/encapsulation-type=VXLAN", "encapsulation-type", "VXLAN"},
	{"NI[default] config/mtu=1400", "mtu", "only when"},
	{"NI[default] fdb/config/mac-learning=true", "fdb", "only when"},
	{"NI[default] config/route-distinguisher=1:1", "route-distinguisher", "for a service"},
	{withRed + redAC, "interface", `already in connection point "ac" of "blue"`},
	{"NI[blue]/CP[x]/EP[e] config/type=LOCAL local/config/interface=ac0", "interface", `already in connection point "ac" of "blue"`},
	{"$AC local/config/interface=core0", "interface", "core link"},
	{"$AC local/config/interface=lo", "interface", "loopback"},
	{"IF[ac0] SUB[0]/ADDR[203.0.113.1]/config/prefix-length=24", "local/config/interface", "core link"},
	{"-IF[ac0]/SUB[0]", "local/config/subinterface", "no subinterface 0"},
	{"-IF[ac0]", "local/config/interface", "no such"},
	{"-$AC/local", "interface", "required"},
	{"-$AC/local\n-$AC/config/type", "type", "required"},
	{"-$AC", "endpoints", "needs an endpoint"},
	{backupPW + "$PW config/precedence=1", "precedence", "alternatives"},
	{backupPW + "NI[blue]/CP[pw] EP[e]/config/precedence=1 EP[b]/config/precedence=1", "precedence", `same as that of endpoint "b"`},
	{"NI[blue]/CP[pw]/config revert=false revert-delay=1", "revert-delay", "revert is false"},
	{"NI[blue]/CP[pw]/config spoke=true split-horizon-group=2", "spoke", "contradicts"},
	{"NI[blue]/CP[ac]/config spoke=true", "spoke", "with a PW"},
	{l2p2p + "-NI[blue]/CP[pw]", "connection-points", "two connection points, not 1"},
	{l2p2p + "NI[blue] fdb/config/mac-aging-time=60", "mac-aging-time", "no MAC table"},
	{l2p2p + staticMAC + " config/connection-point=ac", "mac-table", "no MAC table"},
	{l2p2p + "NI[blue] CP[ac]/config/maximum-entries=1", "maximum-entries", "no MAC table"},
	{l2p2p + "NI[blue] CP[pw]/config/spoke=false", "spoke", "no split horizon"},
	{l2p2p + "$AC local/config/site-id=1", "site-id", "L2VSI"},
	{l2p2p + "NI[blue] config/route-distinguisher=1:1", "route-distinguisher", "L2VSI"},

	// The FDB.
	{"NI[blue] fdb/config/limit-action=DROP", "maximum-entries", "required"},
	{"NI[blue] fdb/mac-mobility/config/hold-time=9", "config/mac-mobility", "hold-time has no effect"},
	{"NI[blue]/fdb/mac-mobility/config mac-mobility=true mac-mobility-threshold=0", "threshold", "from 1"},
	{staticMAC + " config/vlan=0", "connection-point", "required"},
	{staticMAC + " config/connection-point=x", "connection-point", `no connection point "x"`},
	{staticMAC + " interface/interface-ref/config/interface=core0", "interface", "not an AC of this service"},
	{staticMAC + " interface/interface-ref/config/interface=ac0 config/connection-point=pw", "connection-point", "contradicts"},
	{"NI[blue]/MAC[02:00:00:00:00:01,5] config/connection-point=ac", "vlan", "learn-by-vlan"},
	{"NI[blue]/MAC[ff:ff:ff:ff:ff:ff,0] config/connection-point=ac", "mac-address", "group"},

	// PWs.
	{withRed + redPW + "remote/config/virtual-circuit-identifier=100", "virtual-circuit-identifier", `100 to 192.0.2.2 is already in connection point "pw" of "blue"`},
	{withFEC129 + withRed + redPW + "remote/fec129/config/agi=00:0a:fd:e8:00:00:00:64", "agi", "already in"},
	{withStaticPW + withRed + redPW + "remote/static/config/local-label=262201 remote/static/config/remote-label=17", "remote-label", "already in"},
	{withStaticPW + withRed + redPW + "remote/static/config/local-label=262200 remote/static/config/remote-label=18", "local-label", "already in"},
	{"$PW remote/config/remote-system=192.0.2.1", "remote-system", "our own"},
	{"IF[lo] SUB[1]/ADDR[192.0.2.2]/config/prefix-length=32", "remote-system", "our own"},
	{"-IF[lo]\n$LDP global/config/lsr-id=192.0.2.2", "remote-system", "our own"},
	{"$PW remote/config/remote-system=2001:db8::1", "remote-system", "IPv6"},
	{"$PW remote/config/virtual-circuit-identifier=0", "identifier", "from 1"},
	{"-$PW/remote/config/virtual-circuit-identifier", "identifier", "required"},
	{"$PW remote/fec129/config/agi=1:1", "identifier", "FEC 128"},
	{withFEC129 + "$PW remote/fec129/config/saii=192.0.2.1", "taii", "required"},
	{withFEC129 + "$PW remote/fec129/config/agi=65536:1", "agi", "32-bit AS"},
	{withFEC129 + "$PW remote/fec129/config/agi=01:02:03", "agi", "eight bytes"},
	{"$PW remote/config/requested-vlan=1", "requested-vlan", "tagged mode"},
	{"$PW remote/config/description=" + strings.Repeat("d", 81), "description", "carries 80"},
	{"-$LDP", "remote", "lsr-id"},
	{"-NI[default]", "remote", "lsr-id"},
	{withStaticPW + "$PW remote/config/group-id=1", "group-id", "static"},
	{withStaticPW + "$PW remote/static/config/local-label=16", "local-label", "without the control word are 262144 to 362143"},
	{withStaticPW + "$PW remote/config/control-word=true", "local-label", "with the control word are 16 to 99999"},
	{withStaticPW + "$PW remote/config/flow-label=BOTH", "local-label", "786432 to 886431"},
	{withStaticPW + "$PW remote/config/control-word=true remote/static/config/local-label=16\n$LSP[a] egress/config/incoming-label=16", "local-label", `static LSP "a"`},

	// Routes and LSPs.
	{"$ROUTE[2001:db8::/32] config/description=d", "prefix", "IPv6"},
	{"$ROUTE[192.0.2.0/24] config/description=d", "next-hops", "needs a next hop"},
	{"$ROUTE[192.0.2.1/24] next-hops/next-hop[a]/config/next-hop=198.51.100.2", "prefix", "192.0.2.0/24"},
	{routeHop + " config/next-hop=198.51.100.1", "config/next-hop", "our own"},
	{oneRoute + routeHop + " interface-ref/config/interface=ac0", "interface", "not a core port"},
	{oneRoute + "$ROUTE[192.0.2.0/24] next-hops/next-hop[b]/config/next-hop=198.51.100.2", "config/next-hop", "already"},
	{oneRoute + "NI[default]/protocols/protocol[STATIC,t]/static-routes/static[192.0.2.0/24] next-hops/next-hop[a]/config/next-hop=198.51.100.3", "prefix", `protocol "s"`},
	{oneRoute + routeHop + "/enable-bfd/config enabled=true required-minimum-receive=300", "required-minimum-receive", "microseconds"},
	{oneRoute + routeHop + "/enable-bfd/config detection-multiplier=3", "enabled", "no effect"},
	{oneRoute + routeHop + "/enable-bfd/config" + fastBFD + "$ROUTE[0.0.0.0/0]/next-hops/next-hop[a] config/next-hop=198.51.100.2 enable-bfd/config/enabled=true", "enable-bfd/config", "other timers"},
	{"$LSP[a] config/name=a", "[name=a]", "exactly one of"},
	{"$LSP[a] egress/config/incoming-label=100000", "incoming-label", "16 to 99999"},
	{"$LSP[a] egress/config/incoming-label=IMPLICIT_NULL", "incoming-label", "is IMPLICIT_NULL"},
	{"$LSP[a] egress/config/incoming-label=16\n$LSP[b] egress/config/incoming-label=16", "incoming-label", `static LSP "a"`},
	{"$LSP[a] transit/config/incoming-label=16", "lsp-next-hops", "1 to 8 next hops"},
	{"$LSP[a]/ingress" + oneHop, "destination", "required"},
	{"$LSP[a]/ingress config/destination=192.0.2.2" + oneHop + "$LSP[b]/ingress config/destination=192.0.2.2" + oneHop, "destination", "already"},

	// LDP.
	{"$LDP global/config/lsr-id=192.0.2.7", "lsr-id", "not the address of any"},
	{"IF[lo] SUB[0]/ADDR[192.0.2.7]/config/prefix-length=32\n-IF[lo]/SUB[0]/ADDR[192.0.2.1]", "lsr-id", "not the address of any"},
	{"$LDP global/config/lsr-id=2001:db8::1", "lsr-id", "IPv6"},
	{"$LDP global/config/gtsm=false\n-$LDP/global/config/lsr-id", "lsr-id", "required"},
	{"$LDP global/authentication/config/enable=true", "authentication-key", "required"},
	{"$LDP global/authentication/config/authentication-key=hush", "enable", "no effect"},
	{"$LDP/global/authentication/config enable=true authentication-key=" + strings.Repeat("hush", 21), "authentication-key", "1 to 80"},
	{"$LDP/global/graceful-restart/config enabled=true helper-enable=false", "helper-enable", "cannot be false"},
	{"$LDP/global/graceful-restart/config reconnect-time=5", "enabled", "no effect"},
	{"$LDP neighbors/neighbor[192.0.2.2,1]/config/label-space-id=1", "label-space-id", "platform-wide"},
	{"$LDP interface-attributes/interfaces/interface[ac0]/config/hello-interval=1", "interface-id", "not a core port"},
	{ldpPort + " config/hello-interval=1\n-IF[core0]", "interface-id", `no interface "core0"`},
	{ldpPort + " config/hello-interval=1\n$LDP/interface-attributes/interfaces/interface[x] interface-ref/config/interface=core0", "interface", "already"},
	{ldpPort + " config/hello-interval=15", "config", "shorter than the hold time"},
	{ldpPort + " config/hello-holdtime=0", "hello-holdtime", "from 1"},
	{ldpPort + " address-families/address-family[IPV6]/config/enabled=true", "afi-name", "IPv6"},
	{"$TARGET[192.0.2.1] config/enabled=true", "remote-address", "our own"},
	{"$TARGET[192.0.2.2] enable-bfd/config/enabled=true", "]/config/enabled", "no effect"},

	// BGP.
	{"$PEER config/peer-as=1", "config/as", "required"},
	{withBGP + "$BGP global/config/router-id=192.0.2.7", "router-id", "not the address of any"},
	{withBGP + "NI[default]/protocols/protocol[BGP,c] config/enabled=true", "[name=c]", "already runs"},
	{withBGP + "$BGP/global/graceful-restart/config enabled=true restart-time=4096", "restart-time", "4095"},
	{withBGP + "$BGP neighbors/neighbor[192.0.2.1]/config/peer-as=1", "neighbor-address", "our own"},
	{withBGP + "$PEER config/peer-as=0", "peer-as", "from 1"},
	{withBGP + "$PEER timers/config/hold-time=2", "hold-time", "from 3"},
	{withBGP + "$PEER timers/config/keepalive-interval=90", "keepalive-interval", "shorter"},
	{withBGP + "$PEER transport/config/local-address=ac0", "local-address", "neither"},
	{withBGP + "$PEER ebgp-multihop/config/enabled=true", "enabled", "external"},
	{withBGP + "$PEER config/peer-as=1 route-reflector/config/route-reflector-client=true", "client", "internal"},
	{withSite + "-NI[default]/protocols", "route-distinguisher", "needs the protocol BGP"},
	{withSite + "-NI[blue]/config/route-distinguisher", "route-distinguisher", "required"},
	{withSite + "NI[blue] config/route-distinguisher=65536:65536", "route-distinguisher", "16-bit"},
	{withSite + "-NI[blue]/$RT/export-route-target", "export-route-target", "route targets"},
	{withSite + "NI[blue] $RT/import-route-target=192.0.2.256:1", "import-route-target", "IPv4"},
	{withSite + "-$AC/local/config/site-id", "site-id", "needs a site id"},
	{withSite + "NI[blue] bgp-vpls/config/site-id=2", "site-id", "one site"},
	{withSite + "$AC local/config/site-label-block-size=0", "size", "from 1"},
	{withSite + "$AC local/config/site-label-block-offset=65530", "offset", "past the last"},
	{withSite + vlan10 + "NI[blue]/CP[site-2]/EP[e] config/type=LOCAL local/config/interface=ac0 local/config/subinterface=1", "connection-point-id", "discovers"},
	{withSite + withRed + "NI[red] config/route-distinguisher=65000:1 $RT/import-route-target=1:1 $RT/export-route-target=1:1 bgp-vpls/config/site-id=1", "route-distinguisher", `already that of "blue"`},
}

func expectFault(t *testing.T, faults yangtree.Faults, at, message string) {
	t.Helper()
	if len(faults) != 1 || !strings.HasSuffix(faults[0].Path.String(), at) || !strings.Contains(faults[0].Message, message) {
		t.Fatalf("want one fault at ...%s with %q, got %d:\n%v", at, message, len(faults), faults)
	}
	if strings.Contains(faults.Error(), "hush") {
		t.Errorf("the fault shows a secret: %v", faults)
	}
}

func TestRules(t *testing.T) {
	for _, c := range ruleCases {
		t.Run(c.at+" "+c.message, func(t *testing.T) {
			p := newPE(t, Options{}).set(base)
			expectFault(t, p.try(c.lines), c.at, c.message)
			expect(t, p.all, newBaseValues().Change)

			// It is as wrong in a whole configuration.
			if faults := newPE(t, Options{}).try(base + c.lines); len(faults) != 1 {
				t.Errorf("as a whole, want one fault, got:\n%v", faults)
			}
		})
	}
}

func TestAllFaultsAtOnce(t *testing.T) {
	faults := newPE(t, Options{}).try(base + port("p", 2) + withRed + redAC + "$LDP global/config/lsr-id=192.0.2.7")
	expect(t, len(faults), 3)
}

func TestOptions(t *testing.T) {
	p := newPE(t, Options{MaxPort: 1 << 20, ReservedPorts: []fib.PortID{192}, ForeignPorts: true, MaxMACs: 1})
	p.set(base + port("1/1", 510) + port("1/2", 70000) + staticMAC + " config/connection-point=ac")
	expectFault(t, p.try(port("1/3", 192)), "id", "CPU")
	expectFault(t, p.try("NI[blue]/MAC[02:00:00:00:00:02,0] config/connection-point=ac"), "[vlan=0]", "limit of 1 MACs")
}

func TestPortsInUse(t *testing.T) {
	busy := errors.New("has a Linux address")
	options := Options{PortsInUse: func([]string) map[string]error { return map[string]error{"ac0": busy, "mgmt0": busy} }}
	p := newPE(t, options).set(base).set(port("p", 3) + "IF[ac0] config/mtu=9000")
	expectFault(t, p.try(port("mgmt0", 4)), "[name=mgmt0]/name", "Linux address")
	expectFault(t, p.try(vlan10), "[name=ac0]/name", "Linux address")
	expectFault(t, newPE(t, options).set("").try(base), "[name=ac0]/name", "Linux address")
}

func repeat(n int, line func(i int) string) string {
	var b strings.Builder
	for i := range n {
		b.WriteString(line(i) + "\n")
	}
	return b.String()
}

func TestCapacities(t *testing.T) {
	pw := func(i, peer int) string {
		return fmt.Sprintf("NI[blue]/CP[%d]/EP[e] config/type=REMOTE remote/config/remote-system=10.0.%d.%d remote/config/virtual-circuit-identifier=%d", i, peer/256, peer%256, i+1)
	}
	for _, c := range []struct {
		what string
		room int // beside base
		line func(i int) string
	}{
		{"4094 services", fib.MaxVSIs - 1, func(i int) string { return fmt.Sprintf("NI[s%d] config/type=L2VSI", i) }},
		{"8192 customer subinterfaces", fib.MaxACs - 1, func(i int) string {
			return fmt.Sprintf("IF[ac0]/SUB[%d]/vlan/match/double-tagged/config outer-vlan-id=%d inner-vlan-id=%d", i+1, i/4000+1, i%4000+1)
		}},
		{"12288 VLAN match entries", (fib.MaxACMatches - 1) / 22, func(i int) string {
			return fmt.Sprintf("IF[ac0]/SUB[%d]/vlan/match/double-tagged-inner-range/config outer-vlan-id=%[1]d inner-low-vlan-id=1 inner-high-vlan-id=4094", i+1)
		}},
		{"16384 PWs", fib.MaxPWs - 1, func(i int) string { return pw(i, 1) }},
		{"4095 PW peers", fib.MaxNextHops - 1, func(i int) string { return pw(i, i) }},
		{"4095 static LSPs", maxStaticLSPs, func(i int) string { return fmt.Sprintf("$LSP[%d] egress/config/incoming-label=%d", i, i+16) }},
		{"1024 BFD sessions", 1024, func(i int) string {
			return fmt.Sprintf("$TARGET[10.0.%d.%d] config/enabled=true enable-bfd/config/enabled=true", i/256, i%256)
		}},
	} {
		t.Run(c.what, func(t *testing.T) {
			p := newPE(t, Options{}).set(base + repeat(c.room, c.line))
			faults := p.try(c.line(c.room))
			expectFault(t, faults, "", "limit of "+c.what)
			expect(t, faults[0].Kind, yangtree.Capacity)
		})
	}
}
