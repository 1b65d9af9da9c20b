package host

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/p4vpls/p4vpls/internal/netdev"
)

// routeProtocol marks our static routes. No daemon in iproute2's rt_protos has it.
const routeProtocol = 176

func (s *state) listRoutes() ([]netlink.Route, error) {
	all, err := dump(func() ([]netlink.Route, error) { return s.kernel.RouteList(nil, unix.AF_INET) })
	return all, explain("list routes", err)
}

func fromKernel(r netlink.Route) (netip.Prefix, kernelRoute) {
	prefix := netip.PrefixFrom(netip.IPv4Unspecified(), 0)
	if r.Dst != nil {
		prefix = toPrefix(r.Dst)
	}
	route := kernelRoute{metric: uint32(r.Priority), protocol: int(r.Protocol)}
	// An IPv6 gateway is of no use to us, and must not pass for a prefix on the link.
	add := func(h kernelHop, via netlink.Destination) {
		if via == nil && r.Type == unix.RTN_UNICAST {
			route.hops = append(route.hops, h)
		}
	}
	for _, h := range r.MultiPath {
		add(kernelHop{toAddr(h.Gw), h.LinkIndex}, h.Via)
	}
	if len(r.MultiPath) == 0 {
		add(kernelHop{toAddr(r.Gw), r.LinkIndex}, r.Via)
	}
	return prefix, route
}

func (s *state) readRoutes() error {
	all, err := s.listRoutes()
	if err != nil {
		return err
	}
	s.table.empty()
	for _, r := range all {
		s.addRoute(r, last)
	}
	return nil
}

func (s *state) addRoute(r netlink.Route, how placing) {
	if prefix, route := fromKernel(r); r.Tos == 0 && !s.table.add(prefix, route, how) {
		s.routesRefused.Add(1)
	}
}

func (s *state) routeNotice(u netlink.RouteUpdate) {
	if u.Family != unix.AF_INET || u.Table != unix.RT_TABLE_MAIN || u.Tos != 0 {
		return
	}
	prefix, route := fromKernel(u.Route)
	switch {
	case u.Type == unix.RTM_DELROUTE:
		s.table.remove(prefix, route)
		s.stale.statics = s.stale.statics || u.Protocol == routeProtocol
	case u.NlFlags&unix.NLM_F_REPLACE != 0:
		s.addRoute(u.Route, replacing)
	case u.NlFlags&unix.NLM_F_APPEND != 0:
		s.addRoute(u.Route, last)
	default:
		s.addRoute(u.Route, first)
	}
	// Notices come on several sockets: this one may be older than the news that
	// its link has gone, after which the kernel says nothing more of it.
	s.doubtRoutes = s.doubtRoutes || u.Type == unix.RTM_NEWROUTE && time.Since(s.lastSilentLoss) < time.Second
}

func (s *state) hop(h kernelHop) (NextHop, hopKind) {
	p := s.byTwin[h.link]
	switch {
	case p != nil && p.reported.Up:
		return NextHop{h.gateway, p.ID}, coreHop
	case p != nil || s.downLinks[h.link]:
		return NextHop{}, deadHop
	default:
		return NextHop{}, foreignHop
	}
}

// setStaticRoutes adds before it removes, so that a prefix that changes its next
// hop is never without one, and appends, so as to replace no other daemon's route.
func (s *state) setStaticRoutes() error {
	all, err := s.listRoutes()
	if err != nil {
		return err
	}
	have := map[netip.Prefix][]kernelRoute{}
	for _, r := range all {
		if r.Protocol == routeProtocol {
			prefix, route := fromKernel(r)
			have[prefix] = append(have[prefix], route)
		}
	}
	faults := map[netip.Prefix]string{}
	for _, static := range s.config.Routes {
		prefix := static.Prefix.Masked()
		for _, r := range s.plan(static, faults) {
			if i := slices.IndexFunc(have[prefix], r.equal); i >= 0 {
				have[prefix] = slices.Delete(have[prefix], i, i+1)
			} else if err := s.kernel.RouteAppend(toKernel(prefix, r)); err != nil {
				faults[static.Prefix] = explain("add the route", err).Error()
			}
		}
	}
	for prefix, routes := range have {
		for _, r := range routes {
			err = cmp.Or(err, explain("remove the route to "+prefix.String(), s.kernel.RouteDel(toKernel(prefix, r))))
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
		if h := (kernelHop{nh.Gateway, link}); !slices.Contains(routes[i].hops, h) {
			routes[i].hops = append(routes[i].hops, h)
		}
	}
	return routes
}

func (s *state) linkFor(nh StaticNextHop) (int, error) {
	if nh.Interface != "" {
		if p := s.ports[nh.Interface]; p != nil && p.twin != 0 {
			return p.twin, nil
		}
		return 0, fmt.Errorf("%s is not a core port with a twin", nh.Interface)
	}
	link, longest := 0, -1
	for _, c := range s.config.Ports {
		for _, a := range c.Addresses {
			if twin := s.ports[c.Name].twin; twin != 0 && a.Contains(nh.Gateway) && a.Bits() > longest {
				link, longest = twin, a.Bits()
			}
		}
	}
	if link == 0 {
		return 0, fmt.Errorf("the next hop %s is on no core port's subnet", nh.Gateway)
	}
	return link, nil
}

func toKernel(prefix netip.Prefix, r kernelRoute) *netlink.Route {
	route := &netlink.Route{Dst: netdev.IPNet(prefix), Priority: int(r.metric), Protocol: routeProtocol}
	if len(r.hops) == 1 {
		route.LinkIndex, route.Gw = r.hops[0].link, r.hops[0].gateway.AsSlice()
		if !r.hops[0].gateway.IsValid() {
			route.Scope = netlink.SCOPE_LINK
		}
		return route
	}
	for _, h := range r.hops {
		route.MultiPath = append(route.MultiPath, &netlink.NexthopInfo{LinkIndex: h.link, Gw: h.gateway.AsSlice()})
	}
	return route
}
