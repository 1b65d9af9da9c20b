package cli

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/p4vpls/p4vpls/internal/peclient"
)

// snoopingRefusals are the counters that call for an operator's attention.
var snoopingRefusals = []string{"malformed", "missed", "point-limit", "service-limit", "table-full", "no-replication", "switch-refused", "unasked"}

var floodingReasons = map[string]string{
	"LEARNING": "gets every group until its listeners are known",
	"LIMIT":    "gets every group, since it met a limit",
	"MOVED":    "its groups go everywhere, since its listeners may have moved",
}

func (s *show) multicast() *cobra.Command {
	return s.command(&cobra.Command{
		Use:               "multicast [SERVICE]",
		Short:             "Services that snoop: their routers and groups, and what is flooded and why",
		Example:           "  p4vpls show multicast\n  p4vpls show multicast blue --watch",
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: s.completeServices,
	}, func(ctx context.Context, pe *peclient.Client, service string) (view, error) {
		all, err := pe.Multicast(ctx, service)
		if len(all) == 0 && service != "" {
			return listView(all, newTable(printable(service)+" does not snoop.")), err
		}
		return listView(all, multicastTables(all)...), err
	})
}

func multicastTables(all []peclient.Multicast) []*table {
	services := newTable("No service snoops.", "SERVICE", "GROUPS", "REPLICATIONS", "REFUSED", "IPV4", "IPV6")
	if len(all) == 0 {
		return []*table{services}
	}
	points := newTable("", "SERVICE", "POINT", "ROUTER PORT", "JOINS", "FLOODING")
	routers := newTable("No querier or PIM router.", "SERVICE", "VLAN", "ROUTER", "POINT", "ROLE")
	groups := newTable("No groups.", "SERVICE", "VLAN", "GROUP", "LISTENERS", "SENT TO")
	for _, m := range all {
		var refused []string
		for _, name := range snoopingRefusals {
			if n := m.Counters[name]; n > 0 {
				refused = append(refused, fmt.Sprint(name, "=", n))
			}
		}
		services.add(m.Service, m.GroupCount, m.Replications, strings.Join(refused, ","), familyMode(m.IPv4Flooding), familyMode(m.IPv6Flooding))
		for _, p := range m.Points {
			points.add(m.Service, p.ID, yesNo(p.Router), p.Joins, floodingReasons[p.Flooding])
		}
		for _, r := range m.Routers {
			routers.add(m.Service, vlanCell(r.VLANAddress), r.Address, cmp.Or(r.Point, "(this PE)"), routerRole(r))
		}
		for _, g := range m.Groups {
			to := strings.Join(abridge(g.Outgoing), ",")
			if g.Flooded {
				to = "(all)"
			}
			groups.add(m.Service, vlanCell(g.VLANAddress), g.Address, strings.Join(abridge(g.Listeners), ","), to)
		}
	}
	return []*table{services, points, routers, groups}
}

func familyMode(flooding string) string {
	if flooding != "" {
		return "flooded: " + flooding
	}
	return "snooped"
}

func vlanCell(a peclient.VLANAddress) any {
	if a.InnerVLAN != 0 {
		return fmt.Sprintf("%d.%d", a.VLAN, a.InnerVLAN)
	}
	return orNone(a.VLAN)
}

func routerRole(r peclient.MulticastRouter) string {
	var roles []string
	if protocol := "IGMP"; r.QuerierVersion != 0 {
		if r.Address.Is6() {
			protocol = "MLD"
		}
		roles = append(roles, fmt.Sprintf("%sv%d querier", protocol, r.QuerierVersion))
	}
	if r.DR {
		roles = append(roles, "PIM DR")
	} else if r.PIM {
		roles = append(roles, "PIM")
	}
	return strings.Join(roles, ", ")
}
