package freertrtest

import (
	"fmt"
	"net/netip"

	"github.com/p4vpls/p4vpls/internal/lab"
)

// IPTunnel takes the place of [Route]: labelled packets for the peer go in "GRE" or "UDP", from lo0.
//
// To freeRtr a tunnel is an interface, and its PWs follow the route to their peer. So that route leads
// into the tunnel, and a policy sends all IP, the tunnel's own too, over the core link.
func IPTunnel(encapsulation string, peer netip.Addr, via *lab.CoreEnd) string {
	mode, server := "gre", ""
	if encapsulation == "UDP" {
		// Its tunnel takes only packets from port 6635. Its server takes the others.
		mode = "mplsudp"
		server = fmt.Sprintf("interface template1\n vrf forwarding %[1]s\n ipv4 address 10.255.1.1 255.255.255.252\n mpls enable\n exit\n"+
			"server mplsudp pw\n clone template1\n vrf %[1]s\n exit\n", VRF)
	}
	return server + fmt.Sprintf(`interface tunnel1
 tunnel vrf %[1]s
 tunnel source loopback0
 tunnel destination %[2]s
 tunnel mode %[3]s
 vrf forwarding %[1]s
 ipv4 address 10.255.0.1 255.255.255.252
 mpls enable
 exit
ipv4 route %[1]s %[2]s 255.255.255.255 10.255.0.2
access-list to-peer
 permit all any all %[2]s 255.255.255.255 all
 exit
ipv4 pbr %[1]s to-peer %[1]s interface %[4]s nexthop %[5]s
`, VRF, peer, mode, Interface(via.End), via.Far.Addr)
}
