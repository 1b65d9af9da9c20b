package tests

import (
	"bytes"
	"os"
	"slices"
	"testing"

	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// ExaBGP plays a PE with the VE ids 2 and 3, and a multi-homed site 100 in Nokia's form.
func TestRemotePEWithSeveralSitesHasOnePW(t *testing.T) {
	needTool(t, "exabgp")
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		const password, forwarder, down = "secret", 0x20, 0x80
		pe, far := l.PE("pe"), l.Router("exabgp")
		link := l.Core(pe, far)
		core, h := pinCoreMAC(pe), site(l, "h", pe)
		pe.Config.IngressLSP("to-exabgp", far.Loopback, core.Far.Addr, mpls.ImplicitNull)
		speaker(pe).Neighbor(far.Loopback).Set("transport/config/passive-mode", true).Set("config/auth-password", password)
		discover(pe, blue, 1, 1)
		l.Start()
		exa := startExaBGP(t, l, far, pe, password)
		route := func(veID, offset, size, base, flags int) {
			exa.command("announce vpls rd %[1]s:1 endpoint %d offset %d size %d base %d next-hop %[1]s origin igp local-preference 100 "+
				"extended-community [ target:%[6]d:1 l2info:19:%d:1500:0 ]", far.Loopback, veID, offset, size, base, providerAS, flags)
		}
		route(2, 1, 8, 20000, 0)
		route(3, 1, 8, 30000, 0)
		route(100, 0, 0, 0, forwarder)
		l.Eventually(func() error {
			return lacks(operate(l, pe, "show bgp routes"), `site 3 .*serves both`, `site 100 F .*it has no labels`, `site 2 `)
		})
		in := pe.AwaitPW(blue, far).PW.LocalLabel
		if points, blocks := pe.Service(blue).Points, blocksOf(pe); len(points) != 3 || len(blocks) != 1 {
			t.Errorf("the PE has %+v and %+v", points, blocks)
		}

		// A second copy of the first frame would come before the second frame.
		out, first, second := l.Tap(link.B), h.Frame(vnet.Broadcast), h.Frame(vnet.Broadcast)
		l.Check(h.Send(first))
		l.Check(h.Send(second))
		checkEncapsulation(t, l, out, second, false, 20000)
		if copies := out.Frames(func(f vnet.Frame) bool { return bytes.HasSuffix(f.Payload, first.Bytes()) }); len(copies) != 1 {
			t.Errorf("the far PE got %d copies", len(copies))
		}

		station := vnet.NewFrame(h.MAC, nthStation(1))
		l.Check(link.B.Send(overPW(station, core.MAC, in)))
		pe.AwaitMAC(blue, station.Src, "site-2")
		route(100, 0, 0, 0, down)
		pe.AwaitMAC(blue, station.Src, "")
	})
}

// pe1 and pe2 use a control word with each other, and none with pe3.
func TestServiceWhosePEsDifferOnTheControlWord(t *testing.T) {
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, pe3 := l.PE("pe1"), l.PE("pe2"), l.PE("pe3")
		l.Core(pe2, pe1)
		l.Core(pe3, pe1)
		reflectFor(pe1, pe2, pe3)
		for i, pe := range l.PEs {
			site(l, "h-"+pe.Name, pe)
			discover(pe, blue, 1, i+1).ControlWord(pe != pe3)
		}
		l.Start()
		awaitFullMesh(blue, l.PEs...)
		for i, h := range l.Hosts {
			awaitReach(l, h, h.Frame(vnet.Broadcast), slices.Concat(l.Hosts[:i], l.Hosts[i+1:])...)
		}
		broadcastsReachAll(l.Hosts)
		if with, without := pe2.AwaitPW(blue, pe1).PW, pe2.AwaitPW(blue, pe3).PW; !with.RxControlWord || without.RxControlWord {
			t.Errorf("pe2 has %+v and %+v", with, without)
		}
	})
}

func TestBGPServicesWithAnOlderRelease(t *testing.T) {
	older := os.Getenv("P4VPLS_BASELINE")
	if older == "" {
		t.Skip("P4VPLS_BASELINE does not name the binary of an older release")
	}
	onEmbedded(t, func(_ *testing.T, l *lab.Lab) {
		pe, old := l.PE("pe"), l.PE("old")
		l.Core(pe, old)
		peerWith(pe, old)
		for i, h := range []*lab.Host{l.Host("h1", pe), l.Host("h2", old)} {
			discover(h.PE, "with", 1, i+1).ControlWord(true).AC(h.Port.VLAN(1))
			discover(h.PE, "without", 2, i+1).AC(h.Port.VLAN(2))
		}
		l.Start(pe)
		l.Binary = older
		old.Start()
		awaitFullMesh("with", pe, old)
		awaitFullMesh("without", pe, old)
		broadcastsReachAll(l.Hosts, vnet.CTag(1))
		broadcastsReachAll(l.Hosts, vnet.CTag(2))
	})
}
