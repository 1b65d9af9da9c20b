package bgp

import (
	"log/slog"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"
)

const (
	// For eagerTime after a neighbour is configured or lost, it is tried every eagerRetry.
	// A PE that has just started often has no route yet, and its first try would
	// otherwise cost it a whole ConnectRetry.
	eagerTime  = 30 * time.Second
	eagerRetry = 2 * time.Second
	// idleTime is the rest after one end has refused the other's message.
	idleTime = 5 * time.Second
	// settleTime is the silence that stands for End-of-RIB from a neighbour
	// that has not promised one.
	settleTime = time.Second
)

// neighbor opens connections to one peer, and follows the session among them.
type neighbor struct {
	NeighborState
	router   *router
	log      *slog.Logger
	config   Neighbor
	external bool
	running  bool // it is enabled, and nothing is wrong with its configuration

	sessions    []*session // one in each direction at most
	established *session
	peer        open // of the latest session that was established
	dial        *dial

	// lost is why that session ended, and obstacle why the latest try since has failed.
	lost, obstacle string

	retryAt, eagerUntil, idleUntil time.Time
	staleAt                        time.Time // when to drop the stale routes
	published                      NeighborState
}

// dial is a connection that is being opened.
type dial struct{ cancel func() }

// jitter follows RFC 4271, 10.
func jitter(d time.Duration) time.Duration { return d - rand.N(d/4+1) }

func (n *neighbor) snapshot() NeighborState {
	s := n.NeighborState
	switch {
	case !n.running || !n.idleUntil.IsZero():
		s.State = Idle
	case n.dial != nil:
		s.State = Connect
	default:
		s.State = Active
	}
	for _, session := range n.sessions {
		s.State = max(s.State, session.state)
	}
	if s.LastError = n.lost + n.obstacle; n.lost != "" && n.obstacle != "" {
		s.LastError = n.lost + "; since then: " + n.obstacle
	}
	s.PeerRestarting, s.LocalRestarting = !n.staleAt.IsZero(), n.running && n.router.deferring
	return s
}

func (n *neighbor) start() {
	r := n.router
	n.running, n.obstacle, n.retryAt, n.eagerUntil = true, "", r.now, r.after(eagerTime)
	n.tick()
}

// stop ends all that the neighbour has. Without a notification it would keep our routes.
func (n *neighbor) stop(why *notification) {
	n.running = false
	n.cancelDial()
	for len(n.sessions) > 0 {
		n.sessions[0].fail(why)
	}
	n.router.rib.removeAll(n)
	n.obstacle, n.staleAt, n.idleUntil, n.MaxRoutesExceeded = "", time.Time{}, time.Time{}, false
}

func (n *neighbor) cancelDial() {
	if n.dial != nil {
		n.dial.cancel()
		n.dial = nil
	}
}

func (n *neighbor) tick() {
	r := n.router
	for _, s := range slices.Clone(n.sessions) {
		s.tick()
	}
	if r.passed(n.staleAt) {
		n.dropStale()
	}
	if r.passed(n.idleUntil) {
		n.idleUntil, n.MaxRoutesExceeded = time.Time{}, false
	}
	if n.running && !n.config.Passive && n.idleUntil.IsZero() && len(n.sessions) == 0 && r.passed(n.retryAt) {
		n.connect()
	}
}

func (n *neighbor) scheduleRetry() {
	interval := n.config.ConnectRetry
	if !n.router.passed(n.eagerUntil) {
		interval = min(interval, eagerRetry)
	}
	n.retryAt = n.router.after(jitter(interval))
}

func (n *neighbor) connect() {
	if n.dial != nil {
		n.obstacle = "it does not answer: check the route and the MD5 key"
		n.cancelDial()
	}
	n.scheduleRetry()
	d := &dial{}
	n.dial = d
	d.cancel = n.router.network.dial(n.config, n.ttl(), func(l link, err error) {
		switch {
		case n.dial != d && err == nil:
			l.close(nil)
		case n.dial != d:
		case err != nil:
			n.dial, n.obstacle = nil, err.Error()
		default:
			n.dial = nil
			n.open(l, true)
		}
	})
}

func (n *neighbor) ttl() uint8 {
	if n.external {
		return max(n.config.MultihopTTL, 1)
	}
	return maxTTL
}

func (n *neighbor) accept(l link) {
	want := n.config.LocalAddress
	switch old := slices.IndexFunc(n.sessions, func(s *session) bool { return !s.outgoing && s != n.established }); {
	case !n.running || !n.idleUntil.IsZero():
		l.close(nil)
		return
	case want.IsValid() && want != l.local().Addr():
		n.obstacle = "it connects to " + l.local().Addr().String() + ", and our local address is " + want.String()
		l.close(nil)
		return
	case old >= 0:
		n.sessions[old].fail(&notification{code: connectionCollision})
	}
	if err := l.setTTL(n.ttl()); err != nil {
		n.obstacle = err.Error()
		l.close(nil)
		return
	}
	n.open(l, false)
}

// open starts a session in OpenSent.
func (n *neighbor) open(l link, outgoing bool) {
	r := n.router
	gr := r.config.GracefulRestart
	s := &session{neighbor: n, link: l, outgoing: outgoing, state: OpenSent, holdDue: r.after(openTime), ours: open{
		as: r.config.AS, id: r.config.RouterID, holdTime: n.config.HoldTime,
		Capabilities: Capabilities{GracefulRestart: gr.Enabled, Constraint: n.config.Constrain},
		restartTime:  gr.RestartTime, restarting: r.deferring, preserved: r.restarted || n.EstablishedTransitions > 0,
	}}
	var err error
	if s.unsent, err = s.ours.encode(); err != nil {
		n.obstacle = err.Error()
		l.close(nil)
		return
	}
	n.sessions, r.sessions[l] = append(n.sessions, s), s
}

func (n *neighbor) onEstablished(s *session) {
	n.log.Info("BGP session established")
	// RFC 4724, 4.2: old routes are of use only if the peer kept forwarding.
	if !n.staleAt.IsZero() && s.theirs.preserved && s.theirs.goBGP == n.peer.goBGP {
		n.staleAt = n.router.after(n.router.config.GracefulRestart.StaleTime)
	} else {
		n.dropStale()
	}
	n.established, n.peer, n.obstacle = s, s.theirs, ""
	n.EstablishedTransitions++
	n.LastEstablished, n.RouterID, n.HoldTime = n.router.now, s.theirs.id, s.holdTime()
	n.Capabilities, n.PeerRestartTime, n.Constrained = s.theirs.Capabilities, s.theirs.restartTime, s.filter != nil
	n.Local, n.Remote = s.link.local(), s.link.remote()
}

func (n *neighbor) onEnded(s *session, e ending) {
	r := n.router
	n.sessions = slices.DeleteFunc(n.sessions, func(other *session) bool { return other == s })
	if e.cause != nil && e.cause.code.refusal() && len(n.sessions) == 0 && n.idleUntil.IsZero() {
		n.idleUntil = r.after(idleTime)
	}
	if s != n.established {
		if n.established == nil && (e.cause == nil || e.cause.code != connectionCollision) {
			if e.cause != nil && e.why != n.obstacle {
				n.log.Warn("BGP session refused", "reason", e.why)
			}
			n.obstacle = e.why
		}
		return
	}

	n.log.Warn("BGP session down", "reason", e.why)
	n.established, n.lost, n.eagerUntil = nil, e.why, r.after(eagerTime)
	n.Local, n.Remote, n.HoldTime, n.Constrained = netip.AddrPort{}, netip.AddrPort{}, 0, false
	n.scheduleRetry()
	if e.restart && s.graceful() {
		if e.cause == nil || e.cause.code != connectionCollision {
			n.dropStale() // RFC 4724, 4.2: they do not outlast a second restart
		}
		r.rib.markStale(n)
		n.staleAt = r.now.Add(s.theirs.restartTime)
	} else {
		r.rib.removeAll(n)
		n.staleAt = time.Time{}
	}
}

func (n *neighbor) dropStale() {
	if !n.staleAt.IsZero() {
		n.router.rib.removeStale(n)
		n.staleAt = time.Time{}
	}
}

// sentItsRoutes reports whether the first exchange of routes is over.
func (n *neighbor) sentItsRoutes() bool {
	s := n.established
	if s == nil {
		return false
	}
	promised := s.ours.GracefulRestart && s.theirs.GracefulRestart
	return s.heardEndOfRIB || !promised && n.router.passed(s.lastUpdate.Add(settleTime))
}

// pathFailed follows RFC 5882, 4.3.2: BFD that shares the fate of the neighbour's
// control plane cannot tell a broken path from a restart.
func (n *neighbor) pathFailed(independent bool) {
	switch s := n.established; {
	case s == nil:
	case s.graceful() && !independent:
		s.lose("BFD has lost the neighbour")
	default:
		s.fail(&notification{code: bfdDown})
	}
}
