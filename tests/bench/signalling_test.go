package bench

import (
	"fmt"
	"strings"
	"testing"
	"time"

	gpb "github.com/openconfig/gnmi/proto/gnmi"

	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/oc"
	"github.com/p4vpls/p4vpls/internal/testutils/frrtest"
)

// eagerHelloInterval keeps both contenders from waiting for the peer.
const eagerHelloInterval = 50 * time.Millisecond

func BenchmarkAdvertise(b *testing.B) {
	b.Run("4000", func(b *testing.B) { advertise(b, size{services: 4000, pws: 4000, peers: 1}, true) })
	// FRR takes so long that it gets one round.
	b.Run("16000", func(b *testing.B) { advertise(b, size{services: 4000, pws: 16_000, peers: 4}, false) })
}

func advertise(b *testing.B, s size, repeatFRR bool) {
	r := newRow(b, fmt.Sprintf("From the start of the process to %d PWs advertised, with a VLAN AC in each of our services", s.pws))
	ours, theirs := r.measure("p4vpls", "ms"), r.measure("FRR ldpd", "ms")
	r.ratio(theirs, ours, atLeast(3))
	missing := frrtest.Find()
	if missing != nil {
		r.note("FRR is left out: %v", missing)
	}
	for b.Loop() {
		e := newEdge(b, lab.Embedded, s)
		ours.addTime(e.launch(eagerHelloInterval))
		closeLab(e.lab)
		if missing == nil && (repeatFRR || len(theirs.samples) == 0) {
			theirs.addTime(advertiseWithFRR(b, s))
		}
	}
}

// advertiseWithFRR starts the clock once zebra runs.
func advertiseWithFRR(b *testing.B, s size) time.Duration {
	l := newLab(b, lab.Embedded)
	defer closeLab(l)
	router, p := l.Router("frr"), newProvider(l, s)
	l.Core(router, p)
	l.Route()
	for _, peer := range p.peers {
		l.Check(router.AddRoute(hostRoute(peer.id), p.Cores[0].Addr))
	}

	members := make([]strings.Builder, s.services+1)
	for i, pw := range p.pws {
		fmt.Fprintf(&members[pw.service], " member pseudowire pw%d\n  neighbor lsr-id %s\n  pw-id %d\n exit\n", i, pw.peer.id, pw.service)
	}
	var config strings.Builder
	fmt.Fprintf(&config, "mpls ldp\n router-id %s\n address-family ipv4\n  discovery transport-address %[1]s\n  interface core0\n exit-address-family\nexit\n", router.Loopback)
	for n := 1; n <= s.services; n++ {
		fmt.Fprintf(&config, "l2vpn %s type vpls\n%sexit\n", serviceName(n), members[n].String())
	}

	frr, awaitMappings := frrtest.Start(b, router.Do), p.listen(router.Loopback, eagerHelloInterval)
	return timed(func() {
		l.Net.Defer(frr.Daemon("ldpd", config.String()).Kill)
		awaitMappings()
	})
}

func BenchmarkReroute(b *testing.B) {
	r := newRow(b, "Reroute PWs to a next hop on another port")
	var turns []func()
	contend := func(pws int) *series {
		writes, took := r.measure(fmt.Sprint("writes for ", pws), "updates"), r.measure(fmt.Sprint("time for ", pws), "ms")
		e := newEdge(b, lab.Embedded, size{services: pws, pws: pws, peers: 1})
		e.lab.Core(e.PE, e.provider)
		e.start()
		via := 0
		turns = append(turns, func() {
			via = 1 - via
			before := e.settledUpdates()
			took.addTime(timed(func() { e.reroute(e.Cores[via]) }))
			writes.add(float64(e.settledUpdates() - before))
			e.awaitPWs()
		})
		return writes
	}
	few, many := contend(4), contend(4000)
	r.ratio(many, few, atMost(1))
	interleave(b, turns)
}

// reroute replaces the static route to the peer, and waits until its tunnel has followed.
func (e *edge) reroute(via *lab.CoreEnd) {
	peer, config := e.provider.peers[0].id, oc.New()
	config.Route(hostRoute(peer), via.Far.Addr)
	e.set(&gpb.SetRequest{Replace: []*gpb.Update{e.update(config.Routes().At("static[prefix=%s]", hostRoute(peer)))}})
	await(e.b, "tunnel by "+via.Name, time.Millisecond, func() bool {
		tunnel := lab.Ask(e.PE, e.Client.Tunnels)[0]
		return tunnel.Up() && tunnel.NextHop == via.Far.Addr
	})
}

// settledUpdates returns the count of P4Runtime updates, once it stands still.
func (e *edge) settledUpdates() int {
	last := -1
	await(e.b, "end to the writes", 200*time.Millisecond, func() bool {
		before := last
		last = e.number("/switch/state/counters/updates")
		return last == before
	})
	return last
}
