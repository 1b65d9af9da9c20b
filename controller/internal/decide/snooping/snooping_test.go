package snooping

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/membership"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/multicast"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/pim"
	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/internal/ether"
)

func TestAllIsFloodedUntilAQueryHasBeenAnswered(t *testing.T) {
	r := newRig(t, nil)
	r.join(ac1, news)
	r.wait(time.Hour)
	r.expect(news, all...)
	r.expectReports(all...)
	r.round(func() {
		r.expect(unseen, all...)
		r.expectReports(uplink, pw1, pw2)
	})
	r.expect(news, uplink, ac1)
	r.expect(unseen, uplink)
	r.expect(ip("ff3e::1"), all...)

	r.wait(255 * sec)
	r.expect(news, all...)
	r.expect(unseen, all...)
}

func TestAQuerierWithoutAnAddressGetsReportsButNoGroups(t *testing.T) {
	r := newRig(t, nil)
	r.wait(sec)
	r.hear(ac1, multicast.Packet{Membership: membership.Message{Query: &membership.Query{Version: membership.V2, MaxResponse: sec}}})
	r.wait(10 * sec)
	r.expectReports(ac1, pw1, pw2)
	r.expect(unseen)
}

func TestGroupsWithTheSamePortsShareAReplication(t *testing.T) {
	r := settledRig(t, nil)
	before := len(r.replications)
	r.join(ac1, news, sport)
	r.join(pw1, news, sport)
	if r.expect(sport, uplink, ac1, pw1); len(r.replications) != before+1 {
		t.Errorf("the replications are %v", r.replications)
	}
	r.leave(ac1, news)
	r.expect(news, uplink, pw1)
	r.expect(sport, uplink, ac1, pw1)
	r.leave(pw1, news)
	if len(r.groups) != 1 || len(r.replications) != before+1 {
		t.Errorf("the switch has %v and %v", r.groups, r.replications)
	}
	r.expectNothingLeft()
}

func TestSettingsTakeEffectWithoutAFlood(t *testing.T) {
	r := settledRig(t, nil)
	r.join(ac1, news)
	r.setPoint(ac3, intent.SnoopedPoint{Router: true})
	r.setPoint(ac1, intent.SnoopedPoint{FastLeave: true})
	r.apply()
	r.expect(news, uplink, ac1, ac3)
	r.expect(unseen, uplink, ac3)
	r.expectReports(uplink, ac3, pw1, pw2)
	r.report(ac1, membership.ToInclude, news)
	r.expect(news, uplink, ac3)

	r.join(ac1, news)
	r.config.RouterPWs, r.config.FloodUnregistered = true, true
	r.apply()
	r.expect(news, uplink, ac1, ac3, pw1, pw2)
	r.expect(unseen, all...)
}

func TestAChangeFloodsOnlyWhatItMayHaveMoved(t *testing.T) {
	r := settledRig(t, nil)
	r.join(ac1, news)
	r.join(pw1, sport)
	path := r.port(ac1).Path
	r.port(ac1).Path = Path{}
	r.apply()
	r.expect(news, uplink, ac2, ac3, pw1, pw2)
	r.expect(sport, uplink, pw1)

	r.port(ac1).Path = path
	r.apply()
	r.wait(time.Minute)
	r.expect(news, all...)
	r.expect(sport, uplink, ac1, pw1)
	r.expect(unseen, uplink, ac1)
	r.expectReports(uplink, ac1, pw1, pw2)
	r.round(func() { r.expectReports(uplink, pw1, pw2) })
	r.expect(news, uplink, ac1)
	r.expect(sport, uplink, pw1)

	r.change(Topology{Gained: []fib.BridgePortID{pw2}})
	r.expect(news, uplink, ac1, pw2)
	r.change(Topology{Lost: []fib.BridgePortID{uplink}})
	r.expect(unseen, all...)
	r.expectReports(all...)
	r.round()
	r.expect(unseen, uplink)
}

func TestAStationThatMovesMayTakeItsPortsGroupsAlong(t *testing.T) {
	r := settledRig(t, nil)
	r.join(ac1, news)
	r.change(Topology{Moves: set[fib.Move]{{From: ac1, To: pw1}: {}, {From: ac2, To: ac3}: {}, {From: 98, To: 99}: {}}})
	r.expect(news, uplink, ac1, pw1)
}

func TestAQueryFromBeforeAChangeEndsNoFlood(t *testing.T) {
	r := settledRig(t, nil)
	r.round(func() {
		r.wait(sec)
		r.port(ac2).Path.Circuit = 99
		r.apply()
	})
	r.expect(unseen, uplink, ac2)
	r.round()
	r.expect(unseen, uplink)
}

func TestBeyondALimitThePortIsFlooded(t *testing.T) {
	for event, limit := range map[status.SnoopingEvent]func(*rig){
		status.PointLimit:     func(r *rig) { r.setPoint(ac1, intent.SnoopedPoint{MaxJoins: 1}) },
		status.ServiceLimit:   func(r *rig) { r.config.MaxGroups = 1 },
		status.GroupTableFull: func(r *rig) { r.table.capacity = 1 },
	} {
		r := settledRig(t, limit)
		for range 3 {
			r.round(func() { r.join(ac1, news, sport) })
			r.expect(sport, uplink, ac1)
		}
		r.join(ac2, news)
		r.expectCount(event, 3)
		r.expect(unseen, uplink, ac1)
		r.round(func() { r.join(ac1, news) })
		r.expect(unseen, uplink)
	}
}

func TestAPortWhoseMessagesWereMissedIsFlooded(t *testing.T) {
	r := settledRig(t, nil)
	r.table.Hear(multicast.Batch{Missed: map[fib.CircuitID]uint64{fib.CircuitID(pw2): 3, 999: 1}}, r.now)
	r.turn()
	r.expect(unseen, uplink, pw2)
	r.expectCount(status.MissedMessage, 3)
}

func TestAGroupIsFloodedUntilAReplicationIsSurelyFree(t *testing.T) {
	r := settledRig(t, nil)
	r.join(ac1, news)
	r.table.ids.highest, r.table.ids.released, r.table.ids.uncommitted = fib.MaxReplications, nil, 0
	r.join(ac2, sport)
	r.expect(sport, all...)

	r.stalled = true
	r.leave(ac1, news)
	r.wait(5 * sec)
	r.expect(sport, all...)
	r.stalled = false
	r.wait(2 * sec)
	r.expect(sport, uplink, ac2)
	r.expectCount(status.NoReplication, 1)
}

func TestAServiceThatTheSwitchRefusedFloodsForAWhile(t *testing.T) {
	r := settledRig(t, nil)
	r.join(ac1, news)
	r.table.Programmed(fib.Result{Snooping: map[fib.VSIID]error{vsi: errors.New("full")}}, r.now)
	r.turn()
	if r.expect(news, all...); len(r.groups)+len(r.replications) > 0 {
		t.Errorf("the switch keeps %v and %v", r.groups, r.replications)
	}
	r.expectCount(status.SnoopingRefused, 1)
	r.wait(refusalPause)
	r.expect(news, all...)
	r.round()
	r.expect(news, uplink, ac1)
}

func TestGroupsAreFloodedWhileReportsAre(t *testing.T) {
	r := settledRig(t, nil)
	r.join(ac1, news)
	r.join(ac3, news)
	r.table.ids.highest, r.table.ids.released, r.table.ids.uncommitted = fib.MaxReplications, nil, 0
	r.stalled = true
	r.setPoint(ac3, intent.SnoopedPoint{Router: true})
	r.apply()
	r.wait(retryInterval)
	r.expectReports(all...)
	r.expect(news, all...)

	r.stalled = false
	r.wait(5 * sec)
	r.round()
	r.expectReports(uplink, ac3, pw1, pw2)
	r.expect(news, uplink, ac1, ac3)
}

func TestVLANsHaveTheirOwnJoinsAndQueriers(t *testing.T) {
	vlan := func(id ether.VLANID) multicast.Tags { return multicast.Tags{{TPID: ether.TPID8100, VLAN: id}} }
	for _, byVLAN := range []bool{false, true} {
		r := newRig(t, func(r *rig) { r.byVLAN = byVLAN })
		for _, r.tags = range []multicast.Tags{vlan(10), vlan(20)} {
			r.round(func() { r.join(ac1, news) })
		}
		r.expect(unseen, all...) // a third VLAN's querier may not have spoken yet
		r.wait(2 * time.Minute)
		r.join(ac2, news)
		r.leave(ac1, news)
		if byVLAN {
			r.expect(news, uplink, ac2)
		} else {
			r.expect(news, uplink, ac1, ac2)
		}
		r.tags = vlan(30)
		r.join(ac3, sport)
		r.expect(sport, all...)
		r.expect(unseen, uplink)
	}
}

func TestAJoinInOneVLANTakesNoGroupFromTheRoutersOfAnother(t *testing.T) {
	r := newRig(t, nil)
	r.tags = multicast.Tags{{TPID: ether.TPID8100, VLAN: 10}}
	r.round(func() { r.join(ac1, news) })
	r.wait(125 * sec)
	r.expect(news, uplink, ac1)
	r.tags[0].VLAN = 20
	r.hello(pw1)
	r.expect(news, uplink, ac1, pw1)
}

func TestGroupsWithOneKeyGoToThePortsOfAll(t *testing.T) {
	r := newRig(t, func(r *rig) { r.config.Querier.IPv6, r.config.Querier.VLANs = ip("fe80::1"), []ether.VLANID{0} })
	r.wait(12 * sec)
	a, b := ip("ff3e::1:2"), ip("ff05::1:2")
	r.join(ac1, a)
	r.join(ac2, b)
	r.expect(a, ac1, ac2)
	r.report(ac1, membership.ToInclude, a)
	r.wait(2 * sec)
	r.expect(b, ac2)
	r.expect(ip("ff3e::9"))
}

func (r *rig) takeSent() (lines []string) {
	for _, f := range r.sent {
		p, err := multicast.Parse(f.Bytes)
		if err != nil {
			r.t.Fatalf("sent %x: %v", f.Bytes, err)
		}
		if q := p.Membership.Query; q != nil {
			lines = append(lines, fmt.Sprint(f.Port, " query from ", p.Source, " in ", p.Tags[0].VLAN))
		} else {
			lines = append(lines, fmt.Sprint(f.Port, " ", *p.Membership.Report))
		}
	}
	r.sent = nil
	return slices.Sorted(slices.Values(lines))
}

func (r *rig) expectSent(want ...string) {
	r.t.Helper()
	if got := r.takeSent(); !slices.Equal(got, want) {
		r.t.Fatalf("sent %q, want %q", got, want)
	}
}

func TestOurQuerierAsksInItsVLANsAndAfterAChange(t *testing.T) {
	r := newRig(t, func(r *rig) { r.config.Querier.IPv4, r.config.Querier.VLANs = router, []ether.VLANID{10, 20} })
	queries := []string{"0 query from 203.0.113.1 in 10", "0 query from 203.0.113.1 in 20"}
	r.wait(sec)
	r.expectSent(queries...)
	r.wait(time.Minute)
	r.expectSent(queries...)
	r.change(Topology{Gained: []fib.BridgePortID{ac1}})
	r.wait(sec)
	r.expectSent(queries...)
}

func TestAStaticJoinIsReportedAsAHostWould(t *testing.T) {
	r := settledRig(t, func(r *rig) {
		r.setPoint(ac1, intent.SnoopedPoint{Static: []netip.Addr{news}})
		r.setPoint(pw1, intent.SnoopedPoint{Static: []netip.Addr{sport}})
	})
	r.expect(news, uplink, ac1)
	r.expectSent("1 {2 [{2 239.1.1.1 []}]}", "1 {2 [{2 239.1.1.2 []}]}", "5 {2 [{2 239.1.1.1 []}]}", "6 {2 [{2 239.1.1.1 []}]}")
	r.leave(ac1, news)
	r.expect(news, uplink, ac1)
	r.expectSent("1 {2 [{2 239.1.1.1 []}]}", "5 {2 [{2 239.1.1.1 []}]}", "6 {2 [{2 239.1.1.1 []}]}")

	r.setPoint(ac1, intent.SnoopedPoint{})
	r.apply()
	r.wait(sec)
	r.expect(news, uplink)
	r.expectSent("1 {2 [{3 239.1.1.1 []}]}", "5 {2 [{3 239.1.1.1 []}]}", "6 {2 [{3 239.1.1.1 []}]}")
	r.expectNothingLeft()
}

func TestAStaticJoinBeyondALimitIsStillReported(t *testing.T) {
	r := settledRig(t, func(r *rig) {
		r.setPoint(ac1, intent.SnoopedPoint{Static: []netip.Addr{news, sport}, MaxJoins: 1})
	})
	r.expectSent("1 {2 [{2 239.1.1.1 []}]}", "1 {2 [{2 239.1.1.2 []}]}", "5 {2 [{2 239.1.1.1 []}]}", "5 {2 [{2 239.1.1.2 []}]}",
		"6 {2 [{2 239.1.1.1 []}]}", "6 {2 [{2 239.1.1.2 []}]}")
}

func routerAt(port fib.BridgePortID) netip.Addr {
	return netip.AddrFrom4([4]byte{203, 0, 113, byte(port)})
}

func (r *rig) hello(port fib.BridgePortID) {
	r.hear(port, multicast.Packet{Source: routerAt(port), PIM: pim.Message{Hello: &pim.Hello{Holdtime: 1000 * sec}}})
}

func (r *rig) pimJoin(port, upstream fib.BridgePortID, group netip.Addr) {
	jp := &pim.JoinPrune{Upstream: routerAt(upstream), Holdtime: 210 * sec, Joins: []pim.Entry{{Group: group}}}
	r.hear(port, multicast.Packet{Source: routerAt(port), PIM: pim.Message{JoinPrune: jp}})
}

func TestPIMJoinsNarrowAGroupOnlyIfAsked(t *testing.T) {
	for _, snoopPIM := range []bool{false, true} {
		r := settledRig(t, func(r *rig) { r.config.PIM = snoopPIM })
		for _, port := range []fib.BridgePortID{ac1, ac2, pw1} {
			r.hello(port)
		}
		r.pimJoin(ac1, pw1, news)
		r.join(ac3, news)
		r.expect(unseen, uplink, ac1, ac2, pw1)
		if snoopPIM {
			r.expect(news, uplink, ac1, ac3, pw1) // the querier speaks no PIM, so it gets everything
			r.hello(uplink)
			r.expect(news, ac1, ac3, pw1)
		} else {
			r.expect(news, uplink, ac1, ac2, ac3, pw1)
		}
	}
}

func TestPIMDoesNotNarrowAGroupWhoseReportsMaySuppressAHost(t *testing.T) {
	r := settledRig(t, func(r *rig) { r.config.PIM = true })
	for _, port := range []fib.BridgePortID{uplink, ac1, ac2, pw1} {
		r.hello(port)
	}
	r.pimJoin(ac1, pw1, news)
	r.join(ac3, news)
	r.expect(news, ac1, ac3, pw1)
	older := &membership.Report{Version: membership.V2, Records: []membership.Record{{Type: membership.IsExclude, Group: news}}}
	r.hear(ac3, multicast.Packet{Membership: membership.Message{Report: older}})
	r.expect(news, uplink, ac1, ac2, ac3, pw1)
}

func TestRoutersNeedNoQuerierButHostsDo(t *testing.T) {
	r := newRig(t, func(r *rig) { r.config.PIM = true })
	r.hello(ac1)
	r.hello(pw1)
	r.pimJoin(ac1, pw1, news)
	r.wait(134 * sec)
	r.expect(news, all...)
	r.wait(sec)
	r.expect(news, ac1, pw1)
	r.join(ac2, sport)
	r.expect(news, all...)
}

// Hosts that join, move and answer queries never miss their groups, whatever else happens.
func TestNoListenerIsEverCutOff(t *testing.T) {
	t.Parallel()
	rapid.Check(t, func(t *rapid.T) {
		r := newRig(t, func(r *rig) {
			r.config.PIM, r.config.MaxGroups = rapid.Bool().Draw(t, "pim"), rapid.IntRange(1, 4).Draw(t, "groups")
			r.config.FloodTime = time.Duration(rapid.IntRange(1, 70).Draw(t, "flood time")) * sec
		})
		type listener struct {
			port  fib.BridgePortID
			group netip.Addr
		}
		var listeners []listener
		answer := func(group netip.Addr) {
			for _, l := range listeners {
				if !group.IsValid() || l.group == group {
					r.join(l.port, l.group)
				}
			}
		}
		move := func(from, to fib.BridgePortID) {
			for i := range listeners {
				if listeners[i].port == from {
					listeners[i].port = to
				}
			}
		}
		port, group := rapid.SampledFrom(all[1:]), rapid.SampledFrom([]netip.Addr{news, sport, unseen})
		t.Repeat(map[string]func(*rapid.T){
			"join": func(t *rapid.T) {
				listeners = append(listeners, listener{port.Draw(t, "port"), group.Draw(t, "group")})
				r.join(listeners[len(listeners)-1].port, listeners[len(listeners)-1].group)
			},
			"leave": func(t *rapid.T) {
				if len(listeners) == 0 {
					t.Skip("nobody listens")
				}
				l := listeners[0]
				listeners = listeners[1:]
				r.report(l.port, membership.ToInclude, l.group)
				r.query(l.group, sec)
				answer(l.group)
			},
			"query": func(*rapid.T) { r.round(func() { answer(netip.Addr{}) }) },
			"wait":  func(t *rapid.T) { r.wait(time.Duration(rapid.IntRange(1, 300).Draw(t, "seconds")) * sec) },
			"arrive": func(t *rapid.T) {
				to := port.Draw(t, "to")
				move(port.Draw(t, "from"), to)
				r.change(Topology{Gained: []fib.BridgePortID{to}})
			},
			"replace a port": func(t *rapid.T) {
				id := port.Draw(t, "port")
				move(id, port.Draw(t, "to"))
				r.ports = slices.DeleteFunc(r.ports, func(p Port) bool { return p.ID == id })
				r.apply()
				r.addPort(id)
				r.apply()
			},
			"static": func(t *rapid.T) {
				r.setPoint(port.Draw(t, "port"), intent.SnoopedPoint{Static: rapid.SliceOfN(group, 0, 1).Draw(t, "groups"), MaxJoins: 2})
				r.apply()
			},
			"pim": func(t *rapid.T) {
				from := port.Draw(t, "port")
				r.hello(from)
				r.pimJoin(from, uplink, group.Draw(t, "group"))
			},
			"": func(t *rapid.T) {
				wanted := slices.Clone(listeners)
				for _, p := range r.ports {
					for _, g := range r.config.Point(p.Point).Static {
						wanted = append(wanted, listener{p.ID, g})
					}
				}
				for _, l := range wanted {
					if !slices.Contains(r.reach(l.group), l.port) {
						t.Fatalf("%v goes to %v, and not to %d", l.group, r.reach(l.group), l.port)
					}
				}
				r.table.Status(status.MulticastQuery{Groups: true})
			},
		})
		r.expectNothingLeft()
	})
}
