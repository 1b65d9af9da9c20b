package cli

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/p4vpls/p4vpls/internal/peclient"
)

func (s *show) policers() *cobra.Command {
	return s.command(&cobra.Command{
		Use:     "policers",
		Aliases: []string{"policer"},
		Short:   "The rate of each policed subinterface, and the frames that passed and exceeded it",
		Example: "  p4vpls show policers --watch",
	}, func(ctx context.Context, pe *peclient.Client, _ string) (view, error) {
		policers, err := pe.Policers(ctx)
		t := newTable("No policers.", "INTERFACE", "POLICY", "BITS/S", "BURST", "PASSED", "DROPPED")
		for _, p := range policers {
			t.add(p.Interface, p.Policy, p.BitsPerSecond, orNone(p.BurstOctets), p.ConformingPackets, p.ExceedingPackets)
		}
		return listView(policers, t), err
	})
}
