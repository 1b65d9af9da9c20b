package ldp

import (
	"errors"
	"fmt"
	"time"

	"github.com/p4vpls/p4vpls/controller/ldpwire"
)

// sessionFSM is the session state machine of RFC 5036, 2.5.4. It is pure.
type sessionFSM struct {
	state    SessionState
	active   bool
	local    ldpwire.Identifier
	proposal ldpwire.Initialization // ours

	// Known once the peer's Initialization is accepted.
	remote       ldpwire.Initialization
	holdTime     time.Duration
	maxPDULength int
	peerHelps    bool // it will keep our labels through a restart
}

// sessionEvent is one of the five types below.
type sessionEvent interface{ isSessionEvent() }

type (
	// sessionConnected is the TCP connection coming up.
	sessionConnected struct{}
	// sessionMessage is a message received.
	sessionMessage struct{ ldpwire.Message }
	// sessionFault is something received that we cannot accept.
	sessionFault struct{ *ldpwire.Error }
	// sessionEnd is our decision to close, with a notification.
	sessionEnd struct {
		code  ldpwire.StatusCode
		cause error
	}
	// sessionLost is a connection on which nothing more is to be said.
	sessionLost struct{ cause error }
)

func (sessionConnected) isSessionEvent() {}
func (sessionMessage) isSessionEvent()   {}
func (sessionFault) isSessionEvent()     {}
func (sessionEnd) isSessionEvent()       {}
func (sessionLost) isSessionEvent()      {}

// sessionActions are to be done in the order of the fields.
type sessionActions struct {
	send    []ldpwire.Body
	deliver bool  // give the message to label distribution
	closed  error // close the connection, for this reason
	// With closed: rejected asks for the long back-off, and restartable says that the
	// session failed, rather than being ended on purpose, so stale labels may be kept.
	rejected, restartable bool
}

func notification(code ldpwire.StatusCode) ldpwire.Notification {
	return ldpwire.Notification{Status: ldpwire.Status{Code: code, Fatal: code.Fatal()}}
}

// fault returns the error that answers m with code.
func fault(m ldpwire.Message, code ldpwire.StatusCode, detail string) *ldpwire.Error {
	return &ldpwire.Error{
		Status: ldpwire.Status{Code: code, Fatal: code.Fatal(), MessageID: m.ID, MessageType: m.Body.Type()},
		Detail: detail,
	}
}

func isTimeout(code ldpwire.StatusCode) bool {
	return code == ldpwire.StatusHoldTimerExpired || code == ldpwire.StatusKeepAliveTimerExpired
}

func (s sessionFSM) next(event sessionEvent) (sessionFSM, sessionActions) {
	var do sessionActions
	switch e := event.(type) {
	case sessionConnected:
		s.state, s.holdTime, s.maxPDULength = Initialized, setupTimeout, ldpwire.DefaultMaxPDULength
		if s.active {
			s.state, do.send = OpenSent, []ldpwire.Body{s.proposal}
		}
	case sessionMessage:
		return s.receive(e.Message)
	case sessionFault:
		// RFC 5036, 2.5.3: until the session is up, a message that we do not know ends it.
		if s.state != Operational && e.Status.Code == ldpwire.StatusUnknownMessageType {
			status := e.Status
			status.Code, status.Fatal = ldpwire.StatusShutdown, true
			e.Error = &ldpwire.Error{Status: status, Detail: fmt.Sprintf("%s in state %v", e.Detail, s.state)}
		}
		// Two speakers must not trade notifications about notifications.
		if e.Status.Fatal || e.Status.MessageType != ldpwire.TypeNotification {
			do.send = []ldpwire.Body{ldpwire.Notification{Status: e.Status}}
		}
		if e.Status.Fatal || s.state != Operational && e.Status.MessageType == ldpwire.TypeInitialization {
			do.closed, do.rejected = fmt.Errorf("sent %w", e.Error), s.state != Operational
		}
	case sessionEnd:
		do.send = []ldpwire.Body{notification(e.code)}
		do.closed, do.restartable = fmt.Errorf("sent %v: %w", e.code, e.cause), isTimeout(e.code)
	case sessionLost:
		do.closed, do.restartable = e.cause, true
	}
	if do.closed != nil {
		s.state = NonExistent
	}
	return s, do
}

func (s sessionFSM) receive(m ldpwire.Message) (sessionFSM, sessionActions) {
	switch body := m.Body.(type) {
	case ldpwire.Notification:
		if !body.Status.Fatal {
			return s, sessionActions{deliver: s.state == Operational}
		}
		code := body.Status.Code
		do := sessionActions{closed: errors.New("received " + code.String()), restartable: isTimeout(code)}
		// No Hello and Shutdown say nothing against our parameters.
		do.rejected = s.state != Operational && !isTimeout(code) &&
			code != ldpwire.StatusRejectedNoHello && code != ldpwire.StatusShutdown
		if code == ldpwire.StatusShutdown && s.state != Operational {
			do.send = []ldpwire.Body{notification(code)} // RFC 5036, 3.5.1.1
		}
		s.state = NonExistent
		return s, do
	case ldpwire.Initialization:
		if s.state == Initialized || s.state == OpenSent {
			return s.negotiate(m, body)
		}
	case ldpwire.KeepAlive:
		if s.state == OpenRec || s.state == Operational {
			s.state = Operational
			return s, sessionActions{}
		}
	default:
		if s.state == Operational {
			return s, sessionActions{deliver: true}
		}
	}
	return s.next(sessionFault{fault(m, ldpwire.StatusShutdown, fmt.Sprintf("%v in state %v", m.Body.Type(), s.state))})
}

// negotiate applies RFC 5036, 3.5.3. Off ATM and Frame Relay, a difference over
// the advertisement mode settles on downstream unsolicited, which is ours.
func (s sessionFSM) negotiate(m ldpwire.Message, init ldpwire.Initialization) (sessionFSM, sessionActions) {
	switch {
	case init.Version != ldpwire.Version:
		return s.next(sessionFault{fault(m, ldpwire.StatusBadProtocolVersion, fmt.Sprint("version ", init.Version))})
	case init.Receiver != s.local:
		return s.next(sessionFault{fault(m, ldpwire.StatusRejectedNoHello, "meant for "+init.Receiver.String())})
	case init.KeepAliveTime == 0:
		return s.next(sessionFault{fault(m, ldpwire.StatusRejectedBadKeepAliveTime, "zero")})
	}
	if ft := init.FTSession; ft != nil && !ft.LearnFromNetwork {
		init.FTSession = nil
	}
	s.remote = init
	s.holdTime = time.Duration(min(init.KeepAliveTime, s.proposal.KeepAliveTime)) * time.Second
	if init.MaxPDULength > 255 {
		s.maxPDULength = min(s.maxPDULength, int(init.MaxPDULength))
	}
	s.peerHelps = init.FTSession != nil && s.proposal.FTSession != nil && s.proposal.FTSession.ReconnectTimeout > 0
	send := []ldpwire.Body{s.proposal, ldpwire.KeepAlive{}}
	if s.active {
		send = send[1:]
	}
	s.state = OpenRec
	return s, sessionActions{send: send}
}
