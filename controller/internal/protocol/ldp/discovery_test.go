package ldp

import (
	"net/netip"
	"testing"
	"testing/synctest"
	"time"

	"github.com/p4vpls/p4vpls/controller/ldpwire"
	"github.com/p4vpls/p4vpls/internal/testutils/ldptest"
)

var onLink = []Interface{{Name: "eth0"}}

func TestStrangersDrawNoAnswer(t *testing.T) {
	inLab(t, func(t *testing.T, l *lab) {
		s := l.script(high)
		for range 100 {
			s.hello(targetedHello)
			s.hello(ldpwire.Hello{}) // on an interface that is not configured
		}
		time.Sleep(time.Minute)
		equal(t, "answers", len(s.hellos), 0)
		equal(t, "refusals", l.Refusals()[RefusedStrangerHello], 200)
		equal(t, "events", l.catchUp(), nil)
	})
}

func TestHelloAccept(t *testing.T) {
	inLab(t, func(t *testing.T, l *lab) {
		s := l.script(high)
		l.configure(Config{LSRID: self, HelloAccept: true})
		for range 100 {
			s.hello(targetedHello)
		}
		synctest.Wait()
		equal(t, "answers", len(s.hellos), 1)
		if h := <-s.hellos; !h.Targeted || h.RequestTargeted {
			t.Errorf("answer = %+v", h)
		}
		time.Sleep(defaultTargetedHoldTime)
		synctest.Wait()
		before := len(s.hellos)
		time.Sleep(time.Minute)
		equal(t, "hellos after the stranger left", len(s.hellos), before)

		s.up()
		l.configure(Config{LSRID: self})
		s.wantEnd(ldpwire.StatusShutdown)
	})
}

func TestAnswersOnALinkAreLimited(t *testing.T) {
	inLab(t, func(t *testing.T, l *lab) {
		s := l.script(high)
		l.configure(Config{LSRID: self, Interfaces: onLink})
		for i := range maxPerLink + 10 {
			s.id = netip.AddrFrom4([4]byte{10, 1, byte(i >> 8), byte(i)})
			s.lsrID = s.id
			s.hello(ldpwire.Hello{})
		}
		time.Sleep(2 * greetInterval)
		equal(t, "hellos: the first, one answer at once, and one for the rest", len(s.hellos), 3)
		equal(t, "refusals", l.Refusals()[RefusedAdjacencyLimit], 10)
	})
}

func TestLinkAdjacencyGoesAndTargetedStays(t *testing.T) {
	inLab(t, func(t *testing.T, l *lab) {
		l.configure(Config{LSRID: self, Interfaces: onLink, GTSM: true})
		s := l.script(high)
		s.hello(ldpwire.Hello{GTSM: true})
		l.SetPW(key(high, 1), ethernet(1))
		s.up()
		if n := l.neighbor(high); len(n.Adjacencies) != 2 || !n.GTSM {
			t.Fatalf("neighbour = %+v", n)
		}
		time.Sleep(defaultLinkHoldTime)
		s.expect("the session")
		if n := l.neighbor(high); len(n.Adjacencies) != 1 || n.Adjacencies[0].Interface != "" || n.GTSM {
			t.Fatalf("neighbour = %+v", n)
		}
		s.quiet()
		s.wantEnd(ldpwire.StatusHoldTimerExpired)
	})
}

func TestShorterHoldTimeSpeedsOurHellos(t *testing.T) {
	inLab(t, func(t *testing.T, l *lab) {
		s := l.peer(high)
		s.keepHello(ldpwire.Hello{Targeted: true, HoldTime: 9})
		time.Sleep(time.Second)
		before := len(s.hellos)
		time.Sleep(time.Minute)
		if n := len(s.hellos) - before; n < 20 || n > 23 {
			t.Errorf("%d hellos in a minute, want one every 3 s", n)
		}
		equal(t, "hold time", l.neighbor(high).Adjacencies[0].HoldTime, 9*time.Second)
	})
}

func TestHelloCannotMoveAWorkingSession(t *testing.T) {
	inLab(t, func(t *testing.T, l *lab) {
		s := l.peer(high)
		s.hello(ldpwire.Hello{Targeted: true, TransportAddress: low})
		must(t, s.net.sendHello(datagram{src: high, dst: self, payload: ldptest.RawPDU(high, []byte{1})}))
		s.expect("the session")
		equal(t, "conflicting", l.Refusals()[RefusedConflictingHello], 1)
		equal(t, "malformed", l.Refusals()[RefusedMalformedHello], 1)
	})
}

func TestInterfaceComesLateAndGoes(t *testing.T) {
	inLab(t, func(t *testing.T, l *lab) {
		l.fabric.change(self, func(h *host) { h.linkDown = true })
		l.configure(Config{LSRID: self, Interfaces: onLink})
		l.speaker(Config{LSRID: high, Interfaces: onLink})
		time.Sleep(time.Minute)
		equal(t, "before", l.neighbor(high).State, NonExistent)
		l.fabric.change(self, func(h *host) { h.linkDown = false })
		equal(t, "at once", l.neighbor(high).State, Operational)
		l.fabric.change(self, func(h *host) { h.linkDown = true })
		equal(t, "after", l.neighbor(high).State, NonExistent)
	})
}

func TestRouteGoesAwayAndReturns(t *testing.T) {
	inBothRoles(t, func(_ *testing.T, l *lab, id netip.Addr) {
		far := l.speaker(Config{LSRID: id})
		far.SetPW(key(self, 1), ethernet(2))
		l.SetPW(key(id, 1), ethernet(1))
		time.Sleep(time.Second)
		for _, tc := range []struct {
			outage time.Duration
			during Reason
		}{{20 * time.Second, Agreed}, {10 * time.Minute, NoSession}} {
			l.fabric.change(self, func(h *host) { h.noRoute = true })
			time.Sleep(tc.outage)
			l.wantReason(key(id, 1), tc.during)
			l.fabric.change(self, func(h *host) { h.noRoute = false })
			time.Sleep(time.Second)
			l.wantReason(key(id, 1), Agreed)
			far.wantReason(key(self, 1), Agreed)
		}
	})
}

func TestRegularHellosGoAFewAtATime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const peers, interval = 256, 15 * time.Second
		r, due := new(router), map[time.Duration]int{}
		up := &peer{session: &session{fsm: sessionFSM{state: Operational}}}
		for range peers {
			b := r.newBeacon()
			b.HelloTimers = HelloTimers{Interval: interval, HoldTime: 3 * interval}
			b.adjacencies[high] = &adjacency{beacon: b, peer: up, hello: targetedHello}
			delay := b.delay()
			if due[delay]++; delay <= 0 || delay >= interval {
				t.Fatalf("a hello is due in %v", delay)
			}
		}
		equal(t, "moments", len(due), peers/hellosInStep)
	})
}

// The link stays, but the IGP no longer uses it.
func TestGTSMYieldsToADetour(t *testing.T) {
	inLab(t, func(t *testing.T, l *lab) {
		l.configure(Config{LSRID: self, Interfaces: onLink, GTSM: true})
		s := l.script(high)
		s.hello(ldpwire.Hello{GTSM: true})
		l.SetPW(key(high, 1), ethernet(1))
		s.up()
		equal(t, "GTSM on the direct path", l.neighbor(high).GTSM, true)

		s.quiet()
		s.forwarded = true
		s.hello(targetedHello)
		equal(t, "GTSM on the detour", l.neighbor(high).GTSM, false)
		s.Close()
		synctest.Wait()
		s.establish()
		s.exchange()
		if n := l.neighbor(high); n.State != Operational || n.GTSM || n.Distant {
			t.Errorf("the next session is %+v", n)
		}
	})
}
