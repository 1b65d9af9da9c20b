package bfd

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net/netip"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

// wire joins speakers in memory.
type wire struct {
	mu        sync.Mutex
	listeners map[netip.AddrPort]func(datagram)
	sockets   int
	cut       bool
	hops      int
	dialErr   error
}

func (w *wire) with(f func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	f()
}

type host struct {
	*wire
	addr netip.Addr
}

type closer func()

func (c closer) Close() error { c(); return nil }

func (h host) listen(port uint16, deliver func(datagram)) (io.Closer, error) {
	at := netip.AddrPortFrom(h.addr, port)
	h.with(func() { h.listeners[at] = deliver })
	return closer(func() { h.with(func() { delete(h.listeners, at) }) }), nil
}

type wireSender struct {
	host
	closer
	key Key
}

func (h host) dial(k Key) (s sender, err error) {
	h.with(func() {
		if err = h.dialErr; err == nil {
			h.sockets++
			s = wireSender{h, func() { h.with(func() { h.sockets-- }) }, k}
		}
	})
	return s, err
}

func (s wireSender) ifindex() int { return 1 }

func (s wireSender) send(b []byte) error {
	s.with(func() {
		if deliver := s.listeners[netip.AddrPortFrom(s.key.Peer, s.key.port())]; deliver != nil && !s.cut {
			deliver(datagram{payload: b, src: s.addr, dst: s.key.Peer, ifindex: 1, ttl: maxTTL - s.hops})
		}
	})
	return nil
}

var addrA, addrB = netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("192.0.2.2")

type pair struct {
	*wire
	a, b     *Speaker
	toA, toB Session
	stopB    func()
}

// inPair runs test with two speakers that have had a moment to meet.
func inPair(t *testing.T, iface string, w *wire, test func(*testing.T, pair)) {
	synctest.Test(t, func(t *testing.T) {
		w.listeners = map[netip.AddrPort]func(datagram){}
		start := func(local, peer netip.Addr) (*Speaker, Session, func()) {
			s := New(slog.New(slog.DiscardHandler))
			s.network = host{w, local}
			c := Session{Key: Key{Peer: peer, Local: local, Interface: iface}, DesiredMinTx: 100 * ms, RequiredMinRx: 100 * ms}
			s.SetSessions([]Session{c})
			ctx, cancel := context.WithCancel(t.Context())
			go s.Run(ctx) //nolint:errcheck // always nil
			return s, c, cancel
		}
		p := pair{wire: w}
		p.a, p.toB, _ = start(addrA, addrB)
		p.b, p.toA, p.stopB = start(addrB, addrA)
		pass(2 * time.Second)
		test(t, p)
	})
}

func pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

func wantEvent(t *testing.T, s *Speaker, verdict Verdict, flapped bool) {
	t.Helper()
	select {
	case batch := <-s.Events():
		if len(batch) != 1 || batch[0].Verdict != verdict || batch[0].Flapped != flapped {
			t.Fatalf("events %+v, want one with verdict %q and flapped %v", batch, verdict, flapped)
		}
	default:
		t.Fatalf("no event, want %q", verdict)
	}
}

func TestFailureAndRecovery(t *testing.T) {
	inPair(t, "eth0", &wire{}, func(t *testing.T, p pair) {
		wantEvent(t, p.a, Alive, false)
		p.with(func() { p.cut = true })
		pass(300 * ms)
		wantEvent(t, p.a, Failed, true)
		p.with(func() { p.cut = false })
		pass(2 * time.Second)
		wantEvent(t, p.a, Alive, false)
		wantEvent(t, p.b, Alive, true) // its reader slept through the failure
	})
}

func TestNewTimersKeepTheSessionUp(t *testing.T) {
	inPair(t, "eth0", &wire{}, func(t *testing.T, p pair) {
		for _, d := range []time.Duration{5 * time.Second, 10 * ms, 700 * ms} {
			p.toB.DesiredMinTx, p.toB.RequiredMinRx = d, d
			p.a.SetSessions([]Session{p.toB})
			pass(20 * time.Second)
			if got := p.b.Sessions()[0]; got.TxInterval != max(d, 100*ms) || got.DetectionTime != 3*max(d, 100*ms) {
				t.Errorf("at %v the peer sends every %v and detects in %v", d, got.TxInterval, got.DetectionTime)
			}
		}
		wantEvent(t, p.a, Alive, false)
		wantEvent(t, p.b, Alive, false)
	})
}

func TestRemovalIsNoFailureAndClosesSockets(t *testing.T) {
	inPair(t, "eth0", &wire{}, func(t *testing.T, p pair) {
		p.b.SetSessions(nil)
		pass(time.Minute)
		wantEvent(t, p.a, PeerAdminDown, false)
		p.a.SetSessions(nil)
		pass(minFarewell)
		if len(p.listeners)+p.sockets+len(p.a.Sessions()) != 0 {
			t.Errorf("%d listeners, %d sockets and sessions %v are left", len(p.listeners), p.sockets, p.a.Sessions())
		}
	})
}

func TestSessionReturnsDuringItsFarewell(t *testing.T) {
	inPair(t, "eth0", &wire{}, func(t *testing.T, p pair) {
		p.b.SetSessions(nil)
		pass(ms)
		p.b.SetSessions([]Session{p.toA})
		pass(time.Minute)
		wantEvent(t, p.a, Alive, false)
	})
}

func TestStopIsNoFailure(t *testing.T) {
	inPair(t, "", &wire{}, func(t *testing.T, p pair) {
		p.stopB()
		pass(time.Minute)
		wantEvent(t, p.a, PeerAdminDown, false)
	})
}

func TestOnlyMultihopCrossesARouter(t *testing.T) {
	inPair(t, "eth0", &wire{hops: 1}, func(t *testing.T, p pair) {
		if wantEvent(t, p.a, NeverUp, false); p.a.Counters().BadTTL == 0 {
			t.Error("no packet was counted")
		}
	})
	inPair(t, "", &wire{hops: 9}, func(t *testing.T, p pair) { wantEvent(t, p.a, Alive, false) })
}

func TestSocketIsTriedAgain(t *testing.T) {
	missing := errors.New("no such interface")
	inPair(t, "eth0", &wire{dialErr: missing}, func(t *testing.T, p pair) {
		if err := p.a.Sessions()[0].Err; !errors.Is(err, missing) {
			t.Errorf("Err = %v", err)
		}
		p.with(func() { p.dialErr = nil })
		pass(2 * time.Second)
		wantEvent(t, p.a, Alive, false)
	})
}

func TestForeignPacketsAreCountedAndIgnored(t *testing.T) {
	inPair(t, "eth0", &wire{}, func(t *testing.T, p pair) {
		down, unaddressed := fromPeer(Down, 0), fromPeer(Down, 0)
		unaddressed.yourDiscriminator = 0
		down.yourDiscriminator = p.a.Sessions()[0].LocalDiscriminator
		signed := append(down.append(nil), 1, 2)
		signed[1] |= byte(flagAuthentication)
		signed[3] += 2
		for _, d := range []datagram{
			{payload: unaddressed.append(nil), src: addrB.Next(), ifindex: 1},
			{payload: down.append(nil), src: addrB, ifindex: 2},
			{payload: signed, src: addrB, ifindex: 1},
			{payload: []byte("short"), src: addrB, ifindex: 1},
		} {
			d.dst, d.ttl = addrA, maxTTL
			p.a.deliver(singleHopPort, d)
		}
		pass(ms)
		wantEvent(t, p.a, Alive, false)
		if got, want := p.a.Counters(), (Counters{NoSession: 2, Authenticated: 1, Malformed: 1}); got != want {
			t.Errorf("counters %+v, want %+v", got, want)
		}
	})
}

func TestRefusedSessions(t *testing.T) {
	inPair(t, "eth0", &wire{}, func(t *testing.T, p pair) {
		list := []Session{
			p.toB,
			p.toB,
			{Key: Key{Peer: addrB}},
			{Key: Key{Peer: netip.IPv6Loopback(), Interface: "eth0"}},
			{Key: Key{Peer: addrB, Interface: "eth1"}, DesiredMinTx: time.Microsecond},
		}
		for peer := netip.MustParseAddr("198.18.0.1"); len(list) < MaxSessions+5; peer = peer.Next() {
			list = append(list, Session{Key: Key{Peer: peer, Interface: "eth0"}})
		}
		p.a.SetSessions(list)
		pass(ms)
		if n, refused := len(p.a.Sessions()), p.a.Counters().RefusedSessions; n != MaxSessions || refused != 5 {
			t.Errorf("%d sessions and %d refused, want %d and 5", n, refused, MaxSessions)
		}
	})
}

// lastEvent has a packet come from an address, and returns what the reader is told of it.
func (p pair) lastEvent(t *testing.T, from netip.Addr, sent packet) Event {
	t.Helper()
	sent.yourDiscriminator = p.a.Sessions()[0].LocalDiscriminator
	p.a.deliver(singleHopPort, datagram{payload: sent.append(nil), src: from, dst: addrA, ifindex: 1, ttl: maxTTL})
	synctest.Wait()
	select {
	case batch := <-p.a.Events():
		return batch[0]
	default:
		t.Fatalf("no event after %+v", sent)
		return Event{}
	}
}

func TestEventsFollowTheRemoteState(t *testing.T) {
	inPair(t, "eth0", &wire{cut: true}, func(t *testing.T, p pair) {
		for _, remote := range []State{Init, Up} {
			if e := p.lastEvent(t, addrB, fromPeer(remote, 0)); e.State != Up || e.RemoteState != remote {
				t.Errorf("the peer is %v, and the event has %v and %v", remote, e.State, e.RemoteState)
			}
		}
		if e := p.lastEvent(t, addrB, fromPeer(Up, flagDemand)); !e.RemoteDemand {
			t.Error("the event lacks Demand mode")
		}
	})
}

func TestPeerMayChangeItsSourceAddress(t *testing.T) {
	inPair(t, "eth0", &wire{cut: true}, func(t *testing.T, p pair) {
		if e := p.lastEvent(t, addrB.Next(), fromPeer(Init, 0)); e.State != Up || e.Peer != addrB {
			t.Errorf("the session is %v with %v", e.State, e.Peer)
		}
	})
}

func TestFarewellLastsThePeersDetectionTime(t *testing.T) {
	inPair(t, "eth0", &wire{}, func(t *testing.T, p pair) {
		p.toA.DesiredMinTx = 10 * time.Second
		p.b.SetSessions([]Session{p.toA})
		pass(time.Minute)
		p.with(func() { p.cut = true })
		p.b.SetSessions(nil)
		pass(5 * time.Second)
		p.with(func() { p.cut = false })
		pass(time.Minute)
		wantEvent(t, p.a, PeerAdminDown, false)
	})
}
