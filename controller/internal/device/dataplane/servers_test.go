package dataplane

import (
	"context"
	"maps"
	"net"
	"sync"
	"testing"
	"time"

	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/entry"
	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/pipeline"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/testutils/p4studioproxy"
	"github.com/p4vpls/p4vpls/internal/testutils/stratumproxy"
)

// forChip is the built-in program where a chip's binary would be. A stand-in unpacks it.
var forChip = Pipeline{Info: builtIn.Info, Tofino: &pipeline.Tofino{
	Name: "vpls", Pipeline: "pipe", Binary: builtIn.BMv2, Context: []byte("{}"), BFRuntime: []byte("{}"),
}}

func portNumbers() map[string]uint32 {
	numbers := map[string]uint32{}
	for _, port := range allPorts {
		numbers[portName(port)] = port
	}
	return numbers
}

// serve returns the address of a server that lasts as long as the test.
func serve(t testing.TB, server func(context.Context, net.Listener) error) string {
	listener := listen(t)
	var serving sync.WaitGroup
	serving.Go(func() { _ = server(t.Context(), listener) }) // After a failure the driver cannot connect.
	t.Cleanup(serving.Wait)
	return listener.Addr().String()
}

func behindStratum(t testing.TB, s *testSwitch) *testSwitch {
	s.stratum = stratumproxy.New(s.direct, portNumbers())
	s.links, s.options = s.stratum.Links, Options{Target: serve(t, s.stratum.Serve), Profile: "stratum", Pipeline: forChip}
	return s
}

func behindP4Studio(t testing.TB, s *testSwitch) *testSwitch {
	proxy := p4studioproxy.New(s.direct, portNumbers())
	s.links, s.options = proxy.Links, Options{
		Target: serve(t, proxy.Serve), BFRuntime: serve(t, proxy.ServeBFRuntime), Profile: "open-p4studio", Pipeline: forChip,
	}
	return s
}

func onEachTofinoServer(t *testing.T, test func(*testing.T, *testSwitch)) {
	t.Run("stratum", func(t *testing.T) { test(t, behindStratum(t, embeddedSwitch(t))) })
	t.Run("open-p4studio", func(t *testing.T) { test(t, behindP4Studio(t, embeddedSwitch(t))) })
}

func TestLinkStateComesFromTheServer(t *testing.T) {
	onEachTofinoServer(t, func(t *testing.T, sw *testSwitch) {
		sw.links.SetLink("eth2", true)
		r := start(t, sw)
		want := map[string]bool{"eth1": false, "eth2": true, "eth3": false, "eth4": false, "eth8": false, "eth9": false}
		if !maps.Equal(r.seen.Links, want) {
			t.Errorf("links at the adoption: %v, want %v", r.seen.Links, want)
		}
		for _, name := range []string{"eth2", "eth9"} {
			want[name] = !want[name]
			sw.links.SetLink(name, want[name])
			r.await("change of "+name, func() bool { return maps.Equal(r.seen.Links, want) })
		}
	})
}

func TestWithoutBFRuntimeLinksAreTakenAsUp(t *testing.T) {
	sw := behindP4Studio(t, embeddedSwitch(t))
	r := start(t, sw, func(o *Options) { o.BFRuntime = o.Target })
	if !r.seen.Links["eth1"] {
		t.Errorf("links %v", r.seen.Links)
	}
}

// stormRate returns the rate in the switch of a meter of AC 2, and 0 if it limits nothing.
func (r *rig) stormRate(class entry.MeterClass) (rate int64) {
	check(r.outsider().Read(r.t.Context(), func(e *p4v1.Entity) {
		if found, _ := r.schema.Decode(entry.CircuitMeter, e); found.Value != entry.Absent {
			rate = max(e.GetMeterEntry().Config.Cir, 1)
		}
	}, r.schema.KeyQuery(entry.CircuitMeterKey{Circuit: 2, Class: class}.Key())))
	return rate
}

func TestNoLimitOutlivesItsConfiguration(t *testing.T) {
	limited := func(limits fib.StormControl) fib.Delta {
		d := service()
		d.Attachments[2].Storm = limits
		return d
	}
	onEachTofinoServer(t, func(t *testing.T, sw *testSwitch) {
		r := start(t, sw)
		r.write(limited(fib.StormControl{Broadcast: 1, Multicast: 200, UnknownUnicast: 1000}))
		if rate := r.stormRate(entry.StormBroadcast); rate < 9 || rate > 12 {
			t.Errorf("the least limit became %d a second, want the chip's least", rate)
		}
		r.write(limited(fib.StormControl{Multicast: 200, UnknownUnicast: 1000}))
		r.expect(2, broadcast(1), 1, 8, 9)
		r.stop()

		// This process never learns what the meters hold.
		r = start(t, sw)
		r.write(limited(fib.StormControl{UnknownUnicast: 1000}))
		if rate := r.stormRate(entry.StormMulticast); rate != 0 {
			t.Errorf("an adopted AC keeps a limit of %d", rate)
		}
		r.stop()

		r = start(t, sw)
		r.Sweep()
		r.write(fib.Delta{Mark: 8})
		r.write(limited(fib.StormControl{}))
		if rate := r.stormRate(entry.StormUnknownUnicast); rate != 0 {
			t.Errorf("a new AC has its predecessor's limit of %d", rate)
		}
	})
}

func TestPacketsBeyondADMABufferAreCounted(t *testing.T) {
	onEachTofinoServer(t, func(t *testing.T, sw *testSwitch) {
		r := start(t, sw)
		r.write(service())
		for _, size := range []int{3000, r.ControlMTU()} {
			sw.inject(8, vnet.NewFrame(routerMAC, peerMAC).Sized(size))
			f := vnet.NewFrame(peerMAC, routerMAC).Sized(size)
			if r.PacketOut(8, f.Bytes()); size == r.ControlMTU() {
				r.expectCopies(f, 8)
			}
		}
		r.await("packet-in", func() bool { return len(r.punted) > 0 })
		if got := len((<-r.punted).Payload); got != r.ControlMTU() {
			t.Errorf("a packet-in of %d bytes, want %d", got, r.ControlMTU())
		}
		if dropped := r.Stats().Dropped; dropped["packets-in"] != 1 || dropped["packets-out"] != 1 {
			t.Errorf("dropped %v, want one packet each way", dropped)
		}
	})
}

func TestStratumSyncsOnceToAgeAllMACs(t *testing.T) {
	sw := behindStratum(t, embeddedSwitch(t))
	r := start(t, sw)
	macs := hosts(1, 1000, false)
	for i := range macs {
		macs[i].IdleTimeout = time.Hour
	}
	r.apply(fib.Delta{MACs: macs})
	r.awaitMACs(len(macs))
	check(r.Driver.macs.FindIdle(t.Context(), r.primary.Load()))
	if n := sw.stratum.Syncs.Load(); n != 1 {
		t.Errorf("%d syncs, want 1", n)
	}
}
