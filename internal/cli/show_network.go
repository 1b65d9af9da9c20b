package cli

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/p4vpls/p4vpls/internal/peclient"
)

func (s *show) neighbors() *cobra.Command {
	return s.filtered(&cobra.Command{
		Use:     "neighbors",
		Aliases: []string{"neighbours", "neighbor", "ldp"},
		Short:   "LDP neighbours",
		Example: "  p4vpls show neighbors",
	}, func(ctx context.Context, pe *peclient.Client, _ string) (view, error) {
		neighbors, err := pe.LDPNeighbors(ctx)
		neighbors, empty := applyDown(s, neighbors, "LDP neighbours")
		t := newTable(empty, "LSR ID", "STATE", "FOR", "HELLOS", "PREFIXES", "PWS", "MD5", "REASON")
		for _, n := range neighbors {
			var hellos []string
			for _, a := range n.Adjacencies {
				hellos = append(hellos, cmp.Or(a.Interface, "targeted"))
			}
			t.add(n.LSRID, words(cmp.Or(n.State, "NON_EXISTENT")), since(n.UpSince.Time), strings.Join(hellos, ","),
				n.PrefixLabels, n.PWLabels, yesNo(n.MD5), ldpTrouble(n))
		}
		return listView(neighbors, t), err
	})
}

func ldpTrouble(n peclient.LDPNeighbor) string {
	switch {
	case n.RestartPhase == "RECONNECTING", n.RestartPhase == "RECOVERING":
		return "graceful restart: " + words(n.RestartPhase)
	case n.Up():
		return ""
	case n.LastError != "":
		return n.LastError
	case len(n.Adjacencies) == 0:
		return "no hello heard"
	case n.Role == "PASSIVE":
		return "waiting for the peer to connect"
	}
	return "connecting"
}

func (s *show) bgp() *cobra.Command {
	cmd := s.command(&cobra.Command{
		Use:     "bgp",
		Short:   "BGP neighbours, discovered sites and label blocks",
		Example: "  p4vpls show bgp",
	}, func(ctx context.Context, pe *peclient.Client, _ string) (view, error) {
		neighbors, err := pe.BGPNeighbors(ctx)
		if err != nil {
			return view{}, err
		}
		services, err := pe.BGPServices(ctx)
		if err != nil {
			return view{}, err
		}
		discovery, err := pe.DiscoveryServices(ctx)
		data := struct {
			Neighbors []peclient.BGPNeighbor      `json:"neighbors"`
			Services  []peclient.BGPService       `json:"services"`
			Discovery []peclient.DiscoveryService `json:"discovery"`
		}{orEmpty(neighbors), orEmpty(services), orEmpty(discovery)}
		return view{data, append([]*table{bgpNeighborTable(neighbors)}, serviceTables(services, discovery)...)}, err
	})
	cmd.AddCommand(s.bgpRoutes())
	return cmd
}

func bgpNeighborTable(neighbors []peclient.BGPNeighbor) *table {
	t := newTable("No BGP neighbours.", "NEIGHBOR", "AS", "STATE", "FOR", "ROUTES", "REFUSED", "REASON")
	for _, n := range neighbors {
		var up, reason string
		switch {
		case n.Up():
			up = since(n.LastEstablished.Time)
		case !n.Enabled:
			reason = "not enabled"
		default:
			reason = cmp.Or(n.LastError, "no connection yet")
		}
		t.add(n.Address, n.AS, words(n.State), up, n.Routes, n.RoutesRefused, reason)
	}
	return t
}

func siteTable(services []peclient.BGPService) *table {
	t := newTable("No service uses BGP.", "SERVICE", "PE", "VE ID", "FORWARDER", "LABEL BLOCKS (VE IDS:BASE)")
	blocks := func(list []peclient.LabelBlock) string {
		var cells []string
		for _, b := range list {
			cells = append(cells, fmt.Sprintf("%d-%d:%d", b.Offset, int(b.Offset)+int(b.Size)-1, b.Base))
		}
		return strings.Join(cells, ",")
	}
	for _, s := range services {
		t.add(s.Service, "local", orNone(s.SiteID), yesNo(s.Forwarder), blocks(s.Blocks))
		for _, site := range s.Sites {
			t.add(s.Service, site.Peer, site.ID, "", blocks(site.Blocks))
		}
	}
	return t
}

func (s *show) bfd() *cobra.Command {
	return s.filtered(&cobra.Command{
		Use:     "bfd",
		Short:   "BFD sessions",
		Example: "  p4vpls show bfd",
	}, func(ctx context.Context, pe *peclient.Client, _ string) (view, error) {
		sessions, err := pe.BFDSessions(ctx)
		sessions, empty := applyDown(s, sessions, "BFD sessions")
		t := newTable(empty, "PEER", "INTERFACE", "STATE", "REMOTE", "INTERVAL", "DETECTION", "FAILURES", "REASON")
		micros := func(n uint64) any { return orNone(time.Duration(n) * time.Microsecond) }
		for _, b := range sessions {
			var reason string
			switch {
			case b.Up():
			case b.Diagnostic == "NO_DIAGNOSTIC":
				reason = cmp.Or(b.LastError, "the peer has not answered")
			default:
				reason = cmp.Or(b.LastError, words(b.Diagnostic))
			}
			t.add(b.Peer, b.Interface, words(b.State), words(b.RemoteState), micros(b.TransmitInterval), micros(b.DetectionTime), b.Failures, reason)
		}
		return listView(sessions, t), err
	})
}
