package intent

import (
	"fmt"
	"net/netip"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/internal/ether"
)

// CoreLink is a subinterface with an IP address, its own or a borrowed one.
type CoreLink struct {
	// Name is PORT for subinterface 0, and otherwise PORT.INDEX.
	Name    string
	Index   uint32
	ID      fib.CoreLinkID
	Enabled bool
	IPMTU   uint16 // 0 unless it is less than the port allows
	// Lender is the interface that an unnumbered link borrows from, and otherwise empty.
	Lender string
	// Addresses and Neighbors are empty while it is disabled. A borrowed address is a /32.
	Addresses []netip.Prefix
	Neighbors map[netip.Addr]ether.MAC
}

func linkName(id SubinterfaceID) string {
	if id.Index == 0 {
		return id.Interface
	}
	return fmt.Sprintf("%s.%d", id.Interface, id.Index)
}

// Link returns the core link that is the given subinterface, or nil.
func (i *Interface) Link(index uint32) *CoreLink {
	for n := range i.Links {
		if i.Links[n].Index == index {
			return &i.Links[n]
		}
	}
	return nil
}

// FindLink returns the core link of that name, and its interface. Both are nil if there is none.
func FindLink(interfaces map[string]*Interface, name string) (*Interface, *CoreLink) {
	id := SubinterfaceID{Interface: name}
	if interfaces[name] == nil {
		id, _ = parseSubinterface(name)
	}
	if in := interfaces[id.Interface]; in != nil && in.Link(id.Index) != nil {
		return in, in.Link(id.Index)
	}
	return nil, nil
}

// Physical reports whether the interface is a port of the switch.
func (i *Interface) Physical() bool { return i.Role != Loopback && i.Aggregate == nil }

// Aggregate is a link aggregation group.
type Aggregate struct {
	// Members are sorted.
	Members  []string
	MinLinks int   // at least 1
	LACP     *LACP // nil in a static one
}

// LACP is how an aggregate speaks it.
type LACP struct {
	Passive, Fast  bool
	SystemID       ether.MAC
	SystemPriority uint16
	// PortPriorities has every member.
	PortPriorities map[string]uint16
}
