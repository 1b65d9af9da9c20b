package snooping

import (
	"net/netip"
	"slices"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/deadline"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/membership"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/multicast"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/pim"
	"github.com/p4vpls/p4vpls/controller/internal/status"
)

type linkKey struct {
	vlans status.VLANs
	ipv6  bool
}

// link is one family in one of the customer's VLANs, which has hosts, routers and a querier
// of its own. It is the Bridge of its two machines.
type link struct {
	linkKey
	service *service
	tags    multicast.Tags
	querier membership.Config
	members *membership.Machine
	pim     *pim.Machine
	// groups counts the joins of each, of all three kinds.
	groups map[netip.Addr]int
	statics

	// These follow from the machines, as they were at these revisions. deaf are the
	// routers' ports whose joins we do not follow.
	memberRevision, pimRevision int
	routers, deaf               portList
	complete                    bool
}

// link returns the link of a frame, or nil if there is no room for another.
func (s *service) link(tags multicast.Tags, ipv6 bool) *link {
	key := linkKey{status.VLANs{Outer: tags[0].VLAN, Inner: tags[1].VLAN}, ipv6}
	if l := s.links[key]; l != nil || len(s.links) == maxLinks {
		return l
	}
	q := s.Config.Querier
	l := &link{linkKey: key, service: s, tags: tags, groups: map[netip.Addr]int{}}
	l.querier = membership.Config{Address: q.IPv4, Version: membership.Version(q.IGMPVersion), Interval: q.Interval, MaxResponse: q.MaxResponse}
	if ipv6 {
		l.querier.Address, l.querier.Version = q.IPv6, membership.Version(q.MLDVersion+1)
	}
	if key.vlans.Inner != 0 || !slices.Contains(q.VLANs, key.vlans.Outer) {
		l.querier.Address = netip.Addr{}
	}
	l.members, l.pim = membership.New(l, l.querier, s.now), pim.New(l)
	s.links[key] = l
	l.touch()
	return l
}

func (l *link) touch() { l.service.dirtyLinks[l], l.service.dirty[l.service] = struct{}{}, struct{}{} }

func (l *link) hear(p *port, packet multicast.Packet) {
	s := l.service
	l.chargeFor(packet)
	switch m := packet.Membership; {
	case m.Query != nil:
		s.count(status.QueryHeard, 1)
		l.members.Query(p.ID, packet.Source, *m.Query, s.now)
		l.answer(*m.Query)
	case m.Report != nil:
		s.count(status.ReportHeard, 1)
		l.members.Report(p.ID, *m.Report, s.now)
		if f := s.family(l.ipv6); !f.hosts && slices.ContainsFunc(m.Report.Records, func(r membership.Record) bool { return fib.Snoopable(r.Group) }) {
			f.hosts = true
			s.review()
		}
	case packet.PIM.Hello != nil:
		s.count(status.HelloHeard, 1)
		if !l.pim.Hello(p.ID, packet.Source, *packet.PIM.Hello, s.now) {
			s.refuse(p, status.ServiceLimit)
		}
	case s.Config.PIM:
		s.count(status.JoinPruneHeard, 1)
		l.pim.JoinPrune(p.ID, packet.Source, *packet.PIM.JoinPrune, s.now)
	}
	l.touch()
}

func (l *link) tick() {
	s := l.service
	for _, q := range l.members.Tick(s.now) {
		l.send(0, l.querier.Address, membership.Message{Query: &q})
		l.answer(q)
	}
	l.pim.Tick(s.now)
	if l.memberRevision == l.members.Revision() && l.pimRevision == l.pim.Revision() {
		return
	}
	s.review()
	routers, deaf := portList(slices.Collect(l.members.Routers())), portList(slices.Collect(l.members.Routers()))
	for _, n := range l.pim.Neighbors() {
		routers, deaf = append(routers, n.Port), slices.DeleteFunc(deaf, func(id fib.BridgePortID) bool { return id == n.Port })
	}
	routers, deaf = routers.sorted(), deaf.sorted()
	if l.pimRevision != l.pim.Revision() || !slices.Equal(routers, l.routers) || !slices.Equal(deaf, l.deaf) || l.complete != l.members.Complete() {
		for group := range l.groups {
			s.dirtyEntries[l.key(group)] = struct{}{}
		}
	}
	l.memberRevision, l.pimRevision = l.members.Revision(), l.pim.Revision()
	l.routers, l.deaf, l.complete = routers, deaf, l.members.Complete()
}

// schedule sets the link's timer, or removes a VLAN in which nothing is left.
func (l *link) schedule() {
	s := l.service
	next := deadline.Earliest(l.members.Deadline(), l.pim.Deadline(), l.announceAt)
	if s.linkTimers.Set(l, next); next.IsZero() && l.vlans != (status.VLANs{}) {
		for group, ports := range l.static {
			for _, id := range ports {
				l.Release(id, group)
			}
		}
		delete(s.links, l.linkKey)
	}
}

func (l *link) removePort(id fib.BridgePortID) {
	l.members.RemovePort(id)
	l.pim.RemovePort(id)
	l.leaveStatic(func(port fib.BridgePortID, _ netip.Addr) bool { return port == id })
	l.pimRevision = 0 // so that its routers are worked out again
	l.touch()
}

func (l *link) send(to fib.BridgePortID, from netip.Addr, m membership.Message) {
	s := l.service
	packet := multicast.Packet{Tags: l.tags, IPv6: l.ipv6, Source: from, Membership: m}
	s.frames = append(s.frames, Frame{s.vsi, to, packet.Frame(s.mac)})
	s.count(status.MessageSent, 1)
}

func (l *link) domain() domain {
	if l.service.ByVLAN {
		return domain{l.vlans.Outer, l.ipv6}
	}
	return domain{0, l.ipv6}
}

func (l *link) key(group netip.Addr) fib.GroupKey {
	return fib.KeyOf(l.service.vsi, l.domain().vlan, group)
}

// wanting returns the ports that a group must reach, or false if that is not known.
func (l *link) wanting(group netip.Addr) (ports portList, known bool) {
	if ports = slices.Collect(l.members.Listeners(group)); len(ports) > 0 && !l.complete {
		return nil, false
	}
	ports = append(ports, l.static[group]...)
	// The entry also takes this group in the domain's other VLANs, whose routers must not lose it.
	if d := l.service.domains[l.domain()]; d.links > 1 || len(l.routers) == 0 {
		ports = append(ports, d.ports...)
	}
	// Router ports get reports, so an older host behind one may have withheld its own.
	suppressed := l.members.Suppressed(group) || l.service.statics[group] != nil
	if joined := l.pim.Outgoing(group); joined != nil && !suppressed {
		return slices.Concat(ports, joined, l.deaf), true
	}
	return append(ports, l.routers...), true
}

// Admit counts a join, or floods its port if it is beyond a limit.
func (l *link) Admit(id fib.BridgePortID, group netip.Addr) bool {
	s := l.service
	switch p, fresh := s.ports[id], l.groups[group] == 0; {
	case p.joins >= p.config.MaxJoins:
		s.refuse(p, status.PointLimit)
	case fresh && s.groups >= s.Config.MaxGroups:
		s.refuse(p, status.ServiceLimit)
	case fresh && s.Table.groups >= s.capacity, s.joins >= maxJoins:
		s.refuse(p, status.GroupTableFull)
	default:
		l.account(p, group, 1)
		return true
	}
	return false
}

// Release undoes Admit.
func (l *link) Release(id fib.BridgePortID, group netip.Addr) {
	l.account(l.service.Table.ports[id], group, -1)
}

// account adds a join, or with -1 takes one away. A group exists while it has any.
func (l *link) account(p *port, group netip.Addr, joins int) {
	s, key, before := l.service, l.key(group), l.groups[group]
	p.joins, s.joins, l.groups[group] = p.joins+joins, s.joins+joins, before+joins
	s.dirtyEntries[key] = struct{}{}
	if s.entries[key] == nil {
		s.entries[key] = &entry{}
	}
	switch e := s.entries[key]; {
	case before == 0:
		e.groups = append(e.groups, linkGroup{l, group})
	case before+joins == 0:
		e.groups = slices.DeleteFunc(e.groups, func(g linkGroup) bool { return g == linkGroup{l, group} })
		delete(l.groups, group)
	default:
		return
	}
	s.groups, s.Table.groups = s.groups+joins, s.Table.groups+joins
}

// Changed has a group's ports worked out again.
func (l *link) Changed(group netip.Addr) { l.service.dirtyEntries[l.key(group)] = struct{}{} }

// FastLeave is a port's setting.
func (l *link) FastLeave(id fib.BridgePortID) bool { return l.service.ports[id].config.FastLeave }

// Mesh is a port's split-horizon group.
func (l *link) Mesh(id fib.BridgePortID) fib.SplitHorizonGroup { return l.service.ports[id].Mesh }

// Watched is a join period after the last time that we may have missed a port's messages.
func (l *link) Watched(id fib.BridgePortID) time.Time { return l.service.ports[id].watched }
