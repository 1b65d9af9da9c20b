package status

import (
	"net/netip"
	"slices"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// TunnelRefused is the Reason of an IP tunnel whose packets ICMP has just turned back.
const TunnelRefused Reason = "TUNNEL_REFUSED"

// Tunnel is what carries the PWs to a peer.
type Tunnel struct {
	Reason Reason // empty when it is resolved
	// Interface, NextHop and Label are those of its first path in use, or of the one that got furthest.
	Interface string
	NextHop   netip.Addr
	Label     mpls.Label
	Static    bool
	// IP is zero for an LSP.
	IP    fib.IPTunnel
	Paths []Path
}

// Equal reports whether two Tunnels say the same.
func (t Tunnel) Equal(o Tunnel) bool {
	return t.Reason == o.Reason && t.Interface == o.Interface && t.NextHop == o.NextHop && t.Label == o.Label &&
		t.Static == o.Static && t.IP == o.IP && slices.Equal(t.Paths, o.Paths)
}

// Path is one of a Tunnel's next hops.
type Path struct {
	Reason    Reason // empty when it carries flows
	Interface string
	NextHop   netip.Addr
	Label     mpls.Label
	Labelled  bool
	// Held says that the route has left it.
	Held bool
}
