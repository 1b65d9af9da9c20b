package vpls

import (
	"cmp"
	"fmt"

	"github.com/p4vpls/p4vpls/controller/internal/status"
)

// report publishes the service's state.
func (e *Engine) report(s *service) {
	out := &status.Service{VSI: s.vsi, BGP: siteStatus(s.site), Points: make([]status.Point, len(s.points))}
	forwarding := 0
	for i, p := range s.points {
		out.Points[i] = status.Point{
			ID: p.config.ID, Discovered: p.discovered, BridgePort: p.id, Group: p.config.Group,
			Endpoints: make([]status.Endpoint, len(p.endpoints)),
		}
		if p.id != 0 {
			out.Points[i].Loop = e.macs.Policy(p.id).Loop
		}
		for j, ep := range p.endpoints {
			e.reportEndpoint(ep, &out.Points[i].Endpoints[j])
			if ep.reported == "" {
				forwarding++
			}
		}
	}
	switch {
	case s.err != nil:
		out.Reason, out.Detail = status.NoResources, s.err.Error()
	case !e.reachable:
		out.Reason, out.Detail = unreachable.reason, unreachable.detail
	case s.refused != nil:
		out.Reason, out.Detail = status.SwitchRefused, s.refused.Error()
	case forwarding < 2:
		out.Reason, out.Detail = status.TooFewPorts, fmt.Sprintf("%d of its %d ports forward", forwarding, len(s.points))
	}
	put(&e.out.Status.Services, s.config.Name, out)
}

func (e *Engine) reportEndpoint(ep *endpoint, out *status.Endpoint) {
	p := ep.point
	var f fault
	switch {
	case !e.reachable:
		f = unreachable
	case p.active == ep:
		f = e.switchFault(ep, ep.activeSeq)
	case p.active != nil && ep.fault.ok():
		f = fault{status.Standby, fmt.Sprintf("endpoint %s is active", p.active.id)}
	default:
		f = cmp.Or(ep.fault, e.blocked(p))
	}

	was := ep.reported
	if was != f.reason {
		ep.reported, ep.lastChange = f.reason, e.now
	}
	*out = status.Endpoint{ID: ep.id, Circuit: ep.circuit(), Reason: f.reason, Detail: f.detail, LastChange: ep.lastChange}
	if ep.ac != nil {
		out.AC = new(ep.ac.id)
	} else {
		if w := ep.pw; w.reported == nil || *w.reported != w.agreed {
			w.reported = new(w.agreed)
		}
		out.PW = ep.pw.reported
	}
	if was != f.reason {
		e.out.Transitions = append(e.out.Transitions, Transition{p.service.config.Name, p.config.ID, was, out})
	}
}
