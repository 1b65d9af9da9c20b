package tests

import (
	"slices"
	"testing"
	"time"

	"github.com/p4vpls/p4vpls/internal/lab/vnet"
)

// BenchmarkMemberFailure cuts and restores a member of an LACP aggregate between two PEs, under
// eight flows of a frame each millisecond. It reports the median of the worst flow's outage
// at a cut, and the frames lost at all the returns. Use -benchtime 5x for five failures.
func BenchmarkMemberFailure(b *testing.B) {
	const flows, settle = 8, 200 // frames
	l := newLab(b, embedded)
	pe1, pe2 := l.PE("pe1"), l.PE("pe2")
	cables := aggregatedCore(l, pe1, pe2, "lag1", 2, 100)
	pe1.Config.LACP("lag1")
	pe2.Config.LACP("lag1")
	l.Mesh(blue, bluePW, pe1, pe2)
	h1, h2 := site(l, "h1", pe1), site(l, "h2", pe2)
	up(b, l)
	h1.Ping(h2)

	during := func(change func() error, members int) (worst time.Duration, lost int) {
		var all []*vnet.Flow
		for n := range flows {
			flow, err := vnet.StartFlow(h1.End, h2.End, vnet.NewFrame(h2.MAC, nthStation(n)), time.Millisecond)
			l.Check(err)
			all = append(all, flow)
		}
		l.AwaitFlow(all[0], settle)
		l.Check(change())
		l.AwaitFlow(all[0], settle) // before any question takes the PEs' time
		awaitActive(l, pe1, "lag1", members)
		awaitActive(l, pe2, "lag1", members)
		l.AwaitFlow(all[0], settle)
		for _, flow := range all {
			r := flow.Stop()
			worst, lost = max(worst, r.Outage), lost+r.Lost
		}
		return worst, lost
	}
	var outages []time.Duration
	lostAtReturn := 0
	awaitActive(l, pe1, "lag1", 2)
	for b.Loop() {
		outage, _ := during(cables[1].Cut, 1)
		_, lost := during(cables[1].Restore, 2)
		outages, lostAtReturn = append(outages, outage), lostAtReturn+lost
	}
	slices.Sort(outages)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(outages[len(outages)/2].Seconds()*1000, "outage-ms")
	b.ReportMetric(float64(lostAtReturn), "lost-at-return")
}
