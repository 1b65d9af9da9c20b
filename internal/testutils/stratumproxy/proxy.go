// Package stratumproxy stands before the software switch and behaves as the source of
// Stratum for Tofino does, so that tests can run that profile without a chip.
//
// Each behaviour names its file in stratum/stratum at f8f7130, under stratum/hal/lib.
// Those that start with "bf" are in barefoot/.
package stratumproxy

import (
	"context"
	"math"
	"net"
	"sync"
	"sync/atomic"

	"github.com/openconfig/gnmi/proto/gnmi"
	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/p4vpls/p4vpls/internal/testutils/p4proxy"
)

// node is the only node of the chassis.
const node = 1

// switchElection is the id with which the Proxy is the software switch's primary.
var switchElection = &p4v1.Uint128{Low: 1}

// Proxy is one Stratum process.
type Proxy struct {
	*p4proxy.Links
	// Syncs counts how often a whole table of counters was fetched from the chip.
	Syncs atomic.Int64

	sw  p4proxy.Forwarder
	ctx context.Context

	// A write excludes reads and packet-out (bfrt_node.cc:188, 277, 416). It guards the next group.
	lock     sync.RWMutex
	attached *attachment
	// saved is the file that outlives a restart, and running is nil while there is no pipeline.
	saved, running *p4v1.ForwardingPipelineConfig

	election election
}

// An attachment is the Proxy's stream to one process of the software switch.
type attachment struct {
	mu     sync.Mutex
	stream p4v1.P4Runtime_StreamChannelClient
	lost   atomic.Bool
}

func (a *attachment) send(m *p4v1.StreamMessageRequest) {
	a.mu.Lock()
	defer a.mu.Unlock()
	_ = a.stream.Send(m) // Recv returns the cause.
}

// New returns a proxy for a switch whose interfaces have the given port numbers.
// A dialled upstream needs its limit on received messages raised.
func New(upstream p4v1.P4RuntimeClient, ports map[string]uint32) *Proxy {
	return &Proxy{Links: p4proxy.NewLinks(ports), sw: p4proxy.Forwarder{Upstream: upstream}}
}

// Serve serves P4Runtime and gNMI on one listener, until ctx ends.
func (p *Proxy) Serve(ctx context.Context, listener net.Listener) error {
	p.ctx = ctx
	server := p4proxy.NewServer(runtime{Proxy: p})
	gnmi.RegisterGNMIServer(server, management{Links: p.Links})
	return p4proxy.Serve(ctx, server, listener)
}

// attach reaches the software switch. A new process of that is a cold boot.
func (p *Proxy) attach(ctx context.Context) error {
	p.lock.Lock()
	defer p.lock.Unlock()
	if p.attached != nil && !p.attached.lost.Load() {
		return nil
	}
	stream, err := p.sw.Upstream.StreamChannel(p.ctx)
	if err != nil {
		return err
	}
	a := &attachment{stream: stream}
	a.send(&p4v1.StreamMessageRequest{Update: &p4v1.StreamMessageRequest_Arbitration{
		Arbitration: &p4v1.MasterArbitrationUpdate{DeviceId: p4proxy.SwitchDevice, ElectionId: switchElection},
	}})
	if _, err := stream.Recv(); err != nil {
		return err
	}
	p.attached = a
	go func() {
		_ = p4proxy.Relay(stream.Recv, func(m *p4v1.StreamMessageResponse) error { p.fromChip(a, m); return nil })
		a.lost.Store(true)
		p.election.reset()
	}()
	return p.boot(context.WithoutCancel(ctx))
}

// ColdBoot is a restart of Stratum, after which the chip is empty.
func (p *Proxy) ColdBoot(ctx context.Context) error {
	p.lock.Lock()
	defer p.lock.Unlock()
	p.election.reset()
	return p.boot(ctx)
}

// boot pushes the saved pipeline, with its cookie, if the file can be parsed (common/p4_service.cc:126).
func (p *Proxy) boot(ctx context.Context) error {
	if p.running = nil; p.saved == nil || !parsesAsText(p.saved.ProtoReflect()) {
		return nil
	}
	return p.push(ctx, p.saved)
}

func (p *Proxy) fromChip(a *attachment, m *p4v1.StreamMessageResponse) {
	switch list, packet := m.GetDigest(), m.GetPacket(); {
	case list != nil:
		// It acknowledges a list at once, and gives it no id (bfrt_table_manager.cc, BuildP4DigestList).
		a.send(&p4v1.StreamMessageRequest{Update: &p4v1.StreamMessageRequest_DigestAck{
			DigestAck: &p4v1.DigestListAck{DigestId: list.DigestId, ListId: list.ListId},
		}})
		list.ListId = math.MaxUint64
	case packet != nil:
		// It takes only a packet's first buffer (bf_sde_wrapper.cc:1990).
		packet.Payload = packet.Payload[:min(len(packet.Payload), p4proxy.MaxPayload)]
	default:
		return // It has no idle notices.
	}
	p.election.tellPrimary(m)
}

type runtime struct {
	p4v1.UnimplementedP4RuntimeServer
	*Proxy
}

var errDevice = status.Error(codes.InvalidArgument, "invalid device id")

func (runtime) Capabilities(context.Context, *p4v1.CapabilitiesRequest) (*p4v1.CapabilitiesResponse, error) {
	return &p4v1.CapabilitiesResponse{P4RuntimeApiVersion: "1.4.0-rc.5"}, nil
}

// loaded is what every call but a push checks first (common/p4_service.cc, DoGetForwardingPipelineConfig).
func (p *Proxy) loaded(device uint64) error {
	switch {
	case device == 0:
		return errDevice
	case device != node || p.running == nil:
		return status.Error(codes.FailedPrecondition, "no valid forwarding pipeline config has been pushed")
	}
	return nil
}

func (r runtime) StreamChannel(client p4v1.P4Runtime_StreamChannelServer) error {
	if err := r.attach(client.Context()); err != nil {
		return err
	}
	c := r.election.connect()
	defer r.election.disconnect(c)
	ended := make(chan error, 1)
	go func() {
		ended <- p4proxy.Relay(client.Recv, func(m *p4v1.StreamMessageRequest) error { return r.fromController(c, m) })
	}()
	for {
		var m *p4v1.StreamMessageResponse
		select {
		case err := <-ended:
			return err
		case <-c.dropped:
			return status.Error(codes.Unavailable, "Stratum has stopped")
		case <-c.owed:
			m = r.election.update(c)
		case m = <-c.queue:
		}
		if err := client.Send(m); err != nil {
			return err
		}
	}
}

// fromController ignores an acknowledgement (bfrt_node.cc, HandleStreamMessageRequest).
func (p *Proxy) fromController(c *controller, m *p4v1.StreamMessageRequest) error {
	if bid := m.GetArbitration(); bid != nil {
		return p.election.bid(c, bid)
	}
	if packet := m.GetPacket(); packet != nil && p.election.isPrimary(c) && len(packet.Payload) <= p4proxy.MaxPayload {
		p.lock.RLock()
		defer p.lock.RUnlock()
		p.attached.send(m)
	}
	return nil
}
