package oc

import (
	"fmt"
	"net/netip"

	"github.com/p4vpls/p4vpls/internal/ether"
)

// Port is an interface.
type Port struct {
	*Node
	Name string
}

// Interface returns the interface of that name, which it adds if need be.
func (c Config) Interface(name string) Port {
	return Port{c.At("interfaces/interface[name=%s]", name), name}
}

// Port adds an Ethernet port.
func (c Config) Port(name string, id uint32) Port {
	p := c.Interface(name)
	p.Set("config/type", "ethernetCsmacd").Set("config/id", id)
	return p
}

// Loopback adds an address to lo.
func (c Config) Loopback(addr netip.Addr) {
	c.Interface("lo").Address(netip.PrefixFrom(addr, addr.BitLen())).Set("config/type", "softwareLoopback")
}

// Address adds an address, which makes an Ethernet port a core port.
func (p Port) Address(a netip.Prefix) Port {
	p.Whole().Address(a)
	return p
}

// Aggregate adds a static aggregate of ports that are configured already.
func (c Config) Aggregate(name string, members ...string) Port {
	p := c.Interface(name)
	p.Set("config/type", "ieee8023adLag").Set("aggregation/config/lag-type", "STATIC")
	for _, member := range members {
		c.Interface(member).Set("ethernet/config/aggregate-id", name)
	}
	return p
}

// LACP has an aggregate speak it, and returns the config container of its settings.
func (c Config) LACP(aggregate string) *Node {
	c.Interface(aggregate).Set("aggregation/config/lag-type", "LACP")
	return c.At("lacp/interfaces/interface[name=%s]/config", aggregate)
}

// TPID sets the TPID of the outer tag in the port's matches.
func (p Port) TPID(tpid ether.TPID) Port {
	p.Set("config/tpid", tpidName(tpid))
	return p
}

func tpidName(tpid ether.TPID) string { return fmt.Sprintf("TPID_0X%04X", uint16(tpid)) }

// Subinterface selects some of a port's frames.
type Subinterface struct {
	*Node
	Port  string
	Index uint32
}

func (s Subinterface) String() string { return fmt.Sprintf("%s.%d", s.Port, s.Index) }

// Sub returns the subinterface with that index, which it adds if need be.
func (p Port) Sub(index uint32) Subinterface {
	return Subinterface{p.At("subinterfaces/subinterface[index=%d]", index), p.Name, index}
}

// Whole is subinterface 0. With no match, it takes what no other does.
func (p Port) Whole() Subinterface { return p.Sub(0) }

// VLAN is the subinterface for one VLAN, whose tag is popped on the way in and pushed on the way out.
func (p Port) VLAN(id ether.VLANID) Subinterface {
	return p.Sub(uint32(id)).Tags(id).Pop(1).Push(id)
}

// Address adds an address, which makes it a core link.
func (s Subinterface) Address(a netip.Prefix) Subinterface {
	s.At("ipv4/addresses/address[ip=%s]", a.Addr()).Set("config/prefix-length", a.Bits())
	return s
}

// Unnumbered makes it a core link that borrows the address of lo.
func (s Subinterface) Unnumbered() Subinterface {
	s.At("ipv4/unnumbered").Set("config/enabled", true).Set("interface-ref/config/interface", "lo")
	return s
}

// Untagged matches frames with no tag.
func (s Subinterface) Untagged() Subinterface { return s.match("untagged", "enabled", true) }

// Tags matches one tag, or an outer and an inner one.
func (s Subinterface) Tags(outer ether.VLANID, inner ...ether.VLANID) Subinterface {
	if len(inner) == 0 {
		return s.match("single-tagged", "vlan-id", outer)
	}
	return s.match("double-tagged", "outer-vlan-id", outer).match("double-tagged", "inner-vlan-id", inner[0])
}

// List matches any of the VLANs.
func (s Subinterface) List(ids ...ether.VLANID) Subinterface {
	return s.match("single-tagged-list", "vlan-ids", ids)
}

// Range matches the VLANs from low to high.
func (s Subinterface) Range(low, high ether.VLANID) Subinterface {
	return s.match("single-tagged-range", "low-vlan-id", low).match("single-tagged-range", "high-vlan-id", high)
}

func (s Subinterface) match(kind, leaf string, value any) Subinterface {
	s.At("vlan/match/%s/config", kind).Set(leaf, value)
	return s
}

// Ingress is the config container of what is done to a frame from the customer.
func (s Subinterface) Ingress() *Node { return s.At("vlan/ingress-mapping/config") }

// Egress is the config container of what is done to a frame for the customer.
func (s Subinterface) Egress() *Node { return s.At("vlan/egress-mapping/config") }

// Pop removes one or two tags on the way in.
func (s Subinterface) Pop(count int) Subinterface {
	s.Ingress().Set("vlan-stack-action", "POP")
	if count != 1 {
		s.Ingress().Set("pop-count", count)
	}
	return s
}

// Push adds a tag, or an outer and an inner one, on the way out.
func (s Subinterface) Push(outer ether.VLANID, inner ...ether.VLANID) Subinterface {
	s.Egress().Set("vlan-stack-action", "PUSH").Set("vlan-id", outer)
	if len(inner) > 0 {
		s.Egress().Set("inner-vlan-id", inner[0])
	}
	return s
}

// Swap rewrites the outer VLAN to in on the way in, and to out on the way out.
func (s Subinterface) Swap(in, out ether.VLANID) Subinterface {
	s.Ingress().Set("vlan-stack-action", "SWAP").Set("vlan-id", in)
	s.Egress().Set("vlan-stack-action", "SWAP").Set("vlan-id", out)
	return s
}
