// Package bgp exchanges VPLS routes (RFC 4761 and RFC 6074) with BGP neighbours,
// and reflects them. It decides nothing about services: package site does that.
package bgp

import (
	"context"
	"log/slog"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// tickInterval paces the timers and the counters, while BGP is on.
const tickInterval = 250 * time.Millisecond

// Speaker is a BGP speaker. Only Run blocks, and any goroutine may call the rest.
type Speaker struct {
	log       *slog.Logger
	wake      chan struct{}
	inputs    chan func(*router) // what sockets report, and questions
	stopped   chan struct{}
	events    chan Events
	snapshots atomic.Pointer[[]NeighborState]

	mu       sync.Mutex
	requests requests
}

// requests is what callers have asked for since Run last looked.
type requests struct {
	config   *Config
	routes   map[NLRI]*Route // by identity; nil withdraws
	imports  map[RouteTarget]bool
	failures map[netip.Addr]bool // see PathFailed
}

// New returns a speaker that has no sockets until it is configured.
func New(log *slog.Logger) *Speaker {
	return &Speaker{
		log: log, wake: make(chan struct{}, 1), inputs: make(chan func(*router)),
		stopped: make(chan struct{}), events: make(chan Events),
	}
}

// Configure replaces the configuration. Sessions that it leaves alone stay up.
// After a restart, Advertise and Import first: End-of-RIB follows what is there.
func (s *Speaker) Configure(c Config) {
	c = c.withDefaults()
	s.request(func(r *requests) { r.config = &c })
}

// Advertise adds our routes, or replaces those with the same RD, VE id and offset.
func (s *Speaker) Advertise(routes ...Route) {
	if len(routes) == 0 {
		return
	}
	s.request(func(r *requests) {
		for _, route := range routes {
			r.routes[route.Identity()] = &route
		}
	})
}

// Withdraw removes our routes with the same RD, VE id and offset.
func (s *Speaker) Withdraw(routes ...NLRI) {
	if len(routes) == 0 {
		return
	}
	s.request(func(r *requests) {
		for _, n := range routes {
			r.routes[n.Identity()] = nil
		}
	})
}

// Import adds the route targets that map to true, and removes the others. Events
// has only the routes that carry one.
func (s *Speaker) Import(targets map[RouteTarget]bool) {
	if len(targets) > 0 {
		s.request(func(r *requests) { maps.Copy(r.imports, targets) })
	}
}

// PathFailed ends the session with a neighbour that BFD has lost. independent is
// the C bit of the neighbour's BFD packets.
func (s *Speaker) PathFailed(neighbor netip.Addr, independent bool) {
	s.request(func(r *requests) { r.failures[neighbor] = independent })
}

func (s *Speaker) request(change func(*requests)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.requests.routes == nil {
		s.requests = requests{routes: map[NLRI]*Route{}, imports: map[RouteTarget]bool{}, failures: map[netip.Addr]bool{}}
	}
	change(&s.requests)
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

func (s *Speaker) takeRequests() requests {
	s.mu.Lock()
	defer s.mu.Unlock()
	r := s.requests
	s.requests = requests{}
	return r
}

// Events delivers changes. Those that wait for the reader are merged.
func (s *Speaker) Events() <-chan Events { return s.events }

// Neighbors returns all neighbours, ordered by address. Their counters may be
// a quarter of a second old, but count every route that Events has delivered.
func (s *Speaker) Neighbors() []NeighborState {
	if all := s.snapshots.Load(); all != nil {
		return slices.Clone(*all)
	}
	return nil
}

// Run serves until ctx ends. With graceful restart on it then closes the
// sessions without a notification, so that neighbours keep our routes.
// What fails on the way is shown as a neighbour's LastError, and tried again.
func (s *Speaker) Run(ctx context.Context) error {
	k := newKernel(s.inputs, s.stopped)
	r := newRouter(s.log, k)
	defer k.running.Wait()
	defer close(s.stopped)
	defer r.shutDown()
	ticker := time.NewTicker(tickInterval)
	defer ticker.Stop()

	var batch Events
	var events chan<- Events // nil while batch is empty
	for {
		var ticks <-chan time.Time
		if r.config.AS != 0 {
			ticks = ticker.C
		}
		publish := false
		select {
		case <-ctx.Done():
			return nil
		case <-s.wake:
			r.now = time.Now()
			r.apply(s.takeRequests())
		case input := <-s.inputs:
			r.now = time.Now()
			input(r)
		case <-ticks:
			r.now, publish = time.Now(), true
			r.tick()
		case events <- batch:
			batch, events = Events{}, nil
		}
		r.flush()
		if events == nil {
			if batch = r.takeEvents(); !batch.empty() {
				events, publish = s.events, true
			}
		}
		if publish {
			s.snapshots.Store(new(r.snapshots()))
		}
	}
}

func (e Events) empty() bool {
	return !e.EndOfRIB && len(e.Removed)+len(e.Updated)+len(e.Neighbors)+len(e.NeighborsRemoved) == 0
}
