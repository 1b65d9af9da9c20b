package bench

import (
	"flag"
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	gpb "github.com/openconfig/gnmi/proto/gnmi"

	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/oc"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
)

var idleTime = flag.Duration("idle", 20*time.Second, "how long BenchmarkScale watches an idle PE; 5m takes in a whole audit")

var (
	whole = size{services: 4094, pws: 16_384, peers: 256, macs: macCapacity}
	tenth = size{services: 409, pws: 1638, peers: 26, macs: 6554}
)

// BenchmarkScale measures the controller's process. With the embedded switch that is the whole PE.
func BenchmarkScale(b *testing.B) {
	for _, target := range []lab.Target{lab.Process, lab.BMv2, lab.Embedded} {
		b.Run(string(target), func(b *testing.B) { scale(b, target) })
	}
}

// A load has the figures of one size.
type load struct{ up, learn, processor, resident, peak *series }

func newLoad(r *row, name string) load {
	return load{
		r.measure(name+": start to all PWs up", "ms"), r.measure(name+": learning", "ms"), r.measure(name+": processor time", "ms"),
		r.measure(name+": resident", "MB"), r.measure(name+": peak resident", "MB"),
	}
}

func (m load) fill(b *testing.B, target lab.Target, s size) *edge {
	e := newEdge(b, target, s)
	m.up.addTime(e.start())
	m.learn.addTime(e.newCrowd(s.macs).learn())
	m.processor.addTime(processorTime(e.lab, e.PE))
	m.resident.add(megabytes(e.lab, e.PE, "VmRSS"))
	m.peak.add(megabytes(e.lab, e.PE, "VmHWM"))
	return e
}

func scale(b *testing.B, target lab.Target) {
	r := newRow(b, "4,094 VSIs, 16,384 PWs, 256 LDP sessions and 65,536 MACs, and a tenth of each; target "+string(target))
	if target == lab.BMv2 && !haveBMv2(r) {
		return
	}
	small, full := newLoad(r, "tenth"), newLoad(r, "whole")
	idle, rested := r.measure("idle for "+idleTime.String(), "% of a core"), r.measure("peak resident by then", "MB")
	r.hold(rested, atMost(300))
	r.hold(idle, atMost(2))
	r.ratio(full.up, small.up, atMost(10))
	r.ratio(full.learn, small.learn, atMost(10))
	r.ratio(full.processor, small.processor, atMost(11))
	r.ratio(full.peak, small.peak, atMost(10))

	var e *edge
	for b.Loop() {
		if e != nil {
			closeLab(e.lab)
		}
		closeLab(small.fill(b, target, tenth).lab)
		e = full.fill(b, target, whole)
	}

	time.Sleep(2 * time.Second) // the collector finishes
	before := processorTime(e.lab, e.PE)
	time.Sleep(*idleTime)
	idle.add(100 * (processorTime(e.lab, e.PE) - before).Seconds() / idleTime.Seconds())
	rested.add(megabytes(e.lab, e.PE, "VmHWM"))

	r.note("of which %.0f MB are pages of the binary; the collector lets the heap reach %.0f MB",
		megabytes(e.lab, e.PE, "RssFile"), metric(e.lab, e.PE, "go_memstats_next_gc_bytes")/1e6)

	e.exceedLimits(r)
	if up := metric(e.lab, e.PE, `p4vpls_ldp_neighbors{state="operational"}`); int(up) != whole.peers || e.held() != whole.macs {
		b.Fatalf("%v sessions and %d MACs are left", up, e.held())
	}
	e.awaitPWs()
}

// exceedLimits asks a full PE for one more service, PW and MAC.
func (e *edge) exceedLimits(r *row) {
	refuse := func(what string, n *oc.Node, limit string) {
		err := e.Client.Set(e.b.Context(), &gpb.SetRequest{Update: []*gpb.Update{e.update(n)}})
		if err == nil || !strings.Contains(strings.ReplaceAll(err.Error(), ",", ""), limit) {
			e.b.Fatalf("one more %s: got %v, want a refusal that names the limit of %s", what, err, limit)
		}
		r.note("one more %s: %v", what, err)
	}
	refuse("service", oc.New().VSI("extra").Node, "4094")
	service := oc.New().VSI(serviceName(1))
	service.PW(e.provider.peers[whole.peers/2].id, 1)
	refuse("PW", service.Node, "16384")

	await(e.b, "count of the MAC that does not fit", 100*time.Millisecond, func() bool {
		e.lab.Check(e.host.Send(vnet.NewFrame(vnet.Broadcast, local(0)).Tagged(vnet.CTag(1))))
		return e.Service(serviceName(1)).FDB.Counters.TableFull > 0
	})
	r.note("one more MAC: not learned, and counted as table-full")
}

// BenchmarkMillion fills tables of two sizes. Memory is what the process gains by it.
func BenchmarkMillion(b *testing.B) {
	const large, share = 1 << 20, 8
	r := newRow(b, "Learn 1,048,576 MACs, and an eighth of that, on the embedded switch")
	var turns []func()
	contend := func(macs int) (took, memory *series) {
		took, memory = r.measure(fmt.Sprint("time for ", macs), "ms"), r.measure(fmt.Sprint("memory for ", macs), "MB")
		turns = append(turns, func() {
			e := newEdge(b, lab.Embedded, size{services: 1, pws: 1, peers: 1})
			defer closeLab(e.lab)
			e.Args = append(e.Args, "--max-macs", strconv.Itoa(macs))
			e.start()
			before := megabytes(e.lab, e.PE, "VmRSS")
			took.addTime(e.newCrowd(macs).learn())
			memory.add(megabytes(e.lab, e.PE, "VmHWM") - before)
		})
		return took, memory
	}
	smallTime, smallMemory := contend(large / share)
	largeTime, largeMemory := contend(large)
	// A tenth more is allowed, as in BenchmarkScale.
	r.ratio(largeTime, smallTime, atMost(1.1*share))
	r.ratio(largeMemory, smallMemory, atMost(1.1*share))
	interleave(b, turns)
}
