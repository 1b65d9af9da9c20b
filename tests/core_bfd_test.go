package tests

import (
	"fmt"
	"net/netip"
	"syscall"
	"testing"
	"time"

	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/mpls"
	"github.com/p4vpls/p4vpls/internal/peclient"
	"github.com/p4vpls/p4vpls/internal/testutils/frrtest"
)

// A second of silence is a failure: less would be a false alarm on a busy machine.
const (
	livenessInterval   = 100 * time.Millisecond
	livenessMultiplier = 10
)

// awaitBFD waits until a session is up, and has left its slow start at both ends.
func awaitBFD(l *lab.Lab, pe *lab.PE, peer netip.Addr, detection time.Duration) (s peclient.BFDSession) {
	l.Eventually(func() error {
		sessions := lab.Ask(pe, pe.Client.BFDSessions)
		for _, s = range sessions {
			if s.Peer == peer && s.Up() && s.DetectionTime == uint64(detection.Microseconds()) {
				return nil
			}
		}
		return fmt.Errorf("%s has the BFD sessions %+v; want one up with %s that detects in %v", pe, sessions, peer, detection)
	})
	return s
}

func awaitLiveness(l *lab.Lab, pe *lab.PE, peer netip.Addr) peclient.BFDSession {
	return awaitBFD(l, pe, peer, livenessInterval*livenessMultiplier)
}

func TestBFDMovesARouteOffASilentNextHop(t *testing.T) {
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, h1, h2 := twoSites(l)
		p, direct := l.PE("p"), pe1.Cores[0].Link
		for _, pair := range [][2]*lab.PE{{pe1, pe2}, {pe2, pe1}} {
			pe, peer := pair[0], pair[1]
			l.Core(pe, p)
			pe.Config.Route(peer.Prefix(), pe.Cores[0].Far.Addr).BFD(livenessInterval, livenessMultiplier)
			pe.Config.Route(peer.Prefix(), pe.Cores[1].Far.Addr).Set("config/preference", 200)
		}
		up(t, l)
		takes := func(core int) {
			for _, pe := range []*lab.PE{pe1, pe2} {
				awaitValue(l, pe.Name+"'s tunnel", "UP "+pe.Cores[core].Name, func() string {
					tunnel := lab.Ask(pe, pe.Client.Tunnels)[0]
					return tunnel.Status + " " + tunnel.Interface
				})
			}
			l.AwaitPWs()
			h1.Ping(h2)
			tap, f := l.Tap(pe1.Cores[core].Peer), h1.Frame(h2.MAC)
			h1.Expect(f, h2)
			l.AwaitFrame(tap, f.SamePayload)
		}
		awaitLiveness(l, pe1, pe2.Cores[0].Addr)
		awaitLiveness(l, pe2, pe1.Cores[0].Addr)
		takes(0)
		l.Check(direct.BlackHole())
		takes(1)
		l.Check(direct.Restore())
		takes(0)
		if s := awaitLiveness(l, pe1, pe2.Cores[0].Addr); s.Failures == 0 {
			t.Errorf("the failure is not counted: %+v", s)
		}
	})
}

func TestBFDWatchesAnLDPInterface(t *testing.T) {
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, h1, h2 := twoSites(l)
		for _, pe := range l.PEs {
			pe.Config.LDPInterface("core0").BFD(livenessInterval, livenessMultiplier)
		}
		up(t, l)
		awaitLiveness(l, pe1, pe2.Cores[0].Addr)
		announce(l, h2, h2.MAC, pe1, blue, pe2.Point())
		l.Check(pe1.Cores[0].Link.BlackHole())
		pe1.AwaitPW(blue, pe2, "BFD_DOWN")
		pe1.AwaitMAC(blue, h2.MAC, "")
		l.Check(pe1.Cores[0].Link.Restore())
		l.AwaitPWs()
		h1.Ping(h2)
	})
}

// The failure is a hop away from the MTU-s, so only a session with the PE-rs itself can see it.
func TestBFDToATargetedPeerSwitchesTheSpoke(t *testing.T) {
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, _, h2 := twoSites(l)
		mtu, p := l.PE("mtu"), l.PE("p")
		l.Core(mtu, pe2)
		l.Core(mtu, p)
		far := l.Core(p, pe1)
		dualHome(blue, bluePW, mtu, pe1, pe2)
		ce := site(l, "ce", mtu)
		l.Route()
		for _, pair := range [][2]*lab.PE{{mtu, pe1}, {pe1, mtu}} {
			pe, peer := pair[0], pair[1]
			pe.Config.DeleteRoute(peer.Prefix())
			pe.Config.Route(peer.Prefix(), pe.Cores[1].Far.Addr)
			pe.Config.LDPTarget(peer.Loopback).BFD(livenessInterval, livenessMultiplier)
		}
		up(t, l)
		awaitHomed(blue, mtu, pe1, pe2)
		if s := awaitLiveness(l, mtu, pe1.Loopback); s.Interface != "multihop" {
			t.Errorf("the session is %+v", s)
		}
		announce(l, ce, ce.MAC, pe2, blue, pe1.Point())

		l.Check(far.BlackHole())
		mtu.AwaitPW(blue, pe1, "BFD_DOWN")
		mtu.AwaitPW(blue, pe2)
		pe2.AwaitMAC(blue, ce.MAC, "")
		h2.Ping(ce)

		l.Check(far.Restore())
		awaitHomed(blue, mtu, pe1, pe2)
		h2.Ping(ce)
	})
}

func TestWholePEAgainstFRRsBFD(t *testing.T) {
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		pe, far := l.PE("pe"), l.Router("frr")
		link, core := l.Core(pe, far), pe.Cores[0]
		pe.Config.Route(far.Prefix(), core.Far.Addr).BFD(livenessInterval, livenessMultiplier)
		pe.Config.LDPTarget(far.Loopback).BFD(livenessInterval, livenessMultiplier)
		pe.Config.IngressLSP("to-frr", far.Loopback, core.Far.Addr, mpls.ImplicitNull)
		pe.Config.VSI(blue).ControlWord(true).PW(far.Loopback, 0).Static(101, 102)
		h := site(l, "h", pe)
		l.Route()
		timers := fmt.Sprintf("  receive-interval %[1]d\n  transmit-interval %[1]d\n  detect-multiplier %d\n exit\n",
			livenessInterval.Milliseconds(), livenessMultiplier)
		bfdd := frrtest.Start(t, far.Do).Daemon("bfdd", fmt.Sprintf("bfd\n peer %s interface core0\n%s peer %s multihop local-address %s\n%sexit\n",
			core.Addr, timers, pe.Loopback, far.Loopback, timers))
		l.Start()
		allUp := func() {
			awaitLiveness(l, pe, core.Far.Addr)
			awaitLiveness(l, pe, far.Loopback)
			awaitValue(l, "FRR's sessions", "[{up} {up}]", func() string {
				var peers []struct{ Status string }
				l.Check(bfdd.Show("bfd peers", &peers))
				return fmt.Sprint(peers)
			})
			pe.AwaitPW(blue, far)
			tap, f := l.Tap(link.B), h.Frame(vnet.Broadcast)
			l.Check(h.Send(f))
			checkEncapsulation(t, l, tap, f, true, 102)
		}
		allUp()
		bfdd.Signal(syscall.SIGSTOP)
		pe.AwaitPW(blue, far, "BFD_DOWN")
		bfdd.Signal(syscall.SIGCONT)
		allUp()
	})
}
