package vpls

import (
	"github.com/p4vpls/p4vpls/controller/internal/decide/snooping"
	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/ldp"
)

// snoop tells snooping of a service's ports.
func (e *Engine) snoop(s *service) {
	if s.config.Snooping == nil || s.vsi == 0 {
		e.stopSnooping(s)
		return
	}
	next := &snooping.Service{Name: s.config.Name, Config: s.config.Snooping, ByVLAN: s.config.FDB.LearnByVLAN}
	for _, p := range s.points {
		if p.id == 0 {
			continue
		}
		port := snooping.Port{ID: p.id, Point: p.config.ID, Mesh: p.config.Group}
		// An unreachable switch copies us nothing, so its ports come back as new ones do.
		if ep := p.active; ep != nil && e.reachable {
			port.Path = snooping.Path{Forwarding: true, Circuit: ep.circuit()}
			if ep.pw != nil {
				port.Path.PW, port.Path.Peer = true, ep.pw.peer
			}
		}
		next.Ports = append(next.Ports, port)
	}
	s.snoops = true
	lazymap.Put(&e.out.Snooping.Services, s.vsi, next)
}

func (e *Engine) stopSnooping(s *service) {
	if s.snoops {
		s.snoops = false
		lazymap.Put(&e.out.Snooping.Services, s.vsi, nil)
	}
}

// snoopFlush tells snooping that listeners may have moved as the MACs have that p's peer withdrew.
func (e *Engine) snoopFlush(p *point, w ldp.MACWithdraw) {
	change := &e.out.Snooping
	// A list from a spoke may name the MACs that have left it, or those that have come.
	if w.Kind == ldp.FlushAllButMine || w.Kind == ldp.FlushListed && !p.mesh() {
		change.Gained = append(change.Gained, p.id)
	}
	if w.Kind != ldp.FlushAllButMine {
		e.snoopLoss(p)
	}
}

func (e *Engine) snoopLoss(p *point) { e.out.Snooping.Lost = append(e.out.Snooping.Lost, p.id) }

// snoopTopologyChange tells snooping that any listener of a service may be behind any of its points.
func (e *Engine) snoopTopologyChange(s *service) {
	if s.snoops {
		for _, p := range s.points {
			e.out.Snooping.Gained = append(e.out.Snooping.Gained, p.id)
		}
	}
}
