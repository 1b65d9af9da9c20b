// Code generated from p4src/bmv2/p4info.txtpb by `make p4`. DO NOT EDIT.

package entry

import (
	"net/netip"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// The match-action tables.
const (
	PortTrap Table = iota
	Member
	CorePort
	RouterMAC
	LSP
	TunnelEnd
	PW
	TunnelPW
	AC
	Circuit
	DestinationMAC
	Unicast
	CircuitTrap
	Snooping
	MulticastGroup
	SourceMAC
	OAM
	NextHop
	Path
	LSPPath
	Bucket
	EgressMember
	EgressBucket
	Egress
	Tunnel
	EgressPath
	MixedPort
	CoreMTU
	numMatchTables
)

// The actions that an entry may have.
const (
	unknownAction Action = iota
	Trap
	MemberOf
	NoAction
	WithoutMPLS
	Subinterface
	LSPTerminate
	LSPSwap
	LSPPop
	LSPMultipath
	FromPeer
	PWRaw
	PWTagged
	PWTagKept
	PeerLabel
	ACKeep
	ACPop
	ACPopTwo
	ACSwap
	ACPush
	JoinVSI
	DestinationKnown
	ToPort
	ToNextHop
	TrapCircuit
	FloodTo
	ReplicateTo
	SourceLearned
	SourceStatic
	OAMPunt
	SetNextHop
	UsePath
	PathSwap
	PathPop
	UseMember
	OutMemberOf
	OutMember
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
	TunnelGRE
	TunnelUDP
	OutPath
	GuardCoreVLANs
	LimitLength
	LimitSubinterface
	numProgramActions
)

var matchTableSpecs = [numMatchTables]tableSpec{
	PortTrap: {
		name:    "port_trap",
		key:     []field{portField("port"), bits("vlan", 12), bits("mac", 48)},
		actions: []Action{Trap},
	},
	Member: {
		name:    "member",
		key:     []field{portField("port")},
		actions: []Action{MemberOf},
	},
	CorePort: {
		name:    "core_port",
		key:     []field{portField("port"), bits("vlan", 12)},
		actions: []Action{NoAction, WithoutMPLS, Subinterface},
	},
	RouterMAC: {
		name:    "router_mac",
		key:     []field{portField("port"), bits("vlan", 12), bits("mac", 48)},
		actions: []Action{NoAction},
	},
	LSP: {
		name:    "lsp",
		key:     []field{bits("label", 20)},
		actions: []Action{LSPTerminate, LSPSwap, LSPPop, LSPMultipath},
	},
	TunnelEnd: {
		name:    "tunnel_end",
		key:     []field{bits("local_ip", 32), bits("peer_ip", 32), bits("protocol", 8)},
		actions: []Action{FromPeer},
	},
	PW: {
		name:    "pw",
		key:     []field{bits("label", 20)},
		actions: []Action{PWRaw, PWTagged, PWTagKept},
	},
	TunnelPW: {
		name:    "tunnel_pw",
		key:     []field{bits("label", 20), bits("peer_ip", 32)},
		actions: []Action{PeerLabel},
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
	CircuitTrap: {
		name:    "circuit_trap",
		key:     []field{bits("circuit", 16), bits("mac", 48)},
		actions: []Action{TrapCircuit},
	},
	Snooping: {
		name:    "snooping",
		key:     []field{bits("vsi", 12), bits("ipv6", 1), bits("message", 2)},
		actions: []Action{FloodTo},
	},
	MulticastGroup: {
		name:    "multicast_group",
		key:     []field{bits("vsi", 12), bits("vlan", 12), bits("ipv6", 1), bits("address", 32)},
		actions: []Action{ReplicateTo},
	},
	SourceMAC: {
		name:    "source_mac",
		key:     []field{bits("vsi", 12), bits("vlan", 12), bits("mac", 48)},
		actions: []Action{SourceLearned, SourceStatic},
	},
	OAM: {
		name:    "oam",
		key:     []field{bits("punt_class", 4)},
		actions: []Action{OAMPunt},
	},
	NextHop: {
		name:    "next_hop",
		key:     []field{bits("next_hop", 12)},
		actions: []Action{SetNextHop},
	},
	Path: {
		name:    "path",
		key:     []field{bits("next_hop", 12), bits("bucket", 6)},
		actions: []Action{UsePath},
	},
	LSPPath: {
		name:    "lsp_path",
		key:     []field{bits("label", 20), bits("next_hop", 12)},
		actions: []Action{PathSwap, PathPop},
	},
	Bucket: {
		name:    "bucket",
		key:     []field{portField("port"), bits("bucket", 6)},
		actions: []Action{UseMember},
	},
	EgressMember: {
		name:    "egress_member",
		key:     []field{portField("port")},
		actions: []Action{OutMemberOf},
	},
	EgressBucket: {
		name:    "egress_bucket",
		key:     []field{portField("port"), bits("bucket", 6)},
		actions: []Action{OutMember},
	},
	Egress: {
		name:    "egress_bridge_port",
		key:     []field{bits("bridge_port", 16)},
		actions: []Action{OutACKeep, OutACPop, OutACPopTwo, OutACSwap, OutACPush, OutACPushTwo, OutPWRaw, OutPWTagged, OutPWTagKept},
	},
	Tunnel: {
		name:    "tunnel",
		key:     []field{bits("next_hop", 12)},
		actions: []Action{TunnelUnlabelled, TunnelLabelled, TunnelGRE, TunnelUDP},
	},
	EgressPath: {
		name:    "egress_path",
		key:     []field{bits("next_hop", 12), bits("bucket", 6)},
		actions: []Action{OutPath},
	},
	MixedPort: {
		name:    "mixed_port",
		key:     []field{portField("port")},
		actions: []Action{GuardCoreVLANs},
	},
	CoreMTU: {
		name:    "core_mtu",
		key:     []field{portField("port"), bits("vlan", 12)},
		actions: []Action{LimitLength, LimitSubinterface},
	},
}

var programActionSpecs = [numProgramActions]actionSpec{
	unknownAction:     {name: "unknown"},
	Trap:              {name: "trap", params: []field{bits("punt_class", 4)}},
	MemberOf:          {name: "member_of", params: []field{portField("port"), bits("collecting", 1)}},
	NoAction:          {name: "NoAction"},
	WithoutMPLS:       {name: "without_mpls"},
	Subinterface:      {name: "subinterface", params: []field{bits("link", 9), bits("no_mpls", 1)}},
	LSPTerminate:      {name: "lsp_terminate"},
	LSPSwap:           {name: "lsp_swap", params: []field{bits("next_hop", 12), bits("label", 20)}},
	LSPPop:            {name: "lsp_pop", params: []field{bits("next_hop", 12)}},
	LSPMultipath:      {name: "lsp_multipath", params: []field{bits("next_hop", 12)}},
	FromPeer:          {name: "from_peer"},
	PWRaw:             {name: "pw_raw", params: []field{bits("circuit", 16)}},
	PWTagged:          {name: "pw_tagged", params: []field{bits("circuit", 16)}},
	PWTagKept:         {name: "pw_tag_kept", params: []field{bits("circuit", 16)}},
	PeerLabel:         {name: "peer_label"},
	ACKeep:            {name: "ac_keep", params: []field{bits("circuit", 16)}},
	ACPop:             {name: "ac_pop", params: []field{bits("circuit", 16)}},
	ACPopTwo:          {name: "ac_pop_two", params: []field{bits("circuit", 16)}},
	ACSwap:            {name: "ac_swap", params: []field{bits("circuit", 16), bits("tpid", 16), bits("vid", 12)}},
	ACPush:            {name: "ac_push", params: []field{bits("circuit", 16), bits("tpid", 16), bits("vid", 12)}},
	JoinVSI:           {name: "join_vsi", params: []field{bits("vsi", 12), bits("bridge_port", 16), bits("epoch", 8), bits("split_horizon", 8), bits("group", 16), bits("max_length", 16), bits("vlan_mask", 12), bits("report_new", 1), bits("report_moves", 1), bits("refuse_new", 1), bits("unknown_unicast", 1), bits("storm_control", 1), bits("drop_link_local", 1)}},
	DestinationKnown:  {name: "destination_known", params: []field{bits("bridge_port", 16), bits("epoch", 8)}},
	ToPort:            {name: "to_port", params: []field{portField("port")}},
	ToNextHop:         {name: "to_next_hop", params: []field{bits("next_hop", 12)}},
	TrapCircuit:       {name: "trap_circuit"},
	FloodTo:           {name: "flood_to", params: []field{bits("group", 16)}},
	ReplicateTo:       {name: "replicate_to", params: []field{bits("group", 16)}},
	SourceLearned:     {name: "source_learned", params: []field{bits("bridge_port", 16), bits("epoch", 8)}},
	SourceStatic:      {name: "source_static", params: []field{bits("bridge_port", 16)}},
	OAMPunt:           {name: "oam_punt"},
	SetNextHop:        {name: "set_next_hop", params: []field{portField("port"), bits("src", 48), bits("dst", 48), bits("vlan", 12)}},
	UsePath:           {name: "use_path", params: []field{bits("next_hop", 12)}},
	PathSwap:          {name: "path_swap", params: []field{bits("label", 20)}},
	PathPop:           {name: "path_pop"},
	UseMember:         {name: "use_member", params: []field{bits("member_port", 9)}},
	OutMemberOf:       {name: "out_member_of", params: []field{portField("port")}},
	OutMember:         {name: "out_member", params: []field{bits("member_port", 9)}},
	OutACKeep:         {name: "out_ac_keep", params: []field{bits("circuit", 16), bits("split_horizon", 8)}},
	OutACPop:          {name: "out_ac_pop", params: []field{bits("circuit", 16), bits("split_horizon", 8)}},
	OutACPopTwo:       {name: "out_ac_pop_two", params: []field{bits("circuit", 16), bits("split_horizon", 8)}},
	OutACSwap:         {name: "out_ac_swap", params: []field{bits("circuit", 16), bits("split_horizon", 8), bits("tpid", 16), bits("vid", 12)}},
	OutACPush:         {name: "out_ac_push", params: []field{bits("circuit", 16), bits("split_horizon", 8), bits("tpid", 16), bits("vid", 12)}},
	OutACPushTwo:      {name: "out_ac_push_two", params: []field{bits("circuit", 16), bits("split_horizon", 8), bits("tpid", 16), bits("vid", 12), bits("inner_tpid", 16), bits("inner_vid", 12)}},
	OutPWRaw:          {name: "out_pw_raw", params: []field{bits("circuit", 16), bits("split_horizon", 8), bits("next_hop", 12), bits("label", 20), bits("control_word", 1), bits("flow_label", 1)}},
	OutPWTagged:       {name: "out_pw_tagged", params: []field{bits("circuit", 16), bits("split_horizon", 8), bits("next_hop", 12), bits("label", 20), bits("control_word", 1), bits("flow_label", 1), bits("vid", 12)}},
	OutPWTagKept:      {name: "out_pw_tag_kept", params: []field{bits("circuit", 16), bits("split_horizon", 8), bits("next_hop", 12), bits("label", 20), bits("control_word", 1), bits("flow_label", 1), bits("vid", 12)}},
	TunnelUnlabelled:  {name: "tunnel_unlabelled", params: []field{portField("port"), bits("src", 48), bits("dst", 48), bits("vlan", 12)}},
	TunnelLabelled:    {name: "tunnel_labelled", params: []field{portField("port"), bits("src", 48), bits("dst", 48), bits("label", 20), bits("vlan", 12)}},
	TunnelGRE:         {name: "tunnel_gre", params: []field{portField("port"), bits("src", 48), bits("dst", 48), bits("vlan", 12), bits("src_ip", 32), bits("dst_ip", 32)}},
	TunnelUDP:         {name: "tunnel_udp", params: []field{portField("port"), bits("src", 48), bits("dst", 48), bits("vlan", 12), bits("src_ip", 32), bits("dst_ip", 32)}},
	OutPath:           {name: "out_path", params: []field{bits("next_hop", 12)}},
	GuardCoreVLANs:    {name: "guard_core_vlans"},
	LimitLength:       {name: "limit_length", params: []field{bits("max_length", 16)}},
	LimitSubinterface: {name: "limit_subinterface", params: []field{bits("max_length", 16), bits("link", 9)}},
}

// PortTrapKey is a key of the table port_trap.
type PortTrapKey struct {
	Port uint32
	VLAN ether.VLANID
	MAC  ether.MAC
}

// Key packs k.
func (k PortTrapKey) Key() Key {
	return PortTrap.key(0, uint64(k.Port), uint64(k.VLAN), fromMAC(k.MAC))
}

// PortTrapKey unpacks a key of the table port_trap.
func (k Key) PortTrapKey() PortTrapKey {
	return PortTrapKey{uint32(k.field(0)), ether.VLANID(k.field(1)), toMAC(k.field(2))}
}

// MemberKey is a key of the table member.
type MemberKey struct {
	Port uint32
}

// Key packs k.
func (k MemberKey) Key() Key {
	return Member.key(0, uint64(k.Port))
}

// MemberKey unpacks a key of the table member.
func (k Key) MemberKey() MemberKey {
	return MemberKey{uint32(k.field(0))}
}

// CorePortKey is a key of the table core_port.
type CorePortKey struct {
	Port uint32
	VLAN ether.VLANID
}

// Key packs k.
func (k CorePortKey) Key() Key {
	return CorePort.key(0, uint64(k.Port), uint64(k.VLAN))
}

// CorePortKey unpacks a key of the table core_port.
func (k Key) CorePortKey() CorePortKey {
	return CorePortKey{uint32(k.field(0)), ether.VLANID(k.field(1))}
}

// RouterMACKey is a key of the table router_mac.
type RouterMACKey struct {
	Port uint32
	VLAN ether.VLANID
	MAC  ether.MAC
}

// Key packs k.
func (k RouterMACKey) Key() Key {
	return RouterMAC.key(0, uint64(k.Port), uint64(k.VLAN), fromMAC(k.MAC))
}

// RouterMACKey unpacks a key of the table router_mac.
func (k Key) RouterMACKey() RouterMACKey {
	return RouterMACKey{uint32(k.field(0)), ether.VLANID(k.field(1)), toMAC(k.field(2))}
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

// TunnelEndKey is a key of the table tunnel_end.
type TunnelEndKey struct {
	LocalIP  netip.Addr
	PeerIP   netip.Addr
	Protocol uint8
}

// Key packs k.
func (k TunnelEndKey) Key() Key {
	return TunnelEnd.key(0, fromAddr(k.LocalIP), fromAddr(k.PeerIP), uint64(k.Protocol))
}

// TunnelEndKey unpacks a key of the table tunnel_end.
func (k Key) TunnelEndKey() TunnelEndKey {
	return TunnelEndKey{toAddr(k.field(0)), toAddr(k.field(1)), uint8(k.field(2))}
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

// TunnelPWKey is a key of the table tunnel_pw.
type TunnelPWKey struct {
	Label  mpls.Label
	PeerIP netip.Addr
}

// Key packs k.
func (k TunnelPWKey) Key() Key {
	return TunnelPW.key(0, uint64(k.Label), fromAddr(k.PeerIP))
}

// TunnelPWKey unpacks a key of the table tunnel_pw.
func (k Key) TunnelPWKey() TunnelPWKey {
	return TunnelPWKey{mpls.Label(k.field(0)), toAddr(k.field(1))}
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

// CircuitTrapKey is a key of the table circuit_trap.
type CircuitTrapKey struct {
	Circuit fib.CircuitID
	MAC     ether.MAC
}

// Key packs k.
func (k CircuitTrapKey) Key() Key {
	return CircuitTrap.key(0, uint64(k.Circuit), fromMAC(k.MAC))
}

// CircuitTrapKey unpacks a key of the table circuit_trap.
func (k Key) CircuitTrapKey() CircuitTrapKey {
	return CircuitTrapKey{fib.CircuitID(k.field(0)), toMAC(k.field(1))}
}

// SnoopingKey is a key of the table snooping.
type SnoopingKey struct {
	VSI     fib.VSIID
	IPv6    bool
	Message uint8
}

// Key packs k.
func (k SnoopingKey) Key() Key {
	return Snooping.key(0, uint64(k.VSI), fromBool(k.IPv6), uint64(k.Message))
}

// SnoopingKey unpacks a key of the table snooping.
func (k Key) SnoopingKey() SnoopingKey {
	return SnoopingKey{fib.VSIID(k.field(0)), toBool(k.field(1)), uint8(k.field(2))}
}

// MulticastGroupKey is a key of the table multicast_group.
type MulticastGroupKey struct {
	VSI     fib.VSIID
	VLAN    ether.VLANID
	IPv6    bool
	Address uint32
}

// Key packs k.
func (k MulticastGroupKey) Key() Key {
	return MulticastGroup.key(0, uint64(k.VSI), uint64(k.VLAN), fromBool(k.IPv6), uint64(k.Address))
}

// MulticastGroupKey unpacks a key of the table multicast_group.
func (k Key) MulticastGroupKey() MulticastGroupKey {
	return MulticastGroupKey{fib.VSIID(k.field(0)), ether.VLANID(k.field(1)), toBool(k.field(2)), uint32(k.field(3))}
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

// OAMKey is a key of the table oam.
type OAMKey struct {
	PuntClass PuntClass
}

// Key packs k.
func (k OAMKey) Key() Key {
	return OAM.key(0, uint64(k.PuntClass))
}

// OAMKey unpacks a key of the table oam.
func (k Key) OAMKey() OAMKey {
	return OAMKey{PuntClass(k.field(0))}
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

// PathKey is a key of the table path.
type PathKey struct {
	NextHop fib.NextHopID
	Bucket  uint8
}

// Key packs k.
func (k PathKey) Key() Key {
	return Path.key(0, uint64(k.NextHop), uint64(k.Bucket))
}

// PathKey unpacks a key of the table path.
func (k Key) PathKey() PathKey {
	return PathKey{fib.NextHopID(k.field(0)), uint8(k.field(1))}
}

// LSPPathKey is a key of the table lsp_path.
type LSPPathKey struct {
	Label   mpls.Label
	NextHop fib.NextHopID
}

// Key packs k.
func (k LSPPathKey) Key() Key {
	return LSPPath.key(0, uint64(k.Label), uint64(k.NextHop))
}

// LSPPathKey unpacks a key of the table lsp_path.
func (k Key) LSPPathKey() LSPPathKey {
	return LSPPathKey{mpls.Label(k.field(0)), fib.NextHopID(k.field(1))}
}

// BucketKey is a key of the table bucket.
type BucketKey struct {
	Port   uint32
	Bucket uint8
}

// Key packs k.
func (k BucketKey) Key() Key {
	return Bucket.key(0, uint64(k.Port), uint64(k.Bucket))
}

// BucketKey unpacks a key of the table bucket.
func (k Key) BucketKey() BucketKey {
	return BucketKey{uint32(k.field(0)), uint8(k.field(1))}
}

// EgressMemberKey is a key of the table egress_member.
type EgressMemberKey struct {
	Port uint32
}

// Key packs k.
func (k EgressMemberKey) Key() Key {
	return EgressMember.key(0, uint64(k.Port))
}

// EgressMemberKey unpacks a key of the table egress_member.
func (k Key) EgressMemberKey() EgressMemberKey {
	return EgressMemberKey{uint32(k.field(0))}
}

// EgressBucketKey is a key of the table egress_bucket.
type EgressBucketKey struct {
	Port   uint32
	Bucket uint8
}

// Key packs k.
func (k EgressBucketKey) Key() Key {
	return EgressBucket.key(0, uint64(k.Port), uint64(k.Bucket))
}

// EgressBucketKey unpacks a key of the table egress_bucket.
func (k Key) EgressBucketKey() EgressBucketKey {
	return EgressBucketKey{uint32(k.field(0)), uint8(k.field(1))}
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

// EgressPathKey is a key of the table egress_path.
type EgressPathKey struct {
	NextHop fib.NextHopID
	Bucket  uint8
}

// Key packs k.
func (k EgressPathKey) Key() Key {
	return EgressPath.key(0, uint64(k.NextHop), uint64(k.Bucket))
}

// EgressPathKey unpacks a key of the table egress_path.
func (k Key) EgressPathKey() EgressPathKey {
	return EgressPathKey{fib.NextHopID(k.field(0)), uint8(k.field(1))}
}

// MixedPortKey is a key of the table mixed_port.
type MixedPortKey struct {
	Port uint32
}

// Key packs k.
func (k MixedPortKey) Key() Key {
	return MixedPort.key(0, uint64(k.Port))
}

// MixedPortKey unpacks a key of the table mixed_port.
func (k Key) MixedPortKey() MixedPortKey {
	return MixedPortKey{uint32(k.field(0))}
}

// CoreMTUKey is a key of the table core_mtu.
type CoreMTUKey struct {
	Port uint32
	VLAN ether.VLANID
}

// Key packs k.
func (k CoreMTUKey) Key() Key {
	return CoreMTU.key(0, uint64(k.Port), uint64(k.VLAN))
}

// CoreMTUKey unpacks a key of the table core_mtu.
func (k Key) CoreMTUKey() CoreMTUKey {
	return CoreMTUKey{uint32(k.field(0)), ether.VLANID(k.field(1))}
}

// TrapArgs is a call of the action trap.
type TrapArgs struct {
	PuntClass PuntClass
}

// Value packs the call.
func (a TrapArgs) Value() Value {
	return Trap.with(uint64(a.PuntClass))
}

// MemberOfArgs is a call of the action member_of.
type MemberOfArgs struct {
	Port       uint32
	Collecting bool
}

// Value packs the call.
func (a MemberOfArgs) Value() Value {
	return MemberOf.with(uint64(a.Port), fromBool(a.Collecting))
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

// SubinterfaceArgs is a call of the action subinterface.
type SubinterfaceArgs struct {
	Link   uint16
	NoMPLS bool
}

// Value packs the call.
func (a SubinterfaceArgs) Value() Value {
	return Subinterface.with(uint64(a.Link), fromBool(a.NoMPLS))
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

// LSPMultipathArgs is a call of the action lsp_multipath.
type LSPMultipathArgs struct {
	NextHop fib.NextHopID
}

// Value packs the call.
func (a LSPMultipathArgs) Value() Value {
	return LSPMultipath.with(uint64(a.NextHop))
}

// FromPeerArgs is a call of the action from_peer.
type FromPeerArgs struct{}

// Value packs the call.
func (FromPeerArgs) Value() Value {
	return FromPeer.with()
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

// PeerLabelArgs is a call of the action peer_label.
type PeerLabelArgs struct{}

// Value packs the call.
func (PeerLabelArgs) Value() Value {
	return PeerLabel.with()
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

// TrapCircuitArgs is a call of the action trap_circuit.
type TrapCircuitArgs struct{}

// Value packs the call.
func (TrapCircuitArgs) Value() Value {
	return TrapCircuit.with()
}

// FloodToArgs is a call of the action flood_to.
type FloodToArgs struct {
	Group uint16
}

// Value packs the call.
func (a FloodToArgs) Value() Value {
	return FloodTo.with(uint64(a.Group))
}

// ReplicateToArgs is a call of the action replicate_to.
type ReplicateToArgs struct {
	Group uint16
}

// Value packs the call.
func (a ReplicateToArgs) Value() Value {
	return ReplicateTo.with(uint64(a.Group))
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

// OAMPuntArgs is a call of the action oam_punt.
type OAMPuntArgs struct{}

// Value packs the call.
func (OAMPuntArgs) Value() Value {
	return OAMPunt.with()
}

// SetNextHopArgs is a call of the action set_next_hop.
type SetNextHopArgs struct {
	Port uint32
	Src  ether.MAC
	Dst  ether.MAC
	VLAN ether.VLANID
}

// Value packs the call.
func (a SetNextHopArgs) Value() Value {
	return SetNextHop.with(uint64(a.Port), fromMAC(a.Src), fromMAC(a.Dst), uint64(a.VLAN))
}

// UsePathArgs is a call of the action use_path.
type UsePathArgs struct {
	NextHop fib.NextHopID
}

// Value packs the call.
func (a UsePathArgs) Value() Value {
	return UsePath.with(uint64(a.NextHop))
}

// PathSwapArgs is a call of the action path_swap.
type PathSwapArgs struct {
	Label mpls.Label
}

// Value packs the call.
func (a PathSwapArgs) Value() Value {
	return PathSwap.with(uint64(a.Label))
}

// PathPopArgs is a call of the action path_pop.
type PathPopArgs struct{}

// Value packs the call.
func (PathPopArgs) Value() Value {
	return PathPop.with()
}

// UseMemberArgs is a call of the action use_member.
type UseMemberArgs struct {
	MemberPort uint32
}

// Value packs the call.
func (a UseMemberArgs) Value() Value {
	return UseMember.with(uint64(a.MemberPort))
}

// OutMemberOfArgs is a call of the action out_member_of.
type OutMemberOfArgs struct {
	Port uint32
}

// Value packs the call.
func (a OutMemberOfArgs) Value() Value {
	return OutMemberOf.with(uint64(a.Port))
}

// OutMemberArgs is a call of the action out_member.
type OutMemberArgs struct {
	MemberPort uint32
}

// Value packs the call.
func (a OutMemberArgs) Value() Value {
	return OutMember.with(uint64(a.MemberPort))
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
	VLAN ether.VLANID
}

// Value packs the call.
func (a TunnelUnlabelledArgs) Value() Value {
	return TunnelUnlabelled.with(uint64(a.Port), fromMAC(a.Src), fromMAC(a.Dst), uint64(a.VLAN))
}

// TunnelLabelledArgs is a call of the action tunnel_labelled.
type TunnelLabelledArgs struct {
	Port  uint32
	Src   ether.MAC
	Dst   ether.MAC
	Label mpls.Label
	VLAN  ether.VLANID
}

// Value packs the call.
func (a TunnelLabelledArgs) Value() Value {
	return TunnelLabelled.with(uint64(a.Port), fromMAC(a.Src), fromMAC(a.Dst), uint64(a.Label), uint64(a.VLAN))
}

// TunnelGREArgs is a call of the action tunnel_gre.
type TunnelGREArgs struct {
	Port  uint32
	Src   ether.MAC
	Dst   ether.MAC
	VLAN  ether.VLANID
	SrcIP netip.Addr
	DstIP netip.Addr
}

// Value packs the call.
func (a TunnelGREArgs) Value() Value {
	return TunnelGRE.with(uint64(a.Port), fromMAC(a.Src), fromMAC(a.Dst), uint64(a.VLAN), fromAddr(a.SrcIP), fromAddr(a.DstIP))
}

// TunnelUDPArgs is a call of the action tunnel_udp.
type TunnelUDPArgs struct {
	Port  uint32
	Src   ether.MAC
	Dst   ether.MAC
	VLAN  ether.VLANID
	SrcIP netip.Addr
	DstIP netip.Addr
}

// Value packs the call.
func (a TunnelUDPArgs) Value() Value {
	return TunnelUDP.with(uint64(a.Port), fromMAC(a.Src), fromMAC(a.Dst), uint64(a.VLAN), fromAddr(a.SrcIP), fromAddr(a.DstIP))
}

// OutPathArgs is a call of the action out_path.
type OutPathArgs struct {
	NextHop fib.NextHopID
}

// Value packs the call.
func (a OutPathArgs) Value() Value {
	return OutPath.with(uint64(a.NextHop))
}

// GuardCoreVLANsArgs is a call of the action guard_core_vlans.
type GuardCoreVLANsArgs struct{}

// Value packs the call.
func (GuardCoreVLANsArgs) Value() Value {
	return GuardCoreVLANs.with()
}

// LimitLengthArgs is a call of the action limit_length.
type LimitLengthArgs struct {
	MaxLength uint16
}

// Value packs the call.
func (a LimitLengthArgs) Value() Value {
	return LimitLength.with(uint64(a.MaxLength))
}

// LimitSubinterfaceArgs is a call of the action limit_subinterface.
type LimitSubinterfaceArgs struct {
	MaxLength uint16
	Link      uint16
}

// Value packs the call.
func (a LimitSubinterfaceArgs) Value() Value {
	return LimitSubinterface.with(uint64(a.MaxLength), uint64(a.Link))
}

// PuntClass returns the argument punt_class, or zero if the action has none.
func (v Value) PuntClass() PuntClass { return PuntClass(v.arg("punt_class")) }

// Port returns the argument port, or zero if the action has none.
func (v Value) Port() uint32 { return uint32(v.arg("port")) }

// Collecting returns the argument collecting, or zero if the action has none.
func (v Value) Collecting() bool { return toBool(v.arg("collecting")) }

// Link returns the argument link, or zero if the action has none.
func (v Value) Link() uint16 { return uint16(v.arg("link")) }

// NoMPLS returns the argument no_mpls, or zero if the action has none.
func (v Value) NoMPLS() bool { return toBool(v.arg("no_mpls")) }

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

// Src returns the argument src, or zero if the action has none.
func (v Value) Src() ether.MAC { return toMAC(v.arg("src")) }

// Dst returns the argument dst, or zero if the action has none.
func (v Value) Dst() ether.MAC { return toMAC(v.arg("dst")) }

// VLAN returns the argument vlan, or zero if the action has none.
func (v Value) VLAN() ether.VLANID { return ether.VLANID(v.arg("vlan")) }

// MemberPort returns the argument member_port, or zero if the action has none.
func (v Value) MemberPort() uint32 { return uint32(v.arg("member_port")) }

// InnerTPID returns the argument inner_tpid, or zero if the action has none.
func (v Value) InnerTPID() ether.TPID { return ether.TPID(v.arg("inner_tpid")) }

// InnerVID returns the argument inner_vid, or zero if the action has none.
func (v Value) InnerVID() ether.VLANID { return ether.VLANID(v.arg("inner_vid")) }

// ControlWord returns the argument control_word, or zero if the action has none.
func (v Value) ControlWord() bool { return toBool(v.arg("control_word")) }

// FlowLabel returns the argument flow_label, or zero if the action has none.
func (v Value) FlowLabel() bool { return toBool(v.arg("flow_label")) }

// SrcIP returns the argument src_ip, or zero if the action has none.
func (v Value) SrcIP() netip.Addr { return toAddr(v.arg("src_ip")) }

// DstIP returns the argument dst_ip, or zero if the action has none.
func (v Value) DstIP() netip.Addr { return toAddr(v.arg("dst_ip")) }
