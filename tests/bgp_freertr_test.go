package tests

import (
	"fmt"
	"net/netip"
	"testing"

	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/testutils/freertrtest"
)

// One session carries both kinds of route, and route target constraint.
func TestBothKindsOfBGPServiceWithFreeRtr(t *testing.T) {
	freertrtest.Need(t)
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		pe, far := l.PE("pe"), l.Router("far")
		l.Core(pe, far)
		speaker(pe).Neighbor(far.Loopback)
		// freeRtr always clears C in a label block's route, and we offer the control word in all three.
		services := []struct {
			name, setting string
			controlWord   bool
			near          *lab.Host
			far           *vnet.End
		}{{name: "blocks", setting: "ve-id 2 8"}, {name: "ldp"}, {name: "ldp-cw", setting: "control-word", controlWord: true}}

		farAddr, config := netip.MustParseAddr("203.0.113.200"), freertrtest.Route(pe.Loopback, far.Cores[0])
		bgp := fmt.Sprintf("router bgp4 1\n vrf %s\n address-family vpls rtfilter\n local-as %d\n router-id %s\n"+
			" neighbor %[4]s remote-as %[2]d\n neighbor %[4]s update-source loopback0\n neighbor %[4]s send-community both\n"+
			" neighbor %[4]s route-target-filter-out\n", freertrtest.VRF, providerAS, far.Loopback, pe.Loopback)
		for i := range services {
			s, n, bridge := &services[i], i+1, ""
			s.near = l.Host("near-"+s.name, pe)
			s.near.Join(s.name)
			if i == 0 {
				discover(pe, s.name, n, 1).ControlWord(true)
			} else {
				autoDiscover(pe, s.name, n).ControlWord(true)
			}
			s.far, bridge = freertrtest.Site(l, far, "far-"+s.name, farAddr, n)
			config += bridge + fmt.Sprintf("bridge %d\n rd 1:%[1]d\n rt-both %d:%[1]d\n exit\n", n, providerAS)
			for _, setting := range []string{fmt.Sprint("bridge-group ", n), "update-source loopback0", s.setting} {
				if setting != "" {
					bgp += fmt.Sprintf(" afi-vpls %d:%d %s\n", providerAS, n, setting)
				}
			}
		}
		freertrtest.Start(t, l, far, config+bgp+" exit\n")
		l.Start()
		for _, s := range services {
			if pw := pe.AwaitPW(s.name, far).PW; pw.TxControlWord != s.controlWord || pw.RxControlWord != s.controlWord {
				t.Errorf("%s: the PE has %+v", s.name, pw)
			}
			crossBothWays(t, l, s.near, s.far, farAddr)
		}
		if n := lab.Ask(pe, pe.Client.BGPNeighbors)[0]; n.Transitions != 1 || n.RoutesRefused > 0 {
			t.Errorf("the session is %+v", n)
		}
	})
}
