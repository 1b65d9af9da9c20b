package tests

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/oc"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
)

// figure5 is the dual-homed MTU-s of RFC 4762: ce is behind it, and each PE-rs has a host.
type figure5 struct {
	pe1, pe2, pe3, mtu *lab.PE
	h1, h2, h3, ce     *lab.Host
	primary, secondary *vnet.Link
	uplink             oc.Point
}

func newFigure5(l *lab.Lab) figure5 {
	n := figure5{pe1: l.PE("pe1"), pe2: l.PE("pe2"), pe3: l.PE("pe3"), mtu: l.PE("mtu")}
	n.secondary, n.primary = l.Core(n.mtu, n.pe3), l.Core(n.mtu, n.pe1)
	l.Core(n.pe1, n.pe2)
	l.Core(n.pe2, n.pe3)
	l.Core(n.pe1, n.pe3)
	l.Mesh(blue, bluePW, n.pe1, n.pe2, n.pe3)
	n.uplink = dualHome(blue, bluePW, n.mtu, n.pe1, n.pe3)
	n.h1, n.h2, n.h3, n.ce = site(l, "h1", n.pe1), site(l, "h2", n.pe2), site(l, "h3", n.pe3), site(l, "ce", n.mtu)
	return n
}

func dualHome(service string, id uint32, mtu, primary, secondary *lab.PE) oc.Point {
	uplink := mtu.Config.VSI(service).Point("uplink")
	for i, pe := range []*lab.PE{primary, secondary} {
		uplink.PW(pe.Loopback, id).Precedence(i + 1)
		pe.Config.VSI(service).Spoke(mtu.Loopback, id)
	}
	return uplink
}

// awaitHomed waits until all three agree on which spoke forwards.
func awaitHomed(service string, mtu, active, standby *lab.PE) {
	mtu.AwaitPW(service, active)
	mtu.AwaitPW(service, standby, "STANDBY")
	active.AwaitPW(service, mtu)
	standby.AwaitPW(service, mtu, "REMOTE_STANDBY")
}

func TestStandbySpokeNeitherForwardsNorLearns(t *testing.T) {
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		n := newFigure5(l)
		pinCoreMAC(n.mtu)
		pinCoreMAC(n.pe3)
		up(t, l)
		awaitHomed(blue, n.mtu, n.pe1, n.pe3)
		if pw := n.pe3.PW(blue, n.mtu).PW; !slices.Equal(pw.RemoteStatus, []string{"STANDBY"}) {
			t.Errorf("pe3 has the status %v from the MTU-s", pw.RemoteStatus)
		}

		there, back, customer := l.Tap(n.secondary.B), l.Tap(n.secondary.A), l.Tap(n.h2.End)
		broadcastsReachAll(l.Hosts)
		labelled := func(f vnet.Frame) bool { return f.Type == etherTypeMPLS }
		if got := slices.Concat(there.Frames(labelled), back.Frames(labelled)); len(got) > 0 {
			t.Errorf("the standby spoke carried %v", got)
		}

		// A far end that does not know the standby bit would send on it.
		for pe, peer := range map[*lab.PE]*lab.PE{n.mtu: n.pe3, n.pe3: n.mtu} {
			f, core, before := vnet.NewFrame(vnet.Broadcast, nthStation(1)), pe.Cores[0], pe.Drops("inactive-circuit")
			l.Check(core.Peer.Send(overPW(f, core.MAC, pe.PW(blue, peer).PW.LocalLabel)))
			awaitValue(l, pe.Name+"'s drops", before+1, func() uint64 { return pe.Drops("inactive-circuit") })
			if at, got := pe.Locate(blue, f.Src), customer.Frames(f.SamePayload); at != "" || got != nil {
				t.Errorf("%s learned the source at %q, and h2 got %v", pe, at, got)
			}
		}
	})
}

func TestSwitchOverFlushesAndReverts(t *testing.T) {
	onEachTarget(t, func(t *testing.T, l *lab.Lab) {
		const delay = time.Second
		n := newFigure5(l)
		n.uplink.Set("config/revert-delay", delay/time.Second)
		up(t, l)
		awaitHomed(blue, n.mtu, n.pe1, n.pe3)
		quiet := nthStation(1)
		announce(l, n.ce, quiet, n.pe2, blue, n.pe1.Point())
		announce(l, n.h1, n.h1.MAC, n.pe2, blue, n.pe1.Point())
		announce(l, n.h3, n.h3.MAC, n.pe2, blue, n.pe3.Point())
		before := n.pe3.Session(n.mtu).Counters.MACWithdrawsReceived

		l.Check(n.primary.Cut())
		n.mtu.AwaitPW(blue, n.pe3)
		n.pe3.AwaitPW(blue, n.mtu)
		awaitValue(l, "flushes from the MTU-s", before+1, func() uint64 { return n.pe3.Session(n.mtu).Counters.MACWithdrawsReceived })
		// Only pe3's relay of the empty list takes h1 from pe2, and it spares what is behind pe3.
		n.pe2.AwaitMAC(blue, n.h1.MAC, "")
		n.pe2.AwaitMAC(blue, quiet, "")
		n.pe2.AwaitMAC(blue, n.h3.MAC, n.pe3.Point())
		awaitReach(l, n.h2, n.h2.Frame(quiet), n.h1, n.h3, n.ce)
		broadcastsReachAll(l.Hosts)
		for _, peer := range []*lab.PE{n.pe1, n.pe3} {
			if sent := n.pe2.Session(peer).Counters.MACWithdrawsSent; sent != 0 {
				t.Errorf("pe2 relayed %d withdrawals from the mesh to %s", sent, peer)
			}
		}

		announce(l, n.ce, quiet, n.pe2, blue, n.pe3.Point())
		restored := time.Now()
		l.Check(n.primary.Restore())
		n.mtu.AwaitPW(blue, n.pe1)
		if took := time.Since(restored); took < delay {
			t.Errorf("it reverted after %v, before the delay of %v", took, delay)
		}
		awaitHomed(blue, n.mtu, n.pe1, n.pe3)
		awaitReach(l, n.h2, n.h2.Frame(quiet), n.h1, n.h3, n.ce)
	})
}

func TestSpokeThatNeverReverts(t *testing.T) {
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		n := newFigure5(l)
		n.uplink.Set("config/revert", false)
		up(t, l)
		awaitHomed(blue, n.mtu, n.pe1, n.pe3)

		// The whole PE-rs goes, and comes back.
		n.pe1.Stop()
		n.mtu.AwaitPW(blue, n.pe3)
		n.pe1.Start()
		awaitHomed(blue, n.mtu, n.pe3, n.pe1)
		l.AwaitPWs()
		broadcastsReachAll(l.Hosts)
		n.mtu.AwaitPW(blue, n.pe1, "STANDBY")

		l.Check(n.secondary.Cut())
		n.mtu.AwaitPW(blue, n.pe1)
		n.ce.Ping(n.h2)
	})
}

func TestNegativeFlushTakesOnlyTheSendersMACs(t *testing.T) {
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, h1, h2 := twoSites(l)
		mtu := l.PE("mtu")
		spoke := l.Core(mtu, pe1)
		joinBySpoke(blue, bluePW, mtu, pe1)
		ce := site(l, "ce", mtu)
		pe1.Config.VSI(blue).Set("fdb/config/negative-flush", true)
		up(t, l)
		announce(l, ce, ce.MAC, pe1, blue, mtu.Point())
		announce(l, ce, ce.MAC, pe2, blue, pe1.Point())
		announce(l, h1, h1.MAC, pe2, blue, pe1.Point())
		announce(l, h2, h2.MAC, pe2, blue, h2.AC())

		core := l.Tap(pe2.Cores[0].End)
		l.Check(spoke.Cut())
		// RFC 7361, 5.1.1: the MAC Flush Parameters TLV, with U, F and N set.
		l.AwaitFrame(core, func(f vnet.Frame) bool { return bytes.Contains(f.Payload, []byte{0xc4, 0x06, 0, 1, 0x40}) })
		pe2.AwaitMAC(blue, ce.MAC, "")
		pe2.AwaitMAC(blue, h1.MAC, "")
		pe2.AwaitMAC(blue, h2.MAC, h2.AC())
	})
}
