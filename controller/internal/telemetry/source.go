package telemetry

import (
	"context"
	"iter"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane"
	"github.com/p4vpls/p4vpls/controller/internal/device/host"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/bfd"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/bgp"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/lacp"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/ldp"
	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/internal/ether"
)

// Source supplies what changes too often to publish. It is read only when a
// client asks, and from any goroutine.
type Source interface {
	// CircuitCounters reads the traffic of the given ACs and PWs from the switch.
	CircuitCounters(context.Context, []fib.CircuitID) (map[fib.CircuitID]fib.CircuitCounters, error)
	// DropCounters reads the frames that the pipeline dropped, by reason.
	DropCounters(context.Context) (map[string]fib.Count, error)
	// PortCounters reads the traffic of the given ports, by name.
	PortCounters(context.Context, map[string]fib.PortID) (map[string]status.PortCounters, error)
	// CoreLinkCounters reads the traffic of the core links that the pipeline counts apart from their ports.
	CoreLinkCounters(context.Context) (map[fib.CoreLinkID]fib.CircuitCounters, error)
	// Routes returns the routes that tunnels and LSPs follow, as they are now.
	Routes(context.Context) (iter.Seq[status.Route], error)
	// Multicast returns what snooping knows now.
	Multicast(context.Context, status.MulticastQuery) (status.Multicast, error)

	SwitchStats() dataplane.Stats
	// Datapath is nil for an outside switch.
	Datapath() *Datapath
	HostStats() host.Stats
	LDPNeighbors(context.Context) []ldp.Neighbor
	BGPNeighbors() []bgp.NeighborState
	BGPRoutes(ctx context.Context, wanted func(bgp.RD) bool) (bgp.Listing, error)
	BFDSessions() []bfd.Status
	LACPCounters() map[fib.PortID]lacp.Counters
	OAMCounters() status.OAMCounters
}

// MACFilter selects learned MACs. An empty field selects all.
type MACFilter struct {
	Service string
	Point   string
	MAC     ether.MAC
}
