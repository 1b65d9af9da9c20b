package tests

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"github.com/vishvananda/netlink"

	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/testutils/freertrtest"
	"github.com/p4vpls/p4vpls/internal/testutils/ovstest"
)

var farHostAddr = netip.MustParseAddr("203.0.113.200")

// Open vSwitch signals nothing, so the PW is static. The GRE and IP headers are its own, and it checks ours.
func TestGREToOpenVSwitch(t *testing.T) {
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		const ours, theirs = 0x40000 + 1000, 2000
		pe, far := l.PE("pe"), l.Node("ovs")
		ovs := ovstest.Start(t, far)
		near, peer := netip.MustParsePrefix("198.51.100.1/24"), netip.MustParsePrefix("198.51.100.2/24")
		core, err := l.Net.Connect(pe.Node, "core0", far, "core0")
		l.Check(err)
		pe.AddPort(core.A).Address(near)
		h := site(l, "h", pe)
		pe.Config.IPTunnels().Set("config/source", near.Addr()).Set("config/encapsulation", "GRE")
		pe.Config.VSI(blue).PW(peer.Addr(), 0).Static(ours, theirs)

		customer := l.Node("customer")
		ac, err := l.Net.Connect(far, "ac0", customer, "eth0")
		l.Check(err)
		l.Check(ac.B.SetMTU(1500))
		l.Check(customer.AddAddress("eth0", netip.PrefixFrom(farHostAddr, 24)))

		ovs.Bridge("underlay", core.B)
		ovs.Bridge("service", ac.A)
		l.Check(far.AddAddress("underlay", peer))
		l.Check(far.Do(func() error {
			return netlink.LinkSetUp(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Name: "underlay"}})
		}))
		ovs.Vsctl("add-port", "service", "gre0", "--", "set", "interface", "gre0", "type=gre",
			"options:remote_ip="+near.Addr().String(), "options:packet_type=ptap")
		for _, flow := range []string{
			fmt.Sprintf("in_port=ac0,actions=encap(mpls),set_field:%d->mpls_label,set_field:255->mpls_ttl,output:gre0", ours),
			fmt.Sprintf("in_port=gre0,packet_type=(1,0x8847),mpls_label=%d,actions=decap(packet_type(ns=0,type=0)),output:ac0", theirs),
		} {
			ovs.Ofctl("-O", "OpenFlow15", "add-flow", "service", flow)
		}

		up(t, l)
		crossBothWays(t, l, h, ac.B, farHostAddr)
		pe.AwaitMAC(blue, ac.B.MAC, "to-"+peer.Addr().String())
	})
}

func TestIPTunnelsToFreeRtr(t *testing.T) {
	freertrtest.Need(t)
	t.Parallel()
	for _, encapsulation := range []string{"GRE", "UDP"} {
		t.Run(strings.ToLower(encapsulation), func(t *testing.T) {
			onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
				pe, far := l.PE("pe"), l.Router("far")
				l.IPLink(pe, far)
				h := site(l, "h", pe)
				pe.Config.VSI(blue).ControlWord(true).PW(far.Loopback, bluePW)
				pe.Config.IPTunnel(far.Loopback, encapsulation)
				farHost, bridge := freertrtest.Site(l, far, "far-host", farHostAddr, 1)
				freertrtest.Start(t, l, far, freertrtest.IPTunnel(encapsulation, pe.Loopback, far.Cores[0])+bridge+freertrtest.PW(1, pe.Loopback, bluePW, true))
				up(t, l)
				crossBothWays(t, l, h, farHost, farHostAddr)
				pe.AwaitMAC(blue, farHost.MAC, far.Point())
			})
		})
	}
}
