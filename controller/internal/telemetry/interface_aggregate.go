package telemetry

import (
	"context"

	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/lacp"
	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/gnmi"
)

const (
	lacpList       = "lacp/interfaces/interface"
	lacpMemberList = "members/member"
)

// stateBitNames are in the order of the bits of an lacp.State.
var stateBitNames = [...]string{"ACTIVE", "SHORT_TIMEOUT", "AGGREGATABLE", "IN_SYNC", "COLLECTING", "DISTRIBUTING", "DEFAULTED", "EXPIRED"}

func names(all []string) (values []gnmi.Value) {
	for _, n := range all {
		values = append(values, name(n))
	}
	return values
}

func writeAggregation(e *gnmi.Editor, a *intent.Aggregate, i *status.Interface) {
	e.Delete("aggregation")
	if a == nil {
		return
	}
	e.Set("aggregation/state/lag-speed", nonZero(i.Speed))
	e.Set("aggregation/state/member", names(a.Members)...)
	e.Set("aggregation/state/active-member", names(i.Active)...)
}

func inAggregation(i *intent.Interface) bool {
	return i != nil && (i.Aggregate != nil || i.Role == intent.Member)
}

// lacpMembers calls each for every member that LACP has spoken of, with its entry.
func (s *state) lacpMembers(root *gnmi.Editor, each func(*gnmi.Editor, *intent.Interface, *lacp.Status)) {
	for port, member := range s.roles {
		if i := s.interfaces[port]; member.Role == intent.Member && i != nil && i.LACP != nil && s.roles[member.MemberOf].Aggregate.LACP != nil {
			each(root.Entry(lacpList, name(member.MemberOf)).Entry(lacpMemberList, name(port)).Child("state"), member, i.LACP)
		}
	}
}

// writeLACP writes all of it afresh, as it is small and seldom changes.
func (s *state) writeLACP(root *gnmi.Editor) {
	root.Delete("lacp")
	for _, i := range s.roles {
		if i.Aggregate == nil || i.Aggregate.LACP == nil {
			continue
		}
		e, c := root.Entry(lacpList, name(i.Name)).Child("state"), i.Aggregate.LACP
		e.Set("name", name(i.Name))
		e.Set("interval", choose(c.Fast, "FAST", "SLOW"))
		e.Set("lacp-mode", choose(c.Passive, "PASSIVE", "ACTIVE"))
		e.Set("system-id-mac", name(c.SystemID.String()))
		e.Set("system-priority", number(c.SystemPriority))
	}
	s.lacpMembers(root, writeLACPMember)
}

func writeLACPMember(e *gnmi.Editor, member *intent.Interface, s *lacp.Status) {
	actor, partner := s.Actor, s.Partner
	e.Set("interface", name(member.Name))
	e.Set("activity", choose(actor.State.Has(lacp.Activity), "ACTIVE", "PASSIVE"))
	e.Set("timeout", choose(actor.State.Has(lacp.ShortTimeout), "SHORT", "LONG"))
	e.Set("synchronization", choose(actor.State.Has(lacp.Synchronization), "IN_SYNC", "OUT_SYNC"))
	e.Set("aggregatable", boolean(actor.State.Has(lacp.Aggregation)))
	e.Set("collecting", boolean(actor.State.Has(lacp.Collecting)))
	e.Set("distributing", boolean(actor.State.Has(lacp.Distributing)))
	e.Set("system-id", name(actor.System.MAC.String()))
	e.Set("oper-key", number(actor.Key))
	e.Set("port-num", number(actor.Port))
	e.Set("port-priority", number(actor.PortPriority))
	e.Set("last-change", timestamp(s.Since))
	e.Set("detail", text(string(s.Obstacle)))
	if !s.HasPartner() {
		return
	}
	e.Set("partner-id", name(partner.System.MAC.String()))
	e.Set("partner-system-priority", number(partner.System.Priority))
	e.Set("partner-key", number(partner.Key))
	e.Set("partner-port-num", number(partner.Port))
	e.Set("partner-port-priority", number(partner.PortPriority))
	var bits []gnmi.Value
	for bit, bitName := range stateBitNames {
		if partner.State.Has(1 << bit) {
			bits = append(bits, name(bitName))
		}
	}
	e.Set("partner-state", bits...)
}

func (t *Telemetry) readLACPCounters(_ context.Context, _ gnmi.Path, root *gnmi.Editor) error {
	counters := t.source.LACPCounters()
	t.mu.RLock()
	defer t.mu.RUnlock()
	t.state.lacpMembers(root, func(e *gnmi.Editor, member *intent.Interface, _ *lacp.Status) {
		c := counters[member.Port]
		e.Set("counters/lacp-in-pkts", number(c.Received))
		e.Set("counters/lacp-out-pkts", number(c.Sent))
		e.Set("counters/lacp-rx-errors", number(c.Malformed))
		e.Set("counters/lacp-unknown-errors", number(c.Unknown))
		e.Set("counters/lacp-timeout-transitions", number(c.Timeouts))
		e.Set("counters/markers-answered", number(c.MarkersAnswered))
	})
	return nil
}
