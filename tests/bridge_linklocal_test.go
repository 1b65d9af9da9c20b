package tests

import (
	"testing"

	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
)

func TestPAUSEFramesCrossNoService(t *testing.T) {
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		const macControl = 0x8808
		pe1, pe2, h1, h2 := twoSites(l)
		core := pinCoreMAC(pe1)
		up(t, l)
		pause := func(dst ether.MAC, tags ...vnet.Tag) vnet.Frame {
			f := vnet.NewFrame(dst, nthStation(1)).Tagged(tags...)
			f.Type = macControl
			return f
		}
		reserved := ether.MAC{0x01, 0x80, 0xc2, 0, 0, 0x01}
		for _, f := range []vnet.Frame{pause(reserved), pause(h2.MAC), pause(h2.MAC, vnet.CTag(5))} {
			h1.Expect(f)
		}
		// Nor does one from a careless peer pause our customer.
		heard := l.Tap(h1.End)
		stray, ordinary := pause(reserved), h2.Frame(vnet.Broadcast)
		for _, f := range []vnet.Frame{stray, ordinary} {
			l.Check(core.Far.Send(overPW(f, core.MAC, pe1.PW(blue, pe2).PW.LocalLabel)))
		}
		l.AwaitFrame(heard, ordinary.SamePayload)
		if got := heard.Frames(stray.SamePayload); got != nil {
			t.Errorf("the customer got %v", got)
		}
		awaitValue(l, "PAUSE frames that were dropped", 4, func() uint64 { return pe1.Drops("pause") })
		if at := pe1.Locate(blue, nthStation(1)); at != "" {
			t.Errorf("their source was learned at %s", at)
		}
	})
}

func TestEachACTunnelsOrDropsLinkLocalProtocols(t *testing.T) {
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		pe1, _, h1, h2 := twoSites(l)
		strict := site(l, "strict", pe1)
		strict.Port.Whole().Set("config/link-local", "DROP")
		up(t, l)
		linkLocal := []ether.MAC{
			{0x01, 0x80, 0xc2, 0, 0, 0x00}, {0x01, 0x80, 0xc2, 0, 0, 0x02}, {0x01, 0x80, 0xc2, 0, 0, 0x0e}, // STP, LACP, LLDP
			{0x01, 0x80, 0xc2, 0, 0, 0x21}, {0x01, 0x00, 0x0c, 0xcc, 0xcc, 0xcc}, {0x01, 0x00, 0x0c, 0xcc, 0xcc, 0xcd}, // MVRP, CDP, PVST+
		}
		for _, dst := range linkLocal {
			h1.Expect(h1.Frame(dst), strict, h2)
			l.Check(strict.Send(strict.Frame(dst)))
		}
		awaitValue(l, "link-local frames that were dropped", uint64(len(linkLocal)), func() uint64 { return pe1.Drops("link-local") })
		strict.Expect(strict.Frame(linkLocal[0]))
		// A customer's IS-IS and CFM have addresses nearby, and are meant to cross bridges.
		for _, last := range []byte{0x14, 0x30} {
			strict.Expect(strict.Frame(ether.MAC{0x01, 0x80, 0xc2, 0, 0, last}), h1, h2)
		}

		strict.Port.Whole().Set("config/link-local", "TUNNEL")
		pe1.Apply()
		awaitReach(l, strict, strict.Frame(linkLocal[0]), h1, h2)
	})
}
