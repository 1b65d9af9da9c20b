package tests

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/gopacket/gopacket/layers"

	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
)

// The source is at neither the querier's PE nor the listeners', so reports have to cross every PW.
func TestLinuxHostsGetOnlyTheGroupsThatTheyJoin(t *testing.T) {
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, pe3, h1, current, source := threeSites(l)
		older := site(l, "older", pe2)
		setSysctl(t, older.Node, "net/ipv4/conf/eth0/force_igmp_version", "2")
		setSysctl(t, older.Node, "net/ipv6/conf/eth0/force_mld_version", "1")
		enableIPv6(t, older.Node, "eth0")
		enableIPv6(t, current.Node, "eth0")
		snoop(pe1, pe2, pe3)
		querierAt(pe1).Set("ipv6-address", "fe80::ffff")
		// This join is sent into the void, so only a query can bring it.
		leaveEarly := older.Listen(sportChannel)
		up(t, l)
		l.AwaitSnooping(blue, pe1, pe2, pe3)
		awaitGroupReach(l, source, sportChannel, older)
		leaveEarly()
		awaitGroupReach(l, source, netip.MustParseAddr("224.0.0.251"), h1, current, older)
		awaitGroupReach(l, source, netip.MustParseAddr("ff02::fb"), h1, current, older)

		ipv6, specific := netip.MustParseAddr("ff1e::1"), netip.MustParseAddr("232.1.1.1")
		var leaves []func()
		for _, group := range []netip.Addr{newsChannel, ipv6} {
			leaves = append(leaves, older.Listen(group), current.Listen(group))
			awaitGroupReach(l, source, group, current, older)
		}
		leaveSpecific, err := current.JoinGroup(specific, source.Addr)
		l.Check(err)
		awaitGroupReach(l, source, specific, current)
		l.Eventually(func() error {
			return lacks(operate(l, pe2, "show multicast"), `^blue +3 +\d+ +- +snooped +snooped$`, `^blue +to-\S+ +yes +0 +-$`,
				`203.0.113.254 +to-\S+ +IGMPv3 querier`, `fe80::ffff +to-\S+ +MLDv2 querier`, `239.1.1.1 +ac0.0,ac1.0 +ac0.0,ac1.0,to-`)
		})

		leaveSpecific()
		leaves[0]()
		leaves[3]()
		awaitGroupReach(l, source, newsChannel, current)
		awaitGroupReach(l, source, ipv6, older)
		awaitGroupReach(l, source, specific)
		if got := pe2.Multicast(blue).Counters["malformed"]; got != 0 {
			t.Errorf("%d of Linux's messages count as malformed", got)
		}

		for _, pe := range l.PEs {
			pe.Config.VSI(blue).Delete("multicast")
			pe.Apply()
		}
		awaitGroupReach(l, source, noChannel, h1, current, older)
	})
}

func TestStaticJoinsFastLeaveRouterPortsAndLimits(t *testing.T) {
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, source, static := twoSites(l)
		zapper, router := site(l, "zapper", pe2), site(l, "router", pe1)
		snoop(pe1, pe2)
		querierAt(pe1)
		snoopedPoint(static).Set("static-groups", []netip.Addr{sportChannel})
		snoopedPoint(zapper).Set("fast-leave", true).Set("maximum-joins", 1)
		snoopedPoint(router).Set("router-port", true)
		up(t, l)
		l.AwaitSnooping(blue, pe1, pe2)
		awaitGroupReach(l, source, sportChannel, static, router)
		awaitGroupReach(l, source, noChannel, router)

		join := igmpReport(t, zapper, layers.IGMPToEx, newsChannel)
		awaitFrameReach(l, zapper, func() vnet.Frame { return join }, router)
		awaitGroupReach(l, source, newsChannel, zapper, router)
		l.Check(zapper.Send(igmpReport(t, zapper, layers.IGMPToIn, newsChannel)))
		awaitGroupReach(l, source, newsChannel, router)

		// The host's kernel repeats these joins, so its point stays flooded.
		zapper.Listen(newsChannel)
		zapper.Listen(noChannel)
		awaitGroupReach(l, source, newsChannel, zapper, router)
		awaitGroupReach(l, source, noChannel, zapper, router)
		damaged := igmpReport(t, zapper, layers.IGMPToEx, sportChannel)
		damaged.Payload[len(damaged.Payload)-1]++
		l.Check(zapper.Send(damaged))
		l.Eventually(func() error {
			return lacks(operate(l, pe2, "show multicast blue"), `malformed=1,point-limit=\d`, `ac1.0 +no +1 +gets every group, since it met a limit`)
		})

		pe1.Config.VSI(blue).Set("multicast/config/unregistered", "FLOOD")
		pe1.Apply()
		awaitGroupReach(l, router, netip.MustParseAddr("239.7.7.7"), source, zapper)
	})
}

func TestSnoopingKeepsACustomersVLANsApart(t *testing.T) {
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, source, h2 := twoSites(l)
		h3 := site(l, "h3", pe2)
		snoop(pe1, pe2)
		querierAt(pe1).Set("vlans", []int{10, 20}).Set("query-interval", 2)
		pe2.Config.VSI(blue).At("multicast/querier/config").Set("query-interval", 2).Set("query-max-response-time", 1)
		for _, pe := range l.PEs {
			pe.Config.VSI(blue).Set("fdb/config/learn-by-vlan", true)
		}
		queries := l.Tap(h3.End)
		up(t, l)
		l.AwaitFrame(queries, func(f vnet.Frame) bool { return len(f.Tags) == 1 && f.Tags[0].VLAN == 20 && f.Type == etherTypeIPv4 })
		for listener, tag := range map[*lab.Host]vnet.Tag{h2: vnet.CTag(10), h3: vnet.CTag(20)} {
			awaitFrameReach(l, source, func() vnet.Frame {
				// The kernel here may have no VLAN devices, so the test answers for it.
				l.Check(h2.Send(igmpReport(t, h2, layers.IGMPIsEx, newsChannel).Tagged(vnet.CTag(10))))
				l.Check(h3.Send(igmpReport(t, h3, layers.IGMPIsEx, newsChannel).Tagged(vnet.CTag(20))))
				return vnet.GroupFrame(source.MAC, newsChannel).Tagged(tag)
			}, listener)
		}
	})
}

func TestAControllersRestartCutsNoChannel(t *testing.T) {
	onTargets(t, outsideTargets, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, source, viewer := twoSites(l)
		site(l, "idle", pe2)
		snoop(pe1, pe2)
		querierAt(pe1).Set("query-interval", 8)
		restartGracefully(pe1, pe2)
		up(t, l)
		viewer.Listen(newsChannel)
		l.AwaitSnooping(blue, pe1, pe2)
		awaitGroupReach(l, source, newsChannel, viewer)

		c := startChannel(t, l, source, viewer, newsChannel, l.Patience)
		for _, pe := range []*lab.PE{pe2, pe1} {
			pe.Kill()
			c.await()
			pe.Start()
			awaitSignalled(l, pe)
		}
		l.AwaitSnooping(blue, pe1, pe2)
		c.await()
		awaitGroupReach(l, source, newsChannel, viewer)
		if _, lost := c.counts(); lost > 0 {
			t.Errorf("%d frames were lost", lost)
		}
	})
}

// The listener speaks once, so only a flood can find it behind the other spoke.
func TestASwitchOverNeedsNoReportToGoOn(t *testing.T) {
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		n := newFigure5(l)
		snoop(l.PEs...)
		up(t, l)
		awaitHomed(blue, n.mtu, n.pe1, n.pe3)
		const tenths, forHours = 1, 0xff
		query := []byte{byte(layers.IGMPMembershipQuery), tenths, 0, 0, 0, 0, 0, 0, 2, forHours, 0, 0}
		queryFrame := controlFrame(t, n.h2.End, n.h2.Addr, netip.MustParseAddr("224.0.0.1"), layers.IPProtocolIGMP, query)
		awaitFrameReach(l, n.h2, func() vnet.Frame {
			l.Check(n.h2.Send(queryFrame))
			l.Check(n.ce.Send(igmpReport(t, n.ce, layers.IGMPIsEx, newsChannel)))
			return vnet.GroupFrame(n.h2.MAC, newsChannel)
		}, n.ce)
		l.AwaitSnooping(blue, n.pe2)
		n.pe2.AwaitListeners(blue, newsChannel, n.pe1.Point())

		c := startChannel(t, l, n.h2, n.ce, newsChannel, 20*time.Millisecond)
		l.Check(n.primary.Cut())
		n.mtu.AwaitPW(blue, n.pe3)
		c.await()
		l.Check(lacks(operate(l, n.pe2, "show multicast"), fmt.Sprintf(`%s +no +0 +gets every group until`, n.pe3.Point())))
	})
}
