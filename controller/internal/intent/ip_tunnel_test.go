package intent

import (
	"net/netip"
	"testing"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
)

const (
	ipTunnels = "NI[default]/mpls/ip-tunnels"
	ipPeer    = ipTunnels + "/peers/peer[192.0.2.2]"
)

// chosenTunnels is a case of leafCases.
const chosenTunnels = ipTunnels + " config/source=198.51.100.1 config/encapsulation=GRE config/fallback=true\n" +
	ipPeer + " config/encapsulation=UDP config/fallback=false config/description=a\n" +
	ipTunnels + "/peers/peer[192.0.2.3] config/encapsulation=MPLS"

func (v baseValues) chosenTunnels() {
	v.Router.IPTunnels = IPTunnels{
		Source: ip("198.51.100.1"), Others: IPTunnel{Kind: fib.GRE, Fallback: true},
		Peers: map[netip.Addr]IPTunnel{ip("192.0.2.2"): {Kind: fib.UDP}, ip("192.0.2.3"): {}},
	}
}

func TestPathRules(t *testing.T) {
	const twoHops = "$LSP[a]/ingress config/destination=192.0.2.2" + oneHop + "$LSP[a]/ingress HOP[1]/config/push-label=17 HOP[1]/config/ip-address="
	for _, c := range []struct {
		lines, at, message string
		lacks              fib.Feature
	}{
		{lines: ipTunnels + " config/fallback=true", at: "fallback", message: "GRE or UDP"},
		{lines: ipPeer + " config/encapsulation=MPLS config/fallback=true", at: "fallback", message: "GRE or UDP"},
		{lines: ipPeer + " config/description=a", at: "encapsulation", message: "required"},
		{lines: ipTunnels + "/peers/peer[192.0.2.1] config/encapsulation=UDP", at: "address", message: "our own"},
		{lines: ipTunnels + " config/encapsulation=UDP config/source=192.0.2.77", at: "source", message: "not the address"},
		{lines: "-NI[blue]\n-$LDP\n" + ipTunnels + " config/encapsulation=UDP", at: "source", message: "no LSR id"},
		{lines: withBGP + "$BGP global/config/router-id=198.51.100.1\n" + ipPeer + " config/encapsulation=GRE", at: "source", message: "BGP peers"},
		{lines: ipPeer + " config/encapsulation=GRE", at: "encapsulation", message: "without IP tunnels", lacks: fib.IPTunnels},
		{lines: twoHops + "198.51.100.2", at: "ip-address", message: "already"},
		{lines: twoHops + "198.51.100.3", at: "lsp-next-hops", message: "without equal-cost paths", lacks: fib.EqualCostPaths},
	} {
		t.Run(c.message, func(t *testing.T) {
			expectFault(t, newPE(t, Options{Lacks: []fib.Feature{c.lacks}}).set(base).try(c.lines), c.at, c.message)
		})
	}
}
