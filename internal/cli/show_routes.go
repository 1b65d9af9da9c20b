package cli

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"slices"

	"github.com/spf13/cobra"

	"github.com/p4vpls/p4vpls/internal/peclient"
)

var originNames = map[string]string{"DIRECTLY_CONNECTED": "connected", "STATIC": "static"}

func (s *show) routes() *cobra.Command {
	return s.command(&cobra.Command{
		Use:     "routes [ADDRESS|PREFIX]",
		Aliases: []string{"route"},
		Short:   "Routes and their labels; the best one to an address, or those within a prefix",
		Example: "  p4vpls show routes\n  p4vpls show routes 192.0.2.2\n  p4vpls show routes 192.0.2.0/24",
		Args:    cobra.MaximumNArgs(1),
	}, func(ctx context.Context, pe *peclient.Client, arg string) (view, error) {
		keep, empty, err := routeFilter(arg)
		if err != nil {
			return view{}, err
		}
		routes, err := pe.Routes(ctx)
		routes = keep(routes)
		t := newTable(empty, "PREFIX", "ORIGIN", "NEXT HOP", "INTERFACE", "LABEL", "REASON")
		for _, r := range routes {
			origin := cmp.Or(originNames[r.Origin], "linux")
			if len(r.NextHops) == 0 {
				t.add(r.Prefix, origin, "", "", "", "leaves by no core port")
			}
			for _, hop := range r.NextHops {
				t.add(r.Prefix, origin, orNone(hop.Address), hop.Interface, transportLabel(hop.Label), "")
			}
		}
		return listView(routes, t), err
	})
}

// routeFilter returns what selects among sorted routes, and what to say if none is left.
func routeFilter(arg string) (keep func([]peclient.Route) []peclient.Route, empty string, err error) {
	if addr, err := netip.ParseAddr(arg); err == nil && addr.Is4() {
		return func(routes []peclient.Route) []peclient.Route {
			routes = slices.DeleteFunc(routes, func(r peclient.Route) bool { return !r.Prefix.Contains(addr) })
			return routes[max(len(routes)-1, 0):]
		}, fmt.Sprintf("No route to %v.", addr), nil
	}
	within, err := netip.ParsePrefix(cmp.Or(arg, "0.0.0.0/0"))
	if err != nil || !within.Addr().Is4() {
		return nil, "", fmt.Errorf("%q is neither an IPv4 address nor an IPv4 prefix", arg)
	}
	return func(routes []peclient.Route) []peclient.Route {
		return slices.DeleteFunc(routes, func(r peclient.Route) bool {
			return r.Prefix.Bits() < within.Bits() || !within.Contains(r.Prefix.Addr())
		})
	}, "No routes.", nil
}
