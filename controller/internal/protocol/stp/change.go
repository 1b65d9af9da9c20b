package stp

import "time"

// A tree's topology changes cause flushBurst flushes at once, and then one in each flushInterval. A port
// of ours that opens may use flushReserve more, so that echoes of the last change do not delay the next.
const (
	flushBurst    = 3
	flushReserve  = 2
	flushInterval = time.Second
	// echoTime follows a flush. The neighbours' word of the same change comes then, and must not slow the healing.
	echoTime = 2 * tickTime
)

// flusher merges a tree's topology changes into flushes of bounded rate. The last change is never lost.
type flusher struct {
	flushDue, opened     bool
	flushDebt, echoWhile timer
	// changes counts the topology changes, flushes what they caused, and merged those that shared a flush.
	changes, flushes, merged uint64
	lastChange               time.Time
}

func (f *flusher) requestFlush() {
	if f.flushDue {
		f.merged++
	}
	f.flushDue = true
}

func (f *flusher) mayFlush() bool {
	credit := flushBurst*flushInterval - f.flushDebt
	if f.opened {
		credit += flushReserve * flushInterval
	}
	return f.flushDue && credit >= flushInterval && (f.opened || f.echoWhile == 0)
}

func (f *flusher) flushed() {
	f.flushDue, f.opened = false, false
	f.flushDebt, f.echoWhile = f.flushDebt+flushInterval, echoTime
	f.flushes++
}

func (b *bridge) bridgedPorts() (names []string) {
	for _, p := range b.ports[1:] {
		if !p.operEdge {
			names = append(names, p.name)
		}
	}
	return names
}

// detectChange is the part of the Topology Change state machine that follows a port's own state.
func (b *bridge) detectChange(m *member) {
	p := m.port
	switch {
	case !m.role.mayForward() || p.operEdge:
		m.tcActive, m.tcWhile = false, 0
	case m.forward && !m.tcActive:
		m.tcActive = true
		b.countChange(m.tree)
		b.newTCWhile(m)
		b.propagate(m)
		p.newInfo = true
	}
}

// countChange counts the start of a spell in which some port announces a change.
func (b *bridge) countChange(t *tree) {
	for _, m := range t.members {
		if m.tcWhile != 0 {
			return
		}
	}
	t.changes, t.lastChange = t.changes+1, time.Now()
}

func (b *bridge) newTCWhile(m *member) {
	if m.tcWhile != 0 {
		return
	}
	root := b.trees[0].rootTimes
	if m.tcWhile = root.maxAge + root.forwardDelay; m.port.sendRSTP {
		m.tcWhile = b.config.Hello + time.Second
	}
	m.port.newInfo = true
}

func (b *bridge) propagate(from *member) {
	for _, m := range from.tree.members {
		if m != from && m.tcActive {
			b.newTCWhile(m)
		}
	}
}

// changed takes a neighbour's word of a topology change.
func (b *bridge) changed(m *member) {
	if m.tcActive {
		b.countChange(m.tree)
		b.propagate(m)
		m.tree.requestFlush()
	}
}

// notified takes the topology change notification of 802.1D.
func (b *bridge) notified(p *port) {
	cist := p.cist()
	if !cist.tcActive || cist.role != Designated {
		return
	}
	for _, m := range p.members {
		b.changed(m)
	}
	b.newTCWhile(cist)
	p.tcAck, p.newInfo = true, true
}

func (b *bridge) receiveChanges(p *port, in *bpdu) {
	if in.kind == configBPDU && in.cist.flags.has(flagTCAck) {
		p.cist().tcWhile = 0
	}
	if in.cist.flags.has(flagTC) {
		for _, m := range p.members {
			if m == p.cist() || !p.rcvdInternal {
				b.changed(m)
			}
		}
	}
	if p.rcvdInternal {
		for m, msg := range p.mstis(in) {
			if msg.flags.has(flagTC) {
				b.changed(m)
			}
		}
	}
}
