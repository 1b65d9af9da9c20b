package tests

import (
	"bytes"
	"fmt"
	"slices"
	"testing"

	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/oc"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
)

// Each match is an AC of a service of its own, so the PW label shows which one took a frame.
func TestVLANMatchesWithEachTPID(t *testing.T) {
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2 := l.PE("pe1"), l.PE("pe2")
		link := l.Core(pe1, pe2)
		matches := []struct {
			name  string
			match func(oc.Subinterface) oc.Subinterface
			takes [][]ether.VLANID
		}{
			{"untagged", oc.Subinterface.Untagged, [][]ether.VLANID{{}}},
			{"single", func(s oc.Subinterface) oc.Subinterface { return s.Tags(10) }, [][]ether.VLANID{{10}, {10, 6}}},
			{"double", func(s oc.Subinterface) oc.Subinterface { return s.Tags(10, 5) }, [][]ether.VLANID{{10, 5}, {10, 5, 6}}},
			{"list", func(s oc.Subinterface) oc.Subinterface { return s.List(20, 22) }, [][]ether.VLANID{{20}, {22}}},
			{"range", func(s oc.Subinterface) oc.Subinterface { return s.Range(101, 300) }, [][]ether.VLANID{{101}, {255}, {256}, {300}}},
			{"rest", func(s oc.Subinterface) oc.Subinterface { return s }, [][]ether.VLANID{{21}, {100}, {301}, {5, 10}, {4094}}},
		}
		tpids := []ether.TPID{ether.TPID8100, ether.TPID88A8, ether.TPID9100}
		for i, tpid := range tpids {
			h := l.Host(fmt.Sprint("h", i), pe1)
			for j, m := range matches {
				l.Mesh(m.name, uint32(j+1), pe1, pe2)
				pe1.Config.VSI(m.name).AC(m.match(h.Port.TPID(tpid).Sub(uint32(j))))
			}
		}
		up(t, l)

		core := l.Tap(link.B)
		for _, m := range matches {
			label := pe1.PW(m.name, pe2).PW.RemoteLabel
			for i, h := range l.Hosts {
				for _, vlans := range m.takes {
					f := h.Frame(vnet.Broadcast)
					for _, vlan := range vlans {
						f.Tags = append(f.Tags, vnet.CTag(vlan))
					}
					if len(vlans) > 0 {
						f.Tags[0].TPID = tpids[i]
					}
					l.Check(h.Send(f))
					checkEncapsulation(t, l, core, f, false, label)
				}
				// As in 802.1ad, a tag with another TPID than the port's is no tag.
				if m.name == "untagged" {
					f := h.Frame(vnet.Broadcast).Tagged(vnet.Tag{TPID: tpids[(i+1)%len(tpids)], VLAN: 10})
					l.Check(h.Send(f))
					checkEncapsulation(t, l, core, f, false, label)
				}
			}
		}
	})
}

func TestServiceTagsAreLocalAndCustomerTagsUntouched(t *testing.T) {
	onEachTarget(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, plain, _ := twoSites(l)
		link := pe1.Cores[0].Link
		dot1q, dot1ad := l.Host("dot1q", pe1), l.Host("dot1ad", pe2)
		legacy, qinq := l.Host("legacy", pe2), l.Host("qinq", pe1)
		pe1.Config.VSI(blue).AC(dot1q.Port.VLAN(10))
		pe2.Config.VSI(blue).AC(dot1ad.Port.TPID(ether.TPID88A8).VLAN(20))
		pe2.Config.VSI(blue).AC(legacy.Port.TPID(ether.TPID9100).VLAN(30))
		pe1.Config.VSI(blue).AC(qinq.Port.TPID(ether.TPID88A8).Sub(1).Tags(40, 41).Pop(2).Push(40, 41))
		serviceTags := map[*lab.Host][]vnet.Tag{
			dot1q: {vnet.CTag(10)}, dot1ad: {vnet.STag(20)}, legacy: {{TPID: ether.TPID9100, VLAN: 30}},
			qinq: {vnet.STag(40), vnet.CTag(41)},
		}
		up(t, l)

		taps := map[*lab.PE]*vnet.Tap{pe1: l.Tap(link.B), pe2: l.Tap(link.A)}
		peers := map[*lab.PE]*lab.PE{pe1: pe2, pe2: pe1}
		for _, from := range []*lab.Host{plain, dot1q, dot1ad, legacy, qinq} {
			for _, own := range [][]vnet.Tag{nil, {vnet.CTag(10), {TPID: ether.TPID8100, PCP: 3, VLAN: 99}}} {
				f, want := from.Frame(vnet.Broadcast).Tagged(own...), arrivals{}
				for _, h := range l.Hosts {
					want[h] = f.Tagged(slices.Concat(serviceTags[h], own)...)
				}
				sent := want[from]
				delete(want, from)
				from.ExpectAs(sent, want)
				checkEncapsulation(t, l, taps[from.PE], f, false, from.PE.PW(blue, peers[from.PE]).PW.RemoteLabel)
			}
		}
	})
}

func TestTagsArePushedPoppedAndSwapped(t *testing.T) {
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, _, trunk := twoSites(l)
		pushing, swapping := l.Host("pushing", pe1), l.Host("swapping", pe1)
		l.Mesh("red", 200, pe1, pe2)
		pe2.Config.VSI("red").AC(trunk.Port.Sub(500).Tags(500))
		pe1.Config.VSI("red").AC(swapping.Port.Sub(10).Tags(10).Swap(500, 10))
		pe1.Config.VSI("red").AC(pushing.Port.Whole())
		pushing.Port.Whole().Ingress().Set("vlan-stack-action", "PUSH").Set("vlan-id", 500)
		pushing.Port.Whole().Egress().Set("vlan-stack-action", "POP")
		up(t, l)

		core, label := l.Tap(pe2.Cores[0].End), pe1.PW("red", pe2).PW.RemoteLabel
		for _, from := range []*lab.Host{pushing, swapping, trunk} {
			own := vnet.Tag{TPID: ether.TPID8100, PCP: 4, VLAN: 7}
			outer := func(vlan ether.VLANID) vnet.Tag { return vnet.Tag{TPID: ether.TPID8100, PCP: 4, VLAN: vlan} }
			f := from.Frame(vnet.Broadcast)
			want := arrivals{pushing: f.Tagged(own), swapping: f.Tagged(outer(10), own), trunk: f.Tagged(outer(500), own)}
			sent := want[from]
			delete(want, from)
			from.ExpectAs(sent, want)
			if from != trunk {
				checkEncapsulation(t, l, core, want[trunk], false, label)
			}
		}
	})
}

func TestSeveralACsOfAServiceShareAPort(t *testing.T) {
	onEachTarget(t, func(t *testing.T, l *lab.Lab) {
		pe := l.PE("pe")
		h := l.Host("h", pe)
		for _, vlan := range []ether.VLANID{10, 20, 30} {
			pe.Config.VSI(blue).AC(h.Port.VLAN(vlan))
		}
		up(t, l)
		returnsOn := func(dst ether.MAC, vlans ...ether.VLANID) error {
			f := h.Frame(dst)
			got := h.Deliver(f.Tagged(vnet.CTag(10)), h)[h]
			slices.SortFunc(got, func(a, b vnet.Frame) int { return bytes.Compare(a.Bytes(), b.Bytes()) })
			if !slices.EqualFunc(got, vlans, func(g vnet.Frame, vlan ether.VLANID) bool {
				return bytes.Equal(g.Bytes(), f.Tagged(vnet.CTag(vlan)).Bytes())
			}) {
				return fmt.Errorf("a frame for %s came back as %v, want it on VLANs %v", dst, got, vlans)
			}
			return nil
		}
		l.Check(returnsOn(vnet.Broadcast, 20, 30))
		announce(l, h, nthStation(1), pe, blue, "ac0.30", vnet.CTag(30))
		l.Eventually(func() error { return returnsOn(nthStation(1), 30) })
	})
}

// In each mode one MAC speaks in a VLAN at h2, and then in another VLAN at h3.
func TestQualifiedAndUnqualifiedLearning(t *testing.T) {
	onEachTarget(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, h1, h2 := twoSites(l)
		h3, h4 := site(l, "h3", pe1), site(l, "h4", pe1)
		for id, service := range map[uint32]string{10: "vlan10", 11: "vlan11", 20: "by-vlan"} {
			l.Mesh(service, id, pe1, pe2)
		}
		for _, h := range l.Hosts {
			h.PE.Config.VSI("vlan10").AC(h.Port.Sub(10).Tags(10))
			if h != h4 {
				h.PE.Config.VSI("vlan11").AC(h.Port.Sub(11).Tags(11))
			}
			h.PE.Config.VSI("by-vlan").Set("fdb/config/learn-by-vlan", true).AC(h.Port.Sub(20).Range(20, 29))
		}
		up(t, l)
		mac := nthStation(1)
		to := func(vlan ether.VLANID) vnet.Frame { return h1.Frame(mac).Tagged(vnet.CTag(vlan)) }

		// A VSI for each VLAN: each has its own MACs and its own flood scope.
		announce(l, h2, mac, pe1, "vlan10", pe2.Point(), vnet.CTag(10))
		h1.Expect(to(11), h2, h3)
		announce(l, h3, mac, pe1, "vlan11", "ac1.11", vnet.CTag(11))
		awaitReach(l, h1, to(10), h2)
		awaitReach(l, h1, to(11), h3)

		// One VSI for the port: the MAC has moved.
		announce(l, h2, mac, pe1, blue, pe2.Point(), vnet.CTag(40))
		announce(l, h3, mac, pe1, blue, h3.AC(), vnet.CTag(41))
		awaitReach(l, h1, to(40), h3)

		// One VSI that learns on (VLAN, MAC): it is in both places.
		awaitValue(l, "by-vlan's MACs", "[20 to-192.0.2.2 21 ac1.20]", func() string {
			l.Check(h2.Send(vnet.NewFrame(vnet.Broadcast, mac).Tagged(vnet.CTag(20))))
			l.Check(h3.Send(vnet.NewFrame(vnet.Broadcast, mac).Tagged(vnet.CTag(21))))
			var places []string
			for _, entry := range pe1.MACs("by-vlan") {
				places = append(places, fmt.Sprint(entry.VLAN, " ", entry.Point))
			}
			slices.Sort(places)
			return fmt.Sprint(places)
		})
		awaitReach(l, h1, to(20), h2)
		awaitReach(l, h1, to(21), h3)
		h1.Expect(to(22), h2, h3, h4)
	})
}

func TestStaticMACsAndLearningOff(t *testing.T) {
	onEachTarget(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, h1, h2 := twoSites(l)
		h3 := site(l, "h3", pe1)
		near, far := nthStation(1), nthStation(2)
		vsi := pe1.Config.VSI(blue).StaticMAC(near, 0, h3.AC()).StaticMAC(far, 0, pe2.Point())
		pe2.Config.VSI(blue).Set("fdb/config/mac-learning", false) // so it shows all that pe1 floods
		up(t, l)
		awaitReach(l, h1, h1.Frame(near), h3)
		awaitReach(l, h1, h1.Frame(far), h2)
		h1.Expect(vnet.NewFrame(vnet.Broadcast, far))
		awaitValue(l, "frames with another port's static MAC", 1, func() uint64 { return pe1.Drops("bad-source") })
		announce(l, h3, h3.MAC, pe1, blue, h3.AC())

		vsi.Set("fdb/config/mac-learning", false)
		pe1.Apply()
		pe1.AwaitMAC(blue, h3.MAC, "")
		h3.Expect(h3.Frame(vnet.Broadcast), h1, h2)
		awaitReach(l, h1, h1.Frame(h3.MAC), h2, h3)
		awaitReach(l, h1, h1.Frame(near), h3)
		if macs := pe1.MACs(blue); len(macs) != 2 || macs[0].Type != "STATIC" || macs[1].Type != "STATIC" {
			t.Errorf("with learning off the table is %+v", macs)
		}
	})
}
