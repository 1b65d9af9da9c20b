package tests

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/testutils/ovstest"
)

// awaitSpread waits until unicast and flooded flows take all the cables that are in use, and no other.
func awaitSpread(l *lab.Lab, from *lab.Host, to ether.MAC, ends []*vnet.End, inUse ...bool) {
	for _, dst := range []ether.MAC{to, vnet.Broadcast} {
		l.Eventually(func() error {
			counts, err := spreadOver(l, from, dst, ends)
			if err == nil && !slices.EqualFunc(counts, inUse, func(n int, used bool) bool { return n > 0 == used }) {
				err = fmt.Errorf("the flows to %v are spread as %v, want %v", dst, counts, inUse)
			}
			return err
		})
	}
}

func TestStaticAggregateAsACoreLink(t *testing.T) {
	onEachTarget(t, func(t *testing.T, l *lab.Lab) {
		const services = 100
		pe1, pe2 := l.PE("pe1"), l.PE("pe2")
		cables := aggregatedCore(l, pe1, pe2, "lag1", 3, 0)
		pe1.Config.Interface("lag1").Set("aggregation/config/min-links", 2)
		l.Mesh(blue, bluePW, pe1, pe2)
		h1, h2 := site(l, "h1", pe1), site(l, "h2", pe2)
		for vlan := range ether.VLANID(services) {
			meshVLAN(l, 1+vlan, h1, h2)
		}
		up(t, l)
		crossBothWays(t, l, h1, h2.End, h2.Addr)
		ends := []*vnet.End{cables[0].B, cables[1].B, cables[2].B}
		awaitSpread(l, h1, h2.MAC, ends, true, true, true)
		awaitValue(l, "the MACs in the switch", len(pe1.MACs("")), func() int { return int(lab.Ask(pe1, pe1.Client.Switch).MACEntries) })

		before := lab.Ask(pe1, pe1.Client.Switch).Counters.Updates
		l.Check(cables[1].Cut())
		awaitActive(l, pe1, "lag1", 2)
		awaitActive(l, pe2, "lag1", 2)
		h1.Ping(h2)
		awaitSpread(l, h1, h2.MAC, []*vnet.End{ends[0], ends[2]}, true, true)
		if n := lab.Ask(pe1, pe1.Client.Switch).Counters.Updates - before; n >= services {
			t.Errorf("a member's failure took %d updates, with %d services", n, services)
		}

		l.Check(cables[2].Cut())
		awaitShown(l, pe1, "show pseudowires blue", `no route .*; lag1 is down: min-links is 2`)
		awaitShown(l, pe1, "show lacp", `^lag1 +static +down +0/3 +2 .* min-links is 2, with 1 of 3 members ready`, `^lag1m1 +lag1 +down .* no carrier`)
		l.Check(cables[1].Restore())
		l.AwaitPWs()
		h1.Ping(h2)
	})
}

// bondedSite is a host behind Open vSwitch, whose bond leads to the aggregate lag1 of a PE.
type bondedSite struct {
	*ovstest.Switch
	host *vnet.End
	addr netip.Addr
	ends []*vnet.End // the bond's members
}

func newBondedSite(t *testing.T, l *lab.Lab, pe *lab.PE, settings ...string) bondedSite {
	node, machine := l.Node("ovs"), l.Node("behind-ovs")
	s := bondedSite{Switch: ovstest.Start(t, node), addr: netip.MustParseAddr("203.0.113.200")}
	var members []string
	for i := range 2 {
		end, port := l.Attach(pe, node, fmt.Sprint("up", i))
		s.ends, members = append(s.ends, end), append(members, port.Name)
	}
	pe.Config.VSI(blue).AC(pe.Config.Aggregate("lag1", members...).Whole())
	pe.Config.LACP("lag1")

	cable, err := l.Net.Connect(node, "down", machine, "eth0")
	l.Check(err)
	s.host = cable.B
	l.Check(s.host.SetMTU(1500))
	l.Check(machine.AddAddress("eth0", netip.PrefixFrom(s.addr, 24)))
	s.Bridge("br0", cable.A)
	s.Bond("br0", "bond0", s.ends, append(settings, "bond_mode=balance-tcp")...)
	return s
}

// awaitMembers waits until Open vSwitch and the PE both use n members.
func (s bondedSite) awaitMembers(l *lab.Lab, pe *lab.PE, n int) {
	awaitActive(l, pe, "lag1", n)
	awaitValue(l, "the members that Open vSwitch uses", n, func() int { return strings.Count(s.Appctl("bond/show"), ": enabled") })
}

func TestLACPWithOpenVSwitch(t *testing.T) {
	onEachTarget(t, func(t *testing.T, l *lab.Lab) {
		pe := l.PE("pe")
		near := site(l, "near", pe)
		far := newBondedSite(t, l, pe, "lacp=passive")
		lacp := pe.Config.LACP("lag1").Set("lacp-mode", "PASSIVE").Set("system-id-mac", "02:00:00:00:47:62")
		l.Start()
		pe.AwaitAC(blue, "lag1.0", "LACP_DOWN")
		awaitShown(l, pe, "show lacp", `^lag1 +passive, slow +down .* must be active`)

		lacp.Set("lacp-mode", "ACTIVE")
		pe.Apply()
		far.awaitMembers(l, pe, 2)
		l.AwaitPWs()
		crossBothWays(t, l, near, far.host, far.addr)
		awaitSpread(l, near, far.host.MAC, far.ends, true, true)
		speed := "20G"
		if behindStandIn(l) {
			speed = "-" // only Linux tells us a port's speed
		}
		awaitShown(l, pe, "show lacp lag1", `^lag1 +active, slow +up +2/2 +1 +`+speed+` +32768,02:00:00:00:47:62 `, `^ac1 +lag1 +active .* passive, slow, distributing +[1-9]\d*/[1-9]`)
		if err := lacks(far.Appctl("lacp/show"), "partner sys_id: 02:00:00:00:47:62", "partner state: activity aggregation synchronized collecting"); err != nil {
			t.Error(err)
		}

		// What the aggregate floods never returns to it, by either member.
		taps := []*vnet.Tap{l.Tap(far.ends[0]), l.Tap(far.ends[1])}
		for _, end := range far.ends {
			for n := range 8 {
				f := vnet.NewFrame(vnet.Broadcast, nthStation(1000+n))
				at := l.Tap(near.End)
				l.Check(end.Send(f))
				l.AwaitFrame(at, f.SamePayload)
				at.Stop()
			}
		}
		last := near.Frame(vnet.Broadcast) // it follows any such copy
		l.Check(near.Send(last))
		awaitValue(l, "the copies of a later flood", 1, func() int { return len(taps[0].Frames(last.SamePayload)) + len(taps[1].Frames(last.SamePayload)) })
		for _, tap := range taps {
			if back := tap.Frames(func(f vnet.Frame) bool { return f.Src != near.MAC && f.Type == vnet.Experimental }); back != nil {
				t.Errorf("floods came back: %v", back)
			}
		}

		// A member that is disabled tells the partner, with or without its carrier. No MAC moves or goes.
		pe.AwaitMAC(blue, nthStation(1000), "lag1.0")
		before := pe.Service(blue).FDB.Counters
		pe.Config.Interface("ac1").Set("config/enabled", false)
		pe.Apply()
		far.awaitMembers(l, pe, 1)
		crossBothWays(t, l, near, far.host, far.addr)
		if after := pe.Service(blue).FDB.Counters; after.Moved != before.Moved || after.Flushed != before.Flushed || pe.Locate(blue, nthStation(1000)) == "" {
			t.Errorf("the MAC table's counters went from %+v to %+v", before, after)
		}

		pe.Config.Interface("lag1").Set("aggregation/config/min-links", 2)
		pe.Apply()
		far.awaitMembers(l, pe, 0)
		pe.AwaitAC(blue, "lag1.0", "TOO_FEW_MEMBERS")

		pe.Config.Interface("ac1").Set("config/enabled", true)
		lacp.Set("lacp-mode", "PASSIVE").Set("interval", "FAST")
		far.Vsctl("set", "port", "bond0", "lacp=active")
		pe.Apply()
		far.awaitMembers(l, pe, 2)

		// At the fast rate a member that falls silent, and keeps its carrier, is soon left out.
		pe.Config.Interface("lag1").Delete("aggregation/config/min-links")
		pe.Apply()
		l.Check(far.ends[0].Mute(true))
		far.awaitMembers(l, pe, 1)
		l.Within(func(ctx context.Context) error { return far.host.Node.Transfer(ctx, near.Node, near.Addr, 10_000) })
		awaitShown(l, pe, "show interfaces", `^ac1 +in lag1 .* up .* LACP: `)
	})
}

func TestRestartUnderLACPLosesNoFrame(t *testing.T) {
	onTargets(t, append([]target{inKernel}, outsideTargets...), func(t *testing.T, l *lab.Lab) {
		pe1, pe2 := l.PE("pe1"), l.PE("pe2")
		aggregatedCore(l, pe1, pe2, "uplink", 2, 100)
		l.Mesh(blue, bluePW, pe1, pe2)
		h2 := site(l, "h2", pe2)
		bonded := newBondedSite(t, l, pe1, "lacp=active")
		restartGracefully(pe1, pe2)
		pe1.Config.LACP("uplink")
		pe2.Config.LACP("uplink")
		up(t, l)
		bonded.awaitMembers(l, pe1, 2)
		before := []string{awaitActive(l, pe1, "uplink", 2).LACP.SystemID, awaitActive(l, pe2, "uplink", 2).LACP.SystemID}
		tr := startTraffic(t, l, &lab.Host{End: bonded.host}, h2)
		awaitValue(l, "the MACs in the switch", 2, func() uint32 { return lab.Ask(pe1, pe1.Client.Switch).MACEntries })

		for _, end := range waysToEnd {
			restartUnnoticed(t, l, tr, pe1, end, pe2)
		}
		// A PDU from each partner, which would otherwise come within 30 s, ends the new process's silence.
		bonded.Vsctl("set", "port", "bond0", "lacp=passive")
		pe2.Config.LACP("uplink").Set("lacp-mode", "PASSIVE")
		pe2.Apply()
		awaitValue(l, "the members that have heard their partner", 4, func() int {
			return strings.Count(operate(l, pe1, "show lacp"), "passive, slow, distributing")
		})
		tr.stopUnharmed()
		if after := awaitActive(l, pe1, "uplink", 2).LACP.SystemID; after != before[0] || after == before[1] {
			t.Errorf("pe1's system id is %s, and the two were %v", after, before)
		}
	})
}
