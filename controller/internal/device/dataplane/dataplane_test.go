package dataplane

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

func broadcast(from int) vnet.Frame { return vnet.NewFrame(vnet.Broadcast, host(from)) }

func TestService(t *testing.T) {
	onEverySwitch(t, func(t *testing.T, sw *testSwitch) {
		r := start(t, sw)
		if diff := cmp.Diff(&fib.Adoption{}, r.seen.Adoption); diff != "" {
			t.Errorf("adoption of an empty switch: %s", diff)
		}
		r.write(service())
		r.converge()

		copies := r.expect(1, broadcast(1), 2, 8, 9)
		if a, b := topLabel(copies[1]), topLabel(copies[2]); a != 1001 || b != 1002 {
			t.Errorf("PW labels %d and %d, want 1001 and 1002", a, b)
		}
		fromMesh := broadcast(2)
		sw.inject(8, onPW(101, fromMesh))
		r.expectCopies(fromMesh, 1, 2)

		near, far := learned(1, 1, 1), learned(1, 2, 3)
		r.await("digests", func() bool {
			return slices.Contains(r.seen.Learned, near.Station) && slices.Contains(r.seen.Learned, far.Station)
		})
		r.apply(fib.Delta{MACs: []fib.MACChange{near, far}})
		r.converge()
		sw.inject(1, vnet.NewFrame(host(2), host(1)).Sized(1001))
		r.expect(1, vnet.NewFrame(host(2), host(1)).Sized(1000), 8)

		if got := topLabel(r.expectTransit()); got != 77 {
			t.Errorf("transit label %d, want 77", got)
		}

		counters := must(r.CircuitCounters(t.Context(), []fib.CircuitID{1, 5}))
		if c := counters[1]; c.In.Packets != 3 || c.Out.Packets != 1 || len(counters) != 2 {
			t.Errorf("counters %+v, want 3 in and 1 out on circuit 1, and circuit 5", counters)
		}
		if all := must(r.CircuitCounters(t.Context(), nil)); all[1] != counters[1] || len(all) != 4 {
			t.Errorf("all counters: %+v", all)
		}
		if drops := must(r.DropCounters(t.Context())); drops["mtu-exceeded"].Packets != 1 || len(drops) != len(DropReasons()) {
			t.Errorf("drops %v, want one frame over the MTU", drops)
		}
		r.write(fib.Delta{FreshCircuits: []fib.CircuitID{1}})
		if c := must(r.CircuitCounters(t.Context(), []fib.CircuitID{1}))[1]; c != (fib.CircuitCounters{}) {
			t.Errorf("a fresh circuit has %+v", c)
		}
		s := r.Stats()
		for queue, n := range s.Dropped {
			if n != 0 {
				t.Errorf("%d %s dropped", n, queue)
			}
		}
		if s.FailedWrites != 0 || s.MACs != 2 || s.PipelinePushes != 1 {
			t.Errorf("stats %+v", s)
		}
	})
}

func TestPacketIO(t *testing.T) {
	onEverySwitch(t, func(t *testing.T, sw *testSwitch) {
		r := start(t, sw)
		r.write(service())
		f := vnet.NewFrame(routerMAC, peerMAC)
		sw.inject(9, f)
		r.await("packet-in", func() bool { return len(r.punted) > 0 })
		if got := <-r.punted; got.port != 9 || !f.SamePayload(got.Frame) {
			t.Errorf("punted %v from port %d, want %v from 9", got.Frame, got.port, f)
		}
		f = vnet.NewFrame(peerMAC, routerMAC)
		r.PacketOut(8, f.Bytes())
		r.expectCopies(f, 8)
	})
}

func TestAgeing(t *testing.T) {
	t.Parallel()
	onEverySwitch(t, func(t *testing.T, sw *testSwitch) {
		t.Parallel()
		r := start(t, sw)
		brief, lasting, static := learned(1, 1, 1), learned(1, 2, 1), learned(1, 3, 1)
		brief.IdleTimeout = time.Second
		static.Static, static.IdleTimeout = true, 0
		d := service()
		d.MACs = []fib.MACChange{brief, lasting, static}
		r.write(d)
		r.await("idle notice", func() bool { return len(r.seen.Idle) > 0 })
		if idle := slices.Compact(r.seen.Idle); len(idle) != 1 || idle[0] != brief.MACKey {
			t.Errorf("idle: %v, want %v", idle, brief.MACKey)
		}
	})
}

func TestVLANMatches(t *testing.T) {
	r := start(t, embeddedSwitch(t))
	vlans := func(low, high ether.VLANID) []fib.VLANRange { return []fib.VLANRange{{Low: low, High: high}} }
	for id, m := range []fib.VLANMatch{
		1: {},
		2: {Untagged: true, TPID: ether.TPID8100},
		3: {TPID: ether.TPID8100, Outer: vlans(10, 20)},
		4: {TPID: ether.TPID8100, Outer: vlans(15, 15), Inner: vlans(100, 102)},
	} {
		if id == 0 {
			continue
		}
		circuit := fib.CircuitID(id)
		r.write(fib.Delta{
			Attachments: map[fib.CircuitID]*fib.Attachment{circuit: {Port: 1, Match: m}},
			VSIs: map[fib.VSIID]*fib.VSI{fib.VSIID(id): {MTU: 1500, Ports: []fib.BridgePort{
				acPort(fib.BridgePortID(id), circuit, 1), acPort(fib.BridgePortID(10+id), 10+circuit, fib.PortID(10+id)),
			}}},
		})
	}
	c, s := vnet.CTag, vnet.STag
	for want, stacks := range map[uint32][][]vnet.Tag{
		11: {{c(9)}, {c(21)}, {c(21), c(100)}},
		12: {{}, {c(0)}, {s(15)}},
		13: {{c(10)}, {c(15)}, {c(20)}, {c(15), c(103)}, {c(16), c(100)}},
		14: {{c(15), c(100)}, {c(15), c(102)}},
	} {
		for _, tags := range stacks {
			r.expect(1, broadcast(1).Tagged(tags...), want)
		}
	}
}

func TestStormControl(t *testing.T) {
	r := start(t, embeddedSwitch(t))
	d := service()
	d.Attachments[1].Storm.Broadcast = 1
	r.write(d)
	r.await("a policed frame", func() bool { return len(r.sw.forward(1, broadcast(1))) == 0 })
	r.expect(1, vnet.NewFrame(host(9), host(1)), 2, 8, 9)
	r.expect(2, broadcast(2), 1, 8, 9)
	r.write(service())
	r.expect(1, broadcast(1), 2, 8, 9)
}

func TestSmallMeterChangeIsWritten(t *testing.T) {
	r := start(t, behindStratum(t, embeddedSwitch(t)))
	d := service()
	r.write(d)
	before := r.Stats().Writes
	r.write(fib.Delta{Attachments: map[fib.CircuitID]*fib.Attachment{2: {Port: 2, Storm: fib.StormControl{Multicast: 12_346}}}})
	if n := r.Stats().Writes - before; n != 1 {
		t.Errorf("%d writes, want 1", n)
	}
}

// manyPWs is n VSIs, each with one PW through next hop 1.
func manyPWs(n int) fib.Delta {
	d := fib.Delta{NextHops: map[fib.NextHopID]*fib.NextHop{1: nextHop(8)}, VSIs: map[fib.VSIID]*fib.VSI{}}
	for i := 1; i <= n; i++ {
		d.VSIs[fib.VSIID(i)] = &fib.VSI{Ports: []fib.BridgePort{pwPort(fib.BridgePortID(i), fib.CircuitID(fib.MaxACs+i), 1, mpls.Label(1000+i))}}
	}
	return d
}

func (r *rig) cost(d fib.Delta) (requests, writes uint64) {
	before := r.Stats()
	r.write(d)
	after := r.Stats()
	return after.Requests - before.Requests, after.Writes - before.Writes
}

func TestRerouteIsTwoWrites(t *testing.T) {
	for _, pws := range []int{4, 4000} {
		r := start(t, embeddedSwitch(t))
		r.write(manyPWs(pws))
		if requests, writes := r.cost(fib.Delta{NextHops: map[fib.NextHopID]*fib.NextHop{1: nextHop(9)}}); requests != 1 || writes != 2 {
			t.Errorf("rerouting %d PWs took %d writes in %d requests, want 2 in 1", pws, writes, requests)
		}
		r.converge()
	}
}

func TestOnlyChangesAreWritten(t *testing.T) {
	for name, test := range map[string]struct {
		change           func(*fib.VSI)
		requests, writes uint64
	}{
		"nothing":  {func(*fib.VSI) {}, 0, 0},
		"label":    {func(v *fib.VSI) { v.Ports[2].PW.Label++ }, 1, 1},
		"learning": {func(v *fib.VSI) { v.Ports[0].Learning = fib.LearnMoves }, 1, 1},
		"flush":    {func(v *fib.VSI) { v.Ports[0].Epoch++ }, 3, 3},
		"switch-over": {func(v *fib.VSI) {
			v.Ports[2] = pwPort(3, fib.MaxACs+2, 2, 1003)
			v.Ports[2].Epoch++
		}, 4, 5},
	} {
		t.Run(name, func(t *testing.T) {
			r := start(t, embeddedSwitch(t))
			r.write(service())
			d := service()
			test.change(d.VSIs[1])
			if requests, writes := r.cost(d); requests != test.requests || writes != test.writes {
				t.Errorf("%d writes in %d requests, want %d in %d", writes, requests, test.writes, test.requests)
			}
			r.converge()
		})
	}
}

func TestBadOptions(t *testing.T) {
	client := embeddedSwitch(t).direct
	for want, opts := range map[string]Options{
		`unknown profile "junos"`: {Client: client, ElectionID: 1, Pipeline: builtIn, Profile: "junos"},
		"election id":             {Client: client, Pipeline: builtIn},
		"is not HOST:PORT":        {Target: "switch", ElectionID: 1, Pipeline: builtIn},
		"needs a switch at":       {Client: client, ElectionID: 1, Pipeline: builtIn, Profile: "stratum"},
		"compiled for Tofino":     {Client: client, ElectionID: 1, Pipeline: builtIn, Profile: "open-p4studio"},
		"no table core_port":      {Client: client, ElectionID: 1},
	} {
		if _, err := New(opts); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestBeforeRun(t *testing.T) {
	d := must(New(Options{Client: embeddedSwitch(t).direct, ElectionID: 1, Pipeline: builtIn}))
	for port, ok := range map[fib.PortID]bool{0: true, 509: true, 510: false, 511: false, 4096: false} {
		if err := d.CheckPort(port); (err == nil) != ok {
			t.Errorf("CheckPort(%d) = %v", port, err)
		}
	}
	if _, err := d.DropCounters(t.Context()); !errors.Is(err, ErrNotPrimary) {
		t.Errorf("DropCounters: %v", err)
	}
	d.PacketOut(1, broadcast(1).Bytes())
	d.postLearned(make([]fib.Station, maxNotices+3))
	if s := d.Stats(); s.Dropped["packets-out"] != 1 || s.Dropped["digests"] != 3 || len(d.Drain().Learned) != maxNotices {
		t.Errorf("stats %+v", s)
	}
}
