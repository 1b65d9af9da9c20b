package tests

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/peclient"
	"github.com/p4vpls/p4vpls/internal/testutils/ovstest"
)

const ringVLAN ether.VLANID = 10

var (
	ringService  = lab.VLANService(ringVLAN)
	ringTag      = vnet.CTag(ringVLAN)
	bridgesGroup = ether.MAC{0x01, 0x80, 0xc2, 0, 0, 0}
)

// accessRing is an Island whose root is pe1, and a host in it.
type accessRing struct {
	*lab.Island
	l        *lab.Lab
	pe1, pe2 lab.IslandSide
	// switches holds the ring's switches, near is the host, and middle joins two switches.
	switches *vnet.Node
	near     *vnet.End
	middle   *vnet.Link
}

func newAccessRing(l *lab.Lab) accessRing {
	r := accessRing{l: l, switches: l.Node("ring")}
	r.Island = l.Island(r.switches, r.switches)
	r.pe1, r.pe2 = r.Sides[0], r.Sides[1]
	r.pe1.Config.RSTP().Priority(4096)
	r.pe2.Config.RSTP().Priority(8192)
	link, err := l.Net.Connect(r.switches, "near", l.Node("near"), "eth0")
	l.Check(err)
	r.near = link.B
	return r
}

// useOVS makes the ring pe1 - s1 - s2 - pe2, with the host on s1.
func (r *accessRing) useOVS(t testing.TB) *ovstest.Switch {
	ovs := ovstest.Start(t, r.switches)
	var err error
	r.middle, err = r.l.Net.Connect(r.switches, "to-s2", r.switches, "to-s1")
	r.l.Check(err)
	ovs.Bridge("s1", r.pe1.Access, r.middle.A, r.near.Peer)
	ovs.Bridge("s2", r.pe2.Access, r.middle.B)
	args := []string{"set", "bridge", "s1", "rstp_enable=true", "--", "set", "bridge", "s2", "rstp_enable=true"}
	for port, edge := range map[string]bool{"pe1": false, "pe2": false, "to-s1": false, "to-s2": false, "near": true} {
		args = append(args, "--", "set", "port", port, "other_config:rstp-admin-p2p-mac=1",
			fmt.Sprint("other_config:rstp-port-admin-edge=", edge), fmt.Sprint("other_config:rstp-port-auto-edge=", edge))
	}
	ovs.Vsctl(args...)
	return ovs
}

// awaitWhole waits until pe1 carries the ring, and pe2 blocks it.
func (r accessRing) awaitWhole() {
	r.pe1.AwaitRole(0, "DESIGNATED")
	r.pe2.AwaitRole(0, "ALTERNATE")
	r.Far.AwaitAllUp()
}

func (r accessRing) flow(from, to *vnet.End, dst ether.MAC, vlan ether.VLANID, interval time.Duration) *vnet.Flow {
	flow, err := vnet.StartFlow(from, to, vnet.NewFrame(dst, from.MAC).Tagged(vnet.CTag(vlan)), interval)
	r.l.Check(err)
	return flow
}

// survives takes a step under broadcasts in both directions. They must arrive again, and none circle.
// BenchmarkRing, which has the machine to itself, also allows no frame twice.
func (r accessRing) survives(t *testing.T, name string, step func()) {
	t.Helper()
	flows := []*vnet.Flow{
		r.flow(r.near, r.Host.End, vnet.Broadcast, ringVLAN, 50*time.Millisecond),
		r.flow(r.Host.End, r.near, vnet.Broadcast, ringVLAN, 50*time.Millisecond),
	}
	for _, do := range []func(){func() {}, step} {
		do()
		for _, flow := range flows {
			r.l.AwaitFlow(flow, 2)
		}
	}
	for _, flow := range flows {
		result := flow.Stop()
		if t.Logf("%s: %v", name, result); result.Looped {
			t.Errorf("%s: frames went round the ring", name)
		}
	}
}

func TestRingOfOpenVSwitchWithRSTP(t *testing.T) {
	onEachTarget(t, func(t *testing.T, l *lab.Lab) {
		r := newAccessRing(l)
		ovs := r.useOVS(t)
		r.Serve(ringVLAN)
		l.Start()
		r.awaitWhole()
		l.Eventually(func() error {
			return lacks(ovs.Appctl("rstp/show", "s2"), `stp-system-id +02:34:c0:00:02:01`, `to-s1 +Root +Forwarding`, `pe2 +Designated +Forwarding`)
		})
		if ac := r.pe2.AwaitAC(ringService, "ac0.10", "STP_BLOCKED"); !strings.Contains(ac.Detail, "better way to the root") {
			t.Errorf("the blocked AC says %q", ac.Detail)
		}
		awaitShown(l, r.pe2.PE, "show stp", `^ring +RSTP +active +192.0.2.1 heard`, `4096/02:34:c0:00:02:01 +the core`, `^ac0 +0 +alternate +blocking +\d+ +RSTP`)

		// A customer's own BPDU is data within its P-VLAN. Open vSwitch would not relay it, so it begins at the PE's port.
		customers := vnet.NewFrame(bridgesGroup, nthStation(1)).Tagged(ringTag)
		tap := l.Tap(r.Host.End)
		l.Check(r.pe1.Access.Send(customers))
		l.AwaitFrame(tap, customers.SamePayload)
		tap.Stop()

		// The host then stays silent, so only a MAC withdrawal can turn its frames toward pe2.
		awaitValue(l, "the host's place at pe3", r.pe1.Point(), func() string {
			l.Check(r.near.Send(vnet.NewFrame(vnet.Broadcast, r.near.MAC).Tagged(ringTag)))
			return r.Far.Locate(ringService, r.near.MAC)
		})
		if at := r.pe2.Locate(ringService, r.near.MAC); at == "ac0.10" {
			t.Error("the blocked AC has learned a MAC")
		}
		unicast := r.flow(r.Host.End, r.near, r.near.MAC, ringVLAN, 50*time.Millisecond)
		l.AwaitFlow(unicast, 1)
		l.Check(r.pe1.Access.Link.Cut())
		r.pe2.AwaitRole(0, "DESIGNATED")
		l.AwaitFlow(unicast, 2)
		t.Logf("the link is cut: %v", unicast.Stop())

		r.survives(t, "the link returns", func() { l.Check(r.pe1.Access.Link.Restore()); r.awaitWhole() })
		r.survives(t, "pe1 stops", r.pe1.Stop)
		r.survives(t, "pe1 starts", func() { r.pe1.Start(); r.awaitWhole() })
		r.survives(t, "pe1 loses the core", func() { l.Check(r.pe1.Uplink.Cut()); awaitStanding(r.pe1, "CUT_OFF") })
		r.survives(t, "pe1 has the core again", func() { l.Check(r.pe1.Uplink.Restore()); r.awaitWhole() })
	})
}

func awaitStanding(side lab.IslandSide, standing string) {
	side.AwaitTreePort(side.Port, 0, func(i peclient.Island, _ peclient.TreePort) bool { return i.Standing == standing })
}

func TestIslandOfALinuxBridgeWithSTP(t *testing.T) {
	onEachTarget(t, func(t *testing.T, l *lab.Lab) {
		r := newAccessRing(l)
		linuxBridge(t, l, r.switches, true)
		r.Serve(ringVLAN)
		for _, side := range r.Sides {
			side.Config.RSTP().Set("rstp/config/max-age", 6).Set("rstp/config/forwarding-delay", 4)
		}
		l.Start()
		r.awaitWhole()
		for _, side := range r.Sides {
			side.AwaitTreePort(side.Port, 0, func(_ peclient.Island, p peclient.TreePort) bool { return p.Neighbor == "STP" })
		}
		r.survives(t, "the link is cut", func() { l.Check(r.pe1.Access.Link.Cut()); r.pe2.AwaitRole(0, "DESIGNATED") })
		r.survives(t, "the link returns", func() { l.Check(r.pe1.Access.Link.Restore()); r.awaitWhole() })
	})
}

// The switch and its PWs outlast the controller here, so the other PE must not take over.
func TestNoLoopWhileAControllerRestartsGracefully(t *testing.T) {
	onTargets(t, outsideTargets, func(t *testing.T, l *lab.Lab) {
		r := newAccessRing(l)
		r.useOVS(t)
		r.Serve(ringVLAN)
		for _, pe := range l.PEs {
			pe.Config.LDP().Set("global/graceful-restart/config/enabled", true)
		}
		l.Start()
		r.awaitWhole()
		r.survives(t, "pe1's controller is killed", func() {
			r.pe1.Kill()
			awaitStanding(r.pe2, "WAITING")
			// By now the ring has missed pe1's hellos, and would have turned to pe2.
			r.pe2.Await("/stp/islands/island[name=ring]/trees/tree[mst-id=0]/state/root-port", "0")
		})
		r.survives(t, "it returns", func() { r.pe1.Start(); r.awaitWhole() })
		r.survives(t, "it stops", func() { r.pe1.Stop(); r.pe2.AwaitAC(ringService, "ac0.10") })
	})
}

func TestNoLoopWithoutTheIslandsPWWhenItsRootIsASwitch(t *testing.T) {
	onEachTarget(t, func(t *testing.T, l *lab.Lab) {
		r := newAccessRing(l)
		r.useOVS(t).Vsctl("set", "bridge", "s1", "other_config:rstp-priority=0")
		r.Serve(ringVLAN)
		l.Start()
		r.pe1.AwaitRole(0, "ROOT")
		r.pe2.AwaitRole(0, "ALTERNATE")
		r.Far.AwaitAllUp()
		setMTU := func(mtu int) {
			r.pe1.Config.VSI(lab.IslandService).MTU(mtu)
			r.pe1.Apply()
		}
		r.survives(t, "the PW goes down", func() { setMTU(1400); awaitStanding(r.pe2, "WAITING") })
		r.survives(t, "it returns", func() { setMTU(1500); r.pe2.AwaitRole(0, "ALTERNATE") })
	})
}

func TestGuardsBlockAPort(t *testing.T) {
	onEachTarget(t, func(t *testing.T, l *lab.Lab) {
		pe := l.PE("pe1")
		h1, h2, h3 := l.Host("h1", pe), l.Host("h2", pe), l.Host("h3", pe)
		h1.Port = pe.Config.Aggregate("lag1", h1.Port.Name)
		hellos := l.Tap(h1.End)
		tree := pe.Config.RSTP()
		tree.Port(h1.Port).Set("edge-port", "EDGE_ENABLE").Set("bpdu-guard", true)
		tree.Port(h2.Port).Set("edge-port", "EDGE_ENABLE").Set("guard", "ROOT")
		for _, h := range l.Hosts {
			h.Join(blue)
		}
		up(t, l)
		broadcastsReachAll(l.Hosts)
		l.AwaitFrame(hellos, func(f vnet.Frame) bool { return f.Dst == bridgesGroup })

		// An RST BPDU from a designated port of the best of all roots.
		body := append([]byte{0x42, 0x42, 3, 0, 0, 2, 2, 0x0c}, make([]byte, 22)...)
		body = append(body, 0, 0, 20, 0, 10, 0, 15, 0, 0)
		for h, cause := range map[*lab.Host]string{h1: "BPDU guard", h2: "root guard"} {
			frame := vnet.Frame{Dst: bridgesGroup, Src: h.MAC, Type: 39, Payload: append(body, make([]byte, 7)...)}
			if h == h2 {
				frame = frame.Tagged(vnet.CTag(0)) // as Cisco's switches send it
			}
			l.Eventually(func() error {
				l.Check(h.Send(frame))
				ac := pe.AC(blue, h.AC())
				return lacks(ac.Reason+": "+ac.Detail, "STP_GUARDED: .*"+cause)
			})
		}
		awaitReach(l, h3, h3.Frame(vnet.Broadcast))

		pe.Config.Delete("stp")
		pe.Apply()
		awaitReach(l, h3, h3.Frame(vnet.Broadcast), h1, h2)
		// The port's BPDUs are a customer's again.
		awaitReach(l, h1, h1.Frame(bridgesGroup), h2, h3)
		awaitShown(l, pe, "show stp", "No port runs spanning tree")
	})
}
