package tests

import (
	"fmt"
	"net/netip"
	"testing"

	"github.com/p4vpls/p4vpls/controller/ldpwire"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/oc"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/testutils/frrtest"
	"github.com/p4vpls/p4vpls/internal/testutils/ldptest"
)

// In pe - p - far, FRR at far is unlike us in every way that it can be. Its transport
// address is not its LSR id, and is on a /24. It also has the address of the PE's next
// hop, on an interface that is down. The PE has a transport address of its own.
func TestFRRBeyondATransitRouter(t *testing.T) {
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		pe, p, far := l.PE("pe"), l.PE("p"), l.Router("far")
		l.Core(pe, p)
		l.Core(p, far)
		ours, theirs := netip.MustParsePrefix("10.1.1.1/32"), netip.MustParsePrefix("10.3.3.3/24")
		pe.Config.Loopback(ours.Addr())
		pe.Config.LDP().Set("global/config/transport-address", ours.Addr())
		p.Config.Route(ours, pe.Cores[0].Addr)
		l.Check(far.AddRoute(ours, p.Cores[1].Addr))
		l.Check(far.AddAddress("lo", theirs))
		p.Config.Route(theirs.Masked(), far.Cores[0].Addr)
		pe.Config.Route(theirs.Masked(), p.Cores[0].Addr)
		spare, err := l.Net.Connect(l.Node("nowhere"), "eth0", far.Node, "spare")
		l.Check(err)
		l.Check(spare.Cut())
		l.Check(far.AddAddress("spare", netip.PrefixFrom(p.Cores[0].Addr, 32)))

		h, names := l.Host("h", pe), []netip.Addr{far.Loopback, theirs.Addr()}
		config := fmt.Sprintf("mpls ldp\n router-id %s\n address-family ipv4\n  discovery transport-address %s\n"+
			"  interface core0\n exit-address-family\nexit\nl2vpn all type vpls\n", far.Loopback, theirs.Addr())
		for i, name := range names {
			service := pe.Config.VSI(oc.To(name)).ControlWord(true)
			service.AC(h.Port.VLAN(frrTag(i).VLAN))
			service.PW(name, uint32(i+1))
			config += fmt.Sprintf(" member pseudowire pw%[1]d\n  neighbor lsr-id %[2]s\n  pw-id %[1]d\n exit\n", i+1, pe.Loopback)
		}
		frr := frrtest.Start(t, far.Do)
		l.Start()
		ldpd := frr.Daemon("ldpd", config+"exit\n")
		pe.AwaitAllUp()

		if n := pe.AwaitSession(far); n.TransportAddress != theirs.Addr() || n.Counters.Sessions != 1 {
			t.Errorf("the session is %+v", n)
		}
		bindings, err := ldpd.Bindings()
		l.Check(err)
		first, last := l.Tap(p.Cores[0].End), l.Tap(far.Cores[0].End)
		for i, name := range names {
			f := h.Frame(vnet.Broadcast)
			l.Check(h.Send(f.Tagged(frrTag(i))))
			if stack, _ := onTheWire(l, first, f); len(stack) != 2 {
				t.Fatalf("to %s, the transit router got the labels %v", name, stack)
			}
			checkEncapsulation(t, l, last, f, true, bindings[uint32(i+1)].Local)
		}
	})
}

// The MTU-s is scripted. It sends no empty list at failover, and has a Frame Relay PW with the spoke's id.
func TestSpokeOfAnotherMakeFailsOver(t *testing.T) {
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, h1, h2 := twoSites(l)
		mtu := l.Router("mtu")
		l.Core(pe1, mtu)
		pe1.Config.VSI(blue).Spoke(mtu.Loopback, bluePW)
		l.Start()
		pe1.AwaitPW(blue, pe2)
		pe2.AwaitAllUp()

		const frameRelay, requestSwitchover = 1, 0x40
		spoke, other := ldptest.PWMapping(bluePW, 5000, false), ldptest.PWMapping(bluePW, 6000, true)
		spoke.PWStatus = new(ldpwire.PWStandby | ldpwire.PWNotForwarding)
		other.FEC = ldptest.FEC(ldpwire.PWID{ControlWord: true, Type: frameRelay, ID: bluePW})
		s := converse(l, greet(l, mtu, pe1), pe1)
		l.Check(s.Send(ldpwire.Address{Addresses: []netip.Addr{mtu.Cores[0].Addr}}, spoke, other))
		pe1.AwaitPW(blue, mtu, "REMOTE_FAULT")

		station := nthStation(1)
		for i, news := range []ldpwire.Body{
			ldptest.PWStatus(bluePW, requestSwitchover),
			ldpwire.AddressWithdraw{FEC: ldptest.PW(bluePW), MACs: []ldpwire.MAC{ldpwire.MAC(station)}},
		} {
			// Once the second is learned, no frame of the first is still on its way.
			for _, mac := range []ether.MAC{station, nthStation(2 + i)} {
				announce(l, h2, mac, pe2, blue, h2.AC())
				announce(l, h2, mac, pe1, blue, pe2.Point())
			}
			l.Check(s.Send(news))
			pe1.AwaitMAC(blue, station, "")
			pe2.AwaitMAC(blue, station, "")
		}

		pe1.AwaitPW(blue, mtu)
		core, f := l.Tap(mtu.Cores[0].End), h1.Frame(station)
		l.Check(h1.Send(f))
		checkEncapsulation(t, l, core, f, false, 5000)
	})
}
