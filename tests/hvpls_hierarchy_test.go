package tests

import (
	"bytes"
	"testing"

	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
)

func joinBySpoke(service string, id uint32, a, b *lab.PE) {
	a.Config.VSI(service).Spoke(b.Loopback, id)
	b.Config.VSI(service).Spoke(a.Loopback, id)
}

// meshInGroup is Lab.Mesh with a split-horizon group of its own.
func meshInGroup(service string, id uint32, group int, pes ...*lab.PE) {
	for _, pe := range pes {
		for _, peer := range pes {
			if peer != pe {
				pe.Config.VSI(service).PW(peer.Loopback, id).Point.Set("config/split-horizon-group", group)
			}
		}
	}
}

// Figure 3 of RFC 4762.
func TestSpokeJoinsAnMTUsToTheMesh(t *testing.T) {
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, _, h2 := twoSites(l)
		mtu := l.PE("mtu")
		spoke := l.Core(mtu, pe1)
		joinBySpoke(blue, bluePW, mtu, pe1)
		ce1, ce2 := site(l, "ce1", mtu), site(l, "ce2", mtu)
		up(t, l)
		broadcastsReachAll(l.Hosts)

		announce(l, h2, h2.MAC, mtu, blue, pe1.Point())
		announce(l, ce1, ce1.MAC, pe2, blue, pe1.Point())
		announce(l, ce1, ce1.MAC, pe1, blue, mtu.Point())
		awaitReach(l, h2, h2.Frame(ce1.MAC), ce1)
		onSpoke, onMesh, f := l.Tap(spoke.B), l.Tap(pe2.Cores[0].End), ce1.Frame(h2.MAC)
		ce1.Expect(f, h2)
		checkEncapsulation(t, l, onSpoke, f, false, pe1.PW(blue, mtu).PW.LocalLabel)
		checkEncapsulation(t, l, onMesh, f, false, pe2.PW(blue, pe1).PW.LocalLabel)

		local := ce2.Frame(ce1.MAC)
		ce2.Expect(local, ce1)
		if got := onSpoke.Frames(local.SamePayload); got != nil {
			t.Errorf("a frame between the MTU-s's own sites took the spoke: %v", got)
		}
	})
}

// Figure 4 of RFC 4762.
func TestPErCarriesEachACToThePErs(t *testing.T) {
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		pe1, _, _, _ := twoSites(l)
		per := l.PE("per")
		spoke := l.Core(per, pe1)
		ce1, ce2 := l.Host("ce1", per), l.Host("ce2", per)
		for i, ce := range []*lab.Host{ce1, ce2} {
			per.Config.P2P(ce.Name).AC(ce.Port.Whole())
			per.Config.P2P(ce.Name).PW(pe1.Loopback, uint32(i+1))
			pe1.Config.VSI(blue).Point(ce.Name).PW(per.Loopback, uint32(i+1)).Point.Set("config/spoke", true)
		}
		up(t, l)
		broadcastsReachAll(l.Hosts)

		announce(l, ce2, ce2.MAC, pe1, blue, ce2.Name)
		awaitReach(l, ce1, ce1.Frame(ce2.MAC), ce2)
		there, back, f := l.Tap(spoke.B), l.Tap(spoke.A), ce1.Frame(ce2.MAC)
		ce1.Expect(f, ce2)
		checkEncapsulation(t, l, there, f, false, per.PW(ce1.Name, pe1).PW.RemoteLabel)
		checkEncapsulation(t, l, back, f, false, per.PW(ce2.Name, pe1).PW.LocalLabel)
		if macs := per.MACs(""); len(macs) != 0 {
			t.Errorf("the PE-r learned %v", macs)
		}

		// The PE-rs hears of the lost AC, and stops sending its MACs that way.
		l.Check(ce2.Link.Cut())
		awaitValue(l, "the spoke of the lost AC", "REMOTE_FAULT", func() string { return pointState(pe1, blue, ce2.Name).Endpoints[0].Reason })
		pe1.AwaitMAC(blue, ce2.MAC, "")
	})
}

// RFC 4762, 11: the MTU-s has no MPLS, and a P-VLAN for each customer.
func TestQinQSpoke(t *testing.T) {
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, mtu := l.PE("pe1"), l.PE("pe2"), l.PE("mtu")
		core := l.Tap(l.Core(pe1, pe2).B)
		end, down := l.Attach(pe1, mtu.Node, "uplink")
		uplink, spoke := mtu.AddPort(end), l.Tap(end.Peer)
		services := map[string]ether.VLANID{blue: 100, "red": 200}
		sites := map[string][]*lab.Host{}
		for service, pVLAN := range services {
			l.Mesh(service, uint32(pVLAN), pe1, pe2)
			pe1.Config.VSI(service).AC(down.TPID(ether.TPID88A8).VLAN(pVLAN))
			mtu.Config.VSI(service).AC(uplink.TPID(ether.TPID88A8).VLAN(pVLAN))
			for _, pe := range []*lab.PE{mtu, pe2} {
				h := l.Host(service+"-"+pe.Name, pe)
				h.Join(service)
				sites[service] = append(sites[service], h)
			}
		}
		up(t, l)

		for service, pVLAN := range services {
			near, far := sites[service][0], sites[service][1]
			f := near.Frame(vnet.Broadcast).Tagged(vnet.CTag(7))
			near.Expect(f, far)
			far.Expect(far.Frame(near.MAC).Tagged(vnet.CTag(7)), near)
			if got := l.AwaitFrame(spoke, f.SamePayload); !bytes.Equal(got.Bytes(), f.Tagged(vnet.STag(pVLAN), vnet.CTag(7)).Bytes()) {
				t.Errorf("%s's frame is %v on the spoke", service, got)
			}
			checkEncapsulation(t, l, core, f, false, pe2.PW(service, pe1).PW.LocalLabel)
		}
	})
}

// RFC 4762, 10.3. The domains are {a1, a2, borderA}, {b1, borderB} and {borderC}.
func TestTwoAndThreeDomains(t *testing.T) {
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		a1, a2, b1 := l.PE("a1"), l.PE("a2"), l.PE("b1")
		borderA, borderB, borderC := l.PE("borderA"), l.PE("borderB"), l.PE("borderC")
		for _, pe := range []*lab.PE{a1, a2, borderB, borderC} {
			l.Core(pe, borderA)
		}
		l.Core(b1, borderB)
		for id, service := range map[uint32]string{2: "two", 3: "three"} {
			l.Mesh(service, id, a1, a2, borderA)
			l.Mesh(service, id, b1, borderB)
		}
		joinBySpoke("two", 2, borderA, borderB)
		meshInGroup("three", 3, 2, borderA, borderB, borderC)
		for _, pe := range []*lab.PE{a1, a2, b1, borderC} {
			h := l.Host("h-"+pe.Name, pe)
			pe.Config.VSI("three").AC(h.Port.VLAN(3))
			if pe != borderC {
				pe.Config.VSI("two").AC(h.Port.VLAN(2))
			}
		}
		up(t, l)
		ha1, hb1 := l.Hosts[0], l.Hosts[2]
		broadcastsReachAll(l.Hosts[:3], vnet.CTag(2))
		broadcastsReachAll(l.Hosts, vnet.CTag(3))

		for vlan, service := range map[ether.VLANID]string{2: "two", 3: "three"} {
			announce(l, hb1, hb1.MAC, a1, service, borderA.Point(), vnet.CTag(vlan))
			announce(l, hb1, hb1.MAC, borderA, service, borderB.Point(), vnet.CTag(vlan))
			awaitReach(l, ha1, ha1.Frame(hb1.MAC).Tagged(vnet.CTag(vlan)), hb1)
		}
	})
}
