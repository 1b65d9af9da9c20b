package tests

import (
	"slices"
	"testing"
	"time"

	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
)

// BenchmarkRing cuts the link by which an RSTP ring of two Open vSwitch bridges reaches its
// root PE, and restores it. Each of 1,000 services has a learned station in the ring. Five
// of them carry a frame every 5 ms each way, and the longest outage of the ten counts.
// Downstream frames are for a silent station, so they need the MAC withdrawal.
// Use -benchtime 5x for five cuts.
func BenchmarkRing(b *testing.B) {
	for _, target := range []target{embedded, realBMv2} {
		b.Run(target.name, func(b *testing.B) { benchmarkRing(b, target, 1000) })
	}
}

func benchmarkRing(b *testing.B, target target, services ether.VLANID) {
	const interval, settle = 5 * time.Millisecond, 100 // frames
	// quiet lets the last change's flushes and BPDUs end, as they would between real faults.
	const quiet = 8 * time.Second
	l := newLab(b, target)
	r := newAccessRing(l)
	r.useOVS(b)
	for vlan := range services {
		r.Serve(vlan + 1)
	}
	l.Start()
	r.awaitWhole()

	measure := func(serving lab.IslandSide, step func() error) (longest time.Duration) {
		time.Sleep(quiet)
		var flows []*vnet.Flow
		for vlan := ether.VLANID(1); vlan <= services; vlan++ {
			hello := vnet.NewFrame(vnet.Broadcast, nthStation(0)).Tagged(vnet.CTag(vlan))
			l.Check(r.near.Send(hello))
			time.Sleep(time.Millisecond)
			if vlan%(services/5) == 0 {
				awaitValue(l, "the station's place", serving.Point(), func() string {
					l.Check(r.near.Send(hello))
					return r.Far.Locate(lab.VLANService(vlan), nthStation(0))
				})
				flows = append(flows, r.flow(r.near, r.Host.End, r.Host.MAC, vlan, interval), r.flow(r.Host.End, r.near, nthStation(0), vlan, interval))
			}
		}
		for _, do := range []func() error{func() error { return nil }, step} {
			l.Check(do())
			for _, flow := range flows {
				l.AwaitFlow(flow, settle/len(flows))
			}
			l.AwaitFlow(flows[0], settle)
		}
		for _, flow := range flows {
			result := flow.Stop()
			if longest = max(longest, result.Outage); result.Duplicated > 0 {
				b.Errorf("frames came twice: %v", result)
			}
		}
		return longest
	}
	outages := map[string][]time.Duration{}
	for b.Loop() {
		outages["cut"] = append(outages["cut"], measure(r.pe1, r.pe1.Access.Link.Cut))
		outages["repair"] = append(outages["repair"], measure(r.pe2, r.pe1.Access.Link.Restore))
	}
	b.ReportMetric(0, "ns/op")
	for event, all := range outages {
		slices.Sort(all)
		b.ReportMetric(all[len(all)/2].Seconds()*1000, event+"-median-ms")
		b.ReportMetric(all[len(all)-1].Seconds()*1000, event+"-worst-ms")
	}
}
