package cli

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/p4vpls/p4vpls/internal/peclient"
)

func (s *show) target() *cobra.Command {
	return s.command(&cobra.Command{
		Use:     "switch",
		Short:   "The switch, and the frames that it dropped",
		Example: "  p4vpls show switch",
	}, func(ctx context.Context, pe *peclient.Client, _ string) (view, error) {
		sw, err := pe.Switch(ctx)
		var state string
		switch {
		case !sw.Connected:
			state = "unreachable"
		case !sw.Primary:
			state = "standby"
		case !sw.Reconciled:
			state = "reconciling"
		default:
			state = "primary"
		}
		c := sw.Counters
		t := newTable("", "TARGET", "STATE", "MACS", "RECONNECTS", "UPDATES", "REFUSED", "AUDITS", "REPAIRS", "REASON")
		t.add(sw.Target, state, fmt.Sprintf("%d/%d", sw.MACEntries, sw.MACCapacity),
			c.Reconnections, c.Updates, c.UpdatesRefused, c.Audits, c.AuditRepairs, sw.Detail)
		tables := append([]*table{t}, datapathTables(sw)...)
		if len(sw.Drops) == 0 {
			return view{sw, tables}, err
		}
		drops := newTable("No frame was dropped.", "DROPPED FOR", "PKTS", "OCTETS")
		for _, d := range sw.Drops {
			if d.Packets > 0 {
				drops.add(words(d.Reason), d.Packets, d.Octets)
			}
		}
		return view{sw, append(tables, drops)}, err
	})
}
