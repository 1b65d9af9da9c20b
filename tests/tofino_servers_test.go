package tests

import (
	"slices"
	"testing"

	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"

	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
)

// This is the short run through each stand-in. P4VPLS_TARGETS can send the whole suite through one.
func TestFirstDayOnTofino(t *testing.T) {
	onTargets(t, tofinoServers, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, h1, h2 := twoSites(l)
		restartGracefully(pe1, pe2)
		pe1.Config.VSI(blue).Set("fdb/config/mac-aging-time", 3)
		up(t, l)
		tr := startTraffic(t, l, h1, h2)
		announce(l, h1, nthStation(1), pe1, blue, h1.AC())
		pe1.AwaitMAC(blue, nthStation(1), "")

		pe1.Kill()
		pe1.Start()
		awaitSignalled(l, pe1)
		announce(l, h1, nthStation(2), pe1, blue, h1.AC())
		tr.stopUnharmed()

		pe1.StopSwitch()
		pe1.AwaitPW(blue, pe2, "SWITCH_UNREACHABLE")
		pe1.StartSwitch()
		l.AwaitPWs()
		announce(l, h1, nthStation(3), pe1, blue, h1.AC())

		l.Check(h1.SetUp(false))
		awaitValue(l, "the AC's fault", "LINK_DOWN", func() string { return pointState(pe1, blue, h1.AC()).Endpoints[0].Reason })
	})
}

// The mappings of these services fill segments that packet I/O could not carry at the port's MTU.
func TestJumboCoreOnTofino(t *testing.T) {
	onTargets(t, tofinoServers, func(t *testing.T, l *lab.Lab) {
		_, _, h1, h2 := twoSites(l)
		for _, pe := range l.PEs {
			pe.Config.Interface(pe.Cores[0].Name).Set("config/mtu", 9014)
		}
		for vlan := range 100 {
			meshVLAN(l, ether.VLANID(1+vlan), h1, h2)
		}
		up(t, l)
		h1.Expect(h1.Frame(vnet.Broadcast).Tagged(vnet.CTag(100)), h2)
	})
}

func TestCheckTargetOverALoop(t *testing.T) {
	onTargets(t, slices.Concat(outsideTargets, tofinoServers), func(t *testing.T, l *lab.Lab) {
		pe := l.PE("pe")
		cable, err := l.Net.Connect(pe.Node, "left", pe.Node, "right")
		l.Check(err)
		pe.AddPort(cable.A)
		pe.AddPort(cable.B)
		pe.StartSwitch()
		address, loop := lab.SwitchAddress, "1,2"
		if behindStandIn(l) {
			address = l.Intercept(pe)
		}
		if slices.Contains(l.Args, stratum.name) {
			loop = "left,right"
		}
		sw := dialSwitch(l, pe)
		l.Eventually(func() error {
			_, err := sw.Capabilities(t.Context(), &p4v1.CapabilitiesRequest{})
			return err
		})
		report, status := execIn(l, pe, binary(), slices.Concat([]string{"check-target", "--target", address, "--loop", loop}, l.Args)...)
		t.Log(report)
		l.Check(lacks(report, `^ok +CPU port`, `^ok +packet-out and packet-in`, `^ok +learning`, `^ok +flooding`, `^ok +MTU`, `^ok +removal`))
		if left := dumpSwitch(l, sw); status != 0 || len(left) > 0 {
			t.Errorf("exit status %d, and it left %q", status, left)
		}
	})
}

func TestCheckTargetLeavesAServiceAlone(t *testing.T) {
	onTargets(t, []target{process}, func(t *testing.T, l *lab.Lab) {
		pe1, _, h1, h2 := twoSites(l)
		up(t, l)
		tr := startTraffic(t, l, h1, h2)
		report, status := execIn(l, pe1, binary(), "check-target", "--target", lab.SwitchAddress, "--election-id", "9")
		l.Check(lacks(report, `^FAILED +no entries +the switch has \d+`, `--force`))
		if n := lab.Ask(pe1, pe1.Client.Switch).Counters.Reconnections; status != 1 || n > 0 {
			t.Errorf("exit status %d, and %d reconnections", status, n)
		}
		tr.stopUnharmed()
	})
}
