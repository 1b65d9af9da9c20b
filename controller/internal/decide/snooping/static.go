package snooping

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/deadline"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/membership"
)

const (
	// announceDelay gathers our reports, so that queries cannot draw them at any rate.
	announceDelay = 200 * time.Millisecond
	// maxRecords keeps an MLD report within IPv6's least MTU.
	maxRecords = 60
)

// statics are a link's configured joins. Other PEs and routers know nothing of them, so we report them as a host would.
type statics struct {
	static map[netip.Addr]portList
	// unreported are the groups to speak of at announceAt.
	unreported set[netip.Addr]
	announceAt time.Time
}

// setStatics reads the static groups, and reports those that have changed.
func (s *service) setStatics() {
	old := s.statics
	s.statics = nil
	for _, p := range s.Ports {
		for _, group := range s.ports[p.ID].config.Static {
			lazymap.Put(&s.statics, group, append(s.statics[group], p.ID))
		}
	}
	for _, groups := range []map[netip.Addr]portList{old, s.statics} {
		for group := range groups {
			if !slices.Equal(old[group], s.statics[group]) {
				for _, l := range s.links {
					l.report(group)
				}
			}
		}
	}
}

// joinStatic makes the static joins those of the configuration.
func (l *link) joinStatic() {
	s := l.service
	l.leaveStatic(func(id fib.BridgePortID, group netip.Addr) bool {
		return !slices.Contains(s.statics[group], id)
	})
	for group, ports := range s.statics {
		for _, id := range ports {
			if group.Is6() == l.ipv6 && !slices.Contains(l.static[group], id) && s.ports[id].overflowed.IsZero() && l.Admit(id, group) {
				lazymap.Put(&l.static, group, append(l.static[group], id))
			}
		}
	}
}

func (l *link) leaveStatic(leaves func(fib.BridgePortID, netip.Addr) bool) {
	for group, ports := range l.static {
		l.static[group] = slices.DeleteFunc(ports, func(id fib.BridgePortID) bool {
			if !leaves(id, group) {
				return false
			}
			l.Release(id, group)
			return true
		})
		if len(l.static[group]) == 0 {
			delete(l.static, group)
		}
	}
}

func (l *link) answer(q membership.Query) {
	if !q.Group.IsValid() {
		l.service.charge(0, len(l.service.statics))
		for group := range l.service.statics {
			l.report(group)
		}
	} else if l.service.statics[q.Group] != nil {
		l.report(q.Group)
	}
}

func (l *link) report(group netip.Addr) {
	if group.Is6() != l.ipv6 {
		return
	}
	lazymap.Put(&l.unreported, group, struct{}{})
	l.announceAt = deadline.Earliest(l.announceAt, l.service.now.Add(announceDelay))
	l.touch()
}

// announce sends the reports that are due and have room, in the querier's version, wherever a host's would go.
func (l *link) announce() {
	s := l.service
	if !deadline.Due(l.announceAt, s.now) {
		return
	}
	querier, present := l.members.Querier()
	if !present {
		l.unreported, l.announceAt = nil, time.Time{}
		return
	}
	if l.announceAt = s.now.Add(announceDelay); !s.maySend(0) {
		return
	}
	inReport := 1
	if querier.Version == membership.V3 {
		inReport = maxRecords
	}
	var from netip.Addr // RFC 4541, 2.1.1 allows 0.0.0.0, but MLD needs a link-local address
	if m := s.mac; l.ipv6 {
		from = netip.AddrFrom16([16]byte{0xfe, 0x80, 8: m[0] ^ 2, m[1], m[2], 0xff, 0xfe, m[3], m[4], m[5]})
	}
	for groups := range slices.Chunk(slices.SortedFunc(maps.Keys(l.unreported), netip.Addr.Compare), inReport) {
		if !s.maySend(0) {
			return
		}
		for _, to := range s.upstream {
			if records := l.records(groups, s.ports[to]); records != nil {
				s.payForFrame()
				l.send(to, from, membership.Message{Report: &membership.Report{Version: querier.Version, Records: records}})
			}
		}
		for _, group := range groups {
			delete(l.unreported, group)
		}
	}
	l.unreported, l.announceAt = nil, time.Time{}
}

// records has a join for each group with a static port that frames from p could reach, and a leave for each with none at all.
func (l *link) records(groups []netip.Addr, p *port) (records []membership.Record) {
	reachable := func(id fib.BridgePortID) bool { return id != p.ID && (p.Mesh == 0 || p.Mesh != l.Mesh(id)) }
	for _, group := range groups {
		switch ports := l.service.statics[group]; {
		case !p.Path.Forwarding:
		case len(ports) == 0:
			records = append(records, membership.Record{Type: membership.ToInclude, Group: group})
		case slices.ContainsFunc(ports, reachable):
			records = append(records, membership.Record{Type: membership.IsExclude, Group: group})
		}
	}
	return records
}
