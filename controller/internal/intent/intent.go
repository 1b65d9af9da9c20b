// Package intent turns OpenConfig into checked plain values, with every default
// filled in. A value is never changed once it is handed over.
package intent

import (
	"net/netip"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/internal/ether"
)

// Change is what one commit altered. A nil map value is a deletion.
type Change struct {
	Interfaces    map[string]*Interface
	Subinterfaces map[SubinterfaceID]*Subinterface
	Services      map[string]*Service
	// Router is nil when it did not change, and the zero Router when deleted.
	Router *Router
	// SpanningTree, likewise, is nil when it did not change.
	SpanningTree *SpanningTree
}

// Role is what an interface is for.
type Role uint8

// The roles. A port or aggregate with a core link is Core, whatever ACs it has too.
const (
	Customer Role = iota
	Core
	Loopback
	Member
)

// Interface is a port, an aggregate or a loopback.
type Interface struct {
	Name string
	Role Role
	Port fib.PortID // unused on a loopback
	// PortChosen says that the configuration has no id, and Port is our choice.
	PortChosen bool
	Enabled    bool
	// HoldUp and HoldDown are how long a change of carrier must last to count.
	HoldUp, HoldDown time.Duration
	MTU              uint16    // with the Ethernet header; 0 when not configured
	MAC              ether.MAC // zero when not configured
	// Addresses are those that its enabled subinterfaces own.
	Addresses []netip.Prefix
	// Links are sorted by index.
	Links     []CoreLink
	Aggregate *Aggregate // nil unless it is one
	MemberOf  string
}

// SubinterfaceID names a subinterface.
type SubinterfaceID struct {
	Interface string
	Index     uint32
}

// Subinterface is one for a customer, whether or not a service uses it. It
// changes too when its port's id or TPID does.
type Subinterface struct {
	Enabled bool
	fib.Attachment
	Egress    fib.TagOp
	LinkLocal fib.LinkLocal
	Policing  Policing
}
