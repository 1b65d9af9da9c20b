package layout

import (
	"slices"
	"testing"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/entry"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/internal/ether"
)

func TestMatchesTakeWhatTheConfigurationCounts(t *testing.T) {
	ranges := []fib.VLANRange{{Low: 1, High: 4094}}
	for _, m := range []fib.VLANMatch{
		{}, {Untagged: true}, {Untagged: true, TPID: ether.TPID88A8}, {Outer: ranges}, {Inner: ranges}, {Outer: ranges, Inner: ranges},
	} {
		keys := map[entry.Key]bool{}
		for _, e := range (Target{}).Attachment(1, &fib.Attachment{Match: m}) {
			keys[e.Key] = true
		}
		if len(keys) != m.Entries() {
			t.Errorf("%+v has %d entries, want %d", m, len(keys), m.Entries())
		}
	}
}

func TestTheLargestMeshFloodsToTheOthersOnly(t *testing.T) {
	vsi := &fib.VSI{MTU: 1500}
	for i, group := range []fib.SplitHorizonGroup{0, 1, 2, 2} {
		vsi.Ports = append(vsi.Ports, fib.BridgePort{
			ID: fib.BridgePortID(i + 1), Circuit: fib.CircuitID(i + 1), Group: group, PW: &fib.PWEgress{FloodPorts: []fib.PortID{8}},
		})
	}
	values := map[entry.Key]entry.Value{}
	for _, e := range (&Layout{Target: Target{Trailer: 4}}).vsi(5, vsi) {
		values[e.Key] = e.Value
	}
	for circuit, want := range map[fib.CircuitID][]fib.BridgePortID{1: {1, 2, 3, 4}, 2: {1, 2, 3, 4}, 3: {1, 2}, 4: {1, 2}} {
		join := values[entry.CircuitKey{Circuit: circuit}.Key()]
		var got []fib.BridgePortID
		for _, r := range values[entry.FloodGroupKey{Group: join.Group()}.Key()].Replicas() {
			got = append(got, r.BridgePort)
		}
		if !slices.Equal(got, want) || join.MaxLength() != 1518 {
			t.Errorf("circuit %d has %s and floods to %v, want %v and a length of 1518", circuit, join, got, want)
		}
	}
}
