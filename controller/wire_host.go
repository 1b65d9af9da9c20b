package controller

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/decide/transport"
	"github.com/p4vpls/p4vpls/controller/internal/device/host"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/internal/ether"
)

// How long to wait for another PE to leave the network namespace: one that is just ending,
// or one that we have deposed and that knows the switch by another address.
const (
	startPatience    = time.Second
	takeOverPatience = 5 * time.Second
)

// switchName is the same for the controllers of one switch, and empty for an embedded one.
func switchName(opts Options) string {
	name, port, err := net.SplitHostPort(opts.Target)
	if err != nil {
		return ""
	}
	if addr, _ := netip.ParseAddr(name); addr.IsLoopback() || addr.IsUnspecified() || name == "" {
		name = "localhost"
	}
	return fmt.Sprintf("%s#%d", net.JoinHostPort(name, port), opts.DeviceID)
}

func (t *term) newHost() (*host.Host, error) {
	return host.New(host.Options{
		Placement: t.placement, PacketOut: t.driver.PacketOut, AuditInterval: t.opts.AuditInterval, Logger: t.log,
		Claim: func(ctx context.Context) error { return t.claim.Take(ctx, takeOverPatience) },
	})
}

// HostStats are those of this term.
func (p *pe) HostStats() host.Stats { return p.term.Load().host.Stats() }

// sparedPorts are the ports less those that Linux has a use for, which the embedded switch must leave alone.
func (t *term) sparedPorts() map[string]fib.PortID {
	ports := maps.Clone(t.ports)
	maps.DeleteFunc(ports, func(name string, _ fib.PortID) bool { return inUse(t.links[name]) })
	return ports
}

func inUse(l *host.Link) bool { return l != nil && l.InUse }

func (t *term) configureHost() {
	t.serviceMTU = t.config.largestMTU()
	c := host.Config{Loopbacks: t.loopbackAddresses(), ServiceMTU: t.serviceMTU, MaxTwinMTU: t.driver.ControlMTU()}
	for _, name := range slices.Sorted(maps.Keys(t.ports)) {
		i := t.config.Interfaces[name]
		c.Ports = append(c.Ports, host.Port{
			Name: name, ID: i.Port, Core: i.Role == intent.Core, Enabled: i.Enabled,
			MTU: i.MTU, MAC: i.MAC, HoldUp: i.HoldUp, HoldDown: i.HoldDown, Addresses: i.Addresses, Neighbors: i.Neighbors,
		})
	}
	for _, r := range t.config.Router.StaticRoutes {
		route := host.StaticRoute{Prefix: r.Prefix}
		for _, hop := range r.NextHops {
			if key, ok := t.staticBFDKey(hop); !ok || !t.bfdFailed[key] {
				route.NextHops = append(route.NextHops, host.StaticNextHop{Gateway: hop.Address, Interface: hop.Interface, Metric: hop.Preference})
			}
		}
		if len(route.NextHops) > 0 {
			c.Routes = append(c.Routes, route)
		}
	}
	t.host.Configure(c)
}

func (t *term) loopbackAddresses() []netip.Addr {
	var addrs []netip.Addr
	for _, i := range t.config.Interfaces {
		if i.Role == intent.Loopback && i.Enabled {
			for _, prefix := range i.Addresses {
				addrs = append(addrs, prefix.Addr())
			}
		}
	}
	slices.SortFunc(addrs, netip.Addr.Compare)
	return addrs
}

func (t *term) configureTransport() {
	r := t.config.Router
	local := t.loopbackAddresses()
	for _, a := range []netip.Addr{r.LDP.LSRID, r.LDP.TransportAddress} {
		if a.IsValid() {
			local = append(local, a)
		}
	}
	if r.BGP != nil {
		local = append(local, r.BGP.RouterID)
	}
	t.transport.Configure(local, r)
	t.setCorePorts()
}

// setCorePorts follows the configuration at once, not the host's report of it: a
// port that has become a customer's must not pass for a core port meanwhile.
func (t *term) setCorePorts() {
	ports := map[fib.CoreLinkID]transport.Link{}
	for name, l := range t.links {
		if i := t.config.Interfaces[name]; i != nil && i.Role == intent.Core && i.Port == l.Port && l.TwinIndex != 0 {
			ports[fib.CoreLinkID{Port: l.Port}] = transport.Link{Name: name, MAC: l.TwinMAC, Up: l.Up, MTU: l.MTU, NoMPLS: t.config.Router.NoMPLS[name]}
		}
	}
	t.transport.SetLinks(ports)
}

func (t *term) onHost(u host.Update) {
	replug := false
	for name, l := range u.Links {
		replug = replug || inUse(l) != inUse(t.links[name])
		t.engine.SetLink(name, t.linkReason(name, l))
	}
	update(t.links, u.Links)
	if replug {
		t.target.unplug(t.sparedPorts())
		t.plugNext = true
	}
	for prefix, r := range u.Routes {
		t.transport.SetRoute(prefix, hops(r))
	}
	for n, mac := range u.Neighbors {
		t.transport.SetNeighbor(transport.Hop{Link: fib.CoreLinkID{Port: n.Port}, Addr: n.Addr}, *cmp.Or(mac, &ether.MAC{}))
	}
	if u.AddressesChanged {
		addrs := make([]netip.Addr, len(u.Addresses))
		for i, a := range u.Addresses {
			addrs[i] = a.Prefix.Addr()
		}
		t.ldp.SetAddresses(addrs)
	}
	for prefix, fault := range u.RouteFaults {
		if fault != "" {
			t.log.Info("static route not installed", "prefix", prefix, "cause", fault)
		}
	}
	maps.Copy(t.loopbacks, u.LoopbackFaults)
	maps.DeleteFunc(t.loopbacks, func(_ netip.Addr, fault string) bool { return fault == "" })

	if u.Synced {
		t.configureTransport()
		t.transport.Resolve()
		t.engine.Apply(t.config.Change)
		t.phase = programming
	}
	if u.Synced || len(u.Links)+len(u.LoopbackFaults) > 0 {
		t.setCorePorts()
		t.reportInterfaces()
	}
}

func hops(r *host.Route) []transport.Hop {
	if r == nil {
		return nil
	}
	hops := make([]transport.Hop, len(r.NextHops))
	for i, hop := range r.NextHops {
		hops[i] = transport.Hop{Link: fib.CoreLinkID{Port: hop.Port}, Addr: hop.Gateway}
	}
	return hops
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
	}
	return status.LinkDown
}

func (t *term) watch(changes map[transport.Hop]bool) {
	for hop, wanted := range changes {
		if wanted {
			t.host.Watch(hop.Addr, hop.Link.Port)
		} else {
			t.host.Unwatch(hop.Addr, hop.Link.Port)
		}
	}
	if len(changes) > 0 {
		t.configureBFD()
	}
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
		if old == nil || *old != s {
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
	} else if l := t.links[i.Name]; l != nil {
		s.Present, s.Up, s.MAC, s.Fault = l.Present, l.Up, cmp.Or(l.TwinMAC, l.MAC), l.Fault
		s.MTU, s.Speed = l.MTU, l.Speed
		if l.TwinIndex != 0 {
			s.Twin = host.TwinName(l.Port)
		}
	}
	return s
}
