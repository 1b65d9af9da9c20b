package bgp

import "testing"

func TestEchoReplacesTheRivalsRoute(t *testing.T) {
	lo := newLoopback(t)
	ours, other := testRoute(1, 7), testRoute(4, 8)
	rival := ours
	rival.NextHop, rival.Base, rival.Preference = routerID(3), 3000, 200
	s := lo.start(lo.config(1, 2), ours)
	rr := lo.connect(2, 1)
	rr.announce(rival, other)
	s.wantRoutes(rival, other)
	rr.send(typeUpdate, reflected(reach(ours, wireNLRI(ours.NLRI, 1)), routerID(1)))
	s.wantRoutes(other)
	rr.announce(rival)
	s.wantRoutes(rival, other)
}
