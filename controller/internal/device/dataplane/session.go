package dataplane

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/openconfig/gnmi/proto/gnmi"
	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/entry"
	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/p4rt"
	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/tables"
	"github.com/p4vpls/p4vpls/internal/rpcerr"
)

const (
	keepaliveInterval = 2 * time.Second
	keepaliveTimeout  = 10 * time.Second
	// gRPC sizes a window that is not fixed by a ping after each lone message,
	// which doubles what a hello costs.
	window = 4 << 20
)

// Run keeps a connection to the switch, unless this controller is deposed, and
// returns when ctx ends. It leaves the switch forwarding.
func (d *Driver) Run(ctx context.Context) {
	backoff := p4rt.Backoff{Min: 50 * time.Millisecond, Max: 2 * time.Second}
	for {
		began := time.Now()
		err := d.connect(ctx)
		if ctx.Err() != nil {
			return
		}
		err = rpcerr.Server{Kind: "switch", Address: d.opts.Target, TLS: d.opts.TLS != nil}.Explain(err)
		if errors.Is(err, ErrDeposed) || errors.Is(err, tables.ErrForeignMark) {
			d.log.Warn("deposed as the switch's primary controller")
			d.postState(State{Standby, ErrDeposed}, nil)
			<-ctx.Done()
			return
		}
		if last := d.state(); last.Cause == nil || last.Cause.Error() != err.Error() {
			d.log.Warn("no connection to the switch", "error", err)
			d.postState(State{Disconnected, err}, nil)
		}
		if time.Since(began) > backoff.Max {
			backoff.Reset()
		}
		if !p4rt.Sleep(ctx, backoff.Next()) {
			return
		}
	}
}

// A session is one connection.
type session struct {
	*Driver
	rpc    p4v1.P4RuntimeClient
	stream p4v1.P4Runtime_StreamChannelClient
	// control carries bids and digest acks to the sender.
	control chan *p4v1.StreamMessageRequest
	// won receives the election id that made this controller primary.
	won chan *p4v1.Uint128
}

// connect runs a session to its end, and says why it ended.
func (d *Driver) connect(ctx context.Context) error {
	s := &session{
		Driver: d, rpc: d.opts.Client,
		control: make(chan *p4v1.StreamMessageRequest, maxAcks), won: make(chan *p4v1.Uint128, 1),
	}
	var conn *grpc.ClientConn
	var err error
	if s.rpc == nil {
		if conn, err = d.dial(d.opts.Target); err != nil {
			return err
		}
		defer conn.Close()
		s.rpc = p4v1.NewP4RuntimeClient(conn)
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer d.primary.Store(nil)
	group, ctx := errgroup.WithContext(ctx)
	if s.stream, err = s.rpc.StreamChannel(ctx); err != nil {
		return err
	}

	var prerequisites []<-chan struct{}
	if d.NumbersPorts() {
		reported := make(chan struct{})
		prerequisites = append(prerequisites, reported, d.ports.configured)
		group.Go(func() error { return d.watchPorts(ctx, gnmi.NewGNMIClient(conn), reported) })
	}
	group.Go(func() error { return s.receive(ctx) })
	group.Go(func() error { return s.send(ctx) })
	group.Go(func() error { return s.keepAlive(ctx) })
	group.Go(func() error {
		for _, met := range prerequisites {
			select {
			case <-met:
			case <-ctx.Done():
				return ctx.Err()
			}
		}
		select {
		case id := <-s.won:
			return s.serve(ctx, group, id)
		case <-ctx.Done():
			return ctx.Err()
		}
	})
	return group.Wait()
}

func (d *Driver) dial(address string) (*grpc.ClientConn, error) {
	security := insecure.NewCredentials()
	if d.opts.TLS != nil {
		security = credentials.NewTLS(d.opts.TLS)
	}
	return grpc.NewClient("passthrough:///"+address,
		grpc.WithTransportCredentials(security),
		grpc.WithNoProxy(),
		grpc.WithStaticStreamWindowSize(window), grpc.WithStaticConnWindowSize(window),
		// bmv2 answers a Read in one message.
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(math.MaxInt32)))
}

// keepAlive uses calls, since servers close a connection that sends gRPC's own
// pings more than once in five minutes. Any answer will do.
func (s *session) keepAlive(ctx context.Context) error {
	for p4rt.Sleep(ctx, keepaliveInterval) {
		call, cancel := context.WithTimeout(ctx, keepaliveTimeout)
		_, err := s.rpc.Capabilities(call, &p4v1.CapabilitiesRequest{})
		cancel()
		if err != nil && !p4rt.Answered(err) {
			return fmt.Errorf("keepalive: %w", err)
		}
	}
	return ctx.Err()
}

// serve loads the pipeline, reads the switch, and starts the writers.
func (s *session) serve(ctx context.Context, group *errgroup.Group, id *p4v1.Uint128) error {
	c := &p4rt.Client{
		RPC: s.rpc, DeviceID: s.opts.DeviceID, ElectionID: id, Serialized: s.opts.Client == nil,
		Dialect: s.dialect, Tally: &s.counts.Tally,
	}
	cookie, err := c.Cookie(ctx)
	if err != nil {
		return err
	}
	push := cookie != s.config.Cookie.Cookie
	if push {
		s.log.Info("loading the pipeline into the switch")
		if err := c.Push(ctx, s.config); err != nil {
			return err
		}
		s.counts.pushes.Add(1)
	}
	s.primary.Store(c)
	if s.profile.links == bfRuntimeLinks {
		links, err := s.newLinkPoller()
		if err != nil {
			return err
		}
		links.poll(ctx) // before the adoption, or every port would be down for a moment
		group.Go(func() error { return links.run(ctx) })
	}

	if err := s.macs.Load(ctx, c); err != nil {
		return err
	}
	adoption, err := s.tables.Load(ctx, c, push)
	if err != nil {
		return err
	}
	if adoption != nil {
		adoption.Stations = s.macs.Adopt()
		if s.opts.Adopting != nil {
			s.opts.Adopting()
		}
	} else {
		s.counts.reconnects.Add(1)
	}
	s.log.Info("primary controller of the switch")
	s.postState(State{Role: Primary}, adoption)
	s.adopted.Store(true)

	group.Go(func() error { return s.macs.Run(ctx, c) })
	if !s.profile.idleTimeout {
		group.Go(func() error { return s.macs.Age(ctx, c) })
	}
	if s.opts.AuditInterval > 0 {
		group.Go(func() error { return s.audit(ctx, c) })
	}
	return s.tables.Run(ctx, c)
}

// audit spreads the tables over the interval.
func (s *session) audit(ctx context.Context, c *p4rt.Client) error {
	for t := entry.Table(0); p4rt.Sleep(ctx, s.opts.AuditInterval/time.Duration(entry.NumTables)); {
		differences, err := s.auditTable(ctx, c, t)
		if err != nil {
			return fmt.Errorf("audit: %w", err)
		}
		if differences > 0 {
			s.log.Warn("the audit found entries that differ, and repairs them", "table", t, "count", differences)
			s.counts.repairs.Add(uint64(differences))
		}
		if t = (t + 1) % entry.NumTables; t == 0 {
			s.counts.audits.Add(1)
		}
	}
	return ctx.Err()
}

func (d *Driver) auditTable(ctx context.Context, c *p4rt.Client, t entry.Table) (int, error) {
	if !d.schema.Has(t) {
		return 0, nil
	}
	if tables.Holds(t) {
		return d.tables.Audit(ctx, c, t)
	}
	return d.macs.Audit(ctx, c, t)
}
