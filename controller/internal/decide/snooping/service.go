package snooping

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/deadline"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/multicast"
	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/internal/ether"
)

type service struct {
	*Table
	*Service
	vsi      fib.VSIID
	ports    map[fib.BridgePortID]*port
	links    map[linkKey]*link
	groups   int
	counters status.SnoopingCounters
	// work and sending ration the event loop and the queue to the switch.
	work, sending debt
	// statics has the ports of each static group, whether or not a limit has refused it.
	statics map[netip.Addr]portList
	// surveyed is when any querier that exists has been heard.
	surveyed time.Time
	// refusal is the switch's, and has everything flooded until refusalEnds.
	refusal     error
	refusalEnds time.Time

	// These follow from the ports and links, and stale says that they may no longer.
	stale      bool
	forwarding int
	// insatiable are the ports that want every group, and learning those that may.
	insatiable, learning portList
	// routers are all router ports, and upstream the ports that get reports.
	routers, upstream portList
	domains           map[domain]domainRouters
	ipv4, ipv6        family
	reports           target
	written           *fib.Snooping

	entries      map[fib.GroupKey]*entry
	replications map[string]*replication
	// starved are the entries that wait for a replication until retryAt.
	starved set[fib.GroupKey]
	retryAt time.Time

	dirtyLinks   set[*link]
	dirtyEntries set[fib.GroupKey]
	allDirty     bool
}

// domain is the links whose groups the switch cannot tell apart.
type domain struct {
	vlan ether.VLANID
	ipv6 bool
}

// domainRouters are the router ports of a domain, and how many of its links have any.
type domainRouters struct {
	ports portList
	links int
}

// family is what a service does with the unregistered groups of IPv4 or of IPv6.
type family struct {
	target
	// flooding says why they are flooded whatever the setting.
	flooding string
	// hosts says that some host has joined a group. Without a querier we cannot keep track of them.
	hosts bool
}

func (t *Table) newService(vsi fib.VSIID, config *Service) *service {
	q := config.Config.Querier
	s := &service{
		Table: t, Service: config, vsi: vsi, surveyed: t.now.Add(q.Interval + q.MaxResponse),
		links: map[linkKey]*link{}, entries: map[fib.GroupKey]*entry{}, replications: map[string]*replication{},
		starved: set[fib.GroupKey]{}, dirtyLinks: set[*link]{}, dirtyEntries: set[fib.GroupKey]{},
	}
	t.services[vsi] = s
	for _, ipv6 := range []bool{false, true} {
		s.link(multicast.Tags{}, ipv6)
		for _, vlan := range q.VLANs {
			if tag := (ether.Tag{TPID: ether.TPID8100, VLAN: vlan}); vlan != 0 {
				s.link(multicast.Tags{tag}, ipv6)
			}
		}
	}
	return s
}

func (s *service) update(next *Service) {
	if s.written == nil || s.Config != next.Config {
		s.touchAll()
	}
	s.Service = next
	s.setPorts(next.Ports)
	s.setStatics()
}

func (s *service) close() {
	s.setPorts(nil)
	for key := range s.entries {
		s.removeEntry(key)
	}
	for _, t := range []*target{&s.ipv4.target, &s.ipv6.target, &s.reports} {
		s.aim(t, nil)
	}
	for _, l := range s.links {
		s.linkTimers.Stop(l)
	}
	s.serviceTimers.Stop(s)
	lazymap.Put(&s.delta.Snooping, s.vsi, nil)
	delete(s.services, s.vsi)
	delete(s.dirty, s)
}

func (s *service) count(e status.SnoopingEvent, n uint64) {
	s.counters[e] += n
	s.Table.counters[e] += n
}

// refuse floods the port whose message met a limit.
func (s *service) refuse(p *port, limit status.SnoopingEvent) {
	s.count(limit, 1)
	p.overflow()
}

func (s *service) review() { s.stale, s.dirty[s] = true, struct{}{} }

func (s *service) touchAll() {
	s.allDirty = true
	s.review()
}

func (s *service) solicit() {
	for _, l := range s.links {
		l.members.Solicit(s.now)
		l.touch()
	}
}

func (s *service) hear(p *port, h multicast.Heard) {
	if s.work.owed(s.now) > maxDebt {
		s.refuse(p, status.MissedMessage)
		return
	}
	if h.Malformed {
		s.count(status.MalformedMessage, 1)
		return
	}
	if h.Membership.Query == nil && h.Membership.Report == nil && h.PIM.Hello == nil && h.PIM.JoinPrune == nil {
		return
	}
	if l := s.link(h.Tags, h.IPv6); l != nil {
		l.hear(p, h.Packet)
	} else {
		s.refuse(p, status.ServiceLimit)
	}
}

func (s *service) decide() {
	for l := range s.dirtyLinks {
		l.tick()
	}
	if s.stale {
		s.survey()
	}
	for l := range s.dirtyLinks {
		l.announce()
		l.schedule()
	}
	clear(s.dirtyLinks)

	if s.allDirty {
		for key := range s.entries {
			s.program(key)
		}
	}
	for key := range s.dirtyEntries {
		s.program(key)
	}
	s.dirtyEntries, s.allDirty = set[fib.GroupKey]{}, false
	if !s.retryAt.IsZero() {
		s.serviceTimers.Set(s, deadline.Earliest(s.serviceTimers.At(s), s.retryAt))
	}
}

// survey works out what holds for all of a service's groups.
func (s *service) survey() {
	s.charge(1, len(s.ports)+len(s.links)*(len(s.routers)+len(s.statics)+1))
	if s.reports.starved || s.refusal != nil {
		// Reports have been reaching hosts, which may have withheld their own.
		for _, p := range s.ports {
			p.overflow()
		}
	}
	next := s.settle()
	for _, l := range s.links {
		l.joinStatic()
	}
	for _, p := range s.ports {
		if p.overflowed.Equal(s.now) { // a static join has just been refused
			next = deadline.Earliest(next, s.now.Add(s.Config.FloodTime))
		}
	}
	s.serviceTimers.Set(s, next)
	s.stale = false

	s.forwarding, s.insatiable, s.learning, s.routers, s.upstream = 0, nil, nil, nil, nil
	for id, p := range s.ports {
		if p.staticRouter() {
			s.routers = append(s.routers, id)
		}
		if p.staticRouter() || !p.overflowed.IsZero() {
			s.insatiable = append(s.insatiable, id)
		}
		if !p.gained.IsZero() {
			s.learning = append(s.learning, id)
		}
		if p.Path.Forwarding {
			s.forwarding++
		}
		// Any PE may have the source, and no PE passes frames on between two others.
		if p.Path.PW {
			s.upstream = append(s.upstream, id)
		}
	}
	for _, l := range s.links {
		s.routers = append(s.routers, l.routers...)
		// A bridge that queries without an address is no router, but it snoops and has to see the answers.
		if q, _ := l.members.Querier(); s.ports[q.Port] != nil {
			s.upstream = append(s.upstream, q.Port)
		}
	}
	s.surveyDomains()
	s.routers = s.routers.sorted()
	s.upstream = append(s.upstream, s.routers...).sorted()

	s.aimFamily(&s.ipv4, false)
	s.aimFamily(&s.ipv6, true)
	s.aim(&s.reports, s.reportPorts())
	snooping := &fib.Snooping{UnregisteredIPv4: s.ipv4.id(), UnregisteredIPv6: s.ipv6.id(), Reports: s.reports.id()}
	if s.written == nil || *s.written != *snooping {
		s.written = snooping
		lazymap.Put(&s.delta.Snooping, s.vsi, snooping)
	}
}

func (s *service) surveyDomains() {
	domains := map[domain]domainRouters{}
	for _, l := range s.links {
		if d := domains[l.domain()]; len(l.routers) > 0 {
			domains[l.domain()] = domainRouters{append(d.ports, l.routers...).sorted(), d.links + 1}
		}
	}
	same := func(a, b domainRouters) bool { return a.links == b.links && slices.Equal(a.ports, b.ports) }
	s.allDirty = s.allDirty || !maps.EqualFunc(domains, s.domains, same)
	s.domains = domains
}

// settle ends the waits that are over, and returns when the next may be.
func (s *service) settle() (next time.Time) {
	if deadline.Due(s.refusalEnds, s.now) {
		s.refusal, s.refusalEnds, s.allDirty = nil, time.Time{}, true
	}
	if deadline.Due(s.surveyed, s.now) {
		s.surveyed = time.Time{}
	}
	if deadline.Due(s.retryAt, s.now) {
		s.retryAt = time.Time{}
		for key := range s.starved {
			s.dirtyEntries[key] = struct{}{}
		}
	}
	answered := s.now
	for _, l := range s.links {
		if _, queried := l.members.Querier(); queried && l.members.Answered().Before(answered) {
			answered = l.members.Answered()
		}
	}
	next = deadline.Earliest(s.refusalEnds, s.surveyed)
	for _, p := range s.ports {
		next = deadline.Earliest(next, p.settle(answered))
	}
	return next
}

func (s *service) aimFamily(f *family, ipv6 bool) {
	var routers portList
	var queried, complete, routed, tagged bool
	for _, l := range s.links {
		if tagged = tagged || l.vlans != (status.VLANs{}); l.ipv6 == ipv6 {
			_, present := l.members.Querier()
			routers, queried, complete = append(routers, l.routers...), queried || present, complete || l.members.Complete()
			routed = routed || s.Config.PIM && !f.hosts && l.pim.DR().IsValid()
		}
	}
	was := f.flooding
	switch {
	case s.refusal != nil:
		f.flooding = "the switch refused the groups: " + s.refusal.Error()
	case !queried && !routed:
		f.flooding = "there is no querier"
	case queried && !complete:
		f.flooding = "hosts are answering the first query"
	case !s.surveyed.IsZero() && (tagged || !queried):
		f.flooding = "a querier may be yet to speak"
	default:
		f.flooding = ""
	}
	s.allDirty = s.allDirty || f.flooding != was
	if f.flooding != "" || s.Config.FloodUnregistered {
		s.aim(&f.target, nil)
	} else {
		s.aim(&f.target, s.outgoing(routers))
	}
}

// reportPorts keeps reports from hosts, since an older one that hears another's withholds
// its own (RFC 4541, 2.1.1). But while the querier may be anywhere, they have to go there.
func (s *service) reportPorts() *portList {
	var asked time.Time
	for _, l := range s.links {
		if _, queried := l.members.Querier(); queried && l.members.Asked().After(asked) {
			asked = l.members.Asked()
		}
	}
	if asked.IsZero() || s.refusal != nil {
		return nil
	}
	ports := slices.Clone(s.upstream)
	for id, p := range s.ports {
		if p.lost.After(asked) && slices.Contains(s.routers, id) {
			return nil
		}
		if p.gained.After(asked) {
			ports = append(ports, id)
		}
	}
	return s.narrow(ports)
}

// outgoing returns where to send a group that some ports want, or nil for everywhere.
func (s *service) outgoing(ports portList) *portList {
	ports = append(ports, s.insatiable...)
	for _, id := range ports {
		if !s.ports[id].lost.IsZero() {
			return nil
		}
	}
	return s.narrow(append(ports, s.learning...))
}

// narrow keeps the ports that forward, and returns nil if no other does.
func (s *service) narrow(ports portList) *portList {
	ports = slices.DeleteFunc(ports, func(id fib.BridgePortID) bool { return !s.ports[id].Path.Forwarding }).sorted()
	if len(ports) == s.forwarding {
		return nil
	}
	return &ports
}
