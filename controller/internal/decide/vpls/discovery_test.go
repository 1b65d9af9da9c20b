package vpls

import (
	"maps"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/bgp"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/ldp"
)

var vplsID = bgp.VPLSID{0, 10, 7: 1}

func (p *pe) configureDiscovery(points ...intent.ConnectionPoint) {
	s := blue(append(points, ac("ac0"))...)
	s.BGP = &intent.BGPSite{Import: [][8]byte{target}, Export: [][8]byte{target}, VPLSID: vplsID, Group: 1}
	c := p.change(s)
	c.Router = &intent.Router{BGP: &intent.BGP{RouterID: peer(101)}, LDP: intent.LDP{LSRID: peer(1)}}
	p.Apply(c)
	p.settle()
}

func memberRoutes(peers ...int) (e bgp.Events) {
	for _, n := range peers {
		e.Updated = append(e.Updated, bgp.Path{ID: bgp.PathID(n), Route: bgp.Route{
			NLRI: bgp.NLRI{PE: peer(n)}, Targets: []bgp.RouteTarget{target}, NextHop: peer(n), VPLSID: vplsID,
		}})
	}
	return e
}

func memberPW(n int) *intent.PW {
	return &intent.PW{Peer: peer(n), FEC129: &intent.FEC129{AGI: vplsID, SAII: peer(1), TAII: peer(n)}}
}

func (p *pe) wantSignalled(want ...ldp.PWKey) {
	p.t.Helper()
	if len(p.told) != len(want) || slices.ContainsFunc(want, func(k ldp.PWKey) bool { return p.told[k].Label == 0 }) {
		p.t.Fatalf("LDP has %v, want %v", slices.Collect(maps.Keys(p.told)), want)
	}
}

func TestConfiguredPWsComeBeforeDiscoveredOnes(t *testing.T) {
	p := newPE(t)
	p.configureDiscovery()
	p.receive(memberRoutes(2, 3))
	second, third := ldpKey(memberPW(2)), ldpKey(memberPW(3))
	p.wantSignalled(second, third)

	p.configureDiscovery(pws("spoke", 0, 3))
	p.wantSignalled(second, key(3))

	red := &intent.Service{Name: "red", Points: []intent.ConnectionPoint{{ID: "pw", Endpoints: []intent.Endpoint{{PW: memberPW(2)}}}}}
	p.configure(red)
	if p.wantSignalled(second, key(3)); len(p.states["blue"].Points) != 2 {
		t.Errorf("two services have one FEC: %+v", p.states["blue"])
	}
	p.Apply(intent.Change{Services: map[string]*intent.Service{"red": nil}})
	p.configureDiscovery()
	p.wantSignalled(second, third)

	p.receive(bgp.Events{Removed: []bgp.PathID{2, 3}})
	if p.wantSignalled(); len(p.open) > 0 {
		t.Errorf("tunnels are left to %v", p.open)
	}
}

func TestDiscoveredPEsKeepTheirLabelsThroughARestart(t *testing.T) {
	old := newPE(t)
	old.configureDiscovery()
	old.receive(memberRoutes(3))
	old.receive(memberRoutes(2))

	p := old.restarted(Graceful{BGP: true, LDP: true})
	p.configureDiscovery()
	for key, pw := range old.told {
		if diff := cmp.Diff(pw.Label, p.told[key].Label); diff != "" {
			t.Errorf("%v, before any route has come: %s", key, diff)
		}
	}
	p.receive(memberRoutes(2))
	p.EndRestart()
	p.settle()
	p.wantSignalled(ldpKey(memberPW(2)))
}
