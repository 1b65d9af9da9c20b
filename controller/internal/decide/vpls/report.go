package vpls

import (
	"cmp"
	"fmt"
	"math"

	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// report publishes the service's state.
func (e *Engine) report(s *service) {
	out := &status.Service{VSI: s.vsi, BGP: siteStatus(s.site), Discovery: discoveryStatus(s), Points: make([]status.Point, len(s.points))}
	forwarding, tagged := 0, s.carriesTag()
	for i, p := range s.points {
		out.Points[i] = status.Point{
			ID: p.config.ID, Discovered: p.discovered, BridgePort: p.id, Group: p.config.Group,
			Endpoints: make([]status.Endpoint, len(p.endpoints)),
		}
		if p.id != 0 {
			out.Points[i].Loop = e.macs.Policy(p.id).Loop
		}
		for j, ep := range p.endpoints {
			e.reportEndpoint(ep, &out.Points[i].Endpoints[j], tagged)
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
	case forwarding < e.portsNeeded(s):
		out.Reason, out.Detail = status.TooFewPorts, fmt.Sprintf("%d of its %d ports forward", forwarding, len(s.points))
	}
	lazymap.Put(&e.out.Status.Services, s.config.Name, out)
}

func (e *Engine) reportEndpoint(ep *endpoint, out *status.Endpoint, tagged bool) {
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
		w, now := ep.pw, ep.pw.agreed
		now.UsableMTU = e.usableMTU(w, tagged)
		if w.reported == nil || *w.reported != now {
			w.reported = new(now)
		}
		out.PW = w.reported
		if mtu := p.service.config.MTU; f.ok() && now.UsableMTU != 0 && now.UsableMTU < mtu {
			out.Detail = fmt.Sprintf("the core link drops payloads over %d bytes; the service's MTU is %d", now.UsableMTU, mtu)
		}
	}
	if was != f.reason {
		e.out.Transitions = append(e.out.Transitions, Transition{p.service.config.Name, p.config.ID, was, out})
	}
}

// carriesTag reports whether an AC leaves a service tag in the frames.
func (s *service) carriesTag() bool {
	for _, p := range s.points {
		for _, ep := range p.endpoints {
			if ep.ac != nil && ep.ac.config.LeavesTag() {
				return true
			}
		}
	}
	return false
}

// usableMTU is the longest payload that fits the tunnel's first link, or 0 if that is not known.
func (e *Engine) usableMTU(w *pw, tagged bool) uint16 {
	if !w.peer.IsValid() {
		return 0
	}
	payload := mpls.Payload{ControlWord: w.agreed.TxControlWord, FlowLabel: w.agreed.TxFlowLabel}
	room := e.tunnels.Tunnel(w.peer).Room - intent.PWOverhead(payload, tagged || w.config != nil && w.config.Tagged)
	return uint16(min(max(room, 0), math.MaxUint16))
}
