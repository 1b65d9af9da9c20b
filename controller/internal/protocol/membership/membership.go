// Package membership follows the listeners on one link, as a bridge that snoops does
// (RFC 4541). MLD is IGMP with longer addresses, so one machine serves both, and the
// packages igmp and mld have their codecs. It does no I/O and reads no clock.
package membership

import (
	"iter"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/deadline"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
)

// MaxSources is how many sources are followed for a group on a port. More count as any source.
const MaxSources = 16

// Bridge is the owner of a Machine.
type Bridge interface {
	// Admit is asked before a port joins a group, and Release is told when it has left.
	Admit(port fib.BridgePortID, group netip.Addr) bool
	Release(port fib.BridgePortID, group netip.Addr)
	// FastLeave says that a port has one listener, whose leave needs no query.
	FastLeave(fib.BridgePortID) bool
	// Changed is told when Suppressed may have become true for a group.
	Changed(group netip.Addr)
	// MayQuery is asked before each query of our own. One that it allows must be sent.
	MayQuery(general bool) bool
}

// Machine is the state of one address family in one VLAN.
type Machine struct {
	bridge Bridge
	groups map[netip.Addr]map[fib.BridgePortID]*member
	expiry deadline.Queue[memberKey]
	// routers are the ports on which queries arrive.
	routers deadline.Queue[fib.BridgePortID]
	querying
}

type memberKey struct {
	group netip.Addr
	port  fib.BridgePortID
}

// member is a port's wish for a group. As in RFC 5790, to exclude some sources is to want
// any. Sources matter only so that the end of one does not end the others.
type member struct {
	sources []source
	// v1Until is how long a host is present that ignores a group's own query (RFC 2236, 4).
	v1Until time.Time
	// older says that a host has reported in a version before V3.
	older bool
}

type source struct {
	addr    netip.Addr // zero for any
	expires time.Time
	// leaving says that some host has left and none has joined since, and asked that the querier has then asked for it.
	leaving, asked bool
}

var anySource = []netip.Addr{{}}

// New returns a Machine that knows no listener.
func New(bridge Bridge, config Config, now time.Time) *Machine {
	m := &Machine{bridge: bridge, groups: map[netip.Addr]map[fib.BridgePortID]*member{}}
	m.config, m.timing = config, config.timing()
	m.Solicit(now)
	return m
}

// Report takes a report that arrived on a port.
func (m *Machine) Report(port fib.BridgePortID, report Report, now time.Time) {
	for _, r := range report.Records {
		if !fib.Snoopable(r.Group) {
			continue
		}
		key := memberKey{r.Group, port}
		switch r.Type {
		case IsExclude, ToExclude:
			who := m.join(key, anySource, now)
			if who != nil && report.Version == V1 {
				who.v1Until = now.Add(m.timing.membership())
			}
			if who != nil && report.Version < V3 && !who.older {
				who.older = true
				m.bridge.Changed(r.Group)
			}
		case IsInclude, Allow:
			m.join(key, r.Sources, now)
		case ToInclude:
			m.join(key, r.Sources, now)
			m.leave(key, func(s netip.Addr) bool { return !slices.Contains(r.Sources, s) }, now)
		case Block:
			m.leave(key, func(s netip.Addr) bool { return slices.Contains(r.Sources, s) }, now)
		}
	}
}

func (m *Machine) join(key memberKey, sources []netip.Addr, now time.Time) *member {
	who := m.groups[key.group][key.port]
	if who == nil {
		if len(sources) == 0 || !m.bridge.Admit(key.port, key.group) {
			return nil
		}
		if m.groups[key.group] == nil {
			m.groups[key.group] = map[fib.BridgePortID]*member{}
		}
		who = &member{}
		m.groups[key.group][key.port] = who
	}
	who.sources = slices.DeleteFunc(who.sources, func(s source) bool { return deadline.Due(s.expires, now) })
	for _, addr := range sources {
		if len(who.sources) >= MaxSources && who.find(addr) < 0 {
			addr = netip.Addr{}
		}
		wanted := source{addr: addr, expires: now.Add(m.timing.membership())}
		if i := who.find(addr); i >= 0 {
			who.sources[i] = wanted
		} else {
			who.sources = append(who.sources, wanted)
		}
	}
	m.schedule(key, who)
	return who
}

func (who *member) find(addr netip.Addr) int {
	return slices.IndexFunc(who.sources, func(s source) bool { return s.addr == addr })
}

// leave only marks the sources. The querier's next question about them starts their last seconds.
func (m *Machine) leave(key memberKey, left func(netip.Addr) bool, now time.Time) {
	who := m.groups[key.group][key.port]
	if who == nil || now.Before(who.v1Until) {
		return
	}
	for i, s := range who.sources {
		if left(s.addr) {
			who.sources[i].leaving = true
			m.askLastMember(key.group, now)
		}
	}
	if m.bridge.FastLeave(key.port) {
		who.sources = slices.DeleteFunc(who.sources, func(s source) bool { return s.leaving })
		m.schedule(key, who)
	}
}

// hasten obeys a query for one group. Ports on which nobody left keep their
// timers, so a lost answer cuts no stream there.
func (m *Machine) hasten(q Query, now time.Time) {
	end := now.Add(time.Duration(m.timing.robustness) * max(q.MaxResponse, lastMemberInterval))
	for port, who := range m.groups[q.Group] {
		for i, s := range who.sources {
			if s.leaving && end.Before(s.expires) && (len(q.Sources) == 0 || slices.Contains(q.Sources, s.addr)) {
				who.sources[i].expires, who.sources[i].asked = end, true
				m.schedule(memberKey{q.Group, port}, who)
			}
		}
	}
}

func (m *Machine) schedule(key memberKey, who *member) {
	if len(who.sources) == 0 {
		m.remove(key)
		return
	}
	m.expiry.Set(key, slices.MaxFunc(who.sources, func(a, b source) int { return a.expires.Compare(b.expires) }).expires)
}

func (m *Machine) remove(key memberKey) {
	m.expiry.Stop(key)
	if delete(m.groups[key.group], key.port); len(m.groups[key.group]) == 0 {
		delete(m.groups, key.group)
	}
	m.bridge.Release(key.port, key.group)
}

// RemovePort forgets all that was heard on a port.
func (m *Machine) RemovePort(port fib.BridgePortID) {
	m.routers.Stop(port)
	for group, members := range m.groups {
		if members[port] != nil {
			m.remove(memberKey{group, port})
		}
	}
}

// Deadline returns when Tick must be called, or the zero Time if the Machine knows nothing.
func (m *Machine) Deadline() time.Time {
	return deadline.Earliest(m.expiry.Next(), m.routers.Next(), m.queryDeadline())
}

// Tick runs the timers that are due, and returns the queries to flood.
func (m *Machine) Tick(now time.Time) []Query {
	queries := m.tickQuerying(now)
	for range m.routers.Expired(now) {
		m.revision++
	}
	for key := range m.expiry.Expired(now) {
		if m.Complete() || !slices.ContainsFunc(m.groups[key.group][key.port].sources, func(s source) bool { return !s.asked }) {
			m.remove(key)
		} else {
			// A host that nobody asks has no reason to speak again.
			m.join(key, anySource, now)
		}
	}
	return queries
}

// Listeners yields the ports that want a group, in no order.
func (m *Machine) Listeners(group netip.Addr) iter.Seq[fib.BridgePortID] {
	return maps.Keys(m.groups[group])
}

// Suppressed reports whether a group may have unknown listeners on the ports that get its
// reports. Before V3, a host that hears another's report withholds its own.
func (m *Machine) Suppressed(group netip.Addr) bool {
	for _, who := range m.groups[group] {
		if who.older {
			return true
		}
	}
	return false
}

// Routers yields the ports on which a router's queries arrive, in no order.
func (m *Machine) Routers() iter.Seq[fib.BridgePortID] { return m.routers.Keys() }
