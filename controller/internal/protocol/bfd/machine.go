package bfd

import "time"

// slowInterval is the least transmit interval of a session that is not up
// (RFC 5880, 6.8.3).
const slowInterval = time.Second

type intervals struct{ tx, rx time.Duration }

// machine is the state machine of one session. It has no clock and does no I/O:
// its owner calls receive and step, and step again by the deadline.
type machine struct {
	Status
	random func() float64 // in [0, 1)

	// We announce one pair of intervals, and the peer has confirmed the other.
	// They differ only during a poll sequence.
	announced, confirmed intervals
	polling              bool
	// afterFinal holds the next poll sequence back, since more answers to the last may follow.
	afterFinal bool
	// newDetectMult has yet to reach a peer in Demand mode, which hears only polls (RFC 5880, 6.6).
	newDetectMult bool

	remoteMinTx      time.Duration
	remoteDetectMult uint8
	heard            bool // the detection timer runs from LastReceived

	owesFinal    bool
	urgent       bool // the next packet has news, and does not wait
	lastPeriodic time.Time
	jitter       float64 // the part of the interval that the next packet waits
}

func newMachine(c Session, discriminator uint32, random func() float64) *machine {
	m := &machine{random: random}
	m.Session, m.LocalDiscriminator = c, discriminator
	m.RemoteState, m.RemoteMinRx = Down, time.Microsecond // RFC 5880, 6.8.1
	m.enter(Down, NoDiagnostic)
	return m
}

func (m *machine) configure(c Session) {
	m.newDetectMult = m.newDetectMult || m.RemoteDemand && c.DetectMult != m.DetectMult
	m.Session = c
	m.negotiate()
}

func (m *machine) enter(s State, d Diagnostic) {
	m.State, m.Diagnostic, m.urgent = s, d, true
	m.negotiate()
}

// negotiate moves toward the configured intervals (RFC 5880, 6.8.3). A change
// during a poll sequence waits for its end, and for a packet that is not Final.
func (m *machine) negotiate() {
	want := intervals{tx: m.DesiredMinTx, rx: m.RequiredMinRx}
	switch {
	case m.State != Up:
		want.tx = max(want.tx, slowInterval)
		m.announced, m.confirmed, m.polling, m.afterFinal = want, want, false, false
	case !m.polling && !m.afterFinal && (want != m.announced || m.newDetectMult):
		m.announced, m.polling, m.newDetectMult = want, true, false
	}
	// Until the peer confirms, send at the faster rate and expect the slower.
	m.TxInterval = max(min(m.announced.tx, m.confirmed.tx), m.RemoteMinRx)
	m.DetectionTime = time.Duration(m.remoteDetectMult) * max(m.announced.rx, m.confirmed.rx, m.remoteMinTx)
}

// receive follows RFC 5880, 6.8.6, from where the session has been found.
func (m *machine) receive(now time.Time, p packet) {
	m.Received++
	m.LastReceived, m.heard = now, true
	m.RemoteDiscriminator, m.RemoteState, m.RemoteDiagnostic = p.myDiscriminator, p.state, p.diagnostic
	m.RemoteDemand, m.RemoteControlPlaneIndependent = p.has(flagDemand), p.has(flagControlPlaneIndependent)
	m.RemoteMinRx, m.remoteMinTx, m.remoteDetectMult = p.requiredMinRx, p.desiredMinTx, p.detectMult
	if m.afterFinal = p.has(flagFinal); m.afterFinal && m.polling {
		m.confirmed, m.polling = m.announced, false
	}
	m.negotiate()
	if m.State == AdminDown {
		return
	}

	switch {
	case p.state == AdminDown:
		m.Verdict = PeerAdminDown
		if m.State != Down {
			m.enter(Down, NeighborDown)
		}
	case m.State == Down && p.state == Down:
		m.enter(Init, m.Diagnostic)
	case m.State == Down && p.state == Init, m.State == Init && p.state != Down:
		m.Verdict = Alive
		m.UpTransitions++
		m.enter(Up, NoDiagnostic)
	case m.State == Up && p.state == Down:
		m.fail(now, NeighborDown)
	}
	m.owesFinal = m.owesFinal || p.has(flagPoll)
}

func (m *machine) fail(now time.Time, d Diagnostic) {
	if m.State == Up {
		m.Verdict, m.LastFailure = Failed, now
		m.FailureTransitions++
	}
	m.enter(Down, d)
}

// step runs the timers, and returns a packet if one is due. Call it until it
// returns none.
func (m *machine) step(now time.Time) (packet, bool) {
	if m.heard && !now.Before(m.expiry()) { // RFC 5880, 6.8.4
		m.heard, m.RemoteDiscriminator, m.RemoteDemand = false, 0, false
		m.RemoteState = Down
		// A peer that asked for silence and then restarted must hear from us.
		m.RemoteMinRx = max(m.RemoteMinRx, time.Microsecond)
		if m.State > Down {
			m.fail(now, DetectionTimeout)
		}
	}

	p := packet{
		diagnostic:        m.Diagnostic,
		state:             m.State,
		detectMult:        m.DetectMult,
		myDiscriminator:   m.LocalDiscriminator,
		yourDiscriminator: m.RemoteDiscriminator,
		desiredMinTx:      m.announced.tx,
		requiredMinRx:     m.announced.rx,
	}
	switch {
	case m.owesFinal: // RFC 5880, 6.8.7: at once, and never with Poll
		m.owesFinal = false
		p.flags = flagFinal
	case m.urgent, m.periodic() && !now.Before(m.nextPeriodic()):
		m.urgent, m.lastPeriodic, m.jitter = false, now, m.drawJitter()
		if m.polling {
			p.flags = flagPoll
		}
	default:
		return packet{}, false
	}
	return p, true
}

// deadline returns when step next has work, or zero if only a packet can give it any.
func (m *machine) deadline() time.Time {
	var t time.Time
	if m.periodic() {
		t = m.nextPeriodic()
	}
	if m.heard && (t.IsZero() || m.expiry().Before(t)) {
		t = m.expiry()
	}
	return t
}

func (m *machine) expiry() time.Time { return m.LastReceived.Add(m.DetectionTime) }

// periodic reports whether the peer wants periodic packets (RFC 5880, 6.8.7).
func (m *machine) periodic() bool {
	demand := m.RemoteDemand && m.State == Up && m.RemoteState == Up
	return m.RemoteMinRx != 0 && (!demand || m.polling)
}

func (m *machine) nextPeriodic() time.Time {
	return m.lastPeriodic.Add(time.Duration(float64(m.TxInterval) * m.jitter))
}

// drawJitter follows RFC 5880, 6.8.7.
func (m *machine) drawJitter() float64 {
	if m.DetectMult == 1 {
		return 0.75 + 0.15*m.random()
	}
	return 0.75 + 0.25*m.random()
}
