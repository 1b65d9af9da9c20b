package layout

import (
	"slices"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/entry"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
)

// Impaired returns the objects that do not work as wanted while the switch refuses one of o's entries.
func (t Target) Impaired(k entry.Key, o Owner) []Owner {
	var port uint32
	switch k.Table {
	case entry.PuntMeter:
		return nil // A meter that is not set passes everything.
	case entry.Member:
		port = k.MemberKey().Port
	case entry.EgressMember:
		port = k.EgressMemberKey().Port
	default:
		return []Owner{o}
	}
	// A port that cannot leave its aggregate is of no use by itself either.
	if id, ok := t.Ports.ID(port); ok {
		return []Owner{o, {Port, uint64(id)}}
	}
	return []Owner{o}
}

// Failing returns the outcomes that follow from those of the impaired objects.
func (l *Layout) Failing(impaired map[Owner]error) (failing map[Owner]error) {
	if len(impaired) == 0 {
		return nil
	}
	for owner, err := range impaired {
		for _, answerable := range l.Answerable(owner) {
			lazymap.Put(&failing, answerable, err)
		}
	}
	for in, path := range l.wanted.LSPs {
		if err := failing[Owner{NextHop, uint64(path.NextHop)}]; err != nil {
			failing[Owner{LSP, uint64(in)}] = err
		}
	}
	return failing
}

// Answerable returns the owners in whose outcomes that of o is reported.
func (l *Layout) Answerable(o Owner) []Owner {
	switch o.Kind {
	case Attachment:
		return l.vsiOf(fib.CircuitID(o.ID))
	case Port:
		port := fib.PortID(o.ID)
		return append(l.vsisOn(port), l.nextHops(func(n *fib.NextHop) bool { return n.Port == port })...)
	case CoreLink:
		// Its entries also keep the port's ACs out of its VLAN.
		link := coreLinkOf(o)
		return append(l.vsisOn(link.Port), l.nextHops(func(n *fib.NextHop) bool { return n.Port == link.Port && n.VLAN == link.VLAN })...)
	case TunnelPeer:
		return l.vsisFrom(o)
	case NextHop:
		return l.withGroups(fib.NextHopID(o.ID))
	case PathGroup:
		return []Owner{{NextHop, o.ID}}
	case Replication:
		if r := l.wanted.Replications[fib.ReplicationID(o.ID)]; r != nil {
			return []Owner{{Snooping, uint64(r.VSI)}}
		}
	case Group:
		return []Owner{{Snooping, o.ID >> groupVSIShift}}
	}
	return []Owner{o}
}

func (l *Layout) vsiOf(circuit fib.CircuitID) []Owner {
	if join := l.Wanted(entry.CircuitKey{Circuit: circuit}.Key()); join != entry.Absent {
		return []Owner{{VSI, uint64(join.VSI())}}
	}
	return nil
}

// vsisOn returns those that have an AC on a port.
func (l *Layout) vsisOn(port fib.PortID) (owners []Owner) {
	for circuit, a := range l.wanted.Attachments {
		if a.Port == port {
			owners = append(owners, l.vsiOf(circuit)...)
		}
	}
	return owners
}

// vsisFrom returns those that accept a PW from a tunnel peer.
func (l *Layout) vsisFrom(peer Owner) (owners []Owner) {
	for id, v := range l.wanted.VSIs {
		if slices.ContainsFunc(v.Labels, func(in fib.PWLabel) bool { return in.Peer.IsValid() && tunnelPeerOwner(in.Peer) == peer }) {
			owners = append(owners, Owner{VSI, uint64(id)})
		}
	}
	return owners
}

// nextHops returns those that match, with their path groups.
func (l *Layout) nextHops(match func(*fib.NextHop) bool) (owners []Owner) {
	for id, n := range l.wanted.NextHops {
		if match(n) {
			owners = append(owners, l.withGroups(id)...)
		}
	}
	return owners
}

// withGroups returns a next hop, and the path groups that send flows to it.
func (l *Layout) withGroups(id fib.NextHopID) []Owner {
	owners := []Owner{{NextHop, uint64(id)}}
	for group, g := range l.wanted.PathGroups {
		if slices.Contains(g.Members, id) {
			owners = append(owners, Owner{NextHop, uint64(group)})
		}
	}
	return owners
}
