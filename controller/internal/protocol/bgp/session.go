package bgp

import (
	"cmp"
	"time"
)

const (
	// openTime bounds the exchange of OPEN messages.
	openTime = 30 * time.Second
	// sendHoldTime is how long a neighbour may leave our messages unread (RFC 9687, 6).
	sendHoldTime = 8 * time.Minute
	// membershipTime is how long our End-of-RIB waits for that of RFC 4684, 6.
	membershipTime = 5 * time.Second
)

// session is the state machine of one connection, from OpenSent on (RFC 4271, 8.2.2).
type session struct {
	*neighbor
	link     link
	outgoing bool
	state    SessionState

	ours, theirs open
	in, out      dialect
	keepalive    time.Duration

	unread, unsent []byte
	// A timer that is zero does not run. writeDue runs while the link is writing.
	holdDue, keepaliveDue, writeDue time.Time

	lastUpdate    time.Time
	heardEndOfRIB bool
	starved       bool // one of its routes found the table full
	adjRIBOut

	// RFC 4684. filter is nil unless both ends have offered it.
	filter                                *filter
	membershipsDue                        time.Time
	asked                                 set[string]
	membershipsChanged, repeatMemberships bool
}

func (s *session) holdTime() time.Duration { return min(s.ours.holdTime, s.theirs.holdTime) }

// graceful reports whether the neighbour's routes may outlast the session (RFC 4724, 4.2).
func (s *session) graceful() bool { return s.ours.GracefulRestart && s.theirs.restartable }

// receive takes bytes from the link, until they run out or the session ends.
func (s *session) receive(data []byte) {
	stream := data
	if len(s.unread) > 0 {
		stream = append(s.unread, data...) //nolint:gocritic // what is left of it becomes unread
	}
	for s.state != Idle {
		m, length, fault := cutMessage(stream)
		if length > 0 {
			stream, fault = stream[length:], s.onMessage(m)
		}
		if fault != nil {
			s.fail(fault)
		} else if length == 0 {
			s.unread = append([]byte(nil), stream...)
			return
		}
	}
}

func (s *session) onMessage(m message) (fault *notification) {
	switch {
	case m.kind == typeNotification:
		s.onNotification(decodeNotification(m.body))
	case s.state == OpenSent && m.kind == typeOpen:
		fault = s.onOpen(m.body)
	case s.state == OpenSent:
		fault = &notification{code: unexpectedInOpenSent, data: string([]byte{byte(m.kind)})}
	case s.state == OpenConfirm && m.kind == typeKeepalive:
		s.establish()
	case s.state == OpenConfirm:
		fault = &notification{code: unexpectedInOpenConfirm, data: string([]byte{byte(m.kind)})}
	case m.kind == typeOpen:
		fault = &notification{code: unexpectedInEstablished, data: string([]byte{byte(m.kind)})}
	case m.kind == typeUpdate:
		fault = s.onUpdate(m.body)
	case m.kind == typeRouteRefresh:
		s.onRouteRefresh(m.body)
	}
	if s.state == Established {
		s.holdDue = s.router.after(s.holdTime())
	}
	return fault
}

func (s *session) onOpen(body string) *notification {
	o, fault := decodeOpen(body)
	switch {
	case fault != nil:
		return fault
	case o.as != s.config.AS:
		return refuse(badPeerAS, "it is in AS %d, not %d", o.as, s.config.AS)
	case o.id == s.ours.id && !s.external:
		return refuse(badIdentifier, "it has our router id, %v", o.id)
	case !o.VPLS:
		fault = refuse(unsupportedCapability, "it does not offer the family L2VPN VPLS")
		fault.data = string([]byte{1, 4, familyVPLS[0], familyVPLS[1], 0, familyVPLS[2]}) // RFC 5492, 5
		return fault
	}
	s.theirs = o
	if loser := s.collision(); loser != nil {
		if loser.fail(&notification{code: connectionCollision}); loser == s {
			return nil
		}
	}
	s.state = OpenConfirm
	s.cancelDial()
	if s.keepalive = s.config.Keepalive; s.holdTime() < s.ours.holdTime {
		s.keepalive = min(s.keepalive, s.holdTime()/3)
	}
	s.sendKeepalive()
	return nil
}

// collision returns which of two connections must close, if either (RFC 4271, 6.8).
// One in OpenSent counts too, so that the neighbour never establishes the loser.
func (s *session) collision() *session {
	other := s.rival()
	switch {
	case other == nil:
		return nil
	case other.state == Established && other.graceful():
		return nil // the neighbour may have restarted, which its KEEPALIVE will prove
	case other.state == Established:
		return s
	}
	// RFC 6286, 2.3 breaks a tie.
	if weWin := cmp.Or(s.ours.id.Compare(s.theirs.id), cmp.Compare(s.ours.as, s.theirs.as)) > 0; weWin == s.outgoing {
		return other
	}
	return s
}

func (s *session) rival() *session {
	for _, other := range s.sessions {
		if other != s {
			return other
		}
	}
	return nil
}

func (s *session) establish() {
	if other := s.rival(); other != nil && other.state == Established {
		other.lose("the neighbour restarted")
	} else if other != nil {
		other.fail(&notification{code: connectionCollision})
	}
	s.state, s.lastUpdate = Established, s.router.now
	s.in = dialect{external: s.external, fourOctetAS: s.theirs.ASN32, addPaths: s.theirs.sendsPaths}
	s.out = dialect{external: s.external, fourOctetAS: s.theirs.ASN32, addPaths: s.theirs.takesPaths}
	s.adjRIBOut = adjRIBOut{sent: map[prefix][]sentPath{}, dirty: set[prefix]{}, rescan: true}
	if s.ours.Constraint && s.theirs.Constraint {
		s.filter, s.membershipsDue, s.membershipsChanged = newFilter(), s.router.after(membershipTime), true
	}
	s.onEstablished(s)
}

// onRouteRefresh ignores a family that the session lacks, and the markers of RFC 7313.
func (s *session) onRouteRefresh(body string) {
	switch f := family(body[:2] + body[3:4]); {
	case body[2] != 0:
	case f == familyVPLS:
		s.refresh()
	case f == familyMembership:
		s.membershipsChanged, s.repeatMemberships = true, true
	}
}

func (s *session) onNotification(n *notification) {
	s.Received.Notifications++
	// A neighbour that settles a collision late is about to return on the other connection.
	s.end(ending{why: "received " + n.String(), cause: n, restart: n.code == connectionCollision})
}

// fail ends the session with a notification.
func (s *session) fail(n *notification) {
	s.Sent.Notifications++
	s.unsent = append(s.unsent, n.encode()...)
	// A controller that has died closes no connection, while its switch forwards on.
	s.end(ending{why: "sent " + n.String(), cause: n, restart: n.code == holdTimerExpired})
}

// lose ends the session without one.
func (s *session) lose(why string) { s.end(ending{why: why, restart: true}) }

// ending is how a session ended.
type ending struct {
	why     string
	cause   *notification // sent or received, if any
	restart bool          // the neighbour may be restarting
}

func (s *session) end(e ending) {
	s.link.close(s.unsent)
	delete(s.router.sessions, s.link)
	s.state, s.unsent = Idle, nil
	s.onEnded(s, e)
}

func (s *session) sendKeepalive() {
	if len(s.unsent) == 0 || s.state == OpenConfirm {
		s.unsent = appendMessage(s.unsent, typeKeepalive, nil)
	}
	s.keepaliveDue = s.router.after(jitter(s.keepalive))
}

// sendUpdate takes unsent with one more update.
func (s *session) sendUpdate(unsent []byte) {
	s.unsent = unsent
	s.Sent.Updates++
}

// flush gives an idle link what is due.
func (s *session) flush() {
	if !s.writeDue.IsZero() {
		return
	}
	if s.filter != nil && s.membershipsChanged {
		s.sendMemberships()
	}
	if s.state == Established && !s.router.deferring {
		s.sendRoutes()
	}
	if len(s.unsent) > 0 {
		s.link.write(s.unsent)
		s.unsent, s.writeDue = nil, s.router.after(sendHoldTime)
	}
}

func (s *session) tick() {
	r := s.router
	switch {
	case r.passed(s.holdDue):
		s.fail(&notification{code: holdTimerExpired})
		return
	case r.passed(s.writeDue):
		s.fail(&notification{code: sendHoldTimerExpired})
		return
	case r.passed(s.keepaliveDue):
		s.sendKeepalive()
	}
	if r.passed(s.membershipsDue) {
		s.membershipsDue = time.Time{}
	}
	// Not at once, or a table that is nearly full would be sent again and again.
	if s.starved && s.theirs.RouteRefresh && r.rib.remote < MaxPaths*3/4 {
		s.starved, s.unsent = false, appendRouteRefresh(s.unsent, familyVPLS)
	}
}
