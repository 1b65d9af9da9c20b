package telemetry

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/p4vpls/p4vpls/controller/internal/protocol/bfd"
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

	bgp, err := r.pe.BGPNeighbors(r.ctx)
	if r.check(err); len(bgp) != 1 || !bgp[0].Up() || bgp[0].Routes != 6 {
		t.Errorf("BGP = %+v, want one that is up with 6 routes", bgp)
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
