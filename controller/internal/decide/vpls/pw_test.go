package vpls

import (
	"errors"
	"fmt"
	"maps"
	"testing"
	"testing/synctest"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/ledger"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/ldp"
	"github.com/p4vpls/p4vpls/controller/internal/status"
)

func TestPWIsUpOnlyWhenItForwards(t *testing.T) {
	p := newPE(t)
	p.down[peer(2)] = status.NoRoute
	p.configure(blue(ac("ac0"), pws("mesh", 1, 2)))
	p.wantReasons("mesh", status.NoRoute)
	p.wantStatus(2, status.NotForwarding|status.PSNTransmitFault)

	p.setTunnel(2, "")
	p.wantReasons("mesh", status.NoSession)
	p.wantStatus(2, 0)

	p.PWChanged(p.agreed(2, 1))
	p.settle()
	p.wantReasons("mesh", status.RemoteFault)
	p.wantStatus(2, 0)
	if p.port("mesh") != nil || p.states["blue"].Reason != status.TooFewPorts {
		t.Error("it forwards to a peer that does not")
	}

	p.PWChanged(p.agreed(2, 0))
	seq := p.flush().Delta.Seq
	p.wantReasons("mesh", status.Programming)

	vsi := p.states["blue"].VSI
	p.Programmed(fib.Result{Seq: seq, VSIs: map[fib.VSIID]error{vsi: errors.New("table full")}})
	p.flush()
	p.wantReasons("mesh", status.SwitchRefused)
	p.wantStatus(2, status.NotForwarding)

	p.Programmed(fib.Result{Seq: seq, VSIs: map[fib.VSIID]error{vsi: nil}})
	p.flush()
	p.wantReasons("mesh", "")
	p.wantStatus(2, 0)
	if got := p.port("mesh").PW; got.Label != 1002 || !got.ControlWord || got.NextHop != 2 {
		t.Errorf("egress: %+v", got)
	}

	p.SetReachable(false)
	if out := p.flush(); len(out.Delta.VSIs) != 0 {
		t.Error("losing the switch changed the wanted state")
	}
	p.wantReasons("mesh", status.SwitchUnreachable)
	p.wantStatus(2, 0) // a peer could hear otherwise only when it is no longer true
}

func TestLabelIsNotOfferedAsWorkingBeforeTheSwitchHasIt(t *testing.T) {
	p := newPE(t)
	p.Apply(p.change(blue(pws("mesh", 1, 2))))
	p.flush()
	p.wantStatus(2, status.NotForwarding)
}

func TestControlWordFallBackMovesTheLabel(t *testing.T) {
	p := newPE(t)
	p.configure(blue(pws("mesh", 1, 2)))
	c := p.agreed(2, 0)
	c.ControlWord, c.LocalLabel = false, p.told[key(2)].LabelWithoutCW
	p.PWChanged(c)
	p.flush()
	labels := p.vsis[p.states["blue"].VSI].Labels
	if len(labels) != 1 || labels[0].Label != c.LocalLabel || labels[0].Label.Payload().ControlWord || p.port("mesh").PW.ControlWord {
		t.Errorf("labels %v, egress %+v", labels, p.port("mesh").PW)
	}
	p.wantStatus(2, 0)
}

func TestChangeDisturbsNothingElse(t *testing.T) {
	p := newPE(t)
	p.configure(blue(ac("ac0"), pws("mesh", 1, 2)))
	p.agree(2)
	p.see("ac0", 1)

	red := blue(ac("ac1"), pws("mesh", 1, 3))
	red.Name = "red"
	out := p.configure(red)
	if _, touched := out.Status.Services["blue"]; touched || len(out.Delta.VSIs) != 1 || len(out.SetPWs) != 1 {
		t.Errorf("adding red gave %+v", out)
	}

	out = p.configure(blue(ac("ac0"), pws("mesh", 1, 2), pws("new", 1, 4)))
	if _, resent := out.SetPWs[key(2)]; resent || len(out.RemovePWs) != 0 {
		t.Errorf("adding a PW re-signalled another: %+v", out)
	}
	p.wantHosts(1)
}

func TestDeleteLeavesNothing(t *testing.T) {
	p := newPE(t)
	p.configure(blue(ac("ac0"), pws("mesh", 1, 2)))
	p.agree(2)
	p.see("mesh", 1)
	p.Apply(intent.Change{
		Services:      map[string]*intent.Service{"blue": nil},
		Subinterfaces: map[intent.SubinterfaceID]*intent.Subinterface{{Interface: "ac0"}: nil},
	})
	p.settle()
	maps.DeleteFunc(p.records, func(key [2]string, _ ledger.Record) bool { return key[0] == "owner" || key[0] == "cursors" })
	if len(p.vsis)+len(p.stations)+len(p.told)+len(p.open)+len(p.states)+len(p.records) != 0 {
		t.Errorf("left: %v %v %v %v %v %v", p.vsis, p.stations, p.told, p.open, p.states, p.records)
	}
}

func TestFECMovesToAnotherServiceWithANewLabel(t *testing.T) {
	for _, name := range []string{"aqua", "red"} { // before and after blue
		p := newPE(t)
		p.configure(blue(pws("mesh", 1, 2)))
		old := p.told[key(2)].Label
		other := blue(pws("mesh", 1, 2))
		other.Name = name
		p.configure(blue(), other)
		if got := p.told[key(2)].Label; got == 0 || got == old {
			t.Errorf("%s advertises label %d; blue had %d", name, got, old)
		}
		if p.agree(2); p.states[name].Points[0].Endpoints[0].Reason != "" {
			t.Errorf("%s did not get the PW", name)
		}
	}
}

func TestServiceWaitsForAnIDInQuarantine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPE(t)
		c := intent.Change{Services: map[string]*intent.Service{}}
		for i := range fib.MaxVSIs {
			c.Services[fmt.Sprint(i)] = &intent.Service{Name: fmt.Sprint(i)}
		}
		p.Apply(c)
		p.settle()
		c = p.change(blue(ac("ac0")))
		c.Services["0"] = nil
		p.Apply(c)
		p.settle()
		p.wantReasons("ac0", status.NoResources)
		for !p.Deadline().IsZero() {
			time.Sleep(time.Until(p.Deadline()))
			p.settle()
		}
		p.wantReasons("ac0", "")
	})
}

func TestPointToPointSignalsItsAC(t *testing.T) {
	p := newPE(t)
	s := blue(ac("ac0"), pws("spoke", 0, 2))
	s.PointToPoint, s.FDB = true, intent.FDB{}
	p.configure(s)
	p.agree(2)
	p.wantStatus(2, 0)
	p.SetLink("ac0", status.LinkDown)
	p.settle()
	p.wantStatus(2, status.ACReceiveFault|status.ACTransmitFault)
}

func TestTaggedMode(t *testing.T) {
	vlan := fib.VLANMatch{Outer: []fib.VLANRange{{Low: 20, High: 20}}}
	for want, attachment := range map[fib.Tagging]fib.Attachment{
		fib.Tagged:  {Match: vlan, Ingress: fib.TagOp{Action: fib.Pop}},
		fib.TagKept: {Match: vlan},
	} {
		p := newPE(t)
		s := blue(ac("ac0"), pws("tagged", 1, 2), pws("raw", 1, 3))
		s.Points[1].Endpoints[0].PW.Tagged = true
		c := p.change(s)
		c.Subinterfaces[intent.SubinterfaceID{Interface: "ac0"}].Attachment = attachment
		p.Apply(c)
		p.settle()
		p.agree(2, 3)
		if tagged, raw := p.port("tagged").PW.Tagging, p.port("raw").PW.Tagging; tagged != want || raw != fib.Raw {
			t.Errorf("tagging %d and %d, want %d and raw", tagged, raw, want)
		}
	}
}

func TestEveryLDPReasonIsExplained(t *testing.T) {
	p := newPE(t)
	p.configure(blue(pws("mesh", 1, 2)))
	for reason, want := range map[ldp.Reason]status.Reason{
		ldp.NoSession: status.NoSession, ldp.NoRemoteLabel: status.NoRemoteLabel,
		ldp.TypeMismatch: status.TypeMismatch, ldp.MTUMismatch: status.MTUMismatch,
		ldp.ControlWordMismatch: status.ControlWordMismatch, ldp.Released: status.LabelReleased,
	} {
		c := p.agreed(2, 0)
		c.Reason = reason
		p.PWChanged(c)
		p.settle()
		p.wantReasons("mesh", want)
	}
}
