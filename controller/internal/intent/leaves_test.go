package intent

import (
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/mpls"
	"github.com/p4vpls/p4vpls/internal/yangtree"
)

const sec, msec = time.Second, time.Millisecond

// baseValues is what base means, with a handle on each part.
type baseValues struct {
	Change
	blue     *Service
	ac, mesh *ConnectionPoint
	pw       *PW
	ldp      *LDP
}

func newBaseValues() baseValues {
	pw := &PW{Peer: ip("192.0.2.2"), ID: 100}
	blue := &Service{Name: "blue", MTU: 1500, FDB: FDB{Learning: true, AgingTime: 300 * sec}, Points: []ConnectionPoint{
		{ID: "ac", Revert: true, Endpoints: []Endpoint{{ID: "e", AC: &SubinterfaceID{"ac0", 0}}}},
		{ID: "pw", Revert: true, Group: 1, Endpoints: []Endpoint{{ID: "e", PW: pw}}},
	}}
	router := &Router{Name: "default", LDP: LDP{
		LSRID: ip("192.0.2.1"), Targeted: Hello{15 * sec, 45 * sec}, KeepAlive: 180 * sec, GTSM: true,
		GracefulRestart: LDPGracefulRestart{Reconnect: 120 * sec, Recovery: 120 * sec, ForwardingHold: 120 * sec},
	}}
	return baseValues{Change{
		Interfaces: map[string]*Interface{
			"lo": {Name: "lo", Role: Loopback, Enabled: true, Addresses: prefixes("192.0.2.1/32")},
			"core0": {Name: "core0", Role: Core, Port: 1, Enabled: true, Addresses: prefixes("198.51.100.1/24"), Links: []CoreLink{
				{Name: "core0", ID: fib.CoreLinkID{Port: 1}, Enabled: true, Addresses: prefixes("198.51.100.1/24")},
			}},
			"ac0": {Name: "ac0", Port: 2, Enabled: true},
		},
		Subinterfaces: map[SubinterfaceID]*Subinterface{{"ac0", 0}: {Enabled: true, Attachment: fib.Attachment{Port: 2}}},
		Services:      map[string]*Service{"blue": blue},
		Router:        router,
	}, blue, &blue.Points[0], &blue.Points[1], pw, &router.LDP}
}

func prefixes(text string) []netip.Prefix { return []netip.Prefix{netip.MustParsePrefix(text)} }

// ranges takes pairs of low and high.
func ranges(ids ...ether.VLANID) (r []fib.VLANRange) {
	for pair := range slices.Chunk(ids, 2) {
		r = append(r, fib.VLANRange{Low: pair[0], High: pair[1]})
	}
	return r
}

// sub adds subinterface 1 of ac0, on which $VLAN works.
func (v baseValues) sub(outer, inner []fib.VLANRange) *Subinterface {
	sub := &Subinterface{Enabled: true, Attachment: fib.Attachment{Port: 2, Match: fib.VLANMatch{TPID: 0x8100, Outer: outer, Inner: inner}}}
	v.Subinterfaces[SubinterfaceID{"ac0", 1}] = sub
	return sub
}

// route adds what oneRoute does.
func (v baseValues) route() {
	v.Router.StaticRoutes = []StaticRoute{{Prefix: prefixes("192.0.2.0/24")[0], NextHops: []NextHop{{Address: ip("198.51.100.2"), Preference: 1}}}}
}

// bgp adds what withBGP does.
func (v baseValues) bgp() *BGPNeighbor {
	v.Router.BGP = &BGP{
		Protocol: "b", AS: 65000, RouterID: ip("192.0.2.1"), GracefulRestart: BGPGracefulRestart{RestartTime: 120 * sec},
		Neighbors: []BGPNeighbor{{Address: ip("192.0.2.9"), AS: 65000, Enabled: true, Hold: 90 * sec, KeepAlive: 30 * sec, ConnectRetry: 30 * sec}},
	}
	return &v.Router.BGP.Neighbors[0]
}

// site adds what withSite does.
func (v baseValues) site() *BGPSite {
	v.bgp()
	target := [][8]byte{{0, 2, 0xfd, 0xe8, 0, 0, 0, 1}}
	v.blue.BGP = &BGPSite{RD: [8]byte{0, 0, 0xfd, 0xe8, 0, 0, 0, 1}, Import: target, Export: target, VEID: 1, BlockOffset: 1, BlockSize: 8, Group: 255}
	return v.blue.BGP
}

func tagOp(action fib.TagAction, tpid ether.TPID, id ether.VLANID) fib.TagOp {
	return fib.TagOp{Action: action, Outer: ether.Tag{TPID: tpid, VLAN: id}}
}

const (
	vlan10    = "$VLAN match/single-tagged/config/vlan-id=10\n"
	qinq      = "$VLAN/match/double-tagged/config outer-vlan-id=10 inner-vlan-id=20\n"
	fastBFD   = " enabled=true desired-minimum-tx-interval=50000 required-minimum-receive=60000 detection-multiplier=4\n"
	oneRoute  = "$ROUTE[192.0.2.0/24] next-hops/next-hop[a]/config/next-hop=198.51.100.2\n"
	backupPW  = "NI[blue]/CP[pw]/EP[b] config/type=REMOTE remote/config/remote-system=192.0.2.3 remote/config/virtual-circuit-identifier=100\n"
	ldpPort   = "$LDP/interface-attributes/interfaces/interface[core0]"
	mplsPort  = "NI[default]/mpls/global/interface-attributes/interface"
	staticMAC = "NI[blue]/MAC[02:00:00:00:00:01,0]"
)

var fast = &BFD{50 * msec, 60 * msec, 4}

// A leafCase is added to base, and says how the values differ.
type leafCase = struct {
	name, lines string
	want        func(v baseValues)
}

// The files of larger features add theirs.
var leafCases = []leafCase{
	{"defaults", "", func(baseValues) {}},
	{"descriptions are for state alone", `
		IF[ac0] config/description=a SUB[0]/config/description=b
		NI[blue] config/description=c encapsulation/config/encapsulation-type=MPLS`, func(baseValues) {}},
	{"port", `
		IF[core0] config/enabled=false config/mtu=9000 config/id=7 ethernet/config/mac-address=02:00:00:00:00:AA
		IF[core0]/SUB[0] ipv4/neighbors/neighbor[198.51.100.2]/config/link-layer-address=02:00:00:00:00:bb`, func(v baseValues) {
		in := v.Interfaces["core0"]
		in.Enabled, in.MTU, in.Port, in.MAC = false, 9000, 7, ether.MAC{2, 0, 0, 0, 0, 0xaa}
		in.Links[0].ID.Port = 7
		in.Links[0].Neighbors = map[netip.Addr]ether.MAC{ip("198.51.100.2"): {2, 0, 0, 0, 0, 0xbb}}
	}},
	{"what is so anyway", restatements(), func(v baseValues) { v.route() }},
	{"the hostname is for telemetry", "system config/hostname=pe1.example.net", func(baseValues) {}},
	{"hold time", "IF[ac0]/hold-time/config up=2000 down=50", func(v baseValues) {
		v.Interfaces["ac0"].HoldUp, v.Interfaces["ac0"].HoldDown = 2*sec, 50*msec
	}},
	{"the router id is the LSR id", "NI[default] config/router-id=198.51.100.1\n-$LDP/global/config/lsr-id\n$LDP global/config/session-holdtime=90", func(v baseValues) {
		v.Router.ID, v.ldp.LSRID = ip("198.51.100.1"), ip("198.51.100.1")
		v.ldp.KeepAlive = 90 * sec
	}},
	{"an LSR id wins", "NI[default] config/router-id=198.51.100.1", func(v baseValues) { v.Router.ID = ip("198.51.100.1") }},
	{"the default instance's interfaces", `
		NI[default]/interfaces/interface[uplink] config/interface=core0 config/subinterface=0
		NI[default]/interfaces/interface[lo.0] config/mac-pinning=false`, func(baseValues) {}},
	{"IP tunnels", chosenTunnels, baseValues.chosenTunnels},
	{"MPLS on", mplsPort + "[core0] config/mpls-enabled=true\n" + mplsPort + "[lo] config/mpls-enabled=true", func(baseValues) {}},
	{"MPLS off", mplsPort + "[x] config/mpls-enabled=false interface-ref/config/interface=core0 interface-ref/config/subinterface=0", func(v baseValues) {
		v.Router.NoMPLS = map[string]bool{"core0": true}
	}},
	{"disabled core subinterface", "IF[core0]/SUB[0] config/enabled=false", func(v baseValues) {
		in := v.Interfaces["core0"]
		in.Addresses, in.Links[0].Addresses, in.Links[0].Enabled = nil, nil, false
	}},
	{"subinterface", `
		IF[ac0] config/id=9 SUB[0]/config/enabled=false
		IF[ac0]/SUB[0]/storm-control/config broadcast=1 multicast=2 unknown-unicast=3`, func(v baseValues) {
		v.Interfaces["ac0"].Port = 9
		*v.Subinterfaces[SubinterfaceID{"ac0", 0}] = Subinterface{Attachment: fib.Attachment{Port: 9, Storm: fib.StormControl{Broadcast: 1, Multicast: 2, UnknownUnicast: 3}}}
	}},
	{"link-local protocols", "IF[ac0]/SUB[0] config/link-local=DROP", func(v baseValues) {
		v.Subinterfaces[SubinterfaceID{"ac0", 0}].LinkLocal = fib.DropLinkLocal
	}},

	{"untagged", "$VLAN match/untagged/config/enabled=true", func(v baseValues) { v.sub(nil, nil).Match.Untagged = true }},
	{"single", vlan10, func(v baseValues) { v.sub(ranges(10, 10), nil) }},
	{"list", "$VLAN match/single-tagged-list/config/vlan-ids=9,3,4,5", func(v baseValues) { v.sub(ranges(3, 5, 9, 9), nil) }},
	{"range", "$VLAN/match/single-tagged-range/config low-vlan-id=1 high-vlan-id=4094", func(v baseValues) { v.sub(ranges(1, 4094), nil) }},
	{"double", qinq, func(v baseValues) { v.sub(ranges(10, 10), ranges(20, 20)) }},
	{"inner list", "$VLAN/match/double-tagged-inner-list/config outer-vlan-id=1 inner-vlan-ids=2,4", func(v baseValues) { v.sub(ranges(1, 1), ranges(2, 2, 4, 4)) }},
	{"outer list", "$VLAN/match/double-tagged-outer-list/config outer-vlan-ids=2,4 inner-vlan-id=1", func(v baseValues) { v.sub(ranges(2, 2, 4, 4), ranges(1, 1)) }},
	{"inner range", "$VLAN/match/double-tagged-inner-range/config outer-vlan-id=1,3 inner-low-vlan-id=5 inner-high-vlan-id=9", func(v baseValues) { v.sub(ranges(1, 1, 3, 3), ranges(5, 9)) }},
	{"outer range", "$VLAN/match/double-tagged-outer-range/config inner-vlan-id=1 outer-low-vlan-id=5 outer-high-vlan-id=9", func(v baseValues) { v.sub(ranges(5, 9), ranges(1, 1)) }},
	{"two ranges", "$VLAN/match/double-tagged-inner-outer-range/config outer-low-vlan-id=1 outer-high-vlan-id=2 inner-low-vlan-id=3 inner-high-vlan-id=4", func(v baseValues) { v.sub(ranges(1, 2), ranges(3, 4)) }},
	{"pop, and push the port's TPID", vlan10 + `
		IF[ac0] config/tpid=TPID_0X88A8
		$VLAN ingress-mapping/config/vlan-stack-action=POP egress-mapping/config/vlan-stack-action=PUSH egress-mapping/config/vlan-id=10`, func(v baseValues) {
		sub := v.sub(ranges(10, 10), nil)
		sub.Match.TPID, sub.Ingress.Action, sub.Egress = 0x88a8, fib.Pop, tagOp(fib.Push, 0x88a8, 10)
	}},
	{"swap, on a port of any TPID", vlan10 + `
		IF[ac0] config/tpid=TPID_ANY
		$VLAN/ingress-mapping/config vlan-stack-action=SWAP vlan-id=5
		$VLAN/egress-mapping/config vlan-stack-action=SWAP vlan-id=10 tpid=TPID_0X9100`, func(v baseValues) {
		sub := v.sub(ranges(10, 10), nil)
		sub.Match.TPID, sub.Ingress, sub.Egress = 0, tagOp(fib.Swap, 0x8100, 5), tagOp(fib.Swap, 0x9100, 10)
	}},
	{"push, and pop two", vlan10 + `
		$VLAN/ingress-mapping/config vlan-stack-action=PUSH vlan-id=5 tpid=TPID_0X88A8
		$VLAN/egress-mapping/config vlan-stack-action=POP pop-count=2`, func(v baseValues) {
		sub := v.sub(ranges(10, 10), nil)
		sub.Ingress, sub.Egress.Action = tagOp(fib.Push, 0x88a8, 5), fib.PopTwo
	}},
	{"pop two, and push two", qinq + `
		$VLAN/ingress-mapping/config vlan-stack-action=POP pop-count=2
		$VLAN/egress-mapping/config vlan-stack-action=PUSH vlan-id=10 inner-vlan-id=20 inner-tpid=TPID_0X9100`, func(v baseValues) {
		sub := v.sub(ranges(10, 10), ranges(20, 20))
		sub.Ingress.Action, sub.Egress = fib.PopTwo, tagOp(fib.PushTwo, 0x8100, 10)
		sub.Egress.Inner = ether.Tag{TPID: 0x9100, VLAN: 20}
	}},

	{"service", "NI[blue] config/mtu=9000 encapsulation/config/control-word=true", func(v baseValues) { v.blue.MTU, v.pw.ControlWord = 9000, true }},
	{"L2P2P", "NI[blue] config/type=L2P2P fdb/config/mac-learning=false", func(v baseValues) { v.blue.PointToPoint, v.blue.FDB, v.mesh.Group = true, FDB{}, 0 }},
	{"FDB", `
		NI[blue]/fdb/config mac-learning=false mac-aging-time=0 maximum-entries=70000 limit-action=DROP
		NI[blue]/fdb/config flood-unknown-unicast-supression=true negative-flush=true`, func(v baseValues) {
		v.blue.FDB, v.blue.NegativeFlush = FDB{Limit: MACLimit{70000, true}, SuppressUnknown: true}, true
	}},
	{"damping's defaults", "NI[blue] fdb/mac-mobility/config/mac-mobility=true", func(v baseValues) { v.blue.FDB.Damping = Damping{5, 180 * sec, 60 * sec} }},
	{"damping", "NI[blue]/fdb/mac-mobility/config mac-mobility=true mac-mobility-threshold=3 mac-mobility-window=4 hold-time=5", func(v baseValues) { v.blue.FDB.Damping = Damping{3, 4 * sec, 5 * sec} }},
	{"damping switched off", "NI[blue]/fdb/mac-mobility/config mac-mobility=false hold-time=5", func(baseValues) {}},
	{"static MACs", staticMAC + ` config/connection-point=pw
		NI[blue]/MAC[02:00:00:00:00:02,7]/interface/interface-ref/config interface=ac0 subinterface=0
		NI[blue] fdb/config/learn-by-vlan=true`, func(v baseValues) {
		v.blue.FDB.LearnByVLAN = true
		v.blue.FDB.Static = []StaticMAC{{ether.MAC{2, 0, 0, 0, 0, 1}, 0, "pw"}, {ether.MAC{2, 0, 0, 0, 0, 2}, 7, "ac"}}
	}},
	{"AC's point", vlan10 + `
		$AC local/config/subinterface=1
		NI[blue]/CP[ac]/config split-horizon-group=3 maximum-entries=10 limit-action=DROP revert=false`, func(v baseValues) {
		v.sub(ranges(10, 10), nil)
		v.ac.Endpoints[0].AC.Index, v.ac.Group, v.ac.Limit, v.ac.Revert = 1, 3, MACLimit{10, true}, false
	}},
	{"spoke", "NI[blue]/CP[pw] config/spoke=true", func(v baseValues) { v.mesh.Group = 0 }},
	{"no spoke", "NI[blue]/CP[pw] config/spoke=false", func(baseValues) {}},
	{"dual homing is a spoke", backupPW + "NI[blue]/CP[pw] config/revert-delay=9 EP[e]/config/precedence=1 EP[b]/config/precedence=2", func(v baseValues) {
		v.mesh.Group, v.mesh.RevertDelay = 0, 9*sec
		v.mesh.Endpoints = append(v.mesh.Endpoints, Endpoint{ID: "b", PW: &PW{Peer: ip("192.0.2.3"), ID: 100}})
	}},
	{"PW options", "$PW/remote/config pw-type=ETHERNET_TAGGED requested-vlan=7 control-word=true flow-label=TRANSMIT group-id=8 description=d", func(v baseValues) {
		*v.pw = PW{Peer: v.pw.Peer, ID: 100, Tagged: true, RequestedVLAN: 7, ControlWord: true, FlowLabel: FlowLabel{Transmit: true}, GroupID: 8, Description: "d"}
	}},
	{"global mode", "NI[default]/mpls/global/config pw-encapsulation=PWE_ETHERNET_TAGGED_MODE null-label=EXPLICIT", func(v baseValues) { v.pw.Tagged, v.Router.ExplicitNull = true, true }},
	{"a PW's own settings win", `
		NI[default] mpls/global/config/pw-encapsulation=PWE_ETHERNET_TAGGED_MODE
		NI[blue] encapsulation/config/control-word=true
		$PW/remote/config pw-type=ETHERNET control-word=false`, func(baseValues) {}},
	{"FEC 129", withFEC129, func(v baseValues) { v.pw.ID, v.pw.FEC129 = 0, &FEC129{AGI: [8]byte{0, 0x0a, 0xfd, 0xe8, 0, 0, 0, 100}} }},
	{"FEC 129 with AIIs", withFEC129 + "$PW/remote/fec129/config agi=01:02:03:04:05:06:07:08 saii=0.0.0.1 taii=192.0.2.2", func(v baseValues) {
		v.pw.ID, v.pw.FEC129 = 0, &FEC129{[8]byte{1, 2, 3, 4, 5, 6, 7, 8}, ip("0.0.0.1"), ip("192.0.2.2")}
	}},
	{"a static PW needs no LDP", withStaticPW + "-$LDP", func(v baseValues) { v.pw.ID, v.pw.Static, *v.ldp = 0, &StaticPW{262200, 17}, LDP{} }},

	{"routes", oneRoute + `
		$ROUTE[192.0.2.0/24] config/description=d
		$ROUTE[192.0.2.0/24]/next-hops/next-hop[b] config/next-hop=198.51.100.3 config/preference=5 interface-ref/config/interface=core0 interface-ref/config/subinterface=0
		$ROUTE[192.0.2.0/24]/next-hops/next-hop[b]/enable-bfd/config` + fastBFD, func(v baseValues) {
		v.Router.StaticRoutes = []StaticRoute{{prefixes("192.0.2.0/24")[0], []NextHop{{ip("198.51.100.2"), "", 1, nil}, {ip("198.51.100.3"), "core0", 5, fast}}}}
	}},
	{"routes switched off", oneRoute + "NI[default]/protocols/protocol[STATIC,s] config/enabled=false", func(baseValues) {}},
	{"static LSPs", `
		$LSP[a]/ingress config/destination=192.0.2.2 HOP[0]/config/ip-address=198.51.100.2 HOP[0]/config/push-label=IPV4_EXPLICIT_NULL
		$LSP[b]/transit config/incoming-label=16 HOP[0]/config/ip-address=198.51.100.2 HOP[0]/config/push-label=IMPLICIT_NULL
		$LSP[c]/transit config/incoming-label=17 HOP[0]/config/ip-address=198.51.100.2 HOP[0]/config/push-label=1048575
		$LSP[d]/egress config/incoming-label=99999`, func(v baseValues) {
		hop := ip("198.51.100.2")
		v.Router.StaticLSPs = []StaticLSP{
			{Name: "a", Role: Ingress, Destination: ip("192.0.2.2"), NextHops: []LSPNextHop{{hop, mpls.ExplicitNull}}},
			{Name: "b", Role: Transit, In: 16, NextHops: []LSPNextHop{{hop, mpls.ImplicitNull}}},
			{Name: "c", Role: Transit, In: 17, NextHops: []LSPNextHop{{hop, mpls.MaxLabel}}},
			{Name: "d", Role: Egress, In: 99999},
		}
	}},

	{"LDP sessions", `
		$LDP/global config/session-holdtime=30 config/gtsm=false
		$LDP/global/graceful-restart/config enabled=true reconnect-time=1 recovery-time=2 forwarding-holdtime=3`, func(v baseValues) {
		v.ldp.KeepAlive, v.ldp.GTSM, v.ldp.GracefulRestart = 30*sec, false, LDPGracefulRestart{true, true, 1 * sec, 2 * sec, 3 * sec}
	}},
	{"LDP helper", "$LDP/global/graceful-restart/config helper-enable=true recovery-time=2", func(v baseValues) { v.ldp.GracefulRestart.Helper, v.ldp.GracefulRestart.Recovery = true, 2*sec }},
	{"LDP keys", `
		$LDP/global/authentication/config enable=true authentication-key=all
		$LDP/neighbors/neighbor[192.0.2.2,0]/authentication/config enable=true authentication-key=own
		$LDP/neighbors/neighbor[192.0.2.3,0]/authentication/config enable=false
		$LDP/neighbors/neighbor[192.0.2.4,0]/authentication/config enable=true`, func(v baseValues) {
		v.ldp.Key, v.ldp.NeighborKeys = "all", map[netip.Addr]string{ip("192.0.2.2"): "own", ip("192.0.2.3"): "", ip("192.0.2.4"): "all"}
	}},
	{"LDP link's defaults", ldpPort + " enable-bfd/config/enabled=true", func(v baseValues) {
		v.ldp.Interfaces = []LDPInterface{{"core0", Hello{5 * sec, 15 * sec}, &BFD{300 * msec, 300 * msec, 3}}}
	}},
	{"LDP link inherits", ldpPort + " address-families/address-family[IPV4]/config/enabled=true\n$LDP/interface-attributes/config hello-interval=1 hello-holdtime=9", func(v baseValues) {
		v.ldp.Interfaces = []LDPInterface{{"core0", Hello{1 * sec, 9 * sec}, nil}}
	}},
	{"LDP link", `
		$LDP/interface-attributes/interfaces/interface[x] config/hello-interval=2 config/hello-holdtime=7 interface-ref/config/interface=core0 interface-ref/config/subinterface=0
		$LDP/interface-attributes/interfaces/interface[x]/enable-bfd/config` + fastBFD, func(v baseValues) {
		v.ldp.Interfaces = []LDPInterface{{"core0", Hello{2 * sec, 7 * sec}, fast}}
	}},
	{"LDP link switched off", ldpPort + " address-families/address-family[IPV4]/config/enabled=false", func(baseValues) {}},
	{"LDP targets", `
		$LDP/targeted/config hello-accept=true hello-interval=4 hello-holdtime=30
		$TARGET[192.0.2.2] config/enabled=true
		$TARGET[192.0.2.3] config/enabled=true config/hello-interval=1 config/hello-holdtime=3
		$TARGET[192.0.2.4] config/enabled=false
		$TARGET[192.0.2.3]/enable-bfd/config` + fastBFD, func(v baseValues) {
		v.ldp.HelloAccept, v.ldp.Targeted = true, Hello{4 * sec, 30 * sec}
		v.ldp.Targets = []LDPTarget{{ip("192.0.2.2"), v.ldp.Targeted, nil}, {ip("192.0.2.3"), Hello{1 * sec, 3 * sec}, fast}}
	}},

	{"BGP's defaults", withBGP + "$PEER config/description=d", func(v baseValues) { v.bgp() }},
	{"BGP global", withBGP + "$BGP/global config/router-id=198.51.100.1 graceful-restart/config/enabled=true graceful-restart/config/restart-time=9", func(v baseValues) {
		v.bgp()
		v.Router.BGP.RouterID, v.Router.BGP.GracefulRestart = ip("198.51.100.1"), BGPGracefulRestart{true, 9 * sec}
	}},
	{"external neighbour", withBGP + `
		$PEER config/peer-as=1 config/auth-password=k transport/config/passive-mode=true transport/config/local-address=198.51.100.1
		$PEER ebgp-multihop/config/enabled=true ebgp-multihop/config/multihop-ttl=3
		$PEER/timers/config hold-time=10 keepalive-interval=4 connect-retry=5`, func(v baseValues) {
		*v.bgp() = BGPNeighbor{
			Address: ip("192.0.2.9"), LocalAddress: ip("198.51.100.1"), AS: 1, Enabled: true, Passive: true, Key: "k",
			Hold: 10 * sec, KeepAlive: 4 * sec, ConnectRetry: 5 * sec, MultihopTTL: 3,
		}
	}},
	{"reflector client", withBGP + `
		$PEER transport/config/local-address=lo timers/config/hold-time=10
		$PEER/route-reflector/config route-reflector-client=true route-reflector-cluster-id=258`, func(v baseValues) {
		n := v.bgp()
		n.LocalAddress, n.Hold, n.KeepAlive, n.ReflectorClient, n.ClusterID = ip("192.0.2.1"), 10*sec, 3*sec, true, ip("0.0.1.2")
	}},
	{"neighbour off", withBGP + "$PEER config/enabled=false", func(v baseValues) { v.bgp().Enabled = false }},
	{"family off", withBGP + "$BGP global/afi-safis/afi-safi[L2VPN_VPLS]/config/enabled=false", func(v baseValues) { v.bgp().Enabled = false }},
	{"neighbour's family off", withBGP + "$PEER afi-safis/afi-safi[L2VPN_VPLS]/config/enabled=false", func(v baseValues) { v.bgp().Enabled = false }},
	{"protocol off", withBGP + "NI[default]/protocols/protocol[BGP,b] config/enabled=false", func(v baseValues) { v.bgp().Enabled = false }},
	{"site", withSite + "$AC/local/config site-label-block-offset=3 site-label-block-size=4", func(v baseValues) {
		site := v.site()
		site.BlockOffset, site.BlockSize = 3, 4
	}},
	{"site options", withSite + `
		-$AC/local/config/site-id
		NI[blue] config/route-distinguisher=192.0.2.1:7 $RT/export-route-target=route-target:65536:7 encapsulation/config/control-word=true
		NI[blue]/bgp-vpls/config site-id=2 site-label-block-offset=3 site-label-block-size=4 preference=5 split-horizon-group=6 flow-label=RECEIVE`, func(v baseValues) {
		site := v.site()
		*site = BGPSite{
			RD: [8]byte{0, 1, 192, 0, 2, 1, 0, 7}, Import: site.Import, Export: [][8]byte{{2, 2, 0, 1, 0, 0, 0, 7}},
			VEID: 2, BlockOffset: 3, BlockSize: 4, Preference: 5, Group: 6, ControlWord: true, FlowLabel: FlowLabel{Receive: true},
		}
		v.pw.ControlWord = true
	}},
}

func TestLeaves(t *testing.T) {
	for _, c := range leafCases {
		t.Run(c.name, func(t *testing.T) {
			want := newBaseValues()
			c.want(want)
			expect(t, newPE(t, Options{}).set(base+c.lines).last, want.Change)

			p := newPE(t, Options{}).set(base)
			before := p.tree
			expect(t, p.set(c.lines).all, want.Change)
			if faults := p.offer(before); faults != nil {
				t.Fatal(faults)
			}
			expect(t, p.all, newBaseValues().Change)
		})
	}
}

// A new leaf in the schema fails this test until a case shows its effect.
func TestEveryLeafHasACase(t *testing.T) {
	p := newPE(t, Options{}).set(base)
	seen := map[*yangtree.Schema]bool{}
	var all []string
	for _, c := range leafCases {
		all = append(all, c.lines)
	}
	for _, c := range spanningTreeCases {
		all = append(all, c.lines)
	}
	for _, lines := range all {
		tree, _ := p.edit(lines)
		for leaf := range yangtree.Diff(nil, nil, tree, nil) {
			seen[leaf.New.Schema()] = true
		}
	}
	var walk func(s *yangtree.Schema)
	walk = func(s *yangtree.Schema) {
		if s.IsLeaf() && s.Config && !s.Action && !seen[s] {
			t.Errorf("no case sets %s", s)
		}
		isKey := strings.HasSuffix(s.Name, "-key") && !strings.HasPrefix(s.String(), "/lacp/") // LACP's name a group
		if secret := isKey || strings.HasSuffix(s.Name, "password"); secret != s.Secret {
			t.Errorf("%s: secret is %v", s, s.Secret)
		}
		for _, child := range s.Children() {
			walk(child)
		}
	}
	walk(p.schema)
}
