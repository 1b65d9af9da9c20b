package host

import (
	"net/netip"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
	"github.com/p4vpls/p4vpls/internal/ether"
)

// Update is what changed since the last Take. Changes to one key are merged, so
// it is never larger than the tables. A nil map value is a deletion.
type Update struct {
	// Links has the configured ports, by name.
	Links map[string]*Link
	// Twins has those that exist.
	Twins map[fib.CoreLinkID]*Twin
	// Addresses is the whole list, sorted, when AddressesChanged.
	Addresses        []Address
	AddressesChanged bool
	// Routes has the best route of each prefix in the main table. A route whose
	// links are all down is not a candidate.
	Routes    map[netip.Prefix]*Route
	Neighbors map[Neighbor]*ether.MAC
	// RouteFaults says why a static route is not installed; empty once it is, or is gone.
	RouteFaults map[netip.Prefix]string
	// LoopbackFaults does the same for loopback addresses.
	LoopbackFaults map[netip.Addr]string
	// Synced is set once: the first Config is applied and all the above is complete.
	Synced bool
}

// Link is the state of a port or an aggregate.
type Link struct {
	Port    fib.PortID
	Present bool
	AdminUp bool
	// InUse means that Linux has a use for the interface, so it is left alone. Fault names the use.
	InUse bool
	// Up means enabled, present and with carrier.
	Up    bool
	MAC   ether.MAC // of the Linux interface, if any
	MTU   int       // with the Ethernet header; 0 when unknown
	Speed uint32    // in Mb/s; 0 when unknown
	Index int       // changes when the interface is made anew; 0 when there is none
	// Fault is what could not be configured. It is retried.
	Fault string
}

// Twin is the Linux interface of a core link. It has carrier while the link is enabled and its port is up.
type Twin struct {
	MAC   ether.MAC // the link's address on the wire
	Index int
	// Enabled changes in the same Update as the routes that it affects.
	Enabled bool
}

// Address is one of ours, on the loopback or on a twin.
type Address struct {
	Prefix   netip.Prefix
	Loopback bool
	Link     fib.CoreLinkID
}

// Route is the best route to a prefix. It has no next hops when it discards, or
// leaves by an interface that is not a twin: it still hides shorter prefixes.
type Route struct {
	NextHops []NextHop
}

// NextHop is a way out of a core link that is up.
type NextHop struct {
	Gateway netip.Addr // the zero Addr when the prefix is on the link
	Link    fib.CoreLinkID
}

// Neighbor is an address on a core link.
type Neighbor struct {
	Addr netip.Addr
	Link fib.CoreLinkID
}

// Counters are a Linux interface's.
type Counters struct {
	InPackets, InOctets, InMulticast, InErrors, InDiscards uint64
	OutPackets, OutOctets, OutErrors, OutDiscards          uint64
}

// Stats are totals since New.
type Stats struct {
	Injected, InjectDrops uint64
	PacketsOut            uint64
	// Resyncs counts the times that the kernel's notices overran.
	Resyncs uint64
	// RoutesRefused counts routes ignored because MaxRoutes prefixes were held.
	RoutesRefused uint64
	// AuditRepairs counts the differences that Audits have found and put right.
	Audits, AuditRepairs uint64
	// FilterRepairs counts the tc filters that something removed, and we put back.
	FilterRepairs uint64
}

func (u *Update) empty() bool {
	return len(u.Links)+len(u.Twins)+len(u.Routes)+len(u.Neighbors)+len(u.RouteFaults)+len(u.LoopbackFaults) == 0 &&
		!u.AddressesChanged && !u.Synced
}

// merge adds a later update to u.
func (u *Update) merge(later Update) {
	lazymap.Merge(&u.Links, later.Links)
	lazymap.Merge(&u.Twins, later.Twins)
	lazymap.Merge(&u.Routes, later.Routes)
	lazymap.Merge(&u.Neighbors, later.Neighbors)
	lazymap.Merge(&u.RouteFaults, later.RouteFaults)
	lazymap.Merge(&u.LoopbackFaults, later.LoopbackFaults)
	if later.AddressesChanged {
		u.Addresses, u.AddressesChanged = later.Addresses, true
	}
	u.Synced = u.Synced || later.Synced
}
