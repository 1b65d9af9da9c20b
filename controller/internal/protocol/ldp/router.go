package ldp

import (
	"context"
	"log/slog"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/p4vpls/p4vpls/controller/ldpwire"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// router is the speaker's state. All below its first group of fields belongs to
// the goroutine in run.
type router struct {
	log      *slog.Logger
	open     openNetwork
	requests requestQueue
	events   *eventQueue
	inbox    chan func() // unbuffered, so that its senders take turns
	done     chan struct{}
	refusals [refusalKinds]atomic.Uint64
	wg       sync.WaitGroup

	config       Config
	restartBegan time.Time
	sequence     uint32 // in our hellos

	net      network // nil while LDP is off
	stopNet  context.CancelFunc
	netRetry timer

	links       map[string]*beacon
	linkByIndex map[int]*beacon
	targets     map[netip.Addr]*beacon
	configured  map[netip.Addr]Target
	adjacencies int
	strangers   int
	beaconsMade int
	phase       time.Time // of the last

	peers       map[netip.Addr]*peer // by LSR id
	byTransport map[netip.Addr]*peer // those with an adjacency
	farEnds     map[netip.Addr]*farEnd
	held        map[netip.Addr]*heldConn
	keys        map[netip.Addr]string // on the listener
	retained    int                   // PWs that are not set, of all peers
	learned     int                   // prefix labels of all peers

	addresses map[netip.Addr]bool
	prefixes  map[netip.Prefix]mpls.Label

	// What the present turn has produced.
	emitted []Event
	touched []*peer
}

func newRouter(log *slog.Logger, open openNetwork) *router {
	return &router{
		log: log, open: open,
		requests: requestQueue{ready: make(chan struct{}, 1)},
		events:   newEventQueue(), inbox: make(chan func()), done: make(chan struct{}),
		config: Config{}.withDefaults(),
		links:  map[string]*beacon{}, linkByIndex: map[int]*beacon{}, targets: map[netip.Addr]*beacon{},
		peers: map[netip.Addr]*peer{}, byTransport: map[netip.Addr]*peer{}, farEnds: map[netip.Addr]*farEnd{},
		held: map[netip.Addr]*heldConn{}, keys: map[netip.Addr]string{},
		prefixes: map[netip.Prefix]mpls.Label{},
	}
}

func (r *router) run(ctx context.Context) {
	for ctx.Err() == nil {
		select {
		case <-ctx.Done():
		case f := <-r.inbox:
			f()
		case <-r.requests.ready:
			r.obey()
		}
		r.endTurn()
	}
	// The user hears nothing of this: what it forwards may outlive us.
	close(r.done)
	r.stop(r.config.GracefulRestart.Enabled)
	r.wg.Wait()
}

// endTurn hands over messages and events, so that each turn's go in one batch.
func (r *router) endTurn() {
	for i := 0; i < len(r.touched); i++ { // flushing can touch more
		p := r.touched[i]
		p.flush()
		p.touched = false
	}
	r.events.put(r.emitted)
	r.emitted, r.touched = nil, nil
}

// post runs f in the router's goroutine, unless that has ended.
func (r *router) post(f func()) bool { return r.postUnless(r.done, f) }

func (r *router) postUnless(stop <-chan struct{}, f func()) bool {
	select {
	case r.inbox <- f:
		return true
	case <-stop:
		return false
	}
}

func (r *router) emit(e Event)        { r.emitted = append(r.emitted, e) }
func (r *router) refuse(kind Refusal) { r.refusals[kind].Add(1) }

func (r *router) identifier() ldpwire.Identifier { return ldpwire.Identifier{LSRID: r.config.LSRID} }

func (r *router) configure(c Config) {
	old := r.config
	renamed := c.LSRID != old.LSRID || c.TransportAddress != old.TransportAddress
	if renamed {
		r.stop(false)
	}
	r.config = c
	if c.GracefulRestart.Restarted && r.restartBegan.IsZero() {
		r.restartBegan = time.Now()
	}
	r.configured = make(map[netip.Addr]Target, len(c.Targets))
	for _, t := range c.Targets {
		r.configured[t.Address] = t
	}
	if renamed {
		r.start()
		return
	}
	if r.net == nil {
		return
	}
	// A new sequence number ends the back-off of peers that the old keys shut out.
	if c.MD5Key != old.MD5Key || !maps.Equal(c.NeighborKeys, old.NeighborKeys) {
		r.sequence++
	}
	for _, p := range r.peers {
		p.reconfigured(old)
	}
	r.syncDiscovery()
}

// start opens the sockets, if there is an LSR id.
func (r *router) start() {
	if !r.config.LSRID.IsValid() {
		return
	}
	var retry backoff
	var try func()
	try = func() {
		ctx, cancel := context.WithCancel(context.Background())
		net, err := r.open(r.config.TransportAddress, networkEvents{
			hello: func(d datagram) { r.decodeHello(ctx, d) },
			accepted: func(in incoming) {
				if !r.postUnless(ctx.Done(), func() { r.accepted(in) }) {
					in.Close()
				}
			},
			changed: func() { r.postUnless(ctx.Done(), r.hostChanged) },
		})
		if err != nil {
			cancel()
			r.log.Error("LDP cannot open its sockets", "error", err)
			r.after(&r.netRetry, retry.next(firstRetry, maxRetry), try)
			return
		}
		// A sequence number from the clock lets peers see that we have restarted, also within a second.
		r.net, r.stopNet, r.sequence = net, cancel, max(r.sequence+1, uint32(time.Now().UnixMilli()/100))
		r.syncDiscovery()
	}
	try()
}

// stop ends all sessions and closes the sockets. When restarting, peers that
// will keep our labels see only the connection close.
func (r *router) stop(restarting bool) {
	r.netRetry.stop()
	if r.net == nil {
		return
	}
	for _, p := range r.peers {
		if s := p.session; restarting && s != nil && s.fsm.peerHelps {
			p.step(sessionLost{errStopped})
		}
		p.drop(errStopped)
	}
	for _, b := range r.links {
		r.removeBeacon(b)
	}
	for _, b := range r.targets {
		r.removeBeacon(b)
	}
	for _, h := range r.held {
		r.unhold(h).Close()
	}
	r.stopNet()
	r.net.close()
	r.net = nil
	clear(r.keys)
}

func (r *router) dropSession(addr netip.Addr) {
	if p := r.lsrAt(addr); p != nil {
		p.drop(errUnreachable)
	}
}

func (r *router) neighbors() []Neighbor {
	var all []Neighbor
	for _, id := range slices.SortedFunc(maps.Keys(r.peers), netip.Addr.Compare) {
		if p := r.peers[id]; p.listed() {
			all = append(all, p.snapshot())
		}
	}
	return all
}
