package cli

import (
	"context"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/p4vpls/p4vpls/internal/mpls"
	"github.com/p4vpls/p4vpls/internal/peclient"
)

func (s *show) tunnels() *cobra.Command {
	return s.filtered(&cobra.Command{
		Use:     "tunnels",
		Aliases: []string{"tunnel"},
		Short:   "The tunnel to each PW peer, with a line for each path",
		Example: "  p4vpls show tunnels --down",
	}, func(ctx context.Context, pe *peclient.Client, _ string) (view, error) {
		tunnels, err := pe.Tunnels(ctx)
		tunnels, empty := applyDown(s, tunnels, "tunnels")
		return listView(tunnels, tunnelTable(tunnels, empty)), err
	})
}

func tunnelTable(tunnels []peclient.Tunnel, empty string) *table {
	const afterState = 2
	columns := []string{"PEER", "STATE", "INTERFACE", "NEXT HOP", "LABEL", "STATIC", "REASON"}
	anyInIP := slices.ContainsFunc(tunnels, peclient.Tunnel.InIP)
	if anyInIP {
		columns = slices.Insert(columns, afterState, "IN")
	}
	t := newTable(empty, columns...)
	for _, tunnel := range tunnels {
		paths := tunnel.Paths
		if len(paths) == 0 {
			paths = []peclient.TunnelPath{{Interface: tunnel.Interface, NextHop: tunnel.NextHop, Health: tunnel.Health, Label: tunnel.Label}}
		}
		for _, p := range paths {
			reason := why(p.Health)
			if p.Held && p.Up() {
				reason = "held until the route's next hop is ready"
			}
			row := []any{tunnel.Peer, state(p.Health), p.Interface, orNone(p.NextHop), transportLabel(p.Label), yesNo(tunnel.Static), reason}
			if anyInIP {
				row = slices.Insert(row, afterState, any(words(string(tunnel.Encapsulation))))
			}
			t.add(row...)
		}
	}
	return t
}

func transportLabel(label *mpls.Label) string {
	switch {
	case label == nil:
		return ""
	case *label == mpls.ImplicitNull:
		return "implicit-null"
	case *label == mpls.ExplicitNull:
		return "explicit-null"
	}
	return fmt.Sprint(*label)
}
