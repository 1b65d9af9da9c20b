package intent

import (
	"net/netip"
	"time"

	"github.com/p4vpls/p4vpls/internal/ether"
)

// Snooping is a service's multicast snooping.
type Snooping struct {
	PIM               bool
	FloodUnregistered bool
	RouterPWs         bool
	MaxGroups         int
	// FloodTime is the least time for which a port is flooded after a change.
	FloodTime time.Duration
	Querier   Querier
	// Points has those with a setting of their own.
	Points map[string]SnoopedPoint
}

// Querier queries in each family for which it has an address.
type Querier struct {
	IPv4, IPv6              netip.Addr
	IGMPVersion, MLDVersion uint8
	Interval, MaxResponse   time.Duration
	// VLANs are the tags of its queries; 0 is none.
	VLANs []ether.VLANID
}

// SnoopedPoint is a connection point's part in snooping.
type SnoopedPoint struct {
	Router, FastLeave bool
	MaxJoins          int
	Static            []netip.Addr
}

// Point returns the settings of a connection point, configured or discovered.
func (s *Snooping) Point(id string) SnoopedPoint {
	if p, ok := s.Points[id]; ok {
		return p
	}
	return SnoopedPoint{MaxJoins: defaultMaxJoins}
}
