package dataplane

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"maps"
	"slices"
	"sync"

	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/entry"
	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/layout"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
	"github.com/p4vpls/p4vpls/internal/ether"
)

// linkTable is what packet I/O needs of the wanted state.
type linkTable struct {
	mu         sync.RWMutex
	aggregates map[fib.PortID]*fib.Aggregate
	memberOf   map[fib.PortID]fib.PortID
	coreLinks  map[fib.CoreLinkID]*fib.CoreLink
	vsis       map[fib.VSIID]*fib.VSI
}

func (t *linkTable) apply(d *fib.Delta) {
	t.mu.Lock()
	defer t.mu.Unlock()
	lazymap.Merge(&t.vsis, d.VSIs) // There are few ids, so a nil may stay.
	if len(d.Aggregates)+len(d.CoreLinks) == 0 {
		return
	}
	lazymap.Merge(&t.coreLinks, d.CoreLinks)
	maps.DeleteFunc(t.coreLinks, func(_ fib.CoreLinkID, l *fib.CoreLink) bool { return l == nil })
	lazymap.Merge(&t.aggregates, d.Aggregates)
	t.memberOf = map[fib.PortID]fib.PortID{}
	for id, a := range t.aggregates {
		if a == nil {
			delete(t.aggregates, id)
			continue
		}
		for _, member := range a.Members {
			t.memberOf[member] = id
		}
	}
}

// place sets a punt's link, and takes a core link's tag off its frame.
func (t *linkTable) place(p *fib.Punt) {
	t.mu.RLock()
	defer t.mu.RUnlock()
	p.Link.Port = p.Port
	if aggregate, ok := t.memberOf[p.Port]; ok {
		p.Link.Port = aggregate
	}
	if p.Reason != fib.ToHost && p.Reason != fib.OAM || len(p.Frame) < ether.MACsLength+ether.TagLength {
		return
	}
	tag := p.Frame[ether.MACsLength:]
	link := fib.CoreLinkID{Port: p.Link.Port, VLAN: ether.VLANID(binary.BigEndian.Uint16(tag[2:]) & 0xfff)}
	if ether.TPID(binary.BigEndian.Uint16(tag)) == ether.TPID8100 && t.coreLinks[link] != nil {
		copy(p.Frame[ether.TagLength:], p.Frame[:ether.MACsLength])
		p.Link, p.Frame = link, p.Frame[ether.TagLength:]
	}
}

// physical returns the port itself or, for an aggregate, a member that frames can arrive on.
func (t *linkTable) physical(port fib.PortID) (fib.PortID, bool) {
	if _, ok := port.Aggregate(); !ok {
		return port, true
	}
	t.mu.RLock()
	defer t.mu.RUnlock()
	if a := t.aggregates[port]; a != nil && len(a.Collecting) > 0 {
		return a.Collecting[0], true
	}
	return 0, false
}

func (t *linkTable) bridgePort(vsi fib.VSIID, id fib.BridgePortID) *fib.BridgePort {
	t.mu.RLock()
	defer t.mu.RUnlock()
	if v := t.vsis[vsi]; v != nil {
		if i := slices.IndexFunc(v.Ports, func(p fib.BridgePort) bool { return p.ID == id }); i >= 0 {
			return &v.Ports[i]
		}
	}
	return nil
}

// networkControl is the priority that routers give their own protocols.
const networkControl = 6

// PacketOut sends a copy of frame on a port, or on one active member of an aggregate.
// Like the other ways to send, it drops the frame if the queue is full, the frame is
// too long for the switch, or this controller is not primary.
func (d *Driver) PacketOut(port fib.PortID, frame []byte) {
	d.sendOnPort(port, entry.PacketOut{}, frame)
}

// SendOnLink sends a copy of an untagged frame on a core link.
func (d *Driver) SendOnLink(link fib.CoreLinkID, frame []byte) {
	d.sendOnPort(link.Port, entry.PacketOut{VLAN: link.VLAN, Priority: networkControl}, frame)
}

// SendProbe sends a copy of packet into a tunnel, as the pipeline sends a PW's frames.
func (d *Driver) SendProbe(p fib.Probe, packet []byte) {
	out := entry.PacketOut{Mode: entry.ModeIPv4, NextHop: p.NextHop, TTL: p.TTL, Priority: p.Priority}
	if p.Labelled {
		out.Mode = entry.ModeLabelled
	}
	d.queue(out, packet)
}

// SendTo sends a copy of frame to one bridge port, as a customer's would leave there.
func (d *Driver) SendTo(vsi fib.VSIID, id fib.BridgePortID, frame []byte) {
	switch p := d.links.bridgePort(vsi, id); {
	case p == nil:
		d.counts.droppedPacketsOut.Add(1)
	case p.PW != nil:
		d.queue(entry.PacketOut{Mode: entry.ModePW, BridgePort: id, NextHop: p.PW.NextHop}, frame)
	default:
		d.sendOnPort(p.AC.Port, entry.PacketOut{Mode: entry.ModeAC, BridgePort: id}, frame)
	}
}

// Flood sends a copy of frame to all the bridge ports of a VSI.
func (d *Driver) Flood(vsi fib.VSIID, frame []byte) {
	d.queue(entry.PacketOut{Mode: entry.ModeGroup, Group: layout.FloodGroup(vsi)}, frame)
}

func (d *Driver) sendOnPort(port fib.PortID, out entry.PacketOut, frame []byte) {
	var known bool
	if out.Port, known = d.ports.pairs.Load().Number(port); !known {
		d.counts.droppedPacketsOut.Add(1)
		return
	}
	out.FlowHash = uint16(crc32.ChecksumIEEE(frame[:min(len(frame), ether.MACsLength)]))
	d.queue(out, frame)
}

func (d *Driver) queue(out entry.PacketOut, payload []byte) {
	if d.primary.Load() != nil && d.profile.carries(payload) {
		select {
		case d.packets <- d.schema.PacketOut(out, bytes.Clone(payload)):
			return
		default:
		}
	}
	d.counts.droppedPacketsOut.Add(1)
}

// puntReasons is fib.ToHost for any other class.
var puntReasons = map[entry.PuntClass]fib.PuntReason{
	entry.PuntOAM: fib.OAM, entry.PuntVCCVBFD: fib.OAM, entry.PuntLACP: fib.LACP, entry.PuntBPDU: fib.PortBPDU,
	entry.PuntCircuitTrap: fib.ServiceBPDU, entry.PuntSnooped: fib.Snooped,
}

func (s *session) packetIn(packet *p4v1.PacketIn) {
	in, ok := s.schema.PacketIn(packet)
	port, known := s.ports.pairs.Load().ID(in.Port)
	// Stratum cuts a long frame short, and does not say so.
	if !ok || !known || !s.profile.carries(packet.Payload) || s.primary.Load() == nil || s.opts.PacketIn == nil {
		s.counts.droppedPacketsIn.Add(1)
		return
	}
	s.counts.packetsIn.Add(1)
	punt := fib.Punt{Reason: puntReasons[in.Class], Port: port, Circuit: in.Circuit, Frame: packet.Payload}
	s.links.place(&punt)
	s.opts.PacketIn(punt)
}
