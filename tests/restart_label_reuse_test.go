package tests

import (
	"context"
	"fmt"
	"os"
	"sync"
	"testing"

	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"

	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/mpls"
	"github.com/p4vpls/p4vpls/internal/testutils/faultproxy"
)

// Customers come and go on one VLAN, while the frames and digests of all the
// earlier ones keep arriving, as from a peer and a switch that lag.
func TestFreedLabelsAndIDsAreNotReused(t *testing.T) {
	onTargets(t, outsideTargets, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, h1, h2 := twoSites(l)
		restartGracefully(pe1, pe2)
		core, proxy, tag := pinCoreMAC(pe1), behindFaults(t, l, pe1), vnet.CTag(7)
		var mu sync.Mutex
		var digests []*p4v1.StreamMessageResponse
		proxy.Set(faultproxy.Faults{Copies: func(m *p4v1.StreamMessageResponse) int {
			mu.Lock()
			defer mu.Unlock()
			digests = append(digests, m)
			return 1
		}})
		up(t, l)
		tr, tap := startTraffic(t, l, h1, h2), l.Tap(h1.End)

		var freed []mpls.Label
		owners := map[string]string{}
		for n := range 8 {
			name := fmt.Sprint("customer", n)
			for _, h := range l.Hosts {
				h.PE.Config.VSI(name).AC(h.Port.VLAN(tag.VLAN))
			}
			l.Mesh(name, uint32(1+n), pe1, pe2)
			pe1.Apply()
			pe2.Apply()
			l.AwaitPWs()
			s, label := pe1.Service(name), pe1.PW(name, pe2).PW.LocalLabel
			for _, id := range []string{
				fmt.Sprint("label ", label), fmt.Sprint("VSI ", s.VSI),
				fmt.Sprint("bridge port ", s.Points[0].BridgePort), fmt.Sprint("bridge port ", s.Points[1].BridgePort),
			} {
				if owners[id] != "" {
					t.Errorf("%s has %s's %s", name, owners[id], id)
				}
				owners[id] = name
			}

			mu.Lock()
			late := digests
			mu.Unlock()
			for _, m := range late {
				l.Within(func(ctx context.Context) error { return proxy.Inject(ctx, m) })
			}
			stray, own := h2.Frame(vnet.Broadcast), vnet.NewFrame(vnet.Broadcast, nthStation(n))
			for _, old := range freed {
				l.Check(core.Far.Send(overPW(stray, core.MAC, old)))
			}
			l.Check(core.Far.Send(overPW(own, core.MAC, label)))
			l.AwaitFrame(tap, own.SamePayload)
			announce(l, h2, nthStation(n), pe1, name, pe2.Point(), tag)
			if frames, macs := tap.Frames(stray.SamePayload), pe1.MACs(name); len(frames) > 0 || len(macs) != 1 {
				t.Errorf("%s got the frames %v, and has the MACs %+v", name, frames, macs)
			}

			freed = append(freed, label)
			for _, pe := range l.PEs {
				pe.Config.DeleteService(name)
				pe.Apply()
			}
			if n%4 == 1 {
				pe1.Stop()
				pe1.Start()
				awaitSignalled(l, pe1)
			}
		}
		tr.stopUnharmed()
	})
}

// The far end goes on sending for the old customer, as graceful restart asks of it.
func TestPortChangesHandsWhileTheControllerIsDown(t *testing.T) {
	onTargets(t, outsideTargets, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, h1, h2 := twoSites(l)
		restartGracefully(pe1, pe2)
		core, h3 := pinCoreMAC(pe1), l.Host("h3", pe1)
		up(t, l)
		label := pe1.PW(blue, pe2).PW.LocalLabel
		pe1.Kill()

		pe1.Config.DeleteService(blue)
		h1.Join("red")
		h3.Join("red")
		pe1.ConfigFile = ""
		pe1.Start()
		pe1.AwaitAllUp()
		h3.Expect(h3.Frame(vnet.Broadcast), h1)
		tap, stray := l.Tap(h1.End), h2.Frame(vnet.Broadcast)
		l.Check(core.Far.Send(overPW(stray, core.MAC, label)))
		l.Eventually(func() error {
			if len(tap.Frames(stray.SamePayload)) > 0 {
				t.Fatalf("a frame of %s reached the port's new customer", blue)
			}
			if pe1.Drops("unknown-label") == 0 {
				return fmt.Errorf("label %d is not refused", label)
			}
			return nil
		})
	})
}

// A crash, a full disk or a standby's old copy can leave the file behind the switch.
func TestLedgerThatLacksTheNewestService(t *testing.T) {
	onTargets(t, outsideTargets, func(t *testing.T, l *lab.Lab) {
		pe1, pe2, h1, h2 := twoSites(l)
		restartGracefully(pe1, pe2)
		up(t, l)
		tr, old := startTraffic(t, l, h1, h2), savedLedger(l, pe1, blue)
		// A new process would number these the other way round.
		was := map[mpls.Label]ether.VLANID{}
		for _, vlan := range []ether.VLANID{9, 2} {
			meshVLAN(l, vlan, h1, h2)
			pe1.Apply()
			pe2.Apply()
			l.AwaitPWs()
			was[pe1.PW(vlanService(vlan), pe2).PW.LocalLabel] = vlan
		}
		pe1.Kill()
		l.Check(os.WriteFile(ledgerFile(pe1), old, 0o600))
		pe1.Start()
		awaitSignalled(l, pe1)
		awaitSignalled(l, pe2)
		for _, vlan := range was {
			label := pe1.PW(vlanService(vlan), pe2).PW.LocalLabel
			if other, ok := was[label]; ok && other != vlan {
				t.Errorf("VLAN %d has label %d, with which the peer was sending VLAN %d", vlan, label, other)
			}
			awaitReach(l, h2, h2.Frame(vnet.Broadcast).Tagged(vnet.CTag(vlan)), h1)
		}
		tr.stopUnharmed()
	})
}
