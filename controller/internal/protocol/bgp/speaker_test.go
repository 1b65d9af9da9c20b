package bgp

import (
	"net"
	"strings"
	"testing"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/protocol/sockopt"
)

func reflector(c Config) Config {
	for i := range c.Neighbors {
		c.Neighbors[i].ReflectorClient = true
	}
	return c
}

func graceful(c Config, restarted bool) Config {
	c.GracefulRestart.Enabled, c.Restarted = true, restarted
	return c
}

func TestThroughAReflector(t *testing.T) {
	lo := newLoopback(t)
	ra, rb := testRoute(2, 1), testRoute(3, 2)
	rr := lo.start(reflector(lo.config(1, 2, 3)))
	a, b := lo.start(lo.config(2, 1), ra), lo.start(lo.config(3, 1), rb)
	a.wantRoutes(rb)
	b.wantRoutes(ra)
	rr.wantRoutes(ra, rb)
	a.until("End-of-RIB", func() bool { return a.endOfRIB })
	a.until("counters", func() bool { n := a.Neighbors()[0]; return n.Sent.Updates > 0 && n.Received.Updates > 0 })
	if n := a.Neighbors()[0]; n.RouterID != routerID(1) || n.HoldTime != DefaultHoldTime || n.RoutesReceived != 1 ||
		n.Remote != lo.endpoint(1) || n.Capabilities != (Capabilities{VPLS: true, RouteRefresh: true, ASN32: true, AddPaths: true, Constraint: true}) {
		t.Errorf("neighbour %+v", n)
	}

	ra.Layer2.MTU = 9000
	a.Advertise(ra)
	b.wantRoutes(ra)
	ra.Base += 8
	a.Advertise(ra)
	b.wantRoutes(ra)

	// A PE joins, and the others are left alone.
	rc := testRoute(4, 3)
	rr.Configure(reflector(lo.config(1, 2, 3, 4)))
	c := lo.start(lo.config(4, 1), rc)
	c.wantRoutes(ra, rb)
	a.wantRoutes(rb, rc)
	if n := a.Neighbors()[0].EstablishedTransitions; n != 1 {
		t.Errorf("the session came up %d times", n)
	}

	a.Withdraw(ra.NLRI)
	c.wantRoutes(rb)
	b.stop()
	c.wantRoutes()
}

func TestEqualRDsAllReachEveryPE(t *testing.T) {
	lo := newLoopback(t)
	ra := testRoute(2, 7)
	rb := ra
	rb.NextHop, rb.Preference = routerID(3), 200
	lo.start(reflector(lo.config(1, 2, 3, 4)))
	a, b, c := lo.start(lo.config(2, 1), ra), lo.start(lo.config(3, 1), rb), lo.start(lo.config(4, 1))
	for range 2 { // with equal labels, then with different ones
		c.wantRoutes(ra, rb)
		a.wantRoutes(rb)
		b.wantRoutes(ra)
		b.Withdraw(rb.NLRI)
		c.wantRoutes(ra)
		a.wantRoutes()
		rb.Base += 8
		b.Advertise(rb)
	}
}

func TestNextHopSurvivesAnASBorder(t *testing.T) {
	lo := newLoopback(t)
	border, outside := lo.config(1, 2, 3), lo.config(3, 1)
	border.Neighbors[1].AS, outside.AS = 4200000000, 4200000000
	outside.Neighbors[0].MultihopTTL = 2
	r := testRoute(2, 1)
	lo.start(border)
	lo.start(lo.config(2, 1), r)
	r.Preference = 0
	lo.start(outside).wantRoutes(r)
}

func TestGracefulRestartLosesNoRoute(t *testing.T) {
	for name, restarts := range map[string]int{"of the reflector": 0, "of a PE": 1} {
		t.Run(name, func(t *testing.T) {
			lo := newLoopback(t)
			configs := []Config{reflector(lo.config(1, 2, 3)), lo.config(2, 1), lo.config(3, 1)}
			routes := []Route{testRoute(1, 1), testRoute(2, 2), testRoute(3, 3)}
			dropped := testRoute(9, 9)
			var all []*testSpeaker
			for i, c := range configs {
				all = append(all, lo.start(graceful(c, false), routes[i]))
			}
			all[restarts].Advertise(dropped)
			all[1].until("the far PE's route", func() bool { return len(all[1].paths) >= 2 })
			all[2].wantRoutes(routes[0], routes[1], dropped)

			all[restarts].stop()
			back := lo.start(graceful(configs[restarts], true), routes[restarts])
			back.until("End-of-RIB", func() bool { return back.endOfRIB })
			// What the new process does not repeat goes, and nothing else.
			if all[2].wantRoutes(routes[0], routes[1]); all[2].removals != 1 || len(back.paths) != 2 {
				t.Errorf("the far PE lost %d routes, and the new process had %d at End-of-RIB", all[2].removals, len(back.paths))
			}
		})
	}
}

func TestMD5(t *testing.T) {
	lo := newLoopback(t)
	const secret = "correct horse"
	l := lo.listen(9)
	defer l.Close()
	if err := sockopt.WithFD(l.(*net.TCPListener), func(fd int) error { return sockopt.SetMD5(fd, lo.addr(9), secret) }); err != nil {
		t.Skip(err)
	}
	hub, signs := lo.config(1, 2, 3), lo.config(2, 1)
	hub.Neighbors[0].Password, hub.Neighbors[1].Password, signs.Neighbors[0].Password = secret, secret, secret
	h := lo.start(hub)
	lo.start(lo.config(3, 1), testRoute(3, 3))
	if conn, err := lo.dial(3, 1, 300*time.Millisecond); err == nil {
		conn.Close()
		t.Error("an unsigned connection was accepted")
	}
	a := lo.start(signs, testRoute(2, 2))
	h.wantRoutes(testRoute(2, 2))

	hub.Neighbors[1].Password = ""
	h.Configure(hub)
	h.wantRoutes(testRoute(2, 2), testRoute(3, 3))
	if strings.Contains(h.log.String()+a.log.String(), secret) {
		t.Error("the password is in the log")
	}
}

func TestReconfiguration(t *testing.T) {
	lo := newLoopback(t)
	c := lo.config(1, 2)
	s := lo.start(c)
	r := testRoute(2, 2)
	p := lo.connect(2, 1)
	p.announce(r)
	s.wantRoutes(r)

	c.Neighbors[0].HoldTime, c.Neighbors[0].MaxRoutes = DefaultHoldTime/2, 5
	s.Configure(c)
	s.Advertise(testRoute(1, 1))
	p.readUpdate() // the session is still there

	c.Neighbors[0].Enabled = false
	s.Configure(c)
	p.wantNotification(6)
	s.wantRoutes()
	s.wantState(lo.addr(2), Idle)

	c.Neighbors[0].Enabled, c.RouterID = true, routerID(11)
	s.Configure(c)
	s.wantState(lo.addr(2), Active)
	lo.connect(2, 1).readUpdate() // our route outlives the reset
	s.until("the new hold time", func() bool { return s.sessions[lo.addr(2)].HoldTime == DefaultHoldTime/2 })

	s.Configure(Config{})
	s.until("BGP to stop", func() bool { return len(s.sessions) == 0 })
	lo.listen(1).Close()
}

func TestListenIsTriedAgain(t *testing.T) {
	lo := newLoopback(t)
	l := lo.listen(1)
	s := lo.start(lo.config(1, 2))
	s.wantError("address already in use")
	l.Close()
	s.wantState(lo.addr(2), Active)
}

func TestBadNeighborsSayWhy(t *testing.T) {
	lo := newLoopback(t)
	c := reflector(lo.config(1, 2, 3, 4))
	c.Neighbors[0].Password = strings.Repeat("x", 81)
	c.Neighbors[1].AS++
	s := lo.start(c)
	s.wantError("longer than 80 bytes")
	s.wantError("must be in our AS")
	s.wantState(lo.addr(4), Active)
}
