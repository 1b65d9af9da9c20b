package tests

import (
	"bytes"
	"context"
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/testutils/freertrtest"
)

// crossBothWays holds a service between two machines to full-size pings, to TCP, and to
// frames whose first nibble could be taken for a control word or for IP.
func crossBothWays(t *testing.T, l *lab.Lab, near *lab.Host, far *vnet.End, farAddr netip.Addr) {
	t.Helper()
	l.Within(func(ctx context.Context) error {
		_, err := near.Node.Ping(ctx, farAddr, 1472)
		return err
	})
	l.Within(func(ctx context.Context) error { return far.Node.Transfer(ctx, near.Node, near.Addr, 100_000) })
	for _, way := range [][2]*vnet.End{{near.End, far}, {far, near.End}} {
		from, tap := way[0], l.Tap(way[1])
		for _, first := range []byte{0x00, 0x40, 0x60} {
			unknown := nthStation(1)
			unknown[0] = first
			f := vnet.NewFrame(unknown, from.MAC)
			l.Check(from.Send(f))
			if got := l.AwaitFrame(tap, f.SamePayload); !bytes.Equal(got.Bytes(), f.Bytes()) {
				t.Errorf("%v sent %v, which arrived as %v", from, f, got)
			}
		}
	}
}

func TestPseudowiresToFreeRtr(t *testing.T) {
	freertrtest.Need(t)
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		pe, far := l.PE("pe"), l.Router("far")
		l.Core(pe, far)
		// freeRtr never falls back from the control word, so only the PE is made to.
		services := []struct {
			name         string
			ours, theirs bool
			near         *lab.Host
			far          *vnet.End
		}{{name: "with", ours: true, theirs: true}, {name: "without"}, {name: "we-fall-back", ours: true}}
		farAddr, config := netip.MustParseAddr("203.0.113.200"), freertrtest.Route(pe.Loopback, far.Cores[0])
		for i := range services {
			s, bridge := &services[i], ""
			s.near = l.Host("near-"+s.name, pe)
			s.near.Join(s.name)
			pe.Config.VSI(s.name).ControlWord(s.ours).PW(far.Loopback, uint32(i+1))
			s.far, bridge = freertrtest.Site(l, far, "far-"+s.name, farAddr, i+1)
			config += bridge + freertrtest.PW(i+1, pe.Loopback, uint32(i+1), s.theirs)
		}
		router := freertrtest.Start(t, l, far, config)
		up(t, l)
		for _, s := range services {
			if pw := pe.PW(s.name, far).PW; pw.TxControlWord != s.theirs || pw.RxControlWord != s.theirs {
				t.Errorf("%s: the PE has %+v, and freeRtr's control word is %v", s.name, pw, s.theirs)
			}
			crossBothWays(t, l, s.near, s.far, farAddr)
			pe.AwaitMAC(s.name, s.far.MAC, far.Point())
		}
		if shown := router.Run(fmt.Sprint("show ipv4 ldp ", freertrtest.VRF, " summary")); !strings.Contains(shown, pe.Loopback.String()) {
			t.Errorf("freeRtr does not list the PE:\n%s", shown)
		}
	})
}

func TestPseudowireThroughFreeRtr(t *testing.T) {
	freertrtest.Need(t)
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		pe1, p, pe2 := l.PE("pe1"), l.Router("p"), l.PE("pe2")
		l.Core(pe1, p)
		l.Core(pe2, p)
		l.Mesh(blue, bluePW, pe1, pe2)
		pe2.Config.ExplicitNull() // so freeRtr pops one way, and swaps the other
		h1, h2 := site(l, "h1", pe1), site(l, "h2", pe2)
		freertrtest.Start(t, l, p, freertrtest.Route(pe1.Loopback, p.Cores[0])+freertrtest.Route(pe2.Loopback, p.Cores[1]))
		up(t, l)
		crossBothWays(t, l, h1, h2.End, h2.Addr)

		core, f := l.Tap(p.Cores[0].End), h1.Frame(h2.MAC)
		h1.Expect(f, h2)
		if stack, _ := onTheWire(l, core, f); len(stack) != 2 || stack[1].label != pe2.PW(blue, pe1).PW.LocalLabel {
			t.Errorf("the labels towards freeRtr are %v, want its own above the PW's", stack)
		}
	})
}
