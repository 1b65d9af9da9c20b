package pim

import (
	"net/netip"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
)

// Outgoing returns OutgoingPortList (RFC 8220, 2.12.1) for all the sources of a group together:
// the ports that joined, those of their upstream routers, which must see each other's frames
// to assert, and the DR's. Ports may repeat. It is nil if no join concerns this PE.
func (m *Machine) Outgoing(group netip.Addr) (ports []fib.BridgePortID) {
	// meshOnly is for the joins that both come from the mesh and go to it. They count only
	// while an upstream router of the group is on our side (2.6.3).
	var meshOnly []fib.BridgePortID
	upstreamHere := false
	for key, t := range m.groups[group] {
		upstream := m.neighbors[key.upstream].Port
		add := func(port fib.BridgePortID) {
			switch mesh := m.mesh(upstream); {
			case mesh != 0 && mesh == m.mesh(port):
				meshOnly = append(meshOnly, port, upstream)
			case upstream == 0:
				ports = append(ports, port)
			case port != upstream:
				ports, upstreamHere = append(ports, port, upstream), upstreamHere || mesh == 0
			}
		}
		for router, j := range t.joins {
			if n, known := m.neighbors[router]; known {
				add(n.Port)
			} else {
				add(j.port)
			}
		}
		for port := range m.ports {
			if m.suppression && port != upstream && (t.contested || t.began.Before(m.bridge.Watched(port))) {
				add(port)
			}
		}
	}
	if upstreamHere {
		ports = append(ports, meshOnly...)
	}
	if ports != nil && m.dr.IsValid() {
		ports = append(ports, m.neighbors[m.dr].Port)
	}
	return ports
}

func (m *Machine) mesh(port fib.BridgePortID) fib.SplitHorizonGroup {
	if port == 0 {
		return 0
	}
	return m.bridge.Mesh(port)
}
