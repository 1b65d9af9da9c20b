package tests

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/gopacket/gopacket/layers"

	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/testutils/frrtest"
	"github.com/p4vpls/p4vpls/internal/testutils/samples"
)

func TestTheLinuxBridgeAsQuerier(t *testing.T) {
	onEmbedded(t, func(t *testing.T, l *lab.Lab) {
		ipTool := needTool(t, "ip")
		pe1, pe2, querier, viewer := twoSites(l)
		source, _ := site(l, "source", pe1), site(l, "idle", pe2)
		snoop(pe1, pe2)
		// Ours has the higher address, and an older version that would show.
		querierAt(pe2).Set("igmp-version", 2)
		enableIPv6(t, viewer.Node, "eth0")
		up(t, l)

		ip := func(args string) {
			var said strings.Builder
			p, err := querier.Node.Start(&said, ipTool, strings.Fields(args)...)
			if l.Check(err); p.Wait() != nil {
				t.Skipf("the kernel has no bridge that can query: ip %s: %s", args, &said)
			}
		}
		ip("link add br0 type bridge mcast_snooping 1 mcast_querier 1 mcast_query_use_ifaddr 1 mcast_igmp_version 3 mcast_mld_version 2" +
			" mcast_query_interval 300 mcast_startup_query_interval 100 mcast_query_response_interval 100")
		ip("address add 203.0.113.100/24 dev br0")
		enableIPv6(t, querier.Node, "br0")
		ip("link set eth0 master br0")
		ip("link set br0 up")
		l.Eventually(func() error {
			return lacks(operate(l, pe2, "show multicast"), `snooped +snooped`, `203.0.113.100 +to-\S+ +IGMPv3 querier`, `fe80::\S+ +to-\S+ +MLDv2 querier`)
		})
		for _, group := range []netip.Addr{newsChannel, netip.MustParseAddr("ff1e::1")} {
			leave := viewer.Listen(group)
			awaitGroupReach(l, source, group, viewer, querier)
			leave()
			awaitGroupReach(l, source, group, querier)
		}
	})
}

const protocolPIM layers.IPProtocol = 103

var allPIMRouters = netip.MustParseAddr("224.0.0.13")

func pimHello(tb testing.TB, from *vnet.End, addr netip.Addr) vnet.Frame {
	const holdtimeOption, forever = 1, 0xff
	return controlFrame(tb, from, addr, allPIMRouters, protocolPIM, []byte{0x20, 0, 0, 0, 0, holdtimeOption, 0, 2, forever, forever})
}

// pimJoinPrune joins or prunes one (S,G).
func pimJoinPrune(tb testing.TB, from *vnet.End, addr, upstream, source, group netip.Addr, join bool) vnet.Frame {
	counts := []byte{0, 0, 0, 1}
	if join {
		counts = []byte{0, 1, 0, 0}
	}
	return controlFrame(tb, from, addr, allPIMRouters, protocolPIM, slices.Concat(
		[]byte{0x23, 0, 0, 0, 1, 0}, upstream.AsSlice(), []byte{0, 1, 0, 210},
		[]byte{1, 0, 0, 32}, group.AsSlice(), counts, []byte{1, 0, 4, 32}, source.AsSlice()))
}

// Without multicast routing in the kernel pimd learns no listener, so a scripted router behind it joins.
func TestPIMSnoopingBetweenFRRRouters(t *testing.T) {
	onEmbedded(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, idle, downstream := twoSites(l)
		other, upstream := site(l, "other", pe2), site(l, "upstream", pe1) // the last is the DR
		snoop(pe1, pe2)
		querierAt(pe1)
		for _, pe := range l.PEs {
			pe.Config.VSI(blue).Set("multicast/config/pim", true)
		}
		source, group := netip.MustParseAddr("192.0.2.200"), netip.MustParseAddr("232.1.1.1")
		near, far := netip.MustParseAddr("198.18.0.1"), netip.MustParseAddr("198.18.0.2")
		lan, err := l.Net.Connect(downstream.Node, "lan", l.Node("behind"), "eth0")
		l.Check(err)
		l.Check(downstream.Node.AddAddress("lan", netip.PrefixFrom(near, 24)))
		l.Check(downstream.Node.AddRoute(netip.PrefixFrom(source, 32), upstream.Addr))
		up(t, l)

		const onLAN = "interface eth0\n ip pim\n ip pim hello 1 180\n"
		frrtest.Start(t, upstream.Node.Do).Daemon("pimd", onLAN)
		frrtest.Start(t, downstream.Node.Do).Daemon("pimd", onLAN+"interface lan\n ip pim\n")
		for _, h := range []*lab.Host{idle, other} {
			l.Check(h.Send(pimHello(t, h.End, h.Addr)))
		}
		l.AwaitSnooping(blue, pe1, pe2)
		l.Eventually(func() error {
			return lacks(operate(l, pe2, "show multicast"), fmt.Sprintf(`%v +to-\S+ +PIM DR$`, upstream.Addr), fmt.Sprintf(`%v +ac0.0 +PIM$`, downstream.Addr))
		})
		awaitGroupReach(l, upstream, group, idle, downstream, other)

		behind := func(join bool) vnet.Frame {
			l.Check(lan.B.Send(pimHello(t, lan.B, far), pimJoinPrune(t, lan.B, far, near, source, group, join)))
			return vnet.GroupFrame(upstream.MAC, group)
		}
		awaitFrameReach(l, upstream, func() vnet.Frame { return behind(true) }, downstream)
		// A second forwarder's frames must reach the first, for an assert.
		awaitGroupReach(l, other, group, downstream, upstream)
		behind(false)
		awaitValue(l, "groups after the prune", 0, func() int { return pe1.Multicast(blue).GroupCount + pe2.Multicast(blue).GroupCount })
	})
}

// replay sends the first n frames of a capture, each from the host that stands for its source.
func replay(t *testing.T, l *lab.Lab, name string, n int, hosts map[string]*lab.Host) {
	for _, frame := range samples.Capture(t, name)[:n] {
		f := vnet.ParseFrame(frame)
		source, _ := netip.AddrFromSlice(f.Payload[12:16])
		h, before := hosts[source.String()], heardAt(l.PEs[0])
		l.Check(h.Send(f))
		awaitValue(l, "messages heard", before+1, func() uint64 { return heardAt(l.PEs[0]) })
	}
}

func heardAt(pe *lab.PE) uint64 {
	c := pe.Multicast(blue).Counters
	return c["queries"] + c["reports"] + c["hellos"] + c["join-prunes"]
}

func TestSnoopingFollowsRoutersCaptures(t *testing.T) {
	onEmbedded(t, func(t *testing.T, l *lab.Lab) {
		samples.Path(t, "captures")
		pe := l.PE("pe")
		router, h1, h2 := site(l, "router", pe), site(l, "h1", pe), site(l, "h2", pe)
		snoop(pe)
		pe.Config.VSI(blue).Set("multicast/config/pim", true)
		up(t, l)
		replay(t, l, "igmp-v2.pcap", 14, map[string]*lab.Host{"192.168.1.2": router, "192.168.1.64": h1, "192.168.11.201": h2})
		replay(t, l, "pim-join-prune.pcap", 3, map[string]*lab.Host{"10.0.0.13": router, "10.0.0.14": h1})
		for group, at := range map[string][]*lab.Host{
			"239.255.255.250": {h1}, "225.1.1.5": {h1, h2}, "225.1.1.3": {h1}, "239.123.123.123": {h1},
		} {
			awaitGroupReach(l, router, netip.MustParseAddr(group), at...)
		}
		awaitGroupReach(l, h2, netip.MustParseAddr("239.123.123.123"), router, h1)
		pe.AwaitListeners(blue, netip.MustParseAddr("239.255.255.250"), h1.AC())
		pe.AwaitListeners(blue, netip.MustParseAddr("225.1.1.4"))
	})
}
