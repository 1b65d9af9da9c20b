package tests

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/oc"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/peclient"
)

// autoDiscover has BGP find the peers of a PE's service, and LDP signal its PWs (RFC 6074).
func autoDiscover(pe *lab.PE, service string, vpls int) oc.Service {
	id := fmt.Sprintf("%d:%d", providerAS, vpls)
	return pe.Config.VSI(service).Discover(id, id).VPLSID(id)
}

// The hub reflects for pe1 and pe2. pe1 has a PW configured to the hub, and the hub has an MTU-s.
func TestAutoDiscoveryMixesWithConfiguredPWs(t *testing.T) {
	onBothSwitches(t, func(t *testing.T, l *lab.Lab) {
		hub, pe1, pe2, mtu := l.PE("hub"), l.PE("pe1"), l.PE("pe2"), l.PE("mtu")
		for _, pe := range l.PEs[1:] {
			l.Core(pe, hub)
			site(l, "h-"+pe.Name, pe)
		}
		reflectFor(hub, pe1, pe2)
		for _, pe := range []*lab.PE{hub, pe1, pe2} {
			autoDiscover(pe, blue, 1)
		}
		l.Mesh(blue, bluePW, hub, pe1)
		joinBySpoke(blue, bluePW, mtu, hub)
		l.Start()
		awaitFullMesh(blue, hub, pe1, pe2)
		l.AwaitPWs()
		broadcastsReachAll(l.Hosts)
		if configured, found := pe1.PW(blue, hub).PW, pe1.PW(blue, pe2).PW; configured.Signalling != "FEC128" || found.Signalling != "FEC129" {
			t.Errorf("pe1 has %+v and %+v", configured, found)
		}
		l.Check(lacks(operate(l, pe1, "show bgp"), fmt.Sprintf(`blue +64496:1 +0 +%s$`, pe2.Loopback)))
		l.Check(lacks(operate(l, pe1, "show bgp routes"),
			fmt.Sprintf(`64496:1 +pe %s 64496:1 +%[1]s +local`, pe1.Loopback),
			fmt.Sprintf(`pe %s 64496:1 +%[1]s +%s +64496:1 +blue( +-)?$`, pe2.Loopback, hub.Loopback),
			fmt.Sprintf(`pe %s .* blue +a PW to that PE is configured`, hub.Loopback)))

		// LDP withdraws the MACs of a lost AC, which BGP signalling cannot.
		h2 := l.Hosts[1]
		announce(l, h2, h2.MAC, pe1, blue, fmt.Sprint("pe-", pe2.Loopback))
		l.Check(h2.Link.Cut())
		pe1.AwaitMAC(blue, h2.MAC, "")

		pe2.Config.DeleteService(blue)
		pe2.Apply()
		awaitValue(l, "pe1's points", 2, func() int { return len(pe1.Service(blue).Points) })
		awaitValue(l, "pe1's hello adjacencies with pe2", 0, func() int { return len(pe1.Session(pe2).Adjacencies) })
	})
}

func TestAutoDiscoveryRestartsGracefully(t *testing.T) {
	onTargets(t, outsideTargets, func(t *testing.T, l *lab.Lab) {
		pe1, pe2 := l.PE("pe1"), l.PE("pe2")
		l.Core(pe1, pe2)
		h1, h2 := site(l, "h1", pe1), site(l, "h2", pe2)
		autoDiscover(pe1, blue, 1)
		autoDiscover(pe2, blue, 1)
		peerByBGP(pe1, pe2)
		restartGracefully(pe1, pe2)
		l.Start()
		awaitFullMesh(blue, pe1, pe2)
		tr := startTraffic(t, l, h1, h2)
		awaitMACEntries(l, pe1, 2)
		for _, end := range waysToEnd {
			sessions := lab.Ask(pe2, pe2.Client.BGPNeighbors)[0].Transitions
			restartUnnoticed(t, l, tr, pe1, end, pe2)
			// A route that is still stale would not outlast the next restart.
			awaitValue(l, "pe1 has repeated its route", true, func() bool {
				return lab.Ask(pe2, pe2.Client.BGPNeighbors)[0].Transitions > sessions && !strings.Contains(operate(l, pe2, "show bgp routes"), "stale")
			})
		}
		tr.stopUnharmed()
	})
}

func TestPeerGroupWithBFDConstraintAndShutdownMessage(t *testing.T) {
	onEmbedded(t, func(t *testing.T, l *lab.Lab) {
		pe1, pe2 := l.PE("pe1"), l.PE("pe2")
		l.Core(pe1, pe2)
		site(l, "h1", pe1)
		site(l, "h2", pe2)
		discover(pe1, blue, 1, 1)
		discover(pe2, blue, 1, 2)
		autoDiscover(pe2, "red", 2)
		var toPE2 *oc.Node
		for pe, peer := range map[*lab.PE]*lab.PE{pe1: pe2, pe2: pe1} {
			speaker(pe).Group("core").Set("config/peer-as", providerAS).Set("transport/config/local-address", pe.Loopback).
				Set("timers/config/hold-time", 3600).Set("config/shutdown-message", "back at noon").BFD(500*time.Millisecond, 6)
			if member := speaker(pe).Member(peer.Loopback, "core"); pe == pe1 {
				toPE2 = member
			}
		}
		l.Start()
		awaitFullMesh(blue, pe1, pe2)
		neighbor := func(pe *lab.PE) peclient.BGPNeighbor { return lab.Ask(pe, pe.Client.BGPNeighbors)[0] }
		if n := neighbor(pe1); n.AS != providerAS || n.Routes != 1 {
			t.Errorf("pe1 imports one target, and its neighbour is %+v", n)
		}
		toPE2.Set("config/route-target-constraint", false)
		pe1.Apply()
		l.Eventually(func() error {
			return lacks(operate(l, pe1, "show bgp routes --unused 64496:2"), "no service imports any of its route targets")
		})

		toPE2.Set("config/enabled", false)
		pe1.Apply()
		l.Eventually(func() error { return lacks(operate(l, pe2, "show bgp"), `administrative shutdown.*"back at noon"`) })
		toPE2.Set("config/enabled", true)
		pe1.Apply()
		awaitFullMesh(blue, pe1, pe2)

		// A PE that is killed closes nothing, and the hold time is an hour.
		awaitValue(l, "BFD is up", true, func() bool { return lab.Ask(pe1, pe1.Client.BFDSessions)[0].Up() })
		pe2.Kill()
		awaitValue(l, "BFD has ended the session", true, func() bool { return strings.Contains(neighbor(pe1).LastError, "BFD") })
		awaitValue(l, "pe1's points", 1, func() int { return len(pe1.Service(blue).Points) })
	})
}

func TestServiceAddMakesBothKindsOfBGPService(t *testing.T) {
	onEmbedded(t, func(_ *testing.T, l *lab.Lab) {
		pe1, pe2 := l.PE("pe1"), l.PE("pe2")
		l.Core(pe1, pe2)
		peerWith(pe1, pe2)
		hosts := []*lab.Host{l.Host("h1", pe1), l.Host("h2", pe2)}
		l.Start()
		for i, h := range hosts {
			operate(l, h.PE, "service add by-ldp --ac ac0.10 --vpls-id 64496:1")
			operate(l, h.PE, fmt.Sprint("service add by-bgp --ac ac0.20 --route-target 64496:2 --site-id ", i+1))
		}
		awaitFullMesh("by-ldp", pe1, pe2)
		awaitFullMesh("by-bgp", pe1, pe2)
		broadcastsReachAll(hosts, vnet.CTag(10))
		broadcastsReachAll(hosts, vnet.CTag(20))
	})
}
