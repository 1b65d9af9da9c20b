package peclient

import (
	"math"
	"time"
)

// Rates are a second's traffic.
type Rates struct {
	InPackets  uint64 `json:"in-pkts"`
	InBits     uint64 `json:"in-bits"`
	OutPackets uint64 `json:"out-pkts"`
	OutBits    uint64 `json:"out-bits"`
}

// Meter finds rates between one reading of the interfaces and the next. The zero Meter is ready.
type Meter struct {
	at            time.Time
	ports         map[string]Counters
	subinterfaces map[AC]Counters
}

// Measure fills in the Rates of all that was in the last reading too.
func (m *Meter) Measure(interfaces []Interface, at time.Time) {
	last := *m
	*m = Meter{at, map[string]Counters{}, map[AC]Counters{}}
	for n := range interfaces {
		i := &interfaces[n]
		if i.Counters != nil {
			m.ports[i.Name] = i.Counters.Counters
			if before, ok := last.ports[i.Name]; ok {
				i.Rates = rates(before, i.Counters.Counters, at.Sub(last.at))
			}
		}
		for n := range i.Subinterfaces {
			if sub := &i.Subinterfaces[n]; sub.Counters != nil {
				id := AC{i.Name, sub.Index}
				m.subinterfaces[id] = *sub.Counters
				if before, ok := last.subinterfaces[id]; ok {
					sub.Rates = rates(before, *sub.Counters, at.Sub(last.at))
				}
			}
		}
	}
}

// rates returns nil if the counters began again meanwhile.
func rates(before, now Counters, elapsed time.Duration) *Rates {
	reset := elapsed <= 0
	rate := func(before, now uint64, unit float64) uint64 {
		if reset = reset || now < before; reset {
			return 0
		}
		return uint64(math.Round(float64(now-before) * unit / elapsed.Seconds()))
	}
	r := &Rates{
		InPackets: rate(before.InPackets, now.InPackets, 1), InBits: rate(before.InOctets, now.InOctets, 8),
		OutPackets: rate(before.OutPackets, now.OutPackets, 1), OutBits: rate(before.OutOctets, now.OutOctets, 8),
	}
	if reset {
		return nil
	}
	return r
}
