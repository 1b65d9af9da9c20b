package controller

import (
	"context"
	"errors"
	"log/slog"
	"net/netip"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/p4vpls/p4vpls/controller/internal/decide/transport"
	"github.com/p4vpls/p4vpls/controller/internal/decide/vpls"
	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane"
	"github.com/p4vpls/p4vpls/controller/internal/device/host"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/ledger"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/bfd"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/bgp"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/lacp"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/ldp"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/stp"
	"github.com/p4vpls/p4vpls/controller/internal/status"
)

// farewellTime lets the speakers' last messages pass through the switch.
const farewellTime = 100 * time.Millisecond

// phase is how far a term has come. Each follows the one before.
type phase uint8

const (
	electing    phase = iota // waiting a moment for the switch, which spares a primary the work of a standby
	standingBy               // not primary: services are shown, and nothing is touched
	syncing                  // primary, waiting for the host's links and routes
	programming              // waiting for the switch to take the first Delta
	signalling               // at work
)

// term is one spell as the switch's standby and then its primary. Its event loop
// owns all the state below the first group of fields.
type term struct {
	*pe
	log           *slog.Logger
	driver        *dataplane.Driver
	host          *host.Host
	placement     host.Placement
	ldp           *ldp.Speaker
	bgp           *bgp.Speaker
	bfd           *bfd.Speaker
	stp           spanningTree
	snooper       *snooper
	lacp          *lacp.Speaker
	oam           oamWiring
	refusedFECs   atomic.Uint64
	refusedGroups atomic.Uint64
	refusedICMP   atomic.Uint64
	unreachables  chan transport.Unreachable

	phase     phase
	journal   *ledger.Journal
	restored  []ledger.Record // from readJournal, for takeOver
	ledger    *ledger.Ledger
	transport *transport.Table
	engine    *vpls.Engine
	// restarted says that the switch kept forwarding for an earlier process of ours.
	restarted bool
	// restartEnd gives up on that process's state; switchLost ends a disconnection's grace.
	restartEnd, switchLost <-chan time.Time
	// electionEnd gives up waiting to be primary.
	electionEnd <-chan time.Time
	// ledgerEnd frees the labels and ids that nothing has claimed.
	ledgerEnd <-chan time.Time

	// connection is the driver's last word; reconciled, that a Result has followed it.
	connection dataplane.State
	reconciled bool

	ports map[string]fib.PortID
	// plugSeq is the Delta after which ports may be plugged in; plugNext, that it is the next.
	plugSeq  uint64
	plugNext bool

	carriers    map[string]bool
	links       map[string]*host.Link
	twins       map[fib.CoreLinkID]*host.Twin
	aggregation aggregation
	interfaces  map[string]*status.Interface
	loopbacks   map[netip.Addr]string // their faults
	serviceMTU  uint16
	bfdFailed   map[bfd.Key]bool
	// limitLogged is when each service's MAC limit was last in the log.
	limitLogged map[string]time.Time
}

func newTerm(p *pe) (*term, error) {
	log := p.opts.Logger
	t := &term{
		pe: p, log: log, ldp: ldp.New(log), bgp: bgp.New(log), bfd: bfd.New(log),
		links: map[string]*host.Link{}, twins: map[fib.CoreLinkID]*host.Twin{}, interfaces: map[string]*status.Interface{},
		loopbacks: map[netip.Addr]string{}, bfdFailed: map[bfd.Key]bool{}, limitLogged: map[string]time.Time{},
	}
	t.unreachables = make(chan transport.Unreachable, maxUnreachables)
	opts := p.target.driver
	opts.PacketIn = t.onPunt
	opts.Adopting = t.readJournal
	var err error
	if t.driver, err = dataplane.New(opts); err != nil {
		return nil, err
	}
	t.stp.Speaker = stp.New(t.driver, log)
	t.snooper = newSnooper(t.driver.GroupCapacity())
	t.newOAM()
	if t.placement = p.target.placement; t.driver.ReportsLinks() && p.target.embedded == nil {
		t.placement = host.Elsewhere
	}
	t.lacp = lacp.New(t.driver.PacketOut)
	t.host, err = t.newHost()
	return t, err
}

// run returns nil when ctx ends, and dataplane.ErrDeposed when the switch gets another primary.
func (t *term) run(ctx context.Context) error {
	var err error
	if t.journal, err = ledger.Open(t.opts.StateDir, t.log); err != nil {
		return err
	}

	// The speakers stop first, as they need the rest to say goodbye. The driver is
	// last, so that a standby on this machine takes over only when we are done.
	loopCtx, fail := context.WithCancel(ctx)
	defer fail()
	stopDriver := start(ctx, fail, infallible(t.driver.Run))
	// LACP stops with the host, since the speakers' last messages may leave by an aggregate.
	stopHost := start(ctx, fail, t.host.Run, infallible(t.lacp.Run), infallible(t.journal.Run), infallible(t.snooper.inbox.Run))
	stopSpeakers := start(ctx, fail, infallible(t.ldp.Run), infallible(t.runSpanningTree), t.bgp.Run, t.bfd.Run, t.oam.Run)

	err = t.loop(loopCtx)
	deposed := errors.Is(err, dataplane.ErrDeposed)
	if deposed {
		t.retract(ctx)
	} else {
		t.leaveIslands()
	}
	err = errors.Join(err, stopSpeakers())
	if t.phase == signalling {
		time.Sleep(farewellTime)
	}
	err = errors.Join(err, stopHost())
	if graceful := t.graceful(); !deposed && !graceful.LDP && !graceful.BGP {
		err = errors.Join(err, t.host.Clean())
	} else {
		t.target.keepForwarding()
	}
	return errors.Join(err, stopDriver())
}

// start runs tasks until stop is called, whatever becomes of ctx. If one returns
// sooner, fail is called.
func start(ctx context.Context, fail func(), tasks ...func(context.Context) error) (stop func() error) {
	ctx, cancel := context.WithCancel(context.WithoutCancel(ctx))
	var g errgroup.Group
	for _, task := range tasks {
		g.Go(func() error {
			defer fail()
			return task(ctx)
		})
	}
	return func() error {
		cancel()
		return g.Wait()
	}
}

func infallible(run func(context.Context)) func(context.Context) error {
	return func(ctx context.Context) error {
		run(ctx)
		return nil
	}
}

// retract removes from telemetry what only a primary can know.
func (t *term) retract(ctx context.Context) {
	for _, n := range t.ldp.Neighbors(ctx) {
		t.telemetry.PublishLDP(ldp.NeighborChanged{Neighbor: n, Gone: true})
	}
	var gone bgp.Events
	for _, n := range t.bgp.Neighbors() {
		gone.NeighborsRemoved = append(gone.NeighborsRemoved, n.Address)
	}
	t.telemetry.PublishBGP(gone)
	t.telemetry.RetainBFD(nil)

	t.engine.Apply(t.config.removal())
	update := t.engine.Decide().Status
	update.Tunnels, update.Interfaces = t.transport.Drain().Tunnels, removed(t.interfaces)
	t.telemetry.Publish(update)
}
