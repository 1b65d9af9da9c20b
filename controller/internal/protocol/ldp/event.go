package ldp

import (
	"net/netip"
	"time"

	"github.com/p4vpls/p4vpls/controller/ldpwire"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// Event is a [PWChanged], [MACsWithdrawn], [PrefixBound], [PrefixUnbound],
// [AddressesChanged], [NeighborChanged] or [EndOfLIB]. Peers are named by LSR id.
type Event interface{ peer() netip.Addr }

// PWChanged gives the new state of a PW. One follows the first SetPW of a key. One
// that was already queued may still arrive after RemovePW.
type PWChanged struct {
	Key PWKey
	PWState
}

// MACsWithdrawn is a peer's MAC withdrawal for a PW that is set.
type MACsWithdrawn struct {
	Key PWKey
	MACWithdraw
}

// PrefixBound gives a peer's label for a prefix, in place of any earlier one.
type PrefixBound struct {
	Peer   netip.Addr
	Prefix netip.Prefix
	Label  mpls.Label
}

// PrefixUnbound says that a peer's label for a prefix is gone.
type PrefixUnbound struct {
	Peer   netip.Addr
	Prefix netip.Prefix
}

// AddressesChanged gives all of a peer's addresses, sorted; none when it is gone.
type AddressesChanged struct {
	Peer      netip.Addr
	Addresses []netip.Addr
}

// NeighborChanged follows a change of a neighbour's session state, adjacencies
// or restart phase, but not of its counters. It replaces one that is still queued.
type NeighborChanged struct {
	Neighbor
	Gone bool // no adjacency, session or stale label is left, and it is not a target
}

// EndOfLIB says that a peer has sent all its labels of one FEC type (RFC 5919).
// It comes once for each of the three types in every session that lasts.
type EndOfLIB struct {
	Peer     netip.Addr
	Type     ldpwire.FECType // FECPrefix, FECPWID or FECGeneralizedPWID
	TimedOut bool            // the peer said nothing, as FRR does, and we stopped waiting
}

func (e PWChanged) peer() netip.Addr        { return e.Key.Peer }
func (e MACsWithdrawn) peer() netip.Addr    { return e.Key.Peer }
func (e PrefixBound) peer() netip.Addr      { return e.Peer }
func (e PrefixUnbound) peer() netip.Addr    { return e.Peer }
func (e AddressesChanged) peer() netip.Addr { return e.Peer }
func (e NeighborChanged) peer() netip.Addr  { return e.LSRID }
func (e EndOfLIB) peer() netip.Addr         { return e.Peer }

// SessionState is a state of RFC 5036, 2.5.4.
type SessionState uint8

// Session states.
const (
	NonExistent SessionState = iota
	Initialized
	OpenRec
	OpenSent
	Operational
)

// String returns OpenConfig's name for s.
func (s SessionState) String() string {
	return [...]string{"NON_EXISTENT", "INITIALIZED", "OPENREC", "OPENSENT", "OPERATIONAL"}[s]
}

// RestartPhase says how far a peer's graceful restart has come.
type RestartPhase uint8

// Restart phases. In all but the first, stale labels are in use.
const (
	NotRestarting RestartPhase = iota
	Reconnecting
	Recovering
)

func (p RestartPhase) String() string {
	return [...]string{"not restarting", "reconnecting", "recovering"}[p]
}

// Neighbor is a snapshot of one peer. Its label space is always 0. A target that
// no LSR answers to is one too, with its address as LSRID and no adjacency.
type Neighbor struct {
	LSRID            netip.Addr
	TransportAddress netip.Addr
	State            SessionState
	Active           bool // we open the connection
	Adjacencies      []Adjacency
	// Distant says that it sends no link hellos, and that its targeted ones have crossed a router.
	Distant bool

	HoldTime        time.Duration // negotiated; KeepAlives go at a third of it
	MaxPDULength    int
	UpSince         time.Time // zero unless Operational
	MD5, GTSM       bool
	GracefulRestart bool // we would keep this peer's labels through its restart
	Restart         RestartPhase
	LastError       string // why the last session or attempt ended

	Prefixes, PWs int // labels held from the peer
	Counters      NeighborCounters
}

// Adjacency is a hello adjacency.
type Adjacency struct {
	Interface    string // empty when targeted
	Source       netip.Addr
	LocalAddress netip.Addr
	PeerHoldTime time.Duration // as proposed
	HoldTime     time.Duration // negotiated
	Expires      time.Time     // zero when the hold time is infinite
	Hellos       uint64        // received
}

// NeighborCounters count across a neighbour's sessions.
type NeighborCounters struct {
	Sessions                                 uint64 // times that it became Operational
	MessagesSent, MessagesReceived           uint64
	NotificationsSent, NotificationsReceived uint64
	MACWithdrawsSent, MACWithdrawsReceived   uint64
}

// Refusal is a kind of thing that the speaker turned away.
type Refusal uint8

// Refusals.
const (
	RefusedMalformedHello Refusal = iota
	RefusedStrangerHello
	RefusedConflictingHello
	RefusedAdjacencyLimit
	RefusedConnection
	RefusedAuthentication
	RefusedGTSM
	RefusedMessage
	RefusedAddressLimit
	RefusedPrefixLimit
	RefusedPWLimit
	RefusedSendQueueLimit
	RefusedEventLimit
	RefusedWithdrawLimit
	refusalKinds
)

// String returns a value for a metric's label.
func (r Refusal) String() string {
	return [...]string{"malformed_hello", "stranger_hello", "conflicting_hello", "adjacency_limit",
		"connection", "authentication", "gtsm", "message", "address_limit", "prefix_limit",
		"pw_limit", "send_queue_limit", "event_limit", "withdraw_limit"}[r]
}
