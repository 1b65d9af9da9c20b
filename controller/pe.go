package controller

import (
	"cmp"
	"context"
	"math"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane"
	"github.com/p4vpls/p4vpls/controller/internal/device/host"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/bfd"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/bgp"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/ldp"
	"github.com/p4vpls/p4vpls/controller/internal/telemetry"
)

var _ backend = (*pe)(nil)

func (p *pe) Limits() intent.Options {
	t := p.term.Load()
	limits := intent.Options{ForeignPorts: t.placement == host.Elsewhere, MaxMACs: t.driver.MACCapacity(), Lacks: t.driver.Lacks()}
	if t.placement != host.Elsewhere {
		limits.PortsInUse = host.PortsInUse
	}
	if t.driver.NumbersPorts() {
		// The switch never sees our ids, which only name the twins.
		limits.MaxPort, limits.ReservedPorts = math.MaxUint16, []fib.PortID{}
		return limits
	}
	for id := range fib.PortID(1 << 9) {
		if t.driver.CheckPort(id) != nil {
			limits.ReservedPorts = append(limits.ReservedPorts, id)
		}
	}
	return limits
}

func (p *pe) Apply(c intent.Change) {
	select {
	case p.changes <- c:
	case <-p.stopped:
	}
}

func (p *pe) ClearMACs(ctx context.Context, filter telemetry.MACFilter) error {
	var refusal error
	err := p.inLoop(ctx, func(t *term) { refusal = t.clearMACs(filter) })
	return cmp.Or(err, refusal)
}

func (p *pe) CircuitCounters(ctx context.Context, ids []fib.CircuitID) (map[fib.CircuitID]fib.CircuitCounters, error) {
	return p.term.Load().driver.CircuitCounters(ctx, ids)
}

func (p *pe) CoreLinkCounters(ctx context.Context) (map[fib.CoreLinkID]fib.CircuitCounters, error) {
	return p.term.Load().driver.CoreLinkCounters(ctx)
}

func (p *pe) DropCounters(ctx context.Context) (map[string]fib.Count, error) {
	drops, err := p.term.Load().driver.DropCounters(ctx)
	if err == nil {
		dropped, punted := drops["ttl-expired"], p.term.Load().oam.Expired()
		drops["ttl-expired"] = fib.Count{Packets: dropped.Packets + punted.Packets, Octets: dropped.Octets + punted.Octets}
	}
	if sw := p.target.embedded; sw != nil && err == nil {
		s := sw.Stats()
		drops["receive-overrun"] = fib.Count{Packets: s.ReceiveDrops}
		drops["send-failed"] = fib.Count{Packets: s.SendDrops}
		drops["no-egress-port"] = fib.Count{Packets: s.Unrouted}
	}
	return drops, err
}

func (p *pe) LDPNeighbors(ctx context.Context) []ldp.Neighbor {
	return p.term.Load().ldp.Neighbors(ctx)
}

func (p *pe) BGPNeighbors() []bgp.NeighborState { return p.term.Load().bgp.Neighbors() }

func (p *pe) BFDSessions() []bfd.Status {
	t := p.term.Load()
	return append(t.bfd.Sessions(), t.oam.BFD.Sessions()...)
}

func (p *pe) SwitchStats() dataplane.Stats { return p.term.Load().driver.Stats() }

// exportRefusals makes a metric of each limit's counter.
func (p *pe) exportRefusals() {
	for subsystem, read := range map[string]func(*term) map[string]uint64{
		"ldp":    func(t *term) map[string]uint64 { return telemetry.LDPRefusals(t.ldp)() },
		"bfd":    func(t *term) map[string]uint64 { return telemetry.BFDRefusals(t.bfd)() },
		"lacp":   func(t *term) map[string]uint64 { return t.lacp.Refusals() },
		"stp":    func(t *term) map[string]uint64 { return t.stp.Refusals() },
		"pw_bfd": func(t *term) map[string]uint64 { return telemetry.BFDRefusals(t.oam.BFD)() },
		"oam":    func(t *term) map[string]uint64 { return t.oam.Counters().Dropped },
		"transport": func(t *term) map[string]uint64 {
			return map[string]uint64{
				"prefix_limit": t.refusedFECs.Load(), "path_group_limit": t.refusedGroups.Load(), "icmp_limit": t.refusedICMP.Load(),
			}
		},
		"host": func(t *term) map[string]uint64 {
			s := t.host.Stats()
			return map[string]uint64{"packet_in": s.InjectDrops, "route_limit": s.RoutesRefused, "netlink_overrun": s.Resyncs}
		},
	} {
		p.telemetry.CountRefusals(subsystem, func() map[string]uint64 { return read(p.term.Load()) })
	}
	if sw := p.target.embedded; sw != nil {
		p.telemetry.CountRefusals("switch", func() map[string]uint64 {
			s := sw.Stats()
			return map[string]uint64{
				"unrouted": s.Unrouted, "packet_in": s.PacketInDrops, "packet_out": s.PacketOutDrops,
				"digest": s.DigestDrops, "idle_notice": s.IdleNoticeDrops,
			}
		})
	}
}
