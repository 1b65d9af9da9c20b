// Package entry declares everything that the controller uses of the P4 program,
// holds entries in a compact form that does not depend on a P4Info, and converts
// them to and from P4Runtime.
package entry

// Table is a P4 table, or another collection that is read and written like one.
type Table uint8

// The tables.
const (
	CorePort Table = iota
	RouterMAC
	LSP
	NextHop
	Tunnel
	AC
	PW
	Circuit
	Unicast
	Egress
	SourceMAC
	DestinationMAC
	// The rest are not match-action tables.
	FloodGroup
	PuntMeter
	StormMeter
	// LearnDigest holds one entry while the switch sends digests.
	LearnDigest
	NumTables
)

// Action is a P4 action.
type Action uint8

// The actions. The first is what no entry of ours has.
const (
	unknownAction Action = iota
	NoAction
	LSPTerminate
	LSPSwap
	LSPPop
	SetNextHop
	TunnelUnlabelled
	TunnelLabelled
	ACKeep
	ACPop
	ACPopTwo
	ACSwap
	ACPush
	PWRaw
	PWTagged
	PWTagKept
	JoinVSI
	ToPort
	ToNextHop
	OutACKeep
	OutACPop
	OutACPopTwo
	OutACSwap
	OutACPush
	OutACPushTwo
	OutPWRaw
	OutPWTagged
	OutPWTagKept
	SourceLearned
	SourceStatic
	DestinationKnown
	// The rest stand for the contents of the other collections.
	replicate
	rateLimit
	SendDigests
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
	numCounters
)

// DropReasons names each index of the drop counters. Index 0 is not a drop.
var DropReasons = [...]string{
	"", "malformed", "no-ac", "not-our-mac", "unknown-label", "ttl-expired", "no-next-hop", "punt-rate",
	"inactive-circuit", "bad-source", "mac-limit", "unknown-unicast", "storm", "split-horizon",
	"spare-replica", "mtu-exceeded",
}

// StormClasses is the number of storm meters for each AC. The program has an array
// for each class, and StormMeter interleaves them: AC*StormClasses + class.
const StormClasses = 3

var stormMeterNames = [StormClasses]string{"storm_broadcast", "storm_multicast", "storm_unknown_unicast"}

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

var (
	port         = portField("port")
	vsi          = bits("vsi", 12)
	vlan         = bits("vlan", 12)
	mac          = bits("mac", 48)
	src          = bits("src", 48)
	dst          = bits("dst", 48)
	label        = bits("label", 20)
	nextHop      = bits("next_hop", 12)
	circuit      = bits("circuit", 15)
	bridgePort   = bits("bridge_port", 15)
	epoch        = bits("epoch", 8)
	splitHorizon = bits("split_horizon", 8)
	tpid         = bits("tpid", 16)
	vid          = bits("vid", 12)
	controlWord  = bits("control_word", 1)
	flowLabel    = bits("flow_label", 1)
	index        = bits("index", 32)
)

type tableSpec struct {
	name    string
	key     []field
	actions []Action
	// prioritized tables have a ternary field.
	prioritized bool
}

var tableSpecs = [NumTables]tableSpec{
	CorePort:  {name: "core_port", key: []field{port}, actions: []Action{NoAction}},
	RouterMAC: {name: "router_mac", key: []field{port, mac}, actions: []Action{NoAction}},
	LSP:       {name: "lsp", key: []field{label}, actions: []Action{LSPTerminate, LSPSwap, LSPPop}},
	NextHop:   {name: "next_hop", key: []field{nextHop}, actions: []Action{SetNextHop}},
	Tunnel:    {name: "tunnel", key: []field{nextHop}, actions: []Action{TunnelUnlabelled, TunnelLabelled}},
	AC: {
		name: "ac",
		key: []field{
			port, ternary("has_outer", 1), ternary("outer_tpid", 16), ternary("outer_vid", 12),
			ternary("has_inner", 1), ternary("inner_vid", 12),
		},
		actions:     []Action{ACKeep, ACPop, ACPopTwo, ACSwap, ACPush},
		prioritized: true,
	},
	PW:      {name: "pw", key: []field{label}, actions: []Action{PWRaw, PWTagged, PWTagKept}},
	Circuit: {name: "circuit", key: []field{circuit}, actions: []Action{JoinVSI}},
	Unicast: {name: "bridge_port", key: []field{vsi, bridgePort, epoch}, actions: []Action{ToPort, ToNextHop}},
	Egress: {name: "egress_bridge_port", key: []field{bridgePort}, actions: []Action{
		OutACKeep, OutACPop, OutACPopTwo, OutACSwap, OutACPush, OutACPushTwo, OutPWRaw, OutPWTagged, OutPWTagKept,
	}},
	SourceMAC:      {name: "source_mac", key: []field{vsi, vlan, mac}, actions: []Action{SourceLearned, SourceStatic}},
	DestinationMAC: {name: "destination_mac", key: []field{vsi, vlan, mac}, actions: []Action{DestinationKnown}},
	FloodGroup:     {name: "flood group", key: []field{index}},
	PuntMeter:      {name: "punt", key: []field{index}},
	StormMeter:     {name: "storm", key: []field{index}},
	LearnDigest:    {name: "learn_t"},
}

type actionSpec struct {
	name   string
	params []field
}

var actionSpecs = [numActions]actionSpec{
	unknownAction:    {name: "unknown"},
	NoAction:         {name: "NoAction"},
	LSPTerminate:     {name: "lsp_terminate"},
	LSPSwap:          {"lsp_swap", []field{nextHop, label}},
	LSPPop:           {"lsp_pop", []field{nextHop}},
	SetNextHop:       {"set_next_hop", []field{port, src, dst}},
	TunnelUnlabelled: {"tunnel_unlabelled", []field{port, src, dst}},
	TunnelLabelled:   {"tunnel_labelled", []field{port, src, dst, label}},
	ACKeep:           {"ac_keep", []field{circuit}},
	ACPop:            {"ac_pop", []field{circuit}},
	ACPopTwo:         {"ac_pop_two", []field{circuit}},
	ACSwap:           {"ac_swap", []field{circuit, tpid, vid}},
	ACPush:           {"ac_push", []field{circuit, tpid, vid}},
	PWRaw:            {"pw_raw", []field{circuit}},
	PWTagged:         {"pw_tagged", []field{circuit}},
	PWTagKept:        {"pw_tag_kept", []field{circuit}},
	JoinVSI: {"join_vsi", []field{
		vsi, bridgePort, epoch, splitHorizon, bits("group", 13), bits("max_length", 16), bits("learn_by_vlan", 1),
		bits("report_new", 1), bits("report_moves", 1), bits("refuse_new", 1), bits("unknown_unicast", 1),
		bits("storm_control", 1),
	}},
	ToPort:      {"to_port", []field{port}},
	ToNextHop:   {"to_next_hop", []field{nextHop}},
	OutACKeep:   {"out_ac_keep", []field{circuit, splitHorizon}},
	OutACPop:    {"out_ac_pop", []field{circuit, splitHorizon}},
	OutACPopTwo: {"out_ac_pop_two", []field{circuit, splitHorizon}},
	OutACSwap:   {"out_ac_swap", []field{circuit, splitHorizon, tpid, vid}},
	OutACPush:   {"out_ac_push", []field{circuit, splitHorizon, tpid, vid}},
	OutACPushTwo: {"out_ac_push_two", []field{
		circuit, splitHorizon, tpid, vid, bits("inner_tpid", 16), bits("inner_vid", 12),
	}},
	OutPWRaw:         {"out_pw_raw", []field{circuit, splitHorizon, nextHop, label, controlWord, flowLabel}},
	OutPWTagged:      {"out_pw_tagged", []field{circuit, splitHorizon, nextHop, label, controlWord, flowLabel, vid}},
	OutPWTagKept:     {"out_pw_tag_kept", []field{circuit, splitHorizon, nextHop, label, controlWord, flowLabel, vid}},
	SourceLearned:    {"source_learned", []field{bridgePort, epoch}},
	SourceStatic:     {"source_static", []field{bridgePort}},
	DestinationKnown: {"destination_known", []field{bridgePort, epoch}},
	replicate:        {name: "replicate"},
	rateLimit:        {"limit", []field{bits("rate", 32), bits("burst", 32)}},
	SendDigests:      {name: "send"},
}

var counterNames = [numCounters]string{
	CircuitIn: "circuit_in", CircuitOut: "circuit_out", IngressDrops: "ingress_drops", EgressDrops: "egress_drops",
}

// sourceHits is the direct counter of SourceMAC.
const sourceHits = "source_hits"

var digestMembers = [...]field{vsi, vlan, mac, bridgePort, epoch}

// cpuPortAnnotation, on packetIn, gives the port that the program was compiled for.
const cpuPortAnnotation = "cpu_port"

type headerSpec struct {
	name string
	port field
}

var (
	packetIn  = headerSpec{"packet_in", portField("ingress_port")}
	packetOut = headerSpec{"packet_out", portField("egress_port")}
)

func (t Table) String() string { return tableSpecs[t].name }

// IsMeter reports whether t is an array of meters, whose cells cannot be
// inserted or deleted. A cell that limits nothing counts as absent.
func (t Table) IsMeter() bool { return t == PuntMeter || t == StormMeter }
