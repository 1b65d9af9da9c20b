package host

import (
	"net/netip"
	"slices"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/netdev"
)

func TestTwinsCarryControlTraffic(t *testing.T) {
	r := newRig(t)
	r.start(Embedded, baseConfig())
	r.check(r.far.AddAddress("lo", remote))
	r.check(r.far.AddRoute(netip.PrefixFrom(loopback, 32), addr("198.51.100.1")))
	r.check(r.pe.Transfer(r.ctx, r.far, remote.Addr(), 256<<10))
	r.check(r.far.Transfer(r.ctx, r.pe, loopback, 256<<10))

	if l := r.seen.Links["core0"]; r.twin(1).MAC != r.core0.A.MAC || l.MTU != 9014 || l.Speed != 10000 || l.Fault != "" {
		t.Errorf("core0 = %+v; want the port's MAC on its twin, MTU 9014, and a veth's speed", l)
	}
	want := []Address{
		{Prefix: prefix("192.0.2.1/32"), Loopback: true},
		{Prefix: prefix("198.51.100.1/30"), Link: untagged(1)},
		{Prefix: prefix("198.51.100.5/30"), Link: untagged(2)},
	}
	if !slices.Equal(r.seen.Addresses, want) {
		t.Errorf("addresses = %v, want %v", r.seen.Addresses, want)
	}
	var counters map[string]Counters
	r.inPE(func() (err error) { counters, err = r.Counters(); return err })
	if c := counters["core0"]; c.InOctets < 256<<10 || c.OutOctets < 256<<10 {
		t.Errorf("core0 counted %+v", c)
	}
	r.Inject(untagged(99), make([]byte, 60))
	if s := r.Stats(); s.Injected == 0 || s.PacketsOut == 0 || s.InjectDrops == 0 {
		t.Errorf("stats = %+v", s)
	}
}

func TestWatchResolvesAndKeepsANextHop(t *testing.T) {
	r := newRig(t)
	c := baseConfig()
	static := ether.MAC{2, 0, 0, 0, 0, 0x77}
	c.Ports[1].Links[0].Neighbors = map[netip.Addr]ether.MAC{gateway1: static}
	r.start(Embedded, c)
	is := func(n Neighbor, mac ether.MAC) func() bool {
		return func() bool { return r.seen.Neighbors[n] != nil && *r.seen.Neighbors[n] == mac }
	}
	r.Watch(gateway0, untagged(1))
	r.Watch(gateway1, untagged(2))
	r.until("ARP", is(Neighbor{gateway0, untagged(1)}, r.core0.B.MAC))
	r.until("the static neighbour", is(Neighbor{gateway1, untagged(2)}, static))

	r.check(r.core0.Cut())
	r.until("the entry to go", func() bool { return r.seen.Neighbors[Neighbor{gateway0, untagged(1)}] == nil })
	r.check(r.core0.B.SetMAC(ether.MAC{2, 0, 0, 0, 0, 0x55}))
	r.check(r.core0.Restore())
	r.until("the new MAC", is(Neighbor{gateway0, untagged(1)}, r.core0.B.MAC))

	r.Configure(baseConfig())
	r.until("ARP in place of the static entry", is(Neighbor{gateway1, untagged(2)}, r.core1.B.MAC))
}

func TestLostARPRequestIsRepeatedOnDemand(t *testing.T) {
	r := newRig(t)
	r.start(Embedded, baseConfig())
	r.untilRoute(remote, NextHop{Gateway: gateway0, Link: untagged(1)})
	setARPIgnore := func(value uint32) { r.check(r.core0.B.SetIPv4(map[netdev.IPv4Setting]uint32{netdev.ARPIgnore: value})) }
	r.sysctl("ipv4/neigh/vpls1/retrans_time_ms", "3600000")
	setARPIgnore(8)
	before := r.Stats().PacketsOut
	r.Watch(gateway0, untagged(1))
	r.until("the first request", func() bool { return r.Stats().PacketsOut > before })

	setARPIgnore(0)
	r.ResolveAgain()
	r.until("the answer to a second", func() bool { return r.seen.Neighbors[Neighbor{gateway0, untagged(1)}] != nil })
}

func TestRestartAdoptsWhatIsWantedAndRemovesTheRest(t *testing.T) {
	r := newRig(t)
	r.start(Embedded, baseConfig())
	twin := r.twin(1).Index
	r.stop()

	removed := make(chan netlink.RouteUpdate, 100)
	done := make(chan struct{})
	defer close(done)
	r.inPE(func() error { return netlink.RouteSubscribe(removed, done) })

	c := baseConfig()
	c.Ports, c.Routes[0].NextHops = c.Ports[:1], c.Routes[0].NextHops[:1]
	c.Loopbacks = []netip.Addr{addr("192.0.2.9")}
	r.start(Embedded, c)
	r.untilRoute(remote, NextHop{gateway0, untagged(1)})
	if got := r.twin(1).Index; got != twin {
		t.Errorf("the twin was made anew: index %d, was %d", got, twin)
	}
	for len(removed) > 0 {
		if u := <-removed; u.LinkIndex == twin {
			t.Errorf("a route through the adopted twin changed: %v", u)
		}
	}
	if r.attrs(TwinName(untagged(2))) != nil || r.shutOut("ac0") || r.shutOut("core1") {
		t.Error("ports that are no longer configured are still held")
	}
	if a := r.seen.Addresses; len(a) != 2 || a[0].Prefix.Addr() != c.Loopbacks[0] {
		t.Errorf("addresses = %v", a)
	}
}

func (r *rig) shutOut(name string) (is bool) {
	index := r.attrs(name).Index
	r.inPE(func() error { is = netdev.Drops(index); return nil })
	return is
}

func TestCleanLeavesTheHostAsItWasFound(t *testing.T) {
	r := newRig(t)
	r.check(r.ac.A.SetUp(false))
	r.check(r.ac.A.SetMTU(1400))
	r.check(r.pe.AddAddress("lo", prefix("192.0.2.77/32")))
	r.start(Embedded, baseConfig())
	r.untilLink("ac0", isUp)
	r.stop()
	r.inPE(r.Clean)

	if a := r.attrs("ac0"); a.MTU != 1400 || a.RawFlags&unix.IFF_UP != 0 || r.shutOut("ac0") {
		t.Errorf("ac0 was not given back: %+v", a)
	}
	r.inPE(func() error {
		links, _ := netlink.LinkList()
		addrs, _ := netlink.AddrList(nil, unix.AF_INET)
		routes, _ := netlink.RouteList(nil, unix.AF_INET)
		qdiscs, err := netlink.QdiscList(nil)
		clsact := slices.ContainsFunc(qdiscs, func(q netlink.Qdisc) bool { return q.Type() == "clsact" })
		if len(links) != 4 || len(addrs) != 2 || len(routes) != 0 || clsact {
			t.Errorf("left %d links, addresses %v, routes %v, qdiscs %v", len(links), addrs, routes, qdiscs)
		}
		return err
	})
}

func TestSwitchElsewhere(t *testing.T) {
	r := newRig(t)
	r.start(Elsewhere, baseConfig())
	r.untilRoute(remote, NextHop{gateway0, untagged(1)})
	mac := r.twin(1).MAC
	if !mac.IsStation() || mac == r.core0.A.MAC || mac == r.twin(2).MAC || r.shutOut("core0") {
		t.Errorf("twin MAC %s; the Linux interface of the same name must play no part", mac)
	}
	r.SetCarrier(1, false)
	r.untilLink("core0", isDown)
	r.untilRoute(remote, NextHop{gateway1, untagged(2)})
	r.SetCarrier(1, true)
	r.untilRoute(remote, NextHop{gateway0, untagged(1)})

	r.stop()
	r.inPE(r.Clean)
	r.start(Elsewhere, baseConfig())
	if got := r.twin(1).MAC; got != mac {
		t.Errorf("twin MAC %s after a restart, %s before", got, mac)
	}
}
