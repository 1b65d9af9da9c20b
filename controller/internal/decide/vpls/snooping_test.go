package vpls

import (
	"slices"
	"testing"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/ldp"
)

func TestSnoopingHearsOnlyOfServicesThatSnoop(t *testing.T) {
	p := newPE(t)
	plain := blue(ac("ac0"), pws("a", 1, 1))
	if got := p.configure(plain).Snooping.Services; got != nil {
		t.Errorf("a service that does not snoop gave %v", got)
	}
	vsi, snooped := p.states["blue"].VSI, *plain
	snooped.Snooping = &intent.Snooping{}
	if ports := p.configure(&snooped).Snooping.Services[vsi].Ports; !ports[0].Path.Forwarding || ports[1].Path.Forwarding || ports[1].Mesh != 1 {
		t.Errorf("the ports are %+v", ports)
	}
	p.SetReachable(false)
	if ports := p.settle().Snooping.Services[vsi].Ports; ports[0].Path.Forwarding {
		t.Errorf("without a switch the ports are %+v", ports)
	}
	p.Apply(intent.Change{Services: map[string]*intent.Service{"blue": nil}})
	if s, told := p.settle().Snooping.Services[vsi]; s != nil || !told {
		t.Errorf("after its removal the service is %v, told %v", s, told)
	}
}

func TestSnoopingHearsWhereListenersMayHaveMoved(t *testing.T) {
	p := newPE(t)
	s := blue(pws("mesh", 1, 1), pws("spoke", 0, 9))
	s.Snooping = &intent.Snooping{}
	p.configure(s)
	p.agree(1, 9)
	mesh, spoke := []fib.BridgePortID{p.point("mesh").BridgePort}, []fib.BridgePortID{p.point("spoke").BridgePort}
	expect := func(what string, gained, lost []fib.BridgePortID) {
		t.Helper()
		if got := p.settle().Snooping; !slices.Equal(got.Gained, gained) || !slices.Equal(got.Lost, lost) {
			t.Errorf("%s: gained %v and lost %v, want %v and %v", what, got.Gained, got.Lost, gained, lost)
		}
	}
	withdraw := func(peer int, kind ldp.WithdrawKind) {
		p.MACsWithdrawn(ldp.MACsWithdrawn{Key: key(peer), MACWithdraw: ldp.MACWithdraw{Kind: kind}})
	}
	withdraw(1, ldp.FlushAllButMine)
	expect("all but mine", mesh, nil)
	withdraw(1, ldp.FlushAllFromMe)
	expect("all from me", nil, mesh)
	withdraw(1, ldp.FlushListed)
	expect("the mesh's list", nil, mesh)
	withdraw(9, ldp.FlushListed)
	expect("a spoke's list", spoke, spoke)
	p.snoopTopologyChange(p.services["blue"])
	expect("a topology change", slices.Concat(mesh, spoke), nil)

	p.see("mesh", 5)
	p.Learn([]fib.Station{{MACKey: fib.MACKey{VSI: p.states["blue"].VSI, MAC: host(5)}, Port: spoke[0], Epoch: p.port("spoke").Epoch}})
	if _, told := p.settle().Snooping.Moves[fib.Move{From: mesh[0], To: spoke[0]}]; !told {
		t.Error("snooping is not told of a MAC's move")
	}
}
