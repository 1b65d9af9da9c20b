package telemetry

import (
	"cmp"
	"math"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/gnmi"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/yangtree"
)

const subinterfaceList = "subinterfaces/subinterface"

var roleNames = map[intent.Role]string{intent.Customer: "CUSTOMER", intent.Core: "CORE", intent.Loopback: "LOOPBACK", intent.Member: "MEMBER"}

// speedNames are by megabits a second.
var speedNames = map[uint32]string{
	10: "SPEED_10MB", 100: "SPEED_100MB", 1000: "SPEED_1GB", 2500: "SPEED_2500MB", 5000: "SPEED_5GB",
	10_000: "SPEED_10GB", 25_000: "SPEED_25GB", 40_000: "SPEED_40GB", 50_000: "SPEED_50GB",
	100_000: "SPEED_100GB", 200_000: "SPEED_200GB", 400_000: "SPEED_400GB", 800_000: "SPEED_800GB",
}

func (t *Telemetry) writeInterfaces(root *gnmi.Editor, b, old *batch) {
	s := &t.state
	touched := map[string]bool{}
	for port := range b.interfaces {
		touched[port] = true
	}
	for port := range b.roles {
		touched[port] = true
	}
	for id, sub := range b.subinterfaces {
		port := root.Entry(interfaceList, name(id.Interface))
		if sub == nil {
			port.Delete(subinterfaceList, number(id.Index))
			touched[id.Interface] = true // it may have become a core link
			continue
		}
		writeSubinterface(port, number(id.Index), sub.Enabled, sub.Up, s.subinterfaceChanged[id], "")
	}
	// The event loop reports only customers' subinterfaces. The others
	// follow their interface, so they are written from the configuration.
	for was, now := range yangtree.Changed(old.config.Child(interfaceList), s.config.Child(interfaceList)) {
		port := cmp.Or(now, was).Leaf("name").String()
		touched[port] = true
		role, changed := old.roles[port]
		if !changed {
			role = s.roles[port]
		}
		for index := range routedSubinterfaces(was, role) {
			if s.subinterfaces[intent.SubinterfaceID{Interface: port, Index: index}] == nil {
				root.Entry(interfaceList, name(port)).Delete(subinterfaceList, number(index))
			}
		}
	}
	aggregation := false
	for port := range touched {
		s.writeInterface(root, port)
		aggregation = aggregation || inAggregation(s.roles[port]) || inAggregation(old.roles[port])
	}
	if aggregation {
		s.writeLACP(root)
	}
}

// routedSubinterfaces says, by index, which of an interface's core links or loopback subinterfaces are enabled.
func routedSubinterfaces(config *gnmi.Node, port *intent.Interface) (enabled map[uint32]bool) {
	if port == nil {
		return nil
	}
	for _, l := range port.Links {
		lazymap.Put(&enabled, l.Index, l.Enabled)
	}
	if port.Role == intent.Loopback {
		for sub := range config.Child(subinterfaceList).Entries() {
			lazymap.Put(&enabled, uint32(sub.Leaf("index").Uint()), sub.Leaf("config/enabled").Bool())
		}
	}
	return enabled
}

func (s *state) writeInterface(root *gnmi.Editor, port string) {
	e, wanted := root.Entry(interfaceList, name(port)), s.roles[port]
	if wanted == nil {
		e.Delete("state")
		e.Delete("ethernet")
		e.Delete("aggregation")
		return
	}
	i, known := s.interfaces[port]
	if !known {
		i = &status.Interface{}
	}
	oper := choose(i.Up, "UP", "DOWN")
	if !i.Up && !i.Present {
		oper = choose(known, "NOT_PRESENT", "UNKNOWN")
	} else if !i.Up && wanted.Enabled && wanted.Aggregate != nil {
		oper = name("LOWER_LAYER_DOWN")
	}
	e.Set("state/role", name(roleNames[wanted.Role]))
	e.Set("state/admin-status", choose(wanted.Enabled, "UP", "DOWN"))
	e.Set("state/oper-status", oper)
	e.Set("state/last-change", timestamp(i.LastChange))
	e.Set("state/id", when(wanted.PortChosen && wanted.Physical(), number(wanted.Port)))
	e.Set("state/mtu", nonZero(min(i.MTU, math.MaxUint16)))
	e.Set("ethernet/state/port-speed", when(wanted.Physical(), text(speedNames[i.Speed])))
	e.Set("state/twin", text(i.Twins[0]))
	e.Set("state/detail", text(i.Detail))
	e.Set("state/fault", text(i.Fault))
	e.Set("ethernet/state/mac-address", when(i.MAC != ether.MAC{}, name(i.MAC.String())))
	writeAggregation(e, wanted.Aggregate, i)
	for index, enabled := range routedSubinterfaces(s.config.Child(interfaceList).Entry(name(port)), wanted) {
		twin := i.Twins[index]
		writeSubinterface(e, number(index), enabled, enabled && i.Up && (twin != "" || wanted.Role == intent.Loopback), i.LastChange, twin)
	}
}

func writeSubinterface(port *gnmi.Editor, index gnmi.Value, enabled, up bool, changed time.Time, twin string) {
	oper := name("UP")
	if !up {
		oper = choose(enabled, "LOWER_LAYER_DOWN", "DOWN")
	}
	e := port.Entry(subinterfaceList, index)
	e.Set("state/admin-status", choose(enabled, "UP", "DOWN"))
	e.Set("state/oper-status", oper)
	e.Set("state/last-change", timestamp(changed))
	e.Set("state/twin", text(twin))
}
