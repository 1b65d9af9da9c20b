package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/p4vpls/p4vpls/internal/peclient"
)

func (s *show) bgpRoutes() *cobra.Command {
	var unused bool
	cmd := s.command(&cobra.Command{
		Use:   "routes [RD]",
		Short: "BGP routes, and why any is not used",
		Example: `  p4vpls show bgp routes --unused
  p4vpls show bgp routes 192.0.2.2:100`,
		Args: cobra.MaximumNArgs(1),
	}, func(ctx context.Context, pe *peclient.Client, rd string) (view, error) {
		all, err := pe.BGPRoutes(ctx, rd)
		empty := "No BGP routes."
		if unused {
			all.Routes, empty = slices.DeleteFunc(all.Routes, func(r peclient.BGPRoute) bool { return r.Reason == "" }), "No BGP route is unused."
		}
		t := newTable(empty, "RD", "ROUTE", "NEXT HOP", "FROM", "TARGETS", "SERVICES", "NOT USED BECAUSE")
		for _, r := range all.Routes {
			t.add(r.RD, describeRoute(r), orNone(r.NextHop), routeSource(r), strings.Join(r.Targets, ","), strings.Join(r.Services, ","), r.Reason)
		}
		tables := []*table{t}
		if all.Omitted > 0 {
			tables = append(tables, newTable(fmt.Sprintf("%d more routes that no service imports are left out. Name an RD to see its routes.", all.Omitted)))
		}
		all.Routes = orEmpty(all.Routes)
		return view{all, tables}, err
	})
	cmd.Flags().BoolVar(&unused, "unused", false, "show only the routes that no service uses")
	return cmd
}

func describeRoute(r peclient.BGPRoute) string {
	switch {
	case r.Kind == "UNKNOWN":
		return "unknown " + r.NLRI
	case r.Kind == "AUTO_DISCOVERY":
		return strings.TrimSpace(fmt.Sprint("pe ", r.PE, " ", r.VPLSID))
	case r.Size == 0:
		return strings.TrimSpace(fmt.Sprint("site ", r.SiteID, " ", strings.Join(r.Flags, "")))
	}
	return strings.TrimSpace(fmt.Sprintf("site %d %d-%d:%d %s", r.SiteID, r.Offset, int(r.Offset)+int(r.Size)-1, r.Base, strings.Join(r.Flags, "")))
}

func routeSource(r peclient.BGPRoute) string {
	switch {
	case !r.Neighbor.IsValid():
		return "local"
	case r.Stale:
		return r.Neighbor.String() + " (stale)"
	}
	return r.Neighbor.String()
}

// serviceTables has a table for each kind of BGP service that the PE has.
func serviceTables(sites []peclient.BGPService, discovery []peclient.DiscoveryService) []*table {
	if len(discovery) == 0 {
		return []*table{siteTable(sites)}
	}
	t := newTable("", "SERVICE", "VPLS ID", "REFUSED", "DISCOVERED PEERS")
	for _, s := range discovery {
		var peers []string
		for _, peer := range s.Peers {
			peers = append(peers, peer.String())
		}
		t.add(s.Service, s.VPLSID, s.PeersRefused, strings.Join(peers, ","))
	}
	if len(sites) == 0 {
		return []*table{t}
	}
	return []*table{siteTable(sites), t}
}

// registerBGPFlags adds to service add what makes a service find its peers.
func registerBGPFlags(cmd *cobra.Command, b *peclient.BGPSpec) {
	f := cmd.Flags()
	f.StringVar(&b.VPLSID, "vpls-id", "", "find the peers with BGP and signal with LDP, under this `AS:NUMBER` (RFC 6074)")
	f.Uint16Var(&b.SiteID, "site-id", 0, "find the peers and signal with BGP, as the site with this `id` (RFC 4761)")
	f.StringVar(&b.RouteTarget, "route-target", "", "`AS:NUMBER` to import and export (default the VPLS id)")
	f.StringVar(&b.RD, "rd", "", "route distinguisher, as `AS:NUMBER` or ADDRESS:NUMBER (default the route target)")
}

func checkBGPFlags(b peclient.BGPSpec) error {
	switch {
	case b == peclient.BGPSpec{}:
	case b.VPLSID != "" && b.SiteID != 0:
		return errors.New("--vpls-id has LDP signal the PWs and --site-id has BGP do it, so give one")
	case b.VPLSID == "" && b.SiteID == 0:
		return errors.New("--route-target and --rd need --vpls-id, or a --site-id from 1")
	case b.SiteID != 0 && b.RouteTarget == "":
		return errors.New("--site-id needs --route-target")
	}
	return nil
}
