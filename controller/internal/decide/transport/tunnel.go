package transport

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// These bound the replicas of one flooded frame for one PW.
const (
	// With up to fewPorts core ports, a tunnel has a replica on each.
	fewPorts = 4
	// With more, it has one on each that its route has or has had, up to maxFloodPorts.
	maxFloodPorts = fib.MaxPaths + fewPorts
)

// Tunnel is what the PWs to one peer share.
type Tunnel struct {
	Reason status.Reason // empty when it is resolved
	// DownLink may explain NoRoute.
	DownLink   string
	NextHop    fib.NextHopID
	FloodPorts []fib.PortID
	// Room is how many bytes a frame may have from its PW label on, on every path; 0 when unknown.
	Room int
	// AcceptsIP says that the peer may send in GRE or UDP, whatever we send in.
	AcceptsIP bool
}

func (t Tunnel) equal(o Tunnel) bool {
	return t.Reason == o.Reason && t.DownLink == o.DownLink &&
		t.NextHop == o.NextHop && t.Room == o.Room && t.AcceptsIP == o.AcceptsIP && slices.Equal(t.FloodPorts, o.FloodPorts)
}

type tunnel struct {
	Tunnel
	way
	// entry follows the first path. While there is a group, members have one entry for each path.
	entry    nextHop
	members  map[Hop]*nextHop
	hold     hold
	feedback feedback
	accepted netip.Addr // our address to which the peer may send in IP
	reported status.Tunnel
}

// way is one means of reaching a peer.
type way struct {
	routed paths
	// used are chosen from routed or, while none of that is ready, from those that a hold keeps.
	used   paths
	static bool
	ip     fib.IPTunnel
}

func tunnelKey(peer netip.Addr) string { return "to " + peer.String() }

func memberKey(peer netip.Addr, hop Hop) string { return fmt.Sprint(tunnelKey(peer), " ", viaKey(hop)) }

// Open starts resolving the tunnel to a peer.
func (t *Table) Open(peer netip.Addr) {
	tun := &tunnel{}
	t.tunnels[peer] = tun
	t.resolveTunnel(peer, tun)
}

// Close undoes Open.
func (t *Table) Close(peer netip.Addr) {
	tun := t.tunnels[peer]
	t.writeMembers(peer, tun, nil)
	t.free(&tun.entry, tunnelKey(peer))
	t.acceptIP(peer, tun, netip.Addr{})
	delete(t.tunnels, peer)
	lazymap.Put(&t.out.Tunnels, peer, nil)
}

// Tunnel returns the tunnel to a peer that is open.
func (t *Table) Tunnel(peer netip.Addr) Tunnel {
	return t.tunnels[peer].Tunnel
}

// resolveTunnel reports whether the peer's PWs must be looked at again.
func (t *Table) resolveTunnel(peer netip.Addr, tun *tunnel) bool {
	if tun.entry.id == 0 {
		if id, err := t.nextHopIDs.Take(tunnelKey(peer)); err == nil {
			tun.entry.id = id
		}
	}
	var local netip.Addr
	choice := t.ipTunnels.To(peer)
	if choice.Kind != 0 {
		local = t.ipTunnels.Source
	}
	accepted := t.acceptIP(peer, tun, local)

	var w way
	if choice.Kind == 0 || choice.Fallback {
		w = t.lspWay(peer, &tun.hold, tun.used)
	}
	if choice.Kind != 0 && !w.used.usable() && !t.settling(t.adopted[tun.entry.id], w.routed) {
		w = way{routed: t.ipPaths(peer), ip: fib.IPTunnel{Kind: choice.Kind, Src: local, Dst: peer}}
		w.used = w.routed.choose(tun.used, t.maxPaths)
	}
	tun.way = w

	old, first := tun.Tunnel, w.used.best()
	pathMTU, refused := t.heard(tun)
	if refused && first.reason == "" {
		first.reason = status.TunnelRefused
	}
	if id := t.lsrID(peer); t.failedPeers[id] || t.failedPeers[t.peers[id].TransportAddress] {
		first.reason = status.BFDDown
	}
	if tun.entry.id == 0 || !accepted {
		first.reason = status.NoResources
	}
	switch {
	case first.reason != "":
		t.writeMembers(peer, tun, nil)
		t.write(&tun.entry, first, w.ip)
	case !t.settling(t.adopted[tun.entry.id], w.routed):
		t.writePaths(peer, tun)
	}

	tun.Tunnel = Tunnel{Reason: first.reason, NextHop: tun.entry.id, FloodPorts: t.floodPorts(tun), AcceptsIP: tun.accepted.IsValid()}
	if tun.Reason == "" {
		tun.Room = t.room(tun.way, pathMTU)
	}
	if tun.Reason == status.NoRoute {
		tun.DownLink = t.downLink()
	}
	t.report(peer, tun)
	return !old.equal(tun.Tunnel)
}

// lspWay prefers a static LSP that works, then a signalled one.
func (t *Table) lspWay(peer netip.Addr, h *hold, current paths) way {
	routed, dst := t.signalledPaths(peer), peer
	// An LSR id need not be routed, or have a label.
	if other := t.peers[peer].TransportAddress; !routed.usable() && other.IsValid() && other != peer {
		if o := t.signalledPaths(other); o.best().rank() > routed.best().rank() {
			routed, dst = o, other
		}
	}
	w := way{routed: routed, used: routed.choose(current, t.maxPaths)}
	// This cannot loop: a frame that came back would be under our transit label.
	if held := t.heldPaths(h, routed, t.labelsTo(dst)); held != nil {
		w.used = held.choose(current, t.maxPaths)
	}
	for _, l := range t.static {
		if l.Role != intent.Ingress || l.Destination != peer {
			continue
		}
		if static := t.staticPaths(l.NextHops); static.usable() || !w.used.usable() {
			return way{routed: static, used: static.choose(current, t.maxPaths), static: true}
		}
	}
	return w
}

// acceptIP lets the peer send in IP to local or, if that is the zero Addr, no longer. It reports whether there was room.
func (t *Table) acceptIP(peer netip.Addr, tun *tunnel, local netip.Addr) bool {
	var want *fib.TunnelPeer
	switch {
	case tun.accepted == local:
		return true
	case !local.IsValid():
		t.dirtyTunnels = t.dirtyTunnels || t.ipPeers == intent.MaxIPPeers // another may be waiting
		t.ipPeers--
	case tun.accepted.IsValid():
		want = &fib.TunnelPeer{Local: local}
	case t.ipPeers == intent.MaxIPPeers:
		return false
	default:
		want = &fib.TunnelPeer{Local: local}
		t.ipPeers++
	}
	tun.accepted = local
	lazymap.Put(&t.out.TunnelPeers, peer, want)
	return true
}

// writePaths keeps a group that is down to one path, so that the flows on that path are not touched.
func (t *Table) writePaths(peer netip.Addr, tun *tunnel) {
	if t.adopted[tun.entry.id] {
		delete(t.adopted, tun.entry.id)
		lazymap.Put(&t.out.PathGroups, tun.entry.id, nil) // unless it is written below
	}
	if grouped := len(tun.members) > 0; grouped || len(tun.used) > 1 {
		if !grouped && len(t.groups) >= maxGroups || !t.takeMembers(peer, tun) {
			t.out.PathsRefused++
			tun.used = tun.used[:1]
			t.writeMembers(peer, tun, nil)
		} else {
			t.writeMembers(peer, tun, tun.used)
		}
	}
	t.write(&tun.entry, tun.used[0], tun.ip)
}

// takeMembers gives each used path an id, and reports whether it could.
func (t *Table) takeMembers(peer netip.Addr, tun *tunnel) bool {
	for _, p := range tun.used {
		if tun.members[p.hop] == nil {
			id, err := t.nextHopIDs.Take(memberKey(peer, p.hop))
			if err != nil {
				return false
			}
			lazymap.Put(&tun.members, p.hop, &nextHop{id: id})
		}
	}
	return true
}

// writeMembers makes the tunnel's group of these paths, which have their ids, and frees the rest.
func (t *Table) writeMembers(peer netip.Addr, tun *tunnel, used paths) {
	var ids []fib.NextHopID
	for _, p := range used {
		t.write(tun.members[p.hop], p, tun.ip)
		ids = append(ids, tun.members[p.hop].id)
	}
	t.writeGroup(tun.entry.id, ids)
	for hop, member := range tun.members {
		if !used.has(hop) {
			t.free(member, memberKey(peer, hop))
			delete(tun.members, hop)
		}
	}
}

// floodPorts never drops a port for a failure, which would rewrite the flood groups of every service.
func (t *Table) floodPorts(tun *tunnel) []fib.PortID {
	if len(t.ports) <= fewPorts {
		return t.ports
	}
	ports := map[fib.PortID]bool{}
	for _, p := range slices.Concat(tun.used, tun.routed) {
		if len(ports) < maxFloodPorts {
			ports[p.hop.Link.Port] = true
		}
	}
	for _, port := range tun.FloodPorts {
		if len(ports) < maxFloodPorts && slices.Contains(t.ports, port) {
			ports[port] = true
		}
	}
	return slices.Sorted(maps.Keys(ports))
}

// room returns how many bytes may follow the tunnel's headers in a frame, or 0 if that is unknown.
func (t *Table) room(w way, pathMTU int) (room int) {
	const ethernetHeader = 14
	if pathMTU != 0 {
		room = pathMTU - intent.TunnelOverhead(w.ip.Kind)
	}
	for _, p := range w.used {
		n := t.links[p.hop.Link].MTU - ethernetHeader
		if w.ip.Kind != 0 || p.label != mpls.ImplicitNull {
			n -= intent.TunnelOverhead(w.ip.Kind)
		}
		if n > 0 && (room == 0 || n < room) {
			room = n
		}
	}
	return room
}

func (t *Table) report(peer netip.Addr, tun *tunnel) {
	first := tun.used.best()
	s := status.Tunnel{
		Reason: tun.Reason, Interface: t.links[first.hop.Link].Name, NextHop: first.hop.Addr, Label: first.label,
		Static: tun.static, IP: tun.ip,
	}
	for _, p := range slices.Concat(tun.routed, tun.used).sorted() {
		listed := status.Path{
			Reason: p.reason, Interface: t.links[p.hop.Link].Name, NextHop: p.hop.Addr,
			Label: p.label, Labelled: p.labelled() && tun.ip.Kind == 0, Held: !tun.routed.has(p.hop),
		}
		if p.reason == "" {
			if listed.Reason = tun.Reason; !tun.used.has(p.hop) {
				listed.Reason = status.Standby
			}
		}
		s.Paths = append(s.Paths, listed)
	}
	if !s.Equal(tun.reported) {
		tun.reported = s
		lazymap.Put(&t.out.Tunnels, peer, &s)
	}
}
