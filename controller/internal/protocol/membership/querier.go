package membership

import (
	"cmp"
	"net/netip"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/deadline"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
)

const (
	defaultRobustness  = 2
	lastMemberInterval = time.Second
	// solicitDelay lets the port that called for a query come up at both its ends.
	solicitDelay = time.Second
	// retryDelay follows a general query for which there was no room.
	retryDelay = 200 * time.Millisecond
	// transitTime is allowed for the last answer to a query.
	transitTime = 500 * time.Millisecond
)

// Config describes our own querier. Its times also stand in for those that an older query lacks.
type Config struct {
	// Address is the zero Addr if we never query.
	Address               netip.Addr
	Version               Version
	Interval, MaxResponse time.Duration
}

func (c Config) timing() timing { return timing{defaultRobustness, c.Interval, c.MaxResponse} }

// timing is the querier's, from which RFC 3376, 8 derives the other times.
type timing struct {
	robustness            int
	interval, maxResponse time.Duration
}

func (t timing) membership() time.Duration {
	return time.Duration(t.robustness)*t.interval + t.maxResponse
}

func (t timing) querierPresent() time.Duration { return t.membership() - t.maxResponse/2 }

// Querier is whoever asks for reports.
type Querier struct {
	// Address is the zero Addr for a bridge that queries with none.
	Address netip.Addr
	Version Version
	// Port is 0 if it is we.
	Port fib.BridgePortID
}

type querying struct {
	config Config
	timing timing

	querier      Querier
	querierUntil time.Time // zero while there is none
	// rounds are the first and the latest general query whose answers are still due.
	rounds          []round
	asked, answered time.Time
	revision        int

	nextQuery time.Time
	// startup counts our general queries that are yet to follow each other quickly.
	startup int
	// lastMember has the time of our next query for a group, and toAsk how many are left.
	lastMember deadline.Queue[netip.Addr]
	toAsk      map[netip.Addr]int
}

type round struct{ asked, ends time.Time }

// Query takes a query that arrived on a port. from is the zero Addr if it was all zeros.
func (m *Machine) Query(port fib.BridgePortID, from netip.Addr, q Query, now time.Time) {
	if q.Group.IsValid() {
		if !q.Suppress {
			m.hasten(q, now)
		}
		return
	}
	m.revision++
	if m.elects(from) {
		m.querier = Querier{from, q.Version, port}
		m.timing = timing{cmp.Or(q.Robustness, defaultRobustness), cmp.Or(q.Interval, m.config.Interval), q.MaxResponse}
		m.querierUntil = now.Add(m.timing.querierPresent())
		if port != 0 && m.yieldsTo(from) {
			m.nextQuery, m.startup = m.querierUntil, 0
		}
	}
	// RFC 4541, 2.1.1: a query without an address is not a router's.
	if port != 0 && from.IsValid() {
		m.routers.Set(port, now.Add(m.timing.querierPresent()))
	}
	m.asked = now
	m.rounds = append(m.rounds[:min(len(m.rounds), 1)], round{now, now.Add(q.MaxResponse + transitTime)})
}

// elects reports whether a query from an address makes that the querier: the lowest wins, and any beats none.
func (m *Machine) elects(from netip.Addr) bool {
	holder := m.querier.Address
	return !holder.IsValid() || from.IsValid() && from.Compare(holder) <= 0
}

func (m *Machine) yieldsTo(other netip.Addr) bool {
	return other.IsValid() && m.config.Address.IsValid() && other.Less(m.config.Address)
}

// queries reports whether it is our turn to query.
func (m *Machine) queries() bool { return m.config.Address.IsValid() && !m.yieldsTo(m.querier.Address) }

// Solicit has our querier, if it is elected, ask all hosts again soon.
func (m *Machine) Solicit(now time.Time) {
	if m.queries() {
		m.nextQuery, m.startup = deadline.Earliest(m.nextQuery, now.Add(solicitDelay)), defaultRobustness-1
	}
}

func (m *Machine) askLastMember(group netip.Addr, now time.Time) {
	if !m.queries() {
		return
	}
	if m.toAsk[group] == 0 {
		m.lastMember.Set(group, now)
	}
	lazymap.Put(&m.toAsk, group, defaultRobustness)
}

func (m *Machine) queryDeadline() time.Time {
	at := deadline.Earliest(m.querierUntil, m.nextQuery, m.lastMember.Next())
	if len(m.rounds) > 0 {
		at = deadline.Earliest(at, m.rounds[0].ends)
	}
	return at
}

func (m *Machine) tickQuerying(now time.Time) (queries []Query) {
	for ; len(m.rounds) > 0 && deadline.Due(m.rounds[0].ends, now); m.rounds = m.rounds[1:] {
		m.answered = m.rounds[0].asked
		m.revision++
	}
	if deadline.Due(m.querierUntil, now) {
		m.querier, m.querierUntil, m.timing = Querier{}, time.Time{}, m.config.timing()
		m.rounds, m.answered = nil, time.Time{}
		m.revision++
	}

	ask := func(group netip.Addr, maxResponse time.Duration) {
		q := Query{Version: m.config.Version, Group: group, MaxResponse: maxResponse, Robustness: defaultRobustness, Interval: m.config.Interval}
		m.Query(0, m.config.Address, q, now)
		queries = append(queries, q)
	}
	if deadline.Due(m.nextQuery, now) && !m.bridge.MayQuery(true) {
		m.nextQuery = now.Add(retryDelay)
	}
	if deadline.Due(m.nextQuery, now) {
		if m.nextQuery = now.Add(m.config.Interval); m.startup > 0 {
			m.nextQuery, m.startup = now.Add(m.config.Interval/4), m.startup-1
		}
		ask(netip.Addr{}, m.config.MaxResponse)
	}
	for group := range m.lastMember.Expired(now) {
		if !m.bridge.MayQuery(false) {
			delete(m.toAsk, group) // The join lasts until it is too old.
			continue
		}
		ask(group, lastMemberInterval)
		if m.toAsk[group]--; m.toAsk[group] > 0 {
			m.lastMember.Set(group, now.Add(lastMemberInterval))
		} else {
			delete(m.toAsk, group)
		}
	}
	return queries
}

// Querier returns the elected querier, if there is one.
func (m *Machine) Querier() (Querier, bool) { return m.querier, !m.querierUntil.IsZero() }

// Asked returns the time of the latest general query.
func (m *Machine) Asked() time.Time { return m.asked }

// Answered returns the time of the latest general query that all hosts have had time
// to answer. It is the zero Time while there is no querier.
func (m *Machine) Answered() time.Time { return m.answered }

// Complete reports whether every listener is known.
func (m *Machine) Complete() bool { return !m.answered.IsZero() }

// Revision changes whenever Querier, Routers, Asked or Answered may have.
func (m *Machine) Revision() int { return m.revision }
