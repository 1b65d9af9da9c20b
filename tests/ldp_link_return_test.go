package tests

import (
	"fmt"
	"testing"

	"github.com/vishvananda/netlink"

	"github.com/p4vpls/p4vpls/internal/lab"
)

// In a square, the better way between the PEs returns, and LDP is kept off it until OSPF has moved there.
func TestLinkReturnsBeforeItsLabels(t *testing.T) {
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		const best, spare = 0, 1
		pe1, pe2, p1, p2 := l.PE("pe1"), l.PE("pe2"), l.PE("p1"), l.PE("p2")
		link := l.Core(pe1, p1)
		l.Core(p1, pe2)
		l.Core(pe1, p2)
		l.Core(p2, pe2)
		l.Mesh(blue, bluePW, pe1, pe2)
		h1, h2 := site(l, "h1", pe1), site(l, "h2", pe2)
		setCost := ospf.start(t, l, pe1)
		pe1.AwaitPaths(pe2, pe1.Cores...)
		setCost(pe1, spare, 20)
		setCost(pe2, spare, 20)
		awaitPaths(pe1, pe2, best)
		l.Check(link.Cut())
		p1.Config.LDP().Delete("interface-attributes/interfaces/interface[interface-id=core0]")
		p1.Apply()
		awaitPaths(pe1, pe2, spare)
		l.AwaitPWs()
		h1.Ping(h2)
		lastChanges := func() string { return fmt.Sprint(pe1.PW(blue, pe2).LastChange, pe2.PW(blue, pe1).LastChange) }
		before, tr := lastChanges(), startTraffic(t, l, h1, h2)

		l.Check(link.Restore())
		for from, to := range map[*lab.PE]*lab.PE{pe1: pe2, pe2: pe1} {
			l.Eventually(func() error {
				return from.Do(func() error {
					routes, err := netlink.RouteGet(to.Loopback.AsSlice())
					if err == nil && !routes[0].Gw.Equal(from.Cores[best].Far.Addr.AsSlice()) {
						err = fmt.Errorf("%s still routes through %v", from, routes[0].Gw)
					}
					return err
				})
			})
		}
		tr.await()
		l.Check(lacks(operate(l, pe1, "show tunnels"), ` up +core1 .* held until`))
		core, f := l.Tap(p2.Cores[0].End), h1.Frame(h2.MAC)
		h1.Expect(f, h2)
		onTheWire(l, core, f)

		// With equal costs the route has both ways, and the tunnel only the one with a label.
		setCost(pe1, spare, 10)
		l.Eventually(func() error {
			return lacks(operate(l, pe1, "show tunnels"), ` down +core0 .* no-transport-label`, ` up +core1 .* -$`)
		})
		p1.Config.LDPInterface("core0")
		p1.Apply()
		pe1.AwaitPaths(pe2, pe1.Cores...)
		pe2.AwaitPath(pe1, pe2.Cores[best])
		t.Logf("%d frames were lost", tr.stopAfterReroutes(1))
		if after := lastChanges(); after != before {
			t.Errorf("the PW went down: its ends last changed at %s, and before at %s", after, before)
		}
	})
}
