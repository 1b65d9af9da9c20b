package intent

import (
	"slices"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/internal/yangtree"
)

const portID = "config/id"

// choosePorts claims an id for each changed port that is configured without one.
// A port keeps the id that it has, because its twin is named after it.
func (k *check) choosePorts(changed []interfaceChange) {
	k.chosen = map[string]fib.PortID{}
	if !k.ChoosePorts {
		return
	}
	var names []string
	configured := map[fib.PortID]bool{}
	for _, i := range changed {
		switch next := i.next; {
		case next.Child(portID) != nil:
			configured[fib.PortID(next.Leaf(portID).Uint())] = true
		case next != nil && !isLoopback(next) && !isAggregate(next):
			names = append(names, i.name)
		}
	}
	choose := func(name string, id fib.PortID) bool {
		return id <= k.MaxPort && !slices.Contains(k.ReservedPorts, id) && k.choose(name, id)
	}
	names = slices.DeleteFunc(names, func(name string) bool {
		if old := k.interfaces.committed[name]; old != nil && old.Physical() {
			return (old.PortChosen || !configured[old.Port]) && choose(name, old.Port)
		}
		id, known := k.Chosen[name]
		return known && !k.started && !configured[id] && choose(name, id)
	})
	// From the top, since people number their ports from the bottom.
	for id := k.MaxPort + 1; id > 0 && len(names) > 0; {
		if id--; !configured[id] && choose(names[0], id) {
			names = names[1:]
		}
	}
}

// choose gives an id to an interface, if it is free.
func (k *check) choose(name string, id fib.PortID) bool {
	_, taken := k.ports.claim(id, name)
	if !taken {
		k.chosen[name] = id
	}
	return !taken
}

func (k *check) readPortID(c *cursor, in *Interface) {
	if !c.has(portID) {
		if in.Port, in.PortChosen = k.chosen[in.Name]; !k.ChoosePorts {
			c.fail(portID, "is required: it is the port's number in the switch")
		} else if !in.PortChosen {
			c.fault(yangtree.Capacity, portID, "the switch has no port left")
		}
		return
	}
	in.Port = fib.PortID(c.within(portID, 0, uint64(k.MaxPort)))
	if slices.Contains(k.ReservedPorts, in.Port) {
		c.fail(portID, "the switch keeps port %d for the CPU or for dropping", in.Port)
	} else if other, taken := k.ports.claim(in.Port, in.Name); taken {
		c.fail(portID, "port %d is already %q", in.Port, other)
	}
}
