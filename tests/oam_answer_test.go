package tests

import (
	"bytes"
	"context"
	byteorder "encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"os/exec"
	"slices"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/mpls"
	"github.com/p4vpls/p4vpls/internal/testutils/samples"
)

const echoPort = 3503

func udpOf(ip []byte) *layers.UDP {
	udp, _ := gopacket.NewPacket(ip, layers.LayerTypeIPv4, gopacket.Default).Layer(layers.LayerTypeUDP).(*layers.UDP)
	return udp
}

// askEcho sends a request until its reply comes, and returns that from its IP header on.
func askEcho(l *lab.Lab, from *lab.CoreEnd, tap *vnet.Tap, request vnet.Frame, message []byte) (reply []byte) {
	const handle, received = 8, 24
	l.Eventually(func() error {
		replies := tap.Frames(func(f vnet.Frame) bool {
			udp := udpOf(f.Payload)
			return f.Type == etherTypeIPv4 && udp != nil && udp.SrcPort == echoPort && bytes.HasPrefix(udp.Payload[handle:], message[handle:received])
		})
		if len(replies) == 0 {
			l.Check(from.Send(request))
			return fmt.Errorf("no reply to %v", request)
		}
		reply = replies[0].Payload
		return nil
	})
	return reply
}

// The PE takes the place of the router that the capture's requests are for, after the penultimate hop.
func TestTheCapturedPingsAreAnswered(t *testing.T) {
	capture := samples.Capture(t, "lsp-ping.pcap")
	onEmbedded(t, func(t *testing.T, l *lab.Lab) {
		pe, far := l.PE("pe"), l.Router("far")
		link, core := l.Core(pe, far), pinCoreMAC(pe)
		pe.Config.Loopback(netip.MustParseAddr("12.1.1.1"))
		pe.Config.Route(netip.MustParsePrefix("12.4.4.4/32"), core.Far.Addr)
		l.Check(far.AddAddress("lo", netip.MustParsePrefix("12.4.4.4/32")))
		l.Start()
		tap, answered := l.Tap(link.B), 0
		var ours *layers.UDP
		for _, b := range capture {
			ip := b[4:] // after PPP's header
			if layers.PPPType(byteorder.BigEndian.Uint16(b[2:])) == layers.PPPTypeMPLSUnicast {
				ip = ip[mpls.EntryLength:]
			}
			switch theirs := udpOf(ip); {
			case theirs == nil:
			case theirs.DstPort == echoPort:
				ours = udpOf(askEcho(l, core.Far, tap, vnet.Frame{Dst: core.MAC, Src: core.Far.MAC, Type: etherTypeIPv4, Payload: ip}, theirs.Payload))
			default:
				const subcode, received = 7, 24
				want := slices.Concat(theirs.Payload[:received], ours.Payload[received:32])
				want[subcode] = 1 // as RFC 8029 has it; the router is older
				if answered++; !bytes.Equal(ours.Payload, want) || ours.DstPort != theirs.DstPort {
					t.Errorf("to port %d\ngot  %x\nwant %x", ours.DstPort, ours.Payload, want)
				}
			}
		}
		if answered != 5 {
			t.Errorf("the capture has %d replies", answered)
		}
	})
}

// Linux here has no MPLS, so the test is the ingress: it labels what traceroute sends, and copies the TTL.
func TestATransitPEIsNoSilentHop(t *testing.T) {
	onEmbedded(t, func(t *testing.T, l *lab.Lab) {
		near, p1, p2, far := l.Router("near"), l.PE("p1"), l.PE("p2"), l.Router("far")
		first := l.Core(p1, near)
		l.Core(p1, p2)
		l.Core(p2, far)
		core := pinCoreMAC(p1)
		p1.Config.TransitLSP("across", 1001, p1.Cores[1].Far.Addr, 1002)
		p2.Config.TransitLSP("across", 1002, p2.Cores[1].Far.Addr, mpls.ImplicitNull)
		for _, r := range []*lab.Router{near, far} {
			l.Check(r.AddRoute(netip.MustParsePrefix("198.51.100.0/24"), r.Cores[0].Far.Addr))
		}
		checkWithTshark := recordForTshark(t, l, first)
		l.Start()
		ingress := func(ip []byte) vnet.Frame {
			const ttl = 8
			return vnet.Frame{Dst: core.MAC, Src: core.Far.MAC, Type: etherTypeMPLS, Payload: append(mpls.AppendStack(nil, []mpls.Entry{{Label: 1001, TTL: ip[ttl]}}), ip...)}
		}

		// As an older router asks: with the deprecated mapping, for a reply with the router alert.
		message := slices.Concat([]byte{0, 1, 0, 0, 1, 3, 0, 0}, bytes.Repeat([]byte{7}, 24),
			[]byte{0, 1, 0, 12, 0, 14, 0, 5}, far.Loopback.AsSlice(), []byte{32, 0, 0, 0},
			[]byte{0, 2, 0, 16, 5, 220, 2, 2, 224, 0, 0, 2, 0, 0, 0, 0, 0, 0, 0, 0})
		ip := &layers.IPv4{Version: 4, TTL: 1, Protocol: layers.IPProtocolUDP, SrcIP: near.Loopback.AsSlice(), DstIP: net.IPv4(127, 0, 0, 1)}
		udp := &layers.UDP{SrcPort: echoPort, DstPort: echoPort}
		l.Check(udp.SetNetworkLayerForChecksum(ip))
		tap := l.Tap(first.B)
		awaitValue(l, "the return code", 8, func() byte {
			const code, handle = 6, 8
			message[handle]++
			return udpOf(askEcho(l, core.Far, tap, ingress(serialize(t, ip, udp, gopacket.Payload(message))), message)).Payload[code]
		})

		traceroute, target := needTool(t, "traceroute"), netip.MustParseAddr("203.0.113.9")
		labeller := l.Node("labeller")
		tunnel, err := l.Net.Connect(near.Node, "lsp", labeller, "lsp")
		l.Check(err)
		l.Check(tunnel.A.DisableOffloads())
		l.Check(near.AddAddress("lsp", netip.MustParsePrefix("203.0.113.1/30")))
		l.Check(labeller.AddAddress("lsp", netip.MustParsePrefix("203.0.113.2/30")))
		l.Check(near.AddRoute(netip.PrefixFrom(target, 32), netip.MustParseAddr("203.0.113.2")))
		l.Check(far.AddAddress("lo", netip.PrefixFrom(target, 32)))
		l.Check(near.AddRoute(netip.MustParsePrefix("0.0.0.0/0"), core.Addr))
		stop, err := tunnel.B.Receive(func(frame []byte) {
			if f := vnet.ParseFrame(frame); f.Type == etherTypeIPv4 {
				_ = core.Far.Send(ingress(f.Payload)) // traceroute shows a loss
			}
		})
		l.Check(err)
		defer stop()
		l.Eventually(func() error {
			var out bytes.Buffer
			l.Within(func(ctx context.Context) error {
				cmd := exec.CommandContext(ctx, traceroute, "-e", "-n", "-q1", "-m3", "-w1", "-s", near.Loopback.String(), target.String())
				cmd.Stdout, cmd.Stderr = &out, &out
				p, err := near.StartCommand(cmd)
				if err != nil {
					return err
				}
				return p.Wait()
			})
			return lacks(out.String(), `^ 1  198.51.100.1 <MPLS:L=1001,E=0,S=1,T=1> `, `^ 2  198.51.100.6 <MPLS:L=1002,E=0,S=1,T=1> `, `^ 3  203.0.113.9 `)
		})
		checkWithTshark("icmp.type == 11 && icmp.mpls.label == 1001 && icmp.ext.checksum.status == 1", "icmp.mpls.label == 1002",
			"mpls_echo.return_code == 8 && ip.opt.ra == 0 && mpls_echo.tlv.ds_map.mp_label == 1002 && mpls_echo.tlv.ilso_ipv4.label == 1001")
	})
}
