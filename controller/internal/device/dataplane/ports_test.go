package dataplane

import (
	"maps"
	"testing"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
)

func TestStratumPortsGoByName(t *testing.T) {
	sw := behindStratum(t, embeddedSwitch(t))
	sw.links.SetLink("eth3", true)
	r := start(t, sw)
	r.write(service())
	r.SetPorts(map[string]fib.PortID{"eth3": 1, "absent": 2, "eth9": 8, "eth8": 9})
	links := map[string]bool{"eth3": true, "absent": false, "eth8": false, "eth9": false}
	r.await("link state", func() bool { return maps.Equal(r.seen.Links, links) })
	r.write(fib.Delta{Mark: 7})

	if got := topLabel(r.expect(3, broadcast(1), 8, 9)[0]); got != 1002 {
		t.Errorf("label %d on the switch's port 8, want that of configured port 9", got)
	}
	r.expect(1, broadcast(1))
	sw.inject(9, vnet.NewFrame(routerMAC, peerMAC))
	r.await("packet-in", func() bool { return len(r.punted) > 0 })
	if got := (<-r.punted).port; got != 8 {
		t.Errorf("punted from port %d, want 8", got)
	}
	f := vnet.NewFrame(peerMAC, routerMAC)
	r.PacketOut(8, f.Bytes())
	r.expectCopies(f, 9)

	links["eth3"] = false
	sw.links.SetLink("eth3", false)
	r.await("link down", func() bool { return maps.Equal(r.seen.Links, links) })
}

func TestCookieOutlivesTheEntries(t *testing.T) {
	sw := behindStratum(t, embeddedSwitch(t))
	r := start(t, sw)
	d := service()
	d.MACs = []fib.MACChange{learned(1, 2, 3)}
	r.write(d)
	r.converge()
	check(sw.stratum.ColdBoot(t.Context()))
	r.converge()
	r.expect(1, vnet.NewFrame(host(2), host(1)), 8)
	if s := r.Stats(); s.PipelinePushes != 1 || s.Reconnects == 0 {
		t.Errorf("stats %+v", s)
	}
}
