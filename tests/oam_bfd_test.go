package tests

import (
	"slices"
	"testing"
	"time"

	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/mpls"
	"github.com/p4vpls/p4vpls/internal/probe"
)

// The primary spoke crosses p on a static LSP. When p loses that one label, LDP still passes as IP.
func TestAStandbySpokeTakesOverWhenATransitRouterDropsALabel(t *testing.T) {
	onEmbedded(t, func(t *testing.T, l *lab.Lab) {
		const dropped = 1000
		mtu, pe1, pe2, p := l.PE("mtu"), l.PE("pe1"), l.PE("pe2"), l.PE("p")
		l.Core(mtu, p)
		l.Core(p, pe1)
		l.Core(mtu, pe2)
		l.Core(pe1, pe2)
		l.Mesh(blue, bluePW, pe1, pe2)
		mtu.Config.IngressLSP("to-pe1", pe1.Loopback, mtu.Cores[0].Far.Addr, dropped)
		carry := func() { p.Config.TransitLSP("to-pe1", dropped, p.Cores[1].Far.Addr, mpls.ImplicitNull) }
		carry()
		uplink := dualHome(blue, bluePW, mtu, pe1, pe2)
		const interval, multiplier = 100 * time.Millisecond, 30
		for _, pe := range []*lab.PE{pe1, pe2} {
			uplink.PW(pe.Loopback, bluePW).At("remote").BFD(interval, multiplier)
			pe.Config.VSI(blue).Spoke(mtu.Loopback, bluePW).At("remote").BFD(interval, multiplier)
		}
		ce, h := site(l, "ce", mtu), site(l, "h", pe1)
		l.Start()
		awaitHomed(blue, mtu, pe1, pe2)
		ce.Ping(h)
		mtu.AwaitProbe(probe.Request{Service: blue, Count: 1}) // the standby too

		p.Config.MPLS().Delete("lsps")
		p.Apply()
		mtu.AwaitPW(blue, pe1, "VCCV_BFD_DOWN")
		mtu.AwaitPW(blue, pe2)
		l.Check(lacks(pe1.AwaitPW(blue, mtu, "VCCV_BFD_DOWN").Detail, "nothing arrives from "+mtu.Loopback.String()))
		awaitReach(l, ce, ce.Frame(vnet.Broadcast), h)
		h.Ping(ce)
		if n := mtu.Session(pe1); !n.Up() || n.Counters.Sessions != 1 || !slices.Contains(mtu.PW(blue, pe1).PW.LocalStatus, "NOT_FORWARDING") {
			t.Errorf("the session is %+v, and the PW %+v", n, mtu.PW(blue, pe1).PW)
		}
		wantOutput(l, mtu, "traceroute lsp "+pe1.Loopback.String(), 1, `^ 1  `+p.Loopback.String()+` .* no label entry \(code 11, depth 1\)$`)

		carry()
		p.Apply()
		awaitHomed(blue, mtu, pe1, pe2)
		ce.Ping(h)
	})
}
