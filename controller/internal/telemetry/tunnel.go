package telemetry

import (
	"fmt"
	"net/netip"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/gnmi"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

var encapsulations = map[fib.IPTunnelKind]string{0: "MPLS", fib.GRE: "GRE", fib.UDP: "UDP"}

func writeTunnels(root *gnmi.Editor, b *batch) {
	for peer, tunnel := range b.tunnels {
		if tunnel == nil {
			root.Delete("tunnels/tunnel", address(peer))
			continue
		}
		var l leaves
		l.addHealth(tunnel.Reason, pathDetail(peer, tunnel.NextHop, tunnel.Reason))
		l.add("state/interface", text(tunnel.Interface))
		l.add("state/next-hop", address(tunnel.NextHop))
		// Zero is explicit null only on an LSP that is resolved.
		labelled := tunnel.IP.Kind == 0 && (tunnel.Reason == "" || tunnel.Label != mpls.ExplicitNull)
		l.add("state/label", when(labelled, number(tunnel.Label)))
		l.add("state/static", boolean(tunnel.Static))
		l.add("state/encapsulation", name(encapsulations[tunnel.IP.Kind]))
		l.add("state/source", address(tunnel.IP.Src))
		e := root.Entry("tunnels/tunnel", address(peer))
		l.write(e)
		writePaths(e, peer, tunnel.Paths)
	}
}

func writePaths(tunnel *gnmi.Editor, peer netip.Addr, paths []status.Path) {
	tunnel.Delete("paths")
	for _, p := range paths {
		var l leaves
		l.addHealth(p.Reason, pathDetail(peer, p.NextHop, p.Reason))
		l.add("state/label", when(p.Labelled, number(p.Label)))
		l.add("state/held", boolean(p.Held))
		l.write(tunnel.Entry("paths/path", name(p.Interface), address(p.NextHop)))
	}
}

func pathDetail(peer, nextHop netip.Addr, reason status.Reason) string {
	hop := "the next hop"
	if nextHop.IsValid() {
		hop = "next hop " + nextHop.String()
	}
	switch reason {
	case status.NoRoute:
		return fmt.Sprintf("no route to %s through a core link that is up", peer)
	case status.NoTransportLabel:
		return fmt.Sprintf("%s has advertised no label for %s/32", hop, peer)
	case status.NextHopUnresolved:
		return hop + " does not answer ARP"
	case status.BFDDown:
		return "BFD says that the path has failed"
	case status.TunnelRefused:
		return fmt.Sprintf("ICMP says that %s has no IP tunnel to us, or that a filter is in the way", peer)
	case status.Standby:
		return "other paths carry the flows"
	}
	return ""
}
