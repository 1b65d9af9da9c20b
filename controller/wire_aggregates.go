package controller

import (
	"cmp"
	"reflect"
	"slices"

	"github.com/p4vpls/p4vpls/controller/internal/decide/aggregate"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/lacp"
	"github.com/p4vpls/p4vpls/controller/internal/status"
)

// aggregation is the event loop's state of the aggregates.
type aggregation struct {
	verdicts map[fib.PortID]aggregate.Verdict
	// members is LACP's last word, and configured what it was last told.
	members    map[fib.PortID]lacp.Status
	configured *lacp.Config
	changes    map[fib.PortID]*fib.Aggregate // for the next Delta
}

func (a *aggregation) drain() (changes map[fib.PortID]*fib.Aggregate) {
	changes, a.changes = a.changes, nil
	return changes
}

// LACPCounters are those of this term.
func (p *pe) LACPCounters() map[fib.PortID]lacp.Counters { return p.term.Load().lacp.Counters() }

// resumeAggregates takes the members that the switch holds active to be so still. It comes
// before the host's first configuration, so that no aggregate is down for a moment.
func (t *term) resumeAggregates(held map[fib.PortID]*fib.Aggregate) {
	var resumed []fib.PortID
	for _, i := range t.config.Interfaces {
		if i.Role != intent.Member {
			continue
		}
		id := t.config.Interfaces[i.MemberOf].Port
		if held[id] != nil && slices.Contains(held[id].Active, i.Port) {
			resumed = append(resumed, i.Port)
			lazymap.Put(&t.aggregation.members, i.Port, lacp.Status{Selected: true, Actor: lacp.Info{Key: lacpKey(id), State: lacp.Distributing}})
			t.host.SetCarrier(id, true)
		}
	}
	t.lacp.Resume(resumed)
}

func (t *term) onLACP() {
	t.aggregation.members = t.lacp.Members()
	t.setAggregates()
	t.setCoreLinks()
	t.reportInterfaces()
}

// setAggregates follows any change of the configuration, of a carrier or in LACP.
func (t *term) setAggregates() {
	if t.phase < programming {
		return
	}
	a := &t.aggregation
	old := a.verdicts
	a.verdicts = nil
	// A switch that forwards on without us says nothing, and the next process resumes from what it holds.
	graceful := t.graceful()
	speaker := &lacp.Config{Farewell: t.target.embedded != nil && !graceful.LDP && !graceful.BGP}
	for name, i := range t.config.Interfaces {
		if i.Aggregate == nil {
			continue
		}
		members := t.members(i)
		if i.Aggregate.LACP != nil {
			lazymap.Put(&speaker.Aggregates, i.Port, t.lacpAggregate(i, members))
		}
		v := aggregate.Decide(i.Aggregate, members)
		was, known := old[i.Port]
		lazymap.Put(&a.verdicts, i.Port, v)
		if !known || !reflect.DeepEqual(was.Aggregate, v.Aggregate) {
			lazymap.Put(&a.changes, i.Port, &v.Aggregate)
		}
		if !known || (was.Reason == "") != (v.Reason == "") {
			t.host.SetCarrier(i.Port, v.Reason == "")
		}
		if !slices.Equal(was.Active, v.Active) {
			t.log.Info("the active members of an aggregate changed", "interface", name, "active", t.activeMembers(i), "cause", v.Detail)
		}
		t.engine.SetLink(name, t.linkReason(name, t.links[name]))
	}
	for id := range old {
		if _, kept := a.verdicts[id]; !kept {
			lazymap.Put(&a.changes, id, nil)
			t.host.SetCarrier(id, false)
		}
	}
	if !reflect.DeepEqual(a.configured, speaker) {
		a.configured = speaker
		t.lacp.Configure(*speaker)
	}
}

func (t *term) members(i *intent.Interface) (members []aggregate.Member) {
	for _, name := range i.Aggregate.Members {
		m := t.config.Interfaces[name]
		member := aggregate.Member{Name: name, Port: m.Port, Enabled: i.Enabled && m.Enabled, Up: t.hostLink(m).Up}
		// A port that has just come from another aggregate must not carry this one's frames to its old partner.
		if state := t.aggregation.members[m.Port]; state.Actor.Key == lacpKey(i.Port) {
			member.LACP = state
		}
		members = append(members, member)
	}
	return members
}

func (t *term) activeMembers(i *intent.Interface) []string {
	active := t.aggregation.verdicts[i.Port].Active
	return slices.DeleteFunc(slices.Clone(i.Aggregate.Members), func(name string) bool {
		return !slices.Contains(active, t.config.Interfaces[name].Port)
	})
}

func lacpKey(id fib.PortID) uint16 {
	n, _ := id.Aggregate()
	return uint16(n + 1)
}

func (t *term) lacpAggregate(i *intent.Interface, members []aggregate.Member) lacp.Aggregate {
	c := i.Aggregate.LACP
	a := lacp.Aggregate{
		System: lacp.System{Priority: c.SystemPriority, MAC: c.SystemID}, Key: lacpKey(i.Port),
		Passive: c.Passive, Fast: c.Fast, MinLinks: i.Aggregate.MinLinks,
	}
	for _, m := range members {
		a.Members = append(a.Members, lacp.Member{
			Port: m.Port, Priority: c.PortPriorities[m.Name], MAC: t.hostLink(t.config.Interfaces[m.Name]).MAC, Up: m.Enabled && m.Up,
		})
	}
	return a
}

// addAggregation completes the status of an aggregate or a member.
func (t *term) addAggregation(i *intent.Interface, s *status.Interface) {
	switch {
	case i.Aggregate != nil:
		if s.Active = t.activeMembers(i); i.Enabled {
			s.Detail = t.aggregation.verdicts[i.Port].Detail
		}
		for _, name := range s.Active {
			s.Speed += t.hostLink(t.config.Interfaces[name]).Speed
		}
		if i.Aggregate.LACP != nil {
			s.MAC = cmp.Or(s.MAC, i.Aggregate.LACP.SystemID)
		}
	case i.Role == intent.Member:
		whole := t.config.Interfaces[i.MemberOf]
		state, speaks := t.aggregation.members[i.Port]
		if speaks && whole.Aggregate.LACP != nil {
			s.LACP = &state
		}
		switch v := t.aggregation.verdicts[whole.Port]; {
		case !whole.Enabled:
			s.Detail = "its aggregate is not enabled"
		case !s.Up || slices.Contains(v.Active, i.Port):
		case s.LACP != nil && state.Obstacle != "":
			s.Detail = "LACP: " + string(state.Obstacle)
		default:
			s.Detail = v.Detail
		}
	}
}
