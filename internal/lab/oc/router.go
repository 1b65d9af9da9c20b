package oc

import (
	"net/netip"
	"time"

	"github.com/p4vpls/p4vpls/internal/mpls"
)

// Config is a PE's whole configuration.
type Config struct{ *Node }

// New returns an empty configuration.
func New() Config { return Config{newNode("")} }

// Default is the default network instance.
func (c Config) Default() *Node {
	return c.At("network-instances/network-instance[name=default]").Set("config/type", "DEFAULT_INSTANCE")
}

// Route adds a next hop to a static route, and returns the next hop.
func (c Config) Route(to netip.Prefix, via netip.Addr) *Node {
	return c.Routes().At("static[prefix=%s]/next-hops/next-hop[index=%s]", to, via).Set("config/next-hop", via)
}

// DeleteRoute removes a static route with all its next hops.
func (c Config) DeleteRoute(to netip.Prefix) { c.Routes().Delete("static[prefix=" + to.String() + "]") }

// Routes is the container of static routes.
func (c Config) Routes() *Node {
	return c.Default().At("protocols/protocol[identifier=STATIC][name=static]/static-routes")
}

// MPLS is the default instance's mpls container.
func (c Config) MPLS() *Node { return c.Default().At("mpls") }

// ExplicitNull has LDP advertise label 0 for the PE's own addresses.
func (c Config) ExplicitNull() { c.MPLS().Set("global/config/null-label", "EXPLICIT") }

// LDP is the ldp container. LDP is off until global/config/lsr-id is set.
func (c Config) LDP() *Node { return c.MPLS().At("signaling-protocols/ldp") }

// LDPInterface turns link discovery on for a core port.
func (c Config) LDPInterface(name string) *Node {
	return c.LDP().At("interface-attributes/interfaces/interface[interface-id=%s]", name)
}

// LDPTarget adds a targeted peer.
func (c Config) LDPTarget(peer netip.Addr) *Node {
	return c.LDP().At("targeted/address-families/address-family[afi-name=IPV4]/targets/target[remote-address=%s]", peer).
		Set("config/enabled", true)
}

// LDPNeighbor is a peer's entry in the neighbour list.
func (c Config) LDPNeighbor(peer netip.Addr) *Node {
	return c.LDP().At("neighbors/neighbor[lsr-id=%s][label-space-id=0]", peer)
}

// MD5 gives a key to the LDP "global" container, or to an LDPNeighbor.
func (n *Node) MD5(key string) *Node {
	n.At("authentication/config").Set("enable", true).Set("authentication-key", key)
	return n
}

// BFD watches a Route's next hop, an LDPInterface, an LDPTarget, or a BGP neighbour or peer group.
func (n *Node) BFD(interval time.Duration, multiplier int) *Node {
	n.At("enable-bfd/config").Set("enabled", true).Set("detection-multiplier", multiplier).
		Set("desired-minimum-tx-interval", interval.Microseconds()).Set("required-minimum-receive", interval.Microseconds())
	return n
}

// IngressLSP starts a static LSP to a PW peer.
func (c Config) IngressLSP(name string, to, via netip.Addr, out mpls.Label) {
	c.lsp(name).At("ingress").Set("config/destination", to).lspNextHop(via, out)
}

// TransitLSP swaps a label, or pops it when out is implicit null.
func (c Config) TransitLSP(name string, in mpls.Label, via netip.Addr, out mpls.Label) {
	c.lsp(name).At("transit").Set("config/incoming-label", in).lspNextHop(via, out)
}

// EgressLSP ends a static LSP.
func (c Config) EgressLSP(name string, in mpls.Label) {
	c.lsp(name).Set("egress/config/incoming-label", in)
}

func (c Config) lsp(name string) *Node {
	return c.MPLS().At("lsps/static-lsps/static-lsp[name=%s]", name)
}

func (n *Node) lspNextHop(via netip.Addr, out mpls.Label) {
	hop := n.At("lsp-next-hops/lsp-next-hop[index=0]/config").Set("ip-address", via)
	switch out {
	case mpls.ImplicitNull:
		hop.Set("push-label", "IMPLICIT_NULL")
	case mpls.ExplicitNull:
		hop.Set("push-label", "IPV4_EXPLICIT_NULL")
	default:
		hop.Set("push-label", out)
	}
}

// BGP is the bgp container.
type BGP struct {
	*Node
	as uint32
	id netip.Addr
}

// BGP turns BGP on, with the L2VPN VPLS family.
func (c Config) BGP(as uint32, routerID netip.Addr) BGP {
	n := c.Default().At("protocols/protocol[identifier=BGP][name=bgp]/bgp")
	n.At("global").Set("config/as", as).Set("config/router-id", routerID).
		Set("afi-safis/afi-safi[afi-safi-name=L2VPN_VPLS]/config/enabled", true)
	return BGP{n, as, routerID}
}

// Neighbor adds an internal peer, reached from the router id.
func (b BGP) Neighbor(peer netip.Addr) *Node {
	return b.At("neighbors/neighbor[neighbor-address=%s]", peer).Set("config/peer-as", b.as).
		Set("transport/config/local-address", b.id).Set("timers/config/connect-retry", 2)
}

// Group returns the peer group of that name, which it adds if need be.
func (b BGP) Group(name string) *Node {
	return b.At("peer-groups/peer-group[peer-group-name=%s]", name)
}

// Member adds a neighbour that has all its settings from a peer group.
func (b BGP) Member(peer netip.Addr, group string) *Node {
	return b.At("neighbors/neighbor[neighbor-address=%s]", peer).Set("config/peer-group", group)
}

// Client adds a Neighbor whose routes are reflected.
func (b BGP) Client(peer netip.Addr) *Node {
	return b.Neighbor(peer).Set("route-reflector/config/route-reflector-client", true)
}
