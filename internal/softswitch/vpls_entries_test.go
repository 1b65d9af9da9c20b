package softswitch

import (
	"maps"

	configv1 "github.com/p4lang/p4runtime/go/p4/config/v1"
	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
)

// The ports of a PE that uses every feature of the VPLS program.
const (
	accessPort = 1 // an AC for each service, by VLAN; it runs spanning tree
	plainCore  = 2
	mixedPort  = 3 // a core link in coreVLAN, and an AC that takes the rest
	coreLAG    = 512
	accessLAG  = 513
	emptyLAG   = 514
	idleMember = 8 // of accessLAG; it neither collects nor distributes
	listener   = 9
	mrouter    = 10

	coreVLAN  = 100
	mixedLink = 7 // its counters
)

var members = map[uint64][]uint64{coreLAG: {4, 5}, accessLAG: {6, 7}}

// Its next hops.
const (
	viaPlain = 1 + iota
	viaTagged
	viaLAG
	viaPlainToo
	viaGRE
	viaUDP
	viaEmptyLAG
	viaFour // the first four, in turn
)

// A service has an AC with its id as circuit, bridge port and VLAN, and a PW.
type service uint64

const (
	plainService service = 10 + iota
	taggedService
	lagService
	multipathService
	greService
	udpService  // with a flow label
	bareService // without the control word
	lagACService
	mixedService
	policedService
	snoopedService
)

// pw is the PW's circuit and bridge port.
func (v service) pw() uint64 { return 8192 + uint64(v) }

// label is the PW's, in both directions.
func (v service) label() uint64 {
	return map[service]uint64{udpService: 0x80000, bareService: 0x40000}[v] + 200 + uint64(v)
}

// Its labels.
const (
	ownLabel = 20 + iota
	swapLabel
	popLabel
	multipathLabel
	lagLabel
	deadLabel
	unknownLabel

	swappedLabel = 900  // and, for multipathLabel, that plus the next hop
	firstTunnel  = 1000 // plus the next hop
)

const (
	ownMAC, neighbourMAC = 0x02000000000a, 0x02000000000b
	nearMAC, farMAC      = 0x020000000001, 0x020000000002
	bpduMAC, lacpMAC     = 0x0180c2000000, 0x0180c2000002

	ownIP, peerIP, otherPeerIP = 0xc0000201, 0xc0000202, 0xc0000203
	joinedGroup                = 0xef010101

	noBridgePort = 0xffff
	buckets      = 64
	policerBurst = 200 // bytes
)

// The classes of punts.
const (
	classOther       = 0
	classLDP         = 4
	classOAM         = 7
	classVCCVBFD     = 8
	classLACP        = 9
	classBPDU        = 10
	classCircuitTrap = 11
	classSnooped     = 12
)

// A provision collects the entries of that PE.
type provision struct {
	session
	entities []*p4v1.Entity
}

func (p *provision) add(table string, match values, action string, params values) {
	p.entities = append(p.entities, p.entry(table, match, action, params))
}

func provisioned(info *configv1.P4Info) []*p4v1.Entity {
	p := &provision{session: session{info: info}}
	p.ports()
	p.nextHops()
	p.labels()
	for v := plainService; v <= snoopedService; v++ {
		p.service(v)
	}
	p.snooping()
	return p.entities
}

func (p *provision) ports() {
	for _, aggregate := range []uint64{coreLAG, accessLAG} {
		for _, port := range members[aggregate] {
			p.add("member", values{"port": port}, "member_of", values{"port": aggregate, "collecting": 1})
			p.add("egress_member", values{"port": port}, "out_member_of", values{"port": aggregate})
		}
		for b := range uint64(buckets) {
			key, member := values{"port": aggregate, "bucket": b}, values{"member_port": members[aggregate][b%2]}
			p.add("bucket", key, "use_member", member)
			p.add("egress_bucket", key, "out_member", member)
		}
	}
	p.add("member", values{"port": idleMember}, "member_of", values{"port": accessLAG})
	p.add("egress_member", values{"port": idleMember}, "out_member_of", values{"port": accessLAG})
	p.add("port_trap", values{"port": idleMember, "mac": lacpMAC}, "trap", values{"punt_class": classLACP})
	p.add("port_trap", values{"port": accessPort, "mac": bpduMAC}, "trap", values{"punt_class": classBPDU})

	p.add("core_port", values{"port": plainCore}, "NoAction", nil)
	p.add("core_port", values{"port": coreLAG}, "without_mpls", nil)
	tagged := values{"port": mixedPort, "vlan": coreVLAN}
	p.add("core_port", tagged, "subinterface", values{"link": mixedLink})
	p.add("core_mtu", tagged, "limit_subinterface", values{"link": mixedLink, "max_length": 200})
	p.add("mixed_port", values{"port": mixedPort}, "guard_core_vlans", nil)
	for _, key := range []values{{"port": plainCore}, {"port": coreLAG}, tagged} {
		key["mac"] = ownMAC
		p.add("router_mac", key, "NoAction", nil)
	}
	for _, class := range []uint64{classOAM, classVCCVBFD} {
		p.add("oam", values{"punt_class": class}, "oam_punt", nil)
	}
}

func (p *provision) nextHops() {
	for _, hop := range []struct {
		id, port, vlan uint64
		action         string
	}{
		{viaPlain, plainCore, 0, "tunnel_labelled"},
		{viaTagged, mixedPort, coreVLAN, "tunnel_labelled"},
		{viaLAG, coreLAG, 0, "tunnel_unlabelled"},
		{viaPlainToo, plainCore, 0, "tunnel_labelled"},
		{viaGRE, plainCore, 0, "tunnel_gre"},
		{viaUDP, mixedPort, coreVLAN, "tunnel_udp"},
		{viaEmptyLAG, emptyLAG, 0, "tunnel_unlabelled"},
	} {
		params := values{
			"port": hop.port, "vlan": hop.vlan, "src": ownMAC, "dst": neighbourMAC,
			"label": firstTunnel + hop.id, "src_ip": ownIP, "dst_ip": peerIP,
		}
		p.add("next_hop", values{"next_hop": hop.id}, "set_next_hop", params)
		p.add("tunnel", values{"next_hop": hop.id}, hop.action, params)
	}
	for b := range uint64(buckets) {
		key, member := values{"next_hop": viaFour, "bucket": b}, values{"next_hop": viaPlain + b%4}
		p.add("path", key, "use_path", member)
		p.add("egress_path", key, "out_path", member)
	}
	for _, peer := range []uint64{peerIP, otherPeerIP} {
		for _, protocol := range []uint64{protocolGRE, protocolUDP} {
			p.add("tunnel_end", values{"local_ip": ownIP, "peer_ip": peer, "protocol": protocol}, "from_peer", nil)
		}
	}
}

func (p *provision) labels() {
	p.add("lsp", values{"label": ownLabel}, "lsp_terminate", nil)
	p.add("lsp", values{"label": swapLabel}, "lsp_swap", values{"next_hop": viaTagged, "label": swappedLabel})
	p.add("lsp", values{"label": popLabel}, "lsp_pop", values{"next_hop": viaPlain})
	p.add("lsp", values{"label": lagLabel}, "lsp_swap", values{"next_hop": viaLAG, "label": swappedLabel})
	p.add("lsp", values{"label": deadLabel}, "lsp_multipath", values{"next_hop": viaFour})
	p.add("lsp", values{"label": multipathLabel}, "lsp_multipath", values{"next_hop": viaFour})
	for _, hop := range []uint64{viaPlain, viaTagged, viaPlainToo} {
		p.add("lsp_path", values{"label": multipathLabel, "next_hop": hop}, "path_swap", values{"label": swappedLabel + hop})
	}
	p.add("lsp_path", values{"label": multipathLabel, "next_hop": viaLAG}, "path_pop", nil)
}

// bridgePort puts a circuit in a service, with a MAC behind it.
func (p *provision) bridgePort(v service, circuit, mac uint64, action string, params values) {
	join := values{"vsi": uint64(v), "bridge_port": circuit, "group": uint64(v), "max_length": 1514, "unknown_unicast": 1}
	if circuit == v.pw() {
		join["split_horizon"] = 1
	} else {
		join["storm_control"] = 1
	}
	p.add("circuit", values{"circuit": circuit}, "join_vsi", join)
	p.add("bridge_port", values{"vsi": uint64(v), "bridge_port": circuit}, action, params)
	p.add("destination_mac", values{"vsi": uint64(v), "mac": mac}, "destination_known", values{"bridge_port": circuit})
}

func (p *provision) service(v service) {
	id, port := uint64(v), uint64(accessPort)
	physical := []uint64{port}
	if v == lagACService {
		port, physical = accessLAG, []uint64{6, 7, idleMember}
	}
	if v == mixedService {
		port, physical = mixedPort, []uint64{mixedPort}
		p.add("ac", values{"port": port}, "ac_keep", values{"circuit": id})
		p.add("egress_bridge_port", values{"bridge_port": id}, "out_ac_keep", values{"circuit": id})
	} else {
		p.add("ac", values{"port": port, "has_outer": 1, "outer_vid": id}, "ac_pop", values{"circuit": id})
		p.add("egress_bridge_port", values{"bridge_port": id}, "out_ac_push", values{"circuit": id, "tpid": 0x8100, "vid": id})
	}
	p.bridgePort(v, id, nearMAC, "to_port", values{"port": port})

	pw := values{"circuit": v.pw(), "split_horizon": 1, "label": v.label(), "next_hop": viaPlain, "control_word": 1}
	maps.Copy(pw, map[service]values{
		taggedService: {"next_hop": viaTagged}, lagService: {"next_hop": viaLAG}, multipathService: {"next_hop": viaFour},
		greService: {"next_hop": viaGRE}, udpService: {"next_hop": viaUDP, "flow_label": 1}, bareService: {"control_word": 0},
	}[v])
	p.add("pw", values{"label": v.label()}, "pw_raw", pw)
	p.add("tunnel_pw", values{"label": v.label(), "peer_ip": peerIP}, "peer_label", nil)
	p.add("egress_bridge_port", values{"bridge_port": v.pw()}, "out_pw_raw", pw)
	p.bridgePort(v, v.pw(), farMAC, "to_next_hop", pw)

	var replicas []*p4v1.Replica
	for _, port := range physical {
		replicas = append(replicas, replica(port, id))
	}
	switch v {
	case lagService, multipathService:
		for _, port := range []uint64{plainCore, mixedPort, 4, 5} {
			replicas = append(replicas, replica(port, v.pw()))
		}
	case snoopedService:
		replicas = append(replicas, replica(listener, listener), replica(mrouter, noBridgePort-1))
	default:
		replicas = append(replicas, replica(plainCore, v.pw()))
	}
	p.entities = append(p.entities, groupEntity(uint32(v), replicas...))
}

// snooping gives snoopedService a listener and a router, whose ACs keep their tags.
// Unregistered IPv4 goes to the router, and unregistered IPv6 is dropped.
func (p *provision) snooping() {
	const (
		joined = 100 + iota
		routers
		reports
		queries
	)
	vsi := uint64(snoopedService)
	toListener, toRouter := replica(listener, listener), replica(mrouter, noBridgePort-1)
	copied := replica(DefaultCPUPort, noBridgePort)
	for _, r := range []*p4v1.Replica{toListener, toRouter} {
		p.add("egress_bridge_port", values{"bridge_port": uint64(r.GetInstance())}, "out_ac_keep", nil)
	}
	p.entities = append(p.entities, groupEntity(joined, toListener, toRouter), groupEntity(routers, toRouter),
		groupEntity(reports, toRouter, copied), groupEntity(queries, toListener, toRouter, copied))
	for ipv6, groups := range [][]uint64{{routers, reports, queries}, {0, reports, queries}} {
		for i, group := range groups {
			p.add("snooping", values{"vsi": vsi, "ipv6": uint64(ipv6), "message": uint64(1 + i)}, "flood_to", values{"group": group})
		}
		p.add("multicast_group", values{"vsi": vsi, "ipv6": uint64(ipv6), "address": joinedGroup}, "replicate_to", values{"group": joined})
	}
	p.add("circuit_trap", values{"circuit": snoopedService.pw(), "mac": bpduMAC}, "trap_circuit", nil)
}

// provisionedMeters never refill. They pass two frames of a policed AC, and two punts from
// the PW of snoopedService.
func provisionedMeters(info *configv1.P4Info) []*p4v1.Entity {
	meter := func(name string, cell uint64, burst int64) *p4v1.Entity {
		return meterEntity(named(info.GetMeters(), name).GetPreamble().GetId(), int64(cell), &p4v1.MeterConfig{Cburst: burst, Pburst: burst})
	}
	return []*p4v1.Entity{meter("ac_policer", uint64(policedService), policerBurst), meter("circuit_punt", snoopedService.pw(), 2)}
}
