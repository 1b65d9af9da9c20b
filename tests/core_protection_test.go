package tests

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/gopacket/gopacket/layers"

	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
)

func TestFramesTooLongForTheCoreAreCounted(t *testing.T) {
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		const mtu, header, label = 1400, 14, 4
		pe1, p, pe2 := l.PE("pe1"), l.PE("p"), l.PE("pe2")
		l.Core(pe1, p)
		l.Core(p, pe2)
		l.Mesh(blue, bluePW, pe1, pe2)
		h1, h2 := site(l, "h1", pe1), site(l, "h2", pe2)
		p.Config.Interface(p.Cores[1].Name).Set("config/mtu", mtu)
		pe2.Config.Interface(pe2.Cores[0].Name).Set("config/mtu", mtu)
		up(t, l)

		// Toward pe2, p has popped the transport label. From it, the frame still has that.
		for _, way := range []struct {
			from, to *lab.Host
			room     int
			dropper  *lab.PE
		}{
			{h1, h2, mtu - 2*header - label, p},
			{h2, h1, mtu - 2*header - 2*label, pe2},
		} {
			way.from.Expect(way.from.Frame(vnet.Broadcast).Sized(way.room), way.to)
			way.from.Expect(way.from.Frame(vnet.Broadcast).Sized(way.room + 1))
			awaitValue(l, "frames too long at "+way.dropper.Name, 1, func() uint64 { return way.dropper.Drops("core-mtu-exceeded") })
		}
	})
}

// On a busy machine bmv2 looks at fewer frames than the meters pass, so no storm reaches
// them. The dataplane's tests spend each meter there instead.
func TestSessionsSurviveABroadcastStormOnTheCore(t *testing.T) {
	onTargets(t, []target{embedded}, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, h1, h2 := twoSites(l)
		for _, pe := range l.PEs {
			pe.Config.LDPInterface("core0").BFD(livenessInterval, livenessMultiplier)
		}
		up(t, l)
		core := pe1.Cores[0]
		before := awaitLiveness(l, pe1, core.Far.Addr)

		other := vnet.NewFrame(vnet.Broadcast, nthStation(1))
		arp := other
		arp.Type = uint16(layers.EthernetTypeARP)
		burst := slices.Repeat([]vnet.Frame{arp, arp, arp, other}, 50)
		storm := func() {
			for range 150 { // longer than BFD takes to give up
				l.Check(core.Far.Send(burst...))
				time.Sleep(10 * time.Millisecond)
			}
		}
		l.Eventually(func() error {
			if storm(); pe1.Drops("punt-rate") == 0 {
				return errors.New("the meters let the whole storm through")
			}
			return nil
		})
		if after := awaitLiveness(l, pe1, core.Far.Addr); after.Failures != before.Failures {
			t.Errorf("BFD failed: %+v", after)
		}
		pe1.AwaitPW(blue, pe2)
		h1.Ping(h2)
	})
}
