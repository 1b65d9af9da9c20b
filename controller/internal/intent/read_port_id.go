package intent

import (
	"iter"
	"slices"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/internal/yangtree"
)

const portID = "config/id"

// choosePorts claims an id for each changed port that is configured without one.
// A port keeps the id that it has, because its twin is named after it.
func (k *check) choosePorts(changed iter.Seq2[*yangtree.Node, *yangtree.Node]) {
	if !k.ChoosePorts {
		return
	}
	var names []string
	configured := map[fib.PortID]bool{}
	for _, next := range changed {
		switch {
		case next.Child(portID) != nil:
			configured[fib.PortID(next.Leaf(portID).Uint())] = true
		case next != nil && roleOf(next) != Loopback:
			names = append(names, next.Leaf("name").String())
		}
	}
	k.chosen = map[string]fib.PortID{}
	choose := func(name string, id fib.PortID) bool {
		free := id <= k.MaxPort && !slices.Contains(k.ReservedPorts, id) && k.ports.get(id) == ""
		if free {
			k.ports.set(id, name)
			k.chosen[name] = id
		}
		return free
	}
	names = slices.DeleteFunc(names, func(name string) bool {
		if old := k.interfaces.committed[name]; old != nil && old.Role != Loopback {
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
