package intent

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
)

const (
	group         = "$BGP/peer-groups/peer-group[g]"
	withDiscovery = withBGP + `
NI[blue] config/route-distinguisher=65000:1 $RT/import-route-target=65000:1 $RT/export-route-target=65000:1
NI[blue]/bgp-discovery/config vpls-id=65000:7
`
	withGroup = withBGP + `
-$PEER/config/peer-as
$PEER config/peer-group=g
` + group + ` config/peer-as=65000 config/description=d config/auth-password=k config/shutdown-message=bye config/route-target-constraint=false
` + group + ` transport/config/passive-mode=true transport/config/local-address=lo
` + group + `/timers/config hold-time=10 keepalive-interval=4 connect-retry=5
` + group + `/route-reflector/config route-reflector-client=true route-reflector-cluster-id=258
` + group + `/enable-bfd/config` + fastBFD + "\n"
)

func (v baseValues) member() *BGPNeighbor {
	n := v.bgp()
	*n = BGPNeighbor{
		Address: n.Address, LocalAddress: ip("192.0.2.1"), AS: 65000, Enabled: true, Passive: true, Key: "k",
		Hold: 10 * sec, KeepAlive: 4 * sec, ConnectRetry: 5 * sec, ReflectorClient: true, ClusterID: ip("0.0.1.2"),
		Unconstrained: true, ShutdownMessage: "bye", BFD: fast,
	}
	return n
}

func init() {
	leafCases = append(leafCases, []struct {
		name, lines string
		want        func(v baseValues)
	}{
		{"peer group", withGroup, func(v baseValues) { v.member() }},
		{"neighbour overrides its group", withGroup + `
			$PEER config/shutdown-message=later config/route-target-constraint=true transport/config/passive-mode=false timers/config/hold-time=90
			$PEER route-reflector/config/route-reflector-client=false enable-bfd/config/enabled=false`, func(v baseValues) {
			n := v.member()
			n.ShutdownMessage, n.Unconstrained, n.Passive, n.Hold = "later", false, false, 90*sec
			n.ReflectorClient, n.ClusterID, n.BFD = false, netip.Addr{}, nil
		}},
		{"external group, switched off", withBGP + "$PEER config/peer-as=1 config/peer-group=g\n" +
			group + " ebgp-multihop/config/enabled=true ebgp-multihop/config/multihop-ttl=3 afi-safis/afi-safi[L2VPN_VPLS]/config/enabled=false", func(v baseValues) {
			n := v.bgp()
			n.AS, n.MultihopTTL, n.Enabled = 1, 3, false
		}},
		{"neighbour's BFD", withBGP + "$PEER/enable-bfd/config" + fastBFD, func(v baseValues) { v.bgp().BFD = fast }},
		{"auto-discovery", withDiscovery + "NI[blue]/bgp-discovery/config flow-label=BOTH split-horizon-group=2", func(v baseValues) {
			site := v.site()
			*site = BGPSite{
				RD: site.RD, Import: site.Import, Export: site.Export,
				VPLSID: [8]byte{0, 10, 0xfd, 0xe8, 0, 0, 0, 7}, Group: 2, FlowLabel: FlowLabel{true, true},
			}
		}},
	}...)
}

func TestBGPMistakes(t *testing.T) {
	for lines, want := range map[string]string{
		withBGP + "$PEER config/peer-group=none":                                 "peer-group",
		withGroup + "$PEER timers/config/hold-time=3":                            "must be shorter than the hold time",
		withBGP + "$PEER config/shutdown-message=" + strings.Repeat("é", 65):     "has 130 bytes",
		withDiscovery + "$AC local/config/site-id=1":                             "with a vpls-id LDP does",
		withDiscovery + "NI[blue]/bgp-discovery/config vpls-id=65536:1":          "32-bit AS",
		withDiscovery + withRed + "NI[red]/bgp-discovery/config vpls-id=65000:7": `already that of "blue"`,
		withDiscovery + "-NI[blue]/CP[pw]\n-$LDP":                                "needs LDP",
		withDiscovery + "NI[blue]/CP[pe-192.0.2.7]/EP[e] config/type=LOCAL":      "kept for the sites",
		withBGP + "NI[blue]/bgp-discovery/config vpls-id=65000:7":                "route targets",
	} {
		p := newPE(t, Options{}).set(base)
		tree, _ := p.edit(lines)
		if faults := p.offer(tree); !strings.Contains(fmt.Sprint(faults), want) {
			t.Errorf("%s\ngives %v, want %q", lines, faults, want)
		}
	}
}
