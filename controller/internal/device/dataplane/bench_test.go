package dataplane

import (
	"runtime"
	"slices"
	"syscall"
	"testing"
	"time"

	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/entry"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

func benchSwitches(b *testing.B, bench func(*testing.B, *rig)) {
	b.Run("embedded", func(b *testing.B) { bench(b, start(b, embeddedSwitch(b))) })
	b.Run("bmv2", func(b *testing.B) { bench(b, start(b, bmv2Switch(b))) })
}

func (r *rig) awaitMACs(n int) {
	for r.Stats().MACs != n {
		time.Sleep(time.Millisecond)
	}
}

// BenchmarkMACs writes and removes 20,000 MACs through the driver, and then blind
// in batches of 500 updates that were built beforehand.
func BenchmarkMACs(b *testing.B) {
	const n = 20_000
	benchSwitches(b, func(b *testing.B, r *rig) {
		set, remove := hosts(1, n, false), hosts(1, n, true)
		var inserts, deletes []*p4v1.Update
		for _, m := range set {
			for t, v := range map[entry.Table]entry.Value{
				entry.SourceMAC:      entry.SourceLearnedArgs{BridgePort: 1}.Value(),
				entry.DestinationMAC: entry.DestinationKnownArgs{BridgePort: 1}.Value(),
			} {
				u := r.schema.Update(t.MACKey(m.MACKey), entry.Absent, v)
				if t == entry.SourceMAC && r.profile.idleTimeout {
					u.Entity.GetTableEntry().IdleTimeoutNs = int64(m.IdleTimeout)
				}
				inserts, deletes = append(inserts, u), append(deletes, r.schema.Update(t.MACKey(m.MACKey), entry.Unknown, entry.Absent))
			}
		}
		spent := map[string]time.Duration{}
		timed := func(name string, f func()) {
			began := time.Now()
			f()
			spent[name] += time.Since(began)
		}
		blind := func(updates []*p4v1.Update) {
			for batch := range slices.Chunk(updates, 500) {
				must(r.outsider().Write(b.Context(), batch))
			}
		}
		for b.Loop() {
			timed("set", func() { r.Apply(fib.Delta{MACs: set}); r.awaitMACs(n) })
			timed("removed", func() { r.Apply(fib.Delta{MACs: remove}); r.awaitMACs(0) })
			timed("blind-set", func() { blind(inserts) })
			timed("blind-removed", func() { blind(deletes) })
		}
		for name, d := range spent {
			b.ReportMetric(float64(n*b.N)/d.Seconds(), name+"/s")
		}
	})
}

// BenchmarkSwitchOver times a spoke's switch-over from Apply to its Result, while
// MACs are written without a pause.
func BenchmarkSwitchOver(b *testing.B) {
	benchSwitches(b, func(b *testing.B, r *rig) {
		r.write(service())
		set, remove := hosts(2, 20_000, false), hosts(2, 20_000, true)
		for i := 0; b.Loop(); i++ {
			if r.Stats().MACBacklog < 2000 {
				b.StopTimer()
				r.Apply(fib.Delta{MACs: set})
				set, remove = remove, set
				b.StartTimer()
			}
			vsi := service().VSIs[1]
			vsi.Ports[2] = pwPort(3, fib.CircuitID(fib.MaxACs+2+i%2), fib.NextHopID(1+i%2), mpls.Label(2000+i%2))
			vsi.Ports[2].Epoch = fib.Epoch(i)
			r.write(fib.Delta{VSIs: map[fib.VSIID]*fib.VSI{1: vsi}})
		}
	})
}

// fullScale is 4,094 VSIs, each with two ACs, four PWs and 16 MACs.
func fullScale() fib.Delta {
	d := service()
	d.Attachments = map[fib.CircuitID]*fib.Attachment{}
	for i := range fib.MaxVSIs {
		id, vsi := fib.VSIID(i+1), &fib.VSI{MTU: 1500}
		for n := 2 * i; n < 2*i+2; n++ {
			port, vlan := fib.PortID(1+n%2), ether.VLANID(id)
			d.Attachments[fib.CircuitID(n)] = &fib.Attachment{Port: port, Match: fib.VLANMatch{Outer: []fib.VLANRange{{Low: vlan, High: vlan}}}}
			vsi.Ports = append(vsi.Ports, acPort(fib.BridgePortID(1+n), fib.CircuitID(n), port))
		}
		for n := fib.MaxACs + 4*i; n < fib.MaxACs+4*i+4; n++ {
			vsi.Ports = append(vsi.Ports, pwPort(fib.BridgePortID(1+n), fib.CircuitID(n), 1, mpls.Label(n)))
			vsi.Labels = append(vsi.Labels, fib.PWLabel{Label: mpls.Label(n), Circuit: fib.CircuitID(n)})
		}
		d.VSIs[id], d.MACs = vsi, append(d.MACs, hosts(id, 16, false)...)
	}
	return d
}

// BenchmarkFullScale times a restart that adopts a full switch, and reports the
// first load, an audit of every table, and the heap of the driver with its wanted state.
func BenchmarkFullScale(b *testing.B) {
	heap := func() float64 {
		var m runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&m)
		return float64(m.HeapAlloc) / 1e6
	}
	load := func(r *rig) {
		d := fullScale()
		d.Seq = 1
		r.Apply(d)
		r.await("result", func() bool { return r.seen.Result != nil && r.seen.Result.Seq == 1 })
		r.awaitMACs(len(d.MACs))
		r.seen = Events{}
	}
	benchSwitches(b, func(b *testing.B, first *rig) {
		began := time.Now()
		load(first)
		loaded := time.Since(began)
		if n := first.Stats().FailedWrites; n > 0 {
			b.Fatalf("%d writes failed", n)
		}
		first.stop()
		r, before := first, heap()
		for b.Loop() {
			r.stop()
			r = start(b, first.sw)
			load(r)
		}
		b.ReportMetric((heap()-before)/float64(b.N), "heap-MB")
		runtime.KeepAlive(first)
		b.ReportMetric(loaded.Seconds(), "load-s")
		b.ReportMetric(float64(r.Stats().Writes), "writes")
		used := processorTime()
		for t := range entry.NumTables {
			must(r.auditTable(b.Context(), r.primary.Load(), t))
		}
		b.ReportMetric((processorTime() - used).Seconds(), "audit-cpu-s")
	})
}

func processorTime() time.Duration {
	var usage syscall.Rusage
	check(syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
