// Package ldp is the LDP speaker: discovery, sessions, prefix labels and the
// whole of pseudowire signalling. Its user says what it wants, and hears in
// events what was agreed.
//
// One goroutine, [Speaker.Run], owns all state. Calls, packets and timers reach
// it as events, and it never waits for the network or for its user. The session
// and pseudowire procedures are pure state machines (sessionfsm.go, pwfsm.go).
package ldp

import (
	"context"
	"log/slog"
	"net/netip"
	"slices"

	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// Speaker is an LDP speaker. Its methods may be called from any goroutine, also
// before Run. None but Neighbors ever waits: of the calls about one thing that Run
// has yet to see, the last takes effect.
type Speaker struct{ r *router }

// New returns a speaker that is off until it is configured with an LSR id.
func New(log *slog.Logger) *Speaker { return &Speaker{newRouter(log, openKernel)} }

// Run speaks LDP until ctx ends, and returns when all its sockets are closed.
// Peers then get a Shutdown, unless they agreed to keep our labels through a
// restart. A port that cannot be bound is logged and tried again.
func (s *Speaker) Run(ctx context.Context) { s.r.run(ctx) }

// Configure replaces the configuration, and touches only what differs. A session
// gets End-of-LIB as soon as it is up, so set PWs and prefixes first at start.
func (s *Speaker) Configure(c Config) error {
	if err := c.Validate(); err != nil {
		return err
	}
	c = c.withDefaults()
	s.r.requests.edit(func(q *requests) { q.config = &c })
	return nil
}

// SetAddresses replaces the IPv4 addresses that we advertise beside the LSR id and the transport address.
func (s *Speaker) SetAddresses(addrs []netip.Addr) {
	addrs = slices.Clone(addrs)
	s.r.requests.edit(func(q *requests) { q.addresses = &addrs })
}

// AdvertisePrefix binds label to an IPv4 prefix, for all peers.
func (s *Speaker) AdvertisePrefix(prefix netip.Prefix, label mpls.Label) {
	s.r.requests.edit(func(q *requests) { lazymap.Put(&q.prefixes, prefix.Masked(), &label) })
}

// WithdrawPrefix undoes AdvertisePrefix.
func (s *Speaker) WithdrawPrefix(prefix netip.Prefix) {
	s.r.requests.edit(func(q *requests) { lazymap.Put(&q.prefixes, prefix.Masked(), nil) })
}

// SetPW adds or changes a pseudowire, which implies targeted hellos to its peer.
// Setting what is already set sends nothing.
func (s *Speaker) SetPW(key PWKey, pw LocalPW) {
	s.r.requests.edit(func(q *requests) { q.pw(key).set = &pw })
}

// RemovePW undoes SetPW.
func (s *Speaker) RemovePW(key PWKey) {
	s.r.requests.edit(func(q *requests) { *q.pw(key) = pwCall{key: key, remove: true} })
}

// WithdrawMACs sends a MAC withdrawal for a PW that is set, if its session is up.
func (s *Speaker) WithdrawMACs(key PWKey, w MACWithdraw) {
	w.MACs = slices.Clone(w.MACs)
	s.r.requests.edit(func(q *requests) {
		if q.weight >= maxWithdrawals {
			s.r.refuse(RefusedWithdrawLimit)
			return
		}
		q.withdrawals = append(q.withdrawals, MACsWithdrawn{key, w})
		q.weight += 1 + listWeight(len(w.MACs))
	})
}

// DropSession ends the session with a peer that is known to be unreachable, and
// forgets its labels, stale or not. The session is then tried again as usual.
func (s *Speaker) DropSession(peer netip.Addr) {
	s.r.requests.edit(func(q *requests) { lazymap.Put(&q.drops, peer, struct{}{}) })
}

// Ready receives a value when Drain may have events to return.
func (s *Speaker) Ready() <-chan struct{} { return s.r.events.ready }

// Drain returns the waiting events in order. A peer with too many waiting is
// not read from until they are drained.
func (s *Speaker) Drain() []Event { return s.r.events.drain() }

// Neighbors returns all neighbours, by LSR id. It waits for Run to answer, and
// returns nothing once ctx or Run has ended.
func (s *Speaker) Neighbors(ctx context.Context) []Neighbor {
	reply := make(chan []Neighbor, 1)
	select {
	case s.r.inbox <- func() { s.r.obey(); s.r.endTurn(); reply <- s.r.neighbors() }:
		return <-reply
	case <-s.r.done:
	case <-ctx.Done():
	}
	return nil
}

// Refusals returns how many of each kind there have been.
func (s *Speaker) Refusals() map[Refusal]uint64 {
	counts := make(map[Refusal]uint64, refusalKinds)
	for kind := range refusalKinds {
		counts[kind] = s.r.refusals[kind].Load()
	}
	return counts
}
