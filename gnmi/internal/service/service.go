// Package service implements the RPCs of gNMI 0.10 over trees.
package service

import (
	"context"
	"log/slog"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"github.com/openconfig/gnmi/proto/gnmi_ext"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"

	"github.com/p4vpls/p4vpls/gnmi/internal/auth"
	"github.com/p4vpls/p4vpls/gnmi/internal/wire"
	"github.com/p4vpls/p4vpls/internal/yangtree"
)

const version = "0.10.0"

// Options are what a Service works with.
type Options struct {
	// Config is the configuration to start with, valid and already stored.
	Config *yangtree.Node
	// Check is gnmi.Check.
	Check func(old, next *yangtree.Node) (commit func(), faults []yangtree.Fault)
	// Save makes a configuration durable.
	Save func(config *yangtree.Node, author string) error
	// Identify returns the caller of an RPC, or a status error.
	Identify func(context.Context) (auth.User, error)
	Log      *slog.Logger
}

// Service is a gNMI target. Register providers and actions before serving.
type Service struct {
	pb.UnimplementedGNMIServer
	opts      Options
	schema    *yangtree.Schema
	providers []*Provider
	actions   map[*yangtree.Schema]Action
	calls     []callHandler
	stopped   chan struct{}
	gets      chan struct{} // a slot for each Get at work
	// turns has a slot for each subscriber at work. However many there are, they
	// leave half of the processors to Sets and to the application.
	turns    chan struct{}
	backlog  backlog
	holdings holdings
	unread   unread

	// setMu puts Sets in order. It is held during I/O, so only Sets take it.
	setMu     sync.Mutex
	index     yangtree.Index // of the configuration in force
	author    string         // the user whose Set holds setMu
	pending   *pendingCommit
	elections map[string]electionID

	// viewMu puts the writers of current in order. Readers take no lock.
	viewMu  sync.Mutex
	current atomic.Pointer[snapshot]

	counters
}

// snapshot is all the data at one time, but for that of providers.
type snapshot struct {
	yangtree.View
	at         time.Time
	superseded chan struct{}
}

// New returns a service.
func New(opts Options) *Service {
	s := &Service{
		opts: opts, schema: opts.Config.Schema(), stopped: make(chan struct{}), gets: make(chan struct{}, maxGets),
		turns: make(chan struct{}, max(1, runtime.GOMAXPROCS(0)/2)), holdings: holdings{limit: maxHeld}, unread: unread{limit: maxUnread},
		actions: map[*yangtree.Schema]Action{}, elections: map[string]electionID{},
	}
	// Only a Set needs the index, so the start does not wait for it.
	s.setMu.Lock()
	go func() {
		defer s.setMu.Unlock()
		s.index = s.index.Next(opts.Config)
	}()
	s.current.Store(&snapshot{yangtree.View{Config: opts.Config, State: s.schema.Empty()}, time.Now(), make(chan struct{})})
	return s
}

// Stop ends the subscriptions, and refuses further Sets. A commit that is
// pending was never stored, so it is gone after the next start.
func (s *Service) Stop() {
	s.setMu.Lock()
	defer s.setMu.Unlock()
	close(s.stopped)
	s.endPending()
}

var errStopped = status.Error(codes.Unavailable, "the server is stopping")

// Update applies one batch of changes to the state.
func (s *Service) Update(edit func(*yangtree.Editor)) error {
	s.viewMu.Lock()
	defer s.viewMu.Unlock()
	now := s.current.Load()
	editor := yangtree.Edit(now.State)
	edit(editor)
	state, err := editor.Done()
	s.advance(now.Config, state)
	return err
}

func (s *Service) publishConfig(config *yangtree.Node) {
	s.viewMu.Lock()
	defer s.viewMu.Unlock()
	s.advance(config, s.current.Load().State)
}

// advance wakes the subscribers, each of which then works out its own difference.
func (s *Service) advance(config, state *yangtree.Node) {
	old := s.current.Load()
	s.current.Store(&snapshot{yangtree.View{Config: config, State: state}, time.Now(), make(chan struct{})})
	close(old.superseded)
}

// Authenticate returns the caller of an RPC, and logs and counts a refusal.
func (s *Service) Authenticate(ctx context.Context) (auth.User, error) {
	user, err := s.opts.Identify(ctx)
	if status.Code(err) == codes.Unauthenticated {
		// After the first few, a flood shows in the counter and not in the log.
		if n := s.Refuse(Unauthenticated); n <= 100 || n%100 == 0 {
			s.opts.Log.Warn("gNMI caller refused", "peer", peerOf(ctx), "error", status.Convert(err).Message(), "count", n)
		}
	}
	return user, err
}

func peerOf(ctx context.Context) string {
	if p, ok := peer.FromContext(ctx); ok {
		return p.Addr.String()
	}
	return ""
}

// Capabilities implements section 3.2.
func (s *Service) Capabilities(ctx context.Context, req *pb.CapabilityRequest) (*pb.CapabilityResponse, error) {
	if _, err := s.Authenticate(ctx); err != nil {
		return nil, err
	}
	if len(req.GetExtension()) > 0 {
		return nil, s.badRead(misplaced(req.GetExtension()[0], "Capabilities"))
	}
	resp := &pb.CapabilityResponse{GNMIVersion: version, SupportedEncodings: wire.Encodings}
	for _, m := range s.schema.Modules() {
		resp.SupportedModels = append(resp.SupportedModels, &pb.ModelData{Name: m.Name, Organization: m.Organization, Version: m.Version})
	}
	return resp, nil
}

// misplaced refuses an extension that an RPC does not take.
func misplaced(ext *gnmi_ext.Extension, rpc string) error {
	m := ext.ProtoReflect()
	field := m.WhichOneof(m.Descriptor().Oneofs().Get(0))
	switch {
	case field == nil:
		return status.Error(codes.Unimplemented, "unknown extension")
	case ext.GetDepth() != nil || ext.GetCommit() != nil || ext.GetMasterArbitration() != nil:
		return status.Errorf(codes.InvalidArgument, "the %s extension is repeated, or does not apply to %s", field.Name(), rpc)
	}
	return status.Errorf(codes.Unimplemented, "the %s extension is not supported", field.Name())
}
