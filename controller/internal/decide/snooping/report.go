package snooping

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/p4vpls/p4vpls/controller/internal/status"
)

// Status returns what is known now. Call it between turns, not between an event and Decide.
func (t *Table) Status(q status.MulticastQuery) status.Multicast {
	m := status.Multicast{
		Services: map[string]*status.SnoopedService{}, Groups: t.groups, Counters: t.counters, FloodedPoints: map[status.Flooding]int{},
	}
	for _, s := range t.services {
		m.Replications += len(s.replications)
		if q.Summary {
			for _, p := range s.ports {
				m.FloodedPoints[p.flooding()]++
			}
		} else if q.Service == "" || q.Service == s.Name {
			m.Services[s.Name] = s.status(q.Groups)
		}
	}
	return m
}

func (s *service) status(groups bool) *status.SnoopedService {
	out := &status.SnoopedService{
		IPv4Flooding: s.ipv4.flooding, IPv6Flooding: s.ipv6.flooding,
		GroupCount: s.groups, Replications: len(s.replications), Counters: s.counters,
	}
	for id, p := range s.ports {
		_, router := slices.BinarySearch(s.routers, id)
		out.Points = append(out.Points, status.SnoopedPoint{ID: p.Point, Router: router, Joins: p.joins, Flooding: p.flooding()})
	}
	outgoing := map[*replication][]string{}
	for _, l := range s.links {
		out.Routers = append(out.Routers, l.routerStatus()...)
		if !groups {
			continue
		}
		for group := range l.groups {
			r := s.entries[l.key(group)].replication
			if r != nil && outgoing[r] == nil {
				outgoing[r] = s.names(r.ports)
			}
			listeners := portList(append(slices.Collect(l.members.Listeners(group)), l.static[group]...)).sorted()
			out.Groups = append(out.Groups, status.MulticastGroup{
				Address: group, VLANs: l.vlans, Listeners: s.names(listeners), Outgoing: outgoing[r], Flooded: r == nil,
			})
		}
	}
	return out
}

func (s *service) names(ports portList) []string {
	names := make([]string, len(ports))
	for i, id := range ports {
		names[i] = s.ports[id].Point
	}
	slices.Sort(names)
	return names
}

func (l *link) routerStatus() (routers []status.MulticastRouter) {
	ports := l.service.ports
	for addr, n := range l.pim.Neighbors() {
		routers = append(routers, status.MulticastRouter{Address: addr, VLANs: l.vlans, Point: ports[n.Port].Point, PIM: true, DR: addr == l.pim.DR()})
	}
	q, present := l.members.Querier()
	if !present {
		return routers
	}
	querier := status.MulticastRouter{Address: cmp.Or(q.Address, netip.IPv4Unspecified()), VLANs: l.vlans, QuerierVersion: uint8(q.Version)}
	if l.ipv6 {
		querier.QuerierVersion--
	}
	if i := slices.IndexFunc(routers, func(r status.MulticastRouter) bool { return r.Address == q.Address }); i >= 0 {
		routers[i].QuerierVersion = querier.QuerierVersion
		return routers
	}
	if p := ports[q.Port]; p != nil {
		querier.Point = p.Point
	}
	return append(routers, querier)
}
