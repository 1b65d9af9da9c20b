package layout

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/entry"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// Adoption reads back what a switch's entries say, its MACs aside.
func (t Target) Adoption(entries []entry.Entry) (a fib.Adoption) {
	egress := map[fib.BridgePortID]entry.Value{}
	floodPorts := map[fib.BridgePortID][]fib.PortID{}
	peers := map[mpls.Label]netip.Addr{}
	logical := t.adoptAggregates(entries, &a)
	marks := 0
	for _, e := range entries {
		switch k := e.Key; {
		case t.IsMark(k):
			a.Mark = markOf(k)
			marks++
		case k.Table == entry.LSP:
			a.LSPs = append(a.LSPs, k.LSPKey().Label)
		case k.Table == entry.NextHop:
			a.NextHops = append(a.NextHops, k.NextHopKey().NextHop)
		case k.Table == entry.Path:
			a.NextHops = append(a.NextHops, k.PathKey().NextHop)
		case k.Table == entry.TunnelPW:
			peers[k.TunnelPWKey().Label] = k.TunnelPWKey().PeerIP
		case k.Table == entry.PW:
			a.Labels = append(a.Labels, fib.PWLabel{Label: k.PWKey().Label, Circuit: e.Value.Circuit(), Tagging: tagging(e.Value)})
		case k.Table == entry.Egress:
			egress[k.EgressKey().BridgePort] = e.Value
		case k.Table == entry.FloodGroup && k.FloodGroupKey().Group%groupsPerVSI == 0 && !IsSnoopingGroup(k.FloodGroupKey().Group):
			for _, r := range e.Value.Replicas() {
				id, ok := t.Ports.ID(r.Port)
				if id = cmp.Or(logical[id], id); ok && !slices.Contains(floodPorts[r.BridgePort], id) {
					floodPorts[r.BridgePort] = append(floodPorts[r.BridgePort], id)
				}
			}
		}
	}
	if marks > 1 {
		a.Mark = 0
	}
	for _, e := range entries {
		if e.Key.Table != entry.Circuit {
			continue
		}
		p := fib.BridgePort{ID: e.Value.BridgePort(), Epoch: e.Value.Epoch(), Circuit: e.Key.CircuitKey().Circuit}
		out := egress[p.ID]
		if out == entry.Absent || out.Circuit() != p.Circuit {
			continue // It was half written.
		}
		if IsPW(out) {
			p.PW = &fib.PWEgress{
				NextHop: out.NextHop(), FloodPorts: floodPorts[p.ID], Label: out.Label(),
				ControlWord: out.ControlWord(), FlowLabel: out.FlowLabel(),
				Tagging: tagging(out), RequestedVLAN: out.VID(),
			}
		}
		a.Ports = append(a.Ports, p)
	}
	slices.Sort(a.LSPs)
	slices.Sort(a.NextHops)
	a.NextHops = slices.Compact(a.NextHops)
	for i, l := range a.Labels {
		a.Labels[i].Peer = peers[l.Label]
	}
	slices.SortFunc(a.Labels, func(x, y fib.PWLabel) int { return cmp.Compare(x.Label, y.Label) })
	slices.SortFunc(a.Ports, func(x, y fib.BridgePort) int { return cmp.Compare(x.ID, y.ID) })
	return a
}

// adoptAggregates also returns the aggregate of each member.
func (t Target) adoptAggregates(entries []entry.Entry, a *fib.Adoption) (memberOf map[fib.PortID]fib.PortID) {
	join := func(port, member uint32, list func(*fib.Aggregate) *[]fib.PortID) {
		id, _ := t.Ports.ID(port)
		if m, ok := t.Ports.ID(member); ok {
			lazymap.Put(&memberOf, m, id)
			lazymap.Put(&a.Aggregates, id, cmp.Or(a.Aggregates[id], new(fib.Aggregate)))
			members := list(a.Aggregates[id])
			if at, found := slices.BinarySearch(*members, m); !found {
				*members = slices.Insert(*members, at, m)
			}
		}
	}
	for _, e := range entries {
		switch k, v := e.Key, e.Value; k.Table {
		case entry.Member:
			join(v.Port(), k.MemberKey().Port, func(a *fib.Aggregate) *[]fib.PortID { return &a.Members })
			if v.Collecting() {
				join(v.Port(), k.MemberKey().Port, func(a *fib.Aggregate) *[]fib.PortID { return &a.Collecting })
			}
		case entry.Bucket:
			join(k.BucketKey().Port, v.MemberPort(), func(a *fib.Aggregate) *[]fib.PortID { return &a.Active })
		}
	}
	return memberOf
}

// tagging reads a value of entry.PW or entry.Egress.
func tagging(v entry.Value) fib.Tagging {
	switch v.Action() {
	case entry.PWTagged, entry.OutPWTagged:
		return fib.Tagged
	case entry.PWTagKept, entry.OutPWTagKept:
		return fib.TagKept
	default:
		return fib.Raw
	}
}
