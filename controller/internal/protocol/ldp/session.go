package ldp

import (
	"errors"
	"time"

	"github.com/p4vpls/p4vpls/controller/ldpwire"
)

// Why sessions end.
var (
	errStopped      = errors.New("LDP was stopped")
	errUnreachable  = errors.New("the peer is unreachable")
	errDeconfigured = errors.New("the last adjacency was deconfigured")
	errDisplaced    = errors.New("the LSR id or transport address changed")
	errHoldExpired  = errors.New("no hello came within the hold time")
	errLinkDown     = errors.New("the interface went down")
	errKeyChanged   = errors.New("the MD5 key changed")
	errSuperseded   = errors.New("the peer opened another connection")
	errForwarded    = errors.New("GTSM refused a connection that had crossed a router")
	errSilent       = errors.New("the peer was silent")
	errSlowSetup    = errors.New("initialization took too long")
	errClosed       = errors.New("the peer closed the connection")
	errNotReading   = errors.New("the peer does not read what we send")
)

// session does what its sessionFSM says, on one connection.
type session struct {
	fsm  sessionFSM
	conn *conn
	gtsm bool

	enc         ldpwire.Encoder
	lastID      uint32
	generalized bool // the open PDU holds FEC 129
	mostFECs    int

	upSince   time.Time
	keepAlive timer // before Operational, the limit on initialization
	endOfLIB  timer
	awaited   []ldpwire.FECType // those with no End-of-LIB yet
	// shed says that we gave back a PW mapping for want of room, so that one may have to be requested.
	shed bool
	// deferred is not nil while the peer has no label resources, and holds the Label
	// Requests that must wait for it (RFC 5036, 3.5.8.1).
	deferred map[pwName]ldpwire.Body
}

func (p *peer) operational() bool { return p.session != nil && p.session.fsm.state == Operational }

// begin starts a session on a connection.
func (p *peer) begin(conn stream) {
	r := p.r
	s := &session{conn: newConn(conn), gtsm: p.gtsmAgreed(), enc: ldpwire.Encoder{Sender: r.identifier()}}
	s.fsm = sessionFSM{active: p.active(), local: r.identifier(), proposal: ldpwire.Initialization{
		Version:                  ldpwire.Version,
		KeepAliveTime:            uint16(r.config.KeepAliveTime / time.Second),
		Receiver:                 ldpwire.Identifier{LSRID: p.id},
		FTSession:                p.ftSession(),
		TypedWildcard:            true,
		UnrecognizedNotification: true,
	}}
	p.session = s
	p.step(sessionConnected{})
	r.after(&s.keepAlive, setupTimeout, func() { p.step(sessionEnd{ldpwire.StatusKeepAliveTimerExpired, errSlowSetup}) })
	limits := s.limits()
	r.wg.Go(func() {
		s.conn.read(p.id, limits, func(events []sessionEvent) (readLimits, bool) { return p.deliver(s, events) })
	})
	r.wg.Go(s.conn.write)
	if s.gtsm {
		if err := conn.setGTSM(true); err != nil {
			p.step(sessionLost{err})
		}
	}
}

func (s *session) limits() readLimits { return readLimits{s.fsm.holdTime, s.fsm.maxPDULength} }

// deliver runs in the reader of s. It returns once the router has handled the
// events, and the user has caught up with this peer.
func (p *peer) deliver(s *session, events []sessionEvent) (readLimits, bool) {
	r, ended := p.r, s.conn.ctx.Done()
	handled := make(chan readLimits, 1)
	if !r.postUnless(ended, func() {
		for _, e := range events {
			if p.session == s {
				p.step(e)
			}
		}
		r.endTurn()
		handled <- s.limits()
	}) {
		return readLimits{}, false
	}
	limits := <-handled
	if drained := r.events.backlog(p.id); drained != nil {
		r.refuse(RefusedEventLimit)
		select {
		case <-drained:
		case <-ended:
		}
	}
	return limits, s.conn.ctx.Err() == nil
}

// step gives an event to the session, if there is one.
func (p *peer) step(event sessionEvent) {
	s := p.session
	if s == nil {
		return
	}
	m, isMessage := event.(sessionMessage)
	if isMessage {
		p.counters.MessagesReceived++
		if m.Body.Type() == ldpwire.TypeNotification {
			p.counters.NotificationsReceived++
		}
	} else if _, ok := event.(sessionFault); ok {
		p.r.refuse(RefusedMessage)
	}
	was := s.fsm.state
	var do sessionActions
	s.fsm, do = s.fsm.next(event)
	s.enc.MaxPDULength = s.fsm.maxPDULength
	for _, body := range do.send {
		p.send(body)
	}
	if s.fsm.state != was {
		p.changed()
	}
	switch {
	case do.closed != nil:
		p.closed(was, do)
	case do.deliver:
		if err := p.receive(m.Message); err != nil {
			p.step(sessionFault{err})
		}
	case was != Operational && s.fsm.state == Operational:
		p.established()
	}
}

func (p *peer) established() {
	s := p.session
	s.upSince = time.Now()
	p.counters.Sessions++
	p.rejections = backoff{}
	p.r.log.Info("LDP session is up", "peer", p.id)
	p.keepAlive()
	p.resume(s.fsm.remote.FTSession)
	p.advertiseAll()
}

func (p *peer) keepAlive() {
	s := p.session
	p.r.after(&s.keepAlive, s.fsm.holdTime/3, func() {
		p.send(ldpwire.KeepAlive{})
		p.keepAlive()
	})
}

func (p *peer) closed(was SessionState, do sessionActions) {
	s := p.session
	s.conn.enqueue(s.enc.Take())
	s.conn.shut()
	s.keepAlive.stop()
	s.endOfLIB.stop()
	p.session, p.rejected, p.lastError = nil, do.rejected, do.closed.Error()
	if was == Operational {
		p.r.log.Info("LDP session is down", "peer", p.id, "reason", do.closed)
		if time.Since(s.upSince) >= stableTime {
			p.failures = backoff{}
		}
		p.suspend(s.fsm, do.restartable)
	} else {
		p.r.log.Debug("LDP session did not come up", "peer", p.id, "reason", do.closed)
	}
	p.reconnectLater()
	p.flapping = p.failures.last > answerInterval
	p.mayAdopt = true
}

// drop ends the session on purpose, and forgets all that the peer has said.
func (p *peer) drop(cause error) {
	p.step(sessionEnd{ldpwire.StatusShutdown, cause})
	if p.restart != NotRestarting {
		p.forgetStale()
	}
}

// send queues a message, to go at the end of the turn.
func (p *peer) send(body ldpwire.Body) {
	s := p.session
	// FRR drops the rest of a PDU at FEC 129, so nothing else may share one.
	if g := hasGeneralized(body); g != s.generalized {
		s.enc.EndPDU()
		s.generalized = g
	}
	p.pack(body)
}

func (p *peer) pack(body ldpwire.Body) {
	s := p.session
	s.lastID++
	if err := s.enc.Add(ldpwire.Message{ID: s.lastID, Body: body}); err != nil {
		p.r.refuse(RefusedMessage)
		p.r.log.Debug("LDP message not sent", "peer", p.id, "error", err)
		return
	}
	p.counters.MessagesSent++
	if body.Type() == ldpwire.TypeNotification {
		p.counters.NotificationsSent++
	}
	p.touch()
}

// transmit gives the turn's PDUs to the writer.
func (p *peer) transmit() {
	s := p.session
	if s == nil || s.enc.Len() == 0 {
		return
	}
	s.mostFECs = max(s.mostFECs, len(p.pws)+len(p.r.prefixes))
	// What one turn makes is never held against the peer: it has had no time to read it.
	fresh := s.enc.Len()
	if s.conn.enqueue(s.enc.Take())-fresh > sendQueueBase+sendQueuePerFEC*s.mostFECs {
		p.r.refuse(RefusedSendQueueLimit)
		p.step(sessionLost{errNotReading})
	}
}
