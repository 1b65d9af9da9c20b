package bgp

import (
	"log/slog"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"
)

var (
	constraintCapability = []byte{1, 4, 0, 1, 0, 132}
	refreshCapability    = []byte{2, 0}
)

func discoveryRoute(n int) Route {
	r := testRoute(n, 0)
	r.Block, r.PE, r.Layer2, r.VPLSID = Block{}, routerID(n), Layer2Info{}, VPLSID{0, 10, 0xfd, 0xe8, 0, 0, 0, 7}
	return r
}

// rig is router 1, with a clock and a network that the test moves.
type rig struct {
	*router
	t        testing.TB
	paths    view
	endOfRIB bool
	dials    []func(link, error)
}

func rigAddress(n int) netip.Addr { return netip.AddrFrom4([4]byte{198, 51, 100, byte(n)}) }

func rigConfig(neighbors ...int) Config {
	c := Config{AS: testAS, RouterID: routerID(1)}
	for _, n := range neighbors {
		c.Neighbors = append(c.Neighbors, Neighbor{Address: rigAddress(n), AS: testAS, Enabled: true, Constrain: true})
	}
	return c
}

func newRig(t testing.TB, c Config) *rig {
	r := &rig{t: t, paths: view{}}
	r.router = newRouter(slog.New(slog.DiscardHandler), r)
	r.now = time.Unix(1, 0)
	r.apply(requests{imports: map[RouteTarget]bool{testTarget: true}})
	r.reconfigure(c)
	return r
}

func (*rig) listen(netip.AddrPort, map[netip.Addr]string) error { return nil }
func (*rig) setKey(netip.Addr, string) error                    { return nil }
func (*rig) stopListening()                                     {}

func (r *rig) dial(_ Neighbor, _ uint8, done func(link, error)) func() {
	r.dials = append(r.dials, done)
	return func() {}
}

// step lets the router write until it has nothing more for peers that read.
func (r *rig) step() {
	for busy := true; busy; {
		r.flush()
		busy = false
		for l, s := range r.sessions {
			if !s.writeDue.IsZero() && !l.(*fakeLink).stalled {
				r.written(l)
				busy = true
			}
		}
	}
	e := r.takeEvents()
	r.paths.apply(e)
	r.endOfRIB = r.endOfRIB || e.EndOfRIB
}

func (r *rig) wait(d time.Duration) {
	for end := r.now.Add(d); r.now.Before(end); {
		r.now = r.now.Add(tickInterval)
		r.tick()
		r.step()
	}
}

func (r *rig) reconfigure(c Config) {
	r.apply(requests{config: new(c.withDefaults())})
	r.step()
}

func (r *rig) advertise(routes ...Route) {
	for _, route := range routes {
		r.apply(requests{routes: map[NLRI]*Route{route.Identity(): &route}})
	}
	r.step()
}

func (r *rig) state(n int) NeighborState { return r.neighbors[rigAddress(n)].snapshot() }

func (r *rig) wantPaths(n int) {
	r.t.Helper()
	if len(r.paths) != n {
		r.t.Fatalf("the reader has %+v, want %d paths", r.paths, n)
	}
}

func (r *rig) wantError(n int, want string) {
	r.t.Helper()
	if got := r.state(n).LastError; !strings.Contains(got, want) {
		r.t.Fatalf("the last error is %q, want %q in it", got, want)
	}
}

// fakeLink is a connection with router n, and keeps all that is written to it.
type fakeLink struct {
	*rig
	n               int
	all             []byte
	read            int
	stalled, hungUp bool
}

func (l *fakeLink) local() netip.AddrPort  { return netip.AddrPortFrom(rigAddress(1), DefaultPort) }
func (l *fakeLink) remote() netip.AddrPort { return netip.AddrPortFrom(rigAddress(l.n), 1024) }
func (l *fakeLink) setTTL(uint8) error     { return nil }
func (l *fakeLink) write(b []byte)         { l.all = append(l.all, b...) }
func (l *fakeLink) close(last []byte)      { l.all, l.hungUp = append(l.all, last...), true }

func (r *rig) incoming(n int) *fakeLink {
	l := &fakeLink{rig: r, n: n}
	r.accept(l)
	r.step()
	return l
}

func (r *rig) connect(n int, capabilities ...byte) *fakeLink {
	l := r.incoming(n)
	l.sendMessage(typeOpen, wireOpen(n, uint16(r.neighbors[rigAddress(n)].AS), capabilities...))
	l.sendMessage(typeKeepalive, nil)
	return l
}

func (l *fakeLink) sendMessage(kind messageType, body []byte) {
	l.received(l, frame(kind, body))
	l.step()
}

func (l *fakeLink) send(update []byte) { l.sendMessage(typeUpdate, update) }

func (l *fakeLink) hangUp() {
	l.closed(l, errClosed)
	l.step()
}

// take returns the bodies of one type among the messages since the last call.
func (l *fakeLink) take(kind messageType) (bodies []string) {
	for l.read < len(l.all) {
		m, length, fault := cutMessage(l.all[l.read:])
		if fault != nil || length == 0 {
			l.t.Fatalf("we sent %x: %v", l.all[l.read:], fault)
		}
		if l.read += length; m.kind == kind {
			bodies = append(bodies, m.body)
		}
	}
	return bodies
}

// table returns the NLRI of a family that the peer holds, and if it has had End-of-RIB.
func (l *fakeLink) table(f family) (held map[string]*attributes, complete bool) {
	held, l.read = map[string]*attributes{}, 0
	for _, body := range l.take(typeUpdate) {
		u, fault := decodeUpdate(body, dialect{fourOctetAS: true})
		if fault != nil || u.malformed != nil {
			l.t.Fatalf("we sent %x: %v, %v", body, fault, u.malformed)
		}
		complete = complete || u.endOfRIB(f)
		for _, i := range u.unreach.list {
			delete(held, i.nlri)
		}
		if u.reach.family == f {
			held[u.reach.list[0].nlri] = u.attrs
		}
	}
	return held, complete
}

func (l *fakeLink) wantTable(f family, want ...string) {
	l.t.Helper()
	held, _ := l.table(f)
	if got := slices.Sorted(maps.Keys(held)); !slices.Equal(got, slices.Sorted(slices.Values(want))) {
		l.t.Fatalf("router %d holds %x, want %x", l.n, got, want)
	}
}

func (l *fakeLink) wantNotification(want errorCode) {
	l.t.Helper()
	if got := l.take(typeNotification); !l.hungUp || len(got) != 1 || decodeNotification(got[0]).code != want {
		l.t.Fatalf("notifications %x, closed %v; want %v", got, l.hungUp, want)
	}
}

// membershipUpdate has an attribute 14 or 15 of the family of RFC 4684.
func membershipUpdate(code byte, nlri []byte) []byte {
	if code == 15 {
		return wireUpdate(wireAttribute(0x80, 15, []byte(familyMembership), nlri))
	}
	return wireUpdate(wireAttribute(0x40, 1, []byte{0}), wireAttribute(0x40, 2),
		wireAttribute(0x80, 14, []byte(familyMembership), []byte{4, 192, 0, 2, 2, 0}, nlri))
}
