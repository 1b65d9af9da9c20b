package host

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"

	"github.com/p4vpls/p4vpls/internal/netdev"
)

// routeProtocol marks our static routes. No daemon in iproute2's rt_protos has it.
const routeProtocol = 176

// setStaticRoutes adds before it removes, so that a prefix that changes its next
// hop is never without one, and appends, so as to replace no other daemon's route.
func (s *state) setStaticRoutes() error {
	if err := awaitChanges(); err != nil {
		return err
	}
	have := map[netip.Prefix][]kernelRoute{}
	err := listRoutes(func(prefix netip.Prefix, r kernelRoute) {
		if r.protocol == routeProtocol && r.object == 0 {
			have[prefix] = append(have[prefix], r)
		}
	})
	if err != nil {
		return err
	}
	faults := map[netip.Prefix]string{}
	for _, static := range s.config.Routes {
		prefix := static.Prefix.Masked()
		for _, r := range s.plan(static, faults) {
			if i := slices.IndexFunc(have[prefix], r.equal); i >= 0 {
				have[prefix] = slices.Delete(have[prefix], i, i+1)
			} else if err := s.kernel.changed("add the route", s.kernel.RouteAppend(s.toKernel(prefix, r))); err != nil {
				faults[static.Prefix] = err.Error()
			}
		}
	}
	for prefix, routes := range have {
		for _, r := range routes {
			err = cmp.Or(err, s.kernel.changed("remove the route to "+prefix.String(), s.kernel.RouteDel(s.toKernel(prefix, r))))
		}
	}
	reportFaults(s, "cannot install a static route", &s.routeFaults, faults, &s.out.RouteFaults)
	return err
}

// plan returns a kernel route for each metric. A next hop that is on no link is a fault.
func (s *state) plan(static StaticRoute, faults map[netip.Prefix]string) []kernelRoute {
	var routes []kernelRoute
	for _, nh := range static.NextHops {
		link, err := s.linkFor(nh)
		if err != nil {
			faults[static.Prefix] = err.Error()
			continue
		}
		i := slices.IndexFunc(routes, func(r kernelRoute) bool { return r.metric == nh.Metric })
		if i < 0 {
			i, routes = len(routes), append(routes, kernelRoute{metric: nh.Metric, protocol: routeProtocol})
		}
		if h := (kernelHop{gateway: nh.Gateway, link: link}); !slices.Contains(routes[i].hops, h) {
			routes[i].hops = append(routes[i].hops, h)
		}
	}
	return routes
}

// linkFor returns the twin that a next hop names, or else the one with the longest subnet that holds its gateway.
func (s *state) linkFor(nh StaticNextHop) (int, error) {
	link, longest := 0, -1
	for _, c := range s.config.Ports {
		for _, t := range s.ports[c.Name].twins {
			if t.index != 0 && t.Name == nh.Interface {
				return t.index, nil
			}
			for _, a := range t.Addresses {
				if t.index != 0 && a.Contains(nh.Gateway) && a.Bits() > longest {
					link, longest = t.index, a.Bits()
				}
			}
		}
	}
	switch {
	case nh.Interface != "":
		return 0, fmt.Errorf("%s is not a core link with a twin", nh.Interface)
	case link == 0:
		return 0, fmt.Errorf("the next hop %s is on no core link's subnet", nh.Gateway)
	}
	return link, nil
}

func (s *state) toKernel(prefix netip.Prefix, r kernelRoute) *netlink.Route {
	route := &netlink.Route{Dst: netdev.IPNet(prefix), Priority: int(r.metric), Protocol: routeProtocol}
	if len(r.hops) == 1 {
		route.LinkIndex, route.Gw, route.Flags = r.hops[0].link, r.hops[0].gateway.AsSlice(), s.hopFlags(r.hops[0])
		if !r.hops[0].gateway.IsValid() {
			route.Scope = netlink.SCOPE_LINK
		}
		return route
	}
	for _, h := range r.hops {
		route.MultiPath = append(route.MultiPath, &netlink.NexthopInfo{LinkIndex: h.link, Gw: h.gateway.AsSlice(), Flags: s.hopFlags(h)})
	}
	return route
}

// hopFlags has Linux take a gateway on an unnumbered link, which has no subnet to find it in.
func (s *state) hopFlags(h kernelHop) int {
	if t := s.byTwin[h.link]; t != nil && t.Unnumbered && h.gateway.IsValid() {
		return int(netlink.FLAG_ONLINK)
	}
	return 0
}
