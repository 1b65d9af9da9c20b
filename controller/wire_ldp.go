package controller

import (
	"github.com/p4vpls/p4vpls/controller/internal/decide/transport"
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
		if link, ok := t.linkOfTwin(a.Interface); ok {
			peer.Links = append(peer.Links, transport.Hop{Link: link, Addr: a.Source})
		}
	}
	t.transport.SetPeer(n.LSRID, peer)
	t.transport.SetGraceful(n.LSRID, n.GracefulRestart && !n.Gone)
	t.telemetry.PublishLDP(n)
}
