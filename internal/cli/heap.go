package cli

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"sync"
)

// Go lets a heap double between collections. Most of a large PE's heap lasts, so
// past modestHeap it may grow by only leastGrowth percent. A memory limit would
// not do: the collector never rests once what is live exceeds it.
const (
	modestHeap  = 180e6
	leastGrowth = 20
)

func gcPercent(live uint64) int {
	const step = 5 // a change stops the world, so it should be rare
	percent := int(100*modestHeap/max(live, modestHeap/2)) - 100
	return max(percent/step*step, leastGrowth)
}

// paceCollector applies gcPercent after each collection, unless the user has set GOGC.
var paceCollector = sync.OnceFunc(func() {
	if os.Getenv("GOGC") == "" {
		pace(100)
	}
})

func pace(percent int) {
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	if next := gcPercent(live[0].Value.Uint64()); next != percent {
		percent = next
		debug.SetGCPercent(percent)
	}
	runtime.AddCleanup(new(*byte), pace, percent)
}
