package controller

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"google.golang.org/grpc/codes"
	rpcstatus "google.golang.org/grpc/status"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/bfd"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/oam"
	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/internal/probe"
)

// oamWiring is a term's part in OAM.
type oamWiring struct {
	*oam.Agent
	// punts waits for the next Delta. It is nil when the switch has been told.
	punts   *fib.OAMPunts
	enabled *bool // nil until it is configured
}

func (t *term) newOAM() {
	t.oam.Agent = oam.New(oam.Options{
		Logger: t.log, Switch: t.driver, MaxPacket: t.driver.ControlMTU(), Consult: t.consult,
		ToHost: func(link fib.CoreLinkID, frame []byte) {
			t.onPunt(fib.Punt{Reason: fib.ToHost, Link: link, Frame: frame})
		},
	})
}

func (t *term) consult(ctx context.Context, look func(oam.LSPs)) error {
	return t.inLoop(ctx, func(t *term) { look(t.transport) })
}

// configureOAM takes the addresses for which this PE is the egress.
func (t *term) configureOAM(local []netip.Addr) {
	r := t.config.Router
	c := oam.Config{
		Enabled: !r.NoOAM,
		Address: cmp.Or(r.LDP.TransportAddress, r.LDP.LSRID), Loopbacks: local, Links: map[fib.CoreLinkID][]netip.Addr{},
	}
	if r.BGP != nil {
		c.Address = cmp.Or(c.Address, r.BGP.RouterID)
	}
	var onLinks []netip.Addr
	for _, i := range t.config.Interfaces {
		for _, link := range i.Links {
			for _, prefix := range link.Addresses {
				c.Links[link.ID], onLinks = append(c.Links[link.ID], prefix.Addr()), append(onLinks, prefix.Addr())
			}
		}
	}
	slices.SortFunc(onLinks, netip.Addr.Compare)
	c.Address = cmp.Or(c.Address, cmp.Or(local...), cmp.Or(onLinks...))
	t.oam.Configure(c)
	t.engine.SetOAM(c.Enabled)
	if t.oam.enabled == nil || *t.oam.enabled != c.Enabled {
		t.oam.enabled, t.oam.punts = &c.Enabled, &fib.OAMPunts{Echo: c.Enabled, BFD: c.Enabled}
	}
}

// programOAM adds to a Delta, and tells the agent of the labels in it.
func (t *term) programOAM(d *fib.Delta) {
	d.OAM, t.oam.punts = t.oam.punts, nil
	if t.oam.Apply(t.engine.DrainOAM(), d.LSPs) {
		t.configureBFD() // which tells telemetry of all sessions
	}
}

func (t *term) onPWSessions(events []bfd.Event) {
	t.telemetry.PublishBFD(events)
	t.engine.PWSessionsChanged(events)
}

func (p *pe) OAMCounters() status.OAMCounters { return p.term.Load().oam.Counters() }

func (p *pe) ping(ctx context.Context, r probe.Request, report func(probe.Result) error) error {
	r = r.WithDefaults()
	if err := r.Check(); err != nil {
		return rpcstatus.Error(codes.InvalidArgument, err.Error())
	}
	ctx, cancel := context.WithTimeoutCause(ctx, probe.MaxDuration, fmt.Errorf("a ping lasts %v at most", probe.MaxDuration))
	defer cancel()
	err := p.term.Load().oam.Probe(ctx, r, report)
	if errors.Is(err, oam.ErrNoPW) {
		return rpcstatus.Error(codes.NotFound, err.Error())
	}
	return err
}
