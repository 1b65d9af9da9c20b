package ldp

import (
	"net/netip"
	"testing"
	"time"

	"github.com/p4vpls/p4vpls/controller/ldpwire"
	"github.com/p4vpls/p4vpls/internal/testutils/ldptest"
)

// helped returns a peer that asked for 30 s to reconnect, and has mapped PW 1 and a prefix.
func helped(l *lab) *script {
	l.configure(Config{LSRID: self, GracefulRestart: GracefulRestart{Helper: true}})
	s := l.script(high)
	s.init.FTSession = &ldpwire.FTSession{LearnFromNetwork: true, ReconnectTimeout: 30_000}
	l.SetPW(key(high, 1), ethernet(1))
	s.up()
	equal(l.t, "a helper's offer", s.Remote.FTSession, &ldpwire.FTSession{LearnFromNetwork: true})
	s.tell(ldptest.PWMapping(1, 77, true), ldptest.PrefixMapping(somePrefix, 3))
	return s
}

func (l *lab) wantKept(pw, prefix bool) {
	l.t.Helper()
	equal(l.t, "PW usable", l.pw(key(high, 1)).Reason == Agreed, pw)
	equal(l.t, "prefix bound", len(l.prefixes) == 1, prefix)
}

func TestHelperWaitsForReconnection(t *testing.T) {
	inLab(t, func(t *testing.T, l *lab) {
		helped(l).Close()
		time.Sleep(29 * time.Second)
		l.wantKept(true, true)
		if pw := l.pw(key(high, 1)); !pw.Stale || pw.SessionUp || l.neighbor(high).Restart != Reconnecting {
			t.Errorf("state = %+v", pw)
		}
		time.Sleep(time.Second)
		l.wantKept(false, false)
	})
}

func TestHelperKeepsWhatIsSaidAgain(t *testing.T) {
	inLab(t, func(t *testing.T, l *lab) {
		s := helped(l)
		s.Close()
		s.init.FTSession.RecoveryTime = 50_000
		equal(t, "first messages", s.up(), bodies(ldptest.PWMapping(1, 100_001, true)))
		s.tell(ldptest.PWMapping(1, 78, true))
		time.Sleep(49 * time.Second)
		l.wantKept(true, true)
		time.Sleep(time.Second)
		l.wantKept(true, false)
		equal(t, "stale", l.pw(key(high, 1)).Stale, false)
	})
}

func TestHelperForgetsAtOnce(t *testing.T) {
	for name, event := range map[string]func(*lab, *script){
		"no state preserved": func(_ *lab, s *script) { s.Close(); s.up() },
		"shutdown":           func(l *lab, s *script) { must(l.t, s.Send(notification(ldpwire.StatusShutdown))) },
		"dropped":            func(l *lab, s *script) { l.DropSession(high); s.wantEnd(ldpwire.StatusShutdown) },
		"dropped when stale": func(l *lab, s *script) { s.Close(); l.catchUp(); l.DropSession(high) },
		"helper turned off":  func(l *lab, s *script) { s.Close(); l.catchUp(); l.configure(Config{LSRID: self}) },
	} {
		t.Run(name, func(t *testing.T) {
			inLab(t, func(_ *testing.T, l *lab) {
				event(l, helped(l))
				l.wantKept(false, false)
			})
		})
	}
}

func TestRecoveryTimeCountsDown(t *testing.T) {
	inLab(t, func(t *testing.T, l *lab) {
		l.configure(Config{LSRID: self, Targets: targets(low, high), GracefulRestart: GracefulRestart{Enabled: true, Restarted: true}})
		a, b := l.script(low), l.script(high)
		time.Sleep(20 * time.Second)
		a.up()
		equal(t, "offer", a.Remote.FTSession, &ldpwire.FTSession{LearnFromNetwork: true, ReconnectTimeout: 120_000, RecoveryTime: 100_000})
		time.Sleep(101 * time.Second)
		b.up()
		equal(t, "recovery time afterwards", b.Remote.FTSession.RecoveryTime, 0)
		l.stop()
		b.wantEnd(ldpwire.StatusShutdown) // it offered no help
	})
}

// The helper's PWs are usable, with the same labels, in every event from the stop to the end of recovery.
func TestRestartIsNeverSeen(t *testing.T) {
	inBothRoles(t, func(t *testing.T, l *lab, id netip.Addr) {
		gr := GracefulRestart{Enabled: true}
		l.configure(Config{LSRID: self, GracefulRestart: gr})
		plain := ethernet(2)
		plain.ControlWord = false
		l.SetPW(key(id, 1), ethernet(1))
		l.SetPW(key(id, 2), plain)
		start := func() *node {
			n := l.speaker(Config{})
			n.SetPW(key(self, 1), ethernet(11))
			n.SetPW(key(self, 2), ethernet(12))
			n.AdvertisePrefix(somePrefix, 3)
			n.configure(Config{LSRID: id, GracefulRestart: gr})
			time.Sleep(time.Second)
			return n
		}
		first := start()
		before := map[PWKey]PWState{key(id, 1): l.pw(key(id, 1)), key(id, 2): l.pw(key(id, 2))}
		first.stop()
		time.Sleep(time.Minute) // long enough for the adjacency to go too
		gr.Restarted = true
		second := start()
		second.wantReason(key(self, 2), Agreed)
		time.Sleep(5 * time.Minute)

		events := l.catchUp()
		equal(t, "unbound", only[PrefixUnbound](events), nil)
		for _, e := range only[PWChanged](events) {
			if e.Reason != Agreed || e.Remote != before[e.Key].Remote || e.LocalLabel != before[e.Key].LocalLabel {
				t.Errorf("during the restart: %+v", e)
			}
		}
		equal(t, "afterwards", l.pws, before)
	})
}
