package tests

import (
	"errors"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/peclient"
)

// policedSites returns a PE with a policed sender, a sender without a policer, and a sink.
func policedSites(l *lab.Lab, bitsPerSecond, burst int) (pe *lab.PE, policed, free, sink *lab.Host) {
	pe = l.PE("pe")
	policed, free, sink = site(l, "policed", pe), site(l, "free", pe), site(l, "sink", pe)
	pe.Config.At("qos/scheduler-policies/scheduler-policy[name=sold]/schedulers/scheduler[sequence=1]/one-rate-two-color/config").
		Set("cir", bitsPerSecond).Set("bc", burst)
	pe.Config.At("qos/interfaces/interface[interface-id=%s]", policed.Port.Name).Set("input/scheduler-policy/config/name", "sold")
	return pe, policed, free, sink
}

func policerOf(pe *lab.PE) peclient.Policer { return lab.Ask(pe, pe.Client.Policers)[0] }

func TestAPolicerHoldsACircuitToItsRate(t *testing.T) {
	onEachTarget(t, func(t *testing.T, l *lab.Lab) {
		const rate, burst, length, batch, batches = 64_000, 5000, 1000, 10, 6
		pe, policed, free, sink := policedSites(l, rate, burst)
		up(t, l)
		tap, began := l.Tap(sink.End), time.Now()
		limited, unlimited := policed.Frame(vnet.Broadcast).Sized(length-14), free.Frame(vnet.Broadcast).Sized(length-14)
		for n := 1; n <= batches; n++ {
			for range batch {
				l.Check(policed.Send(limited))
				l.Check(free.Send(unlimited))
			}
			awaitValue(l, "frames without a policer", n*batch, func() int { return len(tap.Frames(unlimited.SamePayload)) })
			awaitValue(l, "policed frames, passed or counted", n*batch, func() int {
				return len(tap.Frames(limited.SamePayload)) + int(pe.Drops("policed"))
			})
		}
		passed, most := len(tap.Frames(limited.SamePayload)), (burst+int(rate/8*time.Since(began).Seconds()))/length+1
		if passed < burst/length-1 || passed > most {
			t.Errorf("%d frames passed, want the burst and at most %d", passed, most)
		}
		dropped := uint64(batch*batches - passed)
		awaitValue(l, "the policer's counters", peclient.Policer{
			Interface: policed.Port.Name, Policy: "sold", Rate: peclient.Rate{BitsPerSecond: rate, BurstOctets: burst},
			ConformingPackets: uint64(passed), ConformingOctets: uint64(passed) * length, ExceedingPackets: dropped, ExceedingOctets: dropped * length,
		}, func() peclient.Policer { return policerOf(pe) })
		l.Check(lacks(operate(l, pe, "show policers"), `sold +64000 +5000`))

		pe.Config.Delete("qos")
		pe.Apply()
		l.Eventually(func() error {
			before := pe.Drops("policed")
			for range batch {
				l.Check(policed.Send(limited))
			}
			awaitReach(l, policed, policed.Frame(vnet.Broadcast), free, sink)
			if pe.Drops("policed") > before {
				return errors.New("the policer still drops")
			}
			return nil
		})
	})
}

// BenchmarkPolicer offers a policer of 20 Mbit/s twice that for three seconds, and reports what arrives.
func BenchmarkPolicer(b *testing.B) {
	const rate, burst, length, eachMillisecond = 20_000_000, 50_000, 1000, 5
	l := newLab(b, embedded)
	_, policed, _, sink := policedSites(l, rate, burst)
	up(b, l)
	f := policed.Frame(vnet.Broadcast).Sized(length - 14)
	var octets atomic.Int64
	stop, err := sink.Receive(func(frame []byte) { octets.Add(int64(len(frame))) })
	l.Check(err)
	defer stop()
	tick, began := time.NewTicker(time.Millisecond), time.Now()
	defer tick.Stop()
	for b.Loop() {
		for range 3000 {
			<-tick.C
			l.Check(policed.Send(slices.Repeat([]vnet.Frame{f}, eachMillisecond)...))
		}
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(100*float64(8*(octets.Load()-burst))/time.Since(began).Seconds()/rate, "%-of-the-rate")
}
