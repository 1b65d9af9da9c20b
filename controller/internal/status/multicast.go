package status

import (
	"net/netip"

	"github.com/p4vpls/p4vpls/internal/ether"
)

// MulticastQuery selects snooping's state.
type MulticastQuery struct {
	// Service is empty for all.
	Service string
	// Summary leaves out the services, and Groups adds their groups.
	Summary, Groups bool
}

// Multicast is what snooping knows at one moment.
type Multicast struct {
	Services             map[string]*SnoopedService
	Groups, Replications int
	// FloodedPoints counts the points by why they are flooded.
	FloodedPoints map[Flooding]int
	// Counters include those of services that are gone.
	Counters SnoopingCounters
}

// SnoopedService is a service that snoops.
type SnoopedService struct {
	// IPv4Flooding and IPv6Flooding say why a family's unregistered groups are flooded, if they must be.
	IPv4Flooding, IPv6Flooding string
	GroupCount, Replications   int
	Counters                   SnoopingCounters
	Points                     []SnoopedPoint
	Routers                    []MulticastRouter
	Groups                     []MulticastGroup
}

// Flooding is why snooping does not trust what it knows of a point. It is empty when it does.
type Flooding string

// The reasons, as the model names them.
const (
	FloodingLearning Flooding = "LEARNING"
	FloodingLimit    Flooding = "LIMIT"
	FloodingMoved    Flooding = "MOVED"
)

// SnoopedPoint is a bridge port.
type SnoopedPoint struct {
	ID       string
	Router   bool
	Joins    int
	Flooding Flooding
}

// VLANs are the tags that frames have inside a service; 0 is none.
type VLANs struct {
	Outer, Inner ether.VLANID
}

// MulticastRouter is a querier, a PIM router, or both.
type MulticastRouter struct {
	Address netip.Addr
	VLANs   VLANs
	Point   string // empty for our own querier
	// QuerierVersion is that of IGMP or MLD, and 0 unless it is the querier.
	QuerierVersion uint8
	PIM, DR        bool
}

// MulticastGroup is a group that somebody has joined.
type MulticastGroup struct {
	Address   netip.Addr
	VLANs     VLANs
	Listeners []string
	// Outgoing are the points that get it, unless it is Flooded.
	Outgoing []string
	Flooded  bool
}

// SnoopingEvent is something that snooping counts.
type SnoopingEvent uint8

// The events. Those from MalformedMessage on are refusals.
const (
	QueryHeard SnoopingEvent = iota
	ReportHeard
	HelloHeard
	JoinPruneHeard
	MessageSent
	MalformedMessage
	MissedMessage
	PointLimit
	ServiceLimit
	GroupTableFull
	NoReplication
	SnoopingRefused
	UnaskedLeave
	snoopingEvents
)

// SnoopingCounters has a count for each event.
type SnoopingCounters [snoopingEvents]uint64

// String returns the name of the event's counter in the model.
func (e SnoopingEvent) String() string {
	return [snoopingEvents]string{
		"queries", "reports", "hellos", "join-prunes", "sent",
		"malformed", "missed", "point-limit", "service-limit", "table-full", "no-replication", "switch-refused", "unasked",
	}[e]
}
