// Package telemetry turns what the PE is doing into gNMI state and metrics.
//
// Publishing only merges a change into a batch, by key, and never waits for a
// client. Run applies the batches. What is small is pushed to the gNMI server.
// Connection points and MACs stay here in compact form, and become YANG data
// only for a client that asks. Counters are read from their owners on request.
package telemetry

import (
	"cmp"
	"context"
	"log/slog"
	"maps"
	"net/netip"
	"sync"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane"
	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/bfd"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/bgp"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/ldp"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/stp"
	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/gnmi"
)

// Options describe the PE.
type Options struct {
	Target, Version string
	Logger          *slog.Logger
}

// Telemetry holds a PE's state. Any goroutine may call its methods.
type Telemetry struct {
	server *gnmi.Server
	source Source
	opts   Options

	pointFeed, macFeed, countFeed, siteFeed *gnmi.Feed

	wake      chan struct{}
	pendingMu sync.Mutex
	pending   *batch // nil when nothing waits
	refusals  map[string]func() map[string]uint64

	flushMu sync.Mutex // held by the one writer of state, which reads it without mu
	mu      sync.RWMutex
	state   state
}

// batch is what has changed since the last flush. A nil map value is a deletion.
type batch struct {
	config *gnmi.Node
	router *intent.Router
	roles  map[string]*intent.Interface
	acs    map[intent.SubinterfaceID]*intent.Subinterface

	interfaces    map[string]*status.Interface
	subinterfaces map[intent.SubinterfaceID]*status.Subinterface
	services      map[string]*status.Service
	fdbs          map[string]*status.FDB
	tunnels       map[netip.Addr]*status.Tunnel
	macs          map[string]macTable

	ldp       map[netip.Addr]*ldp.Neighbor
	bgp       map[netip.Addr]*bgp.NeighborState
	bfd       map[bfd.Key]*bfd.Status
	bfdWanted map[bfd.Key]bool // nil if unchanged
	target    *target
	islands   *[]stp.Island
}

// state is the sum of all batches. Its values are never changed, so a reader
// may use them after it lets go of the lock; a macTable is the exception.
type state struct {
	batch
	subinterfaceChanged map[intent.SubinterfaceID]time.Time
	totals              totals
}

// New registers with a server that is not yet running.
func New(server *gnmi.Server, source Source, opts Options) *Telemetry {
	t := &Telemetry{
		server:   server,
		source:   source,
		opts:     opts,
		wake:     make(chan struct{}, 1),
		refusals: map[string]func() map[string]uint64{},
	}
	t.state.router = &intent.Router{}
	t.pointFeed = server.ProvideWithFeed(instanceList+"/"+pointList, t.readPoints)
	t.macFeed = server.ProvideWithFeed(instanceList+"/"+macList, t.readMACs)
	t.countFeed = server.ProvideWithFeed(instanceList+"/"+macEntries, t.readMACCounts)
	t.siteFeed = server.ProvideWithFeed(instanceList+"/"+bgpVPLS, t.readSites)
	t.siteFeed.ReadByEntry()
	t.pointFeed.ReadByEntry()
	t.macFeed.ReadByEntry()
	t.provideCounters()
	t.provideBPDUCounters()
	t.provideMulticast()
	t.report(server.Update(t.writeSystem))
	t.PublishSwitch(dataplane.State{}, false)
	t.Flush()
	return t
}

// maxRest bounds how much a burst of changes delays the state.
const maxRest = 100 * time.Millisecond

// Run applies what is published until ctx ends.
func (t *Telemetry) Run(ctx context.Context) {
	for {
		select {
		case <-t.wake:
		case <-ctx.Done():
			return
		}
		began := time.Now()
		t.Flush()
		// In a burst the changes then merge, and leave the processor to those who make them.
		time.Sleep(min(4*time.Since(began), maxRest))
	}
}

func (t *Telemetry) publish(merge func(*batch)) {
	t.pendingMu.Lock()
	defer t.pendingMu.Unlock()
	if t.pending == nil {
		t.pending = &batch{}
	}
	merge(t.pending)
	select {
	case t.wake <- struct{}{}:
	default:
	}
}

// Configure notes a commit, and the whole configuration that it led to.
func (t *Telemetry) Configure(change intent.Change, config *gnmi.Node) {
	t.publish(func(b *batch) {
		b.config = config
		if change.Router != nil {
			b.router = change.Router
		}
		lazymap.Merge(&b.roles, change.Interfaces)
		lazymap.Merge(&b.acs, change.Subinterfaces)
	})
}

// Publish notes a turn of the event loop. It keeps the values of u, but neither
// its maps nor its slice.
func (t *Telemetry) Publish(u status.Update) {
	t.publish(func(b *batch) {
		lazymap.Merge(&b.interfaces, u.Interfaces)
		lazymap.Merge(&b.subinterfaces, u.Subinterfaces)
		lazymap.Merge(&b.services, u.Services)
		lazymap.Merge(&b.fdbs, u.FDBs)
		lazymap.Merge(&b.tunnels, u.Tunnels)
		for _, m := range u.MACs {
			table := b.macs[m.Service]
			if table == nil {
				table = macTable{}
				lazymap.Put(&b.macs, m.Service, table)
			}
			table[macKey{m.MAC, m.VLAN}] = compact(m)
		}
	})
}

// PublishLDP notes a change of an LDP neighbour.
func (t *Telemetry) PublishLDP(e ldp.NeighborChanged) {
	neighbor := &e.Neighbor
	if e.Gone {
		neighbor = nil
	}
	t.publish(func(b *batch) { lazymap.Put(&b.ldp, e.LSRID, neighbor) })
}

// PublishBGP notes the neighbours in a batch of BGP events.
func (t *Telemetry) PublishBGP(e bgp.Events) {
	t.publish(func(b *batch) {
		for _, addr := range e.NeighborsRemoved {
			lazymap.Put(&b.bgp, addr, nil)
		}
		for _, n := range e.Neighbors {
			lazymap.Put(&b.bgp, n.Address, &n)
		}
	})
}

// PublishBFD notes changes of the sessions that RetainBFD named.
func (t *Telemetry) PublishBFD(events []bfd.Event) {
	t.publish(func(b *batch) {
		for _, e := range events {
			lazymap.Put(&b.bfd, e.Key, &e.Status)
		}
	})
}

// RetainBFD forgets all other sessions, since one that goes has no last event.
func (t *Telemetry) RetainBFD(sessions []bfd.Session) {
	wanted := make(map[bfd.Key]bool, len(sessions))
	for _, s := range sessions {
		wanted[s.Key] = true
	}
	t.publish(func(b *batch) { b.bfdWanted = wanted })
}

// PublishSwitch notes the connection to the switch, and whether the switch has
// been brought to the wanted state.
func (t *Telemetry) PublishSwitch(s dataplane.State, reconciled bool) {
	t.publish(func(b *batch) { b.target = &target{s, reconciled && s.Role == dataplane.Primary} })
}

// CountRefusals exports a subsystem's counters of what it refused. The keys must
// be a fixed set of reasons. read is called from any goroutine.
func (t *Telemetry) CountRefusals(subsystem string, read func() map[string]uint64) {
	t.pendingMu.Lock()
	defer t.pendingMu.Unlock()
	t.refusals[subsystem] = read
}

// Flush returns once clients can see all that was published before it.
func (t *Telemetry) Flush() {
	t.flushMu.Lock()
	defer t.flushMu.Unlock()
	t.pendingMu.Lock()
	b := t.pending
	t.pending = nil
	t.pendingMu.Unlock()
	if b == nil {
		return
	}

	t.mu.Lock()
	old := t.state.apply(b)
	t.mu.Unlock()

	t.report(t.server.Update(func(root *gnmi.Editor) {
		t.writeInterfaces(root, b, old)
		t.writeServices(root, b, old)
		t.writeNeighbors(root, b, old)
		t.writeIdentity(root, b)
		t.writeBFD(root, b, old)
		writeTunnels(root, b)
		writeTarget(root, b)
		writeIslands(root, b, old)
	}))
	if len(b.services)+len(b.fdbs) > 0 {
		t.report(t.pointFeed.Publish(func(root *gnmi.Editor) { t.feedPoints(root, b, old) }))
		t.report(t.siteFeed.Publish(func(root *gnmi.Editor) { feedSites(root, b, old) }))
		t.report(t.countFeed.Publish(func(root *gnmi.Editor) { t.feedMACCounts(root, b, old) }))
	}
	if len(b.services)+len(b.macs) > 0 && t.macFeed.Active() {
		t.feedMACs(b, old)
	}
}

func (t *Telemetry) report(err error) {
	if err != nil {
		t.opts.Logger.Error("state does not fit the model", "error", err)
	}
}

// apply adds a batch to the state, and returns the values that it replaced.
func (s *state) apply(b *batch) (old *batch) {
	s.retainBFD(b)
	for name, service := range b.services {
		if service == nil {
			lazymap.Put(&b.fdbs, name, nil)
		}
	}
	old = &batch{
		config:        s.config,
		router:        s.router,
		islands:       s.islands,
		roles:         swap(&s.roles, b.roles),
		acs:           swap(&s.acs, b.acs),
		interfaces:    swap(&s.interfaces, b.interfaces),
		subinterfaces: swap(&s.subinterfaces, b.subinterfaces),
		services:      swap(&s.services, b.services),
		fdbs:          swap(&s.fdbs, b.fdbs),
		tunnels:       swap(&s.tunnels, b.tunnels),
		ldp:           swap(&s.ldp, b.ldp),
		bgp:           swap(&s.bgp, b.bgp),
		bfd:           swap(&s.bfd, b.bfd),
	}
	s.config, s.router, s.target = cmp.Or(b.config, s.config), cmp.Or(b.router, s.router), cmp.Or(b.target, s.target)
	s.islands = cmp.Or(b.islands, s.islands)
	for id, sub := range b.subinterfaces {
		if was := old.subinterfaces[id]; sub == nil {
			delete(s.subinterfaceChanged, id)
		} else if was == nil || was.Up != sub.Up {
			lazymap.Put(&s.subinterfaceChanged, id, time.Now())
		}
	}
	for name, fdb := range b.fdbs {
		s.totals.add(old.fdbs[name], fdb)
	}
	s.applyMACs(b.macs)
	return old
}

// swap applies changes to m, and returns what m had under their keys.
func swap[K comparable, V any](m *map[K]*V, changes map[K]*V) (old map[K]*V) {
	for key, value := range changes {
		lazymap.Put(&old, key, (*m)[key])
		if value == nil {
			delete(*m, key)
		} else {
			lazymap.Put(m, key, value)
		}
	}
	return old
}

// pick copies the entry of m under a wanted key, or all of them for a wildcard.
func pick[V any](m map[string]V, want gnmi.Value) map[string]V {
	if !want.IsSet() {
		return maps.Clone(m)
	}
	if value, ok := m[want.String()]; ok {
		return map[string]V{want.String(): value}
	}
	return nil
}
