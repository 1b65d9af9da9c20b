package layout

import (
	"slices"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/entry"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
)

// The switch's groups are those of VSIs, two more for each that snoops, and then the replications.
const (
	firstSnoopingGroup    = 1 << 13
	firstReplicationGroup = 1 << 14
	// noGroup has a frame dropped and counted.
	noGroup = 0
)

// The kinds of frame that entry.Snooping tells apart.
const (
	unregistered = 1 + iota
	reports
	queries
)

// IsSnoopingGroup reports whether frames reach a group by snooping alone.
func IsSnoopingGroup(group uint16) bool { return group >= firstSnoopingGroup }

var circuitPunts = entry.Meter(fib.SnoopRate, fib.SnoopBurst)

func (l *Layout) snooping(id fib.VSIID, s *fib.Snooping) (entries list) {
	v := l.wanted.VSIs[id]
	if s == nil || v == nil {
		return nil
	}
	for i, to := range [...]fib.ReplicationID{s.Reports, 0} {
		group := firstSnoopingGroup + uint16(id)*groupsPerVSI + uint16(i)
		controller := entry.Replica{BridgePort: entry.ControllerPort, Port: l.CPUPort}
		entries.add(entry.FloodGroupKey{Group: group}.Key(), entry.Group(append(l.replicas(v, l.wanted.Replications[to]), controller)))
		for _, ipv6 := range [...]bool{false, true} {
			entries.add(entry.SnoopingKey{VSI: id, IPv6: ipv6, Message: reports + uint8(i)}.Key(), entry.FloodToArgs{Group: group}.Value())
		}
	}
	// The pipeline looks a group up only after a hit here.
	for ipv6, to := range map[bool]fib.ReplicationID{false: s.UnregisteredIPv4, true: s.UnregisteredIPv6} {
		entries.add(entry.SnoopingKey{VSI: id, IPv6: ipv6, Message: unregistered}.Key(), entry.FloodToArgs{Group: l.groupOf(id, to)}.Value())
	}
	for _, p := range v.Ports {
		if !v.PuntBPDUs { // which sets the same
			entries.add(entry.CircuitMeterKey{Circuit: p.Circuit, Class: entry.CircuitPunts}.Key(), circuitPunts)
		}
	}
	return entries
}

func (l *Layout) replication(id fib.ReplicationID, r *fib.Replication) (entries list) {
	if r != nil && len(r.Ports) > 0 {
		entries.add(entry.FloodGroupKey{Group: l.groupOf(r.VSI, id)}.Key(), entry.Group(l.replicas(l.wanted.VSIs[r.VSI], r)))
	}
	return entries
}

func (l *Layout) group(k fib.GroupKey, g *fib.Group) (entries list) {
	if g != nil {
		entries.add(entry.MulticastGroupKey{VSI: k.VSI, VLAN: k.VLAN, IPv6: k.IPv6, Address: k.Low}.Key(),
			entry.ReplicateToArgs{Group: l.groupOf(k.VSI, g.Replication)}.Value())
	}
	return entries
}

func (l *Layout) groupOf(vsi fib.VSIID, id fib.ReplicationID) uint16 {
	switch r := l.wanted.Replications[id]; {
	case r == nil:
		return FloodGroup(vsi)
	case len(r.Ports) == 0:
		return noGroup
	}
	return firstReplicationGroup + uint16(id)
}

// replicas returns those of a replication's ports, or for nil of all the VSI's.
func (l *Layout) replicas(v *fib.VSI, r *fib.Replication) (all []entry.Replica) {
	if v == nil {
		return nil
	}
	for _, p := range v.Ports {
		if r == nil || slices.Contains(r.Ports, p.ID) {
			all = l.appendReplicas(all, p)
		}
	}
	return all
}
