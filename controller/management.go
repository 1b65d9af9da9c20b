package controller

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"golang.org/x/net/netutil"
	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/telemetry"
	"github.com/p4vpls/p4vpls/gnmi"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/peschema"
)

// Limits of the metrics endpoint.
const (
	maxMetricsConnections = 64
	metricsTimeout        = 30 * time.Second
)

// management is the half of the PE that operators talk to.
type management struct {
	telemetry *telemetry.Telemetry

	backend  backend
	server   *gnmi.Server
	metrics  net.Listener // nil when off
	config   atomic.Pointer[gnmi.Node]
	reviewer reviewer
	group    *errgroup.Group
}

// startManagement loads the configuration and serves until ctx ends. If it
// fails, the backend has been given nothing.
func startManagement(ctx context.Context, opts Options, b backend) (*management, error) {
	schema, err := peschema.Schema()
	if err != nil {
		return nil, err
	}
	m := &management{backend: b, reviewer: reviewer{config: newConfig()}}
	// This comes before the store, so that a taken port leaves nothing behind.
	if opts.MetricsAddress != "" {
		if m.metrics, err = net.Listen("tcp", opts.MetricsAddress); err != nil {
			return nil, fmt.Errorf("serve metrics: %w", err)
		}
	}
	m.server, err = gnmi.New(gnmi.Options{
		Schema:        schema,
		Check:         m.checker(schema, opts),
		Addr:          opts.GNMI.Address,
		WebAddr:       opts.WebAddress,
		StateDir:      opts.StateDir,
		ConfigFile:    opts.ConfigFile,
		ReplaceStored: opts.ReplaceStored,
		MergeStored:   opts.MergeStored,
		Logger:        opts.Logger,
		Security: gnmi.Security{
			CertFile:     opts.GNMI.CertFile,
			KeyFile:      opts.GNMI.KeyFile,
			ClientCAFile: opts.GNMI.ClientCAFile,
			UsersFile:    opts.GNMI.UsersFile,
			Insecure:     opts.GNMI.Insecure,
		},
	})
	if err != nil {
		if m.metrics != nil {
			m.metrics.Close()
		}
		return nil, err
	}
	m.telemetry = telemetry.New(m.server, b, telemetry.Options{Target: opts.Target, Version: opts.Version, Logger: opts.Logger})
	m.server.Provide(serviceList+"/state/warnings", m.reviewer.read)
	m.server.Handle(peschema.ClearServiceMACs, m.clearMACs)
	m.server.Handle(peschema.ClearPointMACs, m.clearMACs)
	for _, h := range b.Calls() {
		m.server.HandleCall(h)
	}

	m.group, ctx = errgroup.WithContext(ctx)
	m.group.Go(func() error { m.telemetry.Run(ctx); return nil })
	m.group.Go(func() error { return m.server.Run(ctx) })
	opts.Logger.Info("serving gNMI", "address", m.server.Addr().String())
	m.servePage(ctx, opts)
	if m.metrics != nil {
		m.group.Go(func() error { return m.serveMetrics(ctx, opts.Logger) })
		opts.Logger.Info("serving metrics", "address", m.metrics.Addr().String())
	}
	return m, nil
}

// wait returns once the context has ended, or a server has failed.
func (m *management) wait() error { return m.group.Wait() }

// checker hands each commit to telemetry and then to the backend, so that state
// never arrives for something that telemetry has not heard of.
func (m *management) checker(schema *gnmi.Schema, opts Options) gnmi.Check {
	limits, ports := m.backend.Limits(), loadChosenPorts(opts.StateDir, opts.Logger)
	limits.ChoosePorts, limits.Chosen, limits.LACPSystemID = opts.Target == EmbeddedTarget, ports.IDs, ports.systemID()
	translator := intent.NewTranslator(schema, limits, func(change intent.Change) {
		setHostname(opts.Logger, m.config.Load())
		ports.apply(change.Interfaces)
		m.telemetry.Configure(change, m.config.Load())
		m.reviewer.apply(change)
		m.backend.Apply(change)
	})
	return func(old, next *gnmi.Node) (func(), []gnmi.Fault) {
		commit, faults := translator.Check(old, next)
		if len(faults) > 0 {
			return nil, faults
		}
		return func() {
			m.config.Store(next)
			commit()
		}, nil
	}
}

func (m *management) clearMACs(ctx context.Context, at gnmi.Path, which gnmi.Value) (err error) {
	filter := telemetry.MACFilter{
		Service: at.Key("network-instance", "name").String(),
		Point:   at.Key("connection-point", "connection-point-id").String(),
	}
	if which.String() != peschema.AllMACs {
		// In a filter the zero MAC would select all.
		if filter.MAC, err = ether.ParseMAC(which.String()); err != nil || !filter.MAC.IsStation() {
			return status.Errorf(codes.InvalidArgument, "%s is not a station's address, so it is never learned", which)
		}
	}
	if err := m.telemetry.Find(filter.Service, filter.Point); err != nil {
		return status.Error(codes.NotFound, err.Error())
	}
	if err := m.backend.ClearMACs(ctx, filter); err != nil {
		return err
	}
	// A Get that follows the answer must not show what was cleared.
	m.telemetry.Flush()
	return nil
}

func (m *management) serveMetrics(ctx context.Context, log *slog.Logger) error {
	server := &http.Server{
		Handler:      m.telemetry.Handler(),
		ReadTimeout:  metricsTimeout,
		WriteTimeout: metricsTimeout,
		ErrorLog:     slog.NewLogLogger(log.Handler(), slog.LevelWarn),
	}
	defer context.AfterFunc(ctx, func() { server.Close() })()
	err := server.Serve(netutil.LimitListener(m.metrics, maxMetricsConnections))
	if errors.Is(err, http.ErrServerClosed) {
		return nil
	}
	return fmt.Errorf("serve metrics: %w", err)
}
