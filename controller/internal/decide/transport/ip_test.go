package transport

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/status"
)

var (
	self  = addr("192.0.2.1")
	inUDP = fib.IPTunnel{Kind: fib.UDP, Src: self, Dst: peer}
)

func (s *star) tunnelIn(choice intent.IPTunnel) {
	s.Configure(nil, &intent.Router{IPTunnels: intent.IPTunnels{Source: self, Others: choice}})
}

func (s *star) wantIP(when string, want fib.IPTunnel, room int) {
	s.t.Helper()
	s.turn()
	tunnel := s.Tunnel(peer)
	if hop := s.nextHops[tunnel.NextHop]; tunnel.Reason != "" || hop.IP != want || tunnel.Room != room {
		s.t.Errorf("%s: the tunnel is %+v through %+v, want %v with room for %d", when, tunnel, hop, want, room)
	}
}

func TestIPTunnelIsUsedOnlyAsConfigured(t *testing.T) {
	s := newStar(t, 1)
	s.route(peerPrefix, 1)
	s.Unbind(nthLSR(1), peerPrefix)
	if c, _ := s.turn(); s.Tunnel(peer).Reason != status.NoTransportLabel || s.Tunnel(peer).AcceptsIP || len(c.TunnelPeers) > 0 {
		t.Errorf("by default the tunnel is %+v, and we accept %v", s.Tunnel(peer), c.TunnelPeers)
	}

	s.tunnelIn(intent.IPTunnel{Kind: fib.UDP, Fallback: true})
	if c, _ := s.turn(); c.TunnelPeers[peer].Local != self {
		t.Errorf("we accept %v", c.TunnelPeers)
	}
	s.wantIP("with no LSP", inUDP, 1501-28)
	s.meet(1)
	s.wantIP("with an LSP", fib.IPTunnel{}, 1501-4)
	if !s.Tunnel(peer).AcceptsIP {
		t.Error("the peer may have no LSP, and we do not accept its tunnel")
	}

	s.tunnelIn(intent.IPTunnel{Kind: fib.GRE})
	s.SetLinks(map[fib.CoreLinkID]Link{nthHop(1).Link: {Up: true, MTU: 1514, NoMPLS: true}})
	s.wantIP("on a link without MPLS", fib.IPTunnel{Kind: fib.GRE, Src: self, Dst: peer}, 1500-24)

	s.Close(peer)
	if p, listed := s.Drain().TunnelPeers[peer]; p != nil || !listed {
		t.Error("we still accept a peer that has no PW")
	}
}

func TestPeerBeyondTheLimitWaitsForRoom(t *testing.T) {
	s, last := newStar(t, 1), peer
	s.route(netip.MustParsePrefix("0.0.0.0/0"), 1)
	s.tunnelIn(intent.IPTunnel{Kind: fib.UDP})
	s.turn()
	for range intent.MaxIPPeers {
		last = last.Next()
		s.Open(last)
	}
	if c, _ := s.turn(); s.Tunnel(last).Reason != status.NoResources || c.TunnelPeers[last] != nil {
		t.Errorf("beyond the limit, the tunnel is %+v", s.Tunnel(last))
	}
	s.Close(peer)
	if c, _ := s.turn(); s.Tunnel(last).Reason != "" || c.TunnelPeers[last] == nil {
		t.Errorf("once another has gone, the tunnel is %+v", s.Tunnel(last))
	}
}

func TestRestartDoesNotFallBackWhileLabelsReturn(t *testing.T) {
	s, fallback := newStar(t, 1), intent.IPTunnel{Kind: fib.UDP, Fallback: true}
	s.route(peerPrefix, 1)
	s.turn()
	s.start()
	s.BeginRestart()
	s.tunnelIn(fallback)
	s.route(peerPrefix, 1)
	if s.turn(); !slices.Equal(s.tunnelRouters(), []int{1}) {
		t.Errorf("the switch now has %+v", s.nextHops[s.Tunnel(peer).NextHop])
	}
	s.EndRestart()
	s.wantIP("when none has come", inUDP, 1501-28)
}

func TestICMPLowersTheRoomOrTakesTheTunnelDownForATime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStar(t, 1)
		s.route(peerPrefix, 1)
		s.turn()
		s.Unreachable(Unreachable{Tunnel: inUDP})
		s.tunnelIn(intent.IPTunnel{Kind: fib.UDP})
		s.wantIP("after a refusal of what we did not send", inUDP, 1501-28)

		s.Unreachable(Unreachable{inUDP, 1400})
		s.Unreachable(Unreachable{inUDP, 1450})
		s.wantIP("after two routers' MTUs", inUDP, 1400-28)
		s.Unreachable(Unreachable{Tunnel: inUDP})
		if s.turn(); s.Tunnel(peer).Reason != status.TunnelRefused || time.Until(s.Deadline()) != refusalTime {
			t.Errorf("after a refusal the tunnel is %+v until %v", s.Tunnel(peer), s.Deadline())
		}
		time.Sleep(refusalTime)
		s.wantIP("when it is tried again", inUDP, 1400-28)
		time.Sleep(time.Until(s.Deadline()))
		s.wantIP("when the MTU is forgotten", inUDP, 1501-28)
	})
}

// icmpFrame is a router's answer to a packet from us to the peer, whose payload begins with two 16-bit words.
func icmpFrame(t testing.TB, code uint8, mtu uint16, protocol layers.IPProtocol, second uint16) []byte {
	header := func(protocol layers.IPProtocol) *layers.IPv4 {
		return &layers.IPv4{Version: 4, TTL: 64, Protocol: protocol, SrcIP: self.AsSlice(), DstIP: peer.AsSlice()}
	}
	buf := gopacket.NewSerializeBuffer()
	err := gopacket.SerializeLayers(buf, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true},
		&layers.Ethernet{SrcMAC: make([]byte, 6), DstMAC: make([]byte, 6), EthernetType: layers.EthernetTypeIPv4},
		header(layers.IPProtocolICMPv4),
		&layers.ICMPv4{TypeCode: layers.CreateICMPv4TypeCode(layers.ICMPv4TypeDestinationUnreachable, code), Seq: mtu},
		header(protocol), gopacket.Payload(binary.BigEndian.AppendUint64(nil, uint64(second)<<32)))
	if err != nil {
		t.Fatal(err)
	}
	return buf.Bytes()
}

func TestParseUnreachable(t *testing.T) {
	corrupt := icmpFrame(t, portUnreachable, 0, layers.IPProtocolUDP, 6635)
	corrupt[len(corrupt)-1]++
	inGRE := fib.IPTunnel{Kind: fib.GRE, Src: self, Dst: peer}
	for name, c := range map[string]struct {
		frame []byte
		want  Unreachable
	}{
		"closed port":    {icmpFrame(t, portUnreachable, 0, layers.IPProtocolUDP, 6635), Unreachable{Tunnel: inUDP}},
		"filtered GRE":   {icmpFrame(t, filtered, 0, layers.IPProtocolGRE, 0x8847), Unreachable{Tunnel: inGRE}},
		"too long":       {icmpFrame(t, fragmentationNeeded, 1400, layers.IPProtocolUDP, 6635), Unreachable{inUDP, 1400}},
		"absurd MTU":     {frame: icmpFrame(t, fragmentationNeeded, 0, layers.IPProtocolUDP, 6635)},
		"LDP's hello":    {frame: icmpFrame(t, portUnreachable, 0, layers.IPProtocolUDP, 646)},
		"IP in GRE":      {frame: icmpFrame(t, protocolUnreachable, 0, layers.IPProtocolGRE, 0x0800)},
		"a lost route":   {frame: icmpFrame(t, 0, 0, layers.IPProtocolUDP, 6635)},
		"wrong checksum": {frame: corrupt},
	} {
		if got, ok := ParseUnreachable(c.frame); ok != (c.want != Unreachable{}) || ok && got != c.want {
			t.Errorf("%s: got %+v, %v; want %+v", name, got, ok, c.want)
		}
	}
}

func FuzzParseUnreachable(f *testing.F) {
	f.Add(icmpFrame(f, fragmentationNeeded, 1400, layers.IPProtocolUDP, 6635))
	f.Fuzz(func(t *testing.T, frame []byte) {
		if u, ok := ParseUnreachable(frame); ok && (u.Tunnel.Kind == 0 || !u.Tunnel.Dst.Is4() || u.MTU != 0 && u.MTU < minPathMTU) {
			t.Errorf("accepted %+v", u)
		}
	})
}
