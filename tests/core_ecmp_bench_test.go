package tests

import (
	"slices"
	"testing"
	"time"

	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/lab"
)

// BenchmarkPathFailover takes the carrier from one of four equal-cost paths that
// 1,000 PWs share, and reports how long a flow on that path loses frames. It sends one
// each half millisecond. Use -benchtime 10x for ten failures.
func BenchmarkPathFailover(b *testing.B) {
	const services, interval, settle = 1000, 500 * time.Microsecond, 200
	l := newLab(b, embedded)
	pe1, pe2 := l.PE("pe1"), l.PE("pe2")
	links := parallelLinks(l, pe1, pe2, 4)
	routeOver(pe1, links, pe2)
	routeOver(pe2, farEnds(links), pe1)
	l.Mesh(blue, bluePW, pe1, pe2)
	h1, h2 := site(l, "h1", pe1), site(l, "h2", pe2)
	for vlan := range ether.VLANID(services - 1) {
		meshVLAN(l, 1+vlan, h1, h2)
	}
	up(b, l)
	h1.Ping(h2)

	var outages []time.Duration
	for b.Loop() {
		pe1.AwaitPaths(pe2, links...)
		flow := h1.Flow(h2, interval)
		l.AwaitFlow(flow, settle)
		link := linkTaken(l, h1, h2, links).Link
		l.Check(link.Cut())
		l.AwaitFlow(flow, settle)
		outages = append(outages, flow.Stop().Outage)
		l.Check(link.Restore())
	}
	slices.Sort(outages)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(outages[len(outages)/2].Seconds()*1000, "median-ms")
	b.ReportMetric(outages[len(outages)-1].Seconds()*1000, "worst-ms")
}

// linkTaken returns the link that carries the frames of a host's Flow to another.
func linkTaken(l *lab.Lab, from, to *lab.Host, links []*lab.CoreEnd) (taken *lab.CoreEnd) {
	f := from.Frame(to.MAC)
	for _, e := range links {
		tap := l.Tap(e.Far.End)
		from.Expect(f, to)
		if tap.Stop(); tap.Frames(f.SamePayload) != nil {
			taken = e
		}
	}
	return taken
}
