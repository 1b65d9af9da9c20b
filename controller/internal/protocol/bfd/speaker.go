package bfd

import (
	"cmp"
	"context"
	"io"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"
)

// queueLength bounds the packets that wait for the speaker's goroutine.
const queueLength = 4 * MaxSessions

// Speaker runs sessions. Only Run blocks, and any goroutine may call the rest.
type Speaker struct {
	log     *slog.Logger
	network network

	reconfigured chan struct{}
	arrivals     chan arrival
	due          chan *session
	events       chan []Event

	mu       sync.Mutex
	wanted   []Session
	statuses map[Key]Status
	counters Counters

	// Run owns the rest.
	sessions        map[Key]*session
	byDiscriminator map[uint32]*session
	byPeer          map[peerKey][]*session
	listeners       map[uint16]io.Closer
	pending         []Event // at most one for each session
	done            <-chan struct{}
}

// New returns a speaker, which has no sockets until it has sessions.
func New(log *slog.Logger) *Speaker {
	return &Speaker{
		log:             log,
		network:         hostNetwork{},
		reconfigured:    make(chan struct{}, 1),
		arrivals:        make(chan arrival, queueLength),
		due:             make(chan *session),
		events:          make(chan []Event),
		statuses:        map[Key]Status{},
		sessions:        map[Key]*session{},
		byDiscriminator: map[uint32]*session{},
		byPeer:          map[peerKey][]*session{},
		listeners:       map[uint16]io.Closer{},
	}
}

// SetSessions replaces the wanted sessions. New timers do not disturb a
// session, and the peer of one that goes is told AdminDown.
func (s *Speaker) SetSessions(sessions []Session) {
	s.mu.Lock()
	s.wanted = slices.Clone(sessions)
	s.mu.Unlock()
	select {
	case s.reconfigured <- struct{}{}:
	default:
	}
}

// Events delivers the sessions that are new, or whose state changed at either end.
// Events that wait for the reader are merged.
func (s *Speaker) Events() <-chan []Event { return s.events }

// Sessions returns all sessions, ordered by key.
func (s *Speaker) Sessions() []Status {
	s.mu.Lock()
	all := slices.Collect(maps.Values(s.statuses))
	s.mu.Unlock()
	slices.SortFunc(all, func(a, b Status) int {
		return cmp.Or(a.Peer.Compare(b.Peer), a.Local.Compare(b.Local), cmp.Compare(a.Interface, b.Interface))
	})
	return all
}

// Counters returns what the speaker has refused so far.
func (s *Speaker) Counters() Counters {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.counters
}

func (s *Speaker) count(counter *uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	*counter++
}

// Run serves until ctx ends. It then tells each peer AdminDown, so that a
// restart of the controller is not taken for a failure of the path.
func (s *Speaker) Run(ctx context.Context) error {
	s.done = ctx.Done()
	for {
		var events chan<- []Event
		if len(s.pending) > 0 {
			events = s.events
		}
		select {
		case <-ctx.Done():
			for _, x := range s.byDiscriminator {
				s.retire(x)
				s.remove(x)
			}
			return nil
		case <-s.reconfigured:
			s.reconfigure()
		case a := <-s.arrivals:
			s.receive(a)
		case x := <-s.due:
			// After a stall, packets that came in time must count before a timer does.
			for range len(s.arrivals) {
				s.receive(<-s.arrivals)
			}
			s.advance(x)
		case events <- s.pending:
			s.pending = nil
		}
	}
}

func (s *Speaker) reconfigure() {
	s.mu.Lock()
	list := s.wanted
	s.mu.Unlock()

	wanted := make(map[Key]Session, len(list))
	for _, c := range list {
		err := c.check()
		if _, repeated := wanted[c.Key]; repeated {
			err = errRepeated
		} else if len(wanted) == MaxSessions {
			err = errTooMany
		}
		if err != nil {
			s.log.Error("BFD session refused", "peer", c.Peer, "err", err)
			s.count(&s.counters.RefusedSessions)
			continue
		}
		wanted[c.Key] = c.withDefaults()
	}

	for k, x := range s.sessions {
		if _, ok := wanted[k]; !ok {
			s.retire(x)
		}
	}
	for k, c := range wanted {
		x := s.sessions[k]
		switch {
		case x == nil:
			x = s.add(c)
		case x.State == AdminDown:
			s.remove(x)
			x = s.add(c)
		case x.Session == c:
			continue
		default:
			x.configure(c)
		}
		s.advance(x)
	}
}

// publish shows x's state to other goroutines.
func (s *Speaker) publish(x *session) {
	s.mu.Lock()
	old, known := s.statuses[x.Key]
	s.statuses[x.Key] = x.Status
	s.mu.Unlock()
	if known && old.sameState(x.Status) {
		return
	}
	if old.Verdict != x.Verdict {
		s.log.Info("BFD session changed", "peer", x.Peer, "interface", x.Interface, "verdict", x.Verdict, "diagnostic", x.Diagnostic)
	}
	e := Event{Status: x.Status, Flapped: x.FailureTransitions != old.FailureTransitions}
	if i := slices.IndexFunc(s.pending, x.owns); i >= 0 {
		e.Flapped = e.Flapped || s.pending[i].Flapped
		s.pending[i] = e
	} else {
		s.pending = append(s.pending, e)
	}
}

func (s *Speaker) unpublish(x *session) {
	s.mu.Lock()
	delete(s.statuses, x.Key)
	s.mu.Unlock()
	s.pending = slices.DeleteFunc(s.pending, x.owns)
}

// arrival is a well-formed packet on its way to Run.
type arrival struct {
	packet
	datagram
	port uint16
	at   time.Time
}

// deliver runs on a listener's goroutine.
func (s *Speaker) deliver(port uint16, d datagram) {
	if port == singleHopPort && d.ttl != maxTTL { // RFC 5881, 5
		s.count(&s.counters.BadTTL)
		return
	}
	p, err := parsePacket(d.payload)
	if err != nil {
		s.count(&s.counters.Malformed)
		return
	}
	d.payload = nil
	select {
	case s.arrivals <- arrival{packet: p, datagram: d, port: port, at: time.Now()}:
	default:
		s.count(&s.counters.Overflow)
	}
}

func (s *Speaker) receive(a arrival) {
	x := s.find(a)
	if x == nil {
		s.count(&s.counters.NoSession)
		return
	}
	if x.RemoteAuthentication = a.has(flagAuthentication); x.RemoteAuthentication {
		s.count(&s.counters.Authenticated)
	} else {
		x.receive(a.at, a.packet)
	}
	// Later packets may be waiting, so the timers see no further than this one.
	s.advanceTo(x, a.at)
}

// find selects the session of a packet: by its discriminator, whatever its addresses (RFC 5880, 6.8.6),
// and by those while it has none (RFC 5881, 3; RFC 5883, 4.1). It must have come by the session's path.
func (s *Speaker) find(a arrival) *session {
	onPath := func(x *session) bool {
		return x != nil && x.conn != nil && x.port() == a.port && (x.Multihop() || x.conn.ifindex() == a.ifindex)
	}
	if a.yourDiscriminator != 0 {
		if x := s.byDiscriminator[a.yourDiscriminator]; onPath(x) {
			return x
		}
		return nil
	}
	for _, x := range s.byPeer[peerKey{a.src, a.port}] {
		if onPath(x) && (!x.Local.IsValid() || x.Local == a.dst) {
			return x
		}
	}
	return nil
}
