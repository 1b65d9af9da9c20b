package intent

import (
	"strings"
	"testing"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/internal/ether"
)

const (
	treePort    = "stp/interfaces/interface[ac0]"
	mstInstance = "stp/mstp/mst-instances/mst-instance"
	withRSTP    = "stp global/config/enabled-protocol=RSTP\n" + treePort + " config/link-type=P2P\n"
	withMSTP    = withRSTP + "stp global/config/enabled-protocol=MSTP mstp/config/name=west\n"
	withVLAN10  = "IF[ac0]/SUB[0]/vlan match/single-tagged/config/vlan-id=10\n"
	withIsland  = withRSTP + treePort + " config/island=red\n" + withRed
	islandPW    = "NI[red]/CP[pw]/EP[e] config/type=REMOTE remote/config/remote-system=192.0.2.2 "
)

func (p *pe) foldSpanningTree(s *SpanningTree) {
	if s != nil {
		if p.all.SpanningTree = s; s.Ports == nil {
			p.all.SpanningTree = nil
		}
	}
}

// rstp makes the values what withRSTP says, but for the edits.
func rstp(edit func(baseValues, *SpanningTree, *TreePort)) func(*baseValues) {
	return func(v *baseValues) {
		port := TreePort{Trees: map[InstanceID]PortMetrics{CIST: {Priority: 128}}}
		v.SpanningTree = &SpanningTree{
			Address: ether.MAC{2, 0x34, 192, 0, 2, 1}, Priorities: map[InstanceID]uint16{CIST: 32768},
			Hello: 2 * sec, MaxAge: 20 * sec, ForwardDelay: 15 * sec, HoldCount: 6, CoreCost: 2_000_000, PeerAssurance: true,
		}
		edit(*v, v.SpanningTree, &port)
		v.SpanningTree.Ports = map[string]TreePort{"ac0": port}
	}
}

var spanningTreeCases = []struct {
	name, lines string
	want        func(*baseValues)
}{
	{"defaults", withRSTP, rstp(func(baseValues, *SpanningTree, *TreePort) {})},
	{"RSTP", withRSTP + `
		stp/global/config bridge-address=02:00:00:00:00:07 core-cost=1 peer-assurance=false bpduguard-timeout-recovery=9
		stp/rstp/config hello-time=1 max-age=6 forwarding-delay=4 hold-count=3 bridge-priority=0
		stp/rstp/interfaces/interface[ac0] config/cost=5 config/port-priority=16`, rstp(func(_ baseValues, s *SpanningTree, p *TreePort) {
		s.Address, s.CoreCost, s.PeerAssurance, s.GuardRecovery = ether.MAC{2, 0, 0, 0, 0, 7}, 1, false, 9*sec
		s.Hello, s.MaxAge, s.ForwardDelay, s.HoldCount, s.Priorities[CIST] = sec, 6*sec, 4*sec, 3, 0
		p.Trees[CIST] = PortMetrics{5, 16}
	})},
	{"a port's settings", withRSTP + treePort + "/config edge-port=EDGE_AUTO link-type=SHARED guard=ROOT bpdu-guard=true",
		rstp(func(_ baseValues, _ *SpanningTree, p *TreePort) {
			p.Edge, p.Shared, p.Guard, p.BPDUGuard = EdgeIfSilent, true, RootGuard, true
		})},
	{"global guards", withRSTP + treePort + " config/edge-port=EDGE_ENABLE\nstp/global/config bpdu-guard=true loop-guard=true",
		rstp(func(_ baseValues, _ *SpanningTree, p *TreePort) {
			p.Edge, p.Guard, p.BPDUGuard = StartAsEdge, LoopGuard, true
		})},
	{"a filter", withRSTP + treePort + " config/bpdu-filter=true", rstp(func(_ baseValues, _ *SpanningTree, p *TreePort) { p.BPDUFilter = true })},
	{"an island", withIsland, rstp(func(v baseValues, _ *SpanningTree, p *TreePort) {
		p.Island, v.Services["red"] = "red", &Service{Name: "red", MTU: 1500, FDB: v.blue.FDB}
	})},
	{"MSTP", withMSTP + withVLAN10 + `
		stp/mstp/config revision=7 max-hop=8 hello-time=1 max-age=6 forwarding-delay=4 hold-count=3
		` + mstInstance + `[5] config/vlan=10,4093..4094 config/bridge-priority=4096
		` + mstInstance + `[5]/interfaces/interface[ac0] config/cost=5 config/port-priority=16`, rstp(func(v baseValues, s *SpanningTree, p *TreePort) {
		v.Subinterfaces[SubinterfaceID{"ac0", 0}].Match = fib.VLANMatch{TPID: ether.TPID8100, Outer: ranges(10, 10)}
		s.Region = Region{Name: "west", Revision: 7, MaxHops: 8, Instances: make([]InstanceID, 4095)}
		s.Region.Instances[10], s.Region.Instances[4093], s.Region.Instances[4094] = 5, 5, 5
		s.Hello, s.MaxAge, s.ForwardDelay, s.HoldCount, s.Priorities[5] = sec, 6*sec, 4*sec, 3, 4096
		p.Trees[5] = PortMetrics{5, 16}
	})},
}

func TestSpanningTreeLeaves(t *testing.T) {
	for _, c := range spanningTreeCases {
		t.Run(c.name, func(t *testing.T) {
			want := newBaseValues()
			c.want(&want)
			p := newPE(t, Options{}).set(base)
			before := p.tree
			expect(t, p.set(c.lines).all, want.Change)
			if p.set("NI[blue] config/description=other").last.SpanningTree != nil {
				t.Error("an unrelated change restates the spanning tree")
			}
			if faults := p.offer(before); faults != nil {
				t.Fatal(faults)
			}
			expect(t, p.all, newBaseValues().Change)
		})
	}
}

func TestSpanningTreeRules(t *testing.T) {
	const instance = mstInstance + "[1] config/vlan=10\n"
	for _, c := range []struct{ valid, then, want string }{
		{"", treePort + " config/guard=ROOT", "enabled-protocol: must be set"},
		{withRSTP, "stp global/config/enabled-protocol=RSTP,MSTP", "not both"},
		{withRSTP, "stp mstp/config/name=west", "no effect unless MSTP"},
		{withMSTP, "stp rstp/config/hello-time=1", "is for RSTP"},
		{withMSTP, "-stp/mstp/config/name", "name: is required"},
		{withRSTP, "stp rstp/config/bridge-priority=100", "multiple of 4096"},
		{withRSTP, "stp/rstp/interfaces/interface[ac0] config/port-priority=1", "multiple of 16"},
		{withRSTP, "stp rstp/config/forwarding-delay=4", "at most 2 x (forwarding-delay - 1), which is 6"},
		{withRSTP, "stp/interfaces/interface[core0] config/guard=ROOT", "not a customer port"},
		{withRSTP, treePort + " config/bpdu-guard=true config/bpdu-filter=true", "would never see"},
		{withRSTP, "-NI[blue]\n-$LDP", "bridge-address: is required"},
		{withRSTP, treePort + " config/island=blue", `connection point "ac" is not one`},
		{withIsland, "-NI[red]", `no L2VSI "red"`},
		{withIsland, islandPW + "remote/static/config/local-label=262200 remote/static/config/remote-label=17", "static PW"},
		{withMSTP, instance, "more than one MST instance"},
		{withMSTP + withVLAN10 + instance, "$VLAN match/single-tagged-range/config/low-vlan-id=5 match/single-tagged-range/config/high-vlan-id=9\n" +
			mstInstance + "[2] config/vlan=9", "more than one MST instance"},
		{withMSTP + withVLAN10 + instance, "IF[ac0]/SUB[2] config/enabled=true", "more than one MST instance"},
		{withMSTP + withVLAN10 + instance, mstInstance + "[2] config/vlan=5..15", "overlaps the VLANs of instance 1"},
		{withMSTP + withVLAN10, mstInstance + "[2] config/vlan=9..5", "not a range"},
		{withMSTP + withVLAN10, mstInstance + "[2] config/vlan=9..5000", "not a range"},
	} {
		if faults := newPE(t, Options{}).set(base + c.valid).try(c.then); faults == nil || !strings.Contains(faults.Error(), c.want) {
			t.Errorf("%s\ngot %v, want %q", c.then, faults, c.want)
		}
	}
	if faults := newPE(t, Options{Lacks: []fib.Feature{fib.SpanningTree}}).try(base + withRSTP); faults == nil {
		t.Error("a pipeline without spanning tree accepts it")
	}
}
