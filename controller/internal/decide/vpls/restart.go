package vpls

import (
	"net/netip"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/decide/site"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/bgp"
	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// Graceful says for which protocols peers keep our labels while we restart.
type Graceful struct {
	LDP, BGP bool
}

// restart is what an earlier process of ours left forwarding. It is all zero
// after EndRestart.
type restart struct {
	graceful Graceful
	// circuits were in the switch, and forwarding ones served these bridge ports.
	circuits   set[fib.CircuitID]
	forwarding map[fib.BridgePortID]fib.CircuitID
	epochs     map[fib.BridgePortID]fib.Epoch
	pws        map[fib.CircuitID]*restoredPW
	stations   map[fib.VSIID][]fib.Station
	sites      map[string][]bgp.VEID
	members    map[string][]site.Member
}

type restoredPW struct {
	in     mpls.Label
	sender netip.Addr
	egress *fib.PWEgress
}

// Adopt carries on from what the switch holds, which our own ledger numbered. Call
// it before the first Apply, and EndRestart when signalling has had time to recover.
func (e *Engine) Adopt(a fib.Adoption, graceful Graceful) {
	r := restart{
		graceful:   graceful,
		circuits:   set[fib.CircuitID]{},
		forwarding: map[fib.BridgePortID]fib.CircuitID{},
		epochs:     map[fib.BridgePortID]fib.Epoch{},
		pws:        map[fib.CircuitID]*restoredPW{},
		stations:   map[fib.VSIID][]fib.Station{},
		sites:      map[string][]bgp.VEID{},
		members:    map[string][]site.Member{},
	}
	for _, p := range a.Ports {
		// The ledger may lack the newest ids.
		e.ids.bridgePorts.Avoid(p.ID)
		e.ids.acs.Avoid(p.Circuit)
		e.ids.pws.Avoid(p.Circuit)
		r.circuits[p.Circuit], r.forwarding[p.ID], r.epochs[p.ID] = struct{}{}, p.Circuit, p.Epoch
		if p.PW != nil {
			r.pws[p.Circuit] = &restoredPW{egress: p.PW}
		}
	}
	for _, l := range a.Labels {
		e.ids.pws.Avoid(l.Circuit)
		r.circuits[l.Circuit] = struct{}{}
		if w := r.pws[l.Circuit]; w != nil {
			w.in, w.sender = l.Label, l.Peer
		}
	}
	for _, s := range a.Stations {
		r.stations[s.VSI] = append(r.stations[s.VSI], s)
	}
	if graceful.BGP {
		for _, key := range e.ids.pws.Keys() {
			if service, id, ok := parseSiteKey(key); ok {
				r.sites[service] = append(r.sites[service], id)
			}
		}
		for _, key := range e.ids.bridgePorts.Keys() {
			if service, m, ok := parseMemberKey(key); ok {
				r.members[service] = append(r.members[service], m)
			}
		}
		e.sites.Restore(e.ids.blocks.Keys())
	}
	e.restart = r
}

// Avoid keeps from use the PW labels that the switch has and the ledger lacks:
// peers may still be sending with them.
func (e *Engine) Avoid(labels []fib.PWLabel) {
	for _, l := range labels {
		e.ids.labels.Avoid(l.Label % mpls.QuarterSize)
		e.ids.blocks.Avoid(l.Label % mpls.QuarterSize)
	}
}

// EndRestart gives up on whatever signalling has not confirmed.
func (e *Engine) EndRestart() {
	e.now = time.Now()
	sites, members := e.restart.sites, e.restart.members
	e.restart = restart{}
	for name, s := range e.services {
		for _, p := range s.points {
			for _, ep := range p.endpoints {
				if ep.pw != nil && ep.pw.restored != nil {
					ep.pw.restored = nil
					e.touch(s)
				}
			}
		}
		if len(sites[name])+len(members[name]) > 0 {
			e.build(s)
		} else if s.site != nil {
			e.touch(s)
		}
	}
}

// adopted says that the switch has long done what the first Delta asks for ep.
func (r *restart) adopted(ep *endpoint, seq uint64) bool {
	_, ok := r.circuits[ep.circuit()]
	return ok && seq == 1
}

func (e *Engine) resetCounters(id fib.CircuitID) {
	if _, adopted := e.restart.circuits[id]; !adopted {
		e.out.Delta.FreshCircuits = append(e.out.Delta.FreshCircuits, id)
	}
}

func (e *Engine) adoptMACs(s *service) {
	if e.seq == 1 && !s.adopted {
		s.adopted = true
		e.macs.Adopt(s.vsi, e.restart.epochs, e.restart.stations[s.vsi], e.now)
		delete(e.restart.stations, s.vsi)
	}
}

func (e *Engine) restorePW(w *pw) {
	r := e.restart.pws[w.circuit]
	if r == nil {
		return
	}
	delete(e.restart.pws, w.circuit)
	// Without graceful restart the peer has dropped its label, and may reuse it.
	if w.config == nil && e.restart.graceful.BGP || w.config != nil && (!w.usesLDP() || e.restart.graceful.LDP) {
		w.restored = r
	}
}

// bridgeRestart hides the faults that only mean that signalling is not back yet
// (RFC 3478, 3.1). Success or any other fault ends the PW's restart.
func (w *pw) bridgeRestart(f fault) fault {
	if w.restored == nil {
		return f
	}
	switch f.reason {
	case status.NoSession, status.NoRemoteLabel, status.NoRoute, status.NoTransportLabel,
		status.NextHopUnresolved, status.ControlWordMismatch, status.NotForwarder:
		egress := w.restored.egress
		w.agreed.Stale = true
		w.agreed.LocalLabel, w.agreed.RemoteLabel = w.restored.in, egress.Label
		w.agreed.RxControlWord, w.agreed.TxControlWord = w.restored.in.Payload().ControlWord, egress.ControlWord
		w.agreed.TxFlowLabel = egress.FlowLabel
		return fault{}
	}
	w.restored = nil
	return f
}

// restoredChoice returns the endpoint that served p before the restart.
func (e *Engine) restoredChoice(p *point) *endpoint {
	circuit, ok := e.restart.forwarding[p.id]
	if !ok || p.last != nil {
		return nil
	}
	// The point is not new, so its choice is settled.
	p.created = time.Time{}
	for _, ep := range p.endpoints {
		if ep.circuit() == circuit {
			return ep
		}
	}
	return nil
}

// wasForwarding keeps a multi-homed site's forwarder at work until BGP can hold
// the election again.
func (e *Engine) wasForwarding(p *point) bool {
	_, ok := e.restart.forwarding[p.id]
	return ok && e.restart.graceful.BGP && !e.endOfRIB
}
