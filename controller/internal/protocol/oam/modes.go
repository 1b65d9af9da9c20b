package oam

import (
	"cmp"
	"context"

	"github.com/p4vpls/p4vpls/controller/internal/protocol/oam/echo"
	"github.com/p4vpls/p4vpls/internal/probe"
)

// silentHops in a row end a traceroute that was given no last hop.
const silentHops = 4

func (p *prober) size() int {
	if p.request.FullSize {
		return int(p.pw.MTU)
	}
	return p.request.Size
}

func (p *prober) repeat(ctx context.Context) error {
	for i := range uint32(p.request.Count) {
		s := shot{size: p.size()}
		if p.request.AllPaths {
			s.flow = i // so that routers further on may use their other paths too
		}
		if _, _, err := p.fire(ctx, s); err != nil {
			return err
		}
	}
	return nil
}

// sweep tries the smallest size and the largest, and then halves what lies between.
func (p *prober) sweep(ctx context.Context) error {
	smallest := len(p.encode(shot{})) - p.overhead()
	passes, fails := smallest-1, max(min(cmp.Or(p.size(), probe.MaxSize), p.largest()), smallest)+1
	for size := smallest; fails-passes > 1; {
		outcome := probe.Lost
		for try := 0; try < p.request.Count && outcome == probe.Lost; try++ {
			var err error
			if outcome, _, err = p.fire(ctx, shot{size: size}); err != nil {
				return err
			}
		}
		if outcome == probe.Answered {
			passes = size
		} else {
			fails = size
		}
		if size == smallest {
			size = fails - 1
		} else {
			size = (passes + fails) / 2
		}
	}
	return nil
}

// traceroute gives each router the mapping that the one before it returned (RFC 8029, 4.6).
func (p *prober) traceroute(ctx context.Context) error {
	mapping, silent := mappingOf(p.path, true), 0
	for ttl := 1; ttl <= cmp.Or(p.request.MaxTTL, probe.MaxTTL); ttl++ {
		s := shot{size: p.size(), ttl: ttl, mapping: &mapping}
		outcome, r, err := p.fire(ctx, s)
		if err == nil && s.needsOlderForm(r) {
			mapping.Detailed = false
			outcome, r, err = p.fire(ctx, s)
		}
		if silent++; outcome != probe.Lost {
			silent = 0
		}
		if err != nil || outcome != probe.Lost && outcome != probe.Switched || silent == silentHops && p.request.MaxTTL == 0 {
			return err
		}
		// After a silent router, or one with several paths, the next is not known.
		next := echo.Mapping{MTU: mapping.MTU, Interface: echo.AllRouters}
		if len(r.Mappings) == 1 {
			m := r.Mappings[0]
			next = echo.Mapping{MTU: m.MTU, Interface: m.Interface, Labels: m.Labels}
		}
		next.Detailed = mapping.Detailed
		mapping = next
	}
	return nil
}
