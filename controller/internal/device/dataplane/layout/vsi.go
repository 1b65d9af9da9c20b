package layout

import (
	"math"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/entry"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
)

// A VSI floods to all its members, or to all but its largest mesh. The second
// group only saves egress bandwidth: egress prunes split horizon in any case.
const groupsPerVSI = 2

const (
	ethernetHeader = 14
	// maxLength leaves the pipeline room to add tags and a tunnel in 16 bits.
	maxLength = math.MaxUint16 - 64
)

var (
	labelActions = [...]entry.Action{fib.Raw: entry.PWRaw, fib.Tagged: entry.PWTagged, fib.TagKept: entry.PWTagKept}
	pwActions    = [...]entry.Action{fib.Raw: entry.OutPWRaw, fib.Tagged: entry.OutPWTagged, fib.TagKept: entry.OutPWTagKept}
	acActions    = [...]entry.Action{
		fib.Keep: entry.OutACKeep, fib.Pop: entry.OutACPop, fib.PopTwo: entry.OutACPopTwo,
		fib.Swap: entry.OutACSwap, fib.Push: entry.OutACPush, fib.PushTwo: entry.OutACPushTwo,
	}
)

// VSI returns the entries of a VSI, its MACs aside.
func (t Target) VSI(id fib.VSIID, v *fib.VSI) []entry.Entry {
	if v == nil {
		return nil
	}
	entries := make([]entry.Entry, 0, len(v.Labels)+3*len(v.Ports)+groupsPerVSI)
	add := func(k entry.Key, v entry.Value) { entries = append(entries, entry.Entry{Key: k, Value: v}) }
	for _, l := range v.Labels {
		add(entry.PW.Key(uint64(l.Label)), labelActions[l.Tagging].With(uint64(l.Circuit)))
	}
	if len(v.Ports) == 0 {
		return entries
	}

	mesh := largestMesh(v.Ports)
	firstGroup := uint64(id) * groupsPerVSI
	var all, outsideMesh []entry.Replica
	for _, p := range v.Ports {
		unicast, egress, replicas := t.bridgePort(p)
		if egress == entry.Absent {
			continue
		}
		inMesh := mesh != 0 && p.Group == mesh
		all = append(all, replicas...)
		if !inMesh {
			outsideMesh = append(outsideMesh, replicas...)
		}
		add(entry.Egress.Key(uint64(p.ID)), egress)
		add(entry.Unicast.Key(uint64(id), uint64(p.ID), uint64(p.Epoch)), unicast)
		add(entry.Circuit.Key(uint64(p.Circuit)), t.join(id, v, p, firstGroup+bit(inMesh)))
	}
	add(entry.FloodGroup.Key(firstGroup), entry.Group(all))
	add(entry.FloodGroup.Key(firstGroup+1), entry.Group(outsideMesh))
	return entries
}

func (t Target) join(id fib.VSIID, v *fib.VSI, p fib.BridgePort, group uint64) entry.Value {
	return entry.JoinVSI.With(
		uint64(id), uint64(p.ID), uint64(p.Epoch), uint64(p.Group), group,
		min(uint64(v.MTU)+ethernetHeader+uint64(t.Trailer), maxLength),
		bit(v.LearnByVLAN),
		bit(p.Learning == fib.LearnAll),
		bit(p.Learning != fib.LearnOff),
		bit(p.Learning == fib.LearnMovesDrop),
		bit(!v.SuppressUnknown),
		bit(p.AC != nil), // A meter that is not set passes everything.
	)
}

// bridgePort returns the ways in which frames reach a bridge port and leave it.
func (t Target) bridgePort(p fib.BridgePort) (unicast, egress entry.Value, replicas []entry.Replica) {
	circuit, group := uint64(p.Circuit), uint64(p.Group)
	if ac := p.AC; ac != nil {
		port, ok := t.port(ac.Port)
		if !ok {
			return entry.Absent, entry.Absent, nil
		}
		op := ac.Egress
		egress = acActions[op.Action].With(circuit, group, tpid(op.Outer), uint64(op.Outer.VLAN), tpid(op.Inner), uint64(op.Inner.VLAN))
		return entry.ToPort.With(port), egress, []entry.Replica{{BridgePort: uint16(p.ID), Port: uint32(port)}}
	}
	pw := p.PW
	for _, id := range pw.FloodPorts {
		if port, ok := t.port(id); ok {
			replicas = append(replicas, entry.Replica{BridgePort: uint16(p.ID), Port: uint32(port)})
		}
	}
	egress = pwActions[pw.Tagging].With(circuit, group, uint64(pw.NextHop), uint64(pw.Label),
		bit(pw.ControlWord), bit(pw.FlowLabel), uint64(pw.RequestedVLAN))
	return entry.ToNextHop.With(uint64(pw.NextHop)), egress, replicas
}

// largestMesh returns the lowest of the groups with the most members, or 0.
func largestMesh(ports []fib.BridgePort) (largest fib.SplitHorizonGroup) {
	var members [math.MaxUint8 + 1]uint16
	for _, p := range ports {
		if p.Group == 0 {
			continue
		}
		members[p.Group]++
		if n := members[p.Group]; n > members[largest] || n == members[largest] && p.Group < largest {
			largest = p.Group
		}
	}
	return largest
}
