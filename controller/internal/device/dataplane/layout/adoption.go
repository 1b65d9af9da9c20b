package layout

import (
	"cmp"
	"slices"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/entry"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
)

// Adoption reads back what a switch's entries say, its MACs aside.
func (t Target) Adoption(entries []entry.Entry) (a fib.Adoption) {
	egress := map[fib.BridgePortID]entry.Value{}
	floodPorts := map[fib.BridgePortID][]fib.PortID{}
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
		case k.Table == entry.PW:
			a.Labels = append(a.Labels, fib.PWLabel{Label: k.PWKey().Label, Circuit: e.Value.Circuit(), Tagging: tagging(e.Value)})
		case k.Table == entry.Egress:
			egress[k.EgressKey().BridgePort] = e.Value
		case k.Table == entry.FloodGroup && k.FloodGroupKey().Group%groupsPerVSI == 0:
			for _, r := range e.Value.Replicas() {
				if id, ok := t.Ports.ID(r.Port); ok {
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
	slices.SortFunc(a.Labels, func(x, y fib.PWLabel) int { return cmp.Compare(x.Label, y.Label) })
	slices.SortFunc(a.Ports, func(x, y fib.BridgePort) int { return cmp.Compare(x.ID, y.ID) })
	return a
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
