package lab

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"

	"github.com/p4vpls/p4vpls/internal/peclient"
)

// Twin is the Linux interface that a PE makes for its end of a core link.
func (e *CoreEnd) Twin() string { return fmt.Sprint("vpls", slices.Index(e.router.pe.Ports, e.End)+1) }

// gateway is where Linux sends a packet for an address, or the zero Addr.
func (r *Router) gateway(to netip.Addr) (via netip.Addr) {
	_ = r.Do(func() error { // an error means that there is no route
		routes, err := netlink.RouteGet(to.AsSlice())
		if len(routes) > 0 {
			via, _ = netip.AddrFromSlice(routes[0].Gw.To4())
		}
		return err
	})
	return via
}

// AwaitPath waits until both Linux's route and the PE's tunnel to a peer leave by one of its core links.
func (pe *PE) AwaitPath(peer Routed, by *CoreEnd) (tunnel peclient.Tunnel) {
	pe.lab.t.Helper()
	to, want := peer.router(), by.Far.Addr
	pe.lab.Eventually(func() error {
		if via := pe.gateway(to.Loopback); via != want {
			return fmt.Errorf("%s: Linux reaches %s through %v, want %v", pe, to.Name, via, want)
		}
		if tunnel = pe.Tunnel(peer); !tunnel.Up() || tunnel.NextHop != want {
			return fmt.Errorf("%s: Linux reaches %s through %v, but the tunnel is %s through %v", pe, to.Name, want, health(tunnel.Health), tunnel.NextHop)
		}
		return nil
	})
	return tunnel
}

// Tunnel returns the PE's tunnel to a peer, or the zero Tunnel.
func (pe *PE) Tunnel(peer Routed) peclient.Tunnel {
	pe.lab.t.Helper()
	for _, t := range Ask(pe, pe.Client.Tunnels) {
		if t.Peer == peer.router().Loopback {
			return t
		}
	}
	return peclient.Tunnel{}
}

// AwaitPaths waits until the PE's tunnel to a peer spreads its flows over just these core links.
func (pe *PE) AwaitPaths(peer Routed, by ...*CoreEnd) {
	pe.lab.t.Helper()
	pe.lab.Eventually(func() error {
		paths := slices.DeleteFunc(pe.Tunnel(peer).Paths, func(p peclient.TunnelPath) bool { return !p.Up() })
		if !slices.EqualFunc(paths, by, func(p peclient.TunnelPath, e *CoreEnd) bool { return p.NextHop == e.Far.Addr }) {
			return fmt.Errorf("%s's paths to %s are %+v, want %v", pe, peer.router().Name, paths, by)
		}
		return nil
	})
}
