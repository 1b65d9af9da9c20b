package tests

import (
	"bytes"
	byteorder "encoding/binary"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/vishvananda/netlink"

	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/mpls"
	"github.com/p4vpls/p4vpls/internal/peclient"
	"github.com/p4vpls/p4vpls/internal/testutils/samples"
)

const mplsInUDP = 6635

// ipNetwork is h1 - pe1 - router - pe2 - h2, with a Linux router, no service and no tunnel.
type ipNetwork struct {
	pe1, pe2 *lab.PE
	router   *lab.Router
	h1, h2   *lab.Host
}

func newIPNetwork(l *lab.Lab) (n ipNetwork) {
	n.pe1, n.pe2, n.router = l.PE("pe1"), l.PE("pe2"), l.Router("router")
	l.IPLink(n.pe1, n.router)
	l.IPLink(n.pe2, n.router)
	n.h1, n.h2 = l.Host("h1", n.pe1), l.Host("h2", n.pe2)
	return n
}

// tunnelIn sets the tunnel each way, and returns n.
func (n ipNetwork) tunnelIn(encapsulation string) ipNetwork {
	n.pe1.Config.IPTunnel(n.pe2.Loopback, encapsulation)
	n.pe2.Config.IPTunnel(n.pe1.Loopback, encapsulation)
	return n
}

// withEachKindOfPW adds blue, which LDP signals, a static PW on VLAN 10, and BGP's on VLAN 20.
func (n ipNetwork) withEachKindOfPW(l *lab.Lab) ipNetwork {
	l.Mesh(blue, bluePW, n.pe1, n.pe2)
	for i, h := range []*lab.Host{n.h1, n.h2} {
		h.Join(blue)
		static, signalled := h.PE.Config.VSI(vlanService(10)).ControlWord(true), h.PE.Config.VSI(vlanService(20))
		static.AC(h.Port.VLAN(10))
		static.PW([]*lab.PE{n.pe2, n.pe1}[i].Loopback, 0).Static(1000, 1000)
		signalled.AC(h.Port.VLAN(20)).Site(i + 1)
		signalled.Discover(fmt.Sprint(h.PE.Loopback, ":20"), "64496:20")
	}
	peerByBGP(n.pe1, n.pe2)
	return n
}

func (n ipNetwork) up(t *testing.T, l *lab.Lab) {
	up(t, l)
	n.pe1.AwaitPW(vlanService(20), n.pe2)
	n.pe2.AwaitPW(vlanService(20), n.pe1)
}

// withIPv4 returns a copy of an IPv4 frame, with its header changed and the checksum made right again.
func withIPv4(f vnet.Frame, change func(header []byte)) vnet.Frame {
	f.Payload = slices.Clone(f.Payload)
	header := f.Payload[:20]
	change(header)
	header[10], header[11] = 0, 0
	byteorder.BigEndian.PutUint16(header[10:], gopacket.FoldChecksum(gopacket.ComputeChecksum(header, 0)))
	return f
}

func TestPseudowiresOverIP(t *testing.T) {
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		n := newIPNetwork(l).tunnelIn("UDP").withEachKindOfPW(l)
		n.up(t, l)
		for _, encapsulation := range []string{"UDP", "GRE"} {
			n.tunnelIn(encapsulation)
			for pe, peer := range map[*lab.PE]*lab.PE{n.pe1: n.pe2, n.pe2: n.pe1} {
				pe.Apply()
				awaitValue(l, "the encapsulation", encapsulation, func() string { return string(pe.Tunnel(peer).Encapsulation) })
			}
			l.Check(lacks(operate(l, n.pe1, "show tunnels"), `^192.0.2.2 +up +`+strings.ToLower(encapsulation)+` +core0 +198.51.100.2 +- `))
			crossBothWays(t, l, n.h1, n.h2.End, n.h2.Addr)
			for _, vlan := range []ether.VLANID{10, 20} {
				broadcastsReachAll(l.Hosts, vnet.CTag(vlan))
			}
			n.checkHeaders(t, l, encapsulation)
			n.checkRefusals(t, l)
		}
	})
}

func (n ipNetwork) checkHeaders(t *testing.T, l *lab.Lab, encapsulation string) {
	const priority = 5
	tap, f := l.Tap(n.router.Cores[0].End), n.h1.Frame(n.h2.MAC).Tagged(vnet.Tag{TPID: ether.TPID8100, PCP: priority, VLAN: 10})
	defer tap.Stop()
	l.Check(n.h1.Send(f))
	got := l.AwaitFrame(tap, f.SamePayload)

	ip := &layers.IPv4{
		Version: 4, TOS: priority << 5, Flags: layers.IPv4DontFragment, TTL: 64, Protocol: layers.IPProtocolGRE,
		SrcIP: n.pe1.Loopback.AsSlice(), DstIP: n.pe2.Loopback.AsSlice(),
	}
	pw := serialize(t, &layers.MPLS{Label: 1000, TrafficClass: priority, StackBottom: true, TTL: 255}, gopacket.Payload(append(make([]byte, 4), f.Tagged().Bytes()...)))
	header := []byte{0, 0, 0x88, 0x47}
	if encapsulation == "UDP" {
		source := byteorder.BigEndian.Uint16(got.Payload[20:]) | 0xc000 // RFC 7510, 3
		ip.Protocol, header = layers.IPProtocolUDP, byteorder.BigEndian.AppendUint64(nil, uint64(source)<<48|mplsInUDP<<32|uint64(8+len(pw))<<16)
	}
	if want := serialize(t, ip, gopacket.Payload(append(header, pw...))); got.Type != etherTypeIPv4 || !bytes.Equal(got.Payload, want) {
		t.Errorf("in %s\ngot  %x\nwant %x", encapsulation, got.Payload, want)
	}
	if encapsulation != "UDP" {
		return
	}
	ports := map[uint16]bool{}
	for i := range 8 {
		f := vnet.NewFrame(n.h2.MAC, nthStation(i))
		l.Check(n.h1.Send(f))
		ports[byteorder.BigEndian.Uint16(l.AwaitFrame(tap, f.SamePayload).Payload[20:])] = true
	}
	if len(ports) < 7 {
		t.Errorf("eight flows have the source ports %v, so routers cannot spread them", ports)
	}
}

// checkRefusals has the router send pe2 altered copies of a good packet.
func (n ipNetwork) checkRefusals(t *testing.T, l *lab.Lab) {
	tap, f := l.Tap(n.pe2.Cores[0].End), n.h1.Frame(vnet.Broadcast)
	l.Check(n.h1.Send(f))
	good := l.AwaitFrame(tap, f.SamePayload)
	tap.Stop()
	corrupt := withIPv4(good, func([]byte) {})
	corrupt.Payload[8]--

	// The third PE has a tunnel to pe2, but not this PW.
	third, stranger := netip.MustParseAddr("192.0.2.77"), netip.MustParseAddr("192.0.2.78")
	n.pe2.Config.IPTunnel(third, "UDP")
	n.pe2.Config.VSI("other").ControlWord(true).PW(third, 0).Static(2000, 2000)
	n.pe2.Apply()
	f = n.h1.Frame(vnet.Broadcast)
	n.h1.Expect(f, n.h2)
	host := l.Tap(n.h2.End)
	defer host.Stop()
	l.Check(n.router.Cores[1].Send(withIPv4(good, func(h []byte) { copy(h[12:], stranger.AsSlice()) })))
	for reason, bad := range map[string]vnet.Frame{
		"wrong-peer":   withIPv4(good, func(h []byte) { copy(h[12:], third.AsSlice()) }),
		"fragment":     withIPv4(good, func(h []byte) { h[6] = 0x20 }),
		"bad-checksum": corrupt,
	} {
		before := n.pe2.Drops(reason)
		l.Eventually(func() error {
			if l.Check(n.router.Cores[1].Send(bad)); n.pe2.Drops(reason) == before {
				return fmt.Errorf("nothing was dropped as %s", reason)
			}
			return nil
		})
	}
	last := good
	last.Payload = append(slices.Clone(good.Payload[:len(good.Payload)-len(f.Payload)]), f.Payload...)
	l.Check(n.router.Cores[1].Send(last))
	l.AwaitFrame(host, f.SamePayload)
	if leaked := host.Frames(func(got vnet.Frame) bool { return got.SamePayload(good) }); leaked != nil {
		t.Errorf("the customer got %v", leaked)
	}
}

// A user's first try: the flag on one PE and then on both, over a network whose MTU is too small.
func TestTransportFlagIsEnough(t *testing.T) {
	onEmbedded(t, func(_ *testing.T, l *lab.Lab) {
		n := newIPNetwork(l)
		l.Start()
		add := "service add blue --id 100 --ac ac0 --peer "
		operate(l, n.pe1, add+n.pe2.Loopback.String()+" --transport udp")
		operate(l, n.pe2, add+n.pe1.Loopback.String())
		n.pe2.AwaitPW(blue, n.pe1, "NO_ROUTE")
		n.pe1.AwaitPW(blue, n.pe2, "REMOTE_FAULT")
		operate(l, n.pe2, "service add blue --extend --transport udp")
		l.AwaitPWs()
		n.h1.Ping(n.h2)

		const usable = 1500 - 20 - 8 - 4 - 4 - 14
		l.Check(n.router.Cores[1].SetMTU(1500))
		f := n.h1.Frame(n.h2.MAC)
		awaitValue(l, "the usable MTU", usable, func() uint16 {
			l.Check(n.h1.Send(f.Sized(1500)))
			return n.pe1.PW(blue, n.pe2).PW.UsableMTU
		})
		n.h1.Expect(f.Sized(usable), n.h2)
		n.h1.Expect(f.Sized(usable + 1))
	})
}

// Neighbours need no transport label, so each end's own tunnel is whole.
func TestTunnelAtOneEndOnlyIsNotUp(t *testing.T) {
	onEmbedded(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, h1, _ := twoSites(l)
		pe1.Config.IPTunnel(pe2.Loopback, "UDP")
		up(t, l)
		awaitValue(l, "the PW's reason", "TUNNEL_REFUSED", func() string {
			l.Check(h1.Send(h1.Frame(vnet.Broadcast)))
			return pe1.PW(blue, pe2).Reason
		})
	})
}

func TestFallbackCarriesAPWWhileThereIsNoLSP(t *testing.T) {
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, router := l.PE("pe1"), l.PE("pe2"), l.Router("router")
		direct := l.Core(pe1, pe2)
		for _, pair := range [][2]*lab.PE{{pe1, pe2}, {pe2, pe1}} {
			pe, peer := pair[0], pair[1]
			l.IPLink(pe, router)
			pe.Config.Route(peer.Prefix(), pe.Cores[1].Far.Addr).Set("config/preference", 200)
			pe.Config.IPTunnels().Set("config/encapsulation", "GRE").Set("config/fallback", true)
		}
		l.Mesh(blue, bluePW, pe1, pe2)
		h1, h2 := site(l, "h1", pe1), site(l, "h2", pe2)
		up(t, l)
		for core, want := range []peclient.Encapsulation{peclient.MPLS, peclient.GRE, peclient.MPLS} {
			by := core % 2
			if by == 1 {
				l.Check(direct.Cut())
			} else {
				l.Check(direct.Restore())
			}
			awaitPaths(pe1, pe2, by)
			h1.Ping(h2)
			tap := l.Tap(pe2.Cores[by].End)
			// The direct link carries GRE too, until it has a label.
			awaitValue(l, "the encapsulation", want, func() peclient.Encapsulation { return pe1.Tunnel(pe2).Encapsulation })
			f := h1.Frame(h2.MAC)
			awaitValue(l, "such frames on the path", true, func() bool {
				return h1.Send(f) == nil && tap.Frames(func(got vnet.Frame) bool {
					return f.SamePayload(got) && (got.Type == etherTypeIPv4) == (want == peclient.GRE)
				}) != nil
			})
		}
	})
}

func TestGracefulRestartLosesNoFrameOverIP(t *testing.T) {
	onTargets(t, outsideTargets, func(t *testing.T, l *lab.Lab) {
		n := newIPNetwork(l).tunnelIn("UDP").withEachKindOfPW(l)
		restartGracefully(n.pe1, n.pe2)
		n.up(t, l)
		// A PE with no controller answers no ARP, and the router may ask at any time.
		l.Check(n.router.Do(func() error {
			neighbours, err := netlink.NeighList(0, netlink.FAMILY_V4)
			for _, neighbour := range neighbours {
				if err == nil && neighbour.State&netlink.NUD_NOARP == 0 {
					neighbour.State = netlink.NUD_PERMANENT
					err = netlink.NeighSet(&neighbour)
				}
			}
			return err
		}))
		all := []traffic{startTraffic(t, l, n.h1, n.h2), startTraffic(t, l, n.h1, n.h2, vnet.CTag(10)), startTraffic(t, l, n.h1, n.h2, vnet.CTag(20))}
		awaitMACEntries(l, n.pe1, 6)
		restartUnnoticed(t, l, all[2], n.pe1, (*lab.PE).Kill)
		for _, tr := range all {
			tr.stopUnharmed()
		}
	})
}

// The captured packet carries IP under its label, so a PW's bytes take the place of that.
func TestCapturedUDPHeadersAreAccepted(t *testing.T) {
	captured := samples.Capture(t, "mpls-over-udp.pcap")[0]
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		const headers = 20 + 8 + 4
		packet := vnet.ParseFrame(slices.Clone(captured))
		peer, local := netip.AddrFrom4([4]byte(packet.Payload[12:])), netip.AddrFrom4([4]byte(packet.Payload[16:]))
		label := mpls.Label(byteorder.BigEndian.Uint32(packet.Payload[headers-4:]) >> 12)
		pe, router := l.PE("pe"), l.Router("router")
		l.IPLink(pe, router)
		h := site(l, "h", pe)
		pe.Config.Loopback(local)
		pe.Config.Interface("core0").Set("ethernet/config/mac-address", packet.Dst.String())
		pe.Config.Route(netip.PrefixFrom(peer, 32), router.Cores[0].Addr)
		pe.Config.IPTunnels().Set("config/source", local).Set("config/encapsulation", "UDP")
		pe.Config.VSI(blue).ControlWord(true).PW(peer, 0).Static(label, label)
		up(t, l)

		f := vnet.NewFrame(vnet.Broadcast, nthStation(1)).Sized(len(packet.Payload) - headers - 4 - 14)
		copy(packet.Payload[headers:], append(make([]byte, 4), f.Bytes()...))
		tap := l.Tap(h.End)
		l.Check(router.Cores[0].Send(packet))
		if got := l.AwaitFrame(tap, f.SamePayload); !bytes.Equal(got.Bytes(), f.Bytes()) {
			t.Errorf("got %v, want %v", got, f)
		}
	})
}
