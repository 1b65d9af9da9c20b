package vpls

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/bfd"
	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/controller/ldpwire"
)

var (
	pingOnly   = ldpwire.VCCV{CC: 7, CV: ldpwire.CVLSPPing}
	pingAndBFD = ldpwire.VCCV{CC: 7, CV: ldpwire.CVLSPPing | ldpwire.CVBFD | ldpwire.CVBFDInIP}
)

// watchedSpokes has BFD on a primary spoke to peer 1, and on a secondary to peer 3.
func watchedSpokes() *intent.Service {
	s := blue(ac("ac0"), pws("uplink", 0, 1, 3))
	s.Points[1].RevertDelay = 0
	for pw := range s.PWs() {
		pw.BFD = &intent.BFD{}
	}
	return s
}

func newWatchingPE(t *testing.T, s *intent.Service) *pe {
	p := newPE(t)
	p.SetOAM(true)
	p.configure(s)
	return p
}

func (p *pe) offered(n int, v ldpwire.VCCV, remote ldpwire.PWStatus) {
	change := p.agreed(n, remote)
	change.Remote.VCCV, change.Remote.StatusTLV = v, true
	p.PWChanged(change)
	p.settle()
}

func (p *pe) session(n int) bfd.PWID { return p.signalled[key(n)].pw.checks.session }

func (p *pe) bfdSays(id bfd.PWID, verdict bfd.Verdict) {
	var e bfd.Event
	e.PW, e.Verdict = id, verdict
	p.PWSessionsChanged([]bfd.Event{e})
	p.settle()
}

func TestTheChoiceOfControlChannelAndBFD(t *testing.T) {
	for name, c := range map[string]struct {
		controlWord  bool
		theirs, want ldpwire.VCCV
		bfd          status.VCCVBFD
	}{
		"all":               {true, pingAndBFD, ldpwire.VCCV{CC: 1, CV: 0x12}, status.VCCVBFDDown},
		"no control word":   {false, pingAndBFD, ldpwire.VCCV{CC: 2, CV: 0x06}, status.VCCVBFDDown},
		"only TTL expiry":   {true, ldpwire.VCCV{CC: 4, CV: 3}, ldpwire.VCCV{CC: 4, CV: 2}, status.VCCVBFDNotOffered},
		"as FRR":            {true, ldpwire.VCCV{}, ldpwire.VCCV{}, status.VCCVBFDNotOffered},
		"as freeRtr":        {true, ldpwire.VCCV{CC: 1}, ldpwire.VCCV{}, status.VCCVBFDNotOffered},
		"no usable channel": {false, ldpwire.VCCV{CC: 1, CV: 0x16}, ldpwire.VCCV{}, status.VCCVBFDNotOffered},
	} {
		p := newWatchingPE(t, watchedSpokes())
		change := p.agreed(1, 0)
		change.Remote.VCCV, change.ControlWord = c.theirs, c.controlWord
		p.PWChanged(change)
		p.settle()
		ep := p.point("uplink").Endpoints[0]
		if got := p.DrainOAM()[ep.Circuit].VCCV; got != c.want || ep.PW.VCCV.BFD != c.bfd || (ep.Reason == "") != (c.bfd == status.VCCVBFDNotOffered) {
			t.Errorf("%s: chose %+v, BFD is %s, the reason %q; want %+v and %s", name, got, ep.PW.VCCV.BFD, ep.Reason, c.want, c.bfd)
		}
	}
}

func TestVCCVIsOfferedOnlyWhileOAMIsOn(t *testing.T) {
	p := newWatchingPE(t, blue(ac("ac0"), pws("mesh", 1, 2)))
	circuit := p.point("mesh").Endpoints[0].Circuit
	if got := p.told[key(2)].VCCV; got != pingOnly || p.DrainOAM()[circuit] == nil {
		t.Errorf("offered %+v", got)
	}
	p.SetOAM(false)
	p.settle()
	if pw, changed := p.DrainOAM()[circuit]; p.told[key(2)].VCCV != (ldpwire.VCCV{}) || pw != nil || !changed {
		t.Errorf("when off, offered %+v and kept %+v", p.told[key(2)].VCCV, pw)
	}
}

func TestBFDDecidesWhetherAPWForwards(t *testing.T) {
	p := newWatchingPE(t, watchedSpokes())
	p.offered(1, pingAndBFD, 0)
	p.offered(3, pingAndBFD, 0)
	p.wantReasons("uplink", status.VCCVDown, status.VCCVDown)
	p.wantStatus(1, 0)
	first := p.session(1)
	p.bfdSays(first, bfd.Alive)
	p.bfdSays(p.session(3), bfd.Alive)
	p.wantReasons("uplink", "", status.Standby)
	p.bfdSays(first, bfd.PeerAdminDown)
	p.wantReasons("uplink", "", status.Standby)

	// The peer reports the same fault, and the session goes on: nothing else could end it.
	p.bfdSays(first, bfd.Failed)
	p.offered(1, pingAndBFD, ldpwire.PWNotForwarding)
	p.wantReasons("uplink", status.VCCVDown, "")
	p.wantStatus(1, status.NotForwarding|status.PSNReceiveFault|status.StandbyBit)
	p.bfdSays(first, bfd.Alive)
	p.offered(1, pingAndBFD, 0)
	p.wantReasons("uplink", "", status.Standby)

	p.offered(1, pingOnly, 0)
	p.offered(1, pingAndBFD, 0)
	p.bfdSays(first, bfd.Alive)
	p.wantReasons("uplink", status.VCCVDown, "")
}

func TestAGracefulRestartOutlastsTheWaitForBFD(t *testing.T) {
	old := newWatchingPE(t, watchedSpokes())
	old.offered(1, pingAndBFD, 0)
	old.bfdSays(old.session(1), bfd.Alive)
	p := old.restarted(Graceful{LDP: true})
	p.SetOAM(true)
	p.configure(watchedSpokes())
	p.offered(1, pingAndBFD, 0)
	p.wantReasons("uplink", "", status.NoSession)
	p.EndRestart()
	p.settle()
	p.wantReasons("uplink", status.VCCVDown, status.NoSession)
}

// The path breaks while the peer restarts, so the session that it turned off never comes up again.
func TestAPeerThatTurnedBFDOffIsNotTrustedForEver(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newWatchingPE(t, watchedSpokes())
		for _, n := range []int{1, 3} {
			p.offered(n, pingAndBFD, 0)
			p.bfdSays(p.session(n), bfd.Alive)
		}
		p.bfdSays(p.session(1), bfd.PeerAdminDown)
		p.wait(time.Hour)
		p.wantReasons("uplink", "", status.Standby)

		var silent bfd.Event
		silent.PW, silent.Verdict, silent.RemoteState = p.session(1), bfd.PeerAdminDown, bfd.Down
		p.PWSessionsChanged([]bfd.Event{silent})
		p.settle()
		restarting := p.agreed(1, 0)
		restarting.Remote.VCCV, restarting.Stale = pingAndBFD, true
		p.PWChanged(restarting)
		p.wait(time.Hour)
		p.wantReasons("uplink", "", status.Standby)

		p.offered(1, pingAndBFD, 0)
		p.wait(29 * time.Second)
		p.wantReasons("uplink", "", status.Standby)
		p.wait(time.Second)
		p.wantReasons("uplink", status.VCCVDown, "")
		p.bfdSays(p.session(1), bfd.Alive)
		p.wantReasons("uplink", "", status.Standby)
	})
}
