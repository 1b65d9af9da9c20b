package oam

import (
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/oam/echo"
	"github.com/p4vpls/p4vpls/controller/ldpwire"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/mpls"
	"github.com/p4vpls/p4vpls/internal/probe"
)

// answerWith has the far end of the tunnel reply by IP, unless it leaves the code zero.
func (r *rig) answerWith(t *testing.T, answer func(p fib.Probe, length int, request echo.Message, reply *echo.Message)) {
	r.farEnd = func(p fib.Probe, sent []byte) {
		payload := sent
		if p.Labelled {
			in, _ := parseFrame(slices.Concat(frame(stack(0))[:ether.HeaderLength], sent))
			_, payload = splitACH(in.payload)
		}
		packet, _ := parsePacket(payload)
		d, _ := packet.datagram()
		request := decode(t, d.payload)
		reply := echo.Message{Header: echo.Header{Type: echo.Reply, Handle: request.Handle, Sequence: request.Sequence}}
		if answer(p, len(sent), request, &reply); reply.Code != 0 {
			r.onUDP(peer, reply.Append(nil))
		}
	}
}

func (r *rig) probe(t *testing.T, request probe.Request) *probe.Report {
	t.Helper()
	report := &probe.Report{Request: request.WithDefaults()}
	if err := r.Probe(t.Context(), report.Request, func(result probe.Result) error { report.Add(result); return nil }); err != nil {
		t.Fatal(err)
	}
	return report
}

func outcomes(s *probe.Summary) (all []probe.Outcome) {
	for _, p := range s.Probes {
		all = append(all, p.Outcome)
	}
	return all
}

func TestEachPathIsProbedAndOnlyItsOwnRepliesCount(t *testing.T) {
	inRig(t, func(t *testing.T, r *rig) {
		r.answerWith(t, func(p fib.Probe, _ int, request echo.Message, reply *echo.Message) {
			switch reply.Code = echo.Egress; {
			case p.NextHop == 11:
			case request.Sequence == 1:
				reply.Handle++
			case request.Sequence == 2:
				reply.Sequence--
			default:
				reply.Code = echo.NoMapping
			}
		})
		equal(t, "the first path", r.probe(t, probe.Request{Peer: peer}).Close(), true)
		report := r.probe(t, probe.Request{Service: "cw", Count: 3, AllPaths: true})
		equal(t, "both", report.Close(), false)
		equal(t, "the second's labels", report.Paths[1].Labels, []mpls.Label{78, withCW + 10})
		equal(t, "its outcomes", outcomes(report.Paths[1]), []probe.Outcome{probe.Lost, probe.Lost, probe.Refused})
	})
}

func TestALongPingFollowsItsPW(t *testing.T) {
	inRig(t, func(t *testing.T, r *rig) {
		w := *r.table.byCircuit[1]
		r.answerWith(t, func(_ fib.Probe, _ int, request echo.Message, reply *echo.Message) {
			reply.Code = echo.Egress
			w.Out = map[uint32]mpls.Label{1: 500}[request.Sequence]
			r.Apply(map[fib.CircuitID]*PW{1: new(w)}, nil)
		})
		paths := r.probe(t, probe.Request{Service: "cw", Count: 3}).Paths
		equal(t, "the new label", paths[1].Labels, []mpls.Label{77, 500})
		equal(t, "its outcomes", outcomes(paths[1]), []probe.Outcome{probe.Answered, probe.Unavailable})
		equal(t, "sent", r.sent(), 2)
	})
}

func TestAProbeIsAsLongAsACustomersFrame(t *testing.T) {
	inRig(t, func(t *testing.T, r *rig) {
		var length int
		r.answerWith(t, func(_ fib.Probe, n int, _ echo.Message, reply *echo.Message) { length, reply.Code = n, echo.Egress })
		for service, overhead := range map[string]int{"": 0, "cw": 4 + 4 + 14, "bare": 4 + 14} {
			for size := 84; size < 104; size++ {
				result := r.probe(t, probe.Request{Service: service, Peer: peer, Count: 1, Size: size}).Paths[0].Probes[0]
				equal(t, fmt.Sprint(service, " of ", size), []int{length, result.Size}, []int{size + overhead, size})
			}
			largest := 1500 - 4 - overhead
			for size, want := range map[int]probe.Outcome{largest: probe.Answered, largest + 1: probe.TooBig} {
				equal(t, service, outcomes(r.probe(t, probe.Request{Service: service, Peer: peer, Count: 1, Size: size}).Paths[0])[0], want)
			}
		}
	})
}

func TestAProbeThatTheSwitchWouldDropIsNotLost(t *testing.T) {
	inRig(t, func(t *testing.T, r *rig) {
		r.opts.MaxPacket = 1000
		r.answerWith(t, func(_ fib.Probe, _ int, _ echo.Message, reply *echo.Message) { reply.Code = echo.Egress })
		for size, want := range map[int]probe.Outcome{1000: probe.Answered, 1001: probe.Unavailable} {
			equal(t, fmt.Sprint(size), outcomes(r.probe(t, probe.Request{Peer: peer, Count: 1, Size: size}).Paths[0])[0], want)
		}
	})
}

func TestASweepFindsTheMTU(t *testing.T) {
	inRig(t, func(t *testing.T, r *rig) {
		for room, want := range map[int]int{0: 0, 200: 178, 1421: 1399, 1422: 1400, 1495: 1473, 9000: 1474} {
			r.answerWith(t, func(_ fib.Probe, length int, request echo.Message, reply *echo.Message) {
				if length <= room && request.Sequence != 3 { // one is lost by chance
					reply.Code = echo.Egress
				}
			})
			s := r.probe(t, probe.Request{Mode: probe.Sweep, Service: "cw"}).Paths[0]
			if s.MTU != want || s.OK != (want >= 1400) || s.Probed > 26 {
				t.Errorf("with room for %d: MTU %d, OK %v, after %d probes; want %d", room, s.MTU, s.OK, s.Probed, want)
			}
		}
	})
}

func TestATraceroutePassesOldAndSilentRouters(t *testing.T) {
	inRig(t, func(t *testing.T, r *rig) {
		var asked []string
		r.answerWith(t, func(p fib.Probe, _ int, request echo.Message, reply *echo.Message) {
			m := request.Mappings[0]
			asked = append(asked, fmt.Sprint(p.TTL, " ", m.Router, " ", m.Detailed, " ", request.Flags))
			switch {
			case p.TTL == 2 && m.Detailed:
				reply.Code = echo.TLVNotUnderstood
			case p.TTL <= 2:
				reply.Code, reply.Mappings = echo.LabelSwitched, []echo.Mapping{{Detailed: m.Detailed, Interface: echo.Interface{Router: far}}}
			case p.TTL == 4:
				reply.Code = echo.Egress
			}
		})
		report := r.probe(t, probe.Request{Mode: probe.Traceroute, Peer: peer})
		equal(t, "reached", report.Close(), true)
		equal(t, "the hops", outcomes(report.Paths[0]), []probe.Outcome{probe.Switched, probe.Switched, probe.Lost, probe.Answered})
		equal(t, "the mappings and flags", asked, []string{"1 198.51.100.6 true 1", "2 192.0.2.3 true 1", "2 192.0.2.3 false 1", "3 192.0.2.3 false 1", "4 224.0.0.2 false 0"})

		r.farEnd = nil
		equal(t, "hops into silence", r.probe(t, probe.Request{Mode: probe.Traceroute, Peer: peer}).Paths[0].Probed, silentHops)
		equal(t, "the same, with a last hop", r.probe(t, probe.Request{Mode: probe.Traceroute, Peer: peer, MaxTTL: 6}).Paths[0].Probed, 6)
	})
}

func TestControlChannels(t *testing.T) {
	for cc, want := range map[ldpwire.CCTypes][]mpls.Entry{
		ldpwire.CCAssociatedChannel: {{Label: 20, TTL: 255}, {Label: 19, TTL: 1}},
		ldpwire.CCRouterAlert:       {{Label: 1, TTL: 255}, {Label: 20, TTL: 255}, {Label: 19, TTL: 1}},
		ldpwire.CCTTLExpiry:         {{Label: 20, TTL: 1}, {Label: 19, TTL: 1}},
	} {
		w := PW{Out: 20, ControlWord: true, FlowLabel: true, VCCV: ldpwire.VCCV{CC: cc}}
		got := w.wrap(vccv{channel: channelIPv4, label: mpls.Entry{TTL: 255}, flow: 3}, nil)
		equal(t, channelNames[cc], got, append(mpls.AppendStack(nil, want), ach...))
	}
}

func TestNothingIsSentWhereItMightReachACustomer(t *testing.T) {
	inRig(t, func(t *testing.T, r *rig) {
		offered := ldpwire.VCCV{CC: ldpwire.CCRouterAlert, CV: ldpwire.CVLSPPing}
		r.Apply(map[fib.CircuitID]*PW{
			5: {Service: "odd", Endpoint: "no VCCV", Peer: peer, Out: 20},
			6: {Service: "odd", Endpoint: "no label", Peer: peer, VCCV: offered},
			7: {Service: "odd", Endpoint: "no tunnel", Peer: far, Out: 20, VCCV: offered},
		}, nil)
		paths := r.probe(t, probe.Request{Service: "odd"}).Paths
		for _, s := range paths {
			equal(t, s.Endpoint, outcomes(s), []probe.Outcome{probe.Unavailable})
		}
		equal(t, "PWs, and what was sent", []int{len(paths), r.sent()}, []int{3, 0})
		if err := r.Probe(t.Context(), probe.Request{Service: "cw", Peer: far}, nil); !errors.Is(err, ErrNoPW) {
			t.Errorf("a PW that is not there: %v", err)
		}
	})
}
