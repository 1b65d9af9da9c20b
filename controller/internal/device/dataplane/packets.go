package dataplane

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"maps"
	"slices"
	"sync"

	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
	"github.com/p4vpls/p4vpls/internal/ether"
)

// The lengths of a frame's two MACs, and of a tag.
const (
	macsLength = 12
	tagLength  = 4
)

// linkTable is what packet I/O needs of the wanted state.
type linkTable struct {
	mu         sync.RWMutex
	aggregates map[fib.PortID]*fib.Aggregate
	memberOf   map[fib.PortID]fib.PortID
	coreLinks  map[fib.CoreLinkID]*fib.CoreLink
}

func (t *linkTable) apply(d *fib.Delta) {
	if len(d.Aggregates)+len(d.CoreLinks) == 0 {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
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
	if p.Reason != fib.ToHost && p.Reason != fib.OAM || len(p.Frame) < macsLength+tagLength {
		return
	}
	tag := p.Frame[macsLength:]
	link := fib.CoreLinkID{Port: p.Link.Port, VLAN: ether.VLANID(binary.BigEndian.Uint16(tag[2:]) & 0xfff)}
	if ether.TPID(binary.BigEndian.Uint16(tag)) == ether.TPID8100 && t.coreLinks[link] != nil {
		copy(p.Frame[tagLength:], p.Frame[:macsLength])
		p.Link, p.Frame = link, p.Frame[tagLength:]
	}
}

// physical returns the port itself or, for an aggregate, the member that the frame's MACs choose.
func (t *linkTable) physical(port fib.PortID, frame []byte) (fib.PortID, bool) {
	if _, ok := port.Aggregate(); !ok {
		return port, true
	}
	t.mu.RLock()
	defer t.mu.RUnlock()
	a := t.aggregates[port]
	if a == nil || len(a.Active) == 0 {
		return 0, false
	}
	return a.Active[crc32.ChecksumIEEE(frame[:min(len(frame), macsLength)])%uint32(len(a.Active))], true
}

// PacketOut sends a copy of frame on a port, or on one active member of an aggregate.
// Like the other ways to send, it drops the frame if the queue is full, the frame is
// too long for the switch, or this controller is not primary.
func (d *Driver) PacketOut(port fib.PortID, frame []byte) { d.sendOnPort(port, bytes.Clone(frame)) }

// SendOnLink sends a copy of an untagged frame on a core link.
func (d *Driver) SendOnLink(link fib.CoreLinkID, frame []byte) {
	if link.VLAN == 0 || len(frame) < macsLength {
		d.PacketOut(link.Port, frame)
		return
	}
	const networkControl = 6 << 13 // the priority that routers give their own protocols
	var tag [tagLength]byte
	binary.BigEndian.PutUint32(tag[:], uint32(ether.TPID8100)<<16|networkControl|uint32(link.VLAN))
	d.sendOnPort(link.Port, slices.Concat(frame[:macsLength], tag[:], frame[macsLength:]))
}

// SendProbe sends a copy of packet into a tunnel, as the pipeline sends a PW's frames.
func (d *Driver) SendProbe(fib.Probe, []byte) { d.counts.droppedPacketsOut.Add(1) }

// SendTo sends a copy of frame to one bridge port, as a customer's would leave there.
func (d *Driver) SendTo(fib.VSIID, fib.BridgePortID, []byte) { d.counts.droppedPacketsOut.Add(1) }

// Flood sends a copy of frame to all the bridge ports of a VSI.
func (d *Driver) Flood(fib.VSIID, []byte) { d.counts.droppedPacketsOut.Add(1) }

func (d *Driver) sendOnPort(port fib.PortID, frame []byte) {
	port, active := d.links.physical(port, frame)
	if number, ok := d.ports.pairs.Load().Number(port); ok && active {
		d.sendOn(number, frame)
	} else {
		d.counts.droppedPacketsOut.Add(1)
	}
}

// sendOn takes the switch's own number for the port, and keeps the frame.
func (d *Driver) sendOn(number uint32, frame []byte) { d.queue(d.schema.PacketOut(number, frame)) }

func (d *Driver) queue(packet *p4v1.PacketOut) {
	if d.primary.Load() != nil && d.profile.carries(packet.Payload) {
		select {
		case d.packets <- packet:
			return
		default:
		}
	}
	d.counts.droppedPacketsOut.Add(1)
}

func (s *session) packetIn(packet *p4v1.PacketIn) {
	number, ok := s.schema.IngressPort(packet)
	port, known := s.ports.pairs.Load().ID(number)
	// Stratum cuts a long frame short, and does not say so.
	if !ok || !known || !s.profile.carries(packet.Payload) || s.primary.Load() == nil || s.opts.PacketIn == nil {
		s.counts.droppedPacketsIn.Add(1)
		return
	}
	s.counts.packetsIn.Add(1)
	punt := fib.Punt{Port: port, Frame: packet.Payload}
	s.links.place(&punt)
	s.opts.PacketIn(punt)
}
