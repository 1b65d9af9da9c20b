package tests

import (
	"fmt"
	"net/netip"
	"testing"

	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/oc"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/testutils/frrtest"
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
