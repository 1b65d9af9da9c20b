package controller

import (
	"context"
	"errors"
	"iter"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/status"
)

// PortCounters joins the pipeline's counts with what was lost on the way to it and from it.
func (p *pe) PortCounters(ctx context.Context, ports map[string]fib.PortID) (map[string]status.PortCounters, error) {
	t := p.term.Load()
	linux, err := t.host.Counters()
	if err != nil {
		return nil, err
	}
	all := make(map[string]status.PortCounters, len(ports))
	for name := range ports {
		if l, ok := linux[name]; ok {
			all[name] = status.PortCounters{PortCounters: fib.PortCounters{
				In:  fib.PortTraffic{Octets: l.InOctets, Unicast: l.InPackets - l.InMulticast, Multicast: l.InMulticast, Discards: l.InDiscards},
				Out: fib.PortTraffic{Octets: l.OutOctets, Unicast: l.OutPackets, Discards: l.OutDiscards},
			}, Errors: &status.PortErrors{In: l.InErrors, Out: l.OutErrors}}
		}
	}
	return all, ctx.Err()
}

// Routes has the event loop take a snapshot.
func (p *pe) Routes(ctx context.Context) (iter.Seq[status.Route], error) {
	answer := make(chan iter.Seq[status.Route], 1)
	select {
	case p.term.Load().routeRequests <- answer:
		return <-answer, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	case <-p.stopped:
		return nil, errors.New("the PE is stopping")
	}
}
