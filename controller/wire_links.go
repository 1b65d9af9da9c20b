package controller

import (
	"cmp"
	"iter"
	"maps"
	"reflect"
	"slices"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/decide/transport"
	"github.com/p4vpls/p4vpls/controller/internal/device/host"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
	"github.com/p4vpls/p4vpls/controller/internal/status"
)

// coreLinks yields every configured core link, with its port or aggregate.
func (t *term) coreLinks() iter.Seq2[*intent.Interface, *intent.CoreLink] {
	return func(yield func(*intent.Interface, *intent.CoreLink) bool) {
		for _, i := range t.config.Interfaces {
			for n := range i.Links {
				if !yield(i, &i.Links[n]) {
					return
				}
			}
		}
	}
}

// linkNamed returns the id of a core link that the configuration names.
func (t *term) linkNamed(name string) fib.CoreLinkID {
	_, l := intent.FindLink(t.config.Interfaces, name)
	return l.ID
}

// linkOfTwin returns the core link that a Linux interface stands for.
func (t *term) linkOfTwin(twin string) (fib.CoreLinkID, bool) {
	for _, l := range t.coreLinks() {
		if host.TwinName(l.ID) == twin {
			return l.ID, true
		}
	}
	return fib.CoreLinkID{}, false
}

// hostPorts gives each member what it inherits from its aggregate.
func (t *term) hostPorts() (ports []host.Port) {
	for _, name := range slices.Sorted(maps.Keys(t.config.Interfaces)) {
		i := t.config.Interfaces[name]
		if i.Role == intent.Loopback {
			continue
		}
		whole := i
		if i.Role == intent.Member {
			whole = t.config.Interfaces[i.MemberOf]
		}
		p := host.Port{
			Name: name, ID: i.Port, Core: whole.Role == intent.Core, Enabled: i.Enabled && whole.Enabled,
			MTU: whole.MTU, MAC: i.MAC, HoldUp: i.HoldUp, HoldDown: i.HoldDown,
		}
		for _, l := range i.Links {
			p.Links = append(p.Links, host.CoreLink{
				Name: l.Name, VLAN: l.ID.VLAN, Enabled: l.Enabled, IPMTU: l.IPMTU,
				Unnumbered: l.Lender != "", Addresses: l.Addresses, Neighbors: l.Neighbors,
			})
		}
		ports = append(ports, p)
	}
	return ports
}

// hostLink returns the host's report of an interface. It is zero until the host has caught up with its id.
func (t *term) hostLink(i *intent.Interface) host.Link {
	if l := t.links[i.Name]; l != nil && l.Port == i.Port {
		return *l
	}
	return host.Link{}
}

// linkMTU is that of a port, or the least of an aggregate's members. It is 0 when unknown.
func (t *term) linkMTU(i *intent.Interface) int {
	if i.Aggregate == nil || i.MTU != 0 {
		return t.hostLink(i).MTU
	}
	least := 0
	for _, name := range i.Aggregate.Members {
		if mtu := t.hostLink(t.config.Interfaces[name]).MTU; mtu != 0 {
			least = min(cmp.Or(least, mtu), mtu)
		}
	}
	return least
}

// setCoreLinks follows the configuration at once, not the host's report of it: a
// VLAN that has become a customer's must not pass for a core link meanwhile, and a
// core link that lacks its twin must not fall to an AC that takes the rest of its port.
func (t *term) setCoreLinks() {
	links := map[fib.CoreLinkID]transport.Link{}
	for i, l := range t.coreLinks() {
		link := transport.Link{Name: l.Name, Cause: "it has no twin", MTU: t.linkMTU(i), NoMPLS: t.config.Router.NoMPLS[l.Name]}
		if twin := t.twins[l.ID]; twin != nil {
			link.MAC, link.Cause = twin.MAC, t.whyDown(i, twin)
		}
		link.Up = link.Cause == ""
		links[l.ID] = link
	}
	t.transport.SetLinks(links)
}

// whyDown is empty for a core link that is up.
func (t *term) whyDown(i *intent.Interface, twin *host.Twin) string {
	switch port := t.hostLink(i); {
	case port.Up && twin.Enabled:
		return ""
	case !i.Enabled || !twin.Enabled:
		return "it is not enabled"
	case !port.Present:
		return "there is no such interface"
	}
	return cmp.Or(t.aggregation.verdicts[i.Port].Detail, "it has no carrier")
}

func (t *term) linkReason(name string, l *host.Link) status.Reason {
	switch i := t.config.Interfaces[name]; {
	case l == nil || i == nil:
		return status.Programming
	case !l.Present:
		return status.InterfaceMissing
	case l.Up:
		return ""
	case !i.Enabled:
		return status.AdminDown
	case i.Aggregate != nil && t.aggregation.verdicts[i.Port].Reason != "":
		return t.aggregation.verdicts[i.Port].Reason
	case i.Aggregate != nil && i.HoldUp == 0:
		return status.Programming // the host is about to follow its members
	}
	return status.LinkDown
}

func (t *term) reportInterfaces() {
	changes := map[string]*status.Interface{}
	for name := range t.interfaces {
		if t.config.Interfaces[name] == nil {
			changes[name] = nil
		}
	}
	for name, i := range t.config.Interfaces {
		s, old := t.interfaceStatus(i), t.interfaces[name]
		if s.LastChange = time.Now(); old != nil && old.Up == s.Up {
			s.LastChange = old.LastChange
		}
		if !reflect.DeepEqual(old, &s) {
			changes[name] = &s
		}
	}
	update(t.interfaces, changes)
	t.telemetry.Publish(status.Update{Interfaces: changes})
}

func (t *term) interfaceStatus(i *intent.Interface) status.Interface {
	s := status.Interface{Enabled: i.Enabled}
	if i.Role == intent.Loopback {
		s.Present, s.Up = true, i.Enabled
		for _, prefix := range i.Addresses {
			s.Fault = cmp.Or(s.Fault, t.loopbacks[prefix.Addr()])
		}
		return s
	}
	l := t.hostLink(i)
	s.Present, s.Up, s.MAC, s.Fault, s.MTU, s.Speed = l.Present, l.Up, cmp.Or(l.MAC, i.MAC), l.Fault, t.linkMTU(i), l.Speed
	for _, link := range i.Links {
		if twin := t.twins[link.ID]; twin != nil {
			s.MAC = cmp.Or(s.MAC, twin.MAC)
			lazymap.Put(&s.Twins, link.Index, host.TwinName(link.ID))
		}
	}
	t.addAggregation(i, &s)
	return s
}
