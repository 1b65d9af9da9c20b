package cli

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/peclient"
)

func (s *show) services() *cobra.Command {
	return s.filtered(&cobra.Command{
		Use:               "services [NAME]",
		Aliases:           []string{"service"},
		Short:             "Services; with a name, each AC and PW of one",
		Example:           "  p4vpls show services --down\n  p4vpls show services blue",
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: s.completeServices,
	}, func(ctx context.Context, pe *peclient.Client, name string) (view, error) {
		services, err := pe.Services(ctx, name)
		services, empty := applyDown(s, services, "services")
		t := newTable(empty, "SERVICE", "TYPE", "STATE", "ACS UP", "PWS UP", "MACS", "MTU", "REASON")
		for _, service := range services {
			acs, pws := countEndpoints(service)
			kind := map[string]string{"L2VSI": "vpls", "L2P2P": "p2p"}[service.Type]
			t.add(service.Name, kind, state(service.Health), acs, pws, service.FDB.Entries, service.MTU, serviceTrouble(service))
		}
		if name != "" && len(services) == 1 {
			return listView(services, t, endpointTable(services[0])), err
		}
		return listView(services, t), err
	})
}

// tally is how many are up, of how many.
type tally struct{ up, all int }

func (t tally) String() string { return fmt.Sprintf("%d/%d", t.up, t.all) }

func (t *tally) count(up bool) {
	t.all++
	if up {
		t.up++
	}
}

func countEndpoints(service peclient.Service) (acs, pws tally) {
	for _, p := range service.Points {
		for _, e := range p.Endpoints {
			if e.PW != nil {
				pws.count(e.Up())
			} else {
				acs.count(e.Up())
			}
		}
	}
	return acs, pws
}

// serviceTrouble names a service's alarms, and the first of its points that does
// not forward: that says more than the service's own TOO_FEW_PORTS.
func serviceTrouble(service peclient.Service) string {
	var notes, down []string
	if service.FDB.AtLimit {
		notes = append(notes, "MAC limit reached")
	}
	for _, p := range service.Points {
		if p.AtLimit {
			notes = append(notes, "MAC limit reached on "+p.ID)
		}
		if len(p.Endpoints) > 0 && !slices.ContainsFunc(p.Endpoints, peclient.Endpoint.Up) {
			var reasons []string
			for _, e := range p.Endpoints {
				reasons = append(reasons, words(e.Reason))
			}
			down = append(down, p.ID+": "+strings.Join(slices.Compact(reasons), " and "))
		}
	}
	if len(service.Warnings) > 0 {
		notes = append(notes, service.Warnings[0])
	}
	switch {
	case !service.Up() && (service.Reason != "TOO_FEW_PORTS" || len(down) == 0):
		notes = append(notes, why(service.Health))
	case len(down) > 2:
		notes = append(notes, down[0], fmt.Sprintf("%d more down", len(down)-1))
	default:
		notes = append(notes, down...)
	}
	return strings.Join(notes, "; ")
}

func endpointTable(service peclient.Service) *table {
	t := newTable("No connection points.", "POINT", "KIND", "TO", "STATE", "FOR", "IN PKTS", "OUT PKTS", "REASON")
	for _, p := range service.Points {
		for _, e := range p.Endpoints {
			kind, to := "ac", ""
			if e.PW != nil {
				kind, to = pwKind(p.Group), fmt.Sprint(orNone(e.PW.Peer))
			} else if e.AC != nil {
				to = e.AC.String()
			}
			t.add(p.ID, kind, to, state(e.Health), since(e.LastChange.Time), e.Counters.InPackets, e.Counters.OutPackets, why(e.Health))
		}
	}
	return t
}

func pwKind(splitHorizonGroup uint8) string {
	if splitHorizonGroup == 0 {
		return "spoke"
	}
	return "mesh"
}

func (s *show) pseudowires() *cobra.Command {
	var peer netip.Addr
	cmd := s.filtered(&cobra.Command{
		Use:               "pseudowires [SERVICE]",
		Aliases:           []string{"pseudowire", "pws", "pw"},
		Short:             "Pseudowires, their labels, and why any is down",
		Example:           "  p4vpls show pseudowires blue\n  p4vpls show pseudowires --peer 192.0.2.2 --down",
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: s.completeServices,
	}, func(ctx context.Context, pe *peclient.Client, service string) (view, error) {
		pws, err := pe.Pseudowires(ctx, service)
		pws = slices.DeleteFunc(pws, func(p peclient.Pseudowire) bool { return peer.IsValid() && p.PW.Peer != peer })
		pws, empty := applyDown(s, pws, "pseudowires")
		t := newTable(empty, "SERVICE", "PEER", "ID", "KIND", "STATE", "FOR", "IN LABEL", "OUT LABEL", "CW", "USABLE MTU", "REASON")
		for _, p := range pws {
			reason := why(p.Health)
			if reason == "" && p.PW.Stale {
				reason = "the peer is restarting"
			}
			t.add(p.Service, orNone(p.PW.Peer), pwID(p.PW), pwKind(p.Group), state(p.Health), since(p.LastChange.Time),
				orNone(p.PW.LocalLabel), orNone(p.PW.RemoteLabel), controlWord(p.PW), orNone(p.PW.UsableMTU), reason)
		}
		return listView(pws, t), err
	})
	cmd.Flags().TextVar(&peer, "peer", netip.Addr{}, "show only the PWs to this `ADDRESS`")
	return cmd
}

func pwID(pw *peclient.PW) string {
	switch pw.Signalling {
	case "FEC129":
		return pw.AGI
	case "BGP":
		return fmt.Sprintf("ve-%d", pw.SiteID)
	case "STATIC":
		return "static"
	}
	return fmt.Sprint(pw.ID)
}

func controlWord(pw *peclient.PW) string {
	switch {
	case pw.RemoteLabel == 0:
		return ""
	case pw.TxControlWord == pw.RxControlWord:
		return yesNo(pw.TxControlWord)
	case pw.TxControlWord:
		return "out"
	}
	return "in"
}

// macFlags select MACs.
type macFlags struct{ point, mac string }

func (f *macFlags) register(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.point, "point", "", "only the MACs on the connection point with this `ID`")
	cmd.Flags().StringVar(&f.mac, "mac", "", "only this `ADDRESS`")
}

func (f *macFlags) filter(service string) (filter peclient.MACFilter, err error) {
	filter = peclient.MACFilter{Service: service, Point: f.point}
	if f.mac == "" {
		return filter, nil
	}
	// In a filter the zero MAC would select all.
	if filter.MAC, err = ether.ParseMAC(f.mac); err == nil && !filter.MAC.IsStation() {
		err = fmt.Errorf("%s is not a station's address, so it is never learned", filter.MAC)
	}
	return filter, err
}

func (s *show) macs() *cobra.Command {
	var flags macFlags
	cmd := s.command(&cobra.Command{
		Use:               "macs [SERVICE]",
		Aliases:           []string{"mac"},
		Short:             "MAC tables, with the AC or PW of each MAC",
		Example:           "  p4vpls show macs blue --point eth2.20\n  p4vpls show macs --mac 0200.0000.0001",
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: s.completeServices,
	}, func(ctx context.Context, pe *peclient.Client, service string) (view, error) {
		filter, err := flags.filter(service)
		if err != nil {
			return view{}, err
		}
		macs, err := pe.MACs(ctx, filter)
		t := newTable("No MACs.", "SERVICE", "MAC", "VLAN", "TYPE", "AGE", "POINT", "VIA")
		for _, m := range macs {
			var age, via string
			if m.Type == "DYNAMIC" {
				age = brief(time.Duration(m.Age) * time.Second)
			}
			if m.Peer != "" {
				via = "pw " + m.Peer
			} else if m.AC != nil {
				via = "ac " + m.AC.String()
			}
			t.add(m.Service, m.Address, orNone(m.VLAN), words(m.Type), age, m.Point, via)
		}
		return listView(macs, t), err
	})
	flags.register(cmd)
	return cmd
}
