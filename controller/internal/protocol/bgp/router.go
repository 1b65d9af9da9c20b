package bgp

import (
	"cmp"
	"log/slog"
	"maps"
	"net/netip"
	"slices"
	"time"
)

const (
	// retryInterval paces the tries to listen, and to set a key.
	retryInterval = time.Second
	// deferralTime bounds the wait for all neighbours' routes (RFC 4724, 4.1).
	deferralTime = 30 * time.Second
)

// network is what a router needs of TCP. No call waits for a peer.
type network interface {
	// listen has router.accept called for each connection. The keys are those of RFC 2385.
	listen(at netip.AddrPort, keys map[netip.Addr]string) error
	setKey(remote netip.Addr, key string) error
	stopListening()
	// dial has done called later, as another event of the router.
	dial(n Neighbor, ttl uint8, done func(link, error)) (cancel func())
}

// link is a connection. Its events are router.received, written and closed.
type link interface {
	local() netip.AddrPort
	remote() netip.AddrPort
	setTTL(uint8) error
	// write is not called again before router.written.
	write([]byte)
	// close sends last if it can do so soon.
	close(last []byte)
}

// router is the whole protocol, without I/O or a clock. Its owner sets now,
// reports events, and then calls flush.
type router struct {
	log     *slog.Logger
	network network
	now     time.Time

	config    Config
	rib       *rib
	neighbors map[netip.Addr]*neighbor
	sessions  map[link]*session
	listening bool
	clusters  set[netip.Addr] // those that we reflect for
	transit   bool            // one neighbour's routes can go to another

	everOn    bool
	restarted bool      // the switch kept forwarding for an earlier process
	deferring bool      // so we send no routes until we have our neighbours'
	retryAt   time.Time // zero unless something failed
	giveUpAt  time.Time // zero unless we wait for End-of-RIB

	// What the reader has yet to hear.
	endOfRIB bool
	removed  set[netip.Addr]
}

func newRouter(log *slog.Logger, n network) *router {
	r := &router{log: log, network: n, neighbors: map[netip.Addr]*neighbor{}, sessions: map[link]*session{}, removed: set[netip.Addr]{}}
	r.rib = newRIB(func(key prefix) {
		for _, s := range r.sessions {
			if s.state == Established {
				s.touch(key)
			}
		}
	})
	return r
}

// after returns when a timer expires; one of no length never does.
func (r *router) after(d time.Duration) time.Time {
	if d == 0 {
		return time.Time{}
	}
	return r.now.Add(d)
}

func (r *router) passed(t time.Time) bool { return !t.IsZero() && !r.now.Before(t) }

func (r *router) apply(req requests) {
	for name, route := range req.routes {
		if route == nil {
			r.rib.discard(nil, item{nlri: name.encode()})
		} else if err := r.originate(route); err != nil {
			r.log.Error("BGP cannot send our route", "rd", route.RD, "ve", route.VEID, "offset", route.Offset, "err", err)
		}
	}
	if len(req.imports) > 0 {
		r.rib.setImports(req.imports)
		r.askAnew()
	}
	if req.config != nil {
		r.configure(*req.config)
	}
	for addr, independent := range req.failures {
		if n := r.neighbors[addr]; n != nil {
			n.pathFailed(independent)
		}
	}
}

func (r *router) originate(route *Route) error {
	if err := route.check(); err != nil {
		return err
	}
	return r.rib.announce(nil, item{nlri: route.encode()}, route.attributes(), false)
}

func (r *router) askAnew() {
	for _, s := range r.sessions {
		s.membershipsChanged = true
	}
}

func (r *router) configure(c Config) {
	if c.AS == 0 {
		c.Neighbors = nil
	}
	wanted := map[netip.Addr]Neighbor{}
	for _, n := range c.Neighbors {
		wanted[n.Address] = n
	}
	reset := !r.config.sameSessions(c)
	for addr, n := range r.neighbors {
		switch want, stays := wanted[addr]; {
		case !stays:
			r.stop(n, &notification{code: peerDeconfigured})
			delete(r.neighbors, addr)
			r.removed.add(addr)
		case !want.Enabled:
			r.stop(n, shutdown(want.ShutdownMessage))
		case reset || !n.config.sameSession(want):
			r.stop(n, &notification{code: configurationChange})
		}
	}
	if reset {
		r.network.stopListening()
		r.listening, r.restarted, r.deferring, r.giveUpAt = false, false, false, time.Time{}
	}
	if reset && c.AS != 0 {
		r.everOn, r.restarted = true, c.Restarted && !r.everOn
		r.deferring, r.giveUpAt = r.restarted && c.GracefulRestart.Enabled, r.after(deferralTime)
	}

	r.config, r.clusters = c, set[netip.Addr]{}
	passesOn := false
	for addr, want := range wanted {
		n := r.neighbors[addr]
		if n == nil {
			n = &neighbor{router: r, log: r.log.With("neighbor", addr)}
			r.neighbors[addr] = n
			delete(r.removed, addr)
		}
		n.config, n.external = want, want.AS != c.AS
		n.Address, n.AS, n.Enabled = addr, want.AS, want.Enabled
		if want.ReflectorClient {
			r.clusters.add(want.ClusterID)
		}
		passesOn = passesOn || want.ReflectorClient || n.external
	}
	if transit := passesOn && len(wanted) > 1; transit != r.transit {
		r.transit = transit
		r.askAnew()
	}
	r.startNeighbors()
}

func (r *router) stop(n *neighbor, why *notification) {
	if n.running && n.config.Password != "" {
		if err := r.network.setKey(n.Address, ""); err != nil {
			n.log.Error("BGP cannot remove the key", "err", err)
		}
	}
	n.stop(why)
}

// startNeighbors starts those that should run and do not. What fails is tried again.
func (r *router) startNeighbors() {
	r.retryAt = time.Time{}
	if r.config.AS == 0 {
		return
	}
	listenErr := r.listen()
	if listenErr != nil {
		r.retryAt = r.after(retryInterval)
	}
	for _, n := range r.neighbors {
		if n.running || !n.Enabled {
			continue
		}
		err := cmp.Or(n.config.check(r.config.AS), listenErr)
		if err == nil && n.config.Password != "" {
			err = r.network.setKey(n.Address, n.config.Password)
		}
		if err == nil {
			n.start()
			continue
		}
		if err.Error() != n.obstacle {
			n.log.Error("BGP cannot start the session", "err", err)
		}
		n.obstacle, r.retryAt = err.Error(), r.after(retryInterval)
	}
}

// listen has the keys in place from the first connection on.
func (r *router) listen() error {
	if r.listening {
		return nil
	}
	keys := map[netip.Addr]string{}
	for addr, n := range r.neighbors {
		if n.Enabled && n.config.Password != "" && n.config.check(r.config.AS) == nil {
			keys[addr] = n.config.Password
		}
	}
	err := r.network.listen(r.config.Listen, keys)
	r.listening = err == nil
	return err
}

// shutDown is the end of the process, which is a restart as far as peers know.
func (r *router) shutDown() {
	r.network.stopListening()
	for _, n := range r.neighbors {
		if s := n.established; s != nil && s.ours.GracefulRestart && s.theirs.GracefulRestart {
			s.lose("this PE is stopping")
		}
		n.stop(shutdown(cmp.Or(n.config.ShutdownMessage, "p4vpls is stopping")))
	}
}

func (r *router) accept(l link) {
	if n := r.neighbors[l.remote().Addr()]; n != nil {
		n.accept(l)
	} else {
		l.close(nil)
	}
}

func (r *router) received(l link, data []byte) {
	if s := r.sessions[l]; s != nil {
		s.receive(data)
	}
}

func (r *router) written(l link) {
	if s := r.sessions[l]; s != nil {
		s.writeDue = time.Time{}
	}
}

func (r *router) closed(l link, why error) {
	if s := r.sessions[l]; s != nil {
		s.lose(why.Error())
	}
}

// tick runs the timers.
func (r *router) tick() {
	if r.passed(r.retryAt) {
		r.startNeighbors()
	}
	for _, n := range r.neighbors {
		n.tick()
	}
}

// flush sends what the events have called for.
func (r *router) flush() {
	if !r.giveUpAt.IsZero() {
		r.checkEndOfRIB()
	}
	for _, s := range r.sessions {
		s.flush()
	}
}

func (r *router) checkEndOfRIB() {
	awaited, awaitedToSend := false, false
	for _, n := range r.neighbors {
		if n.Enabled && !n.sentItsRoutes() && !r.passed(r.giveUpAt) {
			// RFC 4724, 4.1: one that is restarting too would wait for us in turn.
			awaited, awaitedToSend = true, awaitedToSend || n.established == nil || !n.peer.restarting
		}
	}
	r.deferring = r.deferring && awaitedToSend
	if !awaited {
		r.giveUpAt, r.endOfRIB = time.Time{}, true
	}
}

func (r *router) snapshots() []NeighborState {
	var all []NeighborState
	for _, addr := range slices.SortedFunc(maps.Keys(r.neighbors), netip.Addr.Compare) {
		all = append(all, r.neighbors[addr].snapshot())
	}
	return all
}

func (r *router) takeEvents() Events {
	e := Events{EndOfRIB: r.endOfRIB, NeighborsRemoved: slices.Collect(maps.Keys(r.removed))}
	e.Removed, e.Updated = r.rib.takeNews()
	for _, n := range r.neighbors {
		now := n.snapshot()
		if state := now.withoutCounters(); state != n.published {
			n.published, e.Neighbors = state, append(e.Neighbors, now)
		}
	}
	r.endOfRIB = false
	clear(r.removed)
	return e
}

func (s NeighborState) withoutCounters() NeighborState {
	s.Sent, s.Received, s.RoutesReceived, s.RoutesRefused = Messages{}, Messages{}, 0, 0
	return s
}
