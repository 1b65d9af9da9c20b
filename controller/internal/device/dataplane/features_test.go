package dataplane

import (
	"net/netip"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	p4config "github.com/p4lang/p4runtime/go/p4/config/v1"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/mpls"
	"github.com/p4vpls/p4vpls/p4src"
)

var lag = fib.AggregatePort(3)

func aggregate(active ...fib.PortID) map[fib.PortID]*fib.Aggregate {
	return map[fib.PortID]*fib.Aggregate{lag: {Members: []fib.PortID{2, 3, 4}, Collecting: active, Active: active, LACP: true}}
}

// everyFeature is service with one of each thing that a pipeline may lack.
func everyFeature() fib.Delta {
	d, local, peer := service(), netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("192.0.2.2")
	d.OAM = &fib.OAMPunts{Echo: true, BFD: true}
	d.Aggregates, d.TreePorts = aggregate(2, 3, 4), map[fib.PortID]*fib.TreePort{lag: {}}
	d.Attachments[2] = &fib.Attachment{Port: lag, Policer: fib.Policer{BitsPerSecond: 100_000_000_000, BurstOctets: 1 << 20}}
	d.VSIs[1].Ports[1].AC.Port = lag
	d.CoreLinks[fib.CoreLinkID{Port: 9, VLAN: 100}] = &fib.CoreLink{MAC: routerMAC, MTU: 1514}
	d.NextHops[3], d.NextHops[4] = nextHop(8), nextHop(9)
	d.NextHops[4].VLAN, d.NextHops[4].IP = 100, fib.IPTunnel{Kind: fib.UDP, Src: local, Dst: peer}
	d.PathGroups = map[fib.NextHopID]*fib.PathGroup{1: {Members: []fib.NextHopID{3, 4}}}
	d.LSPs[150_001] = &fib.LSP{NextHop: 1, Paths: [fib.MaxPaths]fib.LSPPath{{NextHop: 3, Out: 78}, {NextHop: 4, Out: mpls.ImplicitNull}}}
	d.TunnelPeers, d.VSIs[1].Labels[0].Peer = map[netip.Addr]*fib.TunnelPeer{peer: {Local: local}}, peer
	d.VSIs[1].PuntBPDUs = true
	d.Snooping = map[fib.VSIID]*fib.Snooping{1: {UnregisteredIPv4: 2, Reports: 1}}
	d.Replications = map[fib.ReplicationID]*fib.Replication{1: {VSI: 1, Ports: []fib.BridgePortID{2}}, 2: {VSI: 1}}
	d.Groups = map[fib.GroupKey]*fib.Group{{VSI: 1, Low: 0xef010101}: {Replication: 1}}
	return d
}

func TestARestartRewritesNoFeature(t *testing.T) {
	onEverySwitch(t, func(t *testing.T, sw *testSwitch) {
		r := start(t, sw)
		r.write(everyFeature())
		if s := r.Stats(); s.FailedWrites > 0 {
			t.Fatalf("%+v, %+v", s, r.seen.Result)
		}
		r.stop()

		r = start(t, sw)
		want := aggregate(2, 3, 4)
		want[lag].LACP = false
		if diff := cmp.Diff(want, r.seen.Adoption.Aggregates); diff != "" || r.seen.Adoption.Labels[0] != everyFeature().VSIs[1].Labels[0] {
			t.Errorf("adopted %v; aggregates (-want +got): %s", r.seen.Adoption.Labels, diff)
		}
		d := everyFeature()
		d.Whole = true
		if r.write(d); r.profile.chip {
			return // Its meters cannot be read, so all are written again, and none is found left over.
		}
		if r.Stats().Writes > uint64(len(d.VSIs[1].Ports)) { // their punt meters are not read
			t.Errorf("%d entries were written again", r.Stats().Writes)
		}
		r.stop()

		r = start(t, sw)
		d = service()
		d.Whole = true
		r.write(d)
		r.Sweep()
		r.converge()
	})
}

// membersUsed sends a broadcast from each of many stations, and returns the member that each left by.
func (r *rig) membersUsed() (members []uint32) {
	for n := range 48 {
		f := broadcast(n + 1)
		r.sw.inject(1, f)
		var copies []output
		r.await("frame", func() bool { copies = r.sw.copies(f); return len(copies) >= 3 })
		copies = slices.DeleteFunc(copies, func(o output) bool { return o.port >= 8 })
		if len(copies) != 1 {
			r.t.Fatalf("a broadcast left the aggregate as %v", copies)
		}
		members = append(members, copies[0].port)
	}
	return members
}

func TestAMembersFailureMovesOnlyItsFlows(t *testing.T) {
	onBothSwitches(t, func(t *testing.T, sw *testSwitch) {
		r := start(t, sw)
		r.write(everyFeature())
		before, writes := r.membersUsed(), r.Stats().Writes
		r.write(fib.Delta{Aggregates: aggregate(2, 4)})
		if n := r.Stats().Writes - writes; n > 2*22+1 {
			t.Errorf("%d writes, want a third of the buckets in two tables, and the member", n)
		}
		if !slices.Contains(before, 3) {
			t.Errorf("no flow used member 3: %v", before)
		}
		for flow, member := range r.membersUsed() {
			if member == 3 || before[flow] != 3 && member != before[flow] {
				t.Errorf("flow %d moved from member %d to %d", flow, before[flow], member)
			}
		}
	})
}

func TestTheControllerSendsIntoAService(t *testing.T) {
	onBothSwitches(t, func(t *testing.T, sw *testSwitch) {
		r := start(t, sw)
		r.write(service())
		send := func(how func([]byte), ports ...uint32) []output {
			t.Helper()
			f := vnet.NewFrame(vnet.Broadcast, host(1))
			how(f.Bytes())
			return r.expectCopies(f, ports...)
		}
		send(func(f []byte) { r.Flood(1, f) }, 1, 2, 8, 9)
		send(func(f []byte) { r.SendTo(1, 2, f) }, 2)
		if out := send(func(f []byte) { r.SendTo(1, 4, f) }, 9); topLabel(out[0]) != 1002 {
			t.Errorf("sent on the PW as %v", out[0])
		}
		if out := send(func(f []byte) { r.SendOnLink(fib.CoreLinkID{Port: 9, VLAN: 7}, f) }, 9); len(out[0].Tags) != 1 || out[0].Tags[0].VLAN != 7 {
			t.Errorf("sent on the tagged link as %v", out[0])
		}
	})
}

func TestAPipelineMayLackAFeature(t *testing.T) {
	info := p4src.P4Info()
	info.Tables = slices.DeleteFunc(info.Tables, func(t *p4config.Table) bool { return t.Preamble.Name == "egress_path" })
	info.Meters = slices.DeleteFunc(info.Meters, func(m *p4config.Meter) bool { return m.Preamble.Name == "ac_policer" })
	d := must(New(Options{Target: "switch:1", ElectionID: 1, Pipeline: BMv2Pipeline(info, p4src.BMv2JSON())}))
	if diff := cmp.Diff([]fib.Feature{fib.EqualCostPaths, fib.Policing}, d.Lacks()); diff != "" {
		t.Errorf("(-want +got): %s", diff)
	}
}
