package tests

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/p4vpls/p4vpls/controller/ldpwire"
	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
)

// ldpSegment decodes a frame of an LDP session. Both are nil for any other.
func ldpSegment(f vnet.Frame) (*layers.IPv4, *layers.TCP) {
	p := gopacket.NewPacket(f.Bytes(), layers.LayerTypeEthernet, gopacket.Default)
	tcp, ok := p.Layer(layers.LayerTypeTCP).(*layers.TCP)
	if !ok || tcp.SrcPort != ldpwire.Port && tcp.DstPort != ldpwire.Port {
		return nil, nil
	}
	return p.Layer(layers.LayerTypeIPv4).(*layers.IPv4), tcp
}

func carriesLDP(f vnet.Frame) bool {
	_, tcp := ldpSegment(f)
	return tcp != nil && len(tcp.Payload) > 0
}

func hasMD5Option(tcp *layers.TCP) bool {
	const kind = 19 // RFC 2385
	return slices.ContainsFunc(tcp.Options, func(o layers.TCPOption) bool { return o.OptionType == kind })
}

// tcpCounter reads one of the TcpExt counters of a PE's kernel.
func tcpCounter(l *lab.Lab, pe *lab.PE, name string) string {
	text, err := os.ReadFile(fmt.Sprintf("/proc/%d/net/netstat", pe.Controller.PID()))
	l.Check(err)
	lines := strings.Split(string(text), "\n")
	return strings.Fields(lines[1])[slices.Index(strings.Fields(lines[0]), name)]
}

func TestLDPSessionsAreSignedWithMD5(t *testing.T) {
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, pe3, _, _, _ := threeSites(l)
		pe1.Config.LDP().At("global").MD5("everyone")
		pe2.Config.LDP().At("global").MD5("everyone")
		pe1.Config.LDPNeighbor(pe3.Loopback).MD5("one and three")
		pe3.Config.LDPNeighbor(pe1.Loopback).MD5("one and three")
		pe2.Config.LDPNeighbor(pe3.Loopback).Set("authentication/config/enable", false)
		sessions := []struct {
			pe, peer *lab.PE
			tap      *vnet.Tap
			signed   bool
		}{
			{pe1, pe2, l.Tap(pe2.Cores[0].End), true},
			{pe1, pe3, l.Tap(pe3.Cores[0].End), true},
			{pe2, pe3, l.Tap(pe3.Cores[1].End), false},
		}
		up(t, l)
		broadcastsReachAll(l.Hosts)
		for _, s := range sessions {
			_, tcp := ldpSegment(l.AwaitFrame(s.tap, carriesLDP))
			signed := hasMD5Option(tcp)
			if shown := s.pe.Session(s.peer).MD5; signed != s.signed || shown != s.signed {
				t.Errorf("%s to %s: signed is %t on the wire and %t in the state", s.pe, s.peer, signed, shown)
			}
		}

		pe1.Config.LDPNeighbor(pe3.Loopback).MD5("mistyped")
		pe1.Apply()
		awaitValue(l, "pe1 has refused a signature", true, func() bool { return tcpCounter(l, pe1, "TCPMD5Failure") != "0" })
		pe1.AwaitPW(blue, pe3, "NO_SESSION")
		if n := pe1.Session(pe2); !n.Up() || n.Counters.Sessions != 1 {
			t.Errorf("the session with another key was disturbed: %+v", n)
		}
		pe3.Config.LDPNeighbor(pe1.Loopback).MD5("mistyped")
		pe3.Apply()
		l.AwaitPWs()
	})
}

func TestGTSMRefusesSegmentsFromAfar(t *testing.T) {
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		pe, strict, lax := l.PE("pe"), l.PE("strict"), l.PE("lax")
		link := l.Core(pe, strict)
		l.Core(pe, lax)
		lax.Config.LDP().Set("global/config/gtsm", false)
		tap := l.Tap(link.A)
		l.Start()
		if with, without := pe.AwaitSession(strict), pe.AwaitSession(lax); !with.GTSM || without.GTSM {
			t.Fatalf("GTSM is %t with a peer that offers it, and %t with one that does not", with.GTSM, without.GTSM)
		}

		f := l.AwaitFrame(tap, carriesLDP)
		ip, _ := ldpSegment(f)
		if ip.TTL != 255 {
			t.Errorf("a segment has TTL %d", ip.TTL)
		}
		ip.TTL = 254
		f.Payload = serialize(t, ip, gopacket.Payload(ip.Payload))
		l.Check(link.B.Send(f))
		awaitValue(l, "segments dropped for their TTL", "1", func() string { return tcpCounter(l, pe, "TCPMinTTLDrop") })
	})
}

func TestTargetedHellosOfStrangersAreIgnored(t *testing.T) {
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		pe, stranger := l.PE("pe"), l.Router("stranger")
		link := l.Core(pe, stranger)
		l.Start()
		targeted := func(f vnet.Frame) bool {
			p := gopacket.NewPacket(f.Bytes(), layers.LayerTypeEthernet, gopacket.Default)
			udp, ok := p.Layer(layers.LayerTypeUDP).(*layers.UDP)
			return ok && udp.DstPort == ldpwire.Port && f.Dst.IsStation()
		}
		hellos, answers := l.Tap(link.A), l.Tap(link.B)
		peer := greet(l, stranger, pe)
		awaitValue(l, "two hellos have come", true, func() bool { return len(hellos.Frames(targeted)) >= 2 })
		if got, peers := answers.Frames(targeted), lab.Ask(pe, pe.Client.LDPNeighbors); len(got)+len(peers) > 0 {
			t.Fatalf("the PE answered %v, and has the peers %v", got, peers)
		}

		pe.Config.LDP().Set("targeted/config/hello-accept", true)
		pe.Apply()
		converse(l, peer, pe)
		pe.AwaitSession(stranger)
	})
}
