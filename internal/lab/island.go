package lab

import (
	"fmt"
	"slices"

	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/lab/oc"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/peclient"
)

// IslandService carries an Island's BPDUs.
const IslandService = "ring"

// Island is an access ring that ends at two PEs. A third PE joins them, and has a host.
// The ring's switches, and the protocol, are the caller's.
type Island struct {
	Sides [2]IslandSide
	Far   *PE
	Host  *Host

	lab *Lab
}

// IslandSide is one of the PEs at which a ring ends.
type IslandSide struct {
	*PE
	// Port leads to the ring, where Access is the switch's end of its link.
	Port   oc.Port
	Access *vnet.End
	Uplink *vnet.Link
}

// Island adds pe1, pe2 and pe3, and attaches the first two to the given switches.
func (l *Lab) Island(first, last *vnet.Node) *Island {
	pes := []*PE{l.PE("pe1"), l.PE("pe2")}
	i := &Island{Far: l.PE("pe3"), lab: l}
	for n, node := range []*vnet.Node{first, last} {
		side := IslandSide{PE: pes[n], Uplink: l.Core(pes[n], i.Far)}
		side.Access, side.Port = l.attachSwitch(pes[n], node)
		side.Config.At("stp/interfaces/interface[name=%s]", side.Port.Name).Set("config/island", IslandService)
		i.Sides[n] = side
	}
	l.Mesh(IslandService, uint32(ether.MaxVLANID)+1, pes...)
	i.Host = l.Host("far", i.Far)
	return i
}

// attachSwitch is Attach for a link that will be cut. The switch's interface is named as the PE.
func (l *Lab) attachSwitch(pe *PE, node *vnet.Node) (*vnet.End, oc.Port) {
	if !slices.ContainsFunc(l.PEs, func(other *PE) bool { return other.Node == node && other.Target == BMv2 }) {
		return l.Attach(pe, node, pe.String())
	}
	// bmv2 stops reading all its ports while one is down.
	link, err := l.Net.Patch(pe.Node, fmt.Sprint("ac", len(pe.Ports)-len(pe.Cores)), node, pe.String())
	l.Check(err)
	return link.B, pe.AddPort(link.A)
}

// VLANService names the service of a P-VLAN.
func VLANService(vlan ether.VLANID) string { return fmt.Sprint("vlan", vlan) }

// Serve makes a service of a P-VLAN, which the ring and the far host both use tagged.
func (i *Island) Serve(vlan ether.VLANID) {
	name := VLANService(vlan)
	i.lab.Mesh(name, uint32(vlan), i.Sides[0].PE, i.Sides[1].PE, i.Far)
	i.Far.Config.VSI(name).AC(i.Host.Port.VLAN(vlan))
	for _, side := range i.Sides {
		side.Config.VSI(name).AC(side.Port.VLAN(vlan))
	}
}

// AwaitTreePort waits until a port of the PE is as ok wants it in one spanning tree, and returns that port.
func (pe *PE) AwaitTreePort(port oc.Port, instance uint16, ok func(peclient.Island, peclient.TreePort) bool) (found peclient.TreePort) {
	pe.lab.t.Helper()
	pe.lab.Eventually(func() error {
		islands := Ask(pe, pe.Client.Islands)
		for _, island := range islands {
			for _, tree := range island.Trees {
				n := slices.IndexFunc(tree.Ports, func(p peclient.TreePort) bool { return p.Name == port.Name })
				if tree.Instance == instance && n >= 0 && ok(island, tree.Ports[n]) {
					found = tree.Ports[n]
					return nil
				}
			}
		}
		return fmt.Errorf("%s of %s is not as expected in tree %d: %+v", port.Name, pe, instance, islands)
	})
	return found
}

// AwaitRole waits until the PE has heard the other one, and its port has a role and the state that goes with it.
func (s IslandSide) AwaitRole(instance uint16, role string) peclient.TreePort {
	s.lab.t.Helper()
	return s.AwaitTreePort(s.Port, instance, func(i peclient.Island, p peclient.TreePort) bool {
		return i.Peers[0].Status == "HEARD" && p.Role == role && (p.State == "FORWARDING") == (role != "ALTERNATE")
	})
}
