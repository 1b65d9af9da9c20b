package transport

import (
	"maps"
	"net/netip"
	"slices"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
	"github.com/p4vpls/p4vpls/controller/internal/status"
)

// maxFloodPorts bounds the replicas of one flooded frame for one PW. With more core
// ports than this, a reroute to another port rewrites the flood groups instead.
const maxFloodPorts = 4

// Tunnel is what the PWs to one peer share.
type Tunnel struct {
	Reason     status.Reason // empty when it is resolved
	NextHop    fib.NextHopID
	FloodPorts []fib.PortID
	// Room is how many bytes a frame may have after its transport label; 0 when unknown.
	Room int
}

type tunnel struct {
	Tunnel
	entry    nextHop
	hop      Hop
	hold     hold
	reported status.Tunnel
}

func tunnelKey(peer netip.Addr) string { return "to " + peer.String() }

// Open starts resolving the tunnel to a peer.
func (t *Table) Open(peer netip.Addr) {
	tun := &tunnel{}
	t.tunnels[peer] = tun
	t.resolveTunnel(peer, tun)
}

// Close undoes Open.
func (t *Table) Close(peer netip.Addr) {
	t.write(&t.tunnels[peer].entry, path{reason: status.NoRoute})
	t.nextHopIDs.Release(tunnelKey(peer))
	delete(t.tunnels, peer)
	lazymap.Put(&t.out.Tunnels, peer, nil)
}

// Tunnel returns the tunnel to a peer that is open.
func (t *Table) Tunnel(peer netip.Addr) Tunnel {
	return t.tunnels[peer].Tunnel
}

// resolveTunnel reports whether the peer's PWs must be looked at again.
func (t *Table) resolveTunnel(peer netip.Addr, tun *tunnel) bool {
	p, static := t.tunnelPath(peer, tun)
	if id := t.lsrID(peer); t.failedPeers[id] || t.failedPeers[t.peers[id].TransportAddress] {
		p.reason = status.BFDDown
	}
	if tun.entry.id == 0 {
		if id, err := t.nextHopIDs.Take(tunnelKey(peer)); err == nil {
			tun.entry.id = id
		} else {
			p.reason = status.NoResources
		}
	}
	tun.hop = p.hop
	t.write(&tun.entry, p)

	s := status.Tunnel{Reason: p.reason, Interface: t.ports[p.hop.Port].Name, NextHop: p.hop.Addr, Label: p.label, Static: static}
	if s != tun.reported {
		tun.reported = s
		lazymap.Put(&t.out.Tunnels, peer, &s)
	}

	old := tun.Tunnel
	tun.Tunnel = Tunnel{Reason: p.reason, NextHop: tun.entry.id, FloodPorts: []fib.PortID{p.hop.Port}, Room: t.room(p)}
	if len(t.ports) <= maxFloodPorts {
		tun.FloodPorts = slices.Sorted(maps.Keys(t.ports))
	}
	return old.Reason != tun.Reason || old.Room != tun.Room || !slices.Equal(old.FloodPorts, tun.FloodPorts)
}

// tunnelPath prefers a static LSP that works, then a signalled one.
func (t *Table) tunnelPath(peer netip.Addr, tun *tunnel) (p path, static bool) {
	p, dst := t.signalledPath(peer, tun.hop), peer
	// An LSR id need not be routed, or have a label.
	if other := t.peers[peer].TransportAddress; p.reason != "" && other.IsValid() && other != peer {
		if o := t.signalledPath(other, tun.hop); o.rank() > p.rank() {
			p, dst = o, other
		}
	}
	// This cannot loop: a frame that came back would be under our transit label.
	p = t.orFormer(&tun.hold, p, t.labelsTo(dst))
	for _, l := range t.static {
		if l.Role != intent.Ingress || l.Destination != peer {
			continue
		}
		s := t.staticPath(l.NextHop, l.Out)
		if s.reason == "" {
			return s, true
		}
		if p.reason != "" {
			p, static = s, true
		}
	}
	return p, static
}
