// Package vpls decides what each service does: which endpoint serves each bridge
// port, what the switch should hold, and what peers are told. It does no I/O, and
// one goroutine owns an Engine: it reports what happened, then acts on Decide.
package vpls

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/decide/fdb"
	"github.com/p4vpls/p4vpls/controller/internal/decide/site"
	"github.com/p4vpls/p4vpls/controller/internal/decide/snooping"
	"github.com/p4vpls/p4vpls/controller/internal/decide/transport"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
	"github.com/p4vpls/p4vpls/controller/internal/ledger"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/bgp"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/ldp"
	"github.com/p4vpls/p4vpls/controller/internal/status"
)

// Tunnels finds the transport LSP to each PW peer.
type Tunnels interface {
	Open(peer netip.Addr)
	Close(peer netip.Addr)
	Tunnel(peer netip.Addr) transport.Tunnel
	Aliases(peer netip.Addr) (lsrID, transportAddress netip.Addr)
}

// Output is what the owner of an Engine must do, in the order of its fields.
type Output struct {
	// Delta has the attachments, VSIs and MACs.
	Delta fib.Delta
	// AwaitsResult asks for the switch's answer, even if the Delta is empty.
	AwaitsResult bool
	// Snooping is for the table of groups, which adds its own part to the Delta.
	Snooping snooping.Topology

	RemovePWs    []ldp.PWKey
	SetPWs       map[ldp.PWKey]ldp.LocalPW
	WithdrawMACs []ldp.MACsWithdrawn

	// Imports has the route targets that we now import, and as false those that we no longer do.
	Imports         map[bgp.RouteTarget]bool
	WithdrawRoutes  []bgp.NLRI
	AdvertiseRoutes []bgp.Route

	Status status.Update
	// Transitions are the endpoints whose Reason changed, for the log.
	Transitions []Transition
}

// Transition is an endpoint's new state.
type Transition struct {
	Service, Point string
	Was            status.Reason
	*status.Endpoint
}

type set[T comparable] = map[T]struct{}

// Engine holds every service of a PE.
type Engine struct {
	ids     ids
	tunnels Tunnels
	macs    *fdb.Table
	sites   *site.Table

	links           map[string]*link
	attachments     map[intent.SubinterfaceID]*attachment
	services        map[string]*service
	vsis            map[fib.VSIID]*service
	signalled       map[ldp.PWKey]*endpoint
	peers           map[netip.Addr]set[*endpoint]
	vplsIDs         map[bgp.VPLSID]*service
	routerID, lsrID netip.Addr
	endOfRIB        bool
	// yieldSeq is the last Delta that blocked a multi-homed site.
	yieldSeq uint64

	switchState
	restart restart
	vccv    vccvState
	islands islands

	dirty set[*service]
	// timers has the services that wait to revert, or for an id.
	timers map[*service]time.Time
	now    time.Time
	out    Output
}

// New returns an Engine with no services, whose switch is unreachable.
func New(l *ledger.Ledger, tunnels Tunnels, macCapacity int) *Engine {
	e := &Engine{
		ids:         newIDs(l),
		tunnels:     tunnels,
		macs:        fdb.New(macCapacity),
		links:       map[string]*link{},
		attachments: map[intent.SubinterfaceID]*attachment{},
		services:    map[string]*service{},
		vsis:        map[fib.VSIID]*service{},
		signalled:   map[ldp.PWKey]*endpoint{},
		vplsIDs:     map[bgp.VPLSID]*service{},
		peers:       map[netip.Addr]set[*endpoint]{},
		switchState: switchState{seq: 1, refusedHops: map[fib.NextHopID]error{}},
		dirty:       set[*service]{},
		timers:      map[*service]time.Time{},
	}
	e.sites = site.New(e.ids.blocks)
	return e
}

// Apply takes a change of configuration.
func (e *Engine) Apply(c intent.Change) {
	e.now = time.Now()
	if c.Router != nil {
		e.setRouter(c.Router)
	}
	// In order, so that one configuration always gets the same labels.
	for _, id := range slices.SortedFunc(maps.Keys(c.Subinterfaces), compareSubinterfaces) {
		e.setAttachment(id, c.Subinterfaces[id])
	}
	var changed []*intent.Service // as they were and as they are
	for _, name := range slices.Sorted(maps.Keys(c.Services)) {
		if s := e.services[name]; s != nil {
			changed = append(changed, s.config)
		}
		changed = append(changed, c.Services[name])
		e.setService(name, c.Services[name])
	}
	for _, config := range changed {
		e.revisitMembers(config)
	}
}

// TunnelChanged says that Tunnels has a new answer for a peer.
func (e *Engine) TunnelChanged(peer netip.Addr) {
	for ep := range e.peers[peer] {
		e.touch(ep.point.service)
	}
}

// Deadline returns when Decide must be called though nothing happens, or the zero Time.
func (e *Engine) Deadline() time.Time {
	deadline := e.macs.Deadline()
	for _, at := range e.timers {
		if deadline.IsZero() || at.Before(deadline) {
			deadline = at
		}
	}
	return deadline
}

// Decide decides anew for every service that was touched, and returns what to do.
func (e *Engine) Decide() Output {
	e.now = time.Now()
	e.macs.Tick(e.now)
	for s, at := range e.timers {
		if !e.now.Before(at) {
			delete(e.timers, s)
			e.build(s)
		}
	}

	// A decision can flush MACs or move a BGP site, and either can call for another.
	var touched []*service
	for e.collect(); len(e.dirty) > 0; e.collect() {
		dirty := inOrder(slices.Collect(maps.Keys(e.dirty)))
		e.dirty = set[*service]{}
		for _, s := range dirty {
			e.decide(s)
		}
		touched = join(touched, dirty)
	}
	for _, s := range inOrder(touched) {
		e.program(s)
		e.snoop(s)
		e.signal(s)
		e.report(s)
	}

	out := e.out
	e.out = Output{}
	if e.yieldSeq > e.acked {
		// A rival starts to forward when it reads these, so the switch must stop first.
		e.out.WithdrawRoutes, out.WithdrawRoutes = out.WithdrawRoutes, nil
		e.out.AdvertiseRoutes, out.AdvertiseRoutes = out.AdvertiseRoutes, nil
	}
	out.Delta.Seq = e.seq
	e.seq++
	return out
}

// inOrder sorts services and drops repeats. They lie in memory much as they are
// numbered, and a visit to thousands of them mostly waits for memory.
func inOrder(services []*service) []*service {
	slices.SortFunc(services, func(a, b *service) int {
		if a.vsi != b.vsi {
			return cmp.Compare(a.vsi, b.vsi)
		}
		return cmp.Compare(a.config.Name, b.config.Name)
	})
	return slices.Compact(services)
}

// DeleteFlushedMACs does at once what a large flush leaves for a moment later.
func (e *Engine) DeleteFlushedMACs() { e.macs.DeleteVoid() }

// collect takes what the MAC tables and the BGP sites have decided.
func (e *Engine) collect() {
	e.collectSites()
	e.collectIslands()
	changes := e.macs.Drain()
	e.out.Delta.MACs = join(e.out.Delta.MACs, changes.Writes)
	e.out.Status.MACs = join(e.out.Status.MACs, changes.MACs)
	lazymap.Merge(&e.out.Snooping.Moves, changes.Moves)
	for name, s := range changes.FDBs {
		lazymap.Put(&e.out.Status.FDBs, name, s)
	}
	for name := range changes.Policy {
		e.touch(e.services[name])
	}
}

func (e *Engine) touch(s *service) {
	if s != nil {
		e.dirty[s] = struct{}{}
	}
}

func (e *Engine) touchAll() {
	for _, s := range e.services {
		e.touch(s)
	}
}

func (e *Engine) wake(s *service, at time.Time) {
	if old, ok := e.timers[s]; !ok || at.Before(old) {
		e.timers[s] = at
	}
}

// join is append, without a copy in the usual case.
func join[T any](a, b []T) []T {
	if len(a) == 0 {
		return b
	}
	return append(a, b...)
}
