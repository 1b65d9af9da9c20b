package vpls

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/protocol/ldp"
	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/controller/ldpwire"
	"github.com/p4vpls/p4vpls/internal/ether"
)

func TestDualHoming(t *testing.T) {
	for _, revert := range []bool{true, false} {
		synctest.Test(t, func(t *testing.T) {
			p := newPE(t)
			s := blue(ac("ac0"), pws("uplink", 0, 1, 3))
			s.Points[1].Revert = revert
			p.configure(s)
			p.agree(3)
			p.agree(1) // late, but it has never failed
			p.wantReasons("uplink", "", status.Standby)
			p.wantStatus(1, 0)
			p.wantStatus(3, status.StandbyBit)
			p.see("uplink", 7)
			p.withdrawn = nil

			p.setTunnel(1, status.NoRoute)
			p.wantReasons("uplink", status.NoRoute, "")
			p.wantStatus(3, 0)
			p.wantWithdrawn(ldp.FlushAllButMine, 3)
			p.wantHosts(7)
			if got := p.port("uplink").PW.Label; got != 1003 {
				t.Errorf("frames leave with label %d", got)
			}

			p.setTunnel(1, "")
			p.wantReasons("uplink", status.Standby, "")
			if !revert {
				if !p.Deadline().IsZero() {
					t.Error("a non-revertive point waits to revert")
				}
				return
			}
			if got := time.Until(p.Deadline()); got != time.Minute {
				t.Fatalf("reverts in %v", got)
			}
			time.Sleep(time.Minute)
			p.settle()
			p.wantReasons("uplink", "", status.Standby)
			p.wantWithdrawn(ldp.FlushAllButMine, 1)
		})
	}
}

func TestActivatedSpokeFlushesTheMeshOnce(t *testing.T) {
	p := newPE(t)
	p.configure(blue(pws("spoke", 0, 9), pws("a", 1, 1), pws("b", 1, 2)))
	p.PWChanged(p.agreed(9, ldpwire.PWStatus(status.StandbyBit)))
	p.agree(1, 2)
	p.wantReasons("spoke", status.RemoteStandby)
	if p.port("spoke") != nil {
		t.Error("a standby PW forwards")
	}
	p.see("a", 5)

	p.PWChanged(p.agreed(9, 0))
	p.MACsWithdrawn(ldp.MACsWithdrawn{Key: key(9), MACWithdraw: ldp.MACWithdraw{Kind: ldp.FlushAllButMine}})
	p.settle()
	p.wantHosts()
	p.wantWithdrawn(ldp.FlushAllButMine, 1, 2)
}

func TestMeshWithdrawalIsNotRelayed(t *testing.T) {
	p := newPE(t)
	p.configure(blue(ac("ac0"), pws("a", 1, 1), pws("b", 1, 2), pws("border", 2, 3)))
	p.agree(1, 2, 3)
	p.see("ac0", 4)
	p.see("a", 5)
	p.MACsWithdrawn(ldp.MACsWithdrawn{Key: key(1), MACWithdraw: ldp.MACWithdraw{Kind: ldp.FlushAllButMine}})
	p.settle()
	p.wantHosts(5)
	p.wantWithdrawn(ldp.FlushAllButMine)
}

func TestLostACIsWithdrawn(t *testing.T) {
	for kind, negative := range map[ldp.WithdrawKind]bool{ldp.FlushListed: false, ldp.FlushAllFromMe: true} {
		p := newPE(t)
		s := blue(ac("ac0"), pws("a", 1, 1), pws("b", 1, 2))
		s.NegativeFlush = negative
		p.configure(s)
		p.agree(1, 2)
		p.see("ac0", 4)
		p.see("a", 5)
		p.see("b", 6)

		p.setTunnel(2, status.NoRoute)
		p.wantWithdrawn(kind)
		p.SetLink("ac0", status.LinkDown)
		p.settle()
		p.wantHosts(5)
		if !negative && (len(p.withdrawn) == 0 || len(p.withdrawn[0].MACs) != 1 || p.withdrawn[0].MACs[0] != host(4)) {
			t.Errorf("withdrew %v", p.withdrawn)
		}
		p.wantWithdrawn(kind, 1)
	}
}

func TestLoopIsBlockedAndReleased(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPE(t)
		s := blue(ac("ac0"), ac("ac1"))
		s.FDB.Damping.Moves, s.FDB.Damping.Window, s.FDB.Damping.Hold = 3, time.Second, time.Minute
		p.configure(s)
		for _, point := range []string{"ac0", "ac1", "ac0", "ac1"} {
			p.see(point, 1)
		}
		p.wantReasons("ac1", status.LoopBlocked)
		if loop := p.point("ac1").Loop; p.port("ac1") != nil || loop.MAC != host(1) || loop.Other != "ac0" {
			t.Errorf("loop: %+v", loop)
		}
		time.Sleep(time.Until(p.Deadline()))
		p.settle()
		p.wantReasons("ac1", "")
	})
}

func TestSpokeFlushesHoweverItWasHeldBack(t *testing.T) {
	for name, hold := range map[string]func(*pe){
		"standby":             func(p *pe) { p.PWChanged(p.agreed(9, 0x20)) },
		"standby and a fault": func(p *pe) { p.PWChanged(p.agreed(9, 0x21)) },
		"standby and request": func(p *pe) { p.PWChanged(p.agreed(9, 0x60)) },
		"a fault alone":       func(p *pe) { p.PWChanged(p.agreed(9, 0x01)) },
		"no label":            func(p *pe) { p.PWChanged(ldp.PWChanged{Key: key(9), PWState: ldp.PWState{Reason: ldp.NoRemoteLabel}}) },
		"no session":          func(*pe) {},
	} {
		t.Run(name, func(t *testing.T) {
			p := newPE(t)
			p.configure(blue(pws("spoke", 0, 9), pws("a", 1, 1), pws("b", 1, 2)))
			hold(p)
			p.agree(1, 2)
			p.see("a", 5)
			p.wantWithdrawn(ldp.FlushAllButMine)
			p.agree(9)
			p.wantHosts()
			p.wantWithdrawn(ldp.FlushAllButMine, 1, 2)
		})
	}
}

func TestStatusIsASetOfBits(t *testing.T) {
	for bits, want := range map[ldpwire.PWStatus]status.Reason{
		0x40: "", 0x8000_0080: "", 0x60: status.RemoteStandby, 0x21: status.RemoteFault, 0x50: status.RemoteFault,
	} {
		p := newPE(t)
		p.configure(blue(pws("mesh", 1, 2)))
		p.PWChanged(p.agreed(2, bits))
		p.settle()
		p.wantReasons("mesh", want)
	}
}

func TestSpokesListReachesMACsOnTheMesh(t *testing.T) {
	p := newPE(t)
	p.configure(blue(pws("spoke", 0, 9), pws("a", 1, 1)))
	p.agree(9, 1)
	p.see("a", 5, 6)
	p.see("spoke", 7)
	list := func(n int) {
		p.withdrawn = nil
		p.MACsWithdrawn(ldp.MACsWithdrawn{Key: key(9), MACWithdraw: ldp.MACWithdraw{Kind: ldp.FlushListed, MACs: []ether.MAC{host(n)}}})
		p.settle()
	}
	list(7)
	p.wantHosts(5, 6)
	p.wantWithdrawn(ldp.FlushListed, 1)

	list(5)
	p.wantHosts(6)
	if len(p.withdrawn) != 2 || p.withdrawn[0].Kind != ldp.FlushListed || p.withdrawn[1].Kind != ldp.FlushAllButMine {
		t.Errorf("sent %v, want the list and then the empty list", p.withdrawn)
	}
}

func TestBothEndsChooseAndStillRevert(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPE(t)
		s := blue(ac("ac0"), pws("pair", 0, 1, 1))
		s.Points[1].Endpoints[1].ID, s.Points[1].Endpoints[1].PW.ID = "second", 101
		p.configure(s)
		second := p.agreed(1, 0)
		second.Key.FEC.PWID = 101
		p.PWChanged(second)
		p.agree(1)
		for _, bits := range []status.PWStatus{status.NotForwarding, status.StandbyBit} {
			p.PWChanged(p.agreed(1, ldpwire.PWStatus(bits)))
			p.settle()
			p.wantStatus(1, status.StandbyBit)
		}

		time.Sleep(time.Minute)
		p.settle()
		p.wantStatus(1, 0)
		p.wantReasons("pair", status.RemoteStandby, "")
		p.agree(1)
		p.wantReasons("pair", "", status.Standby)
	})
}
