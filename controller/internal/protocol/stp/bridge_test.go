package stp

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/intent"
)

// ringOfTwo is pe1 - s1 - s2 - pe2, whose root is pe1.
type ringOfTwo struct {
	*network
	pe1, pe2, s1, s2    *node
	first, middle, last *cable
}

// newRing runs RSTP, or MSTP if it is given instances 1 and 2, whose roots are pe1 and pe2.
func newRing(t failer, instances ...intent.InstanceID) ringOfTwo {
	w := newNetwork(t)
	add := func(name string, priority uint16, others ...uint16) *node {
		return w.add(name, append([]uint16{priority}, others[:len(instances)]...)...)
	}
	r := ringOfTwo{
		network: w, pe1: add("pe1", 4096, 4096, 8192), pe2: add("pe2", 8192, 8192, 4096),
		s1: add("s1", 32768, 32768, 32768), s2: add("s2", 32768, 32768, 32768),
	}
	r.first, r.middle, r.last = w.connect(r.pe1, r.s1), w.connect(r.s1, r.s2), w.connect(r.pe2, r.s2)
	return r
}

func (w *network) expectGates(vlan int, want map[*end]Gate) {
	w.t.Helper()
	for e, gate := range want {
		if got := e.gate(vlan); got != gate {
			w.t.Fatalf("at %v, %s %s in VLAN %d: got %q, want %q\n%s", w.now, e.node.name, e.name, vlan, got, gate, w)
		}
	}
}

func (r ringOfTwo) expectPEs(pe1, pe2 Gate) {
	r.t.Helper()
	r.expectGates(0, map[*end]Gate{r.first.a: pe1, r.last.a: pe2})
}

func (n *node) standing() Standing { return n.Islands()[0].Standing }

// host adds a port with nothing that speaks behind it, unless its node is started.
func (w *network) host(n *node) (*end, *node) {
	silent := w.add("host", 0)
	return w.connect(n, silent).a, silent
}

func (w *network) startAllBut(absent *node) {
	all := w.nodes
	w.nodes = slices.DeleteFunc(slices.Clone(all), func(n *node) bool { return n == absent })
	w.begin()
	w.settle()
	w.nodes = all
}

func TestOnePECarriesTheRingAndTheOtherTakesOverAtOnce(t *testing.T) {
	r := newRing(t)
	r.start()
	r.expectPEs(Open, Redundant)
	for _, c := range []*cable{r.first, r.middle} {
		r.pe2.flushes = nil
		c.set(false)
		r.settle()
		r.expectWhole()
		if r.last.a.gate(0) != Open || len(r.pe2.flushes) == 0 {
			t.Fatalf("pe2 has not taken over, or flushed nothing\n%s", r)
		}
		r.wait(10 * time.Second)
		c.set(true)
		r.settle()
		r.expectWhole()
		r.expectPEs(Open, Redundant)
		r.wait(10 * time.Second)
	}
}

func TestALowCoreCostBreaksTheRingInTheMiddle(t *testing.T) {
	r := newRing(t)
	r.pe2.config.CoreCost = 1
	r.start()
	r.expectGates(0, map[*end]Gate{r.first.a: Open, r.last.a: Open, r.middle.b: Redundant})
}

func TestInstancesShareTheLoad(t *testing.T) {
	r := newRing(t, 1, 2)
	r.start()
	r.expectGates(1, map[*end]Gate{r.first.a: Open, r.last.a: Redundant})
	r.expectGates(2, map[*end]Gate{r.first.a: Redundant, r.last.a: Open})
	r.last.set(false)
	r.settle()
	r.expectWhole()
}

func TestTheCoreIsNotBlockedWhenTheRootIsInTheIsland(t *testing.T) {
	r := newRing(t)
	r.s2.config.Priorities[intent.CIST] = 0
	r.start()
	r.expectPEs(Redundant, Open)
	if port := r.pe1.Islands()[0].Trees[0].RootPort; port != corePortNumber {
		t.Errorf("pe1's root port is %d", port)
	}
}

func TestNothingRunsAheadOfTheSwitch(t *testing.T) {
	r := newRing(t)
	r.start()
	r.middle.set(false)
	r.wait(10 * time.Second)

	// The switch of pe2 hangs just as its port must block again.
	r.queues = slices.DeleteFunc(r.queues, func(q *queue) bool { return q == r.pe2.writes })
	agreements, hellos := 0, 0
	r.last.a.tap = func(b *bpdu) {
		if b.cist.flags.has(flagAgreement) {
			agreements++
		}
	}
	r.first.a.tap = func(*bpdu) { hellos++ }
	r.middle.set(true)
	r.wait(10 * time.Second)
	if agreements > 0 || hellos < 4 || r.pe1.standing() != Active || r.last.b.gate(0) == Open {
		t.Fatalf("%d agreements and %d hellos before the block is confirmed\n%s", agreements, hellos, r)
	}
	r.queues = append(r.queues, r.pe2.writes)
	if r.settle(); agreements == 0 {
		t.Fatal("the agreement never came")
	}
	r.expectWhole()
}

func TestAPEWithoutACoreGivesTheIslandAway(t *testing.T) {
	r := newRing(t)
	r.first.a.set(func(p *intent.TreePort) { p.Guard = intent.RootGuard })
	r.start()
	r.pe1.setCore(false)
	r.settle()
	// Its own customers now reach the core through the island.
	r.expectPEs(Open, Open)
	r.expectWhole()
	r.wait(10 * time.Second)
	r.pe1.setCore(true)
	r.settle()
	r.expectPEs(Open, Redundant)
}

func TestAPEThatStopsHandsOverAtOnce(t *testing.T) {
	r := newRing(t)
	r.start()
	r.pe1.Stop()
	r.pe1.turn()
	r.settle()
	r.pe1.Speaker = nil // its PWs stay up, as in a graceful restart
	r.expectPEs(Stopping, Open)
	r.wait(time.Minute)
	r.expectPEs(Stopping, Open)
	r.pe1.start()
	r.settle()
	r.expectPEs(Open, Redundant)
}

func TestASwitchThatForwardsWithoutItsControllerKeepsTheIsland(t *testing.T) {
	r := newRing(t)
	r.start()
	controller := r.pe1.Speaker
	r.pe1.Speaker = nil
	r.wait(time.Minute)
	r.expectPEs(Open, SilentPeer)

	r.pe1.Speaker = controller
	r.pe1.each(func(i *island) { i.stalled(time.Minute) })
	r.wait(5 * time.Second)
	r.expectPEs(Open, Redundant)

	r.pe1.powerOff()
	r.wait(7 * time.Second)
	r.expectGates(0, map[*end]Gate{r.last.a: Open})
}

func TestPEsThatCannotHearEachOtherDoNotBothForward(t *testing.T) {
	r := newRing(t)
	r.split = true
	r.begin()
	r.wait(14 * time.Second)
	r.expectPEs(AwaitingPeers, AwaitingPeers)
	r.wait(time.Minute)
	r.expectPEs(Open, Redundant)
}

func TestOnePEYieldsToTheOtherWhenTheRootIsInTheIslandAndTheirPWIsDown(t *testing.T) {
	for name, instances := range map[string][]intent.InstanceID{"RSTP": nil, "MSTP": {1, 2}} {
		for _, fromTheStart := range []bool{true, false} {
			t.Run(fmt.Sprintf("%s, from the start: %t", name, fromTheStart), func(t *testing.T) {
				r := newRing(t, instances...)
				r.s1.config.Priorities[intent.CIST] = 0
				split := func(down bool) {
					r.setSplit(down)
					r.wait(time.Minute)
				}
				r.split = fromTheStart
				r.start()
				split(true)
				r.expectPEs(Open, SilentPeer)
				r.expectWhole()

				split(false)
				if r.expectWhole(); r.pe2.standing() != Active {
					t.Errorf("pe2 is %v after the PW's return", r.pe2.standing())
				}
			})
		}
	}
}

func TestRootGuard(t *testing.T) {
	r := newRing(t)
	for _, e := range []*end{r.first.a, r.last.a} {
		e.set(func(p *intent.TreePort) { p.Guard = intent.RootGuard })
	}
	r.start()
	r.expectPEs(Open, Redundant)
	for _, c := range []struct {
		priority uint16
		pe1, pe2 Gate
	}{{0, RootGuarded, RootGuarded}, {32768, Open, Redundant}} {
		r.s1.config.Priorities[intent.CIST] = c.priority
		r.wait(time.Second)
		r.expectPEs(c.pe1, c.pe2)
	}
}

func TestLoopGuardHoldsAPortThatHearsNothing(t *testing.T) {
	r := newRing(t)
	r.last.a.set(func(p *intent.TreePort) { p.Guard = intent.LoopGuard })
	r.start()
	r.last.b.mute = true
	r.wait(time.Minute)
	r.expectPEs(Open, LoopGuarded)
	r.last.b.mute = false
	r.wait(3 * time.Second)
	r.expectPEs(Open, Redundant)
}

func TestEdgePorts(t *testing.T) {
	for edge, delay := range map[intent.Edge]time.Duration{intent.StartAsEdge: 0, intent.EdgeIfSilent: migrateTime, intent.NeverEdge: 30 * time.Second} {
		r := newRing(t)
		port, silent := r.host(r.pe1)
		port.set(func(p *intent.TreePort) { p.Edge = edge })
		r.startAllBut(silent)
		if r.wait(delay - tickTime); delay > 0 {
			r.expectGates(0, map[*end]Gate{port: Negotiating})
			r.wait(tickTime)
		}
		r.expectGates(0, map[*end]Gate{port: Open})
		r.wait(time.Minute)
		r.pe1.flushes = nil
		port.cable.set(false)
		port.cable.set(true)
		if r.wait(time.Minute); (r.pe1.flushes == nil) != (edge != intent.NeverEdge) {
			t.Errorf("edge setting %d: a port that comes up causes the flushes %v", edge, r.pe1.flushes)
		}
	}
}

func TestBPDUGuard(t *testing.T) {
	for _, recovery := range []time.Duration{0, 10 * time.Second} {
		r := newRing(t)
		port, intruder := r.host(r.pe1)
		port.set(func(p *intent.TreePort) { p.Edge, p.BPDUGuard = intent.StartAsEdge, true })
		r.pe1.config.GuardRecovery = recovery
		r.startAllBut(intruder)
		intruder.start()
		r.settle()
		intruder.Speaker = nil
		r.wait(9 * time.Second)
		r.expectGates(0, map[*end]Gate{port: BPDUGuarded, r.first.a: Open})
		if r.wait(2 * time.Second); recovery == 0 {
			r.expectGates(0, map[*end]Gate{port: BPDUGuarded})
			port.cable.set(false)
			port.cable.set(true)
			r.settle()
		}
		r.expectGates(0, map[*end]Gate{port: Open})
	}
}

func TestAPortFallsBackTo8021DAndAcknowledgesChanges(t *testing.T) {
	r := newRing(t)
	port, silent := r.host(r.pe1)
	var sent []*bpdu
	port.tap = func(b *bpdu) { sent = append(sent, b) }
	r.startAllBut(silent)
	frames := sampleFrames()
	legacy, _ := decode(frames[1])
	legacy.cist.vector.root = newBridgeID(32768, 0, source)
	for range 14 {
		port.hear(legacy.encode(source))
		r.wait(2 * time.Second)
	}
	r.expectGates(0, map[*end]Gate{port: Negotiating})
	r.wait(time.Minute)
	r.expectGates(0, map[*end]Gate{port: Open})

	r.pe2.flushes = nil
	port.hear(frames[0])
	r.settle()
	if last := sent[len(sent)-1]; last.kind != configBPDU || last.cist.flags != flagDesignated|flagTC|flagTCAck || r.pe2.flushes == nil {
		t.Errorf("a notification is answered with %+v, and the other PE flushes %v", last, r.pe2.flushes)
	}
}

func TestFlushesAndBPDUsHaveABoundedRate(t *testing.T) {
	r := newRing(t)
	var hello *bpdu
	r.first.b.tap = func(b *bpdu) { hello = b }
	r.start()
	hello.cist.flags |= flagTC
	inferior := *hello
	inferior.cist.flags = flagDesignated
	sent := 0
	r.first.a.tap, r.pe1.flushes = func(*bpdu) { sent++ }, nil
	for range 10 * time.Second / tickTime {
		for range 20 {
			r.first.a.hear(hello.encode(source))
			r.first.a.hear(inferior.encode(source))
		}
		r.wait(tickTime)
	}
	if n := len(r.pe1.flushes); n != flushBurst+10 || sent > 6+6*10 || r.pe1.Refusals()["flush"] == 0 {
		t.Errorf("800 topology changes in 10 s caused %d flushes and %d BPDUs", n, sent)
	}
}

func TestIslandsDoNotSeeEachOther(t *testing.T) {
	r := newRing(t)
	port, other := r.host(r.pe1)
	port.set(func(p *intent.TreePort) { p.Island = "" })
	r.start()
	r.expectPEs(Open, Redundant)
	islands := r.pe1.Islands()
	if islands[0].Trees[0].Root.Address() != other.config.Address || islands[1].Trees[0].Root.Address() != r.pe1.config.Address {
		t.Errorf("the roots are mixed up: %+v", islands)
	}
}
