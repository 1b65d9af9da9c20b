// Package oam checks the data path. It answers and sends LSP pings (RFC 8029), runs the control
// channels of PWs (RFC 5085) and BFD in them (RFC 5885), and reports expired labels (RFC 4950).
package oam

import (
	"context"
	"log/slog"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/p4vpls/p4vpls/controller/internal/decide/transport"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/bfd"
	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// queueLength bounds the packets that wait for an answer.
const queueLength = 256

// LSPs is the part of transport.Table that OAM reads.
type LSPs interface {
	Incoming(mpls.Label) (transport.Incoming, bool)
	LocalLabel(netip.Prefix) (mpls.Label, bool)
	PathsTo(netip.Addr) ([]transport.Downstream, status.Reason)
	TunnelPaths(peer netip.Addr) []transport.Downstream
	FECTo(netip.Addr) netip.Prefix
	Aliases(netip.Addr) (lsrID, transportAddress netip.Addr)
}

// Switch sends packets, and never waits.
type Switch interface {
	SendOnLink(link fib.CoreLinkID, frame []byte)
	SendProbe(p fib.Probe, packet []byte)
}

// Options connect an Agent to the rest of the PE.
type Options struct {
	Logger *slog.Logger
	Switch Switch
	// MaxPacket is the most that the switch passes to and from its controller, or 0 for any.
	MaxPacket int
	// ToHost takes a frame for Linux, and never waits.
	ToHost func(link fib.CoreLinkID, frame []byte)
	// Consult has the owner of the LSPs call look, and waits for that.
	Consult func(ctx context.Context, look func(LSPs)) error
}

// Config is the PE's part of the configuration.
type Config struct {
	Enabled bool
	// Address is the source of what we send, and our end of LDP sessions.
	Address   netip.Addr
	Loopbacks []netip.Addr
	Links     map[fib.CoreLinkID][]netip.Addr
}

func (c *Config) owns(addr netip.Addr) bool {
	for _, addrs := range c.Links {
		if slices.Contains(addrs, addr) {
			return true
		}
	}
	return addr == c.Address || slices.Contains(c.Loopbacks, addr)
}

func (c *Config) addressOn(link fib.CoreLinkID) netip.Addr {
	if addrs := c.Links[link]; len(addrs) > 0 {
		return addrs[0]
	}
	return c.Address
}

// Agent is a PE's OAM. Any goroutine may call it, and only Run and Probe wait.
type Agent struct {
	// BFD runs the sessions of the PWs.
	BFD *bfd.Speaker

	opts     Options
	config   atomic.Pointer[Config]
	table    *table
	socket   socket
	queue    chan func(context.Context)
	probes   sync.Map // a *prober for each sender's handle
	counters counters
}

// New returns an agent that is off until it is configured.
func New(opts Options) *Agent {
	a := &Agent{opts: opts, table: newTable(), queue: make(chan func(context.Context), queueLength)}
	a.BFD = bfd.NewForPWs(opts.Logger, a.sendBFD)
	a.socket = &udpSocket{deliver: a.onUDP}
	a.Configure(Config{})
	return a
}

// Configure keeps c.
func (a *Agent) Configure(c Config) { a.config.Store(&c) }

// Apply keeps the PWs, and notes which LSPs end here. A nil value is a removal. It reports whether Sessions changed.
func (a *Agent) Apply(pws map[fib.CircuitID]*PW, lsps map[mpls.Label]*fib.LSP) bool {
	if len(pws)+len(lsps) == 0 || !a.table.apply(pws, lsps) {
		return false
	}
	a.BFD.SetSessions(a.Sessions())
	return true
}

// Sessions returns the BFD sessions that the PWs call for.
func (a *Agent) Sessions() []bfd.Session { return a.table.sessions() }

// Run serves until ctx ends.
func (a *Agent) Run(ctx context.Context) error {
	defer a.socket.close()
	var answering sync.WaitGroup
	defer answering.Wait()
	answering.Go(func() {
		for {
			select {
			case answer := <-a.queue:
				answer(ctx)
			case <-ctx.Done():
				return
			}
		}
	})
	return a.BFD.Run(ctx)
}
