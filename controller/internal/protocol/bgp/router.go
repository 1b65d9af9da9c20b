package bgp

import (
	"context"
	"log/slog"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/osrg/gobgp/v4/api"
)

const (
	retryInterval = time.Second
	// auditInterval is for routes that GoBGP rejects: it keeps them and says nothing.
	auditInterval = 10 * time.Second
	// eagerTime is how long a new neighbour is tried at GoBGP's shortest interval.
	eagerTime = 30 * time.Second
)

// router is the state that Speaker.Run owns. It keeps GoBGP in step with the
// configuration and our routes.
type router struct {
	log       *slog.Logger
	config    Config
	own       map[NLRI]Route // by prefix
	server    *server        // nil while BGP is off or cannot start
	neighbors map[netip.Addr]*neighbor

	everOn    bool
	restarted bool      // until the server first starts
	retryAt   time.Time // zero unless something failed
	giveUpAt  time.Time // zero unless we wait for End-of-RIB
	auditAt   time.Time
	busyUntil time.Time // GoBGP's counters may move until then

	// What the speaker has yet to pass on.
	ledger      ledger
	endOfRIB    bool
	changed     map[netip.Addr]bool
	unpublished bool
}

func newRouter(log *slog.Logger) *router {
	return &router{log: log, own: map[NLRI]Route{}, neighbors: map[netip.Addr]*neighbor{}, changed: map[netip.Addr]bool{}}
}

func (r *router) apply(req requests) {
	// Withdrawals go first, since their labels may be in the new routes.
	for prefix, route := range req.routes {
		// GoBGP would keep a block with other labels as a second route.
		if old, ok := r.own[prefix]; ok && (route == nil || route.NLRI != old.NLRI) {
			delete(r.own, prefix)
			if r.server != nil {
				r.logRoute(old.NLRI, r.server.withdraw(old.NLRI))
			}
		}
	}
	for prefix, route := range req.routes {
		if route != nil {
			r.own[prefix] = *route
			if r.server != nil {
				r.logRoute(route.NLRI, r.server.advertise(*route))
			}
		}
	}
	if c := req.config; c != nil {
		if !r.everOn && c.AS != 0 {
			r.everOn, r.restarted = true, c.Restarted
		}
		r.config = *c
		r.reconcile()
	}
	r.busyUntil = time.Now().Add(retryInterval)
}

func (r *router) logRoute(n NLRI, err error) {
	if err != nil {
		r.log.Error("BGP cannot send our route", "rd", n.RD, "ve", n.VEID, "offset", n.Offset, "err", err)
	}
}

// reconcile changes what differs from the configuration.
func (r *router) reconcile() {
	c := r.config
	id := identity{c.AS, c.RouterID, c.Listen}
	if r.server != nil && r.server.identity != id {
		r.server.stop(false)
		r.server = nil
		for _, n := range r.neighbors {
			r.forgetSession(n)
		}
	}
	r.retryAt, r.unpublished = time.Time{}, true
	var startErr error
	if c.AS == 0 {
		c.Neighbors = nil
	} else if r.server == nil {
		startErr = r.start(id)
	}

	gone := maps.Clone(r.neighbors)
	for _, want := range c.Neighbors {
		delete(gone, want.Address)
		n := r.neighbors[want.Address]
		if n == nil {
			n = newNeighbor(want.Address, &r.ledger, r.log)
			r.neighbors[want.Address] = n
		}
		before := n.NeighborState
		n.AS, n.Enabled = want.AS, want.Enabled
		err := startErr
		if err == nil {
			err = r.reconcileNeighbor(n, want)
		}
		if err != nil {
			if err.Error() != n.LastError {
				n.log.Error("BGP cannot start the session", "err", err)
			}
			n.LastError, r.retryAt = err.Error(), time.Now().Add(retryInterval)
		}
		if n.NeighborState != before {
			r.changed[n.Address] = true
		}
	}
	for addr, n := range gone {
		r.deleteSession(n)
		delete(r.neighbors, addr)
		r.changed[addr] = true
	}
	if r.server != nil {
		r.restarted = false
	}
}

func (r *router) start(id identity) error {
	s, err := startServer(id, r.log)
	if err != nil {
		r.retryAt = time.Now().Add(retryInterval)
		return err
	}
	r.server, r.giveUpAt = s, time.Now().Add(deferralTime)
	for _, route := range r.own {
		r.logRoute(route.NLRI, s.advertise(route))
	}
	return nil
}

func (r *router) reconcileNeighbor(n *neighbor, want Neighbor) error {
	gr := r.config.GracefulRestart
	if !n.config.sameSession(want) || !n.graceful.sameCapability(gr) {
		r.deleteSession(n)
	}
	if !want.Enabled {
		return nil
	}
	err := want.check(r.config.AS)
	switch {
	case err != nil:
	case !n.added:
		err = r.addSession(n, want, gr)
	case n.config != want:
		err = r.server.updatePeer(want, gr)
	}
	if err == nil {
		n.added, n.config, n.graceful = true, want, gr
	}
	return err
}

// addSession sets ConnectRetry aside at first. A PE that has just started often has
// no route yet, and its first try would cost it a whole interval.
func (r *router) addSession(n *neighbor, want Neighbor, gr GracefulRestart) error {
	eager := !want.Passive && want.ConnectRetry > minConnectRetry
	if eager {
		want.ConnectRetry = minConnectRetry
	}
	err := r.server.addPeer(want, gr, r.restarted)
	if eager && err == nil {
		n.eagerUntil = time.Now().Add(eagerTime)
	}
	return err
}

// relax gives GoBGP the configured ConnectRetry. It reads that only when it starts
// to connect, so a neighbour that it is still trying has to be added anew.
func (r *router) relax(n *neighbor) {
	n.eagerUntil = time.Time{}
	if n.State == Established {
		if err := r.server.updatePeer(n.config, n.graceful); err != nil {
			n.log.Error("BGP cannot set the connect retry time", "err", err)
		}
		return
	}
	restarted := n.LocalRestarting
	r.deleteSession(n)
	if n.added = r.server.addPeer(n.config, n.graceful, restarted) == nil; !n.added {
		r.retryAt = time.Now() // reconcile reports it
	}
}

func (r *router) deleteSession(n *neighbor) {
	if !n.added {
		return
	}
	if err := r.server.deletePeer(n.config, n.graceful); err != nil {
		n.log.Error("BGP cannot remove the session", "err", err)
	}
	r.forgetSession(n)
}

func (r *router) forgetSession(n *neighbor) {
	n.added, n.State, n.pardonAt, n.eagerUntil = false, Idle, time.Time{}, time.Time{}
	n.MaxRoutesExceeded, n.PeerRestarting, n.LocalRestarting = false, false, false
	n.onDown()
	n.rib.dropAll()
	r.changed[n.Address] = true
}

// shutDown is the end of the process, which is a restart as far as peers know.
func (r *router) shutDown() {
	if r.server == nil {
		return
	}
	var connections []connection
	for _, n := range r.neighbors {
		if n.State == Established && n.graceful.Enabled && n.Capabilities.GracefulRestart {
			connections = append(connections, connection{n.Local, n.Remote})
		}
	}
	if err := hangUp(connections); err != nil {
		r.log.Warn("BGP neighbours may lose reflected routes", "err", err)
	}
	r.server.stop(r.config.GracefulRestart.Enabled)
}

func (r *router) reports() <-chan report {
	if r.server == nil {
		return nil
	}
	return r.server.reports
}

func (r *router) onReport(rep report) {
	now := time.Now()
	r.busyUntil = now.Add(retryInterval)
	for _, e := range r.server.echoes.take() {
		if n, nlri := r.session(e.neighbor), r.server.own[e.nlri]; n != nil && nlri.VEID != 0 {
			n.rib.remove(n.rib.key(nlri, 0))
		}
	}
	switch {
	case rep.path != nil:
		if n := r.session(rep.path.PeerAddress); n != nil {
			n.onPath(now, rep.path)
		}
	case rep.endOfRIB != nil:
		if n := r.session(rep.endOfRIB.PeerAddress); n != nil {
			n.onEndOfRIB()
			r.checkEndOfRIB(now)
		}
	case rep.peer != nil:
		n := r.session(rep.peer.Conf.NeighborAddress)
		if n == nil {
			return
		}
		if n.onState(now, rep.peer.State); n.State == Established {
			t := rep.peer.Transport
			n.Local = netip.AddrPortFrom(t.LocalAddress.Unmap(), uint16(t.LocalPort))
			n.Remote = netip.AddrPortFrom(n.Address, uint16(t.RemotePort))
			if !n.eagerUntil.IsZero() {
				r.relax(n)
			}
		}
		r.readDetails(n.Address.String())
		r.changed[n.Address], r.unpublished = true, true
	}
}

func (r *router) session(addr netip.Addr) *neighbor {
	if n := r.neighbors[addr]; n != nil && n.added {
		return n
	}
	return nil
}

// readDetails asks GoBGP about one neighbour, or about all if address is empty.
func (r *router) readDetails(address string) {
	// It fails only if the server has stopped.
	_ = r.server.gobgp.ListPeer(context.Background(), &api.ListPeerRequest{Address: address}, func(p *api.Peer) {
		addr, _ := netip.ParseAddr(p.GetConf().GetNeighborAddress())
		if n := r.session(addr); n != nil {
			n.onDetails(p)
			if p.GetState().GetSessionState() == api.PeerState_SESSION_STATE_ESTABLISHED {
				r.resend(n)
			}
			for _, family := range p.GetAfiSafis() {
				r.limitRoutes(n, family.GetState().GetReceived())
			}
		}
	})
}

// resend repeats our routes once to a new session. GoBGP sends its table a moment
// before it counts the session as up, and a route that comes between is lost.
func (r *router) resend(n *neighbor) {
	if !n.owedResend || n.LocalRestarting {
		return
	}
	n.owedResend = false
	if err := r.server.resend(n.Address); err != nil {
		n.log.Error("BGP cannot repeat our routes", "err", err)
	}
}

// limitRoutes stands in for GoBGP's prefix limit, which walks all of a
// neighbour's routes on each update.
func (r *router) limitRoutes(n *neighbor, held uint64) {
	if n.MaxRoutesExceeded || held <= uint64(n.config.MaxRoutes) {
		return
	}
	const why = "too many routes"
	n.MaxRoutesExceeded, n.LastError, n.pardonAt = true, why, time.Now().Add(penaltyTime)
	n.log.Error("BGP neighbour sent "+why, "limit", n.config.MaxRoutes)
	if err := r.server.disablePeer(n.Address, why); err != nil {
		n.log.Error("BGP cannot close the session", "err", err)
	}
}

// tick runs the timers, and reports whether any counter may have moved.
func (r *router) tick(now time.Time) bool {
	passed := func(t time.Time) bool { return !t.IsZero() && !now.Before(t) }
	if passed(r.retryAt) {
		r.reconcile()
	}
	if r.server == nil {
		return false
	}
	for _, n := range r.neighbors {
		if passed(n.staleAt) {
			n.dropStale()
			r.unpublished = true
		}
		if passed(n.eagerUntil) && n.State < OpenSent {
			r.relax(n)
		}
		if passed(n.pardonAt) {
			n.pardonAt, n.MaxRoutesExceeded = time.Time{}, false
			if err := r.server.enablePeer(n.Address); err != nil {
				n.log.Error("BGP cannot start the session", "err", err)
			}
		}
	}
	r.checkEndOfRIB(now)
	if r.busyUntil.IsZero() && now.Before(r.auditAt) {
		return false
	}
	r.auditAt = now.Add(auditInterval)
	if passed(r.busyUntil) {
		r.busyUntil = time.Time{}
	}
	r.readDetails("")
	return true
}

func (r *router) checkEndOfRIB(now time.Time) {
	if r.giveUpAt.IsZero() {
		return
	}
	for _, n := range r.neighbors {
		if n.added && !n.sentItsRoutes(now) && now.Before(r.giveUpAt) {
			return
		}
	}
	r.giveUpAt, r.endOfRIB = time.Time{}, true
}

func (r *router) takeEvents() Events {
	e := Events{EndOfRIB: r.endOfRIB}
	e.Removed, e.Updated = r.ledger.take()
	for _, addr := range slices.SortedFunc(maps.Keys(r.changed), netip.Addr.Compare) {
		if n := r.neighbors[addr]; n != nil {
			e.Neighbors = append(e.Neighbors, n.snapshot())
		} else {
			e.NeighborsRemoved = append(e.NeighborsRemoved, addr)
		}
	}
	r.endOfRIB = false
	clear(r.changed)
	return e
}
