package oc

import "github.com/p4vpls/p4vpls/internal/ether"

// SpanningTree is the stp container.
type SpanningTree struct{ *Node }

// RSTP enables that protocol.
func (c Config) RSTP() SpanningTree { return c.spanningTree("RSTP") }

// MSTP enables that protocol, in the region of that name.
func (c Config) MSTP(region string) SpanningTree {
	s := c.spanningTree("MSTP")
	s.Set("mstp/config/name", region)
	return s
}

func (c Config) spanningTree(protocol string) SpanningTree {
	return SpanningTree{c.At("stp").Set("global/config/enabled-protocol", []string{protocol})}
}

// Priority sets the bridge's priority in RSTP's tree, or in the CIST.
func (s SpanningTree) Priority(priority int) SpanningTree {
	s.Set("rstp/config/bridge-priority", priority)
	return s
}

// Instance adds an MST instance.
func (s SpanningTree) Instance(id, priority int, vlans ...ether.VLANID) SpanningTree {
	s.At("mstp/mst-instances/mst-instance[mst-id=%d]/config", id).Set("vlan", vlans).Set("bridge-priority", priority)
	return s
}

// Port has a port run spanning tree, and returns its config container.
func (s SpanningTree) Port(p Port) *Node { return s.At("interfaces/interface[name=%s]/config", p.Name) }
