package telemetry

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/internal/ether"
)

// Names returns the words for a trace.
func (t *Telemetry) Names() fib.Names {
	t.mu.RLock()
	defer t.mu.RUnlock()
	n := fib.Names{
		Ports: map[fib.PortID]string{}, Services: map[fib.VSIID]string{},
		Circuits: map[fib.CircuitID]string{}, BridgePorts: map[fib.BridgePortID]string{},
	}
	for name, i := range t.state.roles {
		if i.Role != intent.Loopback {
			n.Ports[i.Port] = name
		}
	}
	for id, sub := range t.state.subinterfaces {
		n.Circuits[sub.Circuit] = acName(id)
	}
	for name, s := range t.state.services {
		n.Services[s.VSI] = name
		for _, p := range s.Points {
			n.BridgePorts[p.BridgePort] = "connection point " + p.ID
			for _, e := range p.Endpoints {
				// Without resources an endpoint has no circuit, and its id is another's.
				if e.Reason == status.NoResources {
					continue
				}
				if n.Circuits[e.Circuit] = endpointName(e); e.Reason == "" {
					n.BridgePorts[p.BridgePort] = n.Circuits[e.Circuit]
				} else {
					n.Circuits[e.Circuit] += " (" + cmp.Or(e.Detail, string(e.Reason)) + ")"
				}
			}
		}
	}
	return n
}

func subinterfaceName(id intent.SubinterfaceID) string {
	return fmt.Sprintf("%s.%d", id.Interface, id.Index)
}

func acName(id intent.SubinterfaceID) string { return "AC " + subinterfaceName(id) }

func endpointName(e status.Endpoint) string {
	if e.AC != nil {
		return acName(*e.AC)
	}
	return fmt.Sprint("the PW to ", e.PW.Peer)
}

// Entrance is a way into the PE, with what a frame needs in order to take it.
type Entrance struct {
	Port fib.PortID
	// Tags are outermost first.
	Tags []ether.Tag
	// MAC is ours on a core link.
	MAC ether.MAC
	// PW is set for a pseudowire, and Tunnel if we send its frames in IP.
	PW     *status.PW
	Tunnel fib.IPTunnel
}

// Entrance finds a port, a subinterface, or the PW of a service from the peer with that address.
func (t *Telemetry) Entrance(name, service string) (Entrance, error) {
	t.mu.RLock()
	defer t.mu.RUnlock()
	if peer, err := netip.ParseAddr(name); err == nil {
		return t.state.pwEntrance(peer, service)
	}
	if service != "" {
		return Entrance{}, fmt.Errorf("a service goes with the address of a PW's peer, and %q is none", name)
	}
	if i := t.state.roles[name]; i != nil && i.Role != intent.Loopback {
		return Entrance{Port: i.Port}, nil
	}
	for id, sub := range t.state.acs {
		if strings.HasPrefix(name, id.Interface) && subinterfaceName(id) == name {
			return Entrance{Port: sub.Port, Tags: firstTags(sub.Match)}, nil
		}
	}
	if e, ok := t.state.linkEntrance(strings.TrimSuffix(name, ".0")); ok {
		return e, nil
	}
	return Entrance{}, fmt.Errorf("there is no port or subinterface %q", name)
}

func (s *state) linkEntrance(name string) (e Entrance, ok bool) {
	for port, i := range s.roles {
		for _, link := range i.Links {
			if link.Name != name || s.interfaces[port] == nil {
				continue
			}
			if e = (Entrance{Port: i.Port, MAC: s.interfaces[port].MAC}); link.ID.VLAN != 0 {
				e.Tags = []ether.Tag{{TPID: ether.TPID8100, VLAN: link.ID.VLAN}}
			}
			return e, true
		}
	}
	return e, false
}

// firstTags returns the lowest tags that a match takes.
func firstTags(m fib.VLANMatch) (tags []ether.Tag) {
	if len(m.Outer)+len(m.Inner) > 0 {
		tags = append(tags, ether.Tag{TPID: cmp.Or(m.TPID, ether.TPID8100), VLAN: 1})
	}
	if len(m.Outer) > 0 {
		tags[0].VLAN = m.Outer[0].Low
	}
	if len(m.Inner) > 0 {
		tags = append(tags, ether.Tag{TPID: ether.TPID8100, VLAN: m.Inner[0].Low})
	}
	return tags
}

func (s *state) pwEntrance(peer netip.Addr, service string) (Entrance, error) {
	found := map[string]*status.PW{}
	for name, svc := range s.services {
		for _, p := range svc.Points {
			for _, e := range p.Endpoints {
				if e.PW != nil && e.PW.Peer == peer && cmp.Or(service, name) == name && (found[name] == nil || e.Reason == "") {
					found[name] = e.PW
				}
			}
		}
	}
	names := slices.Sorted(maps.Keys(found))
	switch {
	case len(names) == 0 && service != "":
		return Entrance{}, fmt.Errorf("there is no PW to %s in a service %q", peer, service)
	case len(names) == 0:
		return Entrance{}, fmt.Errorf("there is no PW to %s", peer)
	case len(names) > 1:
		return Entrance{}, fmt.Errorf("%s has PWs in %d services: name one, such as %q", peer, len(names), names[0])
	}
	pw, tunnel := found[names[0]], s.tunnels[peer]
	if pw.LocalLabel == 0 {
		return Entrance{}, fmt.Errorf("the PW to %s has no label yet", peer)
	}
	if tunnel != nil {
		if e, ok := s.linkEntrance(tunnel.Interface); ok {
			e.PW, e.Tunnel = pw, tunnel.IP
			return e, nil
		}
	}
	return Entrance{}, fmt.Errorf("no core link leads to %s", peer)
}
