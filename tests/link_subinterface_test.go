package tests

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/gopacket/gopacket/layers"

	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/peclient"
	"github.com/p4vpls/p4vpls/internal/testutils/freertrtest"
	"github.com/p4vpls/p4vpls/internal/testutils/frrtest"
)

// awaitCoreVLAN waits until a host's frames cross a cable to the given end in a VLAN.
func awaitCoreVLAN(l *lab.Lab, from *lab.Host, at *vnet.End, vlan ether.VLANID) {
	tap := l.Tap(at)
	defer tap.Stop()
	f := from.Frame(vnet.Broadcast)
	awaitValue(l, fmt.Sprint("a PW frame in VLAN ", vlan), true, func() bool {
		l.Check(from.Send(f))
		return slices.ContainsFunc(tap.Frames(f.SamePayload), func(g vnet.Frame) bool {
			return g.Type == etherTypeMPLS && len(g.Tags) == 1 && g.Tags[0].VLAN == vlan
		})
	})
}

func TestTaggedAndUnnumberedCoreLinksOnOnePort(t *testing.T) {
	onEachTarget(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, h1, h2 := twoSites(l)
		l.IGP = true
		for pe, far := range map[*lab.PE]*lab.PE{pe1: pe2, pe2: pe1} {
			port := pe.Config.Interface("core0")
			moveCoreLink(pe, pe.Cores[0], port.Sub(1).Tags(100))
			pe.Config.Route(far.Prefix(), far.Cores[0].Addr).BFD(time.Second, 100)
			port.Sub(2).Tags(200).Unnumbered()
			pe.Config.LDPInterface("core0.2").BFD(time.Second, 100)
			pe.Config.Route(far.Prefix(), far.Loopback).Set("config/preference", 2).
				At("interface-ref/config").Set("interface", "core0").Set("subinterface", 2)
		}
		up(t, l)
		awaitCoreVLAN(l, h1, pe2.Cores[0].End, 100)
		crossBothWays(t, l, h1, h2.End, h2.Addr)
		awaitShown(l, pe1, "show interfaces", `^core0\.1 +core .* up .* 198\.51\.100\.1/30 +vpls1\.100 `, `^core0\.2 +core .* up .* from lo +vpls1\.200 `)
		awaitShown(l, pe1, "show interfaces core0", `^core0\.1 +up +[1-9]\d+ +\d+ +[1-9]\d+ `, `^core0\.2 +up +[1-9]\d* +\d+ +[1-9]`)
		awaitShown(l, pe1, "show bfd", `core0\.1 .*\bup `)
		awaitShown(l, pe1, "show routes", `^192\.0\.2\.2/32 .* core0\.1\b`)
		awaitValue(l, "the links with adjacencies", "[core0.1 core0.2]", func() string {
			var links []string
			for _, a := range pe1.Session(pe2).Adjacencies {
				if a.Interface != "" {
					links = append(links, a.Interface)
				}
			}
			return fmt.Sprint(slices.Sorted(slices.Values(links)))
		})

		for _, pe := range l.PEs {
			pe.Config.Interface("core0").Sub(1).Set("config/enabled", false)
			pe.Apply()
		}
		awaitCoreVLAN(l, h1, pe2.Cores[0].End, 200)
		awaitCoreVLAN(l, h2, pe1.Cores[0].End, 200)
		h1.Ping(h2)
		awaitShown(l, pe1, "show bfd", `core0\.2 .*\bup `)

		// The tag does not count against the port's mtu, and the labels do.
		const overhead = 14 + 4 + 14
		pe1.Config.Interface("core0").Set("config/mtu", 1000+overhead)
		pe1.Apply()
		awaitValue(l, "the usable MTU", 1000, func() int { return int(pe1.PW(blue, pe2).PW.UsableMTU) })
		awaitReach(l, h1, h1.Frame(h2.MAC).Sized(1001))
		h1.Expect(h1.Frame(h2.MAC).Sized(1000), h2)
	})
}

func TestCustomersOnACorePortAreClosedIn(t *testing.T) {
	onEachTarget(t, func(t *testing.T, l *lab.Lab) {
		// The far end of the cable stands for a switch, with the provider's router and two customers on it.
		pe, far := l.PE("pe"), l.Router("far")
		l.Core(pe, far)
		wire, port := far.Cores[0], pe.Config.Interface("core0")
		ours := ether.MAC{2, 0xc0, 0, 0, 0, 1}
		port.Set("ethernet/config/mac-address", ours.String())
		port.Sub(100).Tags(100).Address(netip.MustParsePrefix("198.51.100.9/30"))
		popped, kept := l.Host("popped", pe), l.Host("kept", pe)
		popped.Join("popped")
		kept.Join("kept")
		pe.Config.VSI("popped").AC(port.VLAN(20))
		pe.Config.VSI("kept").AC(port.Sub(1)) // whatever else comes, with its tags
		up(t, l)
		tap := l.Tap(wire.End)

		askForPE := func(asker ether.MAC, tags ...vnet.Tag) vnet.Frame {
			return vnet.Frame{Dst: vnet.Broadcast, Src: asker, Tags: tags, Type: uint16(layers.EthernetTypeARP), Payload: serialize(t, &layers.ARP{
				AddrType: layers.LinkTypeEthernet, Protocol: layers.EthernetTypeIPv4, Operation: layers.ARPRequest,
				SourceHwAddress: asker[:], SourceProtAddress: []byte{198, 51, 100, 10}, DstHwAddress: make([]byte, 6), DstProtAddress: []byte{198, 51, 100, 9},
			})}
		}
		answered := func(asker ether.MAC) []vnet.Frame {
			return tap.Frames(func(f vnet.Frame) bool { return f.Dst == asker && f.Src == ours })
		}
		router, customer := nthStation(1), nthStation(2)
		for h, vlan := range map[*lab.Host]ether.VLANID{popped: 20, kept: 30} {
			at := l.Tap(h.End)
			// A frame for the PE's own MAC, under a label that the PE knows, is a customer's frame all the same.
			for _, f := range []vnet.Frame{askForPE(customer), overPW(h.Frame(vnet.Broadcast), ours, 0)} {
				l.Check(wire.Send(f.Tagged(vnet.CTag(vlan))))
				l.AwaitFrame(at, func(g vnet.Frame) bool { return g.Type == f.Type && f.SamePayload(g) })
			}
		}
		awaitValue(l, "an answer in the core link's VLAN", true, func() bool {
			l.Check(wire.Send(askForPE(router, vnet.CTag(100))))
			return slices.ContainsFunc(answered(router), func(f vnet.Frame) bool { return len(f.Tags) == 1 && f.Tags[0].VLAN == 100 })
		})
		if got := answered(customer); got != nil {
			t.Errorf("the PE answered a customer: %v", got)
		}

		// Nor can a customer choose tags that lead into a core link.
		leaks := []vnet.Frame{kept.Frame(vnet.Broadcast).Tagged(vnet.CTag(100)), kept.Frame(vnet.Broadcast), kept.Frame(vnet.Broadcast).Tagged(vnet.CTag(0))}
		own := kept.Frame(vnet.Broadcast).Tagged(vnet.CTag(30))
		l.Check(kept.Send(append(leaks, own)...))
		l.AwaitFrame(tap, own.SamePayload)
		awaitValue(l, "the drops", true, func() bool { return pe.Drops("core-vlan") >= uint64(len(leaks)) })
		for _, f := range leaks {
			if got := tap.Frames(f.SamePayload); got != nil {
				t.Errorf("a customer's frame left as %v", got)
			}
		}
		awaitValue(l, "the subinterfaces with counters", 4, func() int {
			subs := lab.Ask(pe, func(ctx context.Context) ([]peclient.Interface, error) { return pe.Client.Interfaces(ctx, "core0") })[0].Subinterfaces
			return len(slices.DeleteFunc(subs, func(s peclient.Subinterface) bool { return s.Counters == nil }))
		})
	})
}

func TestACoreLinkWithoutItsTwinKeepsItsVLAN(t *testing.T) {
	onEachTarget(t, func(t *testing.T, l *lab.Lab) {
		pe, far := l.PE("pe"), l.Router("far")
		l.Core(pe, far)
		wire, port := far.Cores[0], pe.Config.Interface("core0")
		port.Sub(100).Tags(100).Address(netip.MustParsePrefix("198.51.100.9/30"))
		_, err := l.Net.Connect(pe.Node, "vpls1.100", far.Node, "squatter")
		l.Check(err)
		h := l.Host("h", pe)
		h.Join(blue)
		pe.Config.VSI(blue).AC(port.Sub(1))
		up(t, l)

		tap := l.Tap(h.End)
		core, own := vnet.NewFrame(vnet.Broadcast, nthStation(1)), vnet.NewFrame(vnet.Broadcast, nthStation(1))
		awaitValue(l, "the customer's own frame", true, func() bool {
			l.Check(wire.Send(core.Tagged(vnet.CTag(100)), own.Tagged(vnet.CTag(30))))
			return tap.Frames(own.SamePayload) != nil
		})
		if got := tap.Frames(core.SamePayload); got != nil {
			t.Errorf("a customer got a frame of the core: %v", got)
		}
	})
}

func TestOSPFOnAnUnnumberedTaggedLink(t *testing.T) {
	if err := frrtest.Find(); err != nil {
		t.Skip(err)
	}
	onEmbedded(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, h1, h2 := twoSites(l)
		l.IGP = true
		for _, pe := range l.PEs {
			pe.Config.Interface("core0").Whole().Tags(100).Unnumbered().Delete("ipv4/addresses")
		}
		l.Start()
		for _, pe := range l.PEs {
			frrtest.Start(t, pe.Do).Daemon("ospfd", "router ospf\ninterface lo\n ip ospf area 0\n"+
				"interface vpls1.100\n ip ospf area 0\n ip ospf network point-to-point\n ip ospf hello-interval 1\n")
		}
		l.AwaitPWs()
		h1.Ping(h2)
		if via := pe1.Tunnel(pe2).NextHop; via != pe2.Loopback {
			t.Errorf("the next hop is %v", via)
		}
	})
}

func TestTaggedCoreLinkToFreeRtr(t *testing.T) {
	freertrtest.Need(t)
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		pe, far := l.PE("pe"), l.Router("far")
		l.Core(pe, far)
		l.IGP = true
		pe.Config.Interface("core0").Delete("subinterfaces")
		pe.Config.Interface("core0").Sub(100).Tags(100).Address(netip.MustParsePrefix("198.51.100.9/30"))
		pe.Config.LDP().Delete("interface-attributes")
		pe.Config.LDPInterface("core0.100")
		pe.Config.Route(far.Prefix(), netip.MustParseAddr("198.51.100.10"))
		near := site(l, "near", pe)
		pe.Config.VSI(blue).PW(far.Loopback, bluePW)

		farAddr := netip.MustParseAddr("203.0.113.200")
		farSite, bridge := freertrtest.Site(l, far, "far-site", farAddr, 1)
		freertrtest.Start(t, l, far, fmt.Sprintf("interface %s.100\n vrf forwarding %s\n ipv4 address 198.51.100.10 255.255.255.252\n mpls enable\n mpls ldp4\n exit\n"+
			"ipv4 route %[2]s %[3]s 255.255.255.255 198.51.100.9\n", freertrtest.Interface(far.Cores[0].End), freertrtest.VRF, pe.Loopback)+
			bridge+freertrtest.PW(1, pe.Loopback, bluePW, false))
		up(t, l)
		crossBothWays(t, l, near, farSite, farAddr)
		awaitCoreVLAN(l, near, far.Cores[0].End, 100)
	})
}
