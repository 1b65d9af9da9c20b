package tests

import (
	"bytes"
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
)

func TestPingAndTCPBetweenSites(t *testing.T) {
	onTargets(t, append([]target{process}, allTargets...), func(t *testing.T, l *lab.Lab) {
		pe1, pe2, h1, h2 := twoSites(l)
		up(t, l)
		h1.Ping(h2)
		h2.Ping(h1)
		h1.Transfer(h2, 2<<20)
		h2.Transfer(h1, 2<<20)

		near, far := pe1.PW(blue, pe2).PW, pe2.PW(blue, pe1).PW
		if near.LocalLabel != far.RemoteLabel || near.RemoteLabel != far.LocalLabel {
			t.Errorf("the labels disagree: %+v and %+v", near, far)
		}
	})
}

func TestJumboFrames(t *testing.T) {
	onEachTarget(t, func(t *testing.T, l *lab.Lab) {
		const mtu = 9000
		_, _, h1, h2 := twoSites(l)
		for _, h := range l.Hosts {
			h.PE.Config.VSI(blue).MTU(mtu).ControlWord(true)
			l.Check(h.SetMTU(mtu))
			// As on a new machine: the PE has to make room itself. bmv2 needs it beforehand.
			for _, port := range h.PE.Ports {
				if l.Target == lab.Embedded {
					l.Check(port.SetMTU(1500))
				}
			}
		}
		up(t, l)
		h1.Expect(h1.Frame(h2.MAC).Sized(mtu), h2)
		h2.Expect(h2.Frame(h1.MAC).Sized(mtu).Tagged(vnet.CTag(7)), h1)
		l.Within(func(ctx context.Context) error {
			_, err := h1.Node.Ping(ctx, h2.Addr, mtu-28)
			return err
		})
		h1.Transfer(h2, 2<<20)
	})
}

func TestServicesWithTheSameMACsStayApart(t *testing.T) {
	onEachTarget(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, blue1, blue2 := twoSites(l)
		red1, red2 := l.Host("red1", pe1), l.Host("red2", pe2)
		l.Mesh("red", 200, pe1, pe2)
		red1.Join("red")
		red2.Join("red")
		// Each MAC is at opposite ends of the two services.
		l.Check(red1.SetMAC(blue2.MAC))
		l.Check(red2.SetMAC(blue1.MAC))
		up(t, l)

		for range 2 { // flooded, then learned
			blue1.Expect(blue1.Frame(blue2.MAC), blue2)
			red1.Expect(red1.Frame(red2.MAC), red2)
			blue2.Expect(blue2.Frame(blue1.MAC), blue1)
			red2.Expect(red2.Frame(red1.MAC), red1)
			pe1.AwaitMAC(blue, blue1.MAC, blue1.AC())
			pe1.AwaitMAC("red", blue1.MAC, pe2.Point())
			pe2.AwaitMAC(blue, blue1.MAC, pe1.Point())
			pe2.AwaitMAC("red", blue1.MAC, red2.AC())
		}
		blue1.Expect(blue1.Frame(vnet.Broadcast), blue2)
		red1.Expect(red1.Frame(vnet.Broadcast), red2)
	})
}

func TestFloodingReachesEachSiteOnce(t *testing.T) {
	onEachTarget(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, pe3, h1, h2, h3 := threeSites(l)
		h4 := site(l, "h4", pe1)
		up(t, l)
		between := []*vnet.Tap{l.Tap(pe2.Cores[1].End), l.Tap(pe3.Cores[1].End)}

		for _, dst := range []ether.MAC{vnet.Broadcast, {0x01, 0, 0x5e, 1, 2, 3}, {2, 0, 0, 0, 0, 0x99}} {
			f := h1.Frame(dst)
			h1.Expect(f, h2, h3, h4)
			for _, tap := range between {
				if relayed := tap.Frames(f.SamePayload); relayed != nil {
					t.Errorf("a frame passed from one mesh PW to another: %v", relayed)
				}
			}
		}
		h2.Expect(h2.Frame(vnet.Broadcast), h1, h3, h4)
		h4.Expect(h4.Frame(vnet.Broadcast), h1, h2, h3)

		pe1.AwaitMAC(blue, h1.MAC, h1.AC())
		pe1.AwaitMAC(blue, h4.MAC, h4.AC())
		pe1.AwaitMAC(blue, h2.MAC, pe2.Point())
		// The state can be a moment ahead of the switch.
		l.Eventually(func() error {
			for _, to := range []*lab.Host{h2, h4} {
				if got := h1.Deliver(h1.Frame(to.MAC), to); len(got) != 1 || len(got[to]) != 1 {
					return fmt.Errorf("a frame for %s, who is known, arrived as %v", to, got)
				}
			}
			return nil
		})
		// A frame for a station on the port that it came from goes nowhere.
		h1.Expect(vnet.NewFrame(h1.MAC, ether.MAC{2, 0, 0, 0, 0, 0x98}))

		flow := h1.Flow(h3, 2*time.Millisecond)
		l.AwaitFlow(flow, 200)
		if r := flow.Stop(); r.Duplicated != 0 {
			t.Error(r)
		}
	})
}

// pe2 knows the destination to lie behind pe3, and must not pass on what pe1 flooded.
func TestSplitHorizonHoldsForKnownUnicast(t *testing.T) {
	onEachTarget(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, pe3, h1, _, h3 := threeSites(l)
		pe1.Config.VSI(blue).Set("fdb/config/mac-learning", false)
		up(t, l)
		l.Check(h3.Send(h3.Frame(vnet.Broadcast)))
		pe2.AwaitMAC(blue, h3.MAC, pe3.Point())
		l.Eventually(func() error {
			if got := h1.Deliver(h1.Frame(h3.MAC), h3); len(got[h3]) != 1 {
				t.Fatalf("h3 got %v", got[h3])
			} else if len(got) != 1 {
				return fmt.Errorf("pe2 still floods: %v", got)
			}
			return nil
		})
	})
}

func TestControlWordIsNeverGuessed(t *testing.T) {
	onEachTarget(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, plain1, plain2 := twoSites(l)
		word1, word2 := l.Host("word1", pe1), l.Host("word2", pe2)
		l.Mesh("word", 200, pe1, pe2)
		for _, h := range []*lab.Host{word1, word2} {
			h.Join("word")
			h.PE.Config.VSI("word").ControlWord(true)
		}
		up(t, l)
		core := l.Tap(pe2.Cores[0].End)

		for _, tc := range []struct {
			from, to *lab.Host
			word     []byte
		}{{plain1, plain2, nil}, {word1, word2, make([]byte, 4)}} {
			// These begin as a control word, an associated channel, IPv4 and IPv6 do.
			for _, first := range []byte{0x00, 0x10, 0x45, 0x60} {
				f := vnet.NewFrame(ether.MAC{first, 0, 0, 0, 0, 1}, ether.MAC{first &^ 1, 0, 0, 0, 0, 2})
				tc.from.Expect(f, tc.to)
				if _, got := onTheWire(l, core, f); !bytes.Equal(got, append(tc.word, f.Bytes()...)) {
					t.Errorf("after the labels came % x; want % x and the frame", got, tc.word)
				}
			}
		}
	})
}

func TestBPDUsAreTunnelled(t *testing.T) {
	onEachTarget(t, func(t *testing.T, l *lab.Lab) {
		_, _, h1, h2 := twoSites(l)
		up(t, l)
		for _, dst := range []ether.MAC{{0x01, 0x80, 0xc2, 0, 0, 0}, {0x01, 0x00, 0x0c, 0xcc, 0xcc, 0xcd}} {
			bpdu := h1.Frame(dst)
			bpdu.Type = 38 // an 802.3 length, with padding after it
			copy(bpdu.Payload, []byte{0x42, 0x42, 0x03, 0, 0, 0, 0})
			h1.Expect(bpdu, h2)
		}
	})
}

func TestVLANCircuits(t *testing.T) {
	onEachTarget(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, blue1, blue2 := twoSites(l)
		red2 := l.Host("red2", pe2)
		l.Mesh("red", 200, pe1, pe2)
		pe1.Config.VSI("red").AC(blue1.Port.VLAN(20))
		pe2.Config.VSI("red").AC(red2.Port.VLAN(30))
		up(t, l)

		f := blue1.Frame(vnet.Broadcast)
		blue1.ExpectAs(f.Tagged(vnet.CTag(20), vnet.CTag(5)), map[*lab.Host]vnet.Frame{red2: f.Tagged(vnet.CTag(30), vnet.CTag(5))})
		f = red2.Frame(vnet.Broadcast)
		red2.ExpectAs(f.Tagged(vnet.CTag(30)), map[*lab.Host]vnet.Frame{blue1: f.Tagged(vnet.CTag(20))})
		// The subinterface with no match takes the rest, tags and all.
		blue1.Expect(blue1.Frame(vnet.Broadcast).Tagged(vnet.Tag{TPID: ether.TPID8100, PCP: 5, VLAN: 21}), blue2)

		before := pe2.Drops("no-ac")
		red2.Expect(red2.Frame(vnet.Broadcast))
		l.Eventually(func() error {
			if n := pe2.Drops("no-ac") - before; n != 1 {
				return fmt.Errorf("%d frames are counted as having no AC, want 1", n)
			}
			return nil
		})
	})
}

func TestCircuitsCountFrames(t *testing.T) {
	onEachTarget(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, h1, h2 := twoSites(l)
		up(t, l)
		const frames = 3
		for range frames {
			h1.Expect(h1.Frame(h2.MAC).Sized(100), h2)
		}
		l.Eventually(func() error {
			in, out := pe1.AC(blue, h1.AC()).Counters, pe2.AC(blue, h2.AC()).Counters
			sent, received := pe1.PW(blue, pe2).Counters, pe2.PW(blue, pe1).Counters
			if in.InPackets != frames || in.InOctets != frames*114 || in.OutPackets != 0 ||
				sent.OutPackets != frames || received.InPackets != frames || out.OutPackets != frames {
				return fmt.Errorf("along the path: %+v, %+v, %+v, %+v; want %d frames of 114 bytes", in, sent, received, out, frames)
			}
			return nil
		})
	})
}
