package oam

import (
	"net/netip"
	"slices"
	"testing"
	"testing/synctest"

	"github.com/p4vpls/p4vpls/controller/internal/protocol/oam/echo"
	"github.com/p4vpls/p4vpls/controller/ldpwire"
	"github.com/p4vpls/p4vpls/internal/mpls"
	"github.com/p4vpls/p4vpls/internal/testutils/samples"
)

func prefix(addr netip.Addr) echo.FEC { return echo.Prefix{Prefix: host(addr)} }

func fec128(sender, remote netip.Addr, id uint32) echo.FEC {
	return echo.FEC128{Sender: sender, Remote: remote, ID: id, Type: 5}
}

func TestReturnCodes(t *testing.T) {
	agi, one := ldpwire.AttachmentID{Type: 1, Value: "\x00\x00\x00\x00\x00\x00\x00\x01"}, ldpwire.AttachmentID{Type: 1, Value: "\x00\x00\x00\x01"}
	site := func(rd byte, sender, receiver uint16) echo.FEC {
		return echo.L2VPNEndpoint{RD: [8]byte{rd}, Sender: sender, Receiver: receiver, Encapsulation: 19}
	}
	type fecs = []echo.FEC
	ok, pw := verdict{echo.Egress, 1}, fec128(peer, us, 100)
	inRig(t, func(t *testing.T, r *rig) {
		for name, c := range map[string]struct {
			labels []mpls.Entry
			fecs   fecs
			want   verdict
		}{
			"implicit null":               {nil, fecs{prefix(us)}, ok},
			"explicit null":               {stack(0), fecs{prefix(us)}, ok},
			"forced explicit null":        {stack(0), fecs{prefix(us), echo.Nil{}}, verdict{echo.Egress, 2}},
			"static LSP":                  {stack(staticEnd), fecs{echo.Prefix{Prefix: host(ourLink), Generic: true}}, ok},
			"hidden FEC":                  {nil, fecs{echo.Nil{}}, ok},
			"popped too early":            {nil, fecs{prefix(far)}, verdict{echo.WrongLabel, 1}},
			"unknown prefix":              {nil, fecs{prefix(nextHop)}, verdict{echo.NoMapping, 1}},
			"RSVP":                        {nil, fecs{echo.Foreign{Type: 3}}, verdict{echo.NoMapping, 1}},
			"no FEC":                      {nil, nil, verdict{echo.Malformed, 0}},
			"transit":                     {stack(toFar), fecs{prefix(far)}, verdict{echo.LabelSwitched, 1}},
			"transit of another's PW":     {stack(toFar, withCW), fecs{pw}, verdict{echo.LabelSwitched, 2}},
			"transit of another FEC":      {stack(toFar), fecs{prefix(peer)}, verdict{echo.WrongLabel, 1}},
			"transit of an unknown FEC":   {stack(toFar, 99), fecs{prefix(nextHop), pw}, verdict{echo.NoMapping, 2}},
			"transit with no next hop":    {stack(unresolved), fecs{prefix(far)}, verdict{echo.NoMPLSForwarding, 1}},
			"unknown label":               {stack(99, 98), fecs{prefix(far)}, verdict{echo.NoLabelEntry, 2}},
			"unknown PW label":            {stack(0, 1, 99), fecs{pw}, verdict{echo.NoLabelEntry, 1}},
			"FEC 128":                     {stack(withCW), fecs{pw}, ok},
			"FEC 128 in its tunnel":       {stack(withCW), fecs{prefix(us), pw}, verdict{echo.Egress, 2}},
			"FEC 128, transport address":  {stack(0, withCW), fecs{fec128(peerTransport, us, 100)}, ok},
			"FEC 128, deprecated":         {stack(withCW), fecs{fec128(netip.Addr{}, us, 100)}, ok},
			"FEC 128, TTL expiry":         {stack(withoutCW), fecs{fec128(peer, us, 200)}, ok},
			"FEC 128 of another PW":       {stack(withoutCW), fecs{pw}, verdict{echo.WrongLabel, 1}},
			"FEC 128 with no label":       {nil, fecs{pw}, verdict{echo.WrongLabel, 1}},
			"FEC 128 from another PE":     {stack(withCW), fecs{fec128(far, us, 100)}, verdict{echo.NoMapping, 1}},
			"FEC 128 for another PE":      {stack(withCW), fecs{fec128(peer, far, 100)}, verdict{echo.NoMapping, 1}},
			"FEC 128 of another type":     {stack(withCW), fecs{echo.FEC128{Sender: peer, Remote: us, ID: 100, Type: 4}}, verdict{echo.NoMapping, 1}},
			"a prefix under a PW label":   {stack(withCW), fecs{prefix(us)}, verdict{echo.WrongLabel, 1}},
			"FEC 129":                     {stack(ofFEC129), fecs{echo.FEC129{Sender: peer, Remote: us, Type: 5, AGI: agi, TAII: one}}, ok},
			"FEC 129 as we advertised it": {stack(ofFEC129), fecs{echo.FEC129{Sender: peer, Remote: us, Type: 5, AGI: agi, SAII: one}}, ok},
			"FEC 129 of another VSI":      {stack(ofFEC129), fecs{echo.FEC129{Sender: peer, Remote: us, Type: 5, AGI: agi}}, verdict{echo.NoMapping, 1}},
			"BGP":                         {stack(ofBGP), fecs{site(1, 2, 1)}, ok},
			"BGP, with the sender's RD":   {stack(ofBGP), fecs{site(2, 2, 1)}, ok},
			"BGP, from another site":      {stack(ofBGP), fecs{site(1, 3, 1)}, verdict{echo.NoMapping, 1}},
			"BGP, under another label":    {stack(withCW), fecs{site(1, 2, 1)}, verdict{echo.WrongLabel, 1}},
		} {
			reply := r.ask(t, c.labels, requestFor(c.fecs...))
			equal(t, name, verdict{reply.Code, int(reply.Subcode)}, c.want)
		}
	})
}

func TestDownstreamMappings(t *testing.T) {
	inRig(t, func(t *testing.T, r *rig) {
		for _, detailed := range []bool{false, true} {
			ask := func(label mpls.Label, fec echo.FEC, change func(*echo.Mapping)) echo.Message {
				m := requestFor(fec)
				m.Mappings = []echo.Mapping{{
					Detailed: detailed, Interface: echo.Interface{Router: us, Address: ourLink},
					Multipath: echo.Multipath{Type: 2, Info: []byte{127, 0, 0, 1}}, Labels: []echo.DownstreamLabel{{Label: label}},
				}}
				change(&m.Mappings[0])
				return r.ask(t, slices.DeleteFunc(stack(label), func(e mpls.Entry) bool { return e.Label == mpls.ImplicitNull }), m)
			}
			asIs := func(*echo.Mapping) {}
			want := echo.Mapping{
				Detailed: detailed, MTU: 1500, Interface: echo.Interface{Router: nextHop, Address: nextHop},
				Labels: []echo.DownstreamLabel{{Label: 77, Protocol: echo.LDP}},
			}
			equal(t, "two paths", ask(overTwoPaths, prefix(peer), asIs).Mappings, []echo.Mapping{want, want})
			want.Multipath = echo.Multipath{Type: 2, Info: []byte{127, 0, 0, 1}}
			equal(t, "one path", ask(toFar, prefix(far), asIs).Mappings, []echo.Mapping{want})
			egress := ask(mpls.ImplicitNull, prefix(us), asIs)
			equal(t, "the egress's code", egress.Code, echo.Egress)
			equal(t, "the egress's mappings", egress.Mappings, nil)

			arrival := &echo.Arrival{Interface: echo.Interface{Router: us, Address: ourLink}, Labels: stack(toFar)}
			for name, c := range map[string]struct {
				change  func(*echo.Mapping)
				code    echo.ReturnCode
				arrival *echo.Arrival
			}{
				"another router": {func(m *echo.Mapping) { m.Router = far }, echo.MappingMismatch, arrival},
				"another link":   {func(m *echo.Mapping) { m.Address = otherLink }, echo.MappingMismatch, arrival},
				"another label":  {func(m *echo.Mapping) { m.Labels[0].Label++ }, echo.MappingMismatch, arrival},
				"no neighbour":   {func(m *echo.Mapping) { m.Interface = echo.Interface{Router: loopback(0)} }, echo.UpstreamUnknown, arrival},
				"all routers":    {func(m *echo.Mapping) { m.Interface, m.Labels[0].Label = echo.AllRouters, 99 }, echo.LabelSwitched, nil},
				"the I flag":     {func(m *echo.Mapping) { m.Flags = echo.WantArrival }, echo.LabelSwitched, arrival},
			} {
				reply := ask(toFar, prefix(far), c.change)
				equal(t, name, reply.Code, c.code)
				equal(t, name, reply.Arrival, c.arrival)
			}
		}
	})
}

func TestReplyModesAndOptions(t *testing.T) {
	inRig(t, func(t *testing.T, r *rig) {
		m := requestFor(prefix(us))
		m.ReplyMode, m.ReplyTOS, m.Pad = echo.ReplyWithRouterAlert, new(uint8(0x20)), []byte{echo.CopyPad, 9}
		equal(t, "the pad", r.ask(t, nil, m).Pad, m.Pad)
		d := r.byUDP[0]
		equal(t, "the datagram", d, datagram{netip.AddrPortFrom(us, 3503), netip.AddrPortFrom(peer, 4000), 0x20, 255, true, d.payload})

		m.Pad[0], m.NotUnderstood = echo.DropPad, []echo.TLV{{Type: 77, Value: []byte{1}}}
		reply := r.ask(t, nil, m)
		equal(t, "with an unknown TLV", reply, echo.Message{Header: reply.Header, Errored: m.NotUnderstood})
		equal(t, "its code", reply.Code, echo.TLVNotUnderstood)

		m = requestFor(fec128(peer, us, 100))
		m.ReplyMode = echo.ReplyByControlChannel
		equal(t, "a fault, by IP", r.ask(t, stack(withoutCW), m).Code, echo.WrongLabel)
		r.receive(frame(stack(withCW), ach, inUDP(m)))
		head := append(mpls.AppendStack(nil, []mpls.Entry{{Label: withCW + 10, TC: 6, TTL: 255}}), ach...)
		equal(t, "the reply's channel", r.probes[0][:len(head)], head)

		before := r.sent()
		m.ReplyMode = echo.DoNotReply
		r.receive(frame(stack(withCW), ach, inUDP(m)))
		m.ReplyMode, m.Flags = echo.ReplyByUDP, echo.OnlyIfTTLExpired
		r.receive(frame([]mpls.Entry{{Label: withCW, TTL: 2}}, ach, inUDP(m)))
		equal(t, "replies that were not asked for", r.sent()-before, 0)
		equal(t, "requests", r.Counters().RequestsReceived, 6)
	})
}

func TestTheTFlagSilencesOnlyALabelWithTimeToLive(t *testing.T) {
	inRig(t, func(t *testing.T, r *rig) {
		m := requestFor(prefix(us))
		m.Flags = echo.OnlyIfTTLExpired
		equal(t, "after the penultimate hop's pop", r.ask(t, nil, m).Code, echo.Egress)
		m.FECs[0] = fec128(peer, us, 200)
		equal(t, "beneath explicit null", r.ask(t, append([]mpls.Entry{{TTL: 254}}, stack(withoutCW)...), m).Code, echo.Egress)
	})
}

// The capture is of a router of 2004, from before the subcode had a use here.
func TestTheCapturedRequestsDrawTheRealRoutersReplies(t *testing.T) {
	capture := samples.Capture(t, "lsp-ping.pcap")
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		r.Configure(Config{Enabled: true, Address: ip("12.1.1.1")})
		const pppHeader, pppMPLS = 4, 0x0281
		replies := 0
		for _, b := range capture {
			payload := b[pppHeader:]
			if be.Uint16(b[2:]) == pppMPLS {
				payload = payload[mpls.EntryLength:] // as the penultimate hop does
			}
			p, _ := parsePacket(payload)
			switch theirs, _ := p.datagram(); {
			case theirs.dst.Port() == echo.Port:
				r.receive(frame(nil, payload))
			case theirs.src.Port() == echo.Port:
				ours := r.byUDP[replies]
				replies++
				got, want := decode(t, ours.payload), decode(t, theirs.payload)
				want.Subcode, want.Received = 1, got.Received
				equal(t, "the reply", got, want)
				equal(t, "its length and TOS", []int{len(ours.payload), int(ours.tos)}, []int{len(theirs.payload), int(theirs.tos)})
				equal(t, "its destination", ours.dst, theirs.dst)
			}
		}
		equal(t, "replies", []int{replies, len(r.byUDP)}, []int{5, 5})
	})
}
