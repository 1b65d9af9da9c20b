package dataplane

import (
	"context"
	"maps"
	"net"
	"time"

	"google.golang.org/grpc"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/bfrt"
	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/p4rt"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
)

const (
	linkPollInterval = 200 * time.Millisecond
	linkPollTimeout  = 5 * time.Second
)

// A linkPoller follows link state through BF Runtime, which names the pipeline's
// tables, and so can be asked only once that is loaded.
type linkPoller struct {
	*Driver
	conn    *grpc.ClientConn
	last    map[uint32]bool
	failing bool
}

func (d *Driver) newLinkPoller() (*linkPoller, error) {
	address := d.opts.BFRuntime
	if address == "" {
		host, _, _ := net.SplitHostPort(d.opts.Target) // New has checked it.
		address = net.JoinHostPort(host, bfrt.Port)
	}
	conn, err := d.dial(address)
	return &linkPoller{Driver: d, conn: conn}, err
}

func (p *linkPoller) run(ctx context.Context) error {
	defer p.conn.Close()
	for p4rt.Sleep(ctx, linkPollInterval) {
		p.poll(ctx)
	}
	return ctx.Err()
}

func (p *linkPoller) read(ctx context.Context) (map[uint32]bool, error) {
	ctx, cancel := context.WithTimeout(ctx, linkPollTimeout)
	defer cancel()
	return bfrt.Links(ctx, p.conn, p.opts.DeviceID)
}

// poll leaves the state as it was if there is no answer. BF Runtime is an option of
// the build, so a switch that has never answered is taken to have its links up.
func (p *linkPoller) poll(ctx context.Context) {
	up, err := p.read(ctx)
	switch {
	case ctx.Err() != nil:
	case err != nil && !p.failing:
		p.log.Warn("no link state from BF Runtime: only BFD will notice a link that fails", "address", p.conn.Target(), "error", err)
		p.updatePorts(func(t *portTable) {
			if t.isUp == nil {
				t.isUp = func(string, fib.PortID) bool { return true }
			}
		})
	case err == nil && (p.last == nil || !maps.Equal(up, p.last)):
		p.last = up
		p.updatePorts(func(t *portTable) { t.isUp = func(_ string, id fib.PortID) bool { return up[uint32(id)] } })
	}
	p.failing = err != nil
}
