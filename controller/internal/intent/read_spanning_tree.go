package intent

import (
	"cmp"
	"maps"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/yangtree"
)

const (
	enabledProtocol = "global/config/enabled-protocol"
	mstInstanceList = "mstp/mst-instances/mst-instance"

	maxTreePorts = 1024
	// NoIsland is how state names the island of the ports that name none.
	NoIsland = "-"
)

// checkSpanningTree follows the interfaces and services, since it must know both.
func (k *check) checkSpanningTree() {
	c, old := k.next.in("stp"), cmp.Or(k.spanningTree, &SpanningTree{})
	if k.next.find("stp") != k.root.Child("stp") || len(old.Ports) > 0 && (k.change.Router != nil || len(k.change.Interfaces) > 0) {
		if s := k.readSpanningTree(c); !reflect.DeepEqual(s, old) {
			k.spanningTree, k.change.SpanningTree = s, s
		}
	}
	s := k.spanningTree
	if s == nil {
		return
	}
	for _, name := range slices.Sorted(maps.Keys(s.Ports)) {
		if island := s.Ports[name].Island; island != "" {
			k.checkIsland(c.at(interfaceList, c.find(interfaceList).Entry(yangtree.String(name))), island)
		}
	}
	if len(s.Priorities) < 2 {
		return
	}
	subinterfaces := k.change.Subinterfaces
	if k.change.SpanningTree != nil {
		subinterfaces = maps.Clone(k.change.Subinterfaces)
		for id := range k.subinterfaces.committed {
			subinterfaces[id] = k.subinterfaces.get(id)
		}
	}
	for id, sub := range subinterfaces {
		if _, ok := s.Ports[id.Interface]; ok && sub != nil && !s.Region.hasOneInstance(sub.Match) {
			port := k.next.at(interfaceList, k.next.find(interfaceList).Entry(yangtree.String(id.Interface)))
			port.at(subinterfaceList, port.find(subinterfaceList).Entry(yangtree.Uint(uint64(id.Index)))).
				fail("", "takes VLANs of more than one MST instance, but is blocked as a whole: match the VLANs of one")
		}
	}
}

func (r Region) hasOneInstance(m fib.VLANMatch) bool {
	if len(m.Outer) == 0 {
		return m.Untagged
	}
	first := r.Instances[m.Outer[0].Low]
	return !slices.ContainsFunc(m.Outer, func(vlans fib.VLANRange) bool {
		return slices.ContainsFunc(r.Instances[vlans.Low:vlans.High+1], func(id InstanceID) bool { return id != first })
	})
}

func (k *check) checkIsland(port *cursor, name string) {
	const path = "config/island"
	s := k.services.get(name)
	switch {
	case name == NoIsland:
		port.fail(path, "%q stands for no island", name)
		return
	case s == nil || s.PointToPoint:
		port.fail(path, "there is no L2VSI %q to carry the island's BPDUs", name)
		return
	case s.BGP != nil:
		port.fail(path, "%q uses BGP, but an island's PEs must be known before they are heard: configure its PWs", name)
	}
	for _, p := range s.Points {
		switch {
		case len(p.Endpoints) != 1 || p.Endpoints[0].PW == nil || p.Group == 0:
			port.fail(path, "%q may have only a mesh PW to each other PE of the island, and connection point %q is not one", name, p.ID)
		case p.Endpoints[0].PW.Static != nil:
			port.fail(path, "connection point %q of %q is a static PW, which would stay up when its PE is gone", p.ID, name)
		}
	}
}

func (k *check) readSpanningTree(c *cursor) *SpanningTree {
	protocols := c.find(enabledProtocol).Values()
	switch {
	case len(protocols) == 0:
		if slices.ContainsFunc(c.written(), c.sets) {
			c.fail(enabledProtocol, "must be set: without it, nothing in stp has any effect")
		}
		return &SpanningTree{}
	case len(protocols) > 1:
		c.fail(enabledProtocol, "can be RSTP or MSTP, not both")
	}
	k.needs(c, enabledProtocol, fib.SpanningTree)

	global := c.in("global/config")
	s := &SpanningTree{
		Address:       k.bridgeAddress(global),
		CoreCost:      uint32(global.numberOr("core-cost", 2_000_000)),
		PeerAssurance: !global.has("peer-assurance") || global.flag("peer-assurance"),
		GuardRecovery: global.seconds("bpduguard-timeout-recovery"),
		Priorities:    map[InstanceID]uint16{},
		Ports:         map[string]TreePort{},
	}
	trees := map[InstanceID]*cursor{CIST: c.in("rstp")}
	if protocols[0].String() == "MSTP" {
		c.in("rstp/config").refuse("is for RSTP: MSTP's timers are in mstp/config", "hello-time", "max-age", "forwarding-delay", "hold-count")
		s.readTimers(c.in("mstp/config"))
		s.Region = readRegion(c, trees)
	} else {
		c.refuse("has no effect unless MSTP is the enabled protocol", "mstp")
		s.readTimers(c.in("rstp/config"))
	}

	for port := range c.each(interfaceList) {
		k.addTreePort(s, port, readTreePort(port.in("config"), global))
	}
	ids := slices.Sorted(maps.Keys(trees))
	for _, id := range ids {
		s.Priorities[id] = uint16(multiple(trees[id], "config/bridge-priority", 4096, 32768))
		for port := range trees[id].each(interfaceList) {
			if _, listed := s.Ports[port.text("name")]; !listed {
				k.addTreePort(s, port, TreePort{Guard: defaultGuard(global)})
			}
			s.Ports[port.text("name")].Trees[id] = PortMetrics{
				Cost: uint32(port.number("config/cost")), Priority: uint8(multiple(port, "config/port-priority", 16, DefaultPortPriority)),
			}
		}
	}
	for _, port := range s.Ports {
		for _, id := range ids {
			port.Trees[id] = cmp.Or(port.Trees[id], PortMetrics{Priority: DefaultPortPriority})
		}
	}
	return s
}

func multiple(c *cursor, path string, of, fallback uint64) uint64 {
	n := c.numberOr(path, fallback)
	if n%of != 0 {
		c.fail(path, "is %d, but must be a multiple of %d", n, of)
	}
	return n
}

func (k *check) bridgeAddress(global *cursor) ether.MAC {
	switch r := k.router; {
	case global.has("bridge-address"):
		return global.station("bridge-address")
	case r.LDP.LSRID.IsValid():
		return BridgeAddress(r.LDP.LSRID)
	case r.BGP != nil && r.BGP.RouterID.IsValid():
		return BridgeAddress(r.BGP.RouterID)
	}
	global.fail("bridge-address", "is required, as there is no LSR id to make one from")
	return ether.MAC{}
}

func (s *SpanningTree) readTimers(c *cursor) {
	hello, maxAge, delay := c.numberOr("hello-time", 2), c.numberOr("max-age", 20), c.numberOr("forwarding-delay", 15)
	if least, most := 2*(hello+1), 2*(delay-1); maxAge < least || maxAge > most {
		c.fail("max-age", "is %d, but must be at least 2 x (hello-time + 1), which is %d, and at most 2 x (forwarding-delay - 1), which is %d",
			maxAge, least, most)
	}
	s.Hello, s.MaxAge, s.ForwardDelay = time.Duration(hello)*time.Second, time.Duration(maxAge)*time.Second, time.Duration(delay)*time.Second
	s.HoldCount = int(c.numberOr("hold-count", 6))
}

// readRegion adds the instances to trees.
func readRegion(c *cursor, trees map[InstanceID]*cursor) Region {
	config := c.in("mstp/config")
	r := Region{
		Name: config.text("name"), Revision: uint16(config.within("revision", 0, math.MaxUint16)),
		MaxHops: uint8(config.numberOr("max-hop", 20)), Instances: make([]InstanceID, ether.MaxVLANID+1),
	}
	if config.require("name") && len(r.Name) > 32 {
		config.fail("name", "has %d bytes, but a BPDU has room for 32", len(r.Name))
	}
	count := 0
	for instance := range c.each(mstInstanceList) {
		id := InstanceID(instance.number("mst-id"))
		if instance.take(&count, 1, MaxInstances, "MST instances") {
			trees[id] = instance
		}
		instance.require("config/vlan")
		for _, v := range instance.find("config/vlan").Values() {
			if why := r.assign(v.String(), id); why != "" {
				instance.fail("config/vlan", "%s %s", v, why)
			}
		}
	}
	return r
}

// assign gives a VLAN, or a range such as 10..19, to an instance.
func (r Region) assign(vlans string, id InstanceID) (why string) {
	first, last, _ := strings.Cut(vlans, "..")
	low, _ := strconv.Atoi(first) // the type allows only digits
	high, _ := strconv.Atoi(cmp.Or(last, first))
	if low > high || high > int(ether.MaxVLANID) {
		return "is not a range within 1..4094"
	}
	for vlan := low; vlan <= high; vlan++ {
		if other := r.Instances[vlan]; other != CIST && other != id {
			return "overlaps the VLANs of instance " + strconv.Itoa(int(other))
		}
		r.Instances[vlan] = id
	}
	return ""
}

func defaultGuard(global *cursor) Guard {
	if global.flag("loop-guard") {
		return LoopGuard
	}
	return NoGuard
}

func readTreePort(c, global *cursor) TreePort {
	p := TreePort{
		Island:     c.text("island"),
		Edge:       map[string]Edge{"EDGE_ENABLE": StartAsEdge, "EDGE_AUTO": EdgeIfSilent}[c.text("edge-port")],
		Shared:     c.text("link-type") == "SHARED",
		Guard:      map[string]Guard{"": defaultGuard(global), "ROOT": RootGuard, "LOOP": LoopGuard}[c.text("guard")],
		BPDUGuard:  c.flag("bpdu-guard"),
		BPDUFilter: c.flag("bpdu-filter"),
	}
	if !c.has("bpdu-guard") {
		p.BPDUGuard = global.flag("bpdu-guard") && p.Edge == StartAsEdge && !p.BPDUFilter
	}
	if p.BPDUGuard && p.BPDUFilter {
		c.fail("bpdu-guard", "would never see a BPDU, as bpdu-filter is true")
	}
	return p
}

func (k *check) addTreePort(s *SpanningTree, c *cursor, p TreePort) {
	name, count := c.text("name"), len(s.Ports)
	if in := k.interfaces.get(name); in == nil || in.Role != Customer {
		c.fail("name", "%q is not a customer port: the core is never blocked, and an aggregate speaks for its members", name)
	}
	c.take(&count, 1, maxTreePorts, "ports with spanning tree")
	p.Trees = map[InstanceID]PortMetrics{}
	s.Ports[name] = p
}
