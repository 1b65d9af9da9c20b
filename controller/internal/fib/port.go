package fib

// PortCounters is the traffic of one port.
type PortCounters struct {
	In, Out PortTraffic
}

// PortTraffic is one direction of a port.
type PortTraffic struct {
	// Octets are those on the wire, without the FCS.
	Octets uint64
	// Frames count by their outermost destination address.
	Unicast, Multicast, Broadcast uint64
	// Discards are the frames that the pipeline dropped. Those that came in count
	// above too. A copy that a flood group made and egress pruned is no discard.
	Discards uint64
}

// Packets returns the number of frames.
func (t PortTraffic) Packets() uint64 { return t.Unicast + t.Multicast + t.Broadcast }
