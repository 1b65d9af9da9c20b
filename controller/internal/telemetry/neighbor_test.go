package telemetry

import (
	"context"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/p4vpls/p4vpls/controller/internal/protocol/bfd"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/bgp"
	"github.com/p4vpls/p4vpls/internal/peclient"
	"github.com/p4vpls/p4vpls/internal/yangtree"
)

func (r *rig) apply(config string) {
	r.tb.Helper()
	doc, faults := yangtree.Parse(r.state.config.Schema(), "test", []byte(config))
	if len(faults) > 0 {
		r.tb.Fatal(faults)
	}
	r.check(r.pe.Apply(r.ctx, doc.Root.JSON(true), peclient.ApplyOptions{}))
	r.Flush()
}

func TestNeighborsFollowARenamedInstance(t *testing.T) {
	r := newRig(t, testConfig)
	r.showEverything()
	r.apply(strings.NewReplacer("name: default", "name: main", "name: bgp", "name: core").Replace(testConfig))

	ldp, err := r.pe.LDPNeighbors(r.ctx)
	if r.check(err); len(ldp) != 1 || !ldp[0].Up() || ldp[0].PrefixLabels != 4 {
		t.Fatalf("LDP = %+v, want one that is up with 4 labels", ldp)
	}
	equal(t, "adjacencies, by port and not by twin", ldp[0].Adjacencies,
		[]peclient.Adjacency{{Type: "LINK", Remote: nextHop, Local: netip.IPv4Unspecified(), Interface: "core0"}})

	neighbors, err := r.pe.BGPNeighbors(r.ctx)
	if r.check(err); len(neighbors) != 1 || !neighbors[0].Up() || neighbors[0].Routes != 6 {
		t.Errorf("BGP = %+v, want one that is up with 6 routes", neighbors)
	}
	sites, err := r.pe.BGPServices(r.ctx)
	r.check(err)
	blocks := []peclient.LabelBlock{{Offset: 1, Size: 8, Base: 170000}}
	equal(t, "sites", sites, []peclient.BGPService{
		{Service: "blue", Forwarder: true, Blocks: blocks, Sites: []peclient.Site{{ID: 3, Peer: otherPeer, Blocks: blocks}}},
	})
}

func TestLateEventDoesNotReviveABFDSession(t *testing.T) {
	r := newRig(t, testConfig)
	r.showEverything()
	sessions, err := r.pe.BFDSessions(r.ctx)
	if r.check(err); len(sessions) != 1 || !sessions[0].Up() || sessions[0].Interface != "core0" || sessions[0].DetectionTime != 1e6 {
		t.Fatalf("sessions = %+v, want one that is up on core0", sessions)
	}
	late := bfd.Event{Status: r.source.BFDSessions()[0]}
	r.source.with(func() { r.source.bfd = nil })
	r.RetainBFD(nil)
	r.Flush()
	r.PublishBFD([]bfd.Event{late})
	r.Flush()
	sessions, err = r.pe.BFDSessions(r.ctx)
	r.check(err)
	equal(t, "sessions", sessions, nil)
}

func (s *source) BGPRoutes(_ context.Context, wanted func(bgp.RD) bool) (bgp.Listing, error) {
	block := bgp.Route{
		NLRI:    bgp.NLRI{RD: bgp.RD{7: 1}, VEID: 3, Block: bgp.Block{Offset: 1, Size: 8, Base: 1000}},
		Targets: []bgp.RouteTarget{{0, 2, 7: 1}, {0, 2, 7: 1}}, NextHop: otherPeer, Preference: 100,
		Layer2: bgp.Layer2Info{Encapsulation: bgp.EncapsulationVPLS, Flags: bgp.FlagControlWord, MTU: 1400},
	}
	member := bgp.Route{NLRI: bgp.NLRI{RD: bgp.RD{7: 2}, PE: otherPeer}, NextHop: otherPeer, VPLSID: bgp.VPLSID{0, 10, 7: 2}}
	routes := []bgp.Listed{
		{Path: bgp.Path{ID: 1, Neighbor: otherPeer, Route: block}, Services: []string{"blue"}, Reason: "MTU mismatch"},
		{Path: bgp.Path{ID: 2, Route: member}},
		{Path: bgp.Path{ID: 3, Neighbor: otherPeer}, Unknown: []byte{0xab}, Stale: true},
	}
	return bgp.Listing{Routes: slices.DeleteFunc(routes, func(r bgp.Listed) bool { return wanted != nil && !wanted(r.RD) }), Omitted: 7}, nil
}

func TestBGPRoutesAreListedWholeOrByRD(t *testing.T) {
	r := newRig(t, testConfig)
	r.showEverything()
	want := []peclient.BGPRoute{
		{RD: "0:0", Kind: "UNKNOWN", Neighbor: otherPeer, Stale: true, NLRI: "ab"},
		{
			RD: "0:1", Kind: "LABEL_BLOCK", Neighbor: otherPeer, NextHop: otherPeer, Targets: []string{"0:1"}, Preference: 100,
			Services: []string{"blue"}, Reason: "MTU mismatch",
			SiteID: 3, Offset: 1, Size: 8, Base: 1000, Encapsulation: 19, MTU: 1400, Flags: []string{"C"},
		},
		{RD: "0:2", Kind: "AUTO_DISCOVERY", NextHop: otherPeer, PE: otherPeer, VPLSID: "0:2"},
	}
	for rd, want := range map[string]peclient.BGPRoutes{"": {Routes: want, Omitted: 7}, "0:2": {Routes: want[2:]}} {
		got, err := r.pe.BGPRoutes(r.ctx, rd)
		r.check(err)
		equal(t, "the routes of "+rd, got, want)
	}
}
