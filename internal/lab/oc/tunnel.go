package oc

import (
	"net/netip"

	"github.com/p4vpls/p4vpls/internal/mpls"
)

// IPTunnels is the container whose config is for every peer that has no IPTunnel.
func (c Config) IPTunnels() *Node { return c.MPLS().At("ip-tunnels") }

// IPTunnel carries the PWs to a peer in "GRE" or "UDP".
func (c Config) IPTunnel(peer netip.Addr, encapsulation string) *Node {
	return c.IPTunnels().At("peers/peer[address=%s]", peer).Set("config/encapsulation", encapsulation)
}

// LSPPath adds the nth next hop to the "ingress" or "transit" of a static LSP, and returns that container.
func (c Config) LSPPath(name, role string, n int, via netip.Addr, out mpls.Label) *Node {
	hop := c.lsp(name).At("%s", role)
	hop.At("lsp-next-hops/lsp-next-hop[index=%d]/config", n).Set("ip-address", via).Set("push-label", out)
	return hop
}
