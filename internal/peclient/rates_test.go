package peclient

import (
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
)

func TestMeter(t *testing.T) {
	var meter Meter
	at := time.Now()
	for _, step := range []struct {
		name     string
		counters *Counters
		want     *Rates
	}{
		{"the first reading", &Counters{InPackets: 10, InOctets: 1000}, nil},
		{"two seconds on", &Counters{30, 3000, 4, 500}, &Rates{InPackets: 10, InBits: 8000, OutPackets: 2, OutBits: 2000}},
		{"after the switch restarted", &Counters{40, 4000, 1, 60}, nil},
		{"idle", &Counters{40, 4000, 1, 60}, &Rates{}},
		{"unreadable", nil, nil},
		{"readable again", &Counters{90, 9000, 1, 60}, nil},
	} {
		reading := []Interface{{Name: "ac0", Subinterfaces: []Subinterface{{Counters: step.counters}}}}
		if step.counters != nil {
			reading[0].Counters = &PortCounters{Counters: *step.counters}
		}
		at = at.Add(2 * time.Second)
		meter.Measure(reading, at)
		if diff := cmp.Diff([]*Rates{step.want, step.want}, []*Rates{reading[0].Rates, reading[0].Subinterfaces[0].Rates}); diff != "" {
			t.Errorf("%s (-want +got):\n%s", step.name, diff)
		}
	}
}
