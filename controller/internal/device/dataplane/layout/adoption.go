package layout

import (
	"cmp"
	"slices"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/entry"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// Adoption reads back what a switch's entries say, its MACs aside.
func (t Target) Adoption(entries []entry.Entry) (a fib.Adoption) {
	egress := map[fib.BridgePortID]entry.Value{}
	floodPorts := map[fib.BridgePortID][]fib.PortID{}
	stamps := 0
	for _, e := range entries {
		switch k := e.Key; {
		case t.IsStamp(k):
			a.Owner = fib.Owner(k.Field(1))
			stamps++
		case k.Table == entry.LSP:
			a.LSPs = append(a.LSPs, mpls.Label(k.Field(0)))
		case k.Table == entry.NextHop:
			a.NextHops = append(a.NextHops, fib.NextHopID(k.Field(0)))
		case k.Table == entry.PW:
			a.Labels = append(a.Labels, fib.PWLabel{
				Label: mpls.Label(k.Field(0)), Circuit: fib.CircuitID(e.Value.Arg(0)), Tagging: tagging(labelActions, e.Value),
			})
		case k.Table == entry.Egress:
			egress[fib.BridgePortID(k.Field(0))] = e.Value
		case k.Table == entry.FloodGroup && k.Field(0)%groupsPerVSI == 0:
			for _, r := range e.Value.Replicas() {
				if id, ok := t.Ports.ID(r.Port); ok {
					floodPorts[fib.BridgePortID(r.BridgePort)] = append(floodPorts[fib.BridgePortID(r.BridgePort)], id)
				}
			}
		}
	}
	if stamps > 1 {
		a.Owner = 0
	}
	for _, e := range entries {
		if e.Key.Table != entry.Circuit {
			continue
		}
		m := Member(e.Value)
		out := egress[m.Port]
		if out == entry.Absent || out.Arg(0) != e.Key.Field(0) {
			continue // It was half written.
		}
		p := fib.BridgePort{ID: m.Port, Epoch: m.Epoch, Circuit: fib.CircuitID(e.Key.Field(0))}
		if IsPW(out) {
			p.PW = &fib.PWEgress{
				NextHop: fib.NextHopID(out.Arg(2)), FloodPorts: floodPorts[m.Port], Label: mpls.Label(out.Arg(3)),
				ControlWord: out.Arg(4) != 0, FlowLabel: out.Arg(5) != 0,
				Tagging: tagging(pwActions, out), RequestedVLAN: ether.VLANID(out.Arg(6)),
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

func tagging(actions [3]entry.Action, v entry.Value) fib.Tagging {
	return fib.Tagging(slices.Index(actions[:], v.Action()))
}
