// Package stratumproxy makes a software switch behave as Stratum on Tofino is
// documented to, so that tests can run the Stratum profile without a chip.
//
// Through it a switch has no idle timeout, entry metadata or direct meters; reads
// a replica's port from egress_port alone; rounds meters; acknowledges digests
// itself; keeps its cookie over a cold boot; and serves its ports over gNMI.
package stratumproxy

import (
	"context"
	"errors"
	"maps"
	"math"
	"math/bits"
	"net"
	"sync"

	"github.com/openconfig/gnmi/proto/gnmi"
	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/p4vpls/p4vpls/internal/testutils/p4proxy"
)

// Proxy stands before one switch.
type Proxy struct {
	upstream p4v1.P4RuntimeClient
	numbers  map[string]uint32

	mu    sync.Mutex
	saved *p4v1.SetForwardingPipelineConfigRequest
	// booted is closed by a cold boot, and linksChanged by SetLink. Each is then replaced.
	booted, linksChanged chan struct{}
	up                   map[string]bool
}

// New returns a proxy for a switch whose interfaces have the given port numbers.
// Each is down until SetLink or WatchLinks says otherwise. A dialled upstream
// needs its limit on received messages raised.
func New(upstream p4v1.P4RuntimeClient, ports map[string]uint32) *Proxy {
	return &Proxy{
		upstream: upstream, numbers: maps.Clone(ports), up: map[string]bool{},
		booted: make(chan struct{}), linksChanged: make(chan struct{}),
	}
}

// Serve serves P4Runtime and gNMI on one listener, until ctx ends.
func (p *Proxy) Serve(ctx context.Context, listener net.Listener) error {
	server := p4proxy.NewServer(runtime{p4proxy.Forwarder{Upstream: p.upstream}, p})
	gnmi.RegisterGNMIServer(server, management{Proxy: p})
	return p4proxy.Serve(ctx, server, listener)
}

// ColdBoot empties the switch, keeps its pipeline and cookie, and ends every
// stream. The controller that pushed the pipeline must still be primary.
func (p *Proxy) ColdBoot(ctx context.Context) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.saved == nil {
		return errors.New("cold boot: no pipeline was pushed")
	}
	// bmv2 would keep its multicast groups.
	wipe := &p4v1.WriteRequest{DeviceId: p.saved.DeviceId, ElectionId: p.saved.ElectionId}
	err := p4proxy.Forwarder{Upstream: p.upstream}.ReadEach(ctx, &p4v1.ReadRequest{DeviceId: p.saved.DeviceId, Entities: []*p4v1.Entity{{
		Entity: &p4v1.Entity_PacketReplicationEngineEntry{PacketReplicationEngineEntry: &p4v1.PacketReplicationEngineEntry{
			Type: &p4v1.PacketReplicationEngineEntry_MulticastGroupEntry{MulticastGroupEntry: &p4v1.MulticastGroupEntry{}},
		}},
	}}}, func(r *p4v1.ReadResponse) error {
		for _, e := range r.Entities {
			wipe.Updates = append(wipe.Updates, &p4v1.Update{Type: p4v1.Update_DELETE, Entity: e})
		}
		return nil
	})
	if err == nil {
		_, err = p.upstream.Write(ctx, wipe)
	}
	if err == nil {
		_, err = p.upstream.SetForwardingPipelineConfig(ctx, p.saved)
	}
	close(p.booted)
	p.booted = make(chan struct{})
	return err
}

type runtime struct {
	p4proxy.Forwarder
	*Proxy
}

func (r runtime) SetForwardingPipelineConfig(ctx context.Context, req *p4v1.SetForwardingPipelineConfigRequest) (*p4v1.SetForwardingPipelineConfigResponse, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	response, err := r.upstream.SetForwardingPipelineConfig(ctx, req)
	if err == nil {
		r.saved = req
	}
	return response, err
}

func (r runtime) Read(req *p4v1.ReadRequest, stream p4v1.P4Runtime_ReadServer) error {
	for _, e := range req.Entities {
		t := e.GetTableEntry()
		if t != nil && len(t.Match) == 0 && (t.Priority != 0 || t.Action != nil || len(t.Metadata) > 0) {
			return status.Error(codes.InvalidArgument, "a wildcard read takes no filter")
		}
		if m := e.GetMeterEntry(); m != nil && m.MeterId == 0 {
			return status.Error(codes.InvalidArgument, "a read must name its meter")
		}
	}
	return r.Forwarder.Read(req, stream)
}

func (r runtime) Write(ctx context.Context, req *p4v1.WriteRequest) (*p4v1.WriteResponse, error) {
	for _, u := range req.Updates {
		if err := restrict(u.Entity); err != nil {
			return nil, err
		}
	}
	return r.upstream.Write(ctx, req)
}

//nolint:staticcheck // Stratum knows only the deprecated fields.
func restrict(e *p4v1.Entity) error {
	if e.GetDirectMeterEntry() != nil || e.GetTableEntry().GetMeterConfig() != nil {
		return status.Error(codes.Unimplemented, "no direct meters")
	}
	if t := e.GetTableEntry(); t != nil {
		t.IdleTimeoutNs, t.Metadata, t.ControllerMetadata = 0, nil, 0
	}
	for _, r := range e.GetPacketReplicationEngineEntry().GetMulticastGroupEntry().GetReplicas() {
		r.PortKind = &p4v1.Replica_EgressPort{EgressPort: r.GetEgressPort()}
	}
	if c := e.GetMeterEntry().GetConfig(); c != nil {
		c.Cir, c.Cburst, c.Pir, c.Pburst = round(c.Cir), round(c.Cburst), round(c.Pir), round(c.Pburst)
	}
	return nil
}

// round keeps a mantissa of eight bits.
func round(n int64) int64 {
	shift := max(bits.Len64(uint64(n))-8, 0)
	return n >> shift << shift
}

func (r runtime) StreamChannel(client p4v1.P4Runtime_StreamChannelServer) error {
	ctx, cancel := context.WithCancel(client.Context())
	defer cancel()
	upstream, err := r.upstream.StreamChannel(ctx)
	if err != nil {
		return err
	}
	r.mu.Lock()
	booted := r.booted
	r.mu.Unlock()

	requests, responses := make(chan *p4v1.StreamMessageRequest), make(chan *p4v1.StreamMessageResponse, 4096)
	acks, failed := make(chan *p4v1.StreamMessageRequest, 4096), make(chan error, 2)
	go func() { failed <- pump(ctx, client.Recv, requests) }()
	go func() { failed <- pump(ctx, upstream.Recv, responses) }()
	go func() {
		for {
			var m *p4v1.StreamMessageRequest
			select {
			case <-ctx.Done():
				return
			case m = <-acks:
			case m = <-requests:
				if m.GetDigestAck() != nil {
					offer(responses, &p4v1.StreamMessageResponse{Update: &p4v1.StreamMessageResponse_Error{
						Error: &p4v1.StreamError{CanonicalCode: int32(codes.Unimplemented), Message: "digests need no ack"},
					}})
					continue
				}
			}
			_ = upstream.Send(m) // Recv returns the cause.
		}
	}()
	for {
		select {
		case <-booted:
			return status.Error(codes.Unavailable, "cold boot")
		case err := <-failed:
			return err
		case m := <-responses:
			if m.GetIdleTimeoutNotification() != nil {
				continue
			}
			if list := m.GetDigest(); list != nil {
				offer(acks, &p4v1.StreamMessageRequest{Update: &p4v1.StreamMessageRequest_DigestAck{
					DigestAck: &p4v1.DigestListAck{DigestId: list.DigestId, ListId: list.ListId},
				}})
				list.ListId = math.MaxUint64
			}
			if err := client.Send(m); err != nil {
				return err
			}
		}
	}
}

func pump[T any](ctx context.Context, receive func() (T, error), to chan<- T) error {
	return p4proxy.Relay(receive, func(m T) error {
		select {
		case to <- m:
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	})
}

func offer[T any](to chan<- T, m T) {
	select {
	case to <- m:
	default:
	}
}
