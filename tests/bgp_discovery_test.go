package tests

import (
	"bytes"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/oc"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/mpls"
	"github.com/p4vpls/p4vpls/internal/peclient"
)

const (
	providerAS = 64496
	portBGP    = 179
)

func speaker(pe *lab.PE) oc.BGP { return pe.Config.BGP(providerAS, pe.Loopback) }

// peerWith has a PE connect to a hub, and returns the neighbour at each.
func peerWith(pe, hub *lab.PE) (atPE, atHub *oc.Node) {
	return speaker(pe).Neighbor(hub.Loopback), speaker(hub).Neighbor(pe.Loopback).Set("transport/config/passive-mode", true)
}

func reflectFor(reflector *lab.PE, clients ...*lab.PE) {
	for _, pe := range clients {
		peerWith(pe, reflector)
		speaker(reflector).Client(pe.Loopback)
	}
}

// discover makes a PE's service the site veID of the VPLS with the route target providerAS:vpls.
func discover(pe *lab.PE, service string, vpls, veID int) oc.Service {
	return pe.Config.VSI(service).Discover(fmt.Sprintf("%s:%d", pe.Loopback, vpls), fmt.Sprintf("%d:%d", providerAS, vpls)).
		Set("bgp-vpls/config/site-id", veID)
}

// awaitFullMesh waits for PWs that AwaitPWs would miss, since none is configured.
func awaitFullMesh(service string, pes ...*lab.PE) {
	for _, pe := range pes {
		for _, peer := range pes {
			if peer != pe {
				pe.AwaitPW(service, peer)
			}
		}
	}
}

func blocksOf(pe *lab.PE) []peclient.LabelBlock { return lab.Ask(pe, pe.Client.BGPServices)[0].Blocks }

func awaitBlockOffsets(l *lab.Lab, pe *lab.PE, want ...uint16) {
	awaitValue(l, pe.Name+"'s block offsets", fmt.Sprint(want), func() string {
		var offsets []uint16
		for _, b := range blocksOf(pe) {
			offsets = append(offsets, b.Offset)
		}
		slices.Sort(offsets)
		return fmt.Sprint(offsets)
	})
}

// labelInBlocks is RFC 4761, 3.2.3.
func labelInBlocks(blocks []peclient.LabelBlock, veID uint16) mpls.Label {
	for _, b := range blocks {
		if b.Offset <= veID && veID < b.Offset+b.Size {
			return b.Base + mpls.Label(veID-b.Offset)
		}
	}
	return 0
}

// bgpSegment matches the frames of a BGP connection.
func bgpSegment(match func(*layers.TCP) bool) func(vnet.Frame) bool {
	return func(f vnet.Frame) bool {
		tcp, ok := gopacket.NewPacket(f.Bytes(), layers.LayerTypeEthernet, gopacket.Default).Layer(layers.LayerTypeTCP).(*layers.TCP)
		return ok && (tcp.SrcPort == portBGP || tcp.DstPort == portBGP) && match(tcp)
	}
}

func TestBGPRunsOnlyWhileConfiguredAndFindsItsPeer(t *testing.T) {
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2 := l.PE("pe1"), l.PE("pe2")
		link := l.Core(pe1, pe2)
		h1, h2 := site(l, "h1", pe1), site(l, "h2", pe2)
		speaker(pe1).Neighbor(pe2.Loopback).Set("timers/config/connect-retry", 3600)
		discover(pe1, blue, 1, 1)
		from2, to2 := l.Tap(link.A), l.Tap(link.B)
		l.Start()
		listens := func() bool {
			sockets, err := os.ReadFile(fmt.Sprintf("/proc/%d/net/tcp", pe2.Controller.PID()))
			l.Check(err)
			return bytes.Contains(sockets, fmt.Appendf(nil, ":%04X 00000000:0000 0A", portBGP))
		}
		l.AwaitFrame(from2, bgpSegment(func(tcp *layers.TCP) bool { return tcp.RST }))
		if listens() {
			t.Fatal("a PE with no BGP configured listens for it")
		}

		// pe1's first try has failed, and it does not wait an hour for its next.
		speaker(pe2).Neighbor(pe1.Loopback).Set("transport/config/passive-mode", true)
		discover(pe2, blue, 1, 2)
		pe2.Apply()
		awaitFullMesh(blue, pe1, pe2)
		awaitValue(l, "pe2 listens", true, listens)
		h1.Ping(h2)
		f := h1.Frame(h2.MAC)
		h1.Expect(f, h2)
		checkEncapsulation(t, l, to2, f, false, labelInBlocks(blocksOf(pe2), 1))
		if n := lab.Ask(pe1, pe1.Client.BGPNeighbors)[0]; n.Transitions != 1 || n.RouterID != pe2.Loopback {
			t.Errorf("pe1's neighbour is %+v", n)
		}

		var shown bytes.Buffer
		show, err := pe1.Node.Start(&shown, binary(), "show", "bgp")
		l.Check(err)
		l.Check(show.Wait())
		for _, row := range []string{
			`192.0.2.2 +64496 +established +\S+ +1 +0`,
			fmt.Sprintf(`blue +local +1 +yes +1-8:%d`, blocksOf(pe1)[0].Base),
			fmt.Sprintf(`blue +192.0.2.2 +2 .*1-8:%d`, blocksOf(pe2)[0].Base),
		} {
			if !regexp.MustCompile("(?i)" + row).Match(shown.Bytes()) {
				t.Errorf("nothing matches %q in:\n%s", row, &shown)
			}
		}

		pe2.Config.DeleteService(blue)
		pe2.Config.Default().Delete("protocols/protocol[identifier=BGP][name=bgp]")
		pe2.Apply()
		awaitValue(l, "pe2 listens", false, listens)
		awaitValue(l, "pe1's points", 1, func() int { return len(pe1.Service(blue).Points) })
		awaitValue(l, "pe1 has had a Cease", true, func() bool {
			return strings.Contains(lab.Ask(pe1, pe1.Client.BGPNeighbors)[0].LastError, "cease")
		})
	})
}

func TestSiteJoinsThroughAReflectorAndLeaves(t *testing.T) {
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, late, reflector := l.PE("pe1"), l.PE("pe2"), l.PE("late"), l.PE("reflector")
		for _, pe := range []*lab.PE{pe1, pe2, late} {
			l.Core(pe, reflector)
			reflectFor(reflector, pe)
		}
		h1, h2, h3, other := site(l, "h1", pe1), site(l, "h2", pe2), site(l, "h3", late), l.Host("other", pe2)
		discover(pe1, blue, 1, 1)
		discover(pe2, blue, 1, 2)
		discover(pe2, "red", 2, 3).AC(other.Port.Whole())
		l.Start()
		awaitFullMesh(blue, pe1, pe2)
		broadcastsReachAll([]*lab.Host{h1, h2})
		first := pe1.PW(blue, pe2)

		// Its VE id is outside the others' blocks, and theirs are outside its first.
		discover(late, blue, 1, 20).Set("bgp-vpls/config/site-label-block-offset", 19).Set("bgp-vpls/config/site-label-block-size", 3)
		late.Apply()
		awaitFullMesh(blue, pe1, pe2, late)
		awaitBlockOffsets(l, pe1, 1, 17)
		awaitBlockOffsets(l, late, 1, 19)
		broadcastsReachAll([]*lab.Host{h1, h2, h3})
		for _, c := range []struct {
			from, to *lab.Host
			veID     uint16
		}{{h3, h1, 20}, {h2, h3, 2}} {
			core, f := l.Tap(c.to.PE.Cores[0].End), c.from.Frame(vnet.Broadcast)
			l.Check(c.from.Send(f))
			checkEncapsulation(t, l, core, f, false, labelInBlocks(blocksOf(c.to.PE), c.veID))
		}
		if points := pe2.Service("red").Points; len(points) != 1 {
			t.Errorf("a service with another route target has %+v", points)
		}

		// Relearn: with its last AC the site's MACs go, and no others.
		announce(l, h3, h3.MAC, pe1, blue, "site-20")
		announce(l, h2, h2.MAC, pe1, blue, "site-2")
		l.Check(h3.Link.Cut())
		pe1.AwaitMAC(blue, h3.MAC, "")
		awaitBlockOffsets(l, pe1, 1)
		awaitReach(l, h1, h1.Frame(h3.MAC), h2)
		pe1.AwaitMAC(blue, h2.MAC, "site-2")

		// And so when its routes are withdrawn for another reason.
		l.Check(h3.Link.Restore())
		announce(l, h3, h3.MAC, pe1, blue, "site-20")
		late.Stop()
		pe1.AwaitMAC(blue, h3.MAC, "")
		if now := pe1.PW(blue, pe2); now.LastChange != first.LastChange || now.PW.LocalLabel != first.PW.LocalLabel {
			t.Errorf("the first PW changed from %+v to %+v", first, now)
		}
	})
}

func TestLayer2InfoIsSettledInEachDirection(t *testing.T) {
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2 := l.PE("pe1"), l.PE("pe2")
		l.Core(pe1, pe2)
		peerWith(pe1, pe2)
		hosts := [2]*lab.Host{l.Host("h1", pe1), l.Host("h2", pe2)}
		cases := []struct {
			controlWord [2]bool
			flowLabel   [2]string
			sendsFlow   [2]bool
		}{
			{[2]bool{true, false}, [2]string{"NONE", "BOTH"}, [2]bool{false, false}},
			{[2]bool{true, true}, [2]string{"BOTH", "BOTH"}, [2]bool{true, true}},
			{[2]bool{false, true}, [2]string{"TRANSMIT", "BOTH"}, [2]bool{true, false}},
			{[2]bool{false, false}, [2]string{"RECEIVE", "TRANSMIT"}, [2]bool{false, true}},
		}
		for end, h := range hosts {
			for i, c := range cases {
				discover(h.PE, fmt.Sprint("s", i), i+1, end+1).ControlWord(c.controlWord[end]).
					Set("bgp-vpls/config/flow-label", c.flowLabel[end]).AC(h.Port.VLAN(ether.VLANID(i + 1)))
			}
			discover(h.PE, blue, 100, end+1).MTU(1500 - 100*end).AC(h.Port.Whole())
		}
		l.Start()

		for i, c := range cases {
			service := fmt.Sprint("s", i)
			awaitFullMesh(service, pe1, pe2)
			controlWord := c.controlWord[0] && c.controlWord[1] // RFC 8614, 3.1
			for end, h := range hosts {
				far := hosts[1-end].PE
				awaitValue(l, "the ends agree", true, func() bool {
					pw := h.PE.PW(service, far)
					return pw.Up() && pw.PW.RemoteLabel == far.AwaitPW(service, h.PE).PW.LocalLabel
				})
			}
			for end, h := range hosts {
				far, pw := hosts[1-end], h.PE.PW(service, hosts[1-end].PE).PW
				if pw.TxControlWord != controlWord || pw.RxControlWord != controlWord ||
					pw.TxFlowLabel != c.sendsFlow[end] || pw.RxFlowLabel != c.sendsFlow[1-end] {
					t.Errorf("%s at %s is %+v", service, h.PE, pw)
				}
				core, f := l.Tap(far.PE.Cores[0].End), h.Frame(vnet.Broadcast)
				h.Expect(f.Tagged(vnet.CTag(ether.VLANID(i+1))), far)
				labels := []mpls.Label{pw.RemoteLabel}
				if stack, _ := onTheWire(l, core, f); c.sendsFlow[end] {
					labels = append(labels, stack[len(stack)-1].label)
				}
				checkEncapsulation(t, l, core, f, controlWord, labels...)
			}
		}

		pe2.AwaitPW(blue, pe1, "MTU_MISMATCH")
		if got, want := pe1.AwaitPW(blue, pe2, "MTU_MISMATCH").Detail, "the MTU is 1500 here and 1400 at 192.0.2.2"; got != want {
			t.Errorf("the detail is %q, want %q", got, want)
		}
		hosts[0].Expect(hosts[0].Frame(vnet.Broadcast))
		pe2.Config.VSI(blue).MTU(1500)
		pe2.Apply()
		awaitFullMesh(blue, pe1, pe2)
		hosts[0].Ping(hosts[1])
	})
}

// The border is in a BGP mesh with b1 and b2 and an LDP mesh with l1 and l2, and has an MTU-s.
func TestLDPSpokeAndMeshJoinABGPMesh(t *testing.T) {
	onBothSwitches(t, func(_ *testing.T, l *lab.Lab) {
		border, b1, b2, l1, l2, mtu := l.PE("border"), l.PE("b1"), l.PE("b2"), l.PE("l1"), l.PE("l2"), l.PE("mtu")
		for _, pe := range l.PEs[1:] {
			l.Core(pe, border)
			site(l, "h-"+pe.Name, pe)
		}
		reflectFor(border, b1, b2)
		for i, pe := range []*lab.PE{border, b1, b2} {
			discover(pe, blue, 1, i+1)
		}
		l.Mesh(blue, bluePW, border, l1, l2)
		joinBySpoke(blue, bluePW, mtu, border)
		l.Start()
		awaitFullMesh(blue, border, b1, b2)
		l.AwaitPWs()
		broadcastsReachAll(l.Hosts)

		hb1, hl1, ce := l.Hosts[0], l.Hosts[2], l.Hosts[4]
		for _, h := range []*lab.Host{hl1, ce} {
			announce(l, h, h.MAC, border, blue, h.PE.Point())
			announce(l, h, h.MAC, b1, blue, "site-1")
			awaitReach(l, hb1, hb1.Frame(h.MAC), h)
			h.Ping(hb1)
		}
	})
}

func TestBGPSessionsAreSignedWithMD5(t *testing.T) {
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2 := l.PE("pe1"), l.PE("pe2")
		link := l.Core(pe1, pe2)
		h1, h2 := site(l, "h1", pe1), site(l, "h2", pe2)
		discover(pe1, blue, 1, 1)
		discover(pe2, blue, 1, 2)
		at1, at2 := peerWith(pe1, pe2)
		at1.Set("config/auth-password", "mistyped")
		at2.Set("config/auth-password", "secret")
		l.Start()
		awaitValue(l, "pe2 has refused a signature", true, func() bool { return tcpCounter(l, pe2, "TCPMD5Failure") != "0" })
		if n := lab.Ask(pe2, pe2.Client.BGPNeighbors)[0]; n.Transitions != 0 {
			t.Fatalf("with a wrong key the neighbour is %+v", n)
		}

		taps := []*vnet.Tap{l.Tap(link.A), l.Tap(link.B)}
		at1.Set("config/auth-password", "secret")
		pe1.Apply()
		awaitFullMesh(blue, pe1, pe2)
		h1.Ping(h2)
		for _, tap := range taps {
			l.AwaitFrame(tap, bgpSegment(func(tcp *layers.TCP) bool { return len(tcp.Payload) > 0 && hasMD5Option(tcp) }))
		}
	})
}
