package oam

import (
	"context"
	"log/slog"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/p4vpls/p4vpls/controller/internal/decide/transport"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/ldp"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/oam/echo"
	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/controller/ldpwire"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

var (
	ip = netip.MustParseAddr
	// The router under test is us. It has PWs to peer, and switches the LSP to far.
	us, peer, peerTransport, far = ip("192.0.2.1"), ip("192.0.2.2"), ip("192.0.2.22"), ip("192.0.2.3")
	ourLink, otherLink, nextHop  = ip("198.51.100.1"), ip("198.51.100.5"), ip("198.51.100.6")
	link                         = fib.CoreLinkID{Port: 1}
	onward                       = transport.Downstream{Hop: transport.Hop{Link: fib.CoreLinkID{Port: 2}, Addr: nextHop}, Label: 77, MTU: 1514}
)

// Our incoming labels.
const (
	toFar, overTwoPaths, unresolved, staticEnd mpls.Label = 150_000, 150_001, 150_002, 500
	withCW, ofFEC129, ofBGP                    mpls.Label = 100_000, 100_001, 170_000
	withoutCW                                  mpls.Label = 362_146
)

func host(addr netip.Addr) netip.Prefix { return netip.PrefixFrom(addr, 32) }

// rig is an agent with all around it.
type rig struct {
	*Agent
	mu                     sync.Mutex
	byUDP                  []datagram
	probes, frames, toHost [][]byte
	// farEnd, if set, is given what is sent into a tunnel.
	farEnd func(p fib.Probe, packet []byte)
}

func newRig(t *testing.T) *rig {
	r := &rig{}
	r.Agent = New(Options{
		Logger: slog.New(slog.DiscardHandler), Switch: r,
		ToHost:  func(_ fib.CoreLinkID, frame []byte) { r.note(&r.toHost, frame) },
		Consult: func(_ context.Context, look func(LSPs)) error { look(r); return nil },
	})
	r.socket = r
	r.Configure(Config{Enabled: true, Address: us, Loopbacks: []netip.Addr{us}, Links: map[fib.CoreLinkID][]netip.Addr{link: {ourLink}, {Port: 2}: {otherLink}}})
	pw := func(name string, in mpls.Label, cc ldpwire.CCTypes, fec PWFEC) *PW {
		return &PW{
			Service: name, Endpoint: "e", Peer: peer, FEC: fec, In: in, Out: in + 10, ControlWord: in.Payload().ControlWord, MTU: 1400, NextHop: 1,
			VCCV: ldpwire.VCCV{CC: cc, CV: ldpwire.CVLSPPing},
		}
	}
	r.Apply(map[fib.CircuitID]*PW{
		1: pw("cw", withCW, ldpwire.CCAssociatedChannel, PWFEC{LDP: ldp.FEC{PWID: 100}, Type: 5}),
		2: pw("bare", withoutCW, ldpwire.CCRouterAlert, PWFEC{LDP: ldp.FEC{PWID: 200}, Type: 5}),
		3: pw("129", ofFEC129, ldpwire.CCAssociatedChannel, PWFEC{Signalling: status.FEC129, Type: 5, LDP: ldp.FEC{AGI: ldp.AGI{7: 1}, SAII: ldp.AII{Valid: true, Value: 1}}}),
		4: pw("bgp", ofBGP, ldpwire.CCAssociatedChannel, PWFEC{Signalling: status.BGP, Local: Site{[8]byte{1}, 1}, Remote: Site{[8]byte{2}, 2}}),
	}, map[mpls.Label]*fib.LSP{mpls.ExplicitNull: {}, staticEnd: {}, toFar: {NextHop: 2}})
	go func() { _ = r.Run(t.Context()) }()
	return r
}

func (r *rig) note(list *[][]byte, b []byte) {
	r.mu.Lock()
	defer r.mu.Unlock()
	*list = append(*list, b)
}

func (r *rig) SendOnLink(_ fib.CoreLinkID, frame []byte) { r.note(&r.frames, frame) }

func (r *rig) SendProbe(p fib.Probe, packet []byte) {
	if r.note(&r.probes, packet); r.farEnd != nil {
		r.farEnd(p, packet)
	}
}

func (*rig) open() error { return nil }
func (*rig) close()      {}

func (r *rig) send(d datagram) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.byUDP = append(r.byUDP, d)
	return nil
}

func (*rig) Incoming(label mpls.Label) (transport.Incoming, bool) {
	lsp, ok := map[mpls.Label]transport.Incoming{
		toFar:        {FEC: host(far), Paths: []transport.Downstream{onward}},
		overTwoPaths: {FEC: host(peer), Paths: []transport.Downstream{onward, onward}},
		unresolved:   {},
	}[label]
	return lsp, ok
}

func (r *rig) LocalLabel(prefix netip.Prefix) (mpls.Label, bool) {
	label, ok := map[netip.Prefix]mpls.Label{host(r.config.Load().Address): mpls.ImplicitNull, host(far): toFar, host(peer): overTwoPaths}[prefix]
	return label, ok
}

func (*rig) PathsTo(netip.Addr) ([]transport.Downstream, status.Reason) { return nil, status.NoRoute }
func (*rig) FECTo(addr netip.Addr) netip.Prefix                         { return host(addr) }

func (*rig) TunnelPaths(to netip.Addr) []transport.Downstream {
	if to != peer {
		return nil
	}
	first, second := onward, onward
	first.NextHop, second.NextHop, second.Label, second.Hop.Link.Port = 11, 12, 78, 3
	return []transport.Downstream{first, second}
}

func (*rig) Aliases(addr netip.Addr) (lsrID, transportAddress netip.Addr) {
	if addr == peer || addr == peerTransport {
		return peer, peerTransport
	}
	return addr, addr
}

// receive punts a frame, and waits for all that follows from it.
func (r *rig) receive(frame []byte) {
	r.Receive(link, frame)
	synctest.Wait()
}

func (r *rig) sent() int { return len(r.byUDP) + len(r.probes) + len(r.frames) + len(r.toHost) }

// stack gives each label the TTL 1.
func stack(labels ...mpls.Label) (entries []mpls.Entry) {
	for _, l := range labels {
		entries = append(entries, mpls.Entry{Label: l, TTL: 1})
	}
	return entries
}

func frame(labels []mpls.Entry, payload ...[]byte) []byte {
	return frameOn(transport.Downstream{Label: mpls.ImplicitNull}, mpls.Entry{}, labels, slices.Concat(payload...))
}

var ach = []byte{achStart, 0, 0, channelIPv4}

func requestFor(fecs ...echo.FEC) echo.Message {
	return echo.Message{FECs: fecs, Header: echo.Header{Flags: echo.ValidateFECStack, Type: echo.Request, ReplyMode: echo.ReplyByUDP, Handle: 1, Sequence: 2, Sent: 3}}
}

func inUDP(m echo.Message) []byte {
	return datagram{src: netip.AddrPortFrom(peer, 4000), dst: netip.AddrPortFrom(loopback(0), echo.Port), ttl: 1, routerAlert: true, payload: m.Append(nil)}.append(nil)
}

// ask returns the one reply by UDP that a request draws.
func (r *rig) ask(t *testing.T, labels []mpls.Entry, m echo.Message) echo.Message {
	t.Helper()
	r.byUDP = nil
	if r.receive(frame(labels, inUDP(m))); len(r.byUDP) != 1 {
		t.Fatalf("%d replies, and the counters are %v", len(r.byUDP), r.Counters())
	}
	return decode(t, r.byUDP[0].payload)
}

func decode(t *testing.T, b []byte) echo.Message {
	t.Helper()
	m, err := echo.Decode(b)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func equal[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	options := cmp.Options{cmpopts.EquateComparable(netip.Addr{}, netip.AddrPort{}, verdict{}), cmpopts.EquateEmpty(), cmp.AllowUnexported(datagram{})}
	if diff := cmp.Diff(want, got, options); diff != "" {
		t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

func inRig(t *testing.T, test func(*testing.T, *rig)) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) { test(t, newRig(t)) })
}
