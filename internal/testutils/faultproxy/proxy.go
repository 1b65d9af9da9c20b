// Package faultproxy stands between a controller and its P4Runtime switch, and
// makes the switch misbehave as a test asks.
package faultproxy

import (
	"context"
	"net"
	"sync"

	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/p4vpls/p4vpls/internal/testutils/p4proxy"
)

// Faults says what goes wrong. The zero value is nothing. Its functions may be
// called from several goroutines at once.
type Faults struct {
	// Down closes every connection.
	Down bool
	// Refuse selects the updates that fail, while the rest of their batch is applied.
	Refuse func(*p4v1.Update) bool
	// Cut selects the batches of which only half is applied before the connection breaks.
	Cut func([]*p4v1.Update) bool
	// Copies says how many times a digest or an idle notice is delivered.
	Copies func(*p4v1.StreamMessageResponse) int
}

// Proxy serves one controller.
type Proxy struct {
	conn     grpc.ClientConnInterface
	upstream p4v1.P4RuntimeClient
	injected chan *p4v1.StreamMessageResponse

	mu       sync.Mutex
	faults   Faults
	conns    []net.Conn
	commands int
}

// New returns a proxy. The connection needs its limit on received messages raised.
func New(conn grpc.ClientConnInterface) *Proxy {
	return &Proxy{conn: conn, upstream: p4v1.NewP4RuntimeClient(conn), injected: make(chan *p4v1.StreamMessageResponse)}
}

// Serve serves P4Runtime, and whatever else the switch does, until ctx ends.
func (p *Proxy) Serve(ctx context.Context, l net.Listener) error {
	server := p4proxy.NewServer(runtime{p4proxy.Forwarder{Upstream: p.upstream}, p}, p4proxy.PassOthers(p.conn))
	return p4proxy.Serve(ctx, server, listener{l, p})
}

// Set replaces the faults.
func (p *Proxy) Set(f Faults) {
	p.mu.Lock()
	p.faults = f
	p.mu.Unlock()
	if f.Down {
		p.Disconnect()
	}
}

func (p *Proxy) current() Faults {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.faults
}

// Disconnect closes the controller's connections.
func (p *Proxy) Disconnect() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, conn := range p.conns {
		conn.Close()
	}
	p.conns = nil
}

// Commands counts the controller's writes, pipeline pushes and packets so far.
func (p *Proxy) Commands() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.commands
}

func (p *Proxy) count() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.commands++
}

// Inject gives the controller a message as if from the switch.
func (p *Proxy) Inject(ctx context.Context, m *p4v1.StreamMessageResponse) error {
	select {
	case p.injected <- m:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

type listener struct {
	net.Listener
	proxy *Proxy
}

func (l listener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	l.proxy.mu.Lock()
	defer l.proxy.mu.Unlock()
	if l.proxy.faults.Down {
		conn.Close()
	} else {
		l.proxy.conns = append(l.proxy.conns, conn)
	}
	return conn, nil
}

type runtime struct {
	p4proxy.Forwarder
	*Proxy
}

func (r runtime) SetForwardingPipelineConfig(ctx context.Context, req *p4v1.SetForwardingPipelineConfigRequest) (*p4v1.SetForwardingPipelineConfigResponse, error) {
	r.count()
	return r.upstream.SetForwardingPipelineConfig(ctx, req)
}

func (r runtime) Write(ctx context.Context, req *p4v1.WriteRequest) (*p4v1.WriteResponse, error) {
	r.count()
	faults := r.current()
	if faults.Cut != nil && faults.Cut(req.Updates) {
		req.Updates = req.Updates[:(len(req.Updates)+1)/2]
		_, _ = r.upstream.Write(ctx, req) // the answer is what gets lost
		r.Disconnect()
		return nil, status.Error(codes.Unavailable, "cut")
	}
	if faults.Refuse == nil {
		return r.upstream.Write(ctx, req)
	}
	return r.WriteSome(ctx, req, func(u *p4v1.Update) error {
		if faults.Refuse(u) {
			return status.Error(codes.ResourceExhausted, "refused by the test")
		}
		return nil
	})
}

func (r runtime) StreamChannel(client p4v1.P4Runtime_StreamChannelServer) error {
	ctx, cancel := context.WithCancel(client.Context())
	defer cancel()
	upstream, err := r.upstream.StreamChannel(ctx)
	if err != nil {
		return err
	}
	responses, ended := make(chan *p4v1.StreamMessageResponse), make(chan error, 1)
	go func() {
		// A failure also ends the other direction, which has the cause.
		_ = p4proxy.Relay(client.Recv, func(m *p4v1.StreamMessageRequest) error {
			if m.GetPacket() != nil {
				r.count()
			}
			return upstream.Send(m)
		})
	}()
	go func() {
		ended <- p4proxy.Relay(upstream.Recv, func(m *p4v1.StreamMessageResponse) error {
			for range r.copies(m) {
				select {
				case responses <- m:
				case <-ctx.Done():
				}
			}
			return nil
		})
	}()
	for err == nil {
		select {
		case err := <-ended:
			return err
		case m := <-responses:
			err = client.Send(m)
		case m := <-r.injected:
			err = client.Send(m)
		}
	}
	return err
}

func (p *Proxy) copies(m *p4v1.StreamMessageResponse) int {
	if copies := p.current().Copies; copies != nil && (m.GetDigest() != nil || m.GetIdleTimeoutNotification() != nil) {
		return copies(m)
	}
	return 1
}
