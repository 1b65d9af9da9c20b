package stp

import (
	"iter"
	"slices"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/intent"
)

// receive takes a BPDU from an access port or, with its sender, from the core port.
func (b *bridge) receive(p *port, in *bpdu, from *peer) {
	defer b.run()
	if p.config.BPDUFilter {
		return
	}
	p.Received++
	if p.config.BPDUGuard && p.link.Up {
		if !p.guarded {
			p.guarded, p.guardWhile = true, b.config.GuardRecovery
		}
		return
	}
	if p.heard = true; !p.enabled {
		return
	}
	p.operEdge, p.starved, p.edgeDelayWhile = false, false, migrateTime
	if p.mdelayWhile == 0 && p.sendRSTP != in.rapid() {
		p.sendRSTP, p.mdelayWhile, p.newInfo = in.rapid(), migrateTime, true
	}
	p.rcvdInternal = b.inRegion(in)

	if in.kind == tcnBPDU {
		b.converge()
		b.notified(p)
		return
	}
	b.receiveCIST(p, in, from)
	if p.rcvdInternal {
		// An MSTI's agreement counts only once the CIST has settled on what the BPDU says.
		b.converge()
		agreeable := in.cist.vector.sameExit(p.cist().portPriority)
		for m, msg := range p.mstis(in) {
			m.mastered = msg.flags.has(flagMaster) && !p.config.Shared
			if !agreeable {
				msg.flags &^= flagAgreement
			}
			if b.record(m, msg, from); m.portPriority == msg.vector {
				m.exit = in.cist.vector
			}
		}
	}
	b.converge()
	b.receiveChanges(p, in)
}

func (b *bridge) isMSTP() bool { return b.config.Region.Instances != nil }

func (b *bridge) inRegion(in *bpdu) bool {
	return in.kind == mstBPDU && b.isMSTP() && in.region == b.region
}

// mstis yields the messages for the instances that the port has.
func (p *port) mstis(in *bpdu) iter.Seq2[*member, message] {
	return func(yield func(*member, message) bool) {
		for _, msg := range in.mstis {
			i := slices.IndexFunc(p.members, func(m *member) bool { return m.tree.id == msg.vector.regionalRoot.instance() })
			if i > 0 && !yield(p.members[i], msg) {
				return
			}
		}
	}
}

func (b *bridge) receiveCIST(p *port, in *bpdu, from *peer) {
	msg, cist := in.cist, p.cist()
	msg.times = msg.times.withinLimits()
	if !p.rcvdInternal {
		// From outside, a region is one bridge: its regional root.
		msg.vector.internalCost, msg.times.hops = 0, 0
		if !b.isMSTP() {
			msg.vector.bridge = msg.vector.regionalRoot
		}
	}
	b.record(cist, msg, from)
	if p.rcvdInternal {
		return
	}
	// At a region's boundary the CIST speaks for every instance.
	for _, m := range p.members[1:] {
		if m.infoIs == infoReceived && m.from == from {
			m.infoIs = infoAged
		}
		m.proposed, m.mastered = m.proposed || cist.proposed, false
		m.disputed = m.disputed || cist.disputed && cist.role == Designated
		b.recordAgreement(m, cist.agreed || slices.Contains(cist.agreedBy, from), from)
	}
}

// withinLimits keeps a neighbour's timers within the ranges of the standard.
func (t times) withinLimits() times {
	t.hello = min(max(t.hello, time.Second), 10*time.Second)
	t.maxAge = min(max(t.maxAge, 6*time.Second), 40*time.Second)
	t.forwardDelay = min(max(t.forwardDelay, 4*time.Second), 30*time.Second)
	return t
}

// record is the Port Information state machine's answer to a message.
func (b *bridge) record(m *member, msg message, from *peer) {
	p, order := m.port, msg.vector.compare(m.portPriority)
	isCIST := m == p.cist()
	switch {
	case msg.flags&roleFlags != flagDesignated:
		b.recordAnswer(m, msg, from)
		return
	case msg.vector.bridge == m.tree.bridgeID && msg.vector.port == m.id():
		// Our own BPDU has come back, so whatever else we send would too.
		m.disputed = true
		m.clearAgreed()
		return
	case order > 0 && !m.holdsInfoOf(msg, from):
		// A neighbour that learns although we are the better one does not hear us.
		if msg.flags.has(flagLearning) && m.infoIs == infoMine {
			m.disputed = true
			m.clearAgreed()
		}
		p.newInfo = p.newInfo || m.role == Designated
		return
	case order != 0 || msg.times != m.portTimes || m.infoIs != infoReceived:
		m.agree = m.agree && m.infoIs == infoReceived && order <= 0
		m.proposing, m.unsaid = false, false
		m.clearAgreed()
		m.portPriority, m.portTimes, m.infoIs, m.from = msg.vector, msg.times, infoReceived, from
	}
	b.recordAgreement(m, m.agrees(msg), from)
	m.synced = m.synced && m.agreed
	m.proposed = m.proposed || msg.flags.has(flagProposal)
	if isCIST {
		p.infoInternal = p.rcvdInternal
	}

	m.rcvdInfoWhile = 3 * p.cist().portTimes.hello
	if p.rcvdInternal && msg.times.hops <= 1 || !p.rcvdInternal && msg.times.messageAge+time.Second > msg.times.maxAge {
		m.infoIs, m.proposed = infoAged, false
	}
}

// holdsInfoOf reports whether the member's vector came from the sender of a message.
// Seen from outside their region, the PEs on the core all have one id.
func (m *member) holdsInfoOf(msg message, from *peer) bool {
	return m.infoIs == infoReceived && m.from == from && (from != nil || msg.vector.sameSender(m.portPriority))
}

// recordAnswer takes a message from a port that is not designated.
func (b *bridge) recordAnswer(m *member, msg message, from *peer) {
	switch {
	case m.holdsInfoOf(msg, from) && !m.port.config.Shared:
		// The standard keeps the sender's old vector until it ages, so each end may take the other for designated.
		m.infoIs = infoAged
	case msg.vector.compare(m.portPriority) >= 0:
		b.recordAgreement(m, m.agrees(msg), from)
	case m.infoIs == infoMine && msg.flags&roleFlags == flagRoot:
		// The neighbour relies on something better that we said earlier, so any agreement that we hold is older still.
		if m.synced || msg.vector.compare(m.promised) < 0 {
			m.promised = msg.vector
		}
		m.synced = false
		m.clearAgreed()
	}
}

// agrees reports whether a message agrees to what the member says.
func (m *member) agrees(msg message) bool {
	v, ours := msg.vector, m.portPriority
	// A root port that names another root agrees to something that we no longer say.
	stale := msg.flags&roleFlags == flagRoot && (v.root != ours.root || m.tree.id != intent.CIST && v.regionalRoot != ours.regionalRoot)
	// Two ports of ours on one cable could agree to each other at once.
	own := v.bridge.Address() == m.tree.bridgeID.Address()
	return msg.flags.has(flagAgreement) && !m.port.config.Shared && !stale && !own && !m.unsaid &&
		(m.staleWhile == 0 || m.infoIs != infoMine)
}

func (b *bridge) recordAgreement(m *member, agrees bool, from *peer) {
	switch {
	case from != nil && m.infoIs == infoMine:
		m.agreedBy = slices.DeleteFunc(m.agreedBy, func(other *peer) bool { return other == from })
		if agrees {
			m.agreedBy = append(m.agreedBy, from)
		}
		m.agreed = b.peersAgree(m)
	case from != nil && from != m.from:
		// This was meant for the PE that is designated.
	default:
		m.agreed = agrees
	}
	m.proposing = m.proposing && !m.agreed
}

func (m *member) clearAgreed() { m.agreed, m.agreedBy = false, nil }
