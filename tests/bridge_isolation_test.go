package tests

import (
	"context"
	"net"
	"net/netip"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// pinCoreMAC has a PE's first core port answer to its interface's MAC on every target.
func pinCoreMAC(pe *lab.PE) *lab.CoreEnd {
	core := pe.Cores[0]
	pe.Config.Interface(core.Name).Set("ethernet/config/mac-address", core.MAC.String())
	return core
}

func TestCustomersDoNotReachThePEsStack(t *testing.T) {
	onEachTarget(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, h1, h2 := twoSites(l)
		core := pinCoreMAC(pe1)
		up(t, l)
		var socket net.PacketConn
		l.Check(pe1.Do(func() (err error) {
			socket, err = net.ListenPacket("udp4", ":7000")
			return err
		}))
		defer socket.Close()
		datagram := func(dst ether.MAC, from, to netip.Addr, text string) vnet.Frame {
			ip := &layers.IPv4{Version: 4, TTL: 255, Protocol: layers.IPProtocolUDP, SrcIP: from.AsSlice(), DstIP: to.AsSlice()}
			udp := &layers.UDP{SrcPort: 7000, DstPort: 7000}
			l.Check(udp.SetNetworkLayerForChecksum(ip))
			f := h1.Frame(dst)
			f.Type, f.Payload = etherTypeIPv4, serialize(t, ip, udp, gopacket.Payload(append([]byte(text), f.Payload...)))
			return f
		}

		// Each is just a customer's frame, and so is bridged to the other site.
		for _, dst := range []ether.MAC{h1.Peer.MAC, core.MAC, vnet.Broadcast} {
			h1.Expect(datagram(dst, core.Far.Addr, pe1.Loopback, "customer"), h2)
		}
		h1.Expect(datagram(vnet.Broadcast, netip.IPv4Unspecified(), netip.MustParseAddr("255.255.255.255"), "customer"), h2)
		h2.Expect(datagram(core.MAC, core.Far.Addr, pe1.Loopback, "customer"), h1)

		// The same from the core does arrive, bare or under explicit null, and only once.
		bare, null := datagram(core.MAC, core.Far.Addr, pe1.Loopback, "provider"), datagram(core.MAC, pe2.Loopback, pe1.Loopback, "labelled")
		null.Type, null.Payload = etherTypeMPLS, labelled(null.Payload, mpls.ExplicitNull)
		l.Check(socket.SetReadDeadline(time.Now().Add(l.Patience)))
		for _, tc := range []struct {
			frame vnet.Frame
			want  string
		}{{bare, "provider"}, {null, "labelled"}} {
			l.Check(core.Far.Send(tc.frame))
			got := make([]byte, len(tc.want))
			if _, _, err := socket.ReadFrom(got); err != nil || string(got) != tc.want {
				t.Fatalf("the PE's stack got %q, %v; want %q", got, err, tc.want)
			}
		}
	})
}

func TestPEAnswersNoCustomerARP(t *testing.T) {
	onEachTarget(t, func(t *testing.T, l *lab.Lab) {
		pe1, _, h1, h2 := twoSites(l)
		up(t, l)
		heard, flooded := l.Tap(h1.End), l.Tap(h2.End)
		l.Check(h1.Node.AddAddress(h1.End.Name, netip.MustParsePrefix("192.0.2.200/24")))
		ctx, cancel := context.WithTimeout(t.Context(), 500*time.Millisecond)
		defer cancel()
		if _, err := h1.Node.Ping(ctx, pe1.Loopback, 56); err == nil {
			t.Error("the PE answered a customer's ping")
		}
		l.AwaitFrame(flooded, func(f vnet.Frame) bool { return f.Type == uint16(layers.EthernetTypeARP) })
		if frames := heard.Frames(nil); frames != nil {
			t.Errorf("the PE sent its customer %v", frames)
		}
	})
}

func TestCustomerFramesAreNeverPWs(t *testing.T) {
	onEachTarget(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, blue1, blue2 := twoSites(l)
		l.Mesh("red", 200, pe1, pe2)
		red1 := l.Host("red1", pe1)
		red1.Join("red")
		l.Host("red2", pe2).Join("red")
		core := pinCoreMAC(pe1)
		up(t, l)

		inner := blue1.Frame(vnet.Broadcast)
		pw := vnet.Frame{Dst: core.MAC, Src: blue1.MAC, Type: etherTypeMPLS, Payload: labelled(inner.Bytes(), pe1.PW("red", pe2).PW.LocalLabel)}
		red := l.Tap(red1.End)
		blue1.Expect(pw, blue2)
		blue2.Expect(vnet.Frame{Dst: pw.Dst, Src: blue2.MAC, Type: pw.Type, Payload: pw.Payload}, blue1)
		if leaked := red.Frames(nil); leaked != nil {
			t.Fatalf("the other service got %v", leaked)
		}
		// From the core, that very frame is a PW's.
		l.Check(core.Far.Send(pw))
		l.AwaitFrame(red, inner.SamePayload)
	})
}
