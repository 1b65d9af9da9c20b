package tests

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/p4vpls/p4vpls/controller/ldpwire"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/oc"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/mpls"
	"github.com/p4vpls/p4vpls/internal/testutils/ldptest"
)

// greet has a router send targeted hellos to a PE.
func greet(l *lab.Lab, far *lab.Router, pe *lab.PE) *ldptest.Peer {
	peer, err := ldptest.Start(ldptest.Config{LSRID: far.Loopback, Remote: pe.Loopback, Within: far.Do})
	l.Check(err)
	l.Net.Defer(peer.Close)
	return peer
}

func converse(l *lab.Lab, peer *ldptest.Peer, pe *lab.PE) (s *ldptest.Session) {
	l.Within(func(ctx context.Context) (err error) {
		s, err = peer.Establish(ctx, ldptest.Init(pe.Loopback))
		return err
	})
	l.Net.Defer(s.Close)
	return s
}

func hear[T ldpwire.Body](l *lab.Lab, s *ldptest.Session, match func(T) bool) (m T) {
	l.Within(func(ctx context.Context) (err error) {
		m, err = ldptest.Expect(ctx, s, match)
		return err
	})
	return m
}

// The far end is scripted, so that the FECs are held to the RFCs and not to our own reading of them.
func TestEachFECSignalsAndWithdrawsMACs(t *testing.T) {
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		pe, far := l.PE("pe"), l.Router("far")
		link := l.Core(pe, far)
		core, h := pinCoreMAC(pe), l.Host("h", pe)
		id := func(value string) ldpwire.AttachmentID { return ldpwire.AttachmentID{Type: 1, Value: value} }
		generalized := func(agi string, saii, taii ldpwire.AttachmentID) ldpwire.FECElement {
			return ldpwire.GeneralizedPWID{Type: ldpwire.PWTypeEthernet, AGI: id("\x00\x0a\xfd\xe8\x00\x00\x00" + agi), SAII: saii, TAII: taii}
		}
		near, remote := id("\xc0\x00\x02\x01"), id("\xc0\x00\x02\x02")
		cases := []struct {
			service      string
			configure    func(oc.Endpoint)
			ours, theirs ldpwire.FECElement
		}{
			{"fec128", func(oc.Endpoint) {}, ldptest.PW(7)[0], ldptest.PW(7)[0]},
			{"null-aii", func(e oc.Endpoint) { e.FEC129("65000:1") }, generalized("\x01", id(""), id("")), generalized("\x01", id(""), id(""))},
			{"type1-aii", func(e oc.Endpoint) {
				e.FEC129("65000:2").Set("remote/fec129/config/saii", pe.Loopback).Set("remote/fec129/config/taii", far.Loopback)
			}, generalized("\x02", near, remote), generalized("\x02", remote, near)},
		}
		l.Start()
		peer := greet(l, far, pe)
		var s *ldptest.Session

		for i, c := range cases {
			tag, label := vnet.CTag(ether.VLANID(10+i)), mpls.Label(5000+i)
			pe.Config.VSI(c.service).AC(h.Port.VLAN(tag.VLAN))
			c.configure(pe.Config.VSI(c.service).PW(far.Loopback, 7).Set("remote/config/description", "to "+c.service))
			pe.Apply()
			if s == nil {
				s = converse(l, peer, pe)
				l.Check(s.Send(ldpwire.Address{Addresses: []netip.Addr{core.Far.Addr, far.Loopback}}))
			}

			ours := hear(l, s, func(m ldpwire.LabelMapping) bool { return m.FEC[0].FECType() != ldpwire.FECPrefix })
			theirs := ldpwire.LabelMapping{FEC: ldptest.FEC(c.theirs), Label: ldpwire.Label(label), PWStatus: new(ldpwire.PWStatus)}
			sent, parameters := ours.PWParameters, ldpwire.PWParameters{MTU: 1500, Description: "from " + c.service}
			if fec, ok := ours.FEC[0].(ldpwire.PWID); ok {
				fec.Parameters, sent = ldpwire.PWParameters{}, fec.Parameters
				ours.FEC[0], fec.Parameters = fec, parameters
				theirs.FEC[0] = fec
			} else {
				theirs.PWParameters = parameters
			}
			vccv := ldpwire.VCCV{CC: ldpwire.CCRouterAlert | ldpwire.CCTTLExpiry, CV: ldpwire.CVLSPPing}
			if ours.FEC[0] != c.ours || sent != (ldpwire.PWParameters{MTU: 1500, Description: "to " + c.service, VCCV: vccv}) {
				t.Fatalf("%s: the PE mapped %#v with %+v, want %#v", c.service, ours.FEC[0], sent, c.ours)
			}
			l.Check(s.Send(theirs))
			if pw := pe.AwaitPW(c.service, far).PW; pw.RemoteDescription != parameters.Description {
				t.Errorf("%s: the remote description is %q", c.service, pw.RemoteDescription)
			}

			out, f := l.Tap(link.B), h.Frame(vnet.Broadcast)
			l.Check(h.Send(f.Tagged(tag)))
			checkEncapsulation(t, l, out, f, false, label)
			for n := range 2 {
				in, f := l.Tap(h.End), vnet.NewFrame(vnet.Broadcast, nthStation(n))
				awaitValue(l, "the far station's place", far.Point(), func() string {
					l.Check(link.B.Send(overPW(f, core.MAC, mpls.Label(ours.Label))))
					return pe.Locate(c.service, f.Src)
				})
				if got := l.AwaitFrame(in, f.SamePayload); !slices.Equal(got.Tags, []vnet.Tag{tag}) {
					t.Errorf("%s: the host got %v", c.service, got)
				}
			}

			// A list takes what it names, and an empty one all but the sender's.
			ac := h.Port.VLAN(tag.VLAN).String()
			announce(l, h, h.MAC, pe, c.service, ac, tag)
			l.Check(s.Send(ldpwire.AddressWithdraw{FEC: ldptest.FEC(c.theirs), MACs: []ldpwire.MAC{ldpwire.MAC(nthStation(0))}}))
			pe.AwaitMAC(c.service, nthStation(0), "")
			pe.AwaitMAC(c.service, h.MAC, ac)
			l.Check(s.Send(ldpwire.AddressWithdraw{FEC: ldptest.FEC(c.theirs)}))
			pe.AwaitMAC(c.service, h.MAC, "")
			pe.AwaitMAC(c.service, nthStation(1), far.Point())

			announce(l, h, h.MAC, pe, c.service, ac, tag)
			h.Port.VLAN(tag.VLAN).Set("config/enabled", false)
			pe.Apply()
			if w := hear[ldpwire.AddressWithdraw](l, s, nil); w.FEC[0] != c.ours || !slices.Equal(w.MACs, []ldpwire.MAC{ldpwire.MAC(h.MAC)}) {
				t.Errorf("%s: the PE withdrew %+v", c.service, w)
			}
		}
	})
}

func TestTaggedPWs(t *testing.T) {
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, pe3, h1, h2, h3 := threeSites(l)
		tagged := func(service string, id uint32, requestedBy2 ether.VLANID) {
			pe1.Config.VSI(service).PW(pe2.Loopback, id).Tagged()
			if pw := pe2.Config.VSI(service).PW(pe1.Loopback, id).Tagged(); requestedBy2 != 0 {
				pw.Set("remote/config/requested-vlan", requestedBy2)
			}
		}
		tagged(blue, bluePW, 0) // whose PWs to pe3 stay raw
		tagged("kept", 1, 0)
		pe1.Config.VSI("kept").AC(h1.Port.Sub(10).Tags(10))
		pe2.Config.VSI("kept").AC(h2.Port.Sub(10).Tags(10))
		tagged("rewritten", 2, 21)
		pe1.Config.VSI("rewritten").AC(h1.Port.Sub(20).Tags(20))
		pe2.Config.VSI("rewritten").AC(h2.Port.Sub(21).Tags(21))
		tagged("stripped", 3, 0)
		pe1.Config.VSI("stripped").AC(h1.Port.VLAN(30))
		pe2.Config.VSI("stripped").AC(h2.Port.VLAN(31))
		up(t, l)
		to2, to3 := l.Tap(pe2.Cores[0].End), l.Tap(pe3.Cores[0].End)

		urgent := func(vlan ether.VLANID) vnet.Tag { return vnet.Tag{TPID: ether.TPID8100, PCP: 5, DEI: true, VLAN: vlan} }
		for _, c := range []struct {
			service       string
			in, wire, out ether.VLANID
		}{{"kept", 10, 10, 10}, {"rewritten", 20, 21, 21}, {"stripped", 30, 30, 31}} {
			f, inner := h1.Frame(vnet.Broadcast), vnet.CTag(7)
			h1.ExpectAs(f.Tagged(urgent(c.in), inner), arrivals{h2: f.Tagged(urgent(c.out), inner)})
			checkEncapsulation(t, l, to2, f.Tagged(urgent(c.wire), inner), false, pe2.PW(c.service, pe1).PW.LocalLabel)
		}
		if got := pe1.PW("rewritten", pe2).PW.RemoteRequestedVLAN; got != 21 {
			t.Errorf("pe1 shows the requested VLAN as %d, want 21", got)
		}

		// With no service tag, the tagged PW gets a null one and the raw PW none.
		for _, tags := range [][]vnet.Tag{nil, {urgent(7)}} {
			f, null := h1.Frame(vnet.Broadcast).Tagged(tags...), vnet.CTag(0)
			if tags != nil {
				null = urgent(0)
			}
			h1.Expect(f, h2, h3)
			checkEncapsulation(t, l, to2, f.Tagged(append([]vnet.Tag{null}, tags...)...), false, pe2.PW(blue, pe1).PW.LocalLabel)
			checkEncapsulation(t, l, to3, f, false, pe3.PW(blue, pe1).PW.LocalLabel)
		}
		broadcastsReachAll(l.Hosts)

		pe3.Config.VSI(blue).PW(pe1.Loopback, bluePW).Tagged()
		pe3.Apply()
		pe1.AwaitPW(blue, pe3, "TYPE_MISMATCH")
	})
}

func TestStaticPWOverStaticLSPs(t *testing.T) {
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		pe1, p, pe2 := l.PE("pe1"), l.PE("p"), l.PE("pe2")
		west, east := l.Core(pe1, p), l.Core(p, pe2)
		for _, pe := range l.PEs {
			pe.Config.MPLS().Delete("signaling-protocols")
		}
		pe1.Config.IngressLSP("east", pe2.Loopback, pe1.Cores[0].Far.Addr, 1001)
		p.Config.TransitLSP("east", 1001, pe2.Cores[0].Addr, 1002)
		pe2.Config.EgressLSP("east", 1002)
		pe2.Config.IngressLSP("west", pe1.Loopback, pe2.Cores[0].Far.Addr, 2001)
		p.Config.TransitLSP("west", 2001, pe1.Cores[0].Addr, mpls.ImplicitNull)
		pe1.Config.VSI(blue).ControlWord(true).PW(pe2.Loopback, 0).Static(101, 102)
		pe2.Config.VSI(blue).ControlWord(true).PW(pe1.Loopback, 0).Static(102, 101)
		h1, h2 := site(l, "h1", pe1), site(l, "h2", pe2)
		up(t, l)
		h1.Ping(h2)

		intoP, into2, backToP, into1 := l.Tap(west.B), l.Tap(east.B), l.Tap(east.A), l.Tap(west.A)
		f, reply := h1.Frame(h2.MAC), h2.Frame(h1.MAC)
		h1.Expect(f, h2)
		h2.Expect(reply, h1)
		checkEncapsulation(t, l, intoP, f, true, 1001, 102)
		checkEncapsulation(t, l, into2, f, true, 1002, 102)
		checkEncapsulation(t, l, backToP, reply, true, 2001, 101)
		checkEncapsulation(t, l, into1, reply, true, 101)
		if pw, peers := pe1.PW(blue, pe2).PW, lab.Ask(pe1, pe1.Client.LDPNeighbors); pw.Signalling != "STATIC" || len(peers) != 0 {
			t.Errorf("pe1 has %+v, and LDP peers %v", pw, peers)
		}
	})
}

func TestFlowLabelsAreNegotiatedInEachDirection(t *testing.T) {
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2 := l.PE("pe1"), l.PE("pe2")
		l.Core(pe1, pe2)
		hosts := [2]*lab.Host{l.Host("h1", pe1), l.Host("h2", pe2)}
		cases := []struct {
			modes       [2]string
			sends       [2]bool
			controlWord bool
		}{
			{[2]string{"BOTH", "BOTH"}, [2]bool{true, true}, true},
			{[2]string{"TRANSMIT", "BOTH"}, [2]bool{true, false}, false},
			{[2]string{"BOTH", "NONE"}, [2]bool{false, false}, true},
			{[2]string{"RECEIVE", "RECEIVE"}, [2]bool{false, false}, false},
		}
		for i, c := range cases {
			for end, h := range hosts {
				vsi := h.PE.Config.VSI(strings.Join(c.modes[:], "-")).ControlWord(c.controlWord)
				vsi.AC(h.Port.VLAN(ether.VLANID(i + 1)))
				vsi.PW(hosts[1-end].PE.Loopback, uint32(i+1)).Set("remote/config/flow-label", c.modes[end])
			}
		}
		up(t, l)

		for i, c := range cases {
			for end, h := range hosts {
				service, far := strings.Join(c.modes[:], "-"), hosts[1-end]
				name := fmt.Sprintf("%s from %s", service, h.PE)
				pw := h.PE.PW(service, far.PE).PW
				if pw.TxFlowLabel != c.sends[end] || pw.RxFlowLabel != c.sends[1-end] {
					t.Errorf("%s: the state is %+v", name, pw)
				}
				core, customer := l.Tap(far.PE.Cores[0].End), l.Tap(far.End)
				flowLabel := func(flow int) mpls.Label {
					f := vnet.NewFrame(vnet.Broadcast, nthStation(100*end+flow))
					l.Check(h.Send(f.Tagged(vnet.CTag(ether.VLANID(i + 1)))))
					if got := l.AwaitFrame(customer, f.SamePayload); got.Src != f.Src || len(got.Payload) != len(f.Payload) {
						t.Errorf("%s: %v arrived as %v", name, f, got)
					}
					if !c.sends[end] {
						checkEncapsulation(t, l, core, f, c.controlWord, pw.RemoteLabel)
						return 0
					}
					stack, _ := onTheWire(l, core, f)
					last := stack[len(stack)-1]
					checkEncapsulation(t, l, core, f, c.controlWord, pw.RemoteLabel, last.label)
					if last.label < mpls.MinLabel || last.ttl != 1 {
						t.Errorf("%s: the flow label is %v", name, last)
					}
					return last.label
				}
				if first, again, other := flowLabel(1), flowLabel(1), flowLabel(2); c.sends[end] && (again != first || other == first) {
					t.Errorf("%s: one flow has labels %d and %d, and another %d", name, first, again, other)
				}
			}
		}
	})
}
