package stp

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/intent"
)

var islands = flag.Int("islands", 60, "how many random islands to try")

func pick[T any](r *rand.Rand, from ...T) T { return from[r.IntN(len(from))] }

// randomIsland has two or three PEs and up to six switches, any of which may be the root.
// Each runs RSTP, or MSTP in one of two regions.
func randomIsland(t *testing.T, r *rand.Rand) *network {
	w := newNetwork(t)
	w.choose = r.IntN
	pes, switches := pick(r, 2, 2, 3), 1+r.IntN(6)
	regions := pick(r, []string{""}, []string{"a"}, []string{"", "a", "a", "b"})
	coreCost := pick[uint32](r, 1, 2_000_000)
	for i := range pes + switches {
		name, region := fmt.Sprint("s", i), pick(r, regions...)
		if i < pes {
			name = fmt.Sprint("pe", i)
		}
		priorities := make([]uint16, 1+2*len(region))
		for j := range priorities {
			priorities[j] = uint16(4096 * r.IntN(4))
		}
		n := w.add(name, priorities...)
		n.config.Region.Name, n.config.CoreCost = region, coreCost
	}
	for i, n := range w.nodes {
		if n.isPE {
			w.connect(n, pick(r, w.nodes[pes:]...))
		} else if i > pes {
			w.connect(n, pick(r, w.nodes[pes:i]...))
		}
	}
	for range r.IntN(4) {
		w.connect(pick(r, w.nodes...), pick(r, w.nodes...))
	}
	for _, c := range w.cables {
		metrics := intent.PortMetrics{Cost: pick[uint32](r, 0, 0, 2000, 200_000), Priority: intent.DefaultPortPriority}
		for _, e := range []*end{c.a, c.b} {
			e.node.config.Ports[e.name].Trees[intent.CIST] = metrics
		}
	}
	t.Logf("regions %q", regions)
	return w
}

func (w *network) randomFault(t *testing.T, r *rand.Rand) {
	n, fault := pick(r, w.nodes...), pick(r, "cable", "core", "power", "stop")
	t.Logf("at %v: %s of %s", w.now, fault, n.name)
	switch {
	case n.Speaker == nil:
		if n.start(); n.isPE {
			w.wait(time.Duration(r.IntN(20)) * time.Second)
			n.setCore(true)
		}
	case fault == "cable" || !n.isPE:
		c := pick(r, n.ends...).cable
		c.set(!c.up)
	case fault == "core":
		n.setCore(!n.hasCore)
	case fault == "stop":
		n.Stop()
		n.turn()
		w.settle()
		n.powerOff()
	default:
		n.powerOff()
	}
}

// The seeds are fixed, so that a failure can be run again by its name.
func TestRandomIslandsNeverLoopAndAlwaysHeal(t *testing.T) {
	t.Parallel()
	for seed := range *islands {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			r := rand.New(rand.NewPCG(uint64(seed), 0))
			w := randomIsland(t, r)
			w.start()
			w.expectWhole()
			for range 4 {
				w.randomFault(t, r)
				w.wait(time.Minute)
				w.expectWhole()
			}
		})
	}
}
