package bgp

import (
	"errors"
	"strings"
	"testing"
	"time"
)

func TestBadOpenIsRefusedByName(t *testing.T) {
	edited := func(at int, b ...byte) []byte {
		o := wireOpen(2, testAS)
		copy(o[at:], b)
		return o
	}
	for _, c := range []struct {
		open []byte
		code errorCode
		says string
	}{
		{edited(0, 3), unsupportedVersion, "version"},
		{wireOpen(2, 1), badPeerAS, "it is in AS 1, not 65000"},
		{edited(3, 0, 2), unacceptableHoldTime, "2s"},
		{wireOpen(1, testAS), badIdentifier, "our router id"},
		{edited(17, 70), unsupportedCapability, "L2VPN VPLS"},
		{edited(9, 200), malformedOpen, "sent"},
	} {
		r := newRig(t, rigConfig(2))
		p := r.incoming(2)
		p.sendMessage(typeOpen, c.open)
		p.wantNotification(c.code)
		r.wantError(2, c.says)
		if !r.incoming(2).hungUp {
			t.Errorf("after %v it did not rest", c.code)
		}
		r.wait(idleTime)
		if r.connect(2); r.state(2).State != Established {
			t.Errorf("after %v it rests for good", c.code)
		}
	}
}

func TestKeepalivesAndHoldTimer(t *testing.T) {
	r := newRig(t, rigConfig(2))
	p := r.connect(2)
	p.send(announcement(testRoute(2, 2)))
	p.take(typeKeepalive)
	r.wait(DefaultHoldTime - time.Second)
	if n := len(p.take(typeKeepalive)); n < 2 || n > 3 || p.hungUp {
		t.Fatalf("%d keepalives, closed %v", n, p.hungUp)
	}
	r.wait(time.Second)
	p.wantNotification(holdTimerExpired)
	r.wantPaths(0)
}

func TestHoldTimeOfZeroRunsNoTimer(t *testing.T) {
	r := newRig(t, rigConfig(2))
	p, o := r.incoming(2), wireOpen(2, testAS)
	o[4] = 0
	p.sendMessage(typeOpen, o)
	p.sendMessage(typeKeepalive, nil)
	if r.wait(2 * DefaultHoldTime); p.hungUp || len(p.take(typeKeepalive)) != 1 {
		t.Errorf("we sent %x", p.all)
	}
}

func TestCollisionKeepsTheConnectionOfTheHigherID(t *testing.T) {
	for peer, oursWins := range map[int]bool{0: true, 2: false} {
		r := newRig(t, rigConfig(peer))
		ours := &fakeLink{rig: r, n: peer}
		r.dials[0](ours, nil)
		theirs := r.incoming(peer)
		for _, kind := range []messageType{typeOpen, typeKeepalive} {
			for _, l := range []*fakeLink{ours, theirs} {
				l.sendMessage(kind, map[messageType][]byte{typeOpen: wireOpen(peer, testAS)}[kind])
			}
		}
		if s := r.state(peer); ours.hungUp == oursWins || theirs.hungUp != oursWins || s.State != Established || s.LastError != "" {
			t.Errorf("with router %d: closed ours %v, theirs %v; %+v", peer, ours.hungUp, theirs.hungUp, s)
		}
		if loser := map[bool]*fakeLink{true: theirs, false: ours}[oursWins]; len(loser.take(typeKeepalive)) > 0 {
			t.Errorf("with router %d, we confirmed the connection that we then closed", peer)
		}
		r.connect(peer).wantNotification(connectionCollision)
	}
}

func TestCollisionThatTheNeighborSettlesLateCostsNoRoute(t *testing.T) {
	r := newRig(t, graceful(rigConfig(2), false))
	kept := restartCapability(100, forwardingState)
	p := r.connect(2, kept...)
	p.send(announcement(testRoute(2, 2)))
	p.hangUp()
	r.connect(2, kept...).sendMessage(typeNotification, []byte{6, 7})
	r.connect(2, kept...)
	r.wantPaths(1)
}

func TestOnlyANewOrLostNeighborIsTriedEagerly(t *testing.T) {
	c := rigConfig(2)
	c.Neighbors[0].ConnectRetry = time.Hour
	r := newRig(t, c)
	for range 2 {
		r.wait(eagerTime + eagerRetry)
		eager := len(r.dials)
		if r.wait(time.Minute); eager < int(eagerTime/eagerRetry) || len(r.dials) != eager {
			t.Fatalf("%d tries at first, and %d in all", eager, len(r.dials))
		}
		r.dials = nil
		r.connect(2).hangUp()
	}
}

func TestLastErrorIsOfTheLatestSession(t *testing.T) {
	r := newRig(t, rigConfig(2))
	r.connect(2).sendMessage(typeNotification, []byte("\x06\x02\x09line\x1bcard"))
	r.wantError(2, `"line\x1bcard"`)
	r.connect(2).hangUp()
	r.wait(eagerRetry)
	r.dials[len(r.dials)-1](nil, errors.New("no route"))
	if got, want := r.state(2).LastError, errClosed.Error()+"; since then: no route"; got != want {
		t.Errorf("the last error is %q, want %q", got, want)
	}
}

func TestShutdownMessageIsSent(t *testing.T) {
	c := rigConfig(2)
	r := newRig(t, c)
	p := r.connect(2)
	c.Neighbors[0].ShutdownMessage = "x" + strings.Repeat("é", MaxShutdownMessage)
	if r.reconfigure(c); p.hungUp {
		t.Fatal("a new message reset the session")
	}
	c.Neighbors[0].Enabled = false
	r.reconfigure(c)
	if got := p.take(typeNotification); len(got) != 1 || got[0] != "\x06\x02\x7fx"+strings.Repeat("é", 63) {
		t.Errorf("we sent %q", got)
	}
}

func TestStaleRoutesGo(t *testing.T) {
	const restartTime = 100 * time.Second
	kept := restartCapability(100, forwardingState)
	for name, end := range map[string]func(*rig){
		"when the peer stays away":         func(r *rig) { r.wait(restartTime - time.Second); r.wantPaths(1); r.wait(time.Second) },
		"when it has not kept forwarding":  func(r *rig) { r.connect(2, restartCapability(100, 0)...) },
		"when it returns with no restarts": func(r *rig) { r.connect(2) },
		"when it restarts again":           func(r *rig) { r.connect(2, kept...).hangUp() },
		"at its End-of-RIB":                func(r *rig) { p := r.connect(2, kept...); r.wantPaths(1); p.send(unreach()) },
		"when it never sends End-of-RIB": func(r *rig) {
			for p := r.connect(2, kept...); r.now.Before(r.state(2).LastEstablished.Add(DefaultStaleTime)); r.wait(10 * time.Second) {
				r.wantPaths(1)
				p.sendMessage(typeKeepalive, nil)
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, graceful(rigConfig(2), false))
			p := r.connect(2, kept...)
			p.send(announcement(testRoute(2, 2)))
			p.hangUp()
			if r.wantPaths(1); !r.state(2).PeerRestarting {
				t.Error("the restart is not shown")
			}
			end(r)
			r.wantPaths(0)
		})
	}
}

func TestRestartThatWeDidNotNoticeReplacesTheSession(t *testing.T) {
	r := newRig(t, graceful(rigConfig(2), false))
	old := r.connect(2, restartCapability(100, 0)...)
	old.send(announcement(testRoute(2, 2)))
	next := r.connect(2, restartCapability(100, forwardingState)...)
	if r.wantPaths(1); !old.hungUp || next.hungUp || len(old.take(typeNotification)) > 0 {
		t.Errorf("closed the old %v, the new %v", old.hungUp, next.hungUp)
	}
}

func TestRestartedSpeakerSendsNothingUntilItHasAllRoutes(t *testing.T) {
	r := newRig(t, graceful(rigConfig(2, 3), true))
	own := testRoute(1, 1)
	r.advertise(own)
	first, restarting := r.connect(2, restartCapability(100, 0)...), r.connect(3, 64, 2, 0x80, 100)
	r.wait(2 * settleTime)
	first.wantTable(familyVPLS)
	first.send(unreach())
	if restarting.wantTable(familyVPLS, own.encode()); r.endOfRIB {
		t.Error("End-of-RIB came before the routes of a neighbour that restarts too")
	}
	if restarting.send(unreach()); !r.endOfRIB {
		t.Error("no End-of-RIB")
	}
}

func TestBFDFailureKeepsRoutesOnlyIfItMayBeARestart(t *testing.T) {
	for _, c := range []struct {
		graceful, independent bool
		kept                  int
	}{{false, false, 0}, {true, true, 0}, {true, false, 1}} {
		config := rigConfig(2)
		config.GracefulRestart.Enabled = c.graceful
		r := newRig(t, config)
		p := r.connect(2, restartCapability(100, 0)...)
		p.send(announcement(testRoute(2, 2)))
		r.neighbors[rigAddress(2)].pathFailed(c.independent)
		r.step()
		r.wantPaths(c.kept)
		if r.wantError(2, "BFD"); c.kept == 0 {
			p.wantNotification(bfdDown)
		}
	}
}

// FuzzStream gives a reflector any bytes, at any stage of a session and in two
// pieces. What it then sends to others must be well formed.
func FuzzStream(f *testing.F) {
	route := testRoute(2, 2)
	f.Add(frame(typeOpen, wireOpen(2, testAS, restartCapability(1, 0)...)), false, 7)
	for _, body := range [][]byte{
		announcement(route), unreach(wireNLRI(route.NLRI, 1)), reach(route, []byte{0, 12}, make([]byte, 12)),
		plus(announcement(route), wireAttribute(0xc0, 200, []byte{1})), membershipUpdate(14, []byte{33, 0, 0, 0, 1, 0xff}),
	} {
		f.Add(frame(typeUpdate, body), true, 20)
	}
	f.Add(frame(typeNotification, []byte{6, 2, 1, 'x'}), true, 0)
	f.Add(frame(typeRouteRefresh, []byte{0, 25, 0, 65}), true, 0)
	f.Fuzz(func(t *testing.T, stream []byte, established bool, split int) {
		c := reflector(rigConfig(2, 3, 4))
		c.Neighbors[2].AS, c.Neighbors[2].ReflectorClient = 1, false
		r := newRig(t, c)
		peers := []*fakeLink{r.connect(3), r.connect(4), r.incoming(2)}
		if established {
			peers[2] = r.connect(2, constraintCapability...)
		}
		split = min(max(split, 0), len(stream))
		r.received(peers[2], stream[:split])
		r.received(peers[2], stream[split:])
		r.step()
		r.rib.list(nil)
		for _, p := range peers[:2] {
			if p.table(familyVPLS); p.hungUp {
				t.Fatal("another session ended")
			}
		}
	})
}
