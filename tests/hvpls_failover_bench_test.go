package tests

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
)

// BenchmarkFailover fails the primary spoke of figure5 with 10,000 MACs behind the
// MTU-s, all known to every PE, under a frame each millisecond in each direction.
// Downstream frames are for a station that stays silent, so only a flush can
// restore them. Use -benchtime 5x for five failures.
func BenchmarkFailover(b *testing.B) {
	for _, target := range []target{embedded, realBMv2} {
		b.Run(target.name+"/link-down", func(b *testing.B) { benchmarkFailover(b, target, 10_000, false) })
		b.Run(target.name+"/silent", func(b *testing.B) { benchmarkFailover(b, target, 10_000, true) })
	}
	// The two hosts take the last places in the table.
	b.Run("embedded/full-table", func(b *testing.B) { benchmarkFailover(b, embedded, 65_536-2, false) })
}

// watchPrimary turns BFD between the MTU-s and its primary PE-rs on or off.
func (n figure5) watchPrimary(on bool, interval time.Duration, multiplier int) {
	for pe, peer := range map[*lab.PE]*lab.PE{n.mtu: n.pe1, n.pe1: n.mtu} {
		pe.Config.LDPTarget(peer.Loopback).BFD(interval, multiplier).Set("enable-bfd/config/enabled", on)
		pe.Apply()
	}
}

func benchmarkFailover(b *testing.B, target target, macs int, silent bool) {
	const (
		interval, settle        = time.Millisecond, 500 // frames
		bfdInterval, multiplier = 50 * time.Millisecond, 3
	)
	l := newLab(b, target)
	n := newFigure5(l)
	fail := n.primary.Cut
	if silent {
		fail = n.primary.BlackHole
	}
	up(b, l)

	outages := map[string][]time.Duration{}
	for b.Loop() {
		awaitHomed(blue, n.mtu, n.pe1, n.pe3)
		learnEverywhere(l, n.ce, macs)
		announce(l, n.h2, n.h2.MAC, n.mtu, blue, "uplink")
		announce(l, n.ce, nthStation(0), n.pe2, blue, n.pe1.Point())
		if silent { // only now, since four PEs that learn on one machine can starve BFD
			n.watchPrimary(true, bfdInterval, multiplier)
			awaitBFD(l, n.mtu, n.pe1.Loopback, bfdInterval*multiplier)
			awaitBFD(l, n.pe1, n.mtu.Loopback, bfdInterval*multiplier)
		}
		downstream, err := vnet.StartFlow(n.h2.End, n.ce.End, n.h2.Frame(nthStation(0)), interval)
		l.Check(err)
		flows := map[string]*vnet.Flow{"up": n.ce.Flow(n.h2, interval), "down": downstream}
		l.AwaitFlow(downstream, settle)
		if held := n.pe2.Service(blue).FDB.Entries; int(held) < macs || !n.mtu.PW(blue, n.pe1).Up() {
			b.Fatalf("the spoke failed too early, as it may on a busy machine; pe2 holds %d MACs", held)
		}

		l.Check(fail())
		for _, flow := range flows {
			l.AwaitFlow(flow, settle)
		}
		for direction, flow := range flows {
			r := flow.Stop()
			b.Logf("%s: %v", direction, r)
			outages[direction] = append(outages[direction], r.Outage)
		}
		n.mtu.AwaitPW(blue, n.pe3)
		l.Check(n.primary.Restore())
		if silent {
			n.watchPrimary(false, bfdInterval, multiplier)
		}
	}

	milliseconds := func(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }
	b.ReportMetric(0, "ns/op")
	for direction, all := range outages {
		slices.Sort(all)
		b.ReportMetric(milliseconds(all[len(all)/2]), direction+"-median-ms")
		b.ReportMetric(milliseconds(all[len(all)-1]), direction+"-worst-ms")
	}
	if silent {
		b.ReportMetric(milliseconds(bfdInterval*multiplier), "detection-ms")
	}
}

// learnEverywhere broadcasts from the first count stations until every PE holds them all.
func learnEverywhere(l *lab.Lab, from *lab.Host, count int) {
	pace := time.NewTicker(10 * time.Millisecond)
	defer pace.Stop()
	l.Eventually(func() error {
		holders := map[string]int{}
		for _, pe := range l.PEs {
			for _, entry := range pe.MACs(blue) {
				holders[entry.Address]++
			}
		}
		var missing []vnet.Frame
		for i := range count {
			if holders[nthStation(i).String()] < len(l.PEs) {
				missing = append(missing, vnet.NewFrame(vnet.Broadcast, nthStation(i)))
			}
		}
		for frames := range slices.Chunk(missing, count/500) {
			l.Check(from.Send(frames...))
			<-pace.C
		}
		if len(missing) > 0 {
			return fmt.Errorf("%d of %d MACs are not at every PE", len(missing), count)
		}
		return nil
	})
}
