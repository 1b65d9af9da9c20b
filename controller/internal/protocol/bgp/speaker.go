// Package bgp exchanges VPLS routes (RFC 4761) with BGP neighbours, by way of
// GoBGP. It carries routes and decides nothing: package site does that.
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
	events    chan Events
	snapshots atomic.Pointer[[]NeighborState]

	mu       sync.Mutex
	requests requests
}

// requests is what callers have asked for since Run last looked.
type requests struct {
	config *Config
	routes map[NLRI]*Route // by prefix; nil withdraws
}

// New returns a speaker that has no sockets until it is configured.
func New(log *slog.Logger) *Speaker {
	return &Speaker{log: log, wake: make(chan struct{}, 1), events: make(chan Events)}
}

// Configure replaces the configuration. Sessions that it leaves alone stay up.
// After a restart, Advertise our routes first: End-of-RIB follows what is there.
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
			r.routes[route.prefix()] = &route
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
			r.routes[n.prefix()] = nil
		}
	})
}

func (s *Speaker) request(change func(*requests)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.requests.routes == nil {
		s.requests.routes = map[NLRI]*Route{}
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
	r := newRouter(s.log)
	defer r.shutDown()
	ticker := time.NewTicker(tickInterval)
	defer ticker.Stop()

	unconfirmed := collisions{}
	var batch Events
	var events chan<- Events // nil while batch is empty
	for {
		var ticks <-chan time.Time
		if r.config.AS != 0 {
			ticks = ticker.C
		}
		select {
		case <-ctx.Done():
			return nil
		case <-s.wake:
			r.apply(s.takeRequests())
		case report := <-r.reports():
			r.onReport(report)
			for range len(r.reports()) {
				r.onReport(<-r.reports())
			}
		case <-ticks:
			unconfirmed.resolve(r, time.Now())
			if r.tick(time.Now()) {
				s.publish(r.neighbors)
			}
		case events <- batch:
			batch, events = Events{}, nil
		}
		if events == nil {
			if batch = r.takeEvents(); !batch.empty() {
				events, r.unpublished = s.events, true
			}
		}
		if r.unpublished {
			r.unpublished = false
			s.publish(r.neighbors)
		}
	}
}

func (s *Speaker) publish(neighbors map[netip.Addr]*neighbor) {
	var all []NeighborState
	for _, addr := range slices.SortedFunc(maps.Keys(neighbors), netip.Addr.Compare) {
		all = append(all, neighbors[addr].snapshot())
	}
	s.snapshots.Store(&all)
}

func (e Events) empty() bool {
	return !e.EndOfRIB && len(e.Removed)+len(e.Updated)+len(e.Neighbors)+len(e.NeighborsRemoved) == 0
}
