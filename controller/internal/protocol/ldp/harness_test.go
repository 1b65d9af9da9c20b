package ldp

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/p4vpls/p4vpls/controller/ldpwire"
	"github.com/p4vpls/p4vpls/internal/mpls"
	"github.com/p4vpls/p4vpls/internal/testutils/ldptest"
)

// The speaker under test is active toward low, and passive toward high.
var (
	low  = netip.MustParseAddr("10.0.0.1")
	self = netip.MustParseAddr("10.0.0.5")
	high = netip.MustParseAddr("10.0.0.9")

	somePrefix = netip.MustParsePrefix("192.0.2.0/24")
)

func ethernet(id uint32) LocalPW {
	return LocalPW{
		Type: ldpwire.PWTypeEthernet, MTU: 1500, ControlWord: true,
		Label: mpls.Label(100_000 + id), LabelWithoutCW: mpls.Label(400_000 + id),
	}
}

func key(peer netip.Addr, id uint32) PWKey { return PWKey{peer, FEC{PWID: id}} }

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal[T any](t testing.TB, what string, got, want T) {
	t.Helper()
	prefixes := cmp.Comparer(func(a, b ldpwire.Prefix) bool { return a == b })
	if d := cmp.Diff(want, got, cmpopts.EquateComparable(netip.Addr{}, netip.Prefix{}), cmpopts.EquateEmpty(), prefixes); d != "" {
		t.Fatalf("%s (-want +got):\n%s", what, d)
	}
}

// node is a running speaker, and what its events have told.
type node struct {
	*Speaker
	t    testing.TB
	stop func()
	rest func() // waits until nothing more will happen

	events   []Event
	pws      map[PWKey]PWState
	prefixes map[netip.Prefix]mpls.Label
}

func run(t testing.TB, open openNetwork, log *slog.Logger, rest func()) *node {
	n := &node{
		Speaker: &Speaker{newRouter(log, open)}, t: t, rest: rest,
		pws: map[PWKey]PWState{}, prefixes: map[netip.Prefix]mpls.Label{},
	}
	ctx, cancel := context.WithCancel(context.WithoutCancel(t.Context()))
	var wg sync.WaitGroup
	wg.Go(func() { n.Run(ctx) })
	n.stop = func() { cancel(); wg.Wait() }
	t.Cleanup(n.stop)
	return n
}

func (n *node) configure(c Config) {
	n.t.Helper()
	must(n.t, n.Configure(c))
	n.rest()
}

// catchUp applies the waiting events, and returns them.
func (n *node) catchUp() (fresh []Event) {
	for {
		n.rest()
		batch := n.Drain()
		if len(batch) == 0 {
			n.events = append(n.events, fresh...)
			return fresh
		}
		for _, e := range batch {
			switch e := e.(type) {
			case PWChanged:
				n.pws[e.Key] = e.PWState
			case PrefixBound:
				n.prefixes[e.Prefix] = e.Label
			case PrefixUnbound:
				delete(n.prefixes, e.Prefix)
			}
		}
		fresh = append(fresh, batch...)
	}
}

func (n *node) pw(k PWKey) PWState {
	n.catchUp()
	return n.pws[k]
}

func (n *node) wantReason(k PWKey, want Reason) {
	n.t.Helper()
	equal(n.t, k.String(), n.pw(k).Reason.String(), want.String())
}

func (n *node) neighbor(id netip.Addr) Neighbor {
	n.rest()
	all := n.Neighbors(n.t.Context())
	if i := slices.IndexFunc(all, func(n Neighbor) bool { return n.LSRID == id }); i >= 0 {
		return all[i]
	}
	return Neighbor{}
}

func only[T Event](events []Event) (of []T) {
	for _, e := range events {
		if e, ok := e.(T); ok {
			of = append(of, e)
		}
	}
	return of
}

// lab is a fabric in a synctest bubble, with the speaker under test.
type lab struct {
	*node
	t      *testing.T
	fabric *fabric
}

func inLab(t *testing.T, f func(*testing.T, *lab)) {
	synctest.Test(t, func(t *testing.T) {
		l := &lab{t: t, fabric: &fabric{hosts: map[netip.Addr]*host{}}}
		l.node = l.speaker(Config{LSRID: self})
		f(t, l)
	})
}

func (l *lab) speaker(c Config) *node {
	n := run(l.t, l.fabric.open, slog.New(slog.DiscardHandler), synctest.Wait)
	n.configure(c)
	return n
}

func targets(addrs ...netip.Addr) (ts []Target) {
	for _, a := range addrs {
		ts = append(ts, Target{Address: a})
	}
	return ts
}

// script is a scripted peer on the fabric.
type script struct {
	*ldptest.Session
	t         *testing.T
	id        netip.Addr // its address
	forwarded bool       // its hellos have crossed a router
	lsrID     netip.Addr
	net       network
	init      ldpwire.Initialization
	hellos    chan ldpwire.Hello
	incoming  chan incoming
	quiet     func() // stops the hellos of keepHello
}

func (l *lab) script(id netip.Addr) *script {
	s := &script{t: l.t, id: id, lsrID: id, init: ldptest.Init(self), hellos: make(chan ldpwire.Hello, 4096), incoming: make(chan incoming, 64), quiet: func() {}}
	s.net, _ = l.fabric.open(id, networkEvents{
		hello: func(d datagram) {
			if pdu, _, err := ldpwire.DecodePDU(d.payload); err == nil && len(s.hellos) < cap(s.hellos) {
				s.hellos <- pdu.Messages[0].Body.(ldpwire.Hello)
			}
		},
		accepted: func(in incoming) { s.incoming <- in },
	})
	l.t.Cleanup(s.net.close)
	return s
}

var targetedHello = ldpwire.Hello{Targeted: true, RequestTargeted: true}

func (s *script) hello(h ldpwire.Hello) {
	d := datagram{ifIndex: 1, src: s.id, dst: allRouters, forwarded: s.forwarded}
	if h.Targeted {
		d.dst = self
	}
	enc := ldpwire.Encoder{Sender: ldpwire.Identifier{LSRID: s.lsrID}}
	must(s.t, enc.Add(ldpwire.Message{Body: h}))
	d.payload = enc.Take()
	must(s.t, s.net.sendHello(d))
}

func (s *script) keepHello(h ldpwire.Hello) {
	s.quiet()
	s.hello(h)
	ctx, cancel := context.WithCancel(s.t.Context())
	s.quiet = cancel
	go func() {
		for {
			select {
			case <-time.After(5 * time.Second):
				s.hello(h)
			case <-ctx.Done():
				return
			}
		}
	}()
}

func (s *script) ctx() context.Context {
	ctx, cancel := context.WithTimeout(s.t.Context(), 10*time.Minute)
	s.t.Cleanup(cancel)
	return ctx
}

func (s *script) active() bool { return s.id.Compare(self) > 0 }

func (s *script) connect() {
	s.t.Helper()
	var conn stream
	if s.active() {
		var err error
		conn, err = s.net.dial(s.t.Context(), self, "")
		must(s.t, err)
	} else {
		select {
		case conn = <-s.incoming:
		case <-s.ctx().Done():
			s.t.Fatal("the speaker did not connect")
		}
	}
	s.Session = ldptest.NewSession(conn, s.lsrID)
	s.t.Cleanup(s.Close)
}

func (s *script) establish() {
	s.t.Helper()
	s.connect()
	must(s.t, s.Establish(s.ctx(), s.init, s.active()))
}

// up brings a session up, and returns what the speaker opens it with, past its addresses.
func (s *script) up() []ldpwire.Body {
	s.t.Helper()
	synctest.Wait()
	s.keepHello(targetedHello)
	s.establish()
	said := s.exchange()
	if len(said) == 0 || said[0].Type() != ldpwire.TypeAddress {
		s.t.Fatalf("the session opened with %+v, not with addresses", said)
	}
	return said[1:]
}

// peer returns a scripted peer whose session is up, for which PW 1 is set and advertised.
func (l *lab) peer(id netip.Addr) *script {
	l.t.Helper()
	s := l.script(id)
	l.SetPW(key(id, 1), ethernet(1))
	equal(l.t, "first messages", s.up(), bodies(ldptest.PWMapping(1, 100_001, true)))
	return s
}

// exchange sends messages, and returns all that the speaker has said once it has handled them.
func (s *script) exchange(send ...ldpwire.Body) (said []ldpwire.Body) {
	s.t.Helper()
	synctest.Wait()
	if len(send) > 0 {
		must(s.t, s.Send(send...))
	}
	received, err := s.Sync(s.ctx())
	must(s.t, err)
	for _, m := range received {
		said = append(said, m.Body)
	}
	return said
}

func (s *script) expect(what string, want ...ldpwire.Body) {
	s.t.Helper()
	equal(s.t, what, s.exchange(), want)
}

// tell sends messages that must draw no answer.
func (s *script) tell(send ...ldpwire.Body) {
	s.t.Helper()
	equal(s.t, "answer", s.exchange(send...), nil)
}

// wantEnd checks that the speaker notifies code, and closes.
func (s *script) wantEnd(code ldpwire.StatusCode) {
	s.t.Helper()
	n, err := ldptest.Expect[ldpwire.Notification](s.ctx(), s.Session, nil)
	must(s.t, err)
	equal(s.t, "notification", n.Status.Code.String(), code.String())
	equal(s.t, "E bit", n.Status.Fatal, code.Fatal())
	if m, err := s.Next(s.ctx()); !errors.Is(err, io.EOF) {
		s.t.Fatalf("after %v came %+v, %v; want the end of the connection", code, m, err)
	}
}

func bodies(b ...ldpwire.Body) []ldpwire.Body { return b }

func label(l ldpwire.Label) *ldpwire.Label { return &l }

// pwid is the FEC of an Ethernet PW outside a mapping.
func pwid(id uint32, controlWord bool) []ldpwire.FECElement {
	return ldptest.FEC(ldpwire.PWID{ControlWord: controlWord, Type: ldpwire.PWTypeEthernet, ID: id})
}

// altered returns m with its FEC 128 element changed.
func altered(m ldpwire.LabelMapping, alter func(*ldpwire.PWID)) ldpwire.LabelMapping {
	e := m.FEC[0].(ldpwire.PWID)
	alter(&e)
	m.FEC = ldptest.FEC(e)
	return m
}
