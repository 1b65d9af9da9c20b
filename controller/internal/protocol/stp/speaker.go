package stp

import (
	"cmp"
	"context"
	"log/slog"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
)

// Wire sends frames. Its calls must not wait.
type Wire interface {
	PacketOut(port fib.PortID, frame []byte)
	Flood(vsi fib.VSIID, frame []byte)
}

// Service is the service that carries an island's BPDUs.
type Service struct {
	VSI   fib.VSIID
	Peers []Peer
	// Circuits has the peer of each of its PWs.
	Circuits map[fib.CircuitID]netip.Addr
}

// Flush says that the topology of one tree of one island has changed.
type Flush struct {
	Island   string
	Instance intent.InstanceID
	// Ports are those whose MACs may have moved: all but the edge ports.
	Ports []string
}

// Decisions are what the services must do.
type Decisions struct {
	// Gates has every tree of each port whose island has changed.
	Gates   map[string]map[intent.InstanceID]Gate
	Flushes []Flush
	// Blocked says that the Speaker waits for Programmed.
	Blocked bool
}

// Speaker runs a bridge for each island. Any goroutine may call its methods, and
// none waits for I/O, so hellos go on whatever the event loop is doing.
type Speaker struct {
	wire Wire
	log  *slog.Logger
	// ready holds a token when Drain has something, and configured when Run has.
	ready, configured chan struct{}

	mu      sync.Mutex
	islands map[string]*island
	links   map[string]Link
	// invalid counts the frames that were not BPDUs, and stray those from no port or peer of an island.
	invalid, stray uint64
}

type island struct {
	*bridge
	service Service
	// drained is how many blocks there were at the last Drain, and seq the Delta that holds them.
	drained, seq uint64
}

// New returns a Speaker with no island.
func New(wire Wire, log *slog.Logger) *Speaker {
	return &Speaker{wire: wire, log: log, ready: make(chan struct{}, 1), configured: make(chan struct{}, 1)}
}

// Run keeps time until ctx ends, and reports the islands' state at each tick. It sleeps while there is no island.
func (s *Speaker) Run(ctx context.Context, report func([]Island)) {
	var shown []Island
	var ticks <-chan time.Time
	var last time.Time
	for {
		select {
		case <-ctx.Done():
			if shown != nil {
				report(nil)
			}
			return
		case <-s.configured:
			if ticks == nil {
				ticks, last = time.Tick(tickTime), time.Now()
			}
		case <-ticks:
			elapsed := time.Since(last)
			last = time.Now()
			s.each(func(i *island) {
				i.stalled(elapsed)
				i.tick()
			})
			now := s.Islands()
			s.logChanges(shown, now)
			report(now)
			if shown = now; now == nil {
				ticks = nil
			}
		}
	}
}

func (s *Speaker) each(event func(*island)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, i := range s.islands {
		event(i)
		s.act(i)
	}
}

// act sends what a bridge has to send, and calls for a Drain if one is due.
func (s *Speaker) act(i *island) {
	for _, t := range i.outbox {
		if t.port.isCore() {
			s.wire.Flood(i.service.VSI, t.bpdu.encode(i.config.Address))
		} else {
			s.wire.PacketOut(t.port.link.Port, t.bpdu.encode(cmp.Or(t.port.link.MAC, i.config.Address)))
		}
	}
	i.outbox = nil
	if i.moved || slices.ContainsFunc(i.trees, i.flushable) {
		notify(s.ready)
	}
}

// flushable holds a flush back while a block is under way, as MACs would be learned where they no longer are.
func (i *island) flushable(t *tree) bool { return t.mayFlush() && i.settled() }

func notify(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// Configure takes a new configuration. A change of region or address starts every island again.
func (s *Speaker) Configure(config *intent.SpanningTree) {
	s.mu.Lock()
	defer s.mu.Unlock()
	old := s.islands
	s.islands = map[string]*island{}
	maps.DeleteFunc(s.links, func(name string, _ Link) bool { _, ok := config.Ports[name]; return !ok })
	for _, p := range config.Ports {
		if s.islands[p.Island] != nil {
			continue
		}
		i := old[p.Island]
		if i != nil && i.fits(config) {
			i.configure(config)
		} else {
			i = &island{bridge: newBridge(config, p.Island)}
		}
		s.islands[p.Island], i.moved = i, true
	}
	notify(s.configured)
}

// SetLink gives the state of a port's interface. The next SetCore puts it into effect.
func (s *Speaker) SetLink(name string, link Link) {
	s.mu.Lock()
	defer s.mu.Unlock()
	lazymap.Put(&s.links, name, link)
}

// SetCore says whether the PE has any PW that can be used, and how the islands'
// services stand. It must follow Configure, whose new ports run only then.
func (s *Speaker) SetCore(hasCore bool, services map[string]Service) {
	s.each(func(i *island) {
		service := services[i.island]
		if hasCore != i.hasCore || !slices.Equal(service.Peers, i.service.Peers) {
			i.service = service
			i.setCore(hasCore, service.Peers)
		}
		i.service = service
		for _, p := range i.ports[1:] {
			if link := s.links[p.name]; link != p.link {
				i.setLink(p, link)
			}
		}
	})
}

// Receive takes a punted BPDU.
func (s *Speaker) Receive(punt fib.Punt) {
	in, err := decode(punt.Frame)
	s.mu.Lock()
	defer s.mu.Unlock()
	if err != nil {
		s.invalid++
		return
	}
	for _, i := range s.islands {
		n := slices.IndexFunc(i.ports, func(p *port) bool { return p.link.Up && p.link.Port == punt.Link.Port })
		switch peer, ok := i.service.Circuits[punt.Circuit]; {
		case punt.Reason == fib.ServiceBPDU && ok:
			i.receiveFromPeer(peer, in)
		case punt.Reason == fib.PortBPDU && n >= 0:
			i.receive(i.ports[n], in, nil)
		default:
			continue
		}
		s.act(i)
		return
	}
	s.stray++
}

// Ready has a value when Drain may have something new.
func (s *Speaker) Ready() <-chan struct{} { return s.ready }

// Drain returns what was decided since the last call, which Delta seq will carry out.
func (s *Speaker) Drain(seq uint64) (d Decisions) {
	s.each(func(i *island) {
		if i.moved {
			i.moved = false
			for _, p := range i.ports[1:] {
				gates := make(map[intent.InstanceID]Gate, len(p.members))
				for _, m := range p.members {
					gates[m.tree.id] = m.gate
				}
				lazymap.Put(&d.Gates, p.name, gates)
			}
		}
		if i.drained != i.blocks {
			i.drained, i.seq, d.Blocked = i.blocks, seq, true
		}
		for _, t := range i.trees {
			if i.flushable(t) {
				t.flushed()
				d.Flushes = append(d.Flushes, Flush{i.island, t.id, i.bridgedPorts()})
			}
		}
	})
	return d
}

// Programmed says that the switch has done all that the Deltas up to seq removed.
func (s *Speaker) Programmed(seq uint64) {
	s.each(func(i *island) {
		if i.seq <= seq && i.confirmed < i.drained {
			i.confirm(i.drained)
		}
	})
}

// Stop blocks every port but the edge ports, and says farewell once the switch has followed.
func (s *Speaker) Stop() { s.each((*island).stop) }

// Settled reports whether the switch has confirmed every block.
func (s *Speaker) Settled() bool {
	settled := true
	s.each(func(i *island) { settled = settled && i.settled() })
	return settled
}

// Islands returns the state of each island, in order of name.
func (s *Speaker) Islands() (all []Island) {
	s.each(func(i *island) { all = append(all, i.status()) })
	slices.SortFunc(all, func(a, b Island) int { return cmp.Compare(a.Name, b.Name) })
	return all
}

// Refusals counts the frames that were dropped, and the flushes that were merged into others.
func (s *Speaker) Refusals() map[string]uint64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	counts := map[string]uint64{"invalid_bpdu": s.invalid, "stray_bpdu": s.stray, "flush": 0}
	for _, i := range s.islands {
		for _, t := range i.trees {
			counts["flush"] += t.merged
		}
	}
	return counts
}
