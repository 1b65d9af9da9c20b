package lacp

import (
	"context"
	"maps"
	"sync"
	"sync/atomic"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
)

// MaxQueued is the most frames that wait for a Speaker: two for every port that can be a member.
const MaxQueued = 2 * fib.MaxAggregates * fib.MaxMembers

// Speaker runs LACP in a goroutine of its own. Any goroutine may call its methods, and only Run waits.
type Speaker struct {
	frames        chan arrival
	wake, changed chan struct{}
	overruns      atomic.Uint64
	strays        atomic.Uint64

	mu       sync.Mutex
	next     *Config
	resume   []fib.PortID
	farewell bool
	machine  machine
}

type arrival struct {
	port  fib.PortID
	frame []byte
}

// New returns a Speaker that sends through a function that must not wait.
func New(send func(port fib.PortID, frame []byte)) *Speaker {
	return &Speaker{
		frames: make(chan arrival, MaxQueued), wake: make(chan struct{}, 1), changed: make(chan struct{}, 1),
		machine: machine{send: send},
	}
}

// Resume names the members that an earlier process left distributing. They go on doing
// so, and the partner notices nothing. It must come before the first Configure.
func (s *Speaker) Resume(ports []fib.PortID) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.resume = ports
}

// Configure replaces the configuration.
func (s *Speaker) Configure(c Config) {
	s.mu.Lock()
	s.next = &c
	s.mu.Unlock()
	signal(s.wake)
}

// Receive takes a slow-protocol frame, and keeps it.
func (s *Speaker) Receive(port fib.PortID, frame []byte) {
	select {
	case s.frames <- arrival{port, frame}:
	default:
		s.overruns.Add(1)
	}
}

// Changed receives a value when Members has changed.
func (s *Speaker) Changed() <-chan struct{} { return s.changed }

// Members returns the state of every member. The map is never changed.
func (s *Speaker) Members() map[fib.PortID]Status {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.machine.status
}

// Counters returns the totals of every member.
func (s *Speaker) Counters() map[fib.PortID]Counters {
	s.mu.Lock()
	defer s.mu.Unlock()
	all := make(map[fib.PortID]Counters, len(s.machine.ports))
	for id, p := range s.machine.ports {
		all[id] = p.counters
	}
	return all
}

// Refusals counts the frames that no member's counters hold, by reason.
func (s *Speaker) Refusals() map[string]uint64 {
	return map[string]uint64{"queue_full": s.overruns.Load(), "not_a_member": s.strays.Load()}
}

// Run works until ctx ends.
func (s *Speaker) Run(ctx context.Context) {
	// Frames wait for the first configuration: after a restart the next may be 30 s away.
	var frames <-chan arrival
	var due <-chan time.Time
	for {
		var got *arrival
		select {
		case <-ctx.Done():
			s.stop()
			return
		case <-s.wake:
			frames = s.frames
		case a := <-frames:
			got = &a
		case <-due:
		}
		due = nil
		if next := s.turn(got); !next.IsZero() {
			due = time.After(time.Until(next))
		}
	}
}

func (s *Speaker) turn(got *arrival) (next time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	now, before := time.Now(), s.machine.status
	if c := s.next; c != nil {
		s.machine.configure(c.Aggregates, s.resume, now)
		s.next, s.resume, s.farewell = nil, nil, c.Farewell
	}
	handle := func(a arrival) {
		if !s.machine.handle(a.port, a.frame, now) {
			s.strays.Add(1)
		}
	}
	if got != nil {
		handle(*got)
	}
	// What has come goes before the timers, or a pause of this process would fail sound members.
	for range len(s.frames) {
		handle(<-s.frames)
	}
	next = s.machine.step(now)
	if before == nil || !maps.Equal(before, s.machine.status) {
		signal(s.changed)
	}
	return next
}

func (s *Speaker) stop() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.farewell {
		s.machine.configure(nil, nil, time.Now())
	}
}

func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
