package multicast

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/p4vpls/p4vpls/controller/internal/protocol/membership"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/testutils/samples"
)

var (
	ip      = netip.MustParseAddr
	station = ether.MAC{2, 0, 0, 0, 0, 1}
)

// ourPackets has one of each kind that a PE sends.
func ourPackets() (packets []Packet) {
	for _, p := range []Packet{
		{Source: ip("203.0.113.9")},
		{Source: ip("fe80::9"), IPv6: true, Tags: Tags{{TPID: ether.TPID88A8, VLAN: 5}, {TPID: ether.TPID8100, VLAN: 6}}},
	} {
		group := map[bool]netip.Addr{false: ip("239.129.1.1"), true: ip("ff3e::1")}[p.IPv6]
		record := func(kind membership.RecordType) []membership.Record {
			return []membership.Record{{Type: kind, Group: group}}
		}
		for _, p.Membership = range []membership.Message{
			{Query: &membership.Query{Version: membership.V2, MaxResponse: 25 * time.Second}},
			{Query: &membership.Query{Version: membership.V2, Group: group, MaxResponse: time.Second}},
			{Query: &membership.Query{Version: membership.V3, MaxResponse: 24 * time.Second, Robustness: 2, Interval: 31744 * time.Second}},
			{Query: &membership.Query{Version: membership.V3, Group: group, MaxResponse: time.Second, Robustness: 2, Interval: 288 * time.Second}},
			{Report: &membership.Report{Version: membership.V2, Records: record(membership.IsExclude)}},
			{Report: &membership.Report{Version: membership.V2, Records: record(membership.ToInclude)}},
			{Report: &membership.Report{Version: membership.V3, Records: append(record(membership.IsExclude), record(membership.ToInclude)...)}},
		} {
			packets = append(packets, p)
		}
	}
	return packets
}

func TestOurFramesReadBack(t *testing.T) {
	for _, want := range ourPackets() {
		got, err := Parse(want.Frame(station))
		if diff := cmp.Diff(want, got, cmpopts.EquateComparable(netip.Addr{})); diff != "" || err != nil {
			t.Errorf("%v (-want +got):\n%s", err, diff)
		}
	}
}

func TestNothingIsLearnedFromADamagedFrame(t *testing.T) {
	const igmpEnd = 14 + 24 + 8
	frame := ourPackets()[0].Frame(station)
	for i := ether.MACsLength; i < igmpEnd; i++ {
		damaged := slices.Clone(frame)
		damaged[i] ^= 0x10
		for _, f := range [][]byte{damaged, frame[:i]} {
			if p, err := Parse(f); err == nil {
				t.Errorf("%x gave %+v", f, p)
			}
		}
	}
	global := Packet{IPv6: true, Source: ip("2001:db8::1"), Membership: membership.Message{Query: &membership.Query{}}}
	if _, err := Parse(global.Frame(station)); !errors.Is(err, errQuery) {
		t.Errorf("a query from a global address: %v", err)
	}
}

func describe(p Packet) string {
	switch m := p.Membership; {
	case m.Query != nil:
		return fmt.Sprintf("%v query v%d %v %v %v", p.Source, m.Query.Version, m.Query.Group, m.Query.MaxResponse, m.Query.Interval)
	case m.Report != nil:
		return fmt.Sprintf("%v report v%d %v", p.Source, m.Report.Version, m.Report.Records)
	case p.PIM.Hello != nil:
		return fmt.Sprintf("%v hello %v %d", p.Source, p.PIM.Hello.Holdtime, p.PIM.Hello.Priority)
	case p.PIM.JoinPrune != nil:
		return fmt.Sprintf("%v join/prune %v", p.Source, *p.PIM.JoinPrune)
	}
	return "ignored"
}

// The expected values are as tshark reads them.
func TestRoutersCaptures(t *testing.T) {
	for name, want := range map[string]map[int]string{
		"igmp-v2.pcap": {
			1: "192.168.1.2 query v2 invalid IP 10s 0s", 2: "192.168.1.64 report v2 [{2 239.255.255.250 []}]",
			5: "192.168.11.201 report v2 [{3 225.1.1.3 []}]", 6: "192.168.1.2 query v2 225.1.1.3 1s 0s",
		},
		"igmp-v3-queries.pcap": {
			1: "192.2.0.2 query v3 invalid IP 10s 2m5s", 2: "192.2.0.2 query v3 invalid IP 51m12s 2m5s", 4: "192.2.0.2 query v3 invalid IP 1s 2m5s",
		},
		"mld.pcap": {
			1: "ignored", 2: "fe80::215:17ff:fecc:e546 report v3 [{4 ff02::db8:1122:3344 []}]", 3: "fe80::b2a8:6eff:fe0c:d4e8 query v3 invalid IP 10s 1m0s",
		},
		"pim-join-prune.pcap": {
			1: "10.0.0.14 hello 1m45s 1", 11: "ignored",
			3:  "10.0.0.14 join/prune {10.0.0.13 3m30s [{invalid IP 239.123.123.123}] []}",
			45: "10.0.0.14 join/prune {10.0.0.13 3m30s [] [{invalid IP 239.123.123.123}]}",
		},
	} {
		for i, frame := range samples.Capture(t, name) {
			n := i + 1
			p, err := Parse(frame)
			if text, listed := want[n]; err != nil || listed && describe(p) != text {
				t.Errorf("%s, frame %d: got %q, %v; want %q", name, n, describe(p), err, text)
			}
			delete(want, n)
		}
		if len(want) > 0 {
			t.Errorf("%s lacks %v", name, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, p := range ourPackets() {
		f.Add(p.Frame(station))
	}
	f.Fuzz(func(t *testing.T, frame []byte) {
		p, err := Parse(frame)
		if err != nil && p != (Packet{}) || p.Source.IsValid() && p.Source.Is6() != p.IPv6 {
			t.Errorf("got %+v, %v", p, err)
		}
	})
}
