package status

import "github.com/p4vpls/p4vpls/controller/internal/fib"

// PortCounters is the traffic of a port. Its discards include those outside the pipeline.
type PortCounters struct {
	fib.PortCounters
	// Errors is nil unless the port is a Linux interface.
	Errors *PortErrors
}

// PortErrors are the frames that a port could not receive or send.
type PortErrors struct {
	In, Out uint64
}

// Plus returns the traffic of two ports together.
func (c PortCounters) Plus(other PortCounters) PortCounters {
	plus := func(a, b fib.PortTraffic) fib.PortTraffic {
		return fib.PortTraffic{
			Octets: a.Octets + b.Octets, Discards: a.Discards + b.Discards,
			Unicast: a.Unicast + b.Unicast, Multicast: a.Multicast + b.Multicast, Broadcast: a.Broadcast + b.Broadcast,
		}
	}
	c.In, c.Out = plus(c.In, other.In), plus(c.Out, other.Out)
	if c.Errors == nil {
		c.Errors = other.Errors
	} else if other.Errors != nil {
		c.Errors = &PortErrors{In: c.Errors.In + other.Errors.In, Out: c.Errors.Out + other.Errors.Out}
	}
	return c
}
