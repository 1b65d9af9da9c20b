package oam

import (
	"net/netip"
	"testing"
	"testing/synctest"

	"golang.org/x/net/icmp"

	"github.com/p4vpls/p4vpls/controller/internal/decide/transport"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/oam/echo"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

func udpTo(dst netip.Addr, port uint16, payload []byte) []byte {
	return datagram{src: netip.AddrPortFrom(peer, 4000), dst: netip.AddrPortFrom(dst, port), ttl: 1, payload: payload}.append(nil)
}

func inGRE(from netip.Addr, labelled []byte) []byte {
	return frame(nil, packet{src: from, dst: us, protocol: protocolGRE, payload: append([]byte{0, 0}, labelled[ether.MACsLength:]...)}.append(nil))
}

var pingOfPW = inUDP(requestFor(fec128(peer, us, 200)))

func TestWhatDrawsNoAnswer(t *testing.T) {
	live := mpls.Entry{Label: withoutCW, TTL: 255}
	fromLoopback := datagram{src: netip.MustParseAddrPort("127.0.0.1:9339"), dst: netip.MustParseAddrPort("127.0.0.1:3503"), payload: new(requestFor(prefix(us))).Append(nil)}
	corrupt := inUDP(requestFor(prefix(us)))
	corrupt[len(corrupt)-1]++
	inRig(t, func(t *testing.T, r *rig) {
		for name, c := range map[string]struct {
			frame []byte
			drop  string
		}{
			"a customer's frame that reads as a ping": {frame(append(stack(0), live), pingOfPW), "ttl_expired"},
			"the same after a control word":           {frame(stack(withCW), make([]byte, 4), pingOfPW), "ttl_expired"},
			"the same as an associated channel":       {frame([]mpls.Entry{{Label: 1, TTL: 9}, live}, ach, pingOfPW), "malformed"},
			"an expired frame of another's PW":        {frame(stack(toFar, 99), make([]byte, 64)), "ttl_expired"},
			"expired BFD of another's PW":             {frame(stack(toFar, withCW), []byte{achStart, 0, 0, channelBFD}, make([]byte, 24)), "ttl_expired"},
			"the same in IP":                          {frame(stack(toFar, 1, withoutCW), udpTo(loopback(0), bfdPort, nil)), "ttl_expired"},
			"an expired ICMP error":                   {frame(stack(toFar), packet{src: peer, dst: far, protocol: protocolICMP, payload: []byte{11}}.append(nil)), "ttl_expired"},
			"an unknown label":                        {frame(stack(99), udpTo(far, 33434, nil)), "ttl_expired"},
			"BFD where none runs":                     {frame(stack(withCW), []byte{achStart, 0, 0, channelBFD}, make([]byte, 24)), "unexpected"},
			"another service on 127/8":                {frame(nil, udpTo(loopback(0), 9339, nil)), "malformed"},
			"a reply to our own loopback":             {frame(nil, fromLoopback.append(nil)), "malformed"},
			"a bad checksum":                          {frame(nil, corrupt), "malformed"},
			"no echo header":                          {frame(nil, udpTo(loopback(0), echo.Port, []byte{0, 1})), "malformed"},
			"another peer's label in GRE":             {inGRE(far, frame(stack(withoutCW), pingOfPW)), "wrong_peer"},
			"a transit label in GRE":                  {inGRE(peer, frame(stack(toFar), udpTo(far, 33434, nil))), "wrong_peer"},
		} {
			before := r.Counters().Dropped[c.drop]
			if r.receive(c.frame); r.sent() > 0 || r.Counters().Dropped[c.drop] != before+1 {
				t.Fatalf("%s: %d sent, and the drops are %v; want one more of %s", name, r.sent(), r.Counters().Dropped, c.drop)
			}
		}
		r.Configure(Config{Address: us})
		r.receive(frame(stack(withoutCW), pingOfPW))
		equal(t, "when off", []int{r.sent(), int(r.Counters().Dropped["off"])}, []int{0, 1})
	})
}

func TestPingsInIPTunnels(t *testing.T) {
	inRig(t, func(t *testing.T, r *rig) {
		labelled := frame(stack(1, withoutCW), pingOfPW)
		r.receive(inGRE(peer, labelled))
		r.receive(frame(nil, udpTo(us, mplsInUDPPort, labelled[ether.HeaderLength:])))
		equal(t, "codes", []echo.ReturnCode{decode(t, r.byUDP[0].payload).Code, decode(t, r.byUDP[1].payload).Code}, []echo.ReturnCode{3, 3})
	})
}

func TestTimeExceededGoesOnAlongTheLSP(t *testing.T) {
	inRig(t, func(t *testing.T, r *rig) {
		expired := udpTo(far, 33434, make([]byte, 200))
		in := frame([]mpls.Entry{{Label: toFar, TC: 2, TTL: 1}, {Label: 22, TTL: 9}}, expired)
		r.receive(in)
		out, _ := parseFrame(r.frames[0])
		equal(t, "its labels", out.stack, []mpls.Entry{{Label: 77, TC: 2, TTL: 255}, {Label: 22, TTL: 255}})
		p, _ := parsePacket(out.payload)
		equal(t, "its addresses", []netip.Addr{p.src, p.dst}, []netip.Addr{ourLink, peer})
		m, err := icmp.ParseMessage(protocolICMP, p.payload)
		if err != nil {
			t.Fatal(err)
		}
		equal[icmp.MessageBody](t, "its body", m.Body, &icmp.TimeExceeded{Data: expired[:128], Extensions: []icmp.Extension{
			&icmp.MPLSLabelStack{Class: 1, Type: 1, Labels: []icmp.MPLSLabel{{Label: int(toFar), TC: 2, TTL: 1}, {Label: 22, S: true, TTL: 9}}},
		}})
		equal(t, "the count", r.Expired(), fib.Count{Packets: 1, Octets: uint64(len(in))})
	})
}

func TestAPacketWhoseLSPEndsHereIsTheHosts(t *testing.T) {
	inRig(t, func(t *testing.T, r *rig) {
		packet := udpTo(us, 646, nil)
		r.receive(frame(stack(0), packet))
		equal(t, "to the host", r.toHost, [][]byte{frame(nil, packet)})
	})
}

func TestAReplyUnderARouterAlertIsSentOn(t *testing.T) {
	inRig(t, func(t *testing.T, r *rig) {
		alert := []mpls.Entry{{Label: mpls.RouterAlert, TC: 6, TTL: 9}, {Label: toFar, TC: 6, TTL: 255}}
		reply := datagram{src: netip.AddrPortFrom(peer, echo.Port), dst: netip.AddrPortFrom(far, echo.Port), ttl: 255, routerAlert: true}.append(nil)
		r.receive(frame(alert, reply))
		r.receive(frame(alert, udpTo(far, 33434, nil)))
		equal(t, "the frames", r.frames, [][]byte{frame([]mpls.Entry{{Label: mpls.RouterAlert, TC: 6, TTL: 8}, {Label: 77, TC: 6, TTL: 8}}, reply)})

		in, _ := parseFrame(frame(alert, reply))
		equal(t, "from the penultimate hop", alertedFrame(transport.Downstream{Label: mpls.ImplicitNull}, in, 1), frame(nil, reply))
	})
}

func TestTheQueueIsBounded(t *testing.T) {
	inRig(t, func(t *testing.T, r *rig) {
		release := make(chan struct{})
		r.farEnd = func(fib.Probe, []byte) { <-release }
		m := requestFor(fec128(peer, us, 100))
		m.ReplyMode = echo.ReplyByControlChannel
		for range queueLength + 3 {
			r.receive(frame(stack(withCW), ach, inUDP(m)))
		}
		close(release)
		synctest.Wait()
		equal(t, "answered and dropped", []uint64{r.Counters().RepliesSent, r.Counters().Dropped["queue_full"]}, []uint64{queueLength + 1, 2})
	})
}

// The message comes apart from the frame, since a fuzzer would seldom get its checksum right.
func FuzzReceive(f *testing.F) {
	m := requestFor(prefix(far), fec128(peer, us, 100))
	m.Mappings = []echo.Mapping{mappingOf(onward, true)}
	for _, head := range [][]byte{frame(nil), frame(stack(toFar)), frame(stack(0, withCW), ach), inGRE(peer, frame(stack(1, withoutCW), pingOfPW))} {
		f.Add(head, m.Append(nil))
	}
	f.Fuzz(func(t *testing.T, head, message []byte) {
		synctest.Test(t, func(t *testing.T) {
			r := newRig(t)
			r.receive(head)
			r.receive(append(head[:len(head):len(head)], udpTo(loopback(0), echo.Port, message)...))
			for _, d := range r.byUDP {
				equal(t, "the type", decode(t, d.payload).Type, echo.Reply)
			}
		})
	})
}
