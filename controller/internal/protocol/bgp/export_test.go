package bgp

import (
	"slices"
	"testing"
	"time"
)

func TestEveryNLRIIsReflectedIntact(t *testing.T) {
	r := newRig(t, reflector(rigConfig(2, 3)))
	from, to := r.connect(2), r.connect(3)
	route := testRoute(2, 2)
	nlris := []string{discoveryRoute(2).encode(), "odd", route.encode() + "\x01\x00\x01\x80", testRoute(2, 0).encode()}
	var wire []byte
	for _, nlri := range nlris {
		wire = append(be.AppendUint16(wire, uint16(len(nlri))), nlri...)
	}
	extended := string(testTarget[:]) + "\x80\x0a\x13\x00\x05\xdc\x00\xc8" // with a site preference
	from.send(wireUpdate(wireAttribute(0xc0, 16, []byte(extended)), wireAttribute(0xc0, 200, []byte{7}), wireAttribute(0x80, 201), reach(route, wire)[4:]))
	to.wantTable(familyVPLS, nlris...)
	from.wantTable(familyVPLS)
	r.wantPaths(2)
	held, _ := to.table(familyVPLS)
	want := attributes{
		nextHop: "\xc0\x00\x02\x02", extended: extended, clusterList: "\xc0\x00\x02\x01", passed: "\xe0\xc8\x01\x07",
		originator: 0xc0000202, localPref: 100,
	}
	if got := *held["odd"]; got != want {
		t.Errorf("the attributes are %#v, want %#v", got, want)
	}
	from.send(unreach(wire))
	to.wantTable(familyVPLS)
}

func TestReflectorForgetsBlocksThatAreReplacedOrWithdrawnWithoutALabel(t *testing.T) {
	r := newRig(t, reflector(rigConfig(2, 3)))
	from, to := r.connect(2), r.connect(3)
	route := testRoute(2, 2)
	from.send(announcement(route))
	route.Base += 8
	from.send(announcement(route))
	to.wantTable(familyVPLS, route.encode())
	route.Base = 0
	from.send(unreach(wireNLRI(route.NLRI, 0)))
	to.wantTable(familyVPLS)
}

func TestWhoGetsARoute(t *testing.T) {
	const client, plain, other, external = 2, 3, 4, 5
	community := func(last byte) []byte { return wireAttribute(0xc0, 8, []byte{0xff, 0xff, 0xff, last}) }
	for name, c := range map[string]struct {
		from      int
		attribute []byte
		to        []int
	}{
		"of a client":          {client, nil, []int{plain, other, external}},
		"of another":           {plain, nil, []int{client, external}},
		"of another AS":        {external, nil, []int{client, plain, other}},
		"with NO_EXPORT":       {client, community(1), []int{plain, other}},
		"with NO_ADVERTISE":    {client, community(2), nil},
		"that we began":        {client, wireAttribute(0x80, 9, routerID(1).AsSlice()), nil},
		"that we reflected":    {client, wireAttribute(0x80, 10, routerID(1).AsSlice()), nil},
		"that has left our AS": {external, wireAttribute(0x40, 2, []byte{2, 1, 0, 0, 0xfd, 0xe8}), nil},
	} {
		config := rigConfig(client, plain, other, external)
		config.Neighbors[0].ReflectorClient, config.Neighbors[3].AS = true, 1
		r := newRig(t, config)
		peers := []*fakeLink{r.connect(client), r.connect(plain), r.connect(other), r.connect(external)}
		peers[c.from-client].send(wireUpdate(c.attribute, announcement(testRoute(c.from, 2))[4:]))
		for _, p := range peers {
			if held, _ := p.table(familyVPLS); len(held) > 0 != slices.Contains(c.to, p.n) {
				t.Errorf("a route %s: router %d holds %d", name, p.n, len(held))
			}
		}
	}
}

func TestWithoutAddPathTheBestGoesOut(t *testing.T) {
	r := newRig(t, reflector(rigConfig(2, 3, 4)))
	a, b, to := r.connect(2), r.connect(3), r.connect(4)
	worse, better := testRoute(2, 2), testRoute(3, 2)
	better.RD, better.Preference = worse.RD, 200
	a.send(announcement(worse))
	b.send(announcement(better))
	to.wantTable(familyVPLS, better.encode())
	b.hangUp()
	to.wantTable(familyVPLS, worse.encode())
}

func TestRouteRefreshIsAnswered(t *testing.T) {
	r := newRig(t, rigConfig(2))
	r.advertise(testRoute(1, 1), discoveryRoute(1))
	p := r.connect(2)
	p.take(typeUpdate)
	p.sendMessage(typeRouteRefresh, []byte{0, 1, 0, 1})
	p.sendMessage(typeRouteRefresh, []byte{0, 25, 0, 65})
	if got := p.take(typeUpdate); len(got) != 2 {
		t.Errorf("we sent %x", got)
	}
}

func TestChangesMergeForANeighborThatDoesNotRead(t *testing.T) {
	r := newRig(t, reflector(rigConfig(2, 3)))
	from, slow := r.connect(2), r.connect(3)
	slow.stalled = true
	first := testRoute(2, 1)
	from.send(announcement(first))
	for id := range VEID(100) {
		from.send(announcement(testRoute(2, id+2)))
		from.send(unreach(wireNLRI(testRoute(2, id+2).NLRI, 1)))
	}
	if s := r.sessions[slow]; len(s.dirty)+len(s.unsent) > 0 {
		t.Errorf("%d prefixes and %d bytes wait", len(s.dirty), len(s.unsent))
	}
	for range sendHoldTime / time.Minute {
		slow.sendMessage(typeKeepalive, nil)
		r.wait(time.Minute)
	}
	slow.wantNotification(sendHoldTimerExpired)
}

func TestWeSendOnlyWhatIsAskedFor(t *testing.T) {
	r := newRig(t, rigConfig(2))
	red, blue := testRoute(1, 1), testRoute(1, 2)
	blue.Targets = []RouteTarget{{0, 2, 0, 1, 0, 0, 0, 9}}
	r.advertise(red, blue)
	p := r.connect(2, constraintCapability...)
	if held, complete := p.table(familyVPLS); len(held) > 0 || complete {
		t.Fatalf("before it asks, it has %d routes and End-of-RIB %v", len(held), complete)
	}
	exact, administrator := []byte(membershipIn(1, testTarget)), []byte{63, 0, 0, 0, 1, 0, 2, 0, 1}
	p.send(membershipUpdate(14, exact))
	p.send(membershipUpdate(15, nil))
	if held, complete := p.table(familyVPLS); len(held) != 1 || !complete {
		t.Fatalf("it has %d routes and End-of-RIB %v", len(held), complete)
	}
	p.send(membershipUpdate(14, administrator))
	p.send(membershipUpdate(15, exact))
	p.wantTable(familyVPLS, blue.encode())
	p.send(membershipUpdate(14, []byte{0}))
	p.wantTable(familyVPLS, red.encode(), blue.encode())
}

func TestWeAskForOurTargetsOrAsAReflectorForAll(t *testing.T) {
	c := rigConfig(2, 3)
	r := newRig(t, c)
	p, plain := r.connect(2, constraintCapability...), r.connect(3)
	p.wantTable(familyMembership, membershipIn(testAS, testTarget))
	plain.wantTable(familyMembership)
	other := RouteTarget{0, 2, 7: 1}
	r.apply(requests{imports: map[RouteTarget]bool{testTarget: false, other: true}})
	r.step()
	p.wantTable(familyMembership, membershipIn(testAS, other))
	c.Neighbors[1].ReflectorClient = true
	r.reconfigure(c)
	p.wantTable(familyMembership, everyTarget)
}

func TestOnlyAForwardersBlockIsReplacedWithoutAWithdrawal(t *testing.T) {
	takesPaths := []byte{69, 4, 0, 25, 65, 1}
	for flags, want := range map[ControlFlags]int{0: 2, FlagForwarder: 1} {
		r := newRig(t, reflector(rigConfig(2, 3, 4)))
		from, peers := r.connect(2), []*fakeLink{r.connect(3), r.connect(4, takesPaths...)}
		route := testRoute(2, 2)
		route.Layer2.Flags = flags
		from.send(announcement(route))
		for _, p := range peers {
			p.take(typeUpdate)
		}
		route.Base += 8
		from.send(announcement(route))
		for _, p := range peers {
			if got := p.take(typeUpdate); len(got) != want {
				t.Errorf("with flags %#x, router %d got %x", flags, p.n, got)
			}
		}
	}
}
