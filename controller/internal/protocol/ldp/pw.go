package ldp

import (
	"iter"
	"slices"

	"github.com/p4vpls/p4vpls/controller/ldpwire"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

func (r *router) setPW(key PWKey, local LocalPW) {
	p := r.peer(key.Peer)
	local.Description = cleanDescription(local.Description)
	had := p.localPWs
	p.stepPW(key.FEC, pwSet{local, p.operational() && p.session.shed})
	if had == 0 {
		r.syncTarget(p.id)
	}
}

func (r *router) removePW(key PWKey) {
	if p := r.peers[key.Peer]; p != nil && p.pws[key.FEC] != nil {
		had := p.localPWs
		if p.stepPW(key.FEC, pwRemoved{}); had > 0 && p.localPWs == 0 {
			// Hellos go on for a moment, so that replacing the only PW does not cost the session.
			r.after(&p.linger, lingerTime, func() { r.syncTarget(p.id); p.touch() })
		}
	}
}

func count(b bool) int {
	if b {
		return 1
	}
	return 0
}

// stepPW gives an event to a PW's state machine, and does what that says.
func (p *peer) stepPW(fec FEC, event pwEvent) {
	pw, known := p.pws[fec]
	if !known {
		pw = &pwFSM{up: p.operational()}
	}
	old := *pw
	var send []ldpwire.Body
	*pw, send = old.next(fec, event)
	for _, body := range send {
		p.send(body)
	}
	if view := pw.view(); pw.set && (!old.set || view != old.view()) {
		p.r.emit(PWChanged{PWKey{p.id, fec}, view})
	}
	if pw.settling() && !old.settling() {
		p.awaitSettling(fec)
	}

	// A PW that only awaits an answer is the first to go when there is no room.
	keep := !pw.idle() && (pw.set || pw.hasRemote || p.canRetain())
	p.localPWs += count(pw.set) - count(old.set)
	p.remotePWs += count(pw.hasRemote) - count(old.hasRemote)
	p.r.retained += count(keep && !pw.set) - count(known && !old.set)
	if !keep {
		delete(p.pws, fec)
		p.touch()
	} else if !known {
		p.pws[fec] = pw
	}
}

func (p *peer) canRetain() bool {
	return len(p.pws)-p.localPWs < maxPeerRetained && p.r.retained < maxRetained
}

// awaitSettling has pwSettled follow, after one to two times settleTime.
func (p *peer) awaitSettling(fec FEC) {
	if p.unsettled == nil {
		p.unsettled = map[FEC]bool{}
	}
	if p.unsettled[fec] = false; !p.settle.running() {
		p.settleTick()
	}
}

func (p *peer) settleTick() {
	for fec, due := range p.unsettled {
		if p.unsettled[fec] = true; due {
			delete(p.unsettled, fec)
			p.stepPW(fec, pwSettled{})
		}
	}
	if len(p.unsettled) > 0 {
		p.r.after(&p.settle, settleTime, p.settleTick)
	}
}

func (p *peer) pwMapped(m ldpwire.LabelMapping, e ldpwire.FECElement) {
	fec, ok := fecOf(e)
	fec = fec.reversed()
	var code ldpwire.StatusCode
	switch {
	case !ok:
		code = ldpwire.StatusUnrecognizedTAI
	case mpls.Label(m.Label) < mpls.MinLabel:
		p.r.refuse(RefusedMessage)
		code = ldpwire.StatusGenericMisconfiguration
	case p.pws[fec] == nil && !p.canRetain():
		p.r.refuse(RefusedPWLimit)
		code, p.session.shed = ldpwire.StatusNoLabelResources, true
	default:
		p.stepPW(fec, pwMapping{remoteOf(m, e), m.RequestID != nil})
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
	for fec, pw := range p.pws {
		if pw.requests > 0 && pw.remote.Label == mpls.Label(m.Label) {
			p.stepPW(fec, pwMapping{remote: pw.remote, requested: true})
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

// covered yields the PWs that e names. For one PW, its C bit, type and group play no part.
func (p *peer) covered(e ldpwire.FECElement, groupID *uint32, side whose) iter.Seq2[FEC, *pwFSM] {
	return func(yield func(FEC, *pwFSM) bool) {
		if isWildcard(e) {
			for fec, pw := range p.pws {
				pwType, group := pw.remote.Type, pw.remote.GroupID
				if side == ours {
					pwType, group = pw.local.Type, pw.local.GroupID
				}
				if wildcardCovers(e, groupID, fec, pwType, group) && !yield(fec, pw) {
					return
				}
			}
			return
		}
		fec, ok := fecOf(e)
		if side == theirs {
			fec = fec.reversed()
		}
		// Routers differ on which way round FEC 129 goes in a Release or a Request.
		if side == ours && p.pws[fec] == nil {
			fec = fec.reversed()
		}
		if pw := p.pws[fec]; ok && pw != nil {
			yield(fec, pw)
		}
	}
}

func wildcardCovers(e ldpwire.FECElement, groupID *uint32, fec FEC, pwType ldpwire.PWType, group uint32) bool {
	switch e := e.(type) {
	case ldpwire.TypedWildcard:
		return e.Of == fec.fecType() && (e.PWType == ldpwire.PWTypeWildcard || e.PWType == pwType)
	case ldpwire.PWID:
		return !fec.Generalized() && e.GroupID == group
	case ldpwire.GeneralizedPWID:
		return fec.Generalized() && groupID != nil && *groupID == group
	}
	return true
}

func (r *router) withdrawMACs(key PWKey, w MACWithdraw) {
	p := r.peers[key.Peer]
	if p == nil || !p.operational() || p.pws[key.FEC] == nil || !p.pws[key.FEC].set {
		return
	}
	m := ldpwire.AddressWithdraw{FEC: key.FEC.bare(p.pws[key.FEC].advertisement())}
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
		for fec, pw := range p.covered(e, nil, theirs) {
			if pw.set {
				p.r.emit(MACsWithdrawn{PWKey{p.id, fec}, w})
			}
		}
	}
}
