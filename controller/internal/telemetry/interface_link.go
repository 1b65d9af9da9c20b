package telemetry

import (
	"context"

	"github.com/p4vpls/p4vpls/controller/internal/device/host"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/gnmi"
)

// linkOf returns the configured name of the core link whose twin a speaker uses.
func (s *state) linkOf(twin string) string {
	for _, i := range s.roles {
		for _, l := range i.Links {
			if host.TwinName(l.ID) == twin {
				return l.Name
			}
		}
	}
	return twin
}

// subinterfaceOf returns what the name of a core link stands for.
func (s *state) subinterfaceOf(link string) intent.SubinterfaceID {
	if i, l := intent.FindLink(s.roles, link); l != nil {
		return intent.SubinterfaceID{Interface: i.Name, Index: l.Index}
	}
	return intent.SubinterfaceID{Interface: link}
}

// readLinkCounters gives a core link that is its port's only subinterface all the port's traffic.
func (t *Telemetry) readLinkCounters(ctx context.Context, port, index gnmi.Value, root *gnmi.Editor) error {
	lone, shared := map[string]uint32{}, map[fib.CoreLinkID]intent.SubinterfaceID{}
	t.mu.RLock()
	for _, i := range t.state.roles {
		alone := t.state.config.Child(interfaceList).Entry(name(i.Name)).Child(subinterfaceList).Len() == 1
		for _, l := range i.Links {
			switch {
			case !admits(port, i.Name) || index.IsSet() && index.Uint() != uint64(l.Index):
			case alone && l.ID.VLAN == 0:
				lone[i.Name] = l.Index
			default:
				shared[l.ID] = intent.SubinterfaceID{Interface: i.Name, Index: l.Index}
			}
		}
	}
	t.mu.RUnlock()
	write := func(id intent.SubinterfaceID, in, out fib.Count) {
		writeTraffic(root.Entry(interfaceList, name(id.Interface)).Entry(subinterfaceList, number(id.Index)).Child("state/counters"), in, out)
	}

	ports, err := t.portCounters(ctx, func(i *intent.Interface) bool { _, ok := lone[i.Name]; return ok })
	for port, c := range ports {
		write(intent.SubinterfaceID{Interface: port, Index: lone[port]}, total(c.In), total(c.Out))
	}
	if err != nil || len(shared) == 0 {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, switchTimeout)
	defer cancel()
	links, err := t.source.CoreLinkCounters(ctx)
	for link, id := range shared {
		if c, counted := links[link]; counted {
			write(id, c.In, c.Out)
		}
	}
	return err
}
