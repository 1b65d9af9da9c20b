package bgp

import (
	"net/netip"
	"time"
)

// PathID names one remote route as one neighbour sent it. A newer path has
// a higher id.
type PathID uint64

// Path is a remote route.
type Path struct {
	ID       PathID
	Neighbor netip.Addr
	Route
}

// Events is what changed since the last batch. Apply Removed, then Updated.
// It has only the routes that are usable and carry a target that we import.
type Events struct {
	Removed []PathID
	Updated []Path // new paths, and paths with new attributes
	// EndOfRIB is set once after BGP starts: every enabled neighbour has sent
	// its routes, in this batch or before, or we have given up waiting.
	EndOfRIB bool
	// Neighbors holds the neighbours that are new or whose session state
	// changed, and NeighborsRemoved those that are no longer configured.
	Neighbors        []NeighborState
	NeighborsRemoved []netip.Addr
}

// SessionState is a state of RFC 4271, 8.2.2.
type SessionState uint8

// The session states.
const (
	Idle SessionState = iota
	Connect
	Active
	OpenSent
	OpenConfirm
	Established
)

// String returns OpenConfig's name for s.
func (s SessionState) String() string {
	return [...]string{"IDLE", "CONNECT", "ACTIVE", "OPENSENT", "OPENCONFIRM", "ESTABLISHED"}[s]
}

// NeighborState is a snapshot of one session.
type NeighborState struct {
	Address  netip.Addr
	AS       uint32
	Enabled  bool
	State    SessionState
	RouterID netip.Addr
	// Local and Remote are the ends of an established session's connection.
	Local, Remote netip.AddrPort
	// LastError says why the latest session ended, and why no other has started since.
	LastError string

	EstablishedTransitions uint64
	LastEstablished        time.Time
	HoldTime               time.Duration // as negotiated
	Capabilities           Capabilities
	// Constrained says that both ends send only the routes that the other asks for.
	Constrained bool

	PeerRestartTime time.Duration
	PeerRestarting  bool
	LocalRestarting bool

	Sent, Received Messages
	RoutesReceived int // routes that we hold from the neighbour
	// RoutesRefused counts routes that were malformed, unusable or beyond a limit.
	RoutesRefused     uint64
	MaxRoutesExceeded bool
}

// Capabilities are those that the neighbour announced.
type Capabilities struct {
	VPLS, RouteRefresh, ASN32, GracefulRestart, AddPaths bool
	// Constraint is the family of RFC 4684.
	Constraint bool
}

// Messages counts messages in one direction.
type Messages struct {
	Updates, Notifications uint64
}
