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
