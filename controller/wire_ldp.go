package controller

import (
	"github.com/p4vpls/p4vpls/controller/internal/decide/transport"
	"github.com/p4vpls/p4vpls/controller/internal/device/host"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/ldp"
)

func (t *term) onLDPNeighbor(n ldp.NeighborChanged) {
	var peer transport.Peer
	if len(n.Adjacencies) > 0 || n.Restart != ldp.NotRestarting {
		peer.TransportAddress, peer.Distant = n.TransportAddress, n.Distant
	}
	for _, a := range n.Adjacencies {
		if a.Interface == "" {
			continue
		}
		for _, port := range t.ports {
			if host.TwinName(port) == a.Interface {
				peer.Links = append(peer.Links, transport.Hop{Link: fib.CoreLinkID{Port: port}, Addr: a.Source})
			}
		}
	}
	t.transport.SetPeer(n.LSRID, peer)
	t.transport.SetGraceful(n.LSRID, n.GracefulRestart && !n.Gone)
	t.telemetry.PublishLDP(n)
}
