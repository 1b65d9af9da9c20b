package vpls

import (
	"maps"
	"net/netip"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/bgp"
	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

var target = bgp.RouteTarget{0, 2, 0, 1, 0, 0, 0, 1}

func (p *pe) configureSite(preference uint16, edits ...func(*intent.Service)) {
	s := blue(ac("ac0"))
	s.BGP = &intent.BGPSite{
		RD: [8]byte{0, 0, 1}, Import: [][8]byte{target}, Export: [][8]byte{target},
		VEID: 1, BlockOffset: 1, BlockSize: 8, Group: 255, Preference: preference,
	}
	for _, edit := range edits {
		edit(s)
	}
	c := p.change(s)
	c.Router = &intent.Router{BGP: &intent.BGP{RouterID: peer(1)}}
	p.Apply(c)
	p.settle()
}

func path(n int, site bgp.VEID, preference uint32) bgp.Path {
	return bgp.Path{ID: bgp.PathID(n), Route: bgp.Route{
		NLRI:    bgp.NLRI{RD: bgp.RD{0, 0, byte(n)}, VEID: site, Block: bgp.Block{Offset: 1, Size: 8, Base: mpls.Label(1000 * n)}},
		Targets: []bgp.RouteTarget{target}, NextHop: peer(n), Preference: preference,
		Layer2: bgp.Layer2Info{Encapsulation: bgp.EncapsulationVPLS, MTU: 1500},
	}}
}

func (p *pe) receive(events bgp.Events) {
	p.RoutesChanged(events)
	p.settle()
}

func TestDiscoveredPW(t *testing.T) {
	p := newPE(t)
	p.configureSite(0)
	p.receive(bgp.Events{Updated: []bgp.Path{path(2, 2, 100)}, EndOfRIB: true})
	p.wantReasons("site-2", "")
	if port := p.port("site-2"); port.PW.Label != 2000 || port.Group != 255 {
		t.Errorf("port %+v, egress %+v", port, port.PW)
	}
	if len(p.routes) != 1 {
		t.Fatalf("advertised %v", p.routes)
	}
	for _, r := range p.routes {
		if in := p.vsis[p.states["blue"].VSI].Labels[0].Label; in != r.Base+1 || r.Layer2.Flags.Has(bgp.FlagDown) {
			t.Errorf("we take label %d, and advertise %+v", in, r)
		}
	}

	p.see("site-2", 5)
	p.receive(bgp.Events{Removed: []bgp.PathID{2}})
	p.wantHosts()
	if len(p.states["blue"].Points) != 1 || len(p.open) != 0 {
		t.Errorf("the site outlived its route: %+v", p.states["blue"])
	}
}

func (p *pe) wait(d time.Duration) {
	time.Sleep(d)
	p.settle()
}

func TestMultiHomedSiteYields(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPE(t)
		p.configureSite(100)
		p.wantReasons("ac0", status.NotForwarder)
		p.receive(bgp.Events{Updated: []bgp.Path{path(2, 1, 200)}, EndOfRIB: true})
		p.wait(electionHold)
		p.wantReasons("ac0", status.NotForwarder)
		p.receive(bgp.Events{Removed: []bgp.PathID{2}})
		p.wantReasons("ac0", "")
	})
}

func TestSiteThatComesUpWaitsForItsRivals(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPE(t)
		p.configureSite(200)
		p.wait(time.Minute)
		flap := func() {
			for _, reason := range []status.Reason{status.LinkDown, ""} {
				p.SetLink("ac0", reason)
				p.settle()
			}
		}
		for _, start := range []func(){func() { p.receive(bgp.Events{EndOfRIB: true}) }, flap} {
			start()
			if got := time.Until(p.Deadline()); got != electionHold || len(p.routes) != 1 {
				t.Fatalf("it waits for %v, and advertises %v", got, p.routes)
			}
			p.wantReasons("ac0", status.NotForwarder)
			p.wait(electionHold)
			p.wantReasons("ac0", "")
		}

		// A rival that hands over ends the wait.
		flap()
		rival := path(2, 1, 100)
		rival.Layer2.Flags = bgp.FlagForwarder
		p.receive(bgp.Events{Updated: []bgp.Path{rival}})
		p.wantReasons("ac0", status.NotForwarder)
		p.receive(bgp.Events{Updated: []bgp.Path{path(2, 1, 100)}})
		p.wantReasons("ac0", "")
	})
}

func TestForwarderStopsBeforeItSaysSo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPE(t)
		p.configureSite(100)
		p.receive(bgp.Events{EndOfRIB: true})
		p.wait(electionHold)

		p.RoutesChanged(bgp.Events{Updated: []bgp.Path{path(2, 1, 200)}})
		blocking := p.flush()
		if len(blocking.Delta.VSIs) != 1 || len(blocking.AdvertiseRoutes) != 0 {
			t.Fatalf("before the switch has answered: %+v", blocking)
		}
		p.Programmed(fib.Result{Seq: blocking.Delta.Seq})
		if routes := p.flush().AdvertiseRoutes; len(routes) != 1 || routes[0].Layer2.Flags.Has(bgp.FlagForwarder) {
			t.Errorf("then it advertises %+v", routes)
		}
	})
}

func TestDiscoveredPWOutlastsARestart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		routes := bgp.Events{Updated: []bgp.Path{path(2, 2, 100)}, EndOfRIB: true}
		old := newPE(t)
		old.configureSite(100)
		old.receive(routes)
		old.wait(electionHold)
		old.see("site-2", 5)
		old.see("ac0", 6)

		p := old.restarted(Graceful{BGP: true})
		for _, step := range []func(){func() { p.configureSite(100) }, func() { p.receive(routes) }, p.EndRestart} {
			step()
			p.settle()
			if diff := cmp.Diff(old.vsis, p.vsis, cmpopts.EquateComparable(netip.Addr{})) + cmp.Diff(old.stations, p.stations); diff != "" {
				t.Fatal(diff)
			}
		}
	})
}

func TestPWToASiteThatClearsCPausesOnceAndNotAfterARestart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		routes := bgp.Events{Updated: []bgp.Path{path(2, 2, 100)}, EndOfRIB: true}
		offerControlWord := func(s *intent.Service) { s.BGP.ControlWord = true }
		old := newPE(t)
		old.configureSite(0, offerControlWord)
		old.receive(routes)
		if old.wantReasons("site-2", status.ControlWordMismatch); len(old.routes) > 0 || time.Until(old.Deadline()) != relabelPause {
			t.Fatalf("in the pause it advertises %v, and waits until %v", old.routes, old.Deadline())
		}
		old.wait(relabelPause)
		old.wantReasons("site-2", "")
		if in := old.vsis[old.states["blue"].VSI].Labels[0].Label; in.Payload().ControlWord || old.port("site-2").PW.ControlWord {
			t.Errorf("we take label %d, and send %+v", in, old.port("site-2").PW)
		}

		p := old.restarted(Graceful{BGP: true})
		for _, step := range []func(){func() { p.configureSite(0, offerControlWord) }, func() { p.receive(routes) }} {
			step()
			if !maps.EqualFunc(old.routes, p.routes, bgp.Route.Equal) {
				t.Fatalf("it advertises %v, not %v", p.routes, old.routes)
			}
		}
	})
}
