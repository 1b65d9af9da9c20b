package tests

import (
	"context"
	"fmt"
	"maps"
	"os"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/vishvananda/netlink"

	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/peclient"
)

// waysToEnd are a crash and an upgrade.
var waysToEnd = []func(*lab.PE){(*lab.PE).Kill, (*lab.PE).Stop}

// throughTransit declares h1 - pe1 - p - pe2 - h2, with no service.
func throughTransit(l *lab.Lab) (pe1, p, pe2 *lab.PE, h1, h2 *lab.Host) {
	pe1, p, pe2 = l.PE("pe1"), l.PE("p"), l.PE("pe2")
	l.Core(pe1, p)
	l.Core(p, pe2)
	return pe1, p, pe2, l.Host("h1", pe1), l.Host("h2", pe2)
}

// expireARP does to a PE's neighbours what some seconds of their silence would.
func expireARP(l *lab.Lab, pe *lab.PE) {
	l.Check(pe.Do(func() error {
		neighbours, err := netlink.NeighList(0, netlink.FAMILY_V4)
		for _, n := range neighbours {
			if err == nil && n.State&netlink.NUD_NOARP == 0 {
				err = netlink.NeighDel(&n)
			}
		}
		return err
	}))
}

// restartUnnoticed restarts a controller, whose switch must have needed no write.
func restartUnnoticed(t *testing.T, l *lab.Lab, tr traffic, pe *lab.PE, end func(*lab.PE), neighbours ...*lab.PE) {
	t.Helper()
	before := numbering(pe)
	end(pe)
	for _, n := range neighbours {
		expireARP(l, n)
	}
	tr.await()
	pe.Start()
	for _, n := range neighbours {
		pe.AwaitSession(n)
	}
	for _, each := range l.PEs {
		awaitSignalled(l, each)
	}
	tr.await()
	if diff := cmp.Diff(before, numbering(pe)); diff != "" {
		t.Errorf("%s has other numbers (-before +after):\n%s", pe, diff)
	}
	// On Tofino the meters and the digest cannot be read back, and are written again.
	var blind uint64
	if behindStandIn(l) {
		const punts, perAC, digest = 9, 4, 2
		blind = uint64(punts*len(pe.Cores) + digest)
		for _, a := range lab.Ask(pe, func(ctx context.Context) ([]peclient.Aggregate, error) { return pe.Client.Aggregates(ctx, "") }) {
			blind += uint64((punts + 1) * len(a.Members)) // one more for LACP
		}
		for _, s := range pe.Services("") {
			for _, point := range s.Points {
				if point.Endpoints[0].PW == nil {
					blind += perAC
				}
			}
		}
	} else if pe.Kernel && pe.Target == lab.Embedded {
		blind = 1 // the kernel does not keep the digest's configuration
	}
	if n := lab.Ask(pe, pe.Client.Switch).Counters.Updates; n > blind {
		t.Errorf("%s made %d updates to a switch that was right", pe, n)
	}
}

func TestLDPGracefulRestartLosesNoFrame(t *testing.T) {
	onTargets(t, outsideTargets, func(t *testing.T, l *lab.Lab) {
		pe1, p, pe2, h1, h2 := throughTransit(l)
		l.Mesh(blue, bluePW, pe1, pe2)
		h1.Join(blue)
		h2.Join(blue)
		// A new process offers the control word again, though the PW runs without.
		pe1.Config.VSI(blue).ControlWord(true)
		restartGracefully(pe1, p, pe2)
		up(t, l)
		quiet := nthStation(1)
		tr := startTraffic(t, l, h1, h2)
		for _, pe := range []*lab.PE{pe1, pe2} {
			point := map[*lab.PE]string{pe1: h1.AC(), pe2: pe1.Point()}[pe]
			announce(l, h1, quiet, pe, blue, point)
			awaitMACEntries(l, pe, 3)
		}

		// pe1 is the passive end of its sessions, and pe2 the active one.
		for _, end := range waysToEnd {
			restartUnnoticed(t, l, tr, pe1, end, p)
			restartUnnoticed(t, l, tr, pe2, end, p)
			restartUnnoticed(t, l, tr, p, end, pe1, pe2)
		}
		tr.stopUnharmed()
		pe1.AwaitMAC(blue, quiet, h1.AC())
		pe2.AwaitMAC(blue, quiet, pe1.Point())
	})
}

// The earlier release must have the same P4 program, since another empties the switch.
func TestUpgradeLosesNoFrame(t *testing.T) {
	previous := os.Getenv("P4VPLS_PREVIOUS")
	if previous == "" {
		t.Skip("P4VPLS_PREVIOUS does not name the binary of an earlier release")
	}
	onTargets(t, outsideTargets, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, h1, h2 := twoSites(l)
		restartGracefully(pe1, pe2)
		l.Binary = previous
		up(t, l)
		// This service is only in the state directories.
		meshVLAN(l, 7, h1, h2)
		pe1.Apply()
		pe2.Apply()
		l.AwaitPWs()
		tr := startTraffic(t, l, h1, h2, vnet.CTag(7))
		awaitMACEntries(l, pe1, 2)
		awaitMACEntries(l, pe2, 2)

		for _, l.Binary = range []string{binary(), previous} { // and back
			restartUnnoticed(t, l, tr, pe1, (*lab.PE).Stop, pe2)
			restartUnnoticed(t, l, tr, pe2, (*lab.PE).Stop, pe1)
		}
		tr.stopUnharmed()
	})
}

func awaitMACEntries(l *lab.Lab, pe *lab.PE, want int) {
	sw := dialSwitch(l, pe)
	for _, table := range []string{"source_mac", "destination_mac"} {
		awaitValue(l, fmt.Sprintf("entries of %s's %s", pe, table), want, func() int { return len(readSwitch(l, sw, tableQuery(table))) })
	}
}

// peerByBGP gives two PEs a session, with graceful restart.
func peerByBGP(a, b *lab.PE) {
	for pe, peer := range map[*lab.PE]*lab.PE{a: b, b: a} {
		bgp := pe.Config.BGP(64496, pe.Loopback)
		bgp.Set("global/graceful-restart/config/enabled", true)
		bgp.Neighbor(peer.Loopback)
	}
}

func TestBGPGracefulRestartLosesNoFrame(t *testing.T) {
	onTargets(t, outsideTargets, func(t *testing.T, l *lab.Lab) {
		pe1, pe2 := l.PE("pe1"), l.PE("pe2")
		l.Core(pe1, pe2)
		h1, h2 := l.Host("h1", pe1), l.Host("h2", pe2)
		for i, h := range l.Hosts {
			// The second site is outside the first label block.
			h.Join(blue).Site(1 + 20*i)
			h.PE.Config.VSI(blue).Discover(fmt.Sprint(h.PE.Loopback, ":1"), "64496:1")
		}
		peerByBGP(pe1, pe2)
		restartGracefully(pe1, pe2)
		l.Start()
		pe1.AwaitPW(blue, pe2)
		pe2.AwaitPW(blue, pe1)
		tr := startTraffic(t, l, h1, h2)
		awaitMACEntries(l, pe1, 2)

		for _, end := range waysToEnd {
			restartUnnoticed(t, l, tr, pe1, end, pe2)
		}
		tr.stopUnharmed()
	})
}

func TestServiceReturnsWhereThePeerHasNoGracefulRestart(t *testing.T) {
	onTargets(t, outsideTargets, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, h1, h2 := twoSites(l)
		restartGracefully(pe1)
		local := site(l, "local", pe1)
		up(t, l)
		before := numbering(pe1)
		remote, nearby := startTraffic(t, l, h1, h2), startTraffic(t, l, h1, local)
		for _, end := range waysToEnd {
			end(pe1)
			pe1.Start()
			awaitSignalled(l, pe1)
			pe2.AwaitPW(blue, pe1)
			remote.await()
		}
		remote.stop()
		nearby.stopUnharmed()
		if diff := cmp.Diff(before, numbering(pe1)); diff != "" {
			t.Errorf("other numbers (-before +after):\n%s", diff)
		}
	})
}

func TestPeerThatDoesNotReturnIsGivenUp(t *testing.T) {
	onTargets(t, outsideTargets, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, h1, h2 := twoSites(l)
		restartGracefully(pe1, pe2)
		pe1.Config.LDP().Set("global/graceful-restart/config/reconnect-time", 1)
		up(t, l)
		announce(l, h1, h1.MAC, pe2, blue, pe1.Point())
		pe1.Stop()
		pe2.AwaitPW(blue, pe1, "NO_SESSION")
		pe2.AwaitMAC(blue, h1.MAC, "")
		awaitReach(l, h2, h2.Frame(vnet.Broadcast))
	})
}

func TestKilledEmbeddedPEComesBackWithItsLabels(t *testing.T) {
	onTargets(t, []target{embedded}, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, h1, h2 := twoSites(l)
		restartGracefully(pe1, pe2)
		up(t, l)
		// Services that came in this order have other labels than a fresh start would give.
		meshVLAN(l, 9, h1, h2)
		pe1.Apply()
		meshVLAN(l, 2, h1, h2)
		pe1.Apply()
		pe2.Apply()
		l.AwaitPWs()
		savedLedger(l, pe1, vlanService(2))
		before, tr := numbering(pe1), startTraffic(t, l, h1, h2, vnet.CTag(9))

		leftovers := map[string]func() error{
			"all as it was": func() error { return nil },
			"a twin that is down, with a stray address": func() error {
				twin, err := netlink.LinkByName("vpls1")
				if err != nil {
					return err
				}
				stray, _ := netlink.ParseAddr("203.0.113.99/24")
				if err := netlink.AddrAdd(twin, stray); err != nil {
					return err
				}
				return netlink.LinkSetDown(twin)
			},
			"files that were being written": func() error {
				f, err := os.OpenFile(ledgerFile(pe1), os.O_APPEND|os.O_WRONLY, 0)
				if err != nil {
					return err
				}
				defer f.Close()
				if _, err := f.WriteString(`{"pool":"PW lab`); err != nil {
					return err
				}
				return os.WriteFile(ledgerFile(pe1)+".new", []byte(`{"form`), 0o600)
			},
		}
		for _, name := range slices.Sorted(maps.Keys(leftovers)) {
			pe1.Kill()
			l.Check(pe1.Do(leftovers[name]))
			pe1.Start()
			l.AwaitPWs()
			tr.await()
			if diff := cmp.Diff(before, numbering(pe1)); diff != "" {
				t.Errorf("after %s, other numbers (-before +after):\n%s", name, diff)
			}
		}
		tr.stop()

		// A clean stop also removes what the killed processes made.
		if pe1.Stop(); pe1.Kernel { // which forwards on under graceful restart
			if output, status := execIn(l, pe1, binary(), "cleanup", "--pin-dir", pe1.PinDir()); status != 0 {
				t.Fatal(output)
			}
		}
		l.Check(pe1.Do(func() error {
			links, err := netlink.LinkList()
			if want := 1 + len(pe1.Ports); err == nil && len(links) != want {
				return fmt.Errorf("%d interfaces are left, want %d", len(links), want)
			}
			return err
		}))
	})
}
