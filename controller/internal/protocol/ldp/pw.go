package ldp

import (
	"iter"
	"slices"

	"github.com/p4vpls/p4vpls/controller/ldpwire"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// pwName names a PW between two LSRs: its FEC and its type together (RFC 8077, 6.1).
type pwName struct {
	FEC
	Type ldpwire.PWType
}

func count(b bool) int {
	if b {
		return 1
	}
	return 0
}

// stepPW gives an event to a PW's state machine, and does what that says.
func (p *peer) stepPW(name pwName, event pwEvent) {
	pw, known := p.pws[name]
	if !known {
		pw = &pwFSM{up: p.operational()}
	}
	old := *pw
	var send []ldpwire.Body
	*pw, send = old.next(name.FEC, event)
	for _, body := range send {
		if body.Type() == ldpwire.TypeLabelRequest && p.session.deferred != nil {
			p.session.deferred[name] = body
		} else {
			p.send(body)
		}
	}
	if pw.settling() && (!old.settling() || old.awaiting != pw.awaiting) {
		p.awaitSettling(name)
	}

	// A PW that only awaits an answer is the first to go when there is no room.
	keep := !pw.idle() && (pw.set || pw.hasRemote || p.canRetain())
	p.remotePWs += count(pw.hasRemote) - count(old.hasRemote)
	p.r.retained += count(keep && !pw.set) - count(known && !old.set)
	if !keep {
		delete(p.pws, name)
		if p.session != nil {
			delete(p.session.deferred, name)
		}
		p.touch()
	} else if !known {
		p.pws[name] = pw
	}
	if unmatched := pw.hasRemote && !pw.set; unmatched != (old.hasRemote && !old.set) {
		p.setUnmatched(name, unmatched)
	}
	if w := p.wanted[name.FEC]; w != nil {
		p.r.tell(w, p.view(w.name()))
	}
}

func (p *peer) setUnmatched(name pwName, unmatched bool) {
	types := slices.DeleteFunc(p.unmatched[name.FEC], func(t ldpwire.PWType) bool { return t == name.Type })
	if unmatched {
		types = append(types, name.Type)
	}
	if p.unmatched[name.FEC] = types; len(types) == 0 {
		delete(p.unmatched, name.FEC)
	}
}

// view returns the state of a PW that is set. A mapping of another type is for
// another PW, but it is the likely reason when this one has none.
func (p *peer) view(name pwName) PWState {
	v := p.pws[name].view()
	if types := p.unmatched[name.FEC]; !v.HasRemote && v.SessionUp && len(types) > 0 {
		v.Reason, v.HasRemote, v.Remote = TypeMismatch, true, p.pws[pwName{name.FEC, types[0]}].remote
	}
	return v
}

func (p *peer) canRetain() bool {
	return len(p.pws)-len(p.wanted) < maxPeerRetained && p.r.retained < maxRetained
}

// awaitSettling has pwSettled follow, after one to two times settleTime.
func (p *peer) awaitSettling(name pwName) {
	if p.unsettled == nil {
		p.unsettled = map[pwName]bool{}
	}
	if p.unsettled[name] = false; !p.settle.running() {
		p.settleTick()
	}
}

func (p *peer) settleTick() {
	for name, due := range p.unsettled {
		if p.unsettled[name] = true; due {
			delete(p.unsettled, name)
			p.stepPW(name, pwSettled{})
		}
	}
	if len(p.unsettled) > 0 {
		p.r.after(&p.settle, settleTime, p.settleTick)
	}
}

func (p *peer) pwMapped(m ldpwire.LabelMapping, e ldpwire.FECElement) {
	name, ok := nameOf(e)
	name.FEC = name.reversed()
	var code ldpwire.StatusCode
	switch {
	case !ok:
		code = ldpwire.StatusUnrecognizedTAI
	case mpls.Label(m.Label) < mpls.MinLabel:
		p.r.refuse(RefusedMessage)
		code = ldpwire.StatusGenericMisconfiguration
	case p.pws[name] == nil && !p.canRetain():
		p.r.refuse(RefusedPWLimit)
		code, p.session.shed = ldpwire.StatusNoLabelResources, true
	default:
		p.stepPW(name, pwMapping{remoteOf(m, e), m.RequestID != nil})
		return
	}
	p.send(ldpwire.LabelRelease{
		FEC: []ldpwire.FECElement{withoutParameters(e)}, Label: &m.Label, Status: &ldpwire.Status{Code: code},
	})
}

// pwMappedAgain takes FRR's answer to a Request, which has no PW id and no parameters,
// for the mapping that we gave back. It reports whether m was such an answer.
func (p *peer) pwMappedAgain(m ldpwire.LabelMapping) bool {
	if m.RequestID == nil || len(m.FEC) != 1 {
		return false
	}
	if e, ok := m.FEC[0].(ldpwire.PWID); !ok || e.ID != 0 || mpls.Label(m.Label) < mpls.MinLabel {
		return false
	}
	for name, pw := range p.pws {
		if pw.requests > 0 && pw.remote.Label == mpls.Label(m.Label) {
			p.stepPW(name, pwMapping{remote: pw.remote, requested: true})
			return true
		}
	}
	return false
}

// whose says which end's mapping a message is about.
type whose bool

const (
	theirs whose = false // Withdraw, status and MAC withdrawal
	ours   whose = true  // Release and Request
)

// covered yields the PWs that e names. For one PW, its C bit and group play no part.
func (p *peer) covered(e ldpwire.FECElement, groupID *uint32, side whose) iter.Seq2[pwName, *pwFSM] {
	return func(yield func(pwName, *pwFSM) bool) {
		if isWildcard(e) {
			for name, pw := range p.pws {
				group := pw.remote.GroupID
				if side == ours {
					group = pw.local.GroupID
				}
				if wildcardCovers(e, groupID, name, group) && !yield(name, pw) {
					return
				}
			}
			return
		}
		name, ok := nameOf(e)
		// Routers differ on which way round FEC 129 goes in a Release or a Request.
		if side == theirs || p.pws[name] == nil {
			name.FEC = name.reversed()
		}
		if pw := p.pws[name]; ok && pw != nil {
			yield(name, pw)
		}
	}
}

func wildcardCovers(e ldpwire.FECElement, groupID *uint32, name pwName, group uint32) bool {
	switch e := e.(type) {
	case ldpwire.TypedWildcard:
		return e.Of == name.fecType() && (e.PWType == ldpwire.PWTypeWildcard || e.PWType == name.Type)
	case ldpwire.PWID:
		return !name.Generalized() && e.GroupID == group
	case ldpwire.GeneralizedPWID:
		return name.Generalized() && groupID != nil && *groupID == group
	}
	return true
}

func (r *router) withdrawMACs(key PWKey, w MACWithdraw) {
	end := r.farEnds[key.Peer]
	if end == nil {
		return
	}
	p, pw := end.lsr, end.pws[key.FEC]
	if pw == nil || p.wanted[key.FEC] != pw || !p.operational() {
		return
	}
	m := ldpwire.AddressWithdraw{FEC: key.FEC.bare(p.pws[pw.name()].advertisement())}
	send := func() {
		p.counters.MACWithdrawsSent++
		p.send(m)
	}
	switch w.Kind {
	case FlushAllFromMe:
		m.Flush = &ldpwire.MACFlush{Negative: true}
		send()
	case FlushAllButMine:
		send()
	case FlushListed:
		for macs := range slices.Chunk(w.MACs, p.listRoom()/len(ether.MAC{})) {
			m.MACs = m.MACs[:0]
			for _, mac := range macs {
				m.MACs = append(m.MACs, ldpwire.MAC(mac))
			}
			send()
		}
	}
}

// listRoom returns how many bytes of addresses surely fit in one message.
func (p *peer) listRoom() int {
	const overhead = 64 // headers, and the longest FEC of ours
	return p.session.fsm.maxPDULength - overhead
}

func (p *peer) macsWithdrawn(m ldpwire.AddressWithdraw) {
	p.counters.MACWithdrawsReceived++
	w := MACWithdraw{Kind: FlushAllButMine}
	switch {
	case m.Flush != nil && m.Flush.Customer:
		return // for PBB's I-component, which we have not
	case len(m.MACs) > 0: // RFC 7361: a list outranks the flags
		w = MACWithdraw{FlushListed, make([]ether.MAC, len(m.MACs))}
		for i, mac := range m.MACs {
			w.MACs[i] = ether.MAC(mac)
		}
	case m.Flush != nil && m.Flush.Negative:
		w.Kind = FlushAllFromMe
	}
	for _, e := range m.FEC {
		// The FEC here stands for a VPLS, so its type matters only if it names another PW.
		if name, ok := nameOf(e); ok {
			name.FEC = name.reversed()
			if pw := p.wanted[name.FEC]; pw != nil && !slices.Contains(p.unmatched[name.FEC], name.Type) {
				p.r.emit(MACsWithdrawn{pw.key, w})
			}
			continue
		}
		for name, pw := range p.covered(e, nil, theirs) {
			if pw.set {
				p.r.emit(MACsWithdrawn{p.wanted[name.FEC].key, w})
			}
		}
	}
}
