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
		Placement: t.placement, PacketOut: t.driver.SendOnLink, AuditInterval: t.opts.AuditInterval, Logger: t.log,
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
	c := host.Config{
		Loopbacks: t.loopbackAddresses(), Ports: t.hostPorts(), ServiceMTU: t.serviceMTU, MaxTwinMTU: t.driver.ControlMTU(),
		IPTunnels: t.config.Router.IPTunnels.Source.IsValid(),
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
	t.configureOAM(local)
	t.setCoreLinks()
}

func (t *term) onHost(u host.Update) {
	replug := false
	for name, l := range u.Links {
		replug = replug || inUse(l) != inUse(t.links[name])
		t.engine.SetLink(name, t.linkReason(name, l))
	}
	update(t.links, u.Links)
	update(t.twins, u.Twins)
	if replug {
		t.target.unplug(t.sparedPorts())
		t.plugNext = true
	}
	for prefix, r := range u.Routes {
		t.transport.SetRoute(prefix, hops(r))
	}
	for n, mac := range u.Neighbors {
		t.transport.SetNeighbor(transport.Hop{Link: n.Link, Addr: n.Addr}, *cmp.Or(mac, &ether.MAC{}))
	}
	if u.AddressesChanged {
		addrs := make([]netip.Addr, len(u.Addresses))
		for i, a := range u.Addresses {
			addrs[i] = a.Prefix.Addr()
		}
		t.ldp.SetAddresses(slices.Compact(addrs)) // unnumbered links repeat one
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
	if u.Synced || len(u.Links)+len(u.Twins)+len(u.LoopbackFaults) > 0 {
		t.setAggregates()
		t.setCoreLinks()
		t.reportInterfaces()
	}
}

func hops(r *host.Route) []transport.Hop {
	if r == nil {
		return nil
	}
	hops := make([]transport.Hop, len(r.NextHops))
	for i, hop := range r.NextHops {
		hops[i] = transport.Hop{Link: hop.Link, Addr: hop.Gateway}
	}
	return hops
}

func (t *term) watch(changes map[transport.Hop]bool) {
	for hop, wanted := range changes {
		if wanted {
			t.host.Watch(hop.Addr, hop.Link)
		} else {
			t.host.Unwatch(hop.Addr, hop.Link)
		}
	}
	if len(changes) > 0 {
		t.configureBFD()
	}
}
