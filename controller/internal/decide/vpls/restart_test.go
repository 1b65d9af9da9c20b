package vpls

import (
	"maps"
	"net/netip"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/status"
)

func (p *pe) adoption() fib.Adoption {
	a := fib.Adoption{Stations: slices.Collect(maps.Values(p.stations))}
	for _, v := range p.vsis {
		a.Ports, a.Labels = append(a.Ports, v.Ports...), append(a.Labels, v.Labels...)
	}
	return a
}

func (p *pe) restarted(graceful Graceful) *pe {
	next := newPE(p.t, slices.Collect(maps.Values(p.records))...)
	next.Adopt(p.adoption(), graceful)
	return next
}

func onSecondary(t *testing.T) (*pe, *intent.Service) {
	p := newPE(t)
	s := blue(ac("ac0"), pws("uplink", 0, 1, 3), pws("mesh", 1, 2))
	s.Points[1].Revert = false
	p.configure(s)
	p.agree(1, 2, 3)
	p.setTunnel(1, status.NoRoute)
	p.setTunnel(1, "")
	p.see("ac0", 9)
	if err := p.ClearMACs("", "", [6]byte{}); err != nil {
		t.Fatal(err)
	}
	p.settle()
	p.see("ac0", 4)
	p.see("mesh", 5)
	return p, s
}

func TestGracefulRestartChangesNothing(t *testing.T) {
	old, s := onSecondary(t)
	p := old.restarted(Graceful{LDP: true})
	p.down[peer(2)] = status.NoTransportLabel
	p.Apply(p.change(s))
	if out := p.flush(); len(out.Delta.FreshCircuits) != 0 {
		t.Errorf("counters of %v were reset", out.Delta.FreshCircuits)
	}
	same := func(when string) {
		t.Helper()
		if diff := cmp.Diff(old.vsis, p.vsis, cmpopts.EquateComparable(netip.Addr{})) + cmp.Diff(old.stations, p.stations) + cmp.Diff(old.told, p.told); diff != "" {
			t.Errorf("%s:\n%s", when, diff)
		}
	}
	same("before any session")
	p.agree(1)
	same("with the primary back first")
	p.setTunnel(2, "")
	p.agree(2, 3)
	p.EndRestart()
	p.settle()
	same("after the restart")
	p.wantWithdrawn(0)
}

func TestPWThatDoesNotReturnIsGivenUp(t *testing.T) {
	old, s := onSecondary(t)
	p := old.restarted(Graceful{LDP: true})
	p.configure(s)
	p.wantReasons("mesh", "")
	p.EndRestart()
	p.settle()
	p.wantReasons("mesh", status.NoSession)
	p.wantHosts(4)
}

func TestRestartWithoutGraceKeepsOnlyWhatIsLocal(t *testing.T) {
	old, s := onSecondary(t)
	p := old.restarted(Graceful{})
	p.configure(s)
	p.wantReasons("mesh", status.NoSession)
	p.wantHosts(4)
	if got, want := p.told[key(2)].Label, old.told[key(2)].Label; got != want {
		t.Errorf("label %d, was %d", got, want)
	}
}

func TestAnotherLedgersLabelsAreAvoided(t *testing.T) {
	old, s := onSecondary(t)
	p := newPE(t)
	p.Avoid(old.adoption().Labels)
	p.configure(s)
	for _, l := range old.adoption().Labels {
		for key, pw := range p.told {
			if pw.Label == l.Label {
				t.Errorf("%v got label %d, with which a peer may still be sending", key, l.Label)
			}
		}
	}
}
