package tests

import (
	"net/netip"
	"os"
	"syscall"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/mpls"
	"github.com/p4vpls/p4vpls/internal/testutils/faultproxy"
)

func awaitRole(l *lab.Lab, pe *lab.PE, primary bool) {
	awaitValue(l, pe.String()+" is connected, and primary", [2]bool{true, primary}, func() [2]bool {
		sw := lab.Ask(pe, pe.Client.Switch)
		return [2]bool{sw.Connected, sw.Primary}
	})
}

// standbyElsewhere adds a controller of a PE's switch on a machine of its own.
func standbyElsewhere(t *testing.T, l *lab.Lab, pe *lab.PE) (*lab.PE, *faultproxy.Proxy) {
	node, management := l.Node("standby"), netip.MustParsePrefix("203.0.113.200/32")
	l.Check(node.AddAddress("lo", management))
	listener, err := node.Listen(management.Addr().String() + ":0")
	l.Check(err)
	return pe.Standby("standby", node, listener.Addr().String()), serveFaults(t, l, pe, listener)
}

func TestStandbyThatSharesTheLabelsLosesNoFrame(t *testing.T) {
	onTargets(t, outsideTargets, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, h1, h2 := twoSites(l)
		restartGracefully(pe1, pe2)
		pe1.Args = append(pe1.Args, "--election-id", "2")
		up(t, l)
		standby := pe1.Standby("standby", pe1.Node, pe1.TargetAddress())
		l.Check(os.Symlink(ledgerFile(pe1), ledgerFile(standby)))
		standby.Start()
		awaitRole(l, standby, false)

		// This service is younger than the standby.
		meshVLAN(l, 7, h1, h2)
		for _, pe := range l.PEs {
			pe.Apply()
		}
		pe1.AwaitAllUp()
		pe2.AwaitAllUp()
		savedLedger(l, pe1, vlanService(7))
		before, tr := numbering(pe1), startTraffic(t, l, h1, h2, vnet.CTag(7))
		takesOver := func(pe *lab.PE) {
			t.Helper()
			awaitRole(l, pe, true)
			awaitSignalled(l, pe)
			awaitSignalled(l, pe2)
			tr.await()
			if diff := cmp.Diff(before, numbering(pe)); diff != "" {
				t.Errorf("%s has other numbers (-before +after):\n%s", pe, diff)
			}
		}
		for _, end := range waysToEnd {
			end(pe1)
			takesOver(standby)
			pe1.Start()
			takesOver(pe1)
			awaitRole(l, standby, false)
		}
		tr.stopUnharmed()
	})
}

func TestDeposedPrimaryStopsWritingAndSignalling(t *testing.T) {
	onTargets(t, outsideTargets, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, h1, h2 := twoSites(l)
		pinCoreMAC(pe1)
		proxy := behindFaults(t, l, pe1)
		up(t, l)
		tr, old := startTraffic(t, l, h1, h2), pe1.PW(blue, pe2).PW.LocalLabel

		better, _ := standbyElsewhere(t, l, pe1)
		better.Args = append(better.Args, "--election-id", "2")
		better.Start()
		label := better.AwaitPW(blue, pe2).PW.LocalLabel
		if label == old {
			t.Errorf("label %d of another ledger was given out again", label)
		}
		awaitValue(l, "pe2's label", label, func() mpls.Label { return pe2.AwaitPW(blue, pe1).PW.RemoteLabel })
		awaitRole(l, pe1, false)
		pe1.AwaitPW(blue, pe2, "SWITCH_UNREACHABLE")

		commands := proxy.Commands()
		meshVLAN(l, 7, h1, h2)
		pe1.Apply()
		pe1.AwaitPW(vlanService(7), pe2, "SWITCH_UNREACHABLE")
		tr.await()
		if n, peers := proxy.Commands()-commands, lab.Ask(pe1, pe1.Client.LDPNeighbors); n > 0 || len(peers) > 0 {
			t.Errorf("the deposed controller gave the switch %d commands, and has the peers %+v", n, peers)
		}

		// It is a standby now, and has kept what it was told meanwhile.
		pe2.Apply()
		better.Kill()
		l.AwaitPWs()
		awaitReach(l, h1, h1.Frame(vnet.Broadcast).Tagged(vnet.CTag(7)), h2)
		tr.stop()
	})
}

// bmv2 has no such timer: it waits for TCP.
func TestStandbyReplacesAPrimaryThatHangs(t *testing.T) {
	onTargets(t, []target{process}, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, h1, h2 := twoSites(l)
		pinCoreMAC(pe1)
		restartGracefully(pe1, pe2)
		pe1.Args = append(pe1.Args, "--election-id", "2")
		up(t, l)
		standby, _ := standbyElsewhere(t, l, pe1)
		standby.Start()
		awaitRole(l, standby, false)
		// A copy serves as well as a link, even one that came after the start.
		l.Check(os.WriteFile(ledgerFile(standby), savedLedger(l, pe1, blue), 0o600))
		tr := startTraffic(t, l, h1, h2)

		pe1.Controller.Signal(syscall.SIGSTOP)
		defer pe1.Kill()
		awaitRole(l, standby, true)
		awaitSignalled(l, standby)
		awaitSignalled(l, pe2)
		tr.stopUnharmed()
	})
}

// The primary never hears that it was deposed: it has the higher id when it returns.
func TestPrimaryReturnsFromAPartition(t *testing.T) {
	onTargets(t, outsideTargets, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, h1, h2 := twoSites(l)
		pinCoreMAC(pe1)
		pe1.Args = append(pe1.Args, "--election-id", "2")
		proxy := behindFaults(t, l, pe1)
		up(t, l)
		standby, _ := standbyElsewhere(t, l, pe1)
		standby.Start()
		awaitRole(l, standby, false)
		tr := startTraffic(t, l, h1, h2)

		proxy.Set(faultproxy.Faults{Down: true})
		theirs := standby.AwaitPW(blue, pe2).PW.LocalLabel
		tr.await()
		meshVLAN(l, 7, h1, h2)
		pe1.Apply()
		pe2.Apply()
		proxy.Set(faultproxy.Faults{})
		pe1.AwaitAllUp()
		pe2.AwaitAllUp()
		awaitRole(l, standby, false)
		tr.stop()
		if pe1.PW(vlanService(7), pe2).PW.LocalLabel == theirs {
			t.Errorf("label %d, which the standby gave to %s, is another service's at once", theirs, blue)
		}
	})
}
