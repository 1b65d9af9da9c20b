package peclient

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"slices"

	gpb "github.com/openconfig/gnmi/proto/gnmi"

	"github.com/p4vpls/p4vpls/internal/ether"
)

// ServiceSpec is a service in the few words that most need.
type ServiceSpec struct {
	Name, Description string
	// ID is the PW id to every peer.
	ID uint32
	// ACs are PORT, PORT.VLAN or PORT.OUTER.INNER.
	ACs []string
	// PortIDs are the P4 ids of ports that are not yet configured. The embedded
	// switch needs none, since any free id will do.
	PortIDs map[string]uint32
	// Peers are in the mesh. A spoke is a list of alternatives, the preferred first.
	Peers  []netip.Addr
	Spokes [][]netip.Addr
	// MTU and ControlWord are left as they are when zero and nil.
	MTU         uint16
	ControlWord *bool
	BGP         BGPSpec
	// Transport, unless empty, is what carries its PWs.
	Transport Encapsulation
	// Extend adds to a service that exists.
	Extend bool
}

// object is a JSON object on its way to the PE.
type object = map[string]any

func config(leaves object) object { return object{"config": leaves} }

// Outcome is what else a change of a service did.
type Outcome struct {
	// Parts describes each interface, subinterface and tunnel that came or went with it.
	Parts []string
	// Notes are the effects that its user may not expect.
	Notes []string
}

// AddService makes a service, with the interfaces and subinterfaces that it
// lacks, in one Set.
func (c *Client) AddService(ctx context.Context, spec ServiceSpec) (out Outcome, err error) {
	if err := checkName(spec.Name); err != nil {
		return out, err
	}
	taken, err := getConfig[string](ctx, c, instancePath+"/config/type", spec.Name)
	switch {
	case err != nil:
		return out, err
	case len(taken) > 0 && taken[0].value == defaultInstance:
		return out, fmt.Errorf("%q is the default instance, not a service", spec.Name)
	case len(taken) > 0 && !spec.Extend:
		return out, fmt.Errorf("service %q exists; --extend adds to it", spec.Name)
	case len(taken) == 0 && spec.Extend:
		return out, NoServiceError(spec.Name)
	}
	ports, err := c.portPlan(ctx)
	if err != nil {
		return out, err
	}
	if ports.chooseID, err = c.idChooser(ctx, spec.PortIDs, ports); err != nil {
		return out, err
	}
	var points []object
	added := map[AC][]ether.VLANID{}
	for _, name := range spec.ACs {
		planned := len(ports.edits)
		ac, note, err := ports.attachNamed(name)
		if err != nil {
			return out, err
		}
		if note != "" {
			out.Notes = append(out.Notes, note)
		}
		if len(ports.edits) > planned {
			added[ac] = ports.tags(ac)
		}
		points = append(points, acPoint(ac))
	}
	for name, id := range spec.PortIDs {
		if port := ports.ports[name]; port == nil || port.Config.ID == nil || *port.Config.ID != id {
			return out, fmt.Errorf("--port-id %s=%d: that is not a port that this service adds", name, id)
		}
	}
	for _, peer := range spec.Peers {
		points = append(points, pwPoint([]netip.Addr{peer}, spec.ID, false))
	}
	for _, spoke := range spec.Spokes {
		points = append(points, pwPoint(spoke, spec.ID, true))
	}
	if err := c.checkPointsAreNew(ctx, spec.Name, points); err != nil {
		return out, err
	}
	out.Parts = ports.made
	tunnels, err := c.planTransport(ctx, spec, &out)
	if err != nil {
		return out, err
	}
	req := &gpb.SetRequest{}
	for _, edit := range slices.Concat(ports.edits, tunnels, []edit{{Path(instancePath, spec.Name), spec.instance(points)}}) {
		value, err := json.Marshal(edit.value)
		if err != nil {
			return out, err
		}
		req.Update = append(req.Update, JSONUpdate(edit.path, value))
	}
	taking, err := c.noteOverlaps(ctx, spec.Name, added, "%s takes its frames away from service %s, which got them on %s")
	if err != nil {
		return out, err
	}
	return Outcome{out.Parts, append(out.Notes, taking...)}, c.Set(ctx, req)
}

// checkName refuses the names that a gNMI path reads as "every service".
func checkName(name string) error {
	if name == "" || name == "*" {
		return fmt.Errorf("%q cannot name a service", name)
	}
	return nil
}

// checkPointsAreNew keeps an update from quietly merging two points into one.
func (c *Client) checkPointsAreNew(ctx context.Context, service string, points []object) error {
	present, err := getConfig[string](ctx, c, instancePath+"/connection-points/connection-point/config/connection-point-id", service)
	if err != nil {
		return err
	}
	seen := map[any]bool{}
	for _, p := range present {
		seen[p.value] = true
	}
	for _, p := range points {
		id := p["connection-point-id"]
		if seen[id] {
			return fmt.Errorf("service %q would have connection point %q twice", service, id)
		}
		seen[id] = true
	}
	return nil
}

// idChooser returns how a new port gets its id. On an outside switch an id is a
// physical port, so a guess could send a customer's frames to another.
func (c *Client) idChooser(ctx context.Context, given map[string]uint32, ports *portPlan) (func(string) (uint32, error), error) {
	target, err := getState[string](ctx, c, "switch/state/target")
	embedded := slices.ContainsFunc(target, func(t match[string]) bool { return t.value == "embedded" })
	return func(port string) (uint32, error) {
		if id, ok := given[port]; ok {
			return id, nil
		}
		if !embedded {
			return 0, fmt.Errorf("interface %q is not configured: give its number on the switch with --port-id %s=ID", port, port)
		}
		return ports.freeID(given), nil
	}, err
}

func (s ServiceSpec) instance(points []object) object {
	leaves := object{"name": s.Name}
	if !s.Extend {
		leaves["type"] = "openconfig-network-instance-types:L2VSI"
	}
	if s.Description != "" {
		leaves["description"] = s.Description
	}
	if s.MTU != 0 {
		leaves["p4vpls:mtu"] = s.MTU
	}
	instance := object{"name": s.Name, "config": leaves}
	s.BGP.addTo(instance, leaves)
	if s.ControlWord != nil {
		instance["encapsulation"] = config(object{"control-word": *s.ControlWord})
	}
	if len(points) > 0 {
		instance["connection-points"] = object{"connection-point": points}
	}
	return instance
}

func acPoint(ac AC) object {
	e := endpoint(ac.String(), "LOCAL", object{})
	e["local"] = config(object{"interface": ac.Interface, "subinterface": ac.Subinterface})
	return point(ac.String(), object{}, e)
}

func pwPoint(peers []netip.Addr, id uint32, spoke bool) object {
	var endpoints []object
	for i, peer := range peers {
		leaves := object{}
		if len(peers) > 1 {
			leaves["precedence"] = i + 1
		}
		e := endpoint("to-"+peer.String(), "REMOTE", leaves)
		e["remote"] = config(object{"remote-system": peer, "virtual-circuit-identifier": id})
		endpoints = append(endpoints, e)
	}
	leaves := object{}
	if spoke {
		leaves["p4vpls:spoke"] = true
	}
	return point("to-"+peers[0].String(), leaves, endpoints...)
}

func point(id string, leaves object, endpoints ...object) object {
	leaves["connection-point-id"] = id
	return object{"connection-point-id": id, "config": leaves, "endpoints": object{"endpoint": endpoints}}
}

func endpoint(id, kind string, leaves object) object {
	leaves["endpoint-id"], leaves["type"] = id, "openconfig-network-instance-types:"+kind
	return object{"endpoint-id": id, "config": leaves}
}

// DeleteService removes a service, with the interfaces, subinterfaces and tunnels that
// AddService made and nothing else needs.
func (c *Client) DeleteService(ctx context.Context, name string) (out Outcome, err error) {
	if err := checkName(name); err != nil {
		return out, err
	}
	if _, err := c.serviceNames(ctx, name); err != nil {
		return out, err
	}
	acs, acsErr := getConfig[AC](ctx, c, localPath+"/config", name)
	ports, portsErr := c.portPlan(ctx)
	if err := errors.Join(acsErr, portsErr); err != nil {
		return out, err
	}
	req := &gpb.SetRequest{Delete: []*gpb.Path{Path(instancePath, name)}}
	gone := map[AC][]ether.VLANID{}
	for _, ac := range acs {
		tags := ports.tags(ac.value)
		if path, what := ports.detach(ac.value); path != nil {
			req.Delete, out.Parts, gone[ac.value] = append(req.Delete, path), append(out.Parts, what), tags
		}
	}
	tunnels, err := c.spareTunnels(ctx, name, &out)
	if err != nil {
		return out, err
	}
	req.Delete = append(req.Delete, tunnels...)
	if out.Notes, err = c.noteOverlaps(ctx, name, gone, "the frames of %s now enter service %s, on %s"); err != nil {
		return out, err
	}
	return out, c.Set(ctx, req)
}
