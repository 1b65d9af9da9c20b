package controller

import (
	"context"
	"iter"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/internal/softswitch"
)

// PortCounters joins the pipeline's counts with what was lost on the way to it and from it.
func (p *pe) PortCounters(ctx context.Context, ports map[string]fib.PortID) (map[string]status.PortCounters, error) {
	t := p.term.Load()
	pipeline, err := t.driver.PortCounters(ctx)
	if err != nil {
		return nil, err
	}
	linux, err := t.host.Counters()
	if err != nil {
		return nil, err
	}
	sockets := map[string]softswitch.PortStats{}
	if sw := p.target.embedded; sw != nil {
		for _, s := range sw.Stats().Ports {
			sockets[s.Interface] = s
		}
	}
	all := make(map[string]status.PortCounters, len(ports))
	for name, id := range ports {
		c := status.PortCounters{PortCounters: pipeline[id]}
		if l, ok := linux[name]; ok {
			c.Errors = &status.PortErrors{In: l.InErrors, Out: l.OutErrors}
			c.In.Discards += l.InDiscards + sockets[name].ReceiveDrops
			// A frame that the driver drops is also a send that failed.
			c.Out.Discards += max(l.OutDiscards, sockets[name].SendDrops)
		}
		all[name] = c
	}
	return all, nil
}

// Routes has the event loop take a snapshot.
func (p *pe) Routes(ctx context.Context) (routes iter.Seq[status.Route], err error) {
	err = p.inLoop(ctx, func(t *term) { routes = t.transport.Routes() })
	return routes, err
}
