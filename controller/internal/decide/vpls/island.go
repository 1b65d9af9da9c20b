package vpls

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/ldp"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/stp"
	"github.com/p4vpls/p4vpls/controller/internal/status"
)

// SpanningTree decides which ports of the islands forward. It is asked within each
// decision, so that the Delta that gives a PE its first PW also blocks what would loop.
type SpanningTree interface {
	SetCore(hasCore bool, services map[string]stp.Service)
	Drain(seq uint64) stp.Decisions
}

// islands is the provider's spanning tree (RFC 4762, 11.2), as the services see it.
type islands struct {
	tree   SpanningTree
	config *intent.SpanningTree // nil while it is off
	// names are the services that carry BPDUs.
	names set[string]
	gates map[string]map[intent.InstanceID]stp.Gate
	// witness is a PW that could be used when we last looked, which spares most searches for one.
	witness *endpoint
	// flushes wait until the ACs have followed their gates.
	flushes []stp.Flush
}

// SetSpanningTree takes a configuration that tree already has. Its ports are blocked until tree opens them.
func (e *Engine) SetSpanningTree(config *intent.SpanningTree, tree SpanningTree) {
	old := e.islands
	e.islands = islands{}
	if len(config.Ports) > 0 {
		e.islands = islands{tree: tree, config: config, names: set[string]{}, gates: map[string]map[intent.InstanceID]stp.Gate{}}
	}
	for name, port := range config.Ports {
		e.islands.names[port.Island], e.islands.gates[name] = struct{}{}, nil
	}
	e.readTree()
	for _, side := range []islands{old, e.islands} {
		for name := range side.names {
			e.touch(e.services[name])
		}
		for name := range side.gates {
			for a := range e.attachmentsOf(name) {
				e.touch(a.service)
			}
		}
	}
}

func (e *Engine) attachmentsOf(port string) set[*attachment] {
	if l := e.links[port]; l != nil {
		return l.attachments
	}
	return nil
}

func (e *Engine) carriesBPDUs(s *service) bool {
	_, ok := e.islands.names[s.config.Name]
	return ok
}

// portsNeeded is how many ports must forward for a service to be of use. An island's has the PE itself for one.
func (e *Engine) portsNeeded(s *service) int {
	if e.carriesBPDUs(s) {
		return min(1, len(s.points))
	}
	return 2
}

// Reachable reports whether we control the switch.
func (e *Engine) Reachable() bool { return e.reachable }

// treeFault says why spanning tree blocks an AC.
func (e *Engine) treeFault(a *attachment) fault {
	gates, ok := e.islands.gates[a.id.Interface]
	if !ok {
		return fault{}
	}
	gate, reason := gates[e.islands.config.Region.Instance(a.config)], status.STPBlocked
	switch gate {
	case stp.Open:
		return fault{}
	case stp.RootGuarded, stp.LoopGuarded, stp.BPDUGuarded, stp.SilentPeer:
		reason = status.STPGuarded
	}
	return fault{reason, fmt.Sprintf("on %s, %v", a.id.Interface, gate)}
}

// collectIslands exchanges news with the tree, once every service that was touched has been decided.
func (e *Engine) collectIslands() {
	if e.islands.tree == nil || len(e.dirty) > 0 {
		return
	}
	if e.readTree(); len(e.dirty) == 0 {
		for _, f := range e.islands.flushes {
			e.flushTree(f)
		}
		e.islands.flushes = nil
	}
}

func (e *Engine) readTree() {
	is := &e.islands
	if is.tree == nil {
		return
	}
	services := make(map[string]stp.Service, len(is.names))
	for name := range is.names {
		if s := e.services[name]; s != nil {
			services[name] = e.island(s)
		}
	}
	is.tree.SetCore(e.hasCore(), services)
	d := is.tree.Drain(e.seq)
	e.out.AwaitsResult = e.out.AwaitsResult || d.Blocked
	is.flushes = append(is.flushes, d.Flushes...)
	for name, gates := range d.Gates {
		for a := range e.attachmentsOf(name) {
			if instance := is.config.Region.Instance(a.config); gates[instance] != is.gates[name][instance] {
				e.touch(a.service)
			}
		}
		is.gates[name] = gates
	}
}

func (e *Engine) island(s *service) stp.Service {
	out := stp.Service{VSI: s.vsi}
	for _, p := range s.points {
		w := p.endpoints[0].pw
		out.Peers = append(out.Peers, stp.Peer{Address: w.peer, Up: p.active != nil, Prevails: p.active == nil && e.prevails(w.peer)})
		lazymap.Put(&out.Circuits, w.circuit, w.peer)
	}
	return out
}

// prevails reports whether a PE has a lower LSR id than ours, and a PW that forwards.
func (e *Engine) prevails(peer netip.Addr) bool {
	lsrID, transportAddress := e.tunnels.Aliases(peer)
	return lsrID.Less(e.lsrID) && (e.activeTo(lsrID) != nil || transportAddress != lsrID && e.activeTo(transportAddress) != nil)
}

// activeTo returns any PW to a peer that forwards, or nil.
func (e *Engine) activeTo(peer netip.Addr) *endpoint {
	for ep := range e.peers[peer] {
		if ep.point.active == ep {
			return ep
		}
	}
	return nil
}

// hasCore reports whether any PW forwards.
func (e *Engine) hasCore() bool {
	if ep := e.islands.witness; ep != nil && ep.pw.peer.IsValid() && ep.point.active == ep {
		return true
	}
	e.islands.witness = nil
	for peer := range e.peers {
		if e.islands.witness = e.activeTo(peer); e.islands.witness != nil {
			return true
		}
	}
	// A PW that BGP had found before a restart forwards before its peer is known again.
	return len(e.restart.sites)+len(e.restart.members) > 0
}

// flushTree follows a topology change: any MAC of the island may now lie behind another of
// its ports, or another of its PEs. Each service is flushed once, however many ACs it has there.
func (e *Engine) flushTree(f stp.Flush) {
	config, serving := e.islands.config, map[*service]bool{}
	for _, name := range f.Ports {
		for a := range e.attachmentsOf(name) {
			if a.service == nil || config.Region.Instance(a.config) != f.Instance {
				continue
			}
			i := slices.IndexFunc(a.service.points, func(p *point) bool { return p.active != nil && p.active.ac == a })
			if serving[a.service] = serving[a.service] || i >= 0; i >= 0 {
				e.macs.Flush(a.service.points[i].id)
			}
		}
	}
	for s, serves := range serving {
		e.snoopTopologyChange(s)
		if f.Island == "" {
			continue // no MAC can have moved to another PE
		}
		for _, p := range s.points {
			if p.active == nil || p.active.pw == nil {
				continue
			}
			if e.macs.Flush(p.id); serves {
				e.send(p.active, ldp.MACWithdraw{Kind: ldp.FlushAllButMine})
			}
		}
	}
}
