package bench

import (
	"context"
	"testing"
	"time"

	"github.com/p4vpls/p4vpls/controller/ldpwire"
	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/peclient"
	"github.com/p4vpls/p4vpls/internal/testutils/ldptest"
)

const macCapacity = 65_536

// newLearner starts a PE with one service, whose PW has a crowd behind it.
func newLearner(b *testing.B, target lab.Target, macs int) crowd {
	e := newEdge(b, target, size{services: 1, pws: 1, peers: 1})
	e.Config.VSI(serviceName(1)).Set("fdb/config/flood-unknown-unicast-supression", true)
	e.start()
	return e.newCrowd(macs)
}

// forget clears the MACs of a connection point, or of all, and waits until so many are left.
func (e *edge) forget(point string, left int) {
	e.lab.Within(func(ctx context.Context) error {
		return e.Client.ClearMACs(ctx, peclient.MACFilter{Service: serviceName(1), Point: point})
	})
	e.awaitHeld(left)
}

func BenchmarkLearn(b *testing.B) {
	const macs = 20_000
	r := newRow(b, "Learn 20,000 MACs on bmv2, and 65,536 on the embedded switch")
	var (
		onBMv2    = r.measure("bmv2", "MACs/s")
		baseline  = r.measure("blind writes under the same frames", "MACs/s")
		both      = r.measure("the same, until the last frame too", "MACs/s")
		writes    = r.measure("blind writes alone", "MACs/s")
		framesMax = r.measure("the frames alone", "MACs/s")
		embedded  = r.measure("embedded", "MACs/s")
	)
	r.ratio(onBMv2, baseline, atLeast(0.8))
	r.ratio(onBMv2, both, atLeast(0.9))
	r.ratio(embedded, onBMv2, atLeast(5))

	c := newLearner(b, lab.Embedded, macCapacity)
	rounds := []func(){func() {
		embedded.addRate(macCapacity, c.learn())
		c.forget("", 0)
	}}
	if haveBMv2(r) {
		c, w := newLearner(b, lab.BMv2, macs), newBlind(b, macs)
		check := w.lab.Check
		rounds = append(rounds, func() {
			onBMv2.addRate(macs, c.learn())
			c.forget("", 0)

			written := make(chan error)
			check(timedInto(both, macs, func() error {
				go func() { written <- timedInto(baseline, macs, func() error { return w.write(w.inserts) }) }()
				w.once(w.frames)
				return <-written
			}))
			check(w.write(w.deletes))

			framesMax.addRate(macs, timed(func() { w.once(w.frames) }))
			check(timedInto(writes, macs, func() error { return w.write(w.inserts) }))
			check(w.write(w.deletes))
		})
	}
	interleave(b, rounds)
}

func timedInto(rates *series, n int, work func() error) (err error) {
	rates.addRate(n, timed(func() { err = work() }))
	return err
}

// interleave gives each contender a turn in every round, so that all meet the same machine.
func interleave(b *testing.B, turns []func()) {
	for b.Loop() {
		for _, turn := range turns {
			turn()
		}
	}
}

func BenchmarkWithdraw(b *testing.B) {
	const macs = 10_000
	r := newRow(b, "Withdraw or flush 10,000 MACs, until the switch has deleted them")
	var turns []func()
	contend := func(target lab.Target) (withdrawn, flushed *series) {
		withdrawn, flushed = r.measure(string(target)+", LDP withdrawal", "MACs/s"), r.measure(string(target)+", flush", "MACs/s")
		c := newLearner(b, target, macs)
		turns = append(turns, func() {
			c.learn()
			withdrawn.addRate(macs, timed(c.withdraw))
			c.learn()
			flushed.addRate(macs, timed(func() { c.forget("", 0) }))
		})
		return withdrawn, flushed
	}
	contend(lab.Embedded)
	if haveBMv2(r) {
		withdrawn, flushed := contend(lab.BMv2)
		baseline, w := r.measure("blind deletes", "MACs/s"), newBlind(b, macs)
		r.ratio(withdrawn, baseline, atLeast(0.8))
		r.ratio(flushed, baseline, atLeast(0.8))
		turns = append(turns, func() {
			w.lab.Check(w.write(w.inserts))
			w.lab.Check(timedInto(baseline, macs, func() error { return w.write(w.deletes) }))
		})
	}
	interleave(b, turns)
}

// withdraw has the peer list every station.
func (c crowd) withdraw() {
	const perMessage = 600 // as many as fit a PDU
	var messages []ldpwire.Body
	for first := 0; first < len(c.frames); first += perMessage {
		m := ldpwire.AddressWithdraw{FEC: ldptest.PW(1)}
		for n := first; n < min(first+perMessage, len(c.frames)); n++ {
			m.MACs = append(m.MACs, ldpwire.MAC(remote(n)))
		}
		messages = append(messages, m)
	}
	c.lab.Check(c.provider.peers[0].Send(messages...))
	c.awaitHeld(0)
}

// latencyStations is how many MACs give one figure for the 99th percentile.
const latencyStations = 400

// A prober times the learning of local stations. Unknown unicast is suppressed,
// so the first probe to come out shows that the entry is in the switch.
type prober struct {
	crowd
	customer *sender
}

func (c crowd) newProber() prober { return prober{c, newSender(c.lab, c.host.End)} }

// latencies learns one station after another, and returns the time from each one's
// only frame to the first probe that reaches it.
func (p prober) latencies() []time.Duration {
	const probeInterval, rest = 50 * time.Microsecond, 2 * time.Millisecond
	all := make([]time.Duration, latencyStations)
	for n := range all {
		first := vnet.NewFrame(vnet.Broadcast, local(n)).Tagged(vnet.CTag(1)).Bytes()
		probe := p.over(p.provider.pws[0], vnet.NewFrame(local(n), remote(0)))
		before, began := p.count(), time.Now()
		for p.customer.send(first); p.count() == before; nap(probeInterval) {
			if p.send(probe); time.Since(began) > time.Minute {
				p.b.Fatalf("%s is not learned", local(n))
			}
		}
		all[n] = time.Since(began)
		// The last probes must not count for the next station.
		for seen := before; seen != p.count(); time.Sleep(rest) {
			seen = p.count()
		}
	}
	return all
}

func (p prober) forgetLocal() { p.forget(p.host.Port.VLAN(1).String(), len(p.frames)) }

func BenchmarkLatency(b *testing.B) {
	r := newRow(b, "From a new MAC's first frame to its entry, on the embedded switch")
	median, tail := r.measure("median", "ms"), r.measure("99th percentile", "ms")
	r.hold(tail, atMost(5))
	p := newLearner(b, lab.Embedded, 1000).newProber()
	p.learn()
	for b.Loop() {
		all := p.latencies()
		median.addTime(quantile(all, 0.5))
		tail.addTime(quantile(all, 0.99))
		p.forgetLocal()
	}
}
