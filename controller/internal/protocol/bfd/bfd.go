// Package bfd runs Bidirectional Forwarding Detection over IPv4, in
// asynchronous mode: RFC 5880, with RFC 5881 for one hop, RFC 5883 for more, and RFC 5885 for a PW.
package bfd

import (
	"net/netip"
	"time"
)

// MaxSessions is the most sessions that a Speaker runs.
const MaxSessions = 1024

// Defaults, for the fields of Session that are left zero.
const (
	DefaultInterval   = 300 * time.Millisecond
	DefaultMultiplier = 3
)

// Key names a session.
type Key struct {
	Peer netip.Addr
	// Local is our address. A single-hop session may leave it to the kernel.
	Local netip.Addr
	// Interface is the Linux interface of a single-hop session. It is empty
	// for a multihop session, and only a name for a session in a PW.
	Interface string
	// PW is not zero for a session in a PW.
	PW PWID
}

// Multihop reports whether the session follows RFC 5883.
func (k Key) Multihop() bool { return k.Interface == "" }

// Session is the configuration of one session.
type Session struct {
	Key
	DesiredMinTx  time.Duration
	RequiredMinRx time.Duration
	DetectMult    uint8
}

// State is a session state, with its value on the wire.
type State uint8

// The states of RFC 5880, 4.1.
const (
	AdminDown State = iota
	Down
	Init
	Up
)

// String returns OpenConfig's name for s.
func (s State) String() string { return [...]string{"ADMIN_DOWN", "DOWN", "INIT", "UP"}[s] }

// Diagnostic is the reason for a change of state, with its value on the wire.
type Diagnostic uint8

// The diagnostics of RFC 5880, 4.1.
const (
	NoDiagnostic Diagnostic = iota
	DetectionTimeout
	EchoFailed
	NeighborDown
	ForwardingReset
	PathDown
	ConcatenatedPathDown
	AdministrativelyDown
	ReverseConcatenatedPathDown
)

// String returns OpenConfig's name for d, or "" for a reserved value.
func (d Diagnostic) String() string {
	if d > ReverseConcatenatedPathDown {
		return ""
	}
	return [...]string{
		"NO_DIAGNOSTIC", "DETECTION_TIMEOUT", "ECHO_FAILED", "NEIGHBOR_DOWN", "FORWARDING_RESET",
		"PATH_DOWN", "CONCATENATED_PATH_DOWN", "ADMIN_DOWN", "REVERSE_CONCATENATED_PATH_DOWN",
	}[d]
}

// Verdict is what a session says about its path (RFC 5882, 3.2 and 4.1).
// Only Failed is a reason to stop using the path.
type Verdict uint8

// The verdicts.
const (
	NeverUp       Verdict = iota // the peer may not run BFD at all
	Alive                        // the session is up
	Failed                       // the session was up, and is not
	PeerAdminDown                // the peer has turned BFD off
)

func (v Verdict) String() string {
	return [...]string{"never up", "alive", "failed", "turned off by the peer"}[v]
}

// Event is the state of a session after it changed. A session that is no longer
// wanted has no more events.
type Event struct {
	Status
	// Flapped says that the session failed since its last event, which a
	// Verdict of Alive would hide from a slow reader.
	Flapped bool
}

// Status is a snapshot of one session.
type Status struct {
	Session
	Verdict Verdict

	State, RemoteState                      State
	Diagnostic, RemoteDiagnostic            Diagnostic
	LocalDiscriminator, RemoteDiscriminator uint32
	RemoteMinRx                             time.Duration
	RemoteDemand                            bool
	RemoteControlPlaneIndependent           bool
	// RemoteAuthentication says that the peer's last packet was authenticated,
	// and so was refused.
	RemoteAuthentication bool
	// TxInterval and DetectionTime are as negotiated.
	TxInterval, DetectionTime time.Duration

	UpTransitions, FailureTransitions uint64
	LastFailure                       time.Time
	Sent, Received                    uint64
	LastSent, LastReceived            time.Time
	// Err says why the session cannot send or listen. It is tried again.
	Err error
}

// sameState reports whether s and o differ only in what needs no event: counters, times and timers.
func (s Status) sameState(o Status) bool {
	return s.Verdict == o.Verdict && s.State == o.State && s.RemoteState == o.RemoteState &&
		s.Diagnostic == o.Diagnostic && s.RemoteDiagnostic == o.RemoteDiagnostic &&
		s.RemoteDiscriminator == o.RemoteDiscriminator && s.RemoteDemand == o.RemoteDemand &&
		s.RemoteControlPlaneIndependent == o.RemoteControlPlaneIndependent &&
		s.UpTransitions == o.UpTransitions && s.FailureTransitions == o.FailureTransitions
}

// Counters count what a Speaker refused.
type Counters struct {
	Malformed     uint64 // packets that fail the checks of RFC 5880, 6.8.6
	BadTTL        uint64 // single-hop packets that crossed a router
	NoSession     uint64
	Authenticated uint64
	Overflow      uint64 // packets that found the queue full
	// RefusedSessions were invalid, repeated or beyond MaxSessions.
	RefusedSessions uint64
}
