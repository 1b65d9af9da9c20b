package softswitch

import (
	"fmt"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
)

// A way is one frame through the provisioned PE. They run in order, as some use up a meter.
type way struct {
	name string
	in   output
	want []output
	drop dropReason // but for pruned copies
}

type dropReason int64

// The program's drop_reason_t.
const (
	dropMalformed     dropReason = 1
	dropNoAC          dropReason = 2
	dropNotOurMAC     dropReason = 3
	dropUnknownLabel  dropReason = 4
	dropTTLExpired    dropReason = 5
	dropNoNextHop     dropReason = 6
	dropPuntRate      dropReason = 7
	dropSplitHorizon  dropReason = 13
	dropSpareReplica  dropReason = 14
	dropCoreMTU       dropReason = 16
	dropMPLSDisabled  dropReason = 19
	dropNotCollecting dropReason = 21
	dropNoMember      dropReason = 22
	dropCoreVLAN      dropReason = 23
	dropFragment      dropReason = 24
	dropBadChecksum   dropReason = 25
	dropWrongPeer     dropReason = 26
	dropPoliced       dropReason = 27
	dropUnregistered  dropReason = 28
	dropOAMOff        dropReason = 29
)

func leaves(name string, in output, want ...output) way { return way{name: name, in: in, want: want} }

func dropped(name string, in output, reason dropReason) way {
	return way{name: name, in: in, drop: reason}
}

func isPunted(name string, in output, class uint64) way {
	return leaves(name, in, punted(uint64(in.port), class, 0, in.frame))
}

func on(port uint32, parts ...[]byte) output { return output{port, join(parts...)} }

func fromAC(v service, f flow) output { return on(accessPort, f.frame(vlanTag(uint64(v), 0))) }

func fromCore(parts ...[]byte) output {
	return on(plainCore, macs(ownMAC, neighbourMAC), join(parts...))
}

func fromTaggedCore(parts ...[]byte) output {
	return on(mixedPort, macs(ownMAC, neighbourMAC), vlanTag(coreVLAN, 0), join(parts...))
}

// overPW is what a PW with the control word brings.
func overPW(v service, frame []byte) output {
	return fromCore(typeMPLS, stack(labelled(v.label())), controlWord, frame)
}

func toCore(port uint32, parts ...[]byte) output {
	return on(port, macs(neighbourMAC, ownMAC), join(parts...))
}

// byHop is a labelled frame as it leaves by one of the first four next hops.
func byHop(hop, hash uint64, labels []label, payload []byte) output {
	rest := join(typeMPLS, stack(labels...), payload)
	switch hop {
	case viaTagged:
		return toCore(mixedPort, vlanTag(coreVLAN, labels[0].tc), rest)
	case viaLAG:
		return toCore(memberFor(coreLAG, hash), rest)
	}
	return toCore(plainCore, rest)
}

func toPW(v service, hop uint64, f flow) output {
	labels := []label{labelled(firstTunnel + hop), labelled(v.label())}
	if hop == viaLAG {
		labels = labels[1:]
	}
	return byHop(hop, f.hash(), labels, join(controlWord, f.frame()))
}

var outbound, inbound = flow{farMAC, nearMAC, 1000}, flow{nearMAC, farMAC, 1000}

func subinterfaceWays() []way {
	v := taggedService
	pw := join(typeMPLS, stack(labelled(ownLabel), labelled(v.label())), controlWord, inbound.frame())
	hello := join(typeIPv4, ipv4{src: peerIP, dst: ownIP, protocol: protocolUDP}.with(udp(646, 646, filler)))
	foreign := join(macs(farMAC, nearMAC), number(4, 0x88a8<<16|coreVLAN), hello)
	otherVLAN := join(macs(farMAC, nearMAC), vlanTag(coreVLAN+1, 0), hello)
	bridged := func(frame []byte) output {
		return byHop(viaPlain, 0, []label{labelled(firstTunnel + viaPlain), labelled(mixedService.label())}, join(controlWord, frame))
	}
	return []way{
		leaves("AC to an untagged link", fromAC(plainService, outbound), toPW(plainService, viaPlain, outbound)),
		leaves("AC to a tagged link, with its priority", on(accessPort, outbound.frame(vlanTag(uint64(v), 5))),
			byHop(viaTagged, 0, []label{{firstTunnel + viaTagged, 5, 255}, {v.label(), 5, 255}}, join(controlWord, outbound.frame()))),
		leaves("tagged link to AC", fromTaggedCore(pw), fromAC(v, inbound)),
		leaves("a priority tag is none", fromCore(vlanTag(0, 3), pw), fromAC(v, inbound)),
		dropped("a tag is not the untagged link's", fromCore(vlanTag(coreVLAN, 0), pw), dropNoAC),
		dropped("another station on a tagged link", on(mixedPort, macs(farMAC, nearMAC), vlanTag(coreVLAN, 0), pw), dropNotOurMAC),
		dropped("the tag counts toward the link's MTU", on(accessPort, fromAC(v, outbound).frame, make([]byte, 93)), dropCoreMTU),
		leaves("the longest frame of a tagged link", on(accessPort, fromAC(v, outbound).frame, make([]byte, 92)),
			on(mixedPort, toPW(v, viaTagged, outbound).frame, make([]byte, 92))),
		isPunted("a punt keeps its tag", fromTaggedCore(hello), classLDP),
		leaves("a punt loses our label", fromTaggedCore(typeMPLS, stack(label{ownLabel, 0, 1}), hello[2:]),
			punted(mixedPort, classLDP, 0, fromTaggedCore(hello).frame)),
		leaves("another VLAN is a customer's", on(mixedPort, otherVLAN), bridged(otherVLAN)),
		leaves("another TPID is a customer's", on(mixedPort, foreign), bridged(foreign)),
		leaves("a customer's frame leaves beside a link", overPW(mixedService, inbound.frame(vlanTag(7, 0))), on(mixedPort, inbound.frame(vlanTag(7, 0)))),
		dropped("but not in its VLAN", overPW(mixedService, inbound.frame(vlanTag(coreVLAN, 0))), dropCoreVLAN),
		leaves("a swap adds a tag", fromCore(typeMPLS, stack(label{swapLabel, 4, 9}), filler), byHop(viaTagged, 0, []label{{swappedLabel, 4, 8}}, filler)),
		leaves("a pop loses one", fromTaggedCore(typeMPLS, stack(labelled(popLabel), labelled(77)), filler), byHop(viaPlain, 0, []label{labelled(77)}, filler)),
		leaves("the last pop", fromTaggedCore(typeMPLS, stack(labelled(popLabel)), hello[2:]), toCore(plainCore, hello)),
	}
}

func aggregateWays() (ways []way) {
	lacp := join(macs(lacpMAC, farMAC), number(2, 0x8809), filler)
	ac := vlanTag(uint64(lagACService), 0)
	for port := range uint64(4) {
		out, in, unknown := flow{farMAC, nearMAC, port}, flow{nearMAC, farMAC, port}, flow{4, nearMAC, port}
		ways = append(ways,
			leaves("to a core aggregate", fromAC(lagService, out), toPW(lagService, viaLAG, out)),
			leaves("a flood takes one core member", fromAC(lagService, unknown), toPW(lagService, viaLAG, unknown)),
			leaves("to an aggregate AC", overPW(lagACService, in.frame()), on(memberFor(accessLAG, in.hash()), in.frame(ac))),
			leaves("a flood takes one member of an AC", overPW(lagACService, unknown.frame()), on(memberFor(accessLAG, unknown.hash()), unknown.frame(ac))),
			leaves("a flood does not return to its aggregate", on(6, unknown.frame(ac)), toPW(lagACService, viaPlain, unknown)),
			leaves("transit to an aggregate", fromCore(typeMPLS, stack(labelled(lagLabel), labelled(port+16)), filler),
				byHop(viaLAG, transitHash(lagLabel, port+16, 0), []label{{swappedLabel, 0, 254}, labelled(port + 16)}, filler)))
	}
	return append(ways,
		dropped("a member has its aggregate's link", on(5, overPW(lagService, inbound.frame()).frame), dropMPLSDisabled),
		dropped("a member that does not collect", on(idleMember, outbound.frame(ac)), dropNotCollecting),
		isPunted("still gives LACP", on(idleMember, lacp), classLACP))
}

func multipathWays() (ways []way) {
	for port := range uint64(8) {
		out, unknown := flow{farMAC, nearMAC, port}, flow{4, nearMAC, port}
		// The second label is in the range that, were it ours, would have no flow label.
		below := []label{labelled(77), {0x10000 + port, 0, 1}}
		hash := transitHash(multipathLabel, 77, 0x10000+port)
		hop, labels := viaPlain+hash%4, below
		if hop != viaLAG {
			labels = slices.Concat([]label{{swappedLabel + hop, 0, 254}}, below)
		}
		ways = append(ways,
			leaves("a flow's path", fromAC(multipathService, out), toPW(multipathService, viaPlain+out.hash()%4, out)),
			leaves("a flood's path", fromAC(multipathService, unknown), toPW(multipathService, viaPlain+unknown.hash()%4, unknown)),
			leaves("a path in transit", fromCore(typeMPLS, stack(labelled(multipathLabel), below[0], below[1]), filler), byHop(hop, hash, labels, filler)))
	}
	return append(ways, dropped("a path without a label", fromCore(typeMPLS, stack(labelled(deadLabel)), filler), dropNoNextHop))
}

func inGRE(h ipv4, parts ...[]byte) []byte {
	h.protocol = protocolGRE
	return join(typeIPv4, h.with(number(4, 0x8847), join(parts...)))
}

func inUDP(h ipv4, port uint64, parts ...[]byte) []byte {
	h.protocol = protocolUDP
	return join(typeIPv4, h.with(udp(port, 6635, parts...)))
}

func ipTunnelWays() []way {
	out, in := ipv4{src: ownIP, dst: peerIP, tos: 5 << 5, flagsOffset: dontFragment}, ipv4{src: peerIP, dst: ownIP}
	gre := join(stack(labelled(greService.label())), controlWord, inbound.frame())
	damaged := fromCore(inGRE(in, gre))
	damaged.frame[14+8]++
	return []way{
		leaves("into GRE", on(accessPort, outbound.frame(vlanTag(uint64(greService), 5))),
			toCore(plainCore, inGRE(out, stack(label{greService.label(), 5, 255}), controlWord, outbound.frame()))),
		leaves("into UDP", on(accessPort, outbound.frame(vlanTag(uint64(udpService), 5))),
			toCore(mixedPort, vlanTag(coreVLAN, 5), inUDP(out, 0xc000|outbound.hash(),
				stack(label{udpService.label(), 5, 255}, label{0x10000 | outbound.hash(), 0, 1}), controlWord, outbound.frame()))),
		leaves("out of GRE", fromCore(inGRE(in, gre)), fromAC(greService, inbound)),
		leaves("out of GRE on a link without MPLS", on(4, fromCore(inGRE(in, gre)).frame), fromAC(greService, inbound)),
		leaves("out of UDP, with all that may come", fromTaggedCore(inUDP(in, 50000,
			stack(labelled(ownLabel), labelled(udpService.label()), label{99, 0, 1}), controlWord, inbound.frame())), fromAC(udpService, inbound)),
		dropped("another peer's label", fromCore(inGRE(ipv4{src: otherPeerIP, dst: ownIP}, gre)), dropWrongPeer),
		dropped("a transit label in a tunnel", fromCore(inGRE(in, stack(labelled(swapLabel)), filler)), dropUnknownLabel),
		dropped("a bad checksum", damaged, dropBadChecksum),
		dropped("a first fragment", fromCore(inUDP(ipv4{src: peerIP, dst: ownIP, flagsOffset: moreFragments}, 1, gre)), dropFragment),
		dropped("a last fragment", fromCore(inGRE(ipv4{src: peerIP, dst: ownIP, flagsOffset: 8}, gre)), dropFragment),
		isPunted("a stranger's GRE is the host's", fromCore(inGRE(ipv4{src: hostIP, dst: ownIP}, gre)), classOther),
		isPunted("and so is GRE to another address", fromCore(inGRE(ipv4{src: peerIP, dst: hostIP}, stack(labelled(ownLabel)), filler)), classOther),
		leaves("a customer's own tunnel crosses whole", on(accessPort, macs(farMAC, nearMAC), vlanTag(uint64(plainService), 0), inGRE(in, gre)),
			byHop(viaPlain, 0, []label{labelled(firstTunnel + viaPlain), labelled(plainService.label())}, join(controlWord, macs(farMAC, nearMAC), inGRE(in, gre)))),
	}
}

func policerWays() []way {
	in, out := fromAC(policedService, outbound), toPW(policedService, viaPlain, outbound)
	return []way{
		leaves("within the burst", in, out),
		leaves("still within it", in, out),
		dropped("beyond it", in, dropPoliced),
		leaves("the other way is not policed", overPW(policedService, inbound.frame()), fromAC(policedService, inbound)),
	}
}

func snoopingWays() (ways []way) {
	v4 := func(h ipv4, payload ...byte) []byte { return join(typeIPv4, h.with(payload, filler)) }
	mld := func(kind byte) []byte {
		return join(typeIPv6, ipv6To(2, 0x16, 0, join([]byte{58, 0, 5, 2, 0, 0, 1, 0, kind}, filler)))
	}
	const group = 0x01005e010101
	both, routers := []uint32{listener, mrouter}, []uint32{mrouter}
	for _, c := range []struct {
		name    string
		payload []byte
		ports   []uint32
		copied  bool
	}{
		{"a joined group", v4(ipv4{dst: joinedGroup, protocol: protocolUDP}), both, false},
		{"an unregistered group", v4(ipv4{dst: joinedGroup + 1, protocol: protocolUDP}), routers, false},
		{"a link-local group", v4(ipv4{dst: 0xe00000fb, protocol: protocolUDP}), both, false},
		{"unicast IP to a group MAC", v4(ipv4{dst: hostIP, protocol: protocolUDP}), both, false},
		{"what is not IP", join(number(2, 0x88b5), filler), both, false},
		{"an IGMPv1 report", v4(ipv4{dst: joinedGroup, protocol: protocolIGMP}, 0x12), routers, true},
		{"an IGMPv2 report", v4(ipv4{dst: joinedGroup, protocol: protocolIGMP, routerAlert: true}, 0x16), routers, true},
		{"a leave", v4(ipv4{dst: 0xe0000002, protocol: protocolIGMP, routerAlert: true}, 0x17), routers, true},
		{"an IGMPv3 report", v4(ipv4{dst: 0xe0000016, protocol: protocolIGMP, routerAlert: true}, 0x22), routers, true},
		{"a group's query", v4(ipv4{dst: joinedGroup + 1, protocol: protocolIGMP, routerAlert: true}, 0x11), both, true},
		{"PIM", v4(ipv4{dst: 0xe000000d, protocol: protocolPIM}, 0x20), both, true},
		{"a joined IPv6 group", join(typeIPv6, ipv6To(5, joinedGroup, protocolUDP, filler)), both, false},
		{"a link-local IPv6 group", join(typeIPv6, ipv6To(2, 0xfb, protocolUDP, filler)), both, false},
		{"an MLD query", mld(130), both, true},
		{"an MLDv1 report", mld(131), routers, true},
		{"an MLD done", mld(132), routers, true},
		{"an MLDv2 report", mld(143), routers, true},
		{"PIM for IPv6", join(typeIPv6, ipv6To(2, 0xd, protocolPIM, filler)), both, true},
	} {
		// Under a second tag, IPv4 takes another way through the parser.
		for _, inner := range [][]byte{nil, vlanTag(9, 0)} {
			frame := join(macs(group, nearMAC), inner, c.payload)
			w := leaves(c.name, on(accessPort, frame[:12], vlanTag(uint64(snoopedService), 0), frame[12:]))
			for _, port := range c.ports {
				w.want = append(w.want, on(port, frame))
			}
			if c.copied {
				w.want = append(w.want, punted(accessPort, classSnooped, uint64(snoopedService), frame))
			}
			ways = append(ways, w)
		}
	}
	report := join(macs(group, farMAC), mld(143))
	return append(ways,
		dropped("an unregistered group that goes nowhere", overPW(snoopedService, join(macs(group, farMAC), typeIPv6, ipv6To(5, 1, protocolUDP, filler))), dropUnregistered),
		leaves("a service that does not snoop", overPW(plainService, report), on(accessPort, report[:12], vlanTag(uint64(plainService), 0), report[12:])),
		leaves("a PW's report", overPW(snoopedService, report), on(mrouter, report), punted(plainCore, classSnooped, snoopedService.pw(), report)),
		leaves("a PW's BPDU", overPW(snoopedService, bpdu()), punted(plainCore, classCircuitTrap, snoopedService.pw(), bpdu())),
		way{"over the meter only the copy is lost", overPW(snoopedService, report), []output{on(mrouter, report)}, dropPuntRate},
		dropped("and a BPDU is", overPW(snoopedService, bpdu()), dropPuntRate))
}

func bpdu(tags ...[]byte) []byte {
	return join(macs(bpduMAC, farMAC), join(tags...), []byte{0, 39, 0x42, 0x42, 3}, filler)
}

func treeWays() []way {
	return []way{
		isPunted("a port's BPDU", on(accessPort, bpdu()), classBPDU),
		isPunted("with a priority tag", on(accessPort, bpdu(vlanTag(0, 7))), classBPDU),
		leaves("a customer's BPDU crosses", on(accessPort, bpdu(vlanTag(uint64(plainService), 0))),
			byHop(viaPlain, 0, []label{labelled(firstTunnel + viaPlain), labelled(plainService.label())}, join(controlWord, bpdu()))),
		leaves("both ways", overPW(plainService, bpdu()), on(accessPort, bpdu(vlanTag(uint64(plainService), 0)))),
	}
}

func oamWays() []way {
	request := ipv4{src: peerIP, dst: 0x7f000001, protocol: protocolUDP, routerAlert: true}.with(udp(3503, 3503, filler))
	reply := ipv4{src: peerIP, dst: hostIP, protocol: protocolUDP}.with(udp(3503, 3503, filler))
	bfd := ipv4{src: peerIP, dst: 0x7f000001, protocol: protocolUDP}.with(udp(50000, 3784, filler))
	own, alert, pw, bare := labelled(ownLabel), labelled(1), labelled(plainService.label()), labelled(bareService.label())
	flowPW, flowLabel := labelled(udpService.label()), label{99, 0, 1}
	expired := func(l label) label { return label{l.value, 0, 1} }
	under := func(payload []byte, labels ...label) output { return fromCore(typeMPLS, stack(labels...), payload) }
	ping, inChannel := join(ach(0x21), request), join(ach(7), filler)
	return []way{
		isPunted("expired in transit", under(reply, expired(labelled(swapLabel))), classOAM),
		isPunted("expired on a tagged link", fromTaggedCore(typeMPLS, stack(expired(labelled(multipathLabel)), pw), controlWord, inbound.frame()), classOAM),
		isPunted("expired and unknown", under(request, expired(labelled(unknownLabel)), pw), classOAM),
		isPunted("expired at the LSP's end", under(join(controlWord, inbound.frame()), expired(own), pw), classOAM),
		isPunted("an echo request under our label", under(request, own), classOAM),
		isPunted("an echo request without one", fromCore(typeIPv4, request), classOAM),
		isPunted("an echo reply is the host's", fromCore(typeIPv4, reply), classOther),
		isPunted("the channel", under(ping, pw), classOAM),
		isPunted("the channel under a flow label", under(ping, own, flowPW, flowLabel), classOAM),
		isPunted("the channel of a PW with no entry", under(ping, labelled(unknownLabel)), classOAM),
		isPunted("the channel in a tunnel", fromCore(inGRE(ipv4{src: peerIP, dst: ownIP}, stack(pw), ping)), classOAM),
		isPunted("a PW label's TTL", under(request, own, expired(bare)), classOAM),
		isPunted("router alert", under(request, alert, bare), classOAM),
		isPunted("router alert under our label", under(request, own, alert, bare), classOAM),
		isPunted("BFD in the channel", under(inChannel, own, pw), classVCCVBFD),
		isPunted("BFD in IP in the channel", under(join(ach(0x21), bfd), pw), classVCCVBFD),
		isPunted("BFD by TTL", under(bfd, expired(bare)), classVCCVBFD),
		isPunted("BFD by TTL over a flow label", under(inChannel, own, expired(flowPW), flowLabel), classVCCVBFD),
		isPunted("BFD under four labels", under(bfd, own, alert, flowPW, flowLabel), classVCCVBFD),
		dropped("the channel under an unknown label", under(ping, labelled(unknownLabel), pw), dropUnknownLabel),
		leaves("another PE's OAM is switched", under(ping, labelled(popLabel), expired(pw)), byHop(viaPlain, 0, []label{expired(pw)}, ping)),
		leaves("a customer's echo request crosses", overPW(plainService, join(macs(nearMAC, farMAC), typeIPv4, request)),
			on(accessPort, macs(nearMAC, farMAC), vlanTag(uint64(plainService), 0), typeIPv4, request)),
	}
}

func packetOutWays() []way {
	send := func(fields values, parts ...[]byte) output {
		return on(DefaultCPUPort, packetOutHeader(fields), join(parts...))
	}
	pw, ip, frame := label{plainService.label(), 0, 1}, ipv4{src: ownIP, dst: 0x7f000001}.with(filler), outbound.frame()
	probe := join(stack(pw), ip)
	v := uint64(plainService)
	return []way{
		leaves("to a port", send(values{"egress_port": idleMember}, frame), on(idleMember, frame)),
		leaves("to a tagged link", send(values{"egress_port": mixedPort, "vlan": coreVLAN, "priority": 6}, frame), on(mixedPort, outbound.frame(vlanTag(coreVLAN, 6)))),
		leaves("to an aggregate", send(values{"egress_port": coreLAG, "flow_hash": 1 << 8}, frame), on(5, frame)),
		dropped("to an aggregate without members", send(values{"egress_port": emptyLAG}, frame), dropNoMember),
		leaves("a probe on a chosen path", send(values{"mode": modeLabelled, "next_hop": viaFour, "flow_hash": 1, "ttl": 3, "priority": 6}, probe),
			byHop(viaTagged, 0, []label{{firstTunnel + viaTagged, 6, 3}, pw}, ip)),
		leaves("a probe into GRE", send(values{"mode": modeLabelled, "next_hop": viaGRE}, probe),
			toCore(plainCore, inGRE(ipv4{src: ownIP, dst: peerIP, flagsOffset: dontFragment}, probe))),
		leaves("IP under the transport label", send(values{"mode": modeIPv4, "next_hop": viaPlain, "ttl": 2}, ip),
			byHop(viaPlain, 0, []label{{firstTunnel + viaPlain, 0, 2}}, ip)),
		leaves("IP without one", send(values{"mode": modeIPv4, "next_hop": viaLAG}, ip), toCore(4, typeIPv4, ip)),
		dropped("a probe with no next hop", send(values{"mode": modeIPv4, "next_hop": 99}, ip), dropNoNextHop),
		leaves("to an AC", send(values{"mode": modeAC, "egress_port": accessPort, "bridge_port": v, "from_bridge_port": noBridgePort}, frame),
			fromAC(plainService, outbound)),
		leaves("to a PW", send(values{"mode": modePW, "next_hop": viaPlain, "bridge_port": plainService.pw(), "from_bridge_port": noBridgePort}, frame),
			toPW(plainService, viaPlain, outbound)),
		leaves("to a service", send(values{"mode": modeGroup, "group": v, "from_bridge_port": noBridgePort}, frame),
			fromAC(plainService, outbound), toPW(plainService, viaPlain, outbound)),
		leaves("as if from its mesh", send(values{"mode": modeGroup, "group": v, "from_bridge_port": 1, "split_horizon": 1}, frame),
			fromAC(plainService, outbound)),
		leaves("as if from its AC", send(values{"mode": modeGroup, "group": v, "from_bridge_port": v}, frame), toPW(plainService, viaPlain, outbound)),
		dropped("an unknown mode", send(values{"mode": 9}, frame), dropMalformed),
	}
}

func allWays() []way {
	return slices.Concat(subinterfaceWays(), aggregateWays(), multipathWays(), ipTunnelWays(), policerWays(),
		snoopingWays(), treeWays(), oamWays(), packetOutWays())
}

// A provisionedPE runs on the embedded switch. No port is the CPU's, so that a
// punt comes out as a frame with its header.
type provisionedPE struct {
	*session
	sw  *Switch
	out []output
}

func newProvisionedPE(t *testing.T) *provisionedPE {
	pe := new(provisionedPE)
	pe.sw = New(Options{CPUPort: 1 << 16, Output: func(port uint32, frame []byte) { pe.out = append(pe.out, output{port, frame}) }})
	t.Cleanup(func() { pe.sw.Close() })
	pe.session = control(t, pe.sw.Client(), vpls().config)
	pe.apply(insert, provisioned(pe.info)...)
	pe.apply(modify, provisionedMeters(pe.info)...)
	return pe
}

func (pe *provisionedPE) process(in output) []output {
	pe.out = nil
	pe.sw.Inject(in.port, in.frame)
	return pe.out
}

// counts returns the cells of a counter that are not zero.
func (pe *provisionedPE) counts(name string) map[int64]*p4v1.CounterData {
	cells := map[int64]*p4v1.CounterData{}
	for _, e := range must(pe.read(counterEntity(&p4v1.CounterEntry{CounterId: named(pe.info.GetCounters(), name).GetPreamble().GetId()}))) {
		if c := e.GetCounterEntry(); c.GetData().GetPacketCount() != 0 {
			cells[c.GetIndex().GetIndex()] = c.GetData()
		}
	}
	return cells
}

func (pe *provisionedPE) drops() map[dropReason]int64 {
	drops := map[dropReason]int64{}
	for _, name := range []string{"ingress_drops", "egress_drops"} {
		for reason, data := range pe.counts(name) {
			drops[dropReason(reason)] += data.GetPacketCount()
		}
	}
	delete(drops, dropSplitHorizon)
	delete(drops, dropSpareReplica)
	return drops
}

func (pe *provisionedPE) check(t *testing.T, w way) {
	t.Helper()
	describe := func(outputs []output) (lines []string) {
		for _, o := range outputs {
			lines = append(lines, fmt.Sprintf("%d:%x", o.port, o.frame))
		}
		slices.Sort(lines)
		return lines
	}
	drops := pe.drops()
	if w.drop != 0 {
		drops[w.drop]++
	}
	if diff := cmp.Diff(describe(w.want), describe(pe.process(w.in))); diff != "" {
		t.Errorf("%s: frames (-want +got):\n%s", w.name, diff)
	}
	if diff := cmp.Diff(drops, pe.drops()); diff != "" {
		t.Errorf("%s: drops (-want +got):\n%s", w.name, diff)
	}
}

// TestTraces holds what bmv2 made of the same entries and frames.
func TestWays(t *testing.T) {
	t.Parallel()
	pe := newProvisionedPE(t)
	for _, w := range allWays() {
		pe.check(t, w)
	}
	if got := pe.counts("policer_drops"); len(got) != 1 || got[int64(policedService)].GetByteCount() != int64(len(fromAC(policedService, outbound).frame)) {
		t.Errorf("the policers dropped %v", got)
	}
}

func TestOAMOff(t *testing.T) {
	t.Parallel()
	pe := newProvisionedPE(t)
	pe.apply(remove, pe.entry("oam", values{"punt_class": classOAM}, "oam_punt", nil))
	pw := stack(labelled(plainService.label()))
	pe.check(t, dropped("expired", fromCore(typeMPLS, stack(label{swapLabel, 0, 1}), filler), dropTTLExpired))
	pe.check(t, dropped("the channel", fromCore(typeMPLS, pw, ach(0x21), filler), dropOAMOff))
	pe.check(t, isPunted("BFD has an entry of its own", fromCore(typeMPLS, pw, ach(7), filler), classVCCVBFD))
}

func TestLinkCounters(t *testing.T) {
	t.Parallel()
	pe := newProvisionedPE(t)
	in := fromTaggedCore(typeMPLS, stack(labelled(swapLabel)), filler)
	out := slices.Concat(pe.process(in), pe.process(fromAC(udpService, outbound)), pe.process(fromAC(plainService, outbound)))
	if len(out) != 3 {
		t.Fatalf("got %v", out)
	}
	if got := pe.counts("link_in"); len(got) != 1 || got[mixedLink].GetByteCount() != int64(len(in.frame)) {
		t.Errorf("in: %v", got)
	}
	octets := pe.counts("link_out")[mixedLink].GetByteCount()
	for cell, data := range pe.counts("link_growth") {
		octets += int64(int8(2*(cell-128*mixedLink))) * data.GetPacketCount()
	}
	if want := len(out[0].frame) + len(out[1].frame); octets != int64(want) {
		t.Errorf("%d octets out, want %d", octets, want)
	}
}

// A CRC is linear, so flows that differ in a few bits could fall on few paths, and those
// of one path on one member or, in transit, on one next path.
func TestFlowsSpread(t *testing.T) {
	t.Parallel()
	pe := newProvisionedPE(t)
	const flows = 1000
	for name, vary := range map[string]func(i uint64) flow{
		"ports": func(i uint64) flow { return flow{farMAC, nearMAC, 10000 + i} },
		"MACs":  func(i uint64) flow { return flow{farMAC, nearMAC + i, 10000} },
	} {
		// way tells the four paths apart by port and first label.
		way := func(out []output) string {
			if len(out) != 1 {
				t.Fatalf("%s: got %v", name, out)
			}
			if port := out[0].port; port == plainCore {
				return fmt.Sprintf("%x", out[0].frame[14:17])
			} else if port == mixedPort {
				return "tagged"
			}
			return "aggregate"
		}
		paths, onward, lag := map[string]int{}, map[string]int{}, map[string]int{}
		for i := range uint64(flows) {
			out := pe.process(fromAC(multipathService, vary(i)))
			paths[way(out)]++
			if way(out) == "aggregate" {
				lag[fmt.Sprint(out[0].port)]++
				labels := stack(labelled(multipathLabel), labelled(77), label{0x10000 | vary(i).hash(), 0, 1})
				onward[way(pe.process(fromCore(typeMPLS, labels, filler)))]++
			}
		}
		even := func(what string, counts map[string]int, ways, total int) {
			for _, n := range counts {
				if len(counts) != ways || 5*n*ways < 4*total || 5*n*ways > 6*total {
					t.Errorf("%s, %s: %v", name, what, counts)
					return
				}
			}
		}
		even("paths", paths, 4, flows)
		even("members", lag, 2, paths["aggregate"])
		even("paths in transit", onward, 4, paths["aggregate"])
	}
}
