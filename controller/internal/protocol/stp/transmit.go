package stp

import (
	"slices"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/intent"
)

// coreRate is how many times as many BPDUs the core port may send as an access
// port. It answers for all the access ports, and its peers are PEs.
const coreRate = 8

type transmission struct {
	port *port
	bpdu *bpdu
}

// transmit is the Port Transmit state machine.
func (b *bridge) transmit(p *port) {
	if p.farewell != nil && b.settled() {
		b.send(p, p.farewell)
		p.farewell = nil
	}
	if !p.enabled || p.config.BPDUFilter || p.isCore() && !slices.ContainsFunc(b.peers, func(p *peer) bool { return p.Up }) {
		return
	}
	// In a region, what one tree says vouches for the blocks of another, so only hellos go ahead of the switch.
	mayTell := p.helloWhen == 0 || !b.isMSTP() || b.settled()
	if p.helloWhen == 0 {
		p.helloWhen = b.config.Hello
		p.newInfo = p.newInfo || slices.ContainsFunc(p.members, func(m *member) bool {
			return m.role == Designated || m.role == Root && m.tcWhile != 0
		})
	}
	p.newInfo = p.newInfo || p.withheld && b.settled()

	// A port may send HoldCount BPDUs at once, and so many in each second.
	price := time.Second / time.Duration(b.config.HoldCount)
	if p.isCore() {
		price /= coreRate
	}
	switch {
	case p.newInfo && mayTell && p.txDebt+price <= time.Second:
		p.newInfo = false
		if out := b.compose(p); out != nil {
			b.send(p, out)
			p.txDebt += price
			p.helloWhen, p.tcAck = b.config.Hello, false
		}
	case p.isCore() && b.keepAliveWhen == 0 && p.sendRSTP:
		// Each repeat of a topology change would cost the peers a flush.
		out := b.compose(p)
		out.each(func(msg *message) { msg.flags &^= flagTC })
		b.send(p, out)
	}
}

func (b *bridge) send(p *port, out *bpdu) {
	b.outbox = append(b.outbox, transmission{p, out})
	if p.Sent++; p.isCore() {
		b.keepAliveWhen = b.config.Hello / keepAlivesPerHello
	}
}

func (b *bpdu) each(edit func(*message)) {
	edit(&b.cist)
	for i := range b.mstis {
		edit(&b.mstis[i])
	}
}

// compose returns what a port has to say, or nil if 802.1D gives it nothing.
func (b *bridge) compose(p *port) *bpdu {
	p.withheld = false
	cist := p.cist()
	out := &bpdu{kind: rstBPDU, cist: b.message(cist)}
	switch {
	case p.sendRSTP && b.isMSTP():
		out.kind, out.region = mstBPDU, b.region
		for _, m := range p.members[1:] {
			out.mstis = append(out.mstis, b.message(m))
		}
	case p.sendRSTP:
	case cist.role == Designated:
		if out.kind = configBPDU; p.tcAck {
			out.cist.flags |= flagTCAck
		}
	case cist.role == Root && cist.tcWhile != 0:
		out.kind = tcnBPDU
	default:
		return nil
	}
	return out
}

var flagsOfRole = [...]flags{Root: flagRoot, Designated: flagDesignated, Alternate: flagAlternate, Backup: flagAlternate, Master: 0}

func (b *bridge) message(m *member) message {
	msg := message{flags: flagsOfRole[m.role], vector: m.designatedPriority(), times: m.tree.rootTimes}
	m.unsaid = false
	set := func(flag flags, on bool) {
		if on {
			msg.flags |= flag
		}
	}
	agree := m.agree && m.port.sendRSTP
	if m.role == Root && !m.port.infoInternal && m.tree.id == intent.CIST {
		// A bridge outside the region takes the CIST's word for every VLAN.
		agree = agree && !slices.ContainsFunc(m.port.members, func(i *member) bool { return !i.agree })
	}
	m.port.withheld = m.port.withheld || agree && !b.settled()
	set(flagAgreement, agree && b.settled())
	set(flagProposal, m.role == Designated && (m.proposing ||
		!m.port.rcvdInternal && slices.ContainsFunc(m.port.members, func(i *member) bool { return i.proposing })))
	set(flagTC, m.tcWhile != 0)
	set(flagLearning, m.learn)
	set(flagForwarding, m.forward)
	set(flagMaster, m.tree.id != intent.CIST && (m.role == Root || m.role == Designated) &&
		slices.ContainsFunc(m.tree.members, func(other *member) bool {
			return other.role == Master || other != m && other.mastered && (other.role == Root || other.role == Designated)
		}))
	return msg
}

// farewell returns the BPDU that takes back what a port has said, or nil. What it
// says expires as it arrives, so that the neighbour need not wait for missed hellos.
func (b *bridge) farewell(p *port) *bpdu {
	designated := slices.ContainsFunc(p.members, func(m *member) bool { return m.role == Designated })
	if !p.enabled || !p.isCore() && (!p.link.Up || !designated || p.operEdge || p.config.BPDUFilter) {
		return nil
	}
	out := b.compose(p)
	if out == nil || out.kind == tcnBPDU {
		return nil
	}
	out.each(func(msg *message) { msg.flags, msg.times.hops = msg.flags&roleFlags, 1 })
	switch t := &out.cist.times; {
	case out.kind == configBPDU:
		t.messageAge = t.maxAge - time.Second // any older is invalid
	case p.isCore():
		t.messageAge = t.maxAge + time.Second
	default:
		t.messageAge = t.maxAge
	}
	return out
}

// isFarewell reports whether a PE's BPDU is older than any that it would relay.
func (b *bpdu) isFarewell() bool { return b.cist.times.messageAge > b.cist.times.maxAge }
