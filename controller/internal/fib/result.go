package fib

import "github.com/p4vpls/p4vpls/internal/mpls"

// Result says that every Delta up to Seq has been written, its MACs aside, and
// what the switch made of it. An object is listed when its outcome changes: with
// an error when the switch refused it, and with nil once a later write succeeds.
// A VSI's outcome covers the attachments of its ACs, their ports, and the IP tunnels that its
// PWs arrive in. A next hop's covers its core link and port, and a path group's its members.
type Result struct {
	Seq      uint64
	VSIs     map[VSIID]error
	NextHops map[NextHopID]error
	// LSPs are by incoming label. An outcome covers the next hops that the label leads to.
	LSPs map[mpls.Label]error
	// Snooping covers a VSI's groups and replications, which its own outcome does not.
	Snooping map[VSIID]error
	// Lingering says that the switch will not change or remove some entry, which
	// may name an id that was released.
	Lingering bool
}

// Mark tells one state directory from another. The switch keeps it, so that a
// process knows whether the ids in the switch are those of its own ledger.
type Mark uint32

// Adoption is what a switch held when this process became its primary.
type Adoption struct {
	Mark Mark // 0 when there is none
	// Ports are the bridge ports that were forwarding. ID, Epoch, Circuit and PW are set.
	Ports []BridgePort
	// Labels are the incoming PW labels.
	Labels []PWLabel
	// LSPs are the other incoming labels.
	LSPs     []mpls.Label
	NextHops []NextHopID // with the ids of path groups
	// Aggregates have all but LACP set.
	Aggregates map[PortID]*Aggregate
	// Stations are the learned MACs.
	Stations []Station
}

// Count is a counter of the pipeline.
type Count struct {
	Packets, Octets uint64
}

// CircuitCounters is the traffic of one AC or PW.
type CircuitCounters struct {
	In, Out Count
	// Policed is what an AC's policer dropped of In.
	Policed Count
}
