package entry

import (
	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/internal/ether"
)

// A headerSpec has the fields of a packet header that we use. The others are padding.
type headerSpec struct {
	name   string
	fields []field
}

var (
	packetIn  = headerSpec{"packet_in", []field{portField("ingress_port"), bits("punt_class", 4), bits("circuit", 16)}}
	packetOut = headerSpec{"packet_out", []field{
		bits("mode", 3), bits("egress_port", 10), bits("vlan", 12), bits("priority", 3), bits("next_hop", 12), bits("ttl", 8),
		bits("flow_hash", 16), bits("group", 16), bits("bridge_port", 16), bits("from_bridge_port", 16),
	}}
)

// PacketIn is what the pipeline says of a frame that it punts.
type PacketIn struct {
	Port    uint32
	Class   PuntClass
	Circuit fib.CircuitID
}

// PacketIn reads a punt's metadata, and reports whether it is all there.
func (s *Schema) PacketIn(in *p4v1.PacketIn) (PacketIn, bool) {
	var values [3]uint64
	found := 0
	for _, m := range in.GetMetadata() {
		for i, id := range s.packetIn.fields[:len(values)] {
			if m.MetadataId == id {
				values[i] = toUint(m.Value)
				found++
			}
		}
	}
	return PacketIn{uint32(values[0]), PuntClass(values[1]), fib.CircuitID(values[2])}, found == len(values)
}

// Mode is a way to send a packet.
type Mode uint8

// The modes, with the fields of PacketOut that each reads.
const (
	ModePort     Mode = iota // Port, and VLAN and Priority for a core link's tag
	ModeLabelled             // NextHop and TTL, for a packet that begins with a label
	ModeIPv4                 // the same, for an IP packet
	ModeAC                   // BridgePort and its Port
	ModePW                   // BridgePort and its NextHop
	ModeGroup                // Group
)

// ControllerPort is the bridge port that the controller's frames come from, and its copies go to.
const ControllerPort fib.BridgePortID = 0xffff

// PacketOut says how to send a packet.
type PacketOut struct {
	Mode     Mode
	Port     uint32
	VLAN     ether.VLANID
	Priority uint8
	NextHop  fib.NextHopID
	TTL      uint8
	// FlowHash chooses among equal-cost paths and an aggregate's members.
	FlowHash   uint16
	Group      uint16
	BridgePort fib.BridgePortID
}

// PacketOut returns the message that sends payload.
func (s *Schema) PacketOut(p PacketOut, payload []byte) *p4v1.PacketOut {
	values := [...]uint16{
		uint16(p.Mode), uint16(p.Port), uint16(p.VLAN), uint16(p.Priority), uint16(p.NextHop), uint16(p.TTL),
		p.FlowHash, p.Group, uint16(p.BridgePort), uint16(ControllerPort),
	}
	fields := make([]p4v1.PacketMetadata, len(s.packetOut.fields))
	out := &p4v1.PacketOut{Payload: payload, Metadata: make([]*p4v1.PacketMetadata, len(fields))}
	bytes := make([]byte, 2*len(fields))
	for i, id := range s.packetOut.fields {
		value := bytes[2*i : 2*i+2]
		if i < len(values) {
			appendUint(value[:0], uint64(values[i]), len(value))
		}
		fields[i].MetadataId, fields[i].Value, out.Metadata[i] = id, canonical(value), &fields[i]
	}
	return out
}
