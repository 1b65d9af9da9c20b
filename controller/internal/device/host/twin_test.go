package host

import (
	"math"
	"net/netip"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
)

func TestTwinNamesFitLinuxAndAreRecognized(t *testing.T) {
	for want, id := range map[string]fib.CoreLinkID{
		"vpls1":          {Port: 1},
		"vpls65535.4094": {Port: math.MaxUint16, VLAN: 4094},
		"vplslag0":       {Port: fib.AggregatePort(0)},
		"vplslag63.4094": {Port: fib.AggregatePort(fib.MaxAggregates - 1), VLAN: 4094},
	} {
		name, wire := TwinName(id), wireName(id)
		if name != want || len(wire) >= unix.IFNAMSIZ || !twinPattern.MatchString(name) || !wirePattern.MatchString(wire) {
			t.Errorf("%v has the names %s and %s, want %s", id, name, wire, want)
		}
	}
}

func TestEachCoreLinkHasItsTwin(t *testing.T) {
	r := newRig(t)
	c := baseConfig()
	tagged, onAggregate := fib.CoreLinkID{Port: 1, VLAN: 100}, fib.CoreLinkID{Port: fib.AggregatePort(2), VLAN: 7}
	c.Ports[0].Links = append(c.Ports[0].Links, CoreLink{
		Name: "core0.100", VLAN: 100, Enabled: true, IPMTU: 1400, Unnumbered: true, Addresses: []netip.Prefix{netip.PrefixFrom(loopback, 32)},
	})
	c.Ports = append(c.Ports, Port{Name: "lag", ID: onAggregate.Port, Core: true, Enabled: true, Links: numbered("lag.7", "198.51.100.9/30")})
	c.Ports[3].Links[0].VLAN = 7
	far, subnet := prefix("192.0.2.9/32"), prefix("198.51.100.8/30")
	c.Routes = append(c.Routes, StaticRoute{far, []StaticNextHop{{Gateway: far.Addr(), Interface: "core0.100"}}})
	r.start(Embedded, c)

	r.untilRoute(far, NextHop{far.Addr(), tagged})
	if a, b := r.attrs("vpls1").MTU, r.attrs("vpls1.100").MTU; a != 9000 || b != 1400 {
		t.Errorf("the twins' MTUs are %d and %d", a, b)
	}
	if r.seen.Links["lag"].Up || r.seen.Routes[subnet] != nil {
		t.Error("an aggregate is up that nothing has called so")
	}
	r.SetCarrier(onAggregate.Port, true)
	r.untilRoute(subnet, NextHop{Link: onAggregate})

	r.check(r.core0.Cut())
	r.untilNoRoute(far)
	r.check(r.core0.Restore())
	r.untilRoute(far, NextHop{far.Addr(), tagged})

	kept := r.twin(1)
	r.Configure(baseConfig())
	r.until("the twins to go", func() bool { return r.seen.Twins[tagged] == nil && r.seen.Twins[onAggregate] == nil })
	if r.attrs("vpls1.100") != nil || r.attrs("vplslag2.7") != nil || r.twin(1) != kept {
		t.Error("a removed link's twin is left, or its neighbour's was made anew")
	}
}

func TestLinkThatBeganDisabledGetsAMACOfItsOwn(t *testing.T) {
	r := newRig(t)
	id := fib.AggregatePort(1)
	on := func(links []CoreLink) Config {
		return Config{Ports: []Port{{Name: "lag", ID: id, Enabled: true, Links: links}}}
	}
	r.start(Embedded, on([]CoreLink{{Name: "lag"}}))
	links := numbered("lag", "198.51.100.9/30")
	r.Configure(on(links))
	r.until("a MAC from its address", func() bool { return r.twin(id).MAC == derivedMAC(id, links[0].Addresses) })
}
