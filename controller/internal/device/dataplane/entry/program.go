// Code generated from p4src/bmv2/p4info.txtpb by `make p4`. DO NOT EDIT.

package entry

import (
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// The match-action tables.
const (
	CorePort Table = iota
	RouterMAC
	LSP
	PW
	AC
	Circuit
	DestinationMAC
	Unicast
	SourceMAC
	NextHop
	Egress
	Tunnel
	CoreMTU
	numMatchTables
)

// The actions that an entry may have.
const (
	unknownAction Action = iota
	NoAction
	WithoutMPLS
	LSPTerminate
	LSPSwap
	LSPPop
	PWRaw
	PWTagged
	PWTagKept
	ACKeep
	ACPop
	ACPopTwo
	ACSwap
	ACPush
	JoinVSI
	DestinationKnown
	ToPort
	ToNextHop
	SourceLearned
	SourceStatic
	SetNextHop
	OutACKeep
	OutACPop
	OutACPopTwo
	OutACSwap
	OutACPush
	OutACPushTwo
	OutPWRaw
	OutPWTagged
	OutPWTagKept
	TunnelUnlabelled
	TunnelLabelled
	LimitLength
	numProgramActions
)

var matchTableSpecs = [numMatchTables]tableSpec{
	CorePort: {
		name:    "core_port",
		key:     []field{portField("port")},
		actions: []Action{NoAction, WithoutMPLS},
	},
	RouterMAC: {
		name:    "router_mac",
		key:     []field{portField("port"), bits("mac", 48)},
		actions: []Action{NoAction},
	},
	LSP: {
		name:    "lsp",
		key:     []field{bits("label", 20)},
		actions: []Action{LSPTerminate, LSPSwap, LSPPop},
	},
	PW: {
		name:    "pw",
		key:     []field{bits("label", 20)},
		actions: []Action{PWRaw, PWTagged, PWTagKept},
	},
	AC: {
		name:    "ac",
		key:     []field{portField("port"), ternary("has_outer", 1), ternary("outer_tpid", 16), ternary("outer_vid", 12), ternary("has_inner", 1), ternary("inner_vid", 12)},
		actions: []Action{ACKeep, ACPop, ACPopTwo, ACSwap, ACPush},
	},
	Circuit: {
		name:    "circuit",
		key:     []field{bits("circuit", 16)},
		actions: []Action{JoinVSI},
	},
	DestinationMAC: {
		name:    "destination_mac",
		key:     []field{bits("vsi", 12), bits("vlan", 12), bits("mac", 48)},
		actions: []Action{DestinationKnown},
	},
	Unicast: {
		name:    "bridge_port",
		key:     []field{bits("vsi", 12), bits("bridge_port", 16), bits("epoch", 8)},
		actions: []Action{ToPort, ToNextHop},
	},
	SourceMAC: {
		name:    "source_mac",
		key:     []field{bits("vsi", 12), bits("vlan", 12), bits("mac", 48)},
		actions: []Action{SourceLearned, SourceStatic},
	},
	NextHop: {
		name:    "next_hop",
		key:     []field{bits("next_hop", 12)},
		actions: []Action{SetNextHop},
	},
	Egress: {
		name:    "egress_bridge_port",
		key:     []field{bits("bridge_port", 16)},
		actions: []Action{OutACKeep, OutACPop, OutACPopTwo, OutACSwap, OutACPush, OutACPushTwo, OutPWRaw, OutPWTagged, OutPWTagKept},
	},
	Tunnel: {
		name:    "tunnel",
		key:     []field{bits("next_hop", 12)},
		actions: []Action{TunnelUnlabelled, TunnelLabelled},
	},
	CoreMTU: {
		name:    "core_mtu",
		key:     []field{portField("port")},
		actions: []Action{LimitLength},
	},
}

var programActionSpecs = [numProgramActions]actionSpec{
	unknownAction:    {name: "unknown"},
	NoAction:         {name: "NoAction"},
	WithoutMPLS:      {name: "without_mpls"},
	LSPTerminate:     {name: "lsp_terminate"},
	LSPSwap:          {name: "lsp_swap", params: []field{bits("next_hop", 12), bits("label", 20)}},
	LSPPop:           {name: "lsp_pop", params: []field{bits("next_hop", 12)}},
	PWRaw:            {name: "pw_raw", params: []field{bits("circuit", 16)}},
	PWTagged:         {name: "pw_tagged", params: []field{bits("circuit", 16)}},
	PWTagKept:        {name: "pw_tag_kept", params: []field{bits("circuit", 16)}},
	ACKeep:           {name: "ac_keep", params: []field{bits("circuit", 16)}},
	ACPop:            {name: "ac_pop", params: []field{bits("circuit", 16)}},
	ACPopTwo:         {name: "ac_pop_two", params: []field{bits("circuit", 16)}},
	ACSwap:           {name: "ac_swap", params: []field{bits("circuit", 16), bits("tpid", 16), bits("vid", 12)}},
	ACPush:           {name: "ac_push", params: []field{bits("circuit", 16), bits("tpid", 16), bits("vid", 12)}},
	JoinVSI:          {name: "join_vsi", params: []field{bits("vsi", 12), bits("bridge_port", 16), bits("epoch", 8), bits("split_horizon", 8), bits("group", 16), bits("max_length", 16), bits("vlan_mask", 12), bits("report_new", 1), bits("report_moves", 1), bits("refuse_new", 1), bits("unknown_unicast", 1), bits("storm_control", 1), bits("drop_link_local", 1)}},
	DestinationKnown: {name: "destination_known", params: []field{bits("bridge_port", 16), bits("epoch", 8)}},
	ToPort:           {name: "to_port", params: []field{portField("port")}},
	ToNextHop:        {name: "to_next_hop", params: []field{bits("next_hop", 12)}},
	SourceLearned:    {name: "source_learned", params: []field{bits("bridge_port", 16), bits("epoch", 8)}},
	SourceStatic:     {name: "source_static", params: []field{bits("bridge_port", 16)}},
	SetNextHop:       {name: "set_next_hop", params: []field{portField("port"), bits("src", 48), bits("dst", 48)}},
	OutACKeep:        {name: "out_ac_keep", params: []field{bits("circuit", 16), bits("split_horizon", 8)}},
	OutACPop:         {name: "out_ac_pop", params: []field{bits("circuit", 16), bits("split_horizon", 8)}},
	OutACPopTwo:      {name: "out_ac_pop_two", params: []field{bits("circuit", 16), bits("split_horizon", 8)}},
	OutACSwap:        {name: "out_ac_swap", params: []field{bits("circuit", 16), bits("split_horizon", 8), bits("tpid", 16), bits("vid", 12)}},
	OutACPush:        {name: "out_ac_push", params: []field{bits("circuit", 16), bits("split_horizon", 8), bits("tpid", 16), bits("vid", 12)}},
	OutACPushTwo:     {name: "out_ac_push_two", params: []field{bits("circuit", 16), bits("split_horizon", 8), bits("tpid", 16), bits("vid", 12), bits("inner_tpid", 16), bits("inner_vid", 12)}},
	OutPWRaw:         {name: "out_pw_raw", params: []field{bits("circuit", 16), bits("split_horizon", 8), bits("next_hop", 12), bits("label", 20), bits("control_word", 1), bits("flow_label", 1)}},
	OutPWTagged:      {name: "out_pw_tagged", params: []field{bits("circuit", 16), bits("split_horizon", 8), bits("next_hop", 12), bits("label", 20), bits("control_word", 1), bits("flow_label", 1), bits("vid", 12)}},
	OutPWTagKept:     {name: "out_pw_tag_kept", params: []field{bits("circuit", 16), bits("split_horizon", 8), bits("next_hop", 12), bits("label", 20), bits("control_word", 1), bits("flow_label", 1), bits("vid", 12)}},
	TunnelUnlabelled: {name: "tunnel_unlabelled", params: []field{portField("port"), bits("src", 48), bits("dst", 48)}},
	TunnelLabelled:   {name: "tunnel_labelled", params: []field{portField("port"), bits("src", 48), bits("dst", 48), bits("label", 20)}},
	LimitLength:      {name: "limit_length", params: []field{bits("max_length", 16)}},
}

// CorePortKey is a key of the table core_port.
type CorePortKey struct {
	Port uint32
}

// Key packs k.
func (k CorePortKey) Key() Key {
	return CorePort.key(0, uint64(k.Port))
}

// CorePortKey unpacks a key of the table core_port.
func (k Key) CorePortKey() CorePortKey {
	return CorePortKey{uint32(k.field(0))}
}

// RouterMACKey is a key of the table router_mac.
type RouterMACKey struct {
	Port uint32
	MAC  ether.MAC
}

// Key packs k.
func (k RouterMACKey) Key() Key {
	return RouterMAC.key(0, uint64(k.Port), fromMAC(k.MAC))
}

// RouterMACKey unpacks a key of the table router_mac.
func (k Key) RouterMACKey() RouterMACKey {
	return RouterMACKey{uint32(k.field(0)), toMAC(k.field(1))}
}

// LSPKey is a key of the table lsp.
type LSPKey struct {
	Label mpls.Label
}

// Key packs k.
func (k LSPKey) Key() Key {
	return LSP.key(0, uint64(k.Label))
}

// LSPKey unpacks a key of the table lsp.
func (k Key) LSPKey() LSPKey {
	return LSPKey{mpls.Label(k.field(0))}
}

// PWKey is a key of the table pw.
type PWKey struct {
	Label mpls.Label
}

// Key packs k.
func (k PWKey) Key() Key {
	return PW.key(0, uint64(k.Label))
}

// PWKey unpacks a key of the table pw.
func (k Key) PWKey() PWKey {
	return PWKey{mpls.Label(k.field(0))}
}

// ACKey is a key of the table ac.
type ACKey struct {
	Port      uint32
	HasOuter  Ternary[bool]
	OuterTPID Ternary[ether.TPID]
	OuterVID  Ternary[ether.VLANID]
	HasInner  Ternary[bool]
	InnerVID  Ternary[ether.VLANID]
	Priority  uint8
}

// Key packs k.
func (k ACKey) Key() Key {
	return AC.key(k.Priority, uint64(k.Port),
		fromBool(k.HasOuter.Value), fromBool(k.HasOuter.Mask),
		uint64(k.OuterTPID.Value), uint64(k.OuterTPID.Mask),
		uint64(k.OuterVID.Value), uint64(k.OuterVID.Mask),
		fromBool(k.HasInner.Value), fromBool(k.HasInner.Mask),
		uint64(k.InnerVID.Value), uint64(k.InnerVID.Mask))
}

// CircuitKey is a key of the table circuit.
type CircuitKey struct {
	Circuit fib.CircuitID
}

// Key packs k.
func (k CircuitKey) Key() Key {
	return Circuit.key(0, uint64(k.Circuit))
}

// CircuitKey unpacks a key of the table circuit.
func (k Key) CircuitKey() CircuitKey {
	return CircuitKey{fib.CircuitID(k.field(0))}
}

// DestinationMACKey is a key of the table destination_mac.
type DestinationMACKey struct {
	VSI  fib.VSIID
	VLAN ether.VLANID
	MAC  ether.MAC
}

// Key packs k.
func (k DestinationMACKey) Key() Key {
	return DestinationMAC.key(0, uint64(k.VSI), uint64(k.VLAN), fromMAC(k.MAC))
}

// DestinationMACKey unpacks a key of the table destination_mac.
func (k Key) DestinationMACKey() DestinationMACKey {
	return DestinationMACKey{fib.VSIID(k.field(0)), ether.VLANID(k.field(1)), toMAC(k.field(2))}
}

// UnicastKey is a key of the table bridge_port.
type UnicastKey struct {
	VSI        fib.VSIID
	BridgePort fib.BridgePortID
	Epoch      fib.Epoch
}

// Key packs k.
func (k UnicastKey) Key() Key {
	return Unicast.key(0, uint64(k.VSI), uint64(k.BridgePort), uint64(k.Epoch))
}

// UnicastKey unpacks a key of the table bridge_port.
func (k Key) UnicastKey() UnicastKey {
	return UnicastKey{fib.VSIID(k.field(0)), fib.BridgePortID(k.field(1)), fib.Epoch(k.field(2))}
}

// SourceMACKey is a key of the table source_mac.
type SourceMACKey struct {
	VSI  fib.VSIID
	VLAN ether.VLANID
	MAC  ether.MAC
}

// Key packs k.
func (k SourceMACKey) Key() Key {
	return SourceMAC.key(0, uint64(k.VSI), uint64(k.VLAN), fromMAC(k.MAC))
}

// SourceMACKey unpacks a key of the table source_mac.
func (k Key) SourceMACKey() SourceMACKey {
	return SourceMACKey{fib.VSIID(k.field(0)), ether.VLANID(k.field(1)), toMAC(k.field(2))}
}

// NextHopKey is a key of the table next_hop.
type NextHopKey struct {
	NextHop fib.NextHopID
}

// Key packs k.
func (k NextHopKey) Key() Key {
	return NextHop.key(0, uint64(k.NextHop))
}

// NextHopKey unpacks a key of the table next_hop.
func (k Key) NextHopKey() NextHopKey {
	return NextHopKey{fib.NextHopID(k.field(0))}
}

// EgressKey is a key of the table egress_bridge_port.
type EgressKey struct {
	BridgePort fib.BridgePortID
}

// Key packs k.
func (k EgressKey) Key() Key {
	return Egress.key(0, uint64(k.BridgePort))
}

// EgressKey unpacks a key of the table egress_bridge_port.
func (k Key) EgressKey() EgressKey {
	return EgressKey{fib.BridgePortID(k.field(0))}
}

// TunnelKey is a key of the table tunnel.
type TunnelKey struct {
	NextHop fib.NextHopID
}

// Key packs k.
func (k TunnelKey) Key() Key {
	return Tunnel.key(0, uint64(k.NextHop))
}

// TunnelKey unpacks a key of the table tunnel.
func (k Key) TunnelKey() TunnelKey {
	return TunnelKey{fib.NextHopID(k.field(0))}
}

// CoreMTUKey is a key of the table core_mtu.
type CoreMTUKey struct {
	Port uint32
}

// Key packs k.
func (k CoreMTUKey) Key() Key {
	return CoreMTU.key(0, uint64(k.Port))
}

// CoreMTUKey unpacks a key of the table core_mtu.
func (k Key) CoreMTUKey() CoreMTUKey {
	return CoreMTUKey{uint32(k.field(0))}
}

// NoActionArgs is a call of the action NoAction.
type NoActionArgs struct{}

// Value packs the call.
func (NoActionArgs) Value() Value {
	return NoAction.with()
}

// WithoutMPLSArgs is a call of the action without_mpls.
type WithoutMPLSArgs struct{}

// Value packs the call.
func (WithoutMPLSArgs) Value() Value {
	return WithoutMPLS.with()
}

// LSPTerminateArgs is a call of the action lsp_terminate.
type LSPTerminateArgs struct{}

// Value packs the call.
func (LSPTerminateArgs) Value() Value {
	return LSPTerminate.with()
}

// LSPSwapArgs is a call of the action lsp_swap.
type LSPSwapArgs struct {
	NextHop fib.NextHopID
	Label   mpls.Label
}

// Value packs the call.
func (a LSPSwapArgs) Value() Value {
	return LSPSwap.with(uint64(a.NextHop), uint64(a.Label))
}

// LSPPopArgs is a call of the action lsp_pop.
type LSPPopArgs struct {
	NextHop fib.NextHopID
}

// Value packs the call.
func (a LSPPopArgs) Value() Value {
	return LSPPop.with(uint64(a.NextHop))
}

// PWRawArgs is a call of the action pw_raw.
type PWRawArgs struct {
	Circuit fib.CircuitID
}

// Value packs the call.
func (a PWRawArgs) Value() Value {
	return PWRaw.with(uint64(a.Circuit))
}

// PWTaggedArgs is a call of the action pw_tagged.
type PWTaggedArgs struct {
	Circuit fib.CircuitID
}

// Value packs the call.
func (a PWTaggedArgs) Value() Value {
	return PWTagged.with(uint64(a.Circuit))
}

// PWTagKeptArgs is a call of the action pw_tag_kept.
type PWTagKeptArgs struct {
	Circuit fib.CircuitID
}

// Value packs the call.
func (a PWTagKeptArgs) Value() Value {
	return PWTagKept.with(uint64(a.Circuit))
}

// ACKeepArgs is a call of the action ac_keep.
type ACKeepArgs struct {
	Circuit fib.CircuitID
}

// Value packs the call.
func (a ACKeepArgs) Value() Value {
	return ACKeep.with(uint64(a.Circuit))
}

// ACPopArgs is a call of the action ac_pop.
type ACPopArgs struct {
	Circuit fib.CircuitID
}

// Value packs the call.
func (a ACPopArgs) Value() Value {
	return ACPop.with(uint64(a.Circuit))
}

// ACPopTwoArgs is a call of the action ac_pop_two.
type ACPopTwoArgs struct {
	Circuit fib.CircuitID
}

// Value packs the call.
func (a ACPopTwoArgs) Value() Value {
	return ACPopTwo.with(uint64(a.Circuit))
}

// ACSwapArgs is a call of the action ac_swap.
type ACSwapArgs struct {
	Circuit fib.CircuitID
	TPID    ether.TPID
	VID     ether.VLANID
}

// Value packs the call.
func (a ACSwapArgs) Value() Value {
	return ACSwap.with(uint64(a.Circuit), uint64(a.TPID), uint64(a.VID))
}

// ACPushArgs is a call of the action ac_push.
type ACPushArgs struct {
	Circuit fib.CircuitID
	TPID    ether.TPID
	VID     ether.VLANID
}

// Value packs the call.
func (a ACPushArgs) Value() Value {
	return ACPush.with(uint64(a.Circuit), uint64(a.TPID), uint64(a.VID))
}

// JoinVSIArgs is a call of the action join_vsi.
type JoinVSIArgs struct {
	VSI            fib.VSIID
	BridgePort     fib.BridgePortID
	Epoch          fib.Epoch
	SplitHorizon   fib.SplitHorizonGroup
	Group          uint16
	MaxLength      uint16
	VLANMask       ether.VLANID
	ReportNew      bool
	ReportMoves    bool
	RefuseNew      bool
	UnknownUnicast bool
	StormControl   bool
	DropLinkLocal  bool
}

// Value packs the call.
func (a JoinVSIArgs) Value() Value {
	return JoinVSI.with(uint64(a.VSI), uint64(a.BridgePort), uint64(a.Epoch), uint64(a.SplitHorizon), uint64(a.Group), uint64(a.MaxLength), uint64(a.VLANMask), fromBool(a.ReportNew), fromBool(a.ReportMoves), fromBool(a.RefuseNew), fromBool(a.UnknownUnicast), fromBool(a.StormControl), fromBool(a.DropLinkLocal))
}

// DestinationKnownArgs is a call of the action destination_known.
type DestinationKnownArgs struct {
	BridgePort fib.BridgePortID
	Epoch      fib.Epoch
}

// Value packs the call.
func (a DestinationKnownArgs) Value() Value {
	return DestinationKnown.with(uint64(a.BridgePort), uint64(a.Epoch))
}

// ToPortArgs is a call of the action to_port.
type ToPortArgs struct {
	Port uint32
}

// Value packs the call.
func (a ToPortArgs) Value() Value {
	return ToPort.with(uint64(a.Port))
}

// ToNextHopArgs is a call of the action to_next_hop.
type ToNextHopArgs struct {
	NextHop fib.NextHopID
}

// Value packs the call.
func (a ToNextHopArgs) Value() Value {
	return ToNextHop.with(uint64(a.NextHop))
}

// SourceLearnedArgs is a call of the action source_learned.
type SourceLearnedArgs struct {
	BridgePort fib.BridgePortID
	Epoch      fib.Epoch
}

// Value packs the call.
func (a SourceLearnedArgs) Value() Value {
	return SourceLearned.with(uint64(a.BridgePort), uint64(a.Epoch))
}

// SourceStaticArgs is a call of the action source_static.
type SourceStaticArgs struct {
	BridgePort fib.BridgePortID
}

// Value packs the call.
func (a SourceStaticArgs) Value() Value {
	return SourceStatic.with(uint64(a.BridgePort))
}

// SetNextHopArgs is a call of the action set_next_hop.
type SetNextHopArgs struct {
	Port uint32
	Src  ether.MAC
	Dst  ether.MAC
}

// Value packs the call.
func (a SetNextHopArgs) Value() Value {
	return SetNextHop.with(uint64(a.Port), fromMAC(a.Src), fromMAC(a.Dst))
}

// OutACKeepArgs is a call of the action out_ac_keep.
type OutACKeepArgs struct {
	Circuit      fib.CircuitID
	SplitHorizon fib.SplitHorizonGroup
}

// Value packs the call.
func (a OutACKeepArgs) Value() Value {
	return OutACKeep.with(uint64(a.Circuit), uint64(a.SplitHorizon))
}

// OutACPopArgs is a call of the action out_ac_pop.
type OutACPopArgs struct {
	Circuit      fib.CircuitID
	SplitHorizon fib.SplitHorizonGroup
}

// Value packs the call.
func (a OutACPopArgs) Value() Value {
	return OutACPop.with(uint64(a.Circuit), uint64(a.SplitHorizon))
}

// OutACPopTwoArgs is a call of the action out_ac_pop_two.
type OutACPopTwoArgs struct {
	Circuit      fib.CircuitID
	SplitHorizon fib.SplitHorizonGroup
}

// Value packs the call.
func (a OutACPopTwoArgs) Value() Value {
	return OutACPopTwo.with(uint64(a.Circuit), uint64(a.SplitHorizon))
}

// OutACSwapArgs is a call of the action out_ac_swap.
type OutACSwapArgs struct {
	Circuit      fib.CircuitID
	SplitHorizon fib.SplitHorizonGroup
	TPID         ether.TPID
	VID          ether.VLANID
}

// Value packs the call.
func (a OutACSwapArgs) Value() Value {
	return OutACSwap.with(uint64(a.Circuit), uint64(a.SplitHorizon), uint64(a.TPID), uint64(a.VID))
}

// OutACPushArgs is a call of the action out_ac_push.
type OutACPushArgs struct {
	Circuit      fib.CircuitID
	SplitHorizon fib.SplitHorizonGroup
	TPID         ether.TPID
	VID          ether.VLANID
}

// Value packs the call.
func (a OutACPushArgs) Value() Value {
	return OutACPush.with(uint64(a.Circuit), uint64(a.SplitHorizon), uint64(a.TPID), uint64(a.VID))
}

// OutACPushTwoArgs is a call of the action out_ac_push_two.
type OutACPushTwoArgs struct {
	Circuit      fib.CircuitID
	SplitHorizon fib.SplitHorizonGroup
	TPID         ether.TPID
	VID          ether.VLANID
	InnerTPID    ether.TPID
	InnerVID     ether.VLANID
}

// Value packs the call.
func (a OutACPushTwoArgs) Value() Value {
	return OutACPushTwo.with(uint64(a.Circuit), uint64(a.SplitHorizon), uint64(a.TPID), uint64(a.VID), uint64(a.InnerTPID), uint64(a.InnerVID))
}

// OutPWRawArgs is a call of the action out_pw_raw.
type OutPWRawArgs struct {
	Circuit      fib.CircuitID
	SplitHorizon fib.SplitHorizonGroup
	NextHop      fib.NextHopID
	Label        mpls.Label
	ControlWord  bool
	FlowLabel    bool
}

// Value packs the call.
func (a OutPWRawArgs) Value() Value {
	return OutPWRaw.with(uint64(a.Circuit), uint64(a.SplitHorizon), uint64(a.NextHop), uint64(a.Label), fromBool(a.ControlWord), fromBool(a.FlowLabel))
}

// OutPWTaggedArgs is a call of the action out_pw_tagged.
type OutPWTaggedArgs struct {
	Circuit      fib.CircuitID
	SplitHorizon fib.SplitHorizonGroup
	NextHop      fib.NextHopID
	Label        mpls.Label
	ControlWord  bool
	FlowLabel    bool
	VID          ether.VLANID
}

// Value packs the call.
func (a OutPWTaggedArgs) Value() Value {
	return OutPWTagged.with(uint64(a.Circuit), uint64(a.SplitHorizon), uint64(a.NextHop), uint64(a.Label), fromBool(a.ControlWord), fromBool(a.FlowLabel), uint64(a.VID))
}

// OutPWTagKeptArgs is a call of the action out_pw_tag_kept.
type OutPWTagKeptArgs struct {
	Circuit      fib.CircuitID
	SplitHorizon fib.SplitHorizonGroup
	NextHop      fib.NextHopID
	Label        mpls.Label
	ControlWord  bool
	FlowLabel    bool
	VID          ether.VLANID
}

// Value packs the call.
func (a OutPWTagKeptArgs) Value() Value {
	return OutPWTagKept.with(uint64(a.Circuit), uint64(a.SplitHorizon), uint64(a.NextHop), uint64(a.Label), fromBool(a.ControlWord), fromBool(a.FlowLabel), uint64(a.VID))
}

// TunnelUnlabelledArgs is a call of the action tunnel_unlabelled.
type TunnelUnlabelledArgs struct {
	Port uint32
	Src  ether.MAC
	Dst  ether.MAC
}

// Value packs the call.
func (a TunnelUnlabelledArgs) Value() Value {
	return TunnelUnlabelled.with(uint64(a.Port), fromMAC(a.Src), fromMAC(a.Dst))
}

// TunnelLabelledArgs is a call of the action tunnel_labelled.
type TunnelLabelledArgs struct {
	Port  uint32
	Src   ether.MAC
	Dst   ether.MAC
	Label mpls.Label
}

// Value packs the call.
func (a TunnelLabelledArgs) Value() Value {
	return TunnelLabelled.with(uint64(a.Port), fromMAC(a.Src), fromMAC(a.Dst), uint64(a.Label))
}

// LimitLengthArgs is a call of the action limit_length.
type LimitLengthArgs struct {
	MaxLength uint16
}

// Value packs the call.
func (a LimitLengthArgs) Value() Value {
	return LimitLength.with(uint64(a.MaxLength))
}

// NextHop returns the argument next_hop, or zero if the action has none.
func (v Value) NextHop() fib.NextHopID { return fib.NextHopID(v.arg("next_hop")) }

// Label returns the argument label, or zero if the action has none.
func (v Value) Label() mpls.Label { return mpls.Label(v.arg("label")) }

// Circuit returns the argument circuit, or zero if the action has none.
func (v Value) Circuit() fib.CircuitID { return fib.CircuitID(v.arg("circuit")) }

// TPID returns the argument tpid, or zero if the action has none.
func (v Value) TPID() ether.TPID { return ether.TPID(v.arg("tpid")) }

// VID returns the argument vid, or zero if the action has none.
func (v Value) VID() ether.VLANID { return ether.VLANID(v.arg("vid")) }

// VSI returns the argument vsi, or zero if the action has none.
func (v Value) VSI() fib.VSIID { return fib.VSIID(v.arg("vsi")) }

// BridgePort returns the argument bridge_port, or zero if the action has none.
func (v Value) BridgePort() fib.BridgePortID { return fib.BridgePortID(v.arg("bridge_port")) }

// Epoch returns the argument epoch, or zero if the action has none.
func (v Value) Epoch() fib.Epoch { return fib.Epoch(v.arg("epoch")) }

// SplitHorizon returns the argument split_horizon, or zero if the action has none.
func (v Value) SplitHorizon() fib.SplitHorizonGroup {
	return fib.SplitHorizonGroup(v.arg("split_horizon"))
}

// Group returns the argument group, or zero if the action has none.
func (v Value) Group() uint16 { return uint16(v.arg("group")) }

// MaxLength returns the argument max_length, or zero if the action has none.
func (v Value) MaxLength() uint16 { return uint16(v.arg("max_length")) }

// VLANMask returns the argument vlan_mask, or zero if the action has none.
func (v Value) VLANMask() ether.VLANID { return ether.VLANID(v.arg("vlan_mask")) }

// ReportNew returns the argument report_new, or zero if the action has none.
func (v Value) ReportNew() bool { return toBool(v.arg("report_new")) }

// ReportMoves returns the argument report_moves, or zero if the action has none.
func (v Value) ReportMoves() bool { return toBool(v.arg("report_moves")) }

// RefuseNew returns the argument refuse_new, or zero if the action has none.
func (v Value) RefuseNew() bool { return toBool(v.arg("refuse_new")) }

// UnknownUnicast returns the argument unknown_unicast, or zero if the action has none.
func (v Value) UnknownUnicast() bool { return toBool(v.arg("unknown_unicast")) }

// StormControl returns the argument storm_control, or zero if the action has none.
func (v Value) StormControl() bool { return toBool(v.arg("storm_control")) }

// DropLinkLocal returns the argument drop_link_local, or zero if the action has none.
func (v Value) DropLinkLocal() bool { return toBool(v.arg("drop_link_local")) }

// Port returns the argument port, or zero if the action has none.
func (v Value) Port() uint32 { return uint32(v.arg("port")) }

// Src returns the argument src, or zero if the action has none.
func (v Value) Src() ether.MAC { return toMAC(v.arg("src")) }

// Dst returns the argument dst, or zero if the action has none.
func (v Value) Dst() ether.MAC { return toMAC(v.arg("dst")) }

// InnerTPID returns the argument inner_tpid, or zero if the action has none.
func (v Value) InnerTPID() ether.TPID { return ether.TPID(v.arg("inner_tpid")) }

// InnerVID returns the argument inner_vid, or zero if the action has none.
func (v Value) InnerVID() ether.VLANID { return ether.VLANID(v.arg("inner_vid")) }

// ControlWord returns the argument control_word, or zero if the action has none.
func (v Value) ControlWord() bool { return toBool(v.arg("control_word")) }

// FlowLabel returns the argument flow_label, or zero if the action has none.
func (v Value) FlowLabel() bool { return toBool(v.arg("flow_label")) }
