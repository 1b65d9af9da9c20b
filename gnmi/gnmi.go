// Package gnmi is a gNMI 0.10 server for any YANG schema. It checks, stores and
// serves configuration, and serves the state that an application gives it.
package gnmi

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc"
	"google.golang.org/grpc/health"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/reflection"

	"github.com/p4vpls/p4vpls/gnmi/internal/auth"
	"github.com/p4vpls/p4vpls/gnmi/internal/service"
	"github.com/p4vpls/p4vpls/gnmi/internal/store"
)

// DefaultAddr is loopback, with the port that IANA assigned to gNMI.
const DefaultAddr = "127.0.0.1:9339"

// stopGrace is how long RPCs in progress get to finish.
const stopGrace = time.Second

// Check is how an application takes part in a change of configuration. It
// returns either faults, or a function that puts next in force, and must have no
// effect before that is called. Calls come one at a time and in order, and
// commit comes once the change is durable; a commit-confirmed is in force
// before that.
//
// Subtrees that did not change are the same pointers in old and next. At the
// start old is empty. To report all the faults of a file at once, Check is also
// given files that break the schema's constraints.
type Check = func(old, next *Node) (commit func(), faults []Fault)

// Options configure a Server.
type Options struct {
	Schema *Schema
	Check  Check
	// Addr is where to listen. The default is DefaultAddr.
	Addr string
	// WebAddr, if set, is where RunWeb serves HTTP under the same Security.
	WebAddr  string
	Security Security
	// StateDir holds the stored configuration. One server uses it at a time.
	StateDir string
	// ConfigFile is optional JSON or YAML. It is taken if it is new or has changed
	// since it was last taken, unless Sets have changed the configuration too:
	// then New fails.
	ConfigFile string
	// ReplaceStored takes ConfigFile in any case, and keeps a backup of what Sets made.
	ReplaceStored bool
	// MergeStored applies what was edited in ConfigFile on top of what Sets made.
	// If that gives no valid configuration, the stored one runs, and the cause is logged.
	MergeStored bool
	// Logger defaults to slog.Default.
	Logger *slog.Logger
}

// Security says who may call. An address other than loopback needs TLS, and
// ClientCAFile or UsersFile.
type Security struct {
	// CertFile and KeyFile turn on TLS. They are PEM.
	CertFile, KeyFile string
	// ClientCAFile has the authorities that sign clients. Without UsersFile each
	// client needs a certificate, and may write.
	ClientCAFile string
	// UsersFile has lines of NAME:BCRYPT-HASH:read-only or read-write. A caller
	// gives a password, or a certificate for the name.
	UsersFile string
	// Insecure allows any address without these.
	Insecure bool
}

// Server is a gNMI target. Call Provide, ProvideWithFeed and Handle before Run;
// the other methods are safe at any time.
type Server struct {
	guard    *auth.Guard
	listener net.Listener
	web      net.Listener // nil when off
	store    *store.Store
	service  *service.Service
	first    func() // commits the configuration that the server starts with
	closing  sync.Once
}

// New listens, takes the state directory, and loads and checks the
// configuration. Nothing is committed or served until Run.
func New(opts Options) (*Server, error) {
	switch {
	case opts.Schema == nil || opts.Check == nil || opts.StateDir == "":
		return nil, errors.New("gnmi: Schema, Check and StateDir are required")
	case opts.ReplaceStored && opts.ConfigFile == "":
		return nil, errors.New("--replace-stored needs --config")
	case opts.MergeStored && (opts.ConfigFile == "" || opts.ReplaceStored):
		return nil, errors.New("--merge-stored needs --config, and excludes --replace-stored")
	}
	opts.Logger = cmp.Or(opts.Logger, slog.Default())
	guard, err := auth.New(auth.Config(opts.Security))
	if err != nil {
		return nil, err
	}
	s := &Server{guard: guard}
	// The file comes first, so that a bad one leaves not even a directory behind.
	var config *Node
	if opts.ConfigFile != "" && !opts.MergeStored {
		if config, s.first, err = readFile(opts.Schema, opts.ConfigFile, opts.Check); err != nil {
			return nil, err
		}
	}
	if err = s.bind(opts); err != nil {
		return nil, err
	}
	if s.store, err = store.Open(opts.StateDir, opts.Schema, opts.Logger); err != nil {
		s.unbind()
		return nil, err
	}
	if config, s.first, err = load(s.store, opts, config, s.first); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	s.service = service.New(service.Options{
		Config: config, Check: opts.Check, Save: s.store.SaveAs, Identify: guard.Identify, Log: opts.Logger,
	})
	return s, nil
}

// Addr returns the address that the server listens on.
func (s *Server) Addr() net.Addr { return s.listener.Addr() }

// Run commits the first configuration, and serves until ctx is done. It then
// closes the server, and returns nil.
func (s *Server) Run(ctx context.Context) error {
	if s.first != nil {
		s.first()
	}
	g := grpc.NewServer(s.serverOptions()...)
	pb.RegisterGNMIServer(g, withHistory{s.service, s.store})
	reflection.Register(g)
	healthy := health.NewServer()
	healthy.SetServingStatus(pb.GNMI_ServiceDesc.ServiceName, grpc_health_v1.HealthCheckResponse_SERVING)
	grpc_health_v1.RegisterHealthServer(g, healthy)

	served := make(chan error, 1)
	var serving sync.WaitGroup
	defer serving.Wait()
	serving.Go(func() { served <- g.Serve(&limitListener{Listener: s.listener, service: s.service}) })
	var err error
	select {
	case err = <-served:
		err = fmt.Errorf("serving gNMI: %w", err)
	case <-ctx.Done():
	}
	healthy.Shutdown()
	force := time.AfterFunc(stopGrace, g.Stop)
	defer force.Stop()
	s.service.Stop()
	g.GracefulStop()
	return errors.Join(err, s.Close())
}

// Close releases the address and the state directory of a server that is not running.
func (s *Server) Close() (err error) {
	s.closing.Do(func() {
		s.unbind()
		err = s.store.Close()
	})
	return err
}

// Stats are figures for metrics.
type Stats struct {
	// Sets is how many were accepted.
	Sets uint64
	// Subscribers is how many Subscribe RPCs are open.
	Subscribers int
	// Refused counts by reason. It always has the same keys.
	Refused map[string]uint64
}

// Stats returns the current figures.
func (s *Server) Stats() Stats {
	var stats Stats
	stats.Sets, stats.Subscribers, stats.Refused = s.service.Counts()
	return stats
}
