// Package entry declares everything that the controller uses of the P4 program,
// holds entries in a compact form that does not depend on a P4Info, and converts
// them to and from P4Runtime. Its tables and actions are generated from the P4Info.
package entry

//go:generate go run ./internal/generate

// Table is a P4 table, or another collection that is read and written like one.
type Table uint8

// The collections that are not match-action tables.
const (
	FloodGroup = numMatchTables + iota
	PuntMeter
	CircuitMeter
	// LearnDigest holds one entry while the switch sends digests.
	LearnDigest
	NumTables
)

// Action is a P4 action.
type Action uint8

// These stand for the contents of the other collections.
const (
	replicate = numProgramActions + iota
	rateLimit
	sendDigests
	numActions
)

// Counter is an indexed counter.
type Counter uint8

// The counters.
const (
	CircuitIn Counter = iota
	CircuitOut
	IngressDrops
	EgressDrops
	PortIn
	PortOut
	PortGrowth
	PortInDiscards
	PortOutDiscards
	LinkIn
	LinkOut
	LinkGrowth
	PolicerDrops
	numCounters
)

// DropReasons names each index of the drop counters. Index 0 is not a drop.
var DropReasons = [...]string{
	"", "malformed", "no-ac", "not-our-mac", "unknown-label", "ttl-expired", "no-next-hop", "punt-rate",
	"inactive-circuit", "bad-source", "mac-limit", "unknown-unicast", "storm", "split-horizon",
	"spare-replica", "mtu-exceeded", "core-mtu-exceeded", "pause", "link-local", "mpls-disabled", "bad-fcs",
	"not-collecting", "no-member", "core-vlan", "fragment", "bad-checksum", "wrong-peer", "policed", "unregistered", "oam-off",
}

// A field is a match field, an action parameter or a member of a message.
type field struct {
	name string
	// bits is the least width that the program must give it.
	bits int32
	// size is the bytes that it takes in a Key or Value.
	size    int
	ternary bool
}

func bits(name string, n int32) field { return field{name: name, bits: n, size: int(n+7) / 8} }

func ternary(name string, n int32) field {
	f := bits(name, n)
	f.ternary = true
	return f
}

// Ports are as wide as the target makes them.
func portField(name string) field { return field{name: name, bits: 1, size: 4} }

type tableSpec struct {
	name    string
	key     []field
	actions []Action
}

var tableSpecs = append(matchTableSpecs[:],
	tableSpec{name: "flood group", key: []field{bits("group", 32)}},
	tableSpec{name: "punt", key: []field{portField("port"), bits("class", 8)}},
	tableSpec{name: "circuit meters", key: []field{bits("circuit", 32), bits("class", 8)}},
	tableSpec{name: "learn_t"},
)

type actionSpec struct {
	name   string
	params []field
}

var actionSpecs = append(programActionSpecs[:],
	actionSpec{name: "replicate"},
	actionSpec{name: "limit", params: []field{bits("rate", 64), bits("burst", 32)}},
	actionSpec{name: "send"},
)

var counterNames = [numCounters]string{
	CircuitIn: "circuit_in", CircuitOut: "circuit_out", IngressDrops: "ingress_drops", EgressDrops: "egress_drops",
	PortIn: "port_in", PortOut: "port_out", PortGrowth: "port_growth",
	PortInDiscards: "port_in_discards", PortOutDiscards: "port_out_discards",
	LinkIn: "link_in", LinkOut: "link_out", LinkGrowth: "link_growth", PolicerDrops: "policer_drops",
}

// sourceHits is the direct counter of SourceMAC.
const sourceHits = "source_hits"

var digestMembers = [...]field{bits("vsi", 12), bits("vlan", 12), bits("mac", 48), bits("bridge_port", 16), bits("epoch", 8)}

// cpuPortAnnotation, on packetIn, gives the port that the program was compiled for.
const cpuPortAnnotation = "cpu_port"

func (t Table) String() string { return tableSpecs[t].name }

// IsMeter reports whether t is an array of meters, whose cells cannot be
// inserted or deleted. A cell that limits nothing counts as absent.
func (t Table) IsMeter() bool { return t == PuntMeter || t == CircuitMeter }
