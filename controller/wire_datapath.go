package controller

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane"
	"github.com/p4vpls/p4vpls/controller/internal/device/host"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/telemetry"
	"github.com/p4vpls/p4vpls/internal/softswitch"
	"github.com/p4vpls/p4vpls/internal/softswitch/kernel"
)

// startDatapath needs the namespace's claim. If an earlier process left its datapath in the
// kernel, the driver finds that one's entries, under its own pipeline.
func (t *target) startDatapath(opts Options, driver *dataplane.Driver) error {
	if t.embedded == nil {
		if opts.Datapath != "" || opts.PinDir != "" {
			return fmt.Errorf("the datapath is a choice on the %s target alone: give it to the switch", EmbeddedTarget)
		}
		return nil
	}
	if err := t.embedded.SetDatapath(softswitch.Datapath(opts.Datapath), opts.PinDir); err != nil {
		return err
	}
	t.embedded.Resume(driver.PipelineConfig())
	return nil
}

// outlivesUs reports whether the switch can forward on when this process ends.
func (t *target) outlivesUs() bool { return t.embedded == nil || t.embedded.Datapath().Pinned }

// keepForwarding is for a stop that the peers have been told is a restart.
func (t *target) keepForwarding() {
	if t.embedded != nil {
		t.embedded.KeepForwarding()
	}
}

// Datapath is nil for an outside switch.
func (p *pe) Datapath() *telemetry.Datapath {
	sw := p.target.embedded
	if sw == nil {
		return nil
	}
	state := sw.Datapath()
	return &telemetry.Datapath{Name: string(state.Datapath), Reason: state.Reason, Pinned: state.Pinned, Segmented: sw.Segmented()}
}

// Cleanup removes what a PE left in this network namespace, after a crash or a stop
// under graceful restart: its kernel datapath, with the pins under pinDir, and its twins,
// addresses, routes and changes to ports. It fails while a PE runs there.
func Cleanup(ctx context.Context, pinDir string, log *slog.Logger) error {
	var claim host.Claim
	defer claim.Release()
	if err := claim.Take(ctx, startPatience); err != nil || ctx.Err() != nil {
		return cmp.Or(err, ctx.Err())
	}
	if err := kernel.Remove(cmp.Or(pinDir, softswitch.DefaultPinDir)); err != nil {
		return err
	}
	h, err := host.New(host.Options{Placement: host.Embedded, Logger: log, PacketOut: func(fib.CoreLinkID, []byte) {}})
	if err != nil {
		return err
	}
	running, stop := context.WithCancel(ctx)
	defer stop()
	ended := make(chan error)
	go func() { ended <- h.Run(running) }()
	h.Configure(host.Config{})
	for synced := false; !synced; {
		select {
		case <-h.Changed():
			synced = h.Take().Synced
		case err := <-ended:
			return cmp.Or(err, ctx.Err())
		}
	}
	stop()
	return errors.Join(<-ended, h.Clean())
}
