package telemetry

import (
	"cmp"
	"context"
	"net/netip"

	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/bgp"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/ldp"
	"github.com/p4vpls/p4vpls/gnmi"
)

const (
	ldpNeighborList = "mpls/signaling-protocols/ldp/neighbors/neighbor"
	adjacencyList   = "hello-adjacencies/hello-adjacency"
	protocolList    = "protocols/protocol"
	bgpNeighborList = "bgp/neighbors/neighbor"
	familyList      = "afi-safis/afi-safi"
)

var (
	labelSpace = number(0)
	vplsFamily = name("L2VPN_VPLS")
)

var restartPhaseNames = map[ldp.RestartPhase]string{
	ldp.NotRestarting: "NOT_RESTARTING", ldp.Reconnecting: "RECONNECTING", ldp.Recovering: "RECOVERING",
}

func (t *Telemetry) writeNeighbors(root *gnmi.Editor, b, old *batch) {
	router, ldpChanged, bgpChanged := t.state.router, b.ldp, b.bgp
	// The names of the default instance and of its BGP are in every neighbour's path.
	if b.router != nil {
		ldpChanged, bgpChanged = t.state.ldp, t.state.bgp
		if old.router.Name != "" {
			instance(root, old.router.Name).Delete("mpls")
			instance(root, old.router.Name).Delete("protocols")
		}
	}
	if router.Name == "" {
		return
	}
	for id, n := range ldpChanged {
		e := instance(root, router.Name)
		if e.Delete(ldpNeighborList, address(id), labelSpace); n != nil {
			t.state.writeLDPNeighbor(e.Entry(ldpNeighborList, address(id), labelSpace), n)
		}
	}
	if router.BGP == nil {
		return
	}
	for addr, n := range bgpChanged {
		e := bgpProtocol(root, router)
		if e.Delete(bgpNeighborList, address(addr)); n != nil {
			writeBGPNeighbor(e.Entry(bgpNeighborList, address(addr)), n, router.BGP.AS)
		}
	}
	if b.router == nil && len(bgpChanged) == 0 {
		return
	}
	for _, n := range router.BGP.Neighbors {
		if _, changed := bgpChanged[n.Address]; changed || b.router != nil {
			writeBGPSettings(bgpProtocol(root, router).Entry(bgpNeighborList, address(n.Address)), n)
		}
	}
}

func (s *state) writeLDPNeighbor(e *gnmi.Editor, n *ldp.Neighbor) {
	state := e.Child("state")
	state.Set("session-state", name(n.State.String()))
	state.Set("transport-address", address(n.TransportAddress))
	state.Set("role", when(n.TransportAddress.IsValid(), choose(n.Active, "ACTIVE", "PASSIVE")))
	state.Set("session-holdtime", when(n.HoldTime != 0, seconds(n.HoldTime)))
	state.Set("max-pdu-length", nonZero(n.MaxPDULength))
	state.Set("up-since", timestamp(n.UpSince))
	state.Set("md5", boolean(n.MD5))
	state.Set("gtsm", boolean(n.GTSM))
	state.Set("graceful-restart", boolean(n.GracefulRestart))
	state.Set("restart-phase", name(restartPhaseNames[n.Restart]))
	state.Set("last-error", text(n.LastError))
	for _, a := range n.Adjacencies {
		entry := adjacency(e, a)
		entry.Set("state/adjacency-type", choose(a.Interface == "", "TARGETED", "LINK"))
		entry.Set("hello-holdtime/state/adjacent", seconds(a.PeerHoldTime))
		entry.Set("hello-holdtime/state/negotiated", seconds(a.HoldTime))
		if a.Interface != "" {
			sub := s.subinterfaceOf(s.linkOf(a.Interface))
			entry.Set("interface-ref/state/interface", name(sub.Interface))
			entry.Set("interface-ref/state/subinterface", number(sub.Index))
		}
	}
}

func adjacency(neighbor *gnmi.Editor, a ldp.Adjacency) *gnmi.Editor {
	return neighbor.Entry(adjacencyList, address(a.Source), address(cmp.Or(a.LocalAddress, netip.IPv4Unspecified())))
}

func (t *Telemetry) router() *intent.Router {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return t.state.router
}

// routerFor returns the default instance, or nil if a client asks for another.
func (t *Telemetry) routerFor(want gnmi.Path) *intent.Router {
	router, key := t.router(), want.Key("network-instance", "name")
	if router.Name == "" || key.IsSet() && key.String() != router.Name {
		return nil
	}
	return router
}

func (t *Telemetry) readLDPCounters(ctx context.Context, want gnmi.Path, root *gnmi.Editor) error {
	router := t.routerFor(want)
	if router == nil {
		return nil
	}
	for _, n := range t.source.LDPNeighbors(ctx) {
		e := instance(root, router.Name).Entry(ldpNeighborList, address(n.LSRID), labelSpace)
		e.Set("state/prefix-labels", number(n.Prefixes))
		e.Set("state/pw-labels", number(n.PWs))
		counters := e.Child("state/counters")
		counters.Set("sessions", number(n.Counters.Sessions))
		counters.Set("messages-sent", number(n.Counters.MessagesSent))
		counters.Set("messages-received", number(n.Counters.MessagesReceived))
		counters.Set("notifications-sent", number(n.Counters.NotificationsSent))
		counters.Set("notifications-received", number(n.Counters.NotificationsReceived))
		counters.Set("mac-withdraws-sent", number(n.Counters.MACWithdrawsSent))
		counters.Set("mac-withdraws-received", number(n.Counters.MACWithdrawsReceived))
		for _, a := range n.Adjacencies {
			entry := adjacency(e, a)
			entry.Set("state/hello-received", number(a.Hellos))
			entry.Set("hello-holdtime/state/hello-expiration", timestamp(a.Expires))
		}
	}
	return nil
}

func bgpProtocol(root *gnmi.Editor, router *intent.Router) *gnmi.Editor {
	return instance(root, router.Name).Entry(protocolList, name("BGP"), name(router.BGP.Protocol))
}

func writeBGPNeighbor(e *gnmi.Editor, n *bgp.NeighborState, localAS uint32) {
	up := n.State == bgp.Established
	state := e.Child("state")
	state.Set("session-state", name(n.State.String()))
	state.Set("peer-type", choose(n.AS == localAS, "INTERNAL", "EXTERNAL"))
	state.Set("router-id", address(n.RouterID))
	state.Set("last-established", timestamp(n.LastEstablished))
	state.Set("established-transitions", number(n.EstablishedTransitions))
	state.Set("last-error", text(n.LastError))
	state.Set("route-target-constraint-active", boolean(n.Constrained))
	state.Set("route-limit-exceeded", boolean(n.MaxRoutesExceeded))
	state.Set("supported-capabilities",
		when(n.Capabilities.VPLS, name("MPBGP")),
		when(n.Capabilities.RouteRefresh, name("ROUTE_REFRESH")),
		when(n.Capabilities.ASN32, name("ASN32")),
		when(n.Capabilities.GracefulRestart, name("GRACEFUL_RESTART")),
		when(n.Capabilities.AddPaths, name("ADD_PATHS")))
	e.Set("timers/state/negotiated-hold-time", when(up, seconds(n.HoldTime)))
	e.Set("transport/state/local-address", address(n.Local.Addr()))
	e.Set("transport/state/local-port", nonZero(n.Local.Port()))
	e.Set("transport/state/remote-address", address(n.Remote.Addr()))
	e.Set("transport/state/remote-port", nonZero(n.Remote.Port()))
	e.Set("graceful-restart/state/peer-restart-time", when(n.Capabilities.GracefulRestart, seconds(n.PeerRestartTime)))
	e.Set("graceful-restart/state/peer-restarting", boolean(n.PeerRestarting))
	e.Set("graceful-restart/state/local-restarting", boolean(n.LocalRestarting))
	e.Entry(familyList, vplsFamily).Set("state/active", boolean(up && n.Capabilities.VPLS))
}

func (t *Telemetry) readBGPCounters(_ context.Context, want gnmi.Path, root *gnmi.Editor) error {
	router := t.routerFor(want)
	if router == nil || router.BGP == nil {
		return nil
	}
	for _, n := range t.source.BGPNeighbors() {
		e := bgpProtocol(root, router).Entry(bgpNeighborList, address(n.Address))
		e.Set("state/messages/sent/UPDATE", number(n.Sent.Updates))
		e.Set("state/messages/sent/NOTIFICATION", number(n.Sent.Notifications))
		e.Set("state/messages/received/UPDATE", number(n.Received.Updates))
		e.Set("state/messages/received/NOTIFICATION", number(n.Received.Notifications))
		e.Set("state/routes-refused", number(n.RoutesRefused))
		e.Entry(familyList, vplsFamily).Set("state/prefixes/received", number(n.RoutesReceived))
	}
	return nil
}
