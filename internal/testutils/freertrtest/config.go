package freertrtest

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
)

// VRF is the routing table that holds lo0 and the core links.
const VRF = "v1"

const shell = "server telnet shell\n no login authentication\n no exec authorization\n vrf " + VRF + "\n exit\n"

// Interface returns freeRtr's name for one of its node's interfaces.
func Interface(e *vnet.End) string { return fmt.Sprint("ethernet", slices.Index(e.Node.Ends, e)+1) }

// Underlay configures r's loopback as lo0, and MPLS and LDP on its core links. On
// each link freeRtr takes the link's address as its LSR id, and for PWs the loopback.
func Underlay(r *lab.Router) string {
	config := fmt.Sprintf("vrf definition %[1]s\n rd 1:1\n label-mode per-prefix\n exit\n"+
		"interface loopback0\n vrf forwarding %[1]s\n ipv4 address %[2]s 255.255.255.255\n exit\n", VRF, r.Loopback)
	for _, c := range r.Cores {
		config += fmt.Sprintf("interface %s\n vrf forwarding %s\n ipv4 address %s 255.255.255.252\n mpls enable\n mpls ldp4\n exit\n",
			Interface(c.End), VRF, c.Addr)
	}
	return config
}

// Route configures a static route to a loopback, through the far end of a core link.
func Route(to netip.Addr, via *lab.CoreEnd) string {
	return fmt.Sprintf("ipv4 route %s %s 255.255.255.255 %s\n", VRF, to, via.Far.Addr)
}

// Site plugs a customer's machine into r, before r is started. It returns the machine's
// interface, eth0, which has the address in a /24, and the configuration of a bridge with r's end in it.
func Site(l *lab.Lab, r *lab.Router, name string, addr netip.Addr, bridge int) (*vnet.End, string) {
	node := l.Node(name)
	link, err := l.Net.Connect(r.Node, fmt.Sprint("ac", len(r.Ends)), node, "eth0")
	l.Check(err)
	l.Check(link.B.SetMTU(1500))
	l.Check(node.AddAddress("eth0", netip.PrefixFrom(addr, 24)))
	return link.B, fmt.Sprintf("bridge %[1]d\n mac-learn\n exit\ninterface %[2]s\n bridge-group %[1]d\n exit\n", bridge, Interface(link.A))
}

// PW configures a FEC 128 Ethernet PW in a bridge.
func PW(bridge int, peer netip.Addr, id uint32, controlWord bool) string {
	config := fmt.Sprintf("proxy-profile lo0\n vrf %s\n source loopback0\n exit\n"+
		"vpdn pw%[2]d\n bridge-group %[3]d\n proxy lo0\n target %[4]s\n mtu 1500\n vcid %[2]d\n pwtype ethernet\n", VRF, id, bridge, peer)
	if controlWord {
		config += " control-word\n"
	}
	return config + " protocol pweompls\n exit\n"
}
