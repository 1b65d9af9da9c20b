package tests

import (
	"fmt"
	"testing"
	"time"

	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
)

// awaitOnly waits until frames for mac reach one host and no other.
func awaitOnly(l *lab.Lab, from *lab.Host, mac ether.MAC, to *lab.Host) {
	l.Eventually(func() error {
		if got := from.Deliver(from.Frame(mac)); len(got) != 1 || len(got[to]) != 1 {
			return fmt.Errorf("a frame from %s for %s arrived as %v, want once at %s", from, mac, got, to)
		}
		return nil
	})
}

func TestMACMoves(t *testing.T) {
	onEachTarget(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, pe3, h1, h2, h3 := threeSites(l)
		h4 := site(l, "h4", pe1)
		up(t, l)
		laptop := ether.MAC{2, 0, 0, 0, 0, 0x42}
		for _, stop := range []struct {
			host  *lab.Host
			point string
		}{{h2, pe2.Point()}, {h3, pe3.Point()}, {h4, h4.AC()}, {h2, pe2.Point()}} {
			// A station keeps talking, as a digest may be lost.
			l.Eventually(func() error {
				l.Check(stop.host.Send(vnet.NewFrame(vnet.Broadcast, laptop)))
				if got := pe1.Locate(blue, laptop); got != stop.point {
					return fmt.Errorf("pe1 has the MAC at %q, want %q", got, stop.point)
				}
				return nil
			})
			awaitOnly(l, h1, laptop, stop.host)
		}
		if moved := pe1.Service(blue).FDB.Counters.Moved; moved != 3 {
			t.Errorf("%d moves were counted, want 3", moved)
		}
	})
}

func TestSilentMACsAgeAndBusyOnesStay(t *testing.T) {
	onEachTarget(t, func(t *testing.T, l *lab.Lab) {
		const age = 3 * time.Second
		pe1, pe2, h1, h2 := twoSites(l)
		h3 := site(l, "h3", pe1)
		pe1.Config.VSI(blue).Set("fdb/config/mac-aging-time", age.Seconds())
		up(t, l)

		// Frames to a MAC do not keep it: only frames from it do.
		flow := h1.Flow(h2, 20*time.Millisecond)
		pe1.AwaitMAC(blue, h1.MAC, h1.AC())
		lastHeard := time.Now()
		l.Check(h2.Send(h2.Frame(vnet.Broadcast)))
		pe1.AwaitMAC(blue, h2.MAC, pe2.Point())
		pe1.AwaitMAC(blue, h2.MAC, "")
		if silence := time.Since(lastHeard); silence < age {
			t.Errorf("the MAC aged after %v, want at least %v", silence, age)
		}
		if c := pe1.Service(blue).FDB.Counters; c.Aged != 1 || c.Learned != 2 {
			t.Errorf("counters %+v; the busy MAC must never have aged", c)
		}
		flow.Stop()
		l.Eventually(func() error {
			if got := h1.Deliver(h1.Frame(h2.MAC), h2); len(got[h3]) != 1 {
				return fmt.Errorf("a frame for the aged MAC is not flooded: %v", got)
			}
			return nil
		})
	})
}

func TestMACsAreWithdrawnWhenTheirACGoesDown(t *testing.T) {
	onEachTarget(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, h1, h2 := twoSites(l)
		stays := site(l, "stays", pe2) // and so does the PW
		up(t, l)
		for _, h := range l.Hosts {
			l.Check(h.Send(h.Frame(vnet.Broadcast)))
		}
		pe1.AwaitMAC(blue, h1.MAC, h1.AC())
		pe1.AwaitMAC(blue, h2.MAC, pe2.Point())
		pe1.AwaitMAC(blue, stays.MAC, pe2.Point())
		pe2.AwaitMAC(blue, h2.MAC, h2.AC())

		l.Check(h2.Link.Cut())
		pe2.AwaitAC(blue, h2.AC(), "LINK_DOWN")
		pe2.AwaitMAC(blue, h2.MAC, "")
		pe1.AwaitMAC(blue, h2.MAC, "")
		if pe1.Locate(blue, stays.MAC) == "" || pe1.Locate(blue, h1.MAC) == "" {
			t.Errorf("the withdraw took other MACs too; left: %v", pe1.MACs(blue))
		}
		l.Eventually(func() error {
			if c := pe1.Session(pe2).Counters; c.MACWithdrawsReceived == 0 {
				return fmt.Errorf("pe1 counted no MAC withdraw: %+v", c)
			}
			return nil
		})

		l.Check(h2.Link.Restore())
		pe2.AwaitAC(blue, h2.AC())
		h1.Ping(h2)
		pe1.AwaitMAC(blue, h2.MAC, pe2.Point())
	})
}

func TestDisablingAPortLeavesTheOthersForwarding(t *testing.T) {
	onEachTarget(t, func(t *testing.T, l *lab.Lab) {
		pe1, _, h1, h2 := twoSites(l)
		off := site(l, "off", pe1)
		up(t, l)
		off.Port.Set("config/enabled", false)
		pe1.Apply()
		pe1.AwaitAC(blue, off.AC(), "ADMIN_DOWN")
		awaitOnly(l, h1, vnet.Broadcast, h2)

		off.Port.Set("config/enabled", true)
		pe1.Apply()
		l.AwaitPWs()
		off.Ping(h2)
	})
}

func TestMACsAreFlushedWhenTheirPWGoesDown(t *testing.T) {
	onEachTarget(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, h1, h2 := twoSites(l)
		up(t, l)
		h1.Ping(h2)
		pe1.AwaitMAC(blue, h2.MAC, pe2.Point())
		pe1.AwaitMAC(blue, h1.MAC, h1.AC())

		pe2.Config.VSI(blue).DeletePoint(pe1.Point())
		pe2.Apply()
		pe1.AwaitPW(blue, pe2, "NO_REMOTE_LABEL", "NO_SESSION", "LABEL_RELEASED")
		pe1.AwaitMAC(blue, h2.MAC, "")
		if pe1.Locate(blue, h1.MAC) == "" {
			t.Error("the AC's MAC was flushed too")
		}

		pe2.Config.VSI(blue).PW(pe1.Loopback, bluePW)
		pe2.Apply()
		l.AwaitPWs()
		h1.Ping(h2)
	})
}

func TestGroupAndZeroSourcesAreNotLearned(t *testing.T) {
	onEachTarget(t, func(t *testing.T, l *lab.Lab) {
		pe1, _, h1, _ := twoSites(l)
		up(t, l)
		for _, src := range []ether.MAC{{}, {0x01, 0, 0x5e, 0, 0, 1}, vnet.Broadcast, h1.MAC} {
			l.Check(h1.Send(vnet.NewFrame(vnet.Broadcast, src)))
		}
		pe1.AwaitMAC(blue, h1.MAC, h1.AC())
		if macs := pe1.MACs(blue); len(macs) != 1 {
			t.Errorf("learned %v", macs)
		}
	})
}
