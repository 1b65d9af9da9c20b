package fib

import "github.com/p4vpls/p4vpls/internal/ether"

// ReplicationID names a Replication, from 1. Zero stands for all the ports of a VSI.
type ReplicationID uint16

// MaxReplications is the highest ReplicationID.
const MaxReplications = 4095

// Replication is some of a VSI's bridge ports. Those that do not forward now are
// left out, and it follows a switch-over by itself.
type Replication struct {
	VSI   VSIID
	Ports []BridgePortID
}

// Snooping has a VSI copy IGMP, MLD and PIM to the controller, and look up IP multicast.
type Snooping struct {
	// These take the groups that have no entry.
	UnregisteredIPv4, UnregisteredIPv6 ReplicationID
	// Reports takes the membership reports.
	Reports ReplicationID
}

// What one circuit may have copied to the controller, in frames a second and in a burst.
const (
	SnoopRate  = 2000
	SnoopBurst = 4096
)

// GroupKey identifies an IP multicast group. VLAN is 0 unless the VSI learns by VLAN.
type GroupKey struct {
	VSI  VSIID
	VLAN ether.VLANID
	IPv6 bool
	// Low is the last 32 bits of the address.
	Low uint32
}

// Group says where a group's frames go.
type Group struct {
	Replication ReplicationID
}
