package telemetry

import (
	"context"
	"maps"
	"slices"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/gnmi"
)

const (
	policedList      = "qos/interfaces/interface"
	policerScheduler = "input/scheduler-policy/schedulers/scheduler"
)

func (t *Telemetry) readPolicers(ctx context.Context, want gnmi.Path, root *gnmi.Editor) error {
	wanted, policed := want.Key("interface", "interface-id"), map[fib.CircuitID]intent.Policing{}
	t.mu.RLock()
	for id, ac := range t.state.acs {
		if sub := t.state.subinterfaces[id]; sub != nil && ac.Policing.Entry != "" && admits(wanted, ac.Policing.Entry) {
			policed[sub.Circuit] = ac.Policing
		}
	}
	t.mu.RUnlock()
	if len(policed) == 0 {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, switchTimeout)
	defer cancel()
	counters, err := t.source.CircuitCounters(ctx, slices.Sorted(maps.Keys(policed)))
	if err != nil {
		return err
	}
	for circuit, p := range policed {
		in, exceeding := counters[circuit].In, counters[circuit].Policed
		e := root.Entry(policedList, name(p.Entry)).Entry(policerScheduler, number(p.Sequence)).Child("state")
		e.Set("sequence", number(p.Sequence))
		// The two counts are not read at one instant.
		e.Set("conforming-pkts", number(in.Packets-min(exceeding.Packets, in.Packets)))
		e.Set("conforming-octets", number(in.Octets-min(exceeding.Octets, in.Octets)))
		e.Set("exceeding-pkts", number(exceeding.Packets))
		e.Set("exceeding-octets", number(exceeding.Octets))
	}
	return nil
}
