package vpls

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/protocol/ldp"
	"github.com/p4vpls/p4vpls/controller/internal/status"
)

// settleTime is how long a new point lets a better endpoint take over at once.
// Otherwise the order in which sessions happen to come up would choose for good.
const settleTime = 30 * time.Second

// decide chooses the endpoint that serves each point.
func (e *Engine) decide(s *service) {
	for _, p := range s.points {
		for _, ep := range p.endpoints {
			e.assess(ep)
		}
		e.activate(p, e.choose(p))
		for _, ep := range p.endpoints {
			ep.wasUsable = ep.wasUsable || ep.fault.ok()
		}
	}
	e.obeyWithdrawals(s)
	if s.site != nil {
		e.offerSite(s)
	}
}

func (e *Engine) assess(ep *endpoint) {
	was := ep.fault
	if ep.ac != nil {
		ep.fault = cmp.Or(ep.ac.fault(), e.treeFault(ep.ac))
	} else {
		e.restorePW(ep.pw)
		ep.fault = e.assessPW(ep.point.service, ep.pw)
	}
	switch {
	case !ep.fault.ok() && !ep.awaitsPeer():
		ep.usableSince = time.Time{}
	case ep.usableSince.IsZero():
		ep.usableSince = e.now
		// RFC 4762, 10.2.2: the PE whose spoke is activated may start the flush. The far
		// end may have held it back by any status bit, or by giving no label or no session.
		if !was.ok() && ep.isLoneSpoke() {
			ep.point.service.hear(ep, ldp.MACWithdraw{Kind: ldp.FlushAllButMine})
		}
	}
}

// isLoneSpoke reports whether ep is a signalled spoke whose alternatives, if it has any, are at other PEs.
func (ep *endpoint) isLoneSpoke() bool {
	p := ep.point
	return ep.pw != nil && ep.pw.usesLDP() && !p.mesh() && len(p.endpoints) == 1
}

// awaitsPeer reports whether ep is on standby only because its peer, too, has chosen the PW that we use.
func (ep *endpoint) awaitsPeer() bool {
	active := ep.point.active
	return ep.fault.reason == status.RemoteStandby && active != nil && active != ep && active.pw != nil && active.pw.peer == ep.pw.peer
}

// invites reports whether we signal ep as active before we use it. When both ends choose
// among the same PWs, neither could otherwise be the first to revert (RFC 6870, 5.1).
func (e *Engine) invites(ep *endpoint) bool {
	p := ep.point
	return ep.awaitsPeer() && slices.Index(p.endpoints, ep) < slices.Index(p.endpoints, p.active) && e.mayRevert(p, ep)
}

// blocked says why no endpoint of p may forward.
func (e *Engine) blocked(p *point) fault {
	switch s := p.service; {
	case s.vsi == 0:
		return fault{status.NoResources, s.err.Error()}
	case p.id == 0:
		return fault{status.NoResources, p.err.Error()}
	case p.yields() && !e.wasForwarding(p):
		return notForwarder(s)
	}
	if loop := e.macs.Policy(p.id).Loop; loop != nil {
		return fault{status.LoopBlocked, fmt.Sprintf("%s keeps moving between here and %s", loop.MAC, loop.Other)}
	}
	return fault{}
}

func (e *Engine) choose(p *point) *endpoint {
	if !e.blocked(p).ok() {
		return nil
	}
	current := p.active
	if current == nil {
		current = e.restoredChoice(p)
	}
	if !slices.Contains(p.endpoints, current) || !current.fault.ok() {
		current = nil
	}
	for _, ep := range p.endpoints {
		if ep.fault.ok() && (current == nil || ep == current || e.mayRevert(p, ep)) {
			return ep
		}
	}
	return nil
}

// mayRevert says whether a usable endpoint may take over from a worse one.
func (e *Engine) mayRevert(p *point, ep *endpoint) bool {
	if !ep.wasUsable && e.now.Sub(p.created) < settleTime {
		return true
	}
	if !p.config.Revert {
		return false
	}
	at := ep.usableSince.Add(p.config.RevertDelay)
	if e.now.Before(at) {
		e.wake(p.service, at)
		return false
	}
	return true
}

// activate makes ep serve p; nil, nothing. MACs point at the bridge port, so they
// outlast a switch-over.
func (e *Engine) activate(p *point, ep *endpoint) {
	if p.active == ep {
		if ep == nil && p.id != 0 {
			e.macs.Flush(p.id) // it may have adopted some
		}
		return
	}
	p.active = ep
	lost := e.macs.SetForwarding(p.id, ep != nil)
	if ep == nil {
		e.withdrawLost(p, lost)
		return
	}
	ep.activeSeq = e.seq
	if p.last != nil && p.last != ep {
		// RFC 4762, 10.2.2: our MACs are no longer where the other PEs learned them.
		e.send(ep, ldp.MACWithdraw{Kind: ldp.FlushAllButMine})
	}
	p.last = ep
}
