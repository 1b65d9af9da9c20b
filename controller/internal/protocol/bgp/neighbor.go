package bgp

import (
	"log/slog"
	"net/netip"
	"strings"
	"time"

	"github.com/osrg/gobgp/v4/api"
	"github.com/osrg/gobgp/v4/pkg/apiutil"
	packet "github.com/osrg/gobgp/v4/pkg/packet/bgp"
)

const (
	// settleTime is the silence that stands for End-of-RIB from a neighbour
	// that has not promised one.
	settleTime = time.Second
	// penaltyTime is how long a neighbour that exceeded MaxRoutes stays out.
	penaltyTime = time.Minute

	forwardingPreserved = 0x80 // RFC 4724, 3
)

// neighbor follows one session from what GoBGP reports.
type neighbor struct {
	NeighborState
	log *slog.Logger
	rib adjRIB

	// What GoBGP has been given, if added.
	added    bool
	config   Neighbor
	graceful GracefulRestart

	owedResend bool // see router.resend
	endOfRIB   bool
	lastHeard  time.Time
	staleAt    time.Time // when to drop the stale routes
	pardonAt   time.Time
	eagerUntil time.Time // see router.addSession
}

func newNeighbor(addr netip.Addr, l *ledger, log *slog.Logger) *neighbor {
	return &neighbor{
		NeighborState: NeighborState{Address: addr},
		log:           log.With("neighbor", addr),
		rib:           adjRIB{ledger: l, neighbor: addr, entries: map[ribKey]*ribEntry{}},
	}
}

func (n *neighbor) snapshot() NeighborState {
	s := n.NeighborState
	s.RoutesReceived = len(n.rib.entries)
	return s
}

func (n *neighbor) onPath(now time.Time, p *apiutil.Path) {
	n.lastHeard = now
	nlri, ok := decodeNLRI(p)
	switch {
	case !ok:
		n.RoutesRefused++
	case p.Withdrawal && n.State != Established:
		// GoBGP gives up on a restart at the first connection that fails. staleAt decides.
	case p.Withdrawal:
		n.rib.withdraw(nlri, p.RemoteID)
	case p.Stale || n.State != Established:
		// GoBGP repeats a lost session's routes, replaced ones included.
	default:
		r, err := decodeRoute(nlri, p.Attrs)
		if err == nil {
			err = n.rib.announce(r, p.RemoteID)
		}
		if err != nil {
			n.rib.remove(n.rib.key(nlri, p.RemoteID)) // RFC 7606: treat as withdrawn
			if n.RoutesRefused++; n.RoutesRefused&(n.RoutesRefused-1) == 0 {
				n.log.Warn("BGP route refused", "rd", nlri.RD, "ve", nlri.VEID, "err", err, "refused", n.RoutesRefused)
			}
		}
	}
}

func (n *neighbor) onEndOfRIB() {
	n.endOfRIB = true
	n.dropStale()
}

func (n *neighbor) dropStale() {
	n.rib.dropStale()
	n.staleAt = time.Time{}
}

// sentItsRoutes reports whether the first exchange of routes is over.
func (n *neighbor) sentItsRoutes(now time.Time) bool {
	promised := n.graceful.Enabled && n.Capabilities.GracefulRestart
	return n.endOfRIB || n.State == Established && !promised && now.Sub(n.lastHeard) >= settleTime
}

func (n *neighbor) onState(now time.Time, s apiutil.PeerState) {
	old := n.State
	n.State = sessionState(s.SessionState)
	switch {
	case n.State == Established:
		n.onEstablished(now, s)
	case old == Established:
		n.log.Warn("BGP session down", "reason", s.DisconnectMessage)
		n.onDown()
		if s.DisconnectReason == api.PeerState_DISCONNECT_REASON_GRACEFUL_RESTART {
			n.rib.markStale()
			n.staleAt = now.Add(n.PeerRestartTime)
		} else {
			n.rib.dropAll()
		}
	}
	if n.State == Idle && old != Idle && s.DisconnectMessage != "" && !n.MaxRoutesExceeded {
		n.LastError = explain(s.DisconnectMessage)
	}
}

// explain adds the likely cause to GoBGP's words for an NLRI that it cannot read.
func explain(reason string) string {
	if strings.Contains(reason, "sent") && strings.Contains(reason, "invalid network field") {
		return reason + ": an NLRI was not a label block, such as RFC 6074's auto-discovery route"
	}
	return reason
}

func (n *neighbor) onDown() {
	n.endOfRIB, n.staleAt = false, time.Time{}
	n.Local, n.Remote, n.HoldTime = netip.AddrPort{}, netip.AddrPort{}, 0
}

func (n *neighbor) onEstablished(now time.Time, s apiutil.PeerState) {
	n.log.Info("BGP session established")
	n.EstablishedTransitions++
	n.owedResend = true
	n.LastEstablished, n.lastHeard, n.RouterID = now, now, s.RouterID
	n.Capabilities, n.PeerRestartTime = Capabilities{}, 0
	var preserved, isGoBGP bool
	for _, capability := range s.RemoteCap {
		switch c := capability.(type) {
		case *packet.CapMultiProtocol:
			n.Capabilities.VPLS = n.Capabilities.VPLS || c.CapValue == packet.RF_VPLS
		case *packet.CapRouteRefresh:
			n.Capabilities.RouteRefresh = true
		case *packet.CapFourOctetASNumber:
			n.Capabilities.ASN32 = true
		case *packet.CapAddPath:
			n.Capabilities.AddPaths = true
		case *packet.CapSoftwareVersion:
			isGoBGP = strings.HasPrefix(c.SoftwareVersion, "GoBGP")
		case *packet.CapGracefulRestart:
			n.Capabilities.GracefulRestart, n.PeerRestartTime = true, time.Duration(c.Time)*time.Second
			for _, t := range c.Tuples {
				preserved = preserved || packet.NewFamily(t.AFI, t.SAFI) == packet.RF_VPLS && t.Flags&forwardingPreserved != 0
			}
		}
	}
	// RFC 4724, 4.2: old routes are of use only if the peer kept forwarding.
	if preserved && isGoBGP == n.rib.keyedOnLabels {
		n.staleAt = now.Add(n.graceful.StaleTime)
	} else {
		n.dropStale()
	}
	n.rib.keyedOnLabels = isGoBGP
}

// onDetails takes what GoBGP reports only when asked.
func (n *neighbor) onDetails(p *api.Peer) {
	sent, received := p.GetState().GetMessages().GetSent(), p.GetState().GetMessages().GetReceived()
	n.Sent = Messages{Updates: sent.GetUpdate(), Notifications: sent.GetNotification()}
	n.Received = Messages{Updates: received.GetUpdate(), Notifications: received.GetNotification()}
	n.PeerRestarting = p.GetGracefulRestart().GetPeerRestarting()
	n.LocalRestarting = p.GetGracefulRestart().GetLocalRestarting()
	if n.State == Established {
		n.HoldTime = time.Duration(p.GetTimers().GetState().GetNegotiatedHoldTime()) * time.Second
	}
}

func sessionState(s packet.FSMState) SessionState {
	switch s {
	case packet.BGP_FSM_CONNECT:
		return Connect
	case packet.BGP_FSM_ACTIVE:
		return Active
	case packet.BGP_FSM_OPENSENT:
		return OpenSent
	case packet.BGP_FSM_OPENCONFIRM:
		return OpenConfirm
	case packet.BGP_FSM_ESTABLISHED:
		return Established
	default:
		return Idle
	}
}
