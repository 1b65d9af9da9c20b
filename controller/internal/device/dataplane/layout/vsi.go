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

// FloodGroup returns the group of all a VSI's bridge ports.
func FloodGroup(id fib.VSIID) uint16 { return uint16(id) * groupsPerVSI }

// vsi returns the entries of a VSI, its MACs aside.
func (l *Layout) vsi(id fib.VSIID, v *fib.VSI) []entry.Entry {
	if v == nil {
		return nil
	}
	entries := make(list, 0, len(v.Labels)+3*len(v.Ports)+groupsPerVSI)
	add := entries.add
	for _, in := range v.Labels {
		add(entry.PWKey{Label: in.Label}.Key(), pwIngress(in))
		if in.Peer.IsValid() {
			add(entry.TunnelPWKey{Label: in.Label, PeerIP: in.Peer}.Key(), entry.PeerLabelArgs{}.Value())
		}
	}
	if len(v.Ports) == 0 {
		return entries
	}

	mesh := largestMesh(v.Ports)
	firstGroup := FloodGroup(id)
	var all, outsideMesh []entry.Replica
	for _, p := range v.Ports {
		unicast, egress := l.bridgePort(p)
		if egress == entry.Absent {
			continue
		}
		group := firstGroup
		all = l.appendReplicas(all, p)
		if mesh != 0 && p.Group == mesh {
			group++
		} else {
			outsideMesh = l.appendReplicas(outsideMesh, p)
		}
		add(entry.EgressKey{BridgePort: p.ID}.Key(), egress)
		add(entry.UnicastKey{VSI: id, BridgePort: p.ID, Epoch: p.Epoch}.Key(), unicast)
		add(entry.CircuitKey{Circuit: p.Circuit}.Key(), l.join(id, v, p, group))
		if v.PuntBPDUs {
			add(entry.CircuitTrapKey{Circuit: p.Circuit, MAC: bridgeGroup}.Key(), entry.TrapCircuitArgs{}.Value())
			add(entry.CircuitMeterKey{Circuit: p.Circuit, Class: entry.CircuitPunts}.Key(), circuitPunts)
		}
	}
	add(entry.FloodGroupKey{Group: firstGroup}.Key(), entry.Group(all))
	add(entry.FloodGroupKey{Group: firstGroup + 1}.Key(), entry.Group(outsideMesh))
	return entries
}

func (t Target) join(id fib.VSIID, v *fib.VSI, p fib.BridgePort, group uint16) entry.Value {
	args := entry.JoinVSIArgs{
		VSI: id, BridgePort: p.ID, Epoch: p.Epoch, SplitHorizon: p.Group, Group: group,
		MaxLength:      uint16(min(int(v.MTU)+ethernetHeader+int(t.Trailer), maxLength)),
		ReportNew:      p.Learning == fib.LearnAll,
		ReportMoves:    p.Learning != fib.LearnOff,
		RefuseNew:      p.Learning == fib.LearnMovesDrop,
		UnknownUnicast: !v.SuppressUnknown,
		StormControl:   p.AC != nil, // A meter that is not set passes everything.
		DropLinkLocal:  p.LinkLocal == fib.DropLinkLocal,
	}
	if v.LearnByVLAN {
		args.VLANMask = wholeVLAN
	}
	return args.Value()
}

// bridgePort returns the ways in which frames reach a bridge port and leave it.
func (t Target) bridgePort(p fib.BridgePort) (unicast, egress entry.Value) {
	if p.PW != nil {
		return entry.ToNextHopArgs{NextHop: p.PW.NextHop}.Value(), pwEgress(p)
	}
	if port, ok := t.Ports.Number(p.AC.Port); ok {
		return entry.ToPortArgs{Port: port}.Value(), acEgress(p)
	}
	return entry.Absent, entry.Absent
}

// appendReplicas adds one for each physical port that a flooded frame may leave by.
func (l *Layout) appendReplicas(replicas []entry.Replica, p fib.BridgePort) []entry.Replica {
	var ports []fib.PortID
	if p.PW != nil {
		ports = p.PW.FloodPorts
	} else {
		ports = []fib.PortID{p.AC.Port}
	}
	for _, id := range ports {
		for _, port := range l.physical(id) {
			replicas = append(replicas, entry.Replica{BridgePort: p.ID, Port: port})
		}
	}
	return replicas
}

func acEgress(p fib.BridgePort) entry.Value {
	op := p.AC.Egress
	plain := entry.OutACKeepArgs{Circuit: p.Circuit, SplitHorizon: p.Group}
	tag := entry.OutACPushArgs{Circuit: p.Circuit, SplitHorizon: p.Group, TPID: tpid(op.Outer), VID: op.Outer.VLAN}
	switch op.Action {
	case fib.Pop:
		return entry.OutACPopArgs(plain).Value()
	case fib.PopTwo:
		return entry.OutACPopTwoArgs(plain).Value()
	case fib.Swap:
		return entry.OutACSwapArgs(tag).Value()
	case fib.Push:
		return tag.Value()
	case fib.PushTwo:
		return entry.OutACPushTwoArgs{
			Circuit: p.Circuit, SplitHorizon: p.Group, TPID: tag.TPID, VID: tag.VID, InnerTPID: tpid(op.Inner), InnerVID: op.Inner.VLAN,
		}.Value()
	default:
		return plain.Value()
	}
}

func pwEgress(p fib.BridgePort) entry.Value {
	pw := p.PW
	if pw.Tagging == fib.Raw {
		return entry.OutPWRawArgs{
			Circuit: p.Circuit, SplitHorizon: p.Group, NextHop: pw.NextHop, Label: pw.Label,
			ControlWord: pw.ControlWord, FlowLabel: pw.FlowLabel,
		}.Value()
	}
	tagged := entry.OutPWTaggedArgs{
		Circuit: p.Circuit, SplitHorizon: p.Group, NextHop: pw.NextHop, Label: pw.Label,
		ControlWord: pw.ControlWord, FlowLabel: pw.FlowLabel, VID: pw.RequestedVLAN,
	}
	if pw.Tagging == fib.TagKept {
		return entry.OutPWTagKeptArgs(tagged).Value()
	}
	return tagged.Value()
}

func pwIngress(l fib.PWLabel) entry.Value {
	switch l.Tagging {
	case fib.Tagged:
		return entry.PWTaggedArgs{Circuit: l.Circuit}.Value()
	case fib.TagKept:
		return entry.PWTagKeptArgs{Circuit: l.Circuit}.Value()
	default:
		return entry.PWRawArgs{Circuit: l.Circuit}.Value()
	}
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
