package fib

// Punt is a frame that the pipeline sent to the controller.
type Punt struct {
	Reason PuntReason
	// Port is the physical port on which it arrived.
	Port PortID
	// Link.Port is that port's aggregate, or else Port. Link.VLAN is set for ToHost and OAM.
	Link CoreLinkID
	// Circuit is set for ServiceBPDU and Snooped.
	Circuit CircuitID
	// Frame begins with its MACs, and lacks a core link's tag. The receiver may keep it.
	Frame []byte
}

// PuntReason says whom a Punt is for.
type PuntReason uint8

// The reasons.
const (
	ToHost      PuntReason = iota // a core link's frame, for Linux
	OAM                           // from a core link, as it came: with its labels, and any IP tunnel
	LACP                          // a slow-protocol frame from a member of an Aggregate
	PortBPDU                      // from a TreePort
	ServiceBPDU                   // from a circuit of a VSI with PuntBPDUs, as the VSI sees it
	Snooped                       // a copy of IGMP, MLD or PIM, as the VSI sees it
)

// OAMPunts says which OAM packets are punted. The pipeline drops the others.
type OAMPunts struct {
	// BFD is BFD over VCCV, and Echo all the rest.
	Echo, BFD bool
}

// Probe says how to send a packet of the controller's own into a tunnel.
type Probe struct {
	// NextHop is a tunnel's, or one member of its PathGroup.
	NextHop NextHopID
	// TTL is the transport label's.
	TTL uint8
	// Priority is its traffic class, as that of a customer's frame would be.
	Priority uint8
	// Labelled says that the packet begins with a label. Otherwise it is IPv4.
	Labelled bool
}
