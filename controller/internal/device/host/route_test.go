package host

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/p4vpls/p4vpls/internal/netdev"
)

func TestRoutesFollowCarrier(t *testing.T) {
	r := newRig(t)
	r.start(Embedded, baseConfig())
	r.untilRoute(remote, NextHop{gateway0, untagged(1)})
	r.check(r.core0.Cut())
	r.untilRoute(remote, NextHop{gateway1, untagged(2)})
	r.until("Linux to use the other link too", func() (ok bool) {
		r.inPE(func() error {
			routes, _ := netlink.RouteGet(remote.Addr().AsSlice())
			ok = len(routes) == 1 && toAddr(routes[0].Gw) == gateway1
			return nil
		})
		return ok
	})
	r.check(r.core1.Cut())
	r.untilNoRoute(remote)
	r.check(r.core0.Restore())
	r.untilRoute(remote, NextHop{gateway0, untagged(1)})
}

func TestStaticRoutesChange(t *testing.T) {
	r := newRig(t)
	r.start(Embedded, baseConfig())
	via := func(hops ...StaticNextHop) {
		c := baseConfig()
		c.Routes[0].NextHops = hops
		r.Configure(c)
	}
	via(StaticNextHop{Gateway: gateway0}, StaticNextHop{Gateway: gateway1})
	r.untilRoute(remote, NextHop{gateway0, untagged(1)}, NextHop{gateway1, untagged(2)})
	via(StaticNextHop{Gateway: gateway0})
	r.untilRoute(remote, NextHop{gateway0, untagged(1)})
	via(StaticNextHop{Gateway: gateway0}, StaticNextHop{Gateway: gateway1})
	r.untilRoute(remote, NextHop{gateway0, untagged(1)}, NextHop{gateway1, untagged(2)})
	via(StaticNextHop{Interface: "core1"})
	r.untilRoute(remote, NextHop{Link: untagged(2)})

	via(StaticNextHop{Gateway: addr("203.0.113.9")})
	r.untilNoRoute(remote)
	r.until("a fault", func() bool { return strings.Contains(r.seen.RouteFaults[remote], "203.0.113.9") })
	via()
	r.until("no fault", func() bool { return r.seen.RouteFaults[remote] == "" })
}

func TestRoutesOfOtherDaemons(t *testing.T) {
	r := newRig(t)
	r.start(Embedded, baseConfig())
	ospf := &netlink.Route{Dst: netdev.IPNet(remote), Gw: gateway1.AsSlice(), Protocol: unix.RTPROT_OSPF}
	r.inPE(func() error { return netlink.RouteAdd(ospf) })
	r.untilRoute(remote, NextHop{gateway1, untagged(2)})
	discard := &netlink.Route{Dst: ospf.Dst, Type: unix.RTN_BLACKHOLE, Protocol: ospf.Protocol}
	r.inPE(func() error { return netlink.RouteReplace(discard) })
	r.untilRoute(remote)
	r.inPE(func() error { return netlink.RouteDel(discard) })
	r.untilRoute(remote, NextHop{gateway0, untagged(1)})

	// Ours is put back when someone deletes it.
	ours := &netlink.Route{Dst: ospf.Dst, Protocol: routeProtocol, Priority: 1}
	r.inPE(func() error { return netlink.RouteDel(ours) })
	r.until("our route", func() bool { return r.pe.Do(func() error { return netlink.RouteDel(ours) }) == nil })
}

func TestOverrunLosesNoRoute(t *testing.T) {
	r := newRig(t)
	r.start(Embedded, baseConfig())
	nth := func(i int) netip.Prefix {
		return netip.PrefixFrom(netip.AddrFrom4([4]byte{10, 0, byte(i >> 8), byte(i)}), 32)
	}
	const routes = 8000
	// Run cannot publish while we hold this, so the notices pile up.
	r.mu.Lock()
	err := r.pe.Do(func() (err error) {
		for i := 0; i < routes && err == nil; i++ {
			err = netlink.RouteAdd(&netlink.Route{Dst: netdev.IPNet(nth(i)), Gw: gateway0.AsSlice()})
		}
		return err
	})
	r.mu.Unlock()
	r.check(err)
	r.until("an overrun", func() bool { return r.Stats().Resyncs > 0 })
	for i := range routes {
		r.untilRoute(nth(i), NextHop{gateway0, untagged(1)})
	}
}
