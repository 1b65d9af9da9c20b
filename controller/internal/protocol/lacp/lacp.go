// Package lacp is the Link Aggregation Control Protocol of IEEE 802.1AX, version 1,
// with a responder for its Marker protocol. It decides which members of an aggregate
// may carry frames. The machines do no I/O and are told the time; a Speaker runs them.
package lacp

import (
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/internal/ether"
)

// DefaultPriority is that of a system or a port that has none configured.
const DefaultPriority = 1 << 15

// Config is all that a Speaker runs. It is not changed once handed over.
type Config struct {
	Aggregates map[fib.PortID]Aggregate
	// Farewell has the partners told when the Speaker stops. Without it they send on until they time out.
	Farewell bool
}

// Aggregate is a group of ports that share a key.
type Aggregate struct {
	System        System
	Key           uint16
	Passive, Fast bool
	// MinLinks is how many members must be able to carry frames before any does.
	MinLinks int
	Members  []Member
}

// Member is a port of an Aggregate.
type Member struct {
	Port     fib.PortID
	Priority uint16
	// MAC is the source of its PDUs; the System's when zero.
	MAC ether.MAC
	Up  bool
}

// Status is the state of a member.
type Status struct {
	// Partner is zero, but for its State, while none is known.
	Actor, Partner Info
	// Selected says that the member is in the aggregate, or about to tell the partner so.
	// The switch should accept its frames from now on.
	Selected bool
	// Obstacle is empty while it distributes.
	Obstacle Obstacle
	// Since is when it last began or ceased to distribute.
	Since time.Time
}

// HasPartner reports whether Partner describes one.
func (s Status) HasPartner() bool { return !s.Partner.same(Info{}, 0) }

// Obstacle says why a member does not distribute.
type Obstacle string

// The obstacles.
const (
	PortDown      Obstacle = "the port is down"
	NoPartner     Obstacle = "no LACPDU has come from a partner"
	NoneActive    Obstacle = "no LACPDU has come from a partner, which must be active since we are passive"
	PartnerSilent Obstacle = "the partner's LACPDUs have stopped"
	Looped        Obstacle = "the port hears this aggregate's own LACPDUs"
	OtherPartner  Obstacle = "the partner's system or key is not that of the other members"
	TooFewLinks   Obstacle = "fewer members than min-links are ready"
	Joining       Obstacle = "it is about to join"
	PartnerNotYet Obstacle = "the partner is not in sync, or not collecting"
)

// Counters are a member's totals.
type Counters struct {
	Received, Sent     uint64 // LACPDUs
	Malformed, Unknown uint64
	Timeouts           uint64
	MarkersAnswered    uint64
}
