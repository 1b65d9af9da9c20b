package vpls

import (
	"net/netip"
	"slices"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
	"github.com/p4vpls/p4vpls/controller/internal/status"
)

// switchState is how far the switch has followed us.
type switchState struct {
	// seq is the Delta being built, and acked the last that the switch has taken.
	seq, acked  uint64
	reachable   bool
	refusedHops map[fib.NextHopID]error
	waiting     []waiter
}

// waiter is a service whose state changes when the switch has taken a Delta.
type waiter struct {
	seq uint64
	vsi fib.VSIID
}

var unreachable = fault{status.SwitchUnreachable, "the switch does not answer, or has another primary controller"}

// SetReachable says whether we control the switch.
func (e *Engine) SetReachable(reachable bool) {
	if e.reachable != reachable {
		e.reachable = reachable
		e.touchAll()
	}
}

// Programmed takes the switch's answer to our Deltas.
func (e *Engine) Programmed(r fib.Result) {
	e.acked = max(e.acked, r.Seq)
	for ; len(e.waiting) > 0 && e.waiting[0].seq <= e.acked; e.waiting = e.waiting[1:] {
		e.touch(e.vsis[e.waiting[0].vsi])
	}
	for id, err := range r.VSIs {
		if s := e.vsis[id]; s != nil {
			s.refused = err
			e.touch(s)
		}
	}
	for id, err := range r.NextHops {
		if e.refusedHops[id] == nil && err == nil {
			continue
		}
		if e.refusedHops[id] = err; err == nil {
			delete(e.refusedHops, id)
		}
		for peer := range e.peers {
			if e.tunnels.Tunnel(peer).NextHop == id {
				e.TunnelChanged(peer)
			}
		}
	}
}

// switchFault says why the switch may not be doing what Delta seq asked for ep.
func (e *Engine) switchFault(ep *endpoint, seq uint64) fault {
	err := ep.point.service.refused
	if w := ep.pw; err == nil && w != nil && w.peer.IsValid() {
		err = e.refusedHops[e.tunnels.Tunnel(w.peer).NextHop]
	}
	switch {
	case !e.reachable:
		return unreachable
	case err != nil:
		return fault{status.SwitchRefused, err.Error()}
	case seq > e.acked && !e.restart.adopted(ep, seq):
		return fault{status.Programming, "the switch is being programmed"}
	}
	return fault{}
}

// program puts the service's VSI in the Delta if it changed.
func (e *Engine) program(s *service) {
	if s.vsi == 0 {
		return
	}
	v := &fib.VSI{
		MTU: s.config.MTU, LearnByVLAN: s.config.FDB.LearnByVLAN, SuppressUnknown: s.config.FDB.SuppressUnknown,
		PuntBPDUs: e.carriesBPDUs(s),
		Ports:     make([]fib.BridgePort, 0, len(s.points)), Labels: make([]fib.PWLabel, 0, len(s.points)),
	}
	tagged, awaited := s.taggedMode(), false
	for _, p := range s.points {
		for _, ep := range p.endpoints {
			if w := ep.pw; w != nil && w.err == nil && w.agreed.LocalLabel != 0 {
				v.Labels = append(v.Labels, fib.PWLabel{Label: w.agreed.LocalLabel, Circuit: w.circuit, Tagging: w.tagging(tagged), Peer: e.ipSender(w)})
				if w.labelSeq == 0 {
					w.labelSeq, awaited = e.seq, true
				}
			}
		}
		if p.active != nil {
			v.Ports = append(v.Ports, e.bridgePort(p, tagged))
			awaited = awaited || p.active.activeSeq == e.seq
		}
	}
	if awaited {
		e.waiting = append(e.waiting, waiter{e.seq, s.vsi})
	}
	if awaited || !sameVSI(v, s.written) {
		s.written = v
		lazymap.Put(&e.out.Delta.VSIs, s.vsi, v)
	}
}

// sameVSI is reflect.DeepEqual, which would take a third of the time of a decision. b may be nil.
func sameVSI(a, b *fib.VSI) bool {
	return b != nil && a.MTU == b.MTU && a.LearnByVLAN == b.LearnByVLAN && a.SuppressUnknown == b.SuppressUnknown &&
		a.PuntBPDUs == b.PuntBPDUs && slices.Equal(a.Labels, b.Labels) && slices.EqualFunc(a.Ports, b.Ports, samePort)
}

func samePort(a, b fib.BridgePort) bool {
	if a.AC != nil && b.AC != nil && *a.AC == *b.AC {
		a.AC = b.AC
	}
	if a.PW != nil && b.PW != nil && samePW(a.PW, b.PW) {
		a.PW = b.PW
	}
	return a == b
}

func samePW(a, b *fib.PWEgress) bool {
	return a.NextHop == b.NextHop && slices.Equal(a.FloodPorts, b.FloodPorts) && a.Label == b.Label &&
		a.ControlWord == b.ControlWord && a.FlowLabel == b.FlowLabel && a.Tagging == b.Tagging && a.RequestedVLAN == b.RequestedVLAN
}

func (e *Engine) bridgePort(p *point, tagged fib.Tagging) fib.BridgePort {
	policy := e.macs.Policy(p.id)
	port := fib.BridgePort{
		ID: p.id, Epoch: policy.Epoch, Group: p.config.Group, Learning: policy.Learning, Circuit: p.active.circuit(),
	}
	switch a, w := p.active.ac, p.active.pw; {
	case a != nil:
		port.AC, port.LinkLocal = &fib.ACEgress{Port: a.config.Port, Egress: a.config.Egress}, a.config.LinkLocal
	case w.restored != nil:
		port.PW = w.restored.egress
	default:
		tunnel := e.tunnels.Tunnel(w.peer)
		port.PW = &fib.PWEgress{
			NextHop: tunnel.NextHop, FloodPorts: tunnel.FloodPorts,
			Label: w.agreed.RemoteLabel, ControlWord: w.agreed.TxControlWord, FlowLabel: w.agreed.TxFlowLabel,
			Tagging: w.tagging(tagged),
		}
		if port.PW.Tagging != fib.Raw {
			port.PW.RequestedVLAN = w.agreed.RemoteRequestedVLAN
		}
	}
	return port
}

// ipSender returns the one address that may send w's label in an IP tunnel, or the zero Addr.
func (e *Engine) ipSender(w *pw) netip.Addr {
	switch {
	case !w.peer.IsValid() && w.restored != nil:
		return w.restored.sender // BGP has not yet said again who the peer is
	case w.peer.IsValid() && e.tunnels.Tunnel(w.peer).AcceptsIP:
		return w.peer
	}
	return netip.Addr{}
}

func (w *pw) tagging(tagged fib.Tagging) fib.Tagging {
	if w.config != nil && w.config.Tagged {
		return tagged
	}
	return fib.Raw
}

// taggedMode says where the service's tagged PWs find their tag (RFC 4762, 8.1):
// in the frame if its ACs select on a tag and leave it there.
func (s *service) taggedMode() fib.Tagging {
	mode := fib.Tagged
	for _, p := range s.points {
		for _, ep := range p.endpoints {
			if ep.ac == nil {
				continue
			}
			switch c := ep.ac.config; {
			case c.Ingress.Action == fib.Pop || c.Ingress.Action == fib.PopTwo:
				return fib.Tagged
			case c.Ingress.Action == fib.Push || len(c.Match.Outer) > 0:
				mode = fib.TagKept
			}
		}
	}
	return mode
}
