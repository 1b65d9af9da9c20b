// Package controller runs a VPLS provider edge: it signals pseudowires with LDP
// and BGP, programs a P4 switch through P4Runtime, and is managed over gNMI.
package controller

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane"
	"github.com/p4vpls/p4vpls/controller/internal/device/host"
	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/telemetry"
	"github.com/p4vpls/p4vpls/internal/logqueue"
	"github.com/p4vpls/p4vpls/internal/peschema"
)

// Run runs a PE until ctx ends, and then returns nil. It needs CAP_NET_ADMIN,
// CAP_NET_RAW and CAP_NET_BIND_SERVICE in its network namespace, and fails without
// them. It also fails if a PE on another switch owns that namespace.
func Run(ctx context.Context, opts Options) error {
	log, queued := cmp.Or(opts.Logger, slog.Default()).Handler().(*logqueue.Handler)
	opts = opts.withDefaults()
	if err := host.CheckPrivilege(); err != nil {
		return err
	}
	go func() { _, _ = peschema.Schema() }() // It takes a while, and management reports its error.
	target, err := openTarget(opts)
	if err != nil {
		return err
	}
	defer target.close()

	g, ctx := errgroup.WithContext(ctx)
	p := &pe{
		opts: opts, target: target, config: newConfig(), stopped: ctx.Done(), started: make(chan struct{}),
		changes: make(chan intent.Change), calls: make(chan func(*term)),
	}
	// A controller of an outside switch claims the namespace only when it is primary.
	p.claim.Switch = switchName(opts)
	defer p.claim.Release()
	if target.embedded != nil {
		if err := p.claim.Take(ctx, startPatience); err != nil || ctx.Err() != nil {
			return err
		}
	}
	t, err := newTerm(p)
	if err != nil {
		return err
	}
	p.term.Store(t)
	if err := target.startDatapath(opts, t.driver); err != nil {
		return err
	}
	m, err := startManagement(ctx, opts, p)
	if err != nil {
		return err
	}
	p.telemetry = m.telemetry
	close(p.started)
	p.exportRefusals()
	if queued {
		p.telemetry.CountRefusals("log", func() map[string]uint64 { return map[string]uint64{"line": log.Dropped()} })
	}

	g.Go(m.wait)
	g.Go(func() error { return p.serve(ctx) })
	return g.Wait()
}

// pe is what lasts for as long as the process. It is the management half's backend.
type pe struct {
	opts      Options
	target    *target
	telemetry *telemetry.Telemetry
	term      atomic.Pointer[term]
	claim     host.Claim

	changes chan intent.Change
	calls   chan func(*term)
	stopped <-chan struct{}
	started chan struct{} // closed once telemetry is set

	// config belongs to the goroutine that runs the term.
	config config
}

// serve runs one term after another: a deposed primary starts again as a standby.
func (p *pe) serve(ctx context.Context) error {
	select {
	case c := <-p.changes:
		p.config.apply(c)
	case <-ctx.Done():
		return nil
	}
	for {
		if err := p.term.Load().run(ctx); !errors.Is(err, dataplane.ErrDeposed) {
			return err
		}
		p.opts.Logger.Warn("another controller is now the switch's primary; standing by")
		p.claim.Release()
		t, err := newTerm(p)
		if err != nil {
			return err
		}
		p.term.Store(t)
	}
}
