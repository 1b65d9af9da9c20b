package cli

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/p4vpls/p4vpls/internal/peclient"
)

func (s *show) lacp() *cobra.Command {
	return s.command(&cobra.Command{
		Use:     "lacp [AGGREGATE]",
		Aliases: []string{"aggregates", "lag"},
		Short:   "Link aggregates, static ones too, with their members and partners",
		Example: "  p4vpls show lacp\n  p4vpls show lacp lag1 --json",
		Args:    cobra.MaximumNArgs(1),
	}, func(ctx context.Context, pe *peclient.Client, name string) (view, error) {
		aggregates, err := pe.Aggregates(ctx, name)
		if err == nil && name != "" && len(aggregates) == 0 {
			return view{}, fmt.Errorf("there is no aggregate %q", name)
		}
		tables := []*table{aggregateTable(aggregates)}
		if len(aggregates) > 0 {
			tables = append(tables, memberTable(aggregates))
		}
		return listView(aggregates, tables...), err
	})
}

func aggregateTable(aggregates []peclient.Aggregate) *table {
	t := newTable("No aggregates.", "AGGREGATE", "MODE", "STATE", "ACTIVE", "MIN", "SPEED", "SYSTEM", "REASON")
	for _, a := range aggregates {
		mode, system, speed, reason, active := words(a.Type), "", "", a.Detail, 0
		if l := a.LACP; l != nil {
			mode, system = words(l.Mode)+", "+words(l.Interval), fmt.Sprintf("%d,%s", l.SystemPriority, l.SystemID)
		}
		if a.Speed != 0 {
			speed = scaled(uint64(a.Speed) * 1_000_000)
		}
		if !a.Enabled {
			reason = "not enabled"
		}
		for _, m := range a.Members {
			if m.Active {
				active++
			}
		}
		t.add(a.Name, mode, upDown(a.Up()), fmt.Sprintf("%d/%d", active, len(a.Members)), a.MinLinks, speed, system, reason)
	}
	return t
}

func memberTable(aggregates []peclient.Aggregate) *table {
	t := newTable("No members.", "MEMBER", "AGGREGATE", "STATE", "FOR", "PARTNER", "KEY", "PORT", "PARTNER IS", "PDUS IN/OUT", "REASON")
	for _, a := range aggregates {
		for _, m := range a.Members {
			state, changed, partner, pdus := "down", m.LastChange, []any{"", "", "", ""}, ""
			if m.Active {
				state = "active"
			} else if m.Up() {
				state = "waiting"
			}
			if l := m.LACP; l != nil {
				changed, pdus = l.LastChange, fmt.Sprintf("%d/%d", l.Counters.In, l.Counters.Out)
				if l.PartnerID != "" {
					partner = []any{fmt.Sprintf("%d,%s", l.PartnerPriority, l.PartnerID), l.PartnerKey, l.PartnerPort, describePartner(l.PartnerState)}
				}
			}
			t.add(slices.Concat([]any{m.Name, a.Name, state, since(changed.Time)}, partner, []any{pdus, interfaceTrouble(m.Interface)})...)
		}
	}
	return t
}

// describePartner gives its mode, its rate, and how far it has come.
func describePartner(bits []string) string {
	first := func(otherwise string, wanted ...string) string {
		for _, bit := range wanted {
			if slices.Contains(bits, bit) {
				return words(bit)
			}
		}
		return otherwise
	}
	rate, progress := "slow", "out of sync"
	if slices.Contains(bits, "SHORT_TIMEOUT") {
		rate = "fast"
	}
	if slices.Contains(bits, "IN_SYNC") {
		progress = first("in sync", "DISTRIBUTING", "COLLECTING")
	}
	return strings.Join([]string{first("passive", "ACTIVE"), rate, progress}, ", ")
}
