// Package host keeps Linux in step with the configuration: a twin interface for
// each core link, addresses, static routes, and the kernel's own stack shut out
// of the switch's ports. It reports links, routes and neighbours in return.
//
// It follows the kernel's notices, and audits all of it against the kernel from time to time.
package host

import (
	"context"
	"fmt"
	"log/slog"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
)

// MaxRoutes is the most prefixes that are followed in the main table, and the most nexthop objects.
const MaxRoutes = 1 << 18

// Options are fixed for a Host's life.
type Options struct {
	Placement Placement
	// PacketOut gets each frame that Linux sends on a twin. It is called from one
	// goroutine for each link, and owns the frame.
	PacketOut func(link fib.CoreLinkID, frame []byte)
	// Claim, if set, is called before the first Config is applied. Its error ends Run.
	Claim func(context.Context) error
	// AuditInterval is the time between audits. There are none unless it is positive.
	AuditInterval time.Duration
	Logger        *slog.Logger
}

// Host is the PE's Linux side. Its methods may be called from any goroutine, and
// only Run, Clean and Counters wait for the kernel.
type Host struct {
	opts    Options
	kernel  *kernel
	wake    chan struct{}
	changed chan struct{}

	mu      sync.Mutex
	asked   requests
	pending Update

	wires wires
	state *state

	resyncs, routesRefused              atomic.Uint64
	audits, auditRepairs, filterRepairs atomic.Uint64
}

// requests is what callers asked since Run last looked.
type requests struct {
	config  *Config
	watch   map[Neighbor]bool
	carrier map[fib.PortID]bool
	resolve bool
}

// New brings the loopback up, so that the caller can listen on it, and changes
// nothing else until the first Configure.
func New(opts Options) (*Host, error) {
	if opts.Logger == nil {
		opts.Logger = slog.Default()
	}
	k, err := openKernel()
	if err != nil {
		return nil, err
	}
	defer k.close()
	if err := k.raiseLoopback(); err != nil {
		return nil, err
	}
	h := &Host{opts: opts, wake: make(chan struct{}, 1), changed: make(chan struct{}, 1)}
	h.wires.packetOut = opts.PacketOut
	h.state = newState(h)
	return h, nil
}

// Run works until ctx ends, and then returns nil. It leaves everything in place,
// for the next process to adopt or for Clean to remove.
func (h *Host) Run(ctx context.Context) error {
	defer h.wires.closeAll()
	return h.withKernel(func() error { return h.state.run(ctx) })
}

// Clean removes the twins, addresses and routes, and gives the ports back to the
// kernel as they were found. Call it after Run has returned, unless restarting
// gracefully. It does nothing if no Config was ever applied.
func (h *Host) Clean() error { return h.withKernel(h.state.clean) }

func (h *Host) withKernel(f func() error) (err error) {
	if h.kernel, err = openKernel(); err != nil {
		return err
	}
	defer h.kernel.close()
	return f()
}

// Configure replaces the configuration. The first one must be whole: what an
// earlier process left and it does not name is removed.
func (h *Host) Configure(c Config) { h.ask(func(r *requests) { r.config = &c }) }

// Watch keeps a next hop resolved although Linux itself sends it nothing. The
// result arrives in Update.Neighbors. Watches are a set, not counted.
func (h *Host) Watch(addr netip.Addr, link fib.CoreLinkID) {
	h.ask(func(r *requests) { lazymap.Put(&r.watch, Neighbor{addr, link}, true) })
}

// Unwatch ends a Watch.
func (h *Host) Unwatch(addr netip.Addr, link fib.CoreLinkID) {
	h.ask(func(r *requests) { lazymap.Put(&r.watch, Neighbor{addr, link}, false) })
}

// SetCarrier gives a port's link state as the switch reports it, or an aggregate's as
// its members make it. A port that is also a Linux interface is up only when both say so.
func (h *Host) SetCarrier(port fib.PortID, up bool) {
	h.ask(func(r *requests) { lazymap.Put(&r.carrier, port, up) })
}

// Changed receives a value when Take has something to return.
func (h *Host) Changed() <-chan struct{} { return h.changed }

// Take returns what changed since it was last called.
func (h *Host) Take() Update {
	h.mu.Lock()
	defer h.mu.Unlock()
	u := h.pending
	h.pending = Update{}
	return u
}

// Inject hands Linux a frame that arrived on a core link. A frame that cannot be
// delivered at once is dropped and counted. The frame is not kept.
func (h *Host) Inject(link fib.CoreLinkID, frame []byte) { h.wires.inject(link, frame) }

// Counters reads the counters of every Linux interface, by name. It returns none
// when the switch is Elsewhere.
func (h *Host) Counters() (map[string]Counters, error) {
	if h.opts.Placement == Elsewhere {
		return nil, nil
	}
	links, err := dump(netlink.LinkList)
	if err != nil {
		return nil, fmt.Errorf("read interface counters: %w", err)
	}
	all := make(map[string]Counters, len(links))
	for _, l := range links {
		if s := l.Attrs().Statistics; s != nil {
			all[l.Attrs().Name] = Counters{
				InPackets: s.RxPackets, InOctets: s.RxBytes, InMulticast: s.Multicast,
				InErrors: s.RxErrors, InDiscards: s.RxDropped,
				OutPackets: s.TxPackets, OutOctets: s.TxBytes,
				OutErrors: s.TxErrors, OutDiscards: s.TxDropped,
			}
		}
	}
	return all, nil
}

// Stats returns the totals so far.
func (h *Host) Stats() Stats {
	return Stats{
		Injected: h.wires.injected.Load(), InjectDrops: h.wires.dropped.Load(), PacketsOut: h.wires.sent.Load(),
		Resyncs: h.resyncs.Load(), RoutesRefused: h.routesRefused.Load(),
		Audits: h.audits.Load(), AuditRepairs: h.auditRepairs.Load(), FilterRepairs: h.filterRepairs.Load(),
	}
}

// ResolveAgain repeats the ARP requests that have no answer, for when the switch has
// only now begun to pass them. The kernel would wait a second.
func (h *Host) ResolveAgain() { h.ask(func(r *requests) { r.resolve = true }) }

func (h *Host) ask(f func(*requests)) {
	h.mu.Lock()
	f(&h.asked)
	h.mu.Unlock()
	signal(h.wake)
}

func (h *Host) takeRequests() requests {
	h.mu.Lock()
	defer h.mu.Unlock()
	r := h.asked
	h.asked = requests{}
	return r
}

func (h *Host) publish(u Update) {
	if u.empty() {
		return
	}
	h.mu.Lock()
	h.pending.merge(u)
	h.mu.Unlock()
	signal(h.changed)
}

func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
