package cli

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/p4vpls/p4vpls/internal/peclient"
)

func (s *show) stp() *cobra.Command {
	return s.command(&cobra.Command{
		Use:     "stp [ISLAND]",
		Aliases: []string{"spanning-tree"},
		Short:   "Spanning tree toward Ethernet islands: the other PEs, the roots, and each port's role",
		Example: "  p4vpls show stp\n  p4vpls show stp ring --watch",
		Args:    cobra.MaximumNArgs(1),
	}, func(ctx context.Context, pe *peclient.Client, name string) (view, error) {
		islands, err := pe.Islands(ctx)
		if err != nil {
			return view{}, err
		}
		if name != "" {
			if islands = slices.DeleteFunc(islands, func(i peclient.Island) bool { return i.Name != name }); len(islands) == 0 {
				return view{}, fmt.Errorf("there is no island %q", name)
			}
		}
		return listView(islands, islandTables(islands)...), nil
	})
}

func islandTables(islands []peclient.Island) []*table {
	summary := newTable("No port runs spanning tree.", "ISLAND", "PROTOCOL", "STANDING", "OTHER PEs")
	if len(islands) == 0 {
		return []*table{summary}
	}
	trees := newTable("", "ISLAND", "TREE", "BRIDGE", "ROOT", "ROOT PORT", "COST", "CHANGES", "LAST CHANGE")
	ports := newTable("", "INTERFACE", "TREE", "ROLE", "STATE", "COST", "NEIGHBOR", "REASON")
	for _, island := range islands {
		protocol := "RSTP"
		if island.Digest != "" {
			protocol = "MSTP " + island.Digest
		}
		var peers []string
		for _, p := range island.Peers {
			peers = append(peers, fmt.Sprintf("%v %s", p.Address, words(p.Status)))
		}
		summary.add(island.Name, protocol, words(island.Standing), strings.Join(peers, ", "))
		for _, t := range island.Trees {
			root, via := fmt.Sprintf("%d/%s", t.RootPriority, t.RootAddress), ""
			switch t.RootPort {
			case 0:
				root = "this PE"
			case peclient.CorePort:
				via = "the core"
			}
			for _, p := range t.Ports {
				if t.RootPort != 0 && p.Number == t.RootPort {
					via = p.Name
				}
				ports.add(p.Name, t.Instance, words(p.Role), words(p.State), p.Cost, p.Neighbor, p.Detail)
			}
			trees.add(island.Name, t.Instance, fmt.Sprintf("%d/%s", t.Priority, t.Address), root, via, t.RootCost, t.Changes, since(t.LastChange.Time))
		}
	}
	return []*table{summary, trees, ports}
}
