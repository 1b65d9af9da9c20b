package tests

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/google/go-cmp/cmp"
	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
	"google.golang.org/protobuf/proto"

	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/testutils/faultproxy"
)

func awaitDump(l *lab.Lab, sw p4v1.P4RuntimeClient, want []string) {
	l.Eventually(func() error { return compareDumps(want, dumpSwitch(l, sw)) })
}

func compareDumps(want, got []string) error {
	if diff := cmp.Diff(want, got); diff != "" {
		return errors.New("the switch differs (-want +got):\n" + diff)
	}
	return nil
}

func TestSwitchRestartsEmpty(t *testing.T) {
	onTargets(t, outsideTargets, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, h1, h2 := twoSites(l)
		up(t, l)
		sw, tr := dialSwitch(l, pe1), startTraffic(t, l, h1, h2)
		announce(l, h1, nthStation(1), pe1, blue, h1.AC())
		before := dumpSwitch(l, sw)

		pe1.StopSwitch()
		pe1.AwaitPW(blue, pe2, "SWITCH_UNREACHABLE")
		pe1.StartSwitch()
		l.AwaitPWs()
		awaitDump(l, sw, before)
		awaitMACEntries(l, pe1, 3)
		tr.stop()
	})
}

func TestSwitchForwardsOnWithoutItsConnection(t *testing.T) {
	onTargets(t, outsideTargets, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, h1, h2 := twoSites(l)
		proxy := behindFaults(t, l, pe1)
		up(t, l)
		tr, notified := startTraffic(t, l, h1, h2), pe1.Session(pe2).Counters.NotificationsSent

		proxy.Set(faultproxy.Faults{Down: true})
		pe1.AwaitPW(blue, pe2, "SWITCH_UNREACHABLE")
		if pe1.Session(pe2).Counters.NotificationsSent != notified {
			t.Error("a status is queued that can arrive only when it is no longer true")
		}
		proxy.Set(faultproxy.Faults{})
		// This service's mapping follows all that pe1 had to say meanwhile.
		meshVLAN(l, 7, h1, h2)
		pe1.Apply()
		pe2.Apply()
		l.AwaitPWs()
		tr.stopUnharmed()
	})
}

func TestWritesThatFailInPart(t *testing.T) {
	onTargets(t, outsideTargets, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, h1, h2 := twoSites(l)
		proxy := behindFaults(t, l, pe1)
		up(t, l)
		sw, tr := dialSwitch(l, pe1), startTraffic(t, l, h1, h2)
		awaitMACEntries(l, pe1, 2)
		before := dumpSwitch(l, sw)
		vlans := []ether.VLANID{1, 2, 3, 4, 5, 6}
		add := func() {
			for _, vlan := range vlans {
				meshVLAN(l, vlan, h1, h2)
			}
			pe1.Apply()
			pe2.Apply()
		}
		checkAndRemove := func(fault faultproxy.Faults) {
			l.AwaitPWs()
			for _, vlan := range vlans {
				flow, err := vnet.StartPatientFlow(h1.End, h2.End, h1.Frame(vnet.Broadcast).Tagged(vnet.CTag(vlan)), trafficInterval)
				l.Check(err)
				l.AwaitFlow(flow, 1)
				if r := flow.Stop(); r.Lost+r.Duplicated > 0 {
					t.Errorf("VLAN %d is up, but: %v", vlan, r)
				}
				removeVLAN(vlan, h1, h2)
			}
			proxy.Set(fault)
			pe1.Apply()
			pe2.Apply()
			awaitDump(l, sw, before)
			awaitMACEntries(l, pe1, 2)
		}
		cutting := func(times int32) faultproxy.Faults {
			left := new(atomic.Int32)
			left.Store(times)
			return faultproxy.Faults{Cut: func(batch []*p4v1.Update) bool { return len(batch) > 1 && left.Add(-1) >= 0 }}
		}

		proxy.Set(cutting(2))
		add()
		checkAndRemove(cutting(1))
		if n := lab.Ask(pe1, pe1.Client.Switch).Counters.Reconnections; n != 3 {
			t.Errorf("%d reconnections after 3 cuts", n)
		}

		egress := tableInfo("egress_bridge_port").Preamble.Id
		proxy.Set(faultproxy.Faults{Refuse: func(u *p4v1.Update) bool { return u.Entity.GetTableEntry().GetTableId() == egress }})
		add()
		if e := pe1.AwaitPW(vlanService(1), pe2, "SWITCH_REFUSED"); !strings.Contains(e.Detail, "refused by the test") {
			t.Errorf("the detail %q lacks the switch's words", e.Detail)
		}
		pe2.AwaitPW(vlanService(1), pe1, "REMOTE_FAULT")
		pe1.AwaitPW(blue, pe2)
		proxy.Set(faultproxy.Faults{})
		var updates atomic.Int32
		checkAndRemove(faultproxy.Faults{Refuse: func(*p4v1.Update) bool { return updates.Add(1)%5 == 0 }})
		if lab.Ask(pe1, pe1.Client.Switch).Counters.UpdatesRefused == 0 {
			t.Error("no refusal was counted")
		}
		tr.stopUnharmed()
	})
}

func TestDigestsAndIdleNoticesAreLostOrRepeated(t *testing.T) {
	onTargets(t, outsideTargets, func(t *testing.T, l *lab.Lab) {
		pe1, _, h1, h2 := twoSites(l)
		pe1.Config.VSI(blue).Set("fdb/config/mac-aging-time", 2)
		proxy := behindFaults(t, l, pe1)
		var digests, notices atomic.Int32
		// Of each kind the first is lost, and the others come three times.
		proxy.Set(faultproxy.Faults{Copies: func(m *p4v1.StreamMessageResponse) int {
			seen := &notices
			if m.GetDigest() != nil {
				seen = &digests
			}
			return 3 * int(min(seen.Add(1)-1, 1))
		}})
		up(t, l)
		tr := startTraffic(t, l, h1, h2)
		pe1.AwaitMAC(blue, h1.MAC, h1.AC())
		awaitValue(l, "MACs learned", true, func() bool {
			l.Check(h1.Send(vnet.NewFrame(vnet.Broadcast, nthStation(1))))
			return pe1.Service(blue).FDB.Counters.Learned >= 3
		})
		awaitValue(l, "a MAC has aged", true, func() bool { return pe1.Service(blue).FDB.Counters.Aged > 0 })
		pe1.AwaitMAC(blue, nthStation(1), "")
		awaitMACEntries(l, pe1, 2)
		tr.stopUnharmed()
		if fdb := pe1.Service(blue).FDB; fdb.Counters.Moved > 0 || fdb.Counters.Learned-fdb.Counters.Aged != uint64(fdb.Entries) {
			t.Errorf("repeats were counted: %+v", fdb)
		}
	})
}

func TestAuditRepairsAndCountsForeignEdits(t *testing.T) {
	onTargets(t, outsideTargets, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, h1, h2 := twoSites(l)
		h3, h4 := l.Host("h3", pe1), l.Host("h4", pe2)
		meshVLAN(l, 7, h3, h4)
		pe1.Args = append(pe1.Args, "--audit-interval", "1s")
		up(t, l)
		sw := dialSwitch(l, pe1)
		other, edited := startTraffic(t, l, h3, h4, vnet.CTag(7)), startTraffic(t, l, h1, h2)
		awaitMACEntries(l, pe1, 4)
		before := dumpSwitch(l, sw)

		// All of these are the first service's, which has the lowest numbers.
		lowest := func(table string) *p4v1.Entity {
			return slices.MinFunc(readSwitch(l, sw, tableQuery(table)), func(a, b *p4v1.Entity) int {
				return strings.Compare(describeEntry(tableInfo(table), a.GetTableEntry()), describeEntry(tableInfo(table), b.GetTableEntry()))
			})
		}
		label, stray, mac := lowest("pw"), proto.CloneOf(lowest("pw")), lowest("destination_mac")
		stray.GetTableEntry().Match[0].GetExact().Value = []byte{99}
		group := slices.MinFunc(readSwitch(l, sw, groupQuery()), func(a, b *p4v1.Entity) int { return strings.Compare(a.String(), b.String()) })
		group.GetPacketReplicationEngineEntry().GetMulticastGroupEntry().Replicas = nil
		edits := []*p4v1.Update{
			{Type: p4v1.Update_DELETE, Entity: label},
			{Type: p4v1.Update_INSERT, Entity: stray},
			{Type: p4v1.Update_DELETE, Entity: mac},
			{Type: p4v1.Update_MODIFY, Entity: group},
		}
		l.Within(func(ctx context.Context) error { return editSwitch(ctx, sw, edits...) })

		awaitDump(l, sw, before)
		awaitMACEntries(l, pe1, 4)
		audits := func() uint64 { return lab.Ask(pe1, pe1.Client.Switch).Counters.Audits }
		repaired := audits()
		awaitValue(l, "a whole audit has followed", true, func() bool { return audits() > repaired+1 })
		if n := lab.Ask(pe1, pe1.Client.Switch).Counters.AuditRepairs; n != uint64(len(edits)) {
			t.Errorf("%d repairs were counted for %d edits", n, len(edits))
		}
		edited.stop()
		other.stopUnharmed()
	})
}
