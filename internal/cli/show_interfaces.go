package cli

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/p4vpls/p4vpls/internal/peclient"
)

func (s *show) interfaces() *cobra.Command {
	var meter peclient.Meter
	return s.filtered(&cobra.Command{
		Use:     "interfaces [NAME]",
		Aliases: []string{"interface"},
		Short:   "Interfaces and their traffic; with a name, the subinterfaces of one",
		Example: "  p4vpls show interfaces\n  p4vpls show interfaces eth2\n  p4vpls show interfaces --watch    # with rates",
		Args:    cobra.MaximumNArgs(1),
	}, func(ctx context.Context, pe *peclient.Client, name string) (view, error) {
		interfaces, err := pe.Interfaces(ctx, name)
		if err == nil && name != "" && len(interfaces) == 0 {
			return view{}, fmt.Errorf("there is no interface %q", name)
		}
		meter.Measure(interfaces, time.Now())
		interfaces, empty := applyDown(s, interfaces, "interfaces")
		t := newTable(empty, "INTERFACE", "ROLE", "PORT", "STATE", "FOR", "MTU", "ADDRESSES", "TWIN", "REASON")
		for _, i := range interfaces {
			addInterface(t, i)
		}
		tables := []*table{t}
		if slices.ContainsFunc(interfaces, func(i peclient.Interface) bool { return i.Counters != nil }) {
			tables = append(tables, s.portTable(interfaces))
		}
		if name != "" && len(interfaces) == 1 {
			tables = append(tables, s.subinterfaceTable(interfaces[0]))
		}
		return listView(interfaces, tables...), err
	})
}

// addInterface gives a row of its own to each core link but subinterface 0.
func addInterface(t *table, i peclient.Interface) {
	var port string
	if i.Port != nil {
		port = fmt.Sprint(*i.Port)
	}
	role := words(i.Role)
	if i.MemberOf != "" {
		role = "in " + i.MemberOf
	}
	var own []string
	var links []peclient.Subinterface
	for _, sub := range i.Subinterfaces {
		if addresses := addressesOf(sub); sub.Index == 0 || i.Role != "CORE" {
			own = append(own, addresses...)
		} else if addresses != nil {
			links = append(links, sub)
		}
	}
	t.add(i.Name, role, port, upDown(i.Up()), since(i.LastChange.Time), orNone(i.MTU), strings.Join(own, ","), i.Twin, interfaceTrouble(i))
	for _, l := range links {
		var reason string
		switch {
		case !l.Enabled:
			reason = "not enabled"
		case !i.Up():
			reason = i.Name + " is down"
		case l.Twin == "":
			reason = "no twin yet"
		}
		t.add(peclient.AC{Interface: i.Name, Subinterface: l.Index}, role, port, upDown(l.Status == "UP"), since(i.LastChange.Time),
			orNone(i.MTU), strings.Join(addressesOf(l), ","), l.Twin, reason)
	}
}

func addressesOf(sub peclient.Subinterface) (addresses []string) {
	if sub.Unnumbered != "" {
		return []string{"from " + sub.Unnumbered}
	}
	for _, a := range sub.Addresses {
		addresses = append(addresses, a.String())
	}
	return addresses
}

func interfaceTrouble(i peclient.Interface) string {
	switch {
	case i.Fault != "" || i.Detail != "" || i.Up():
		return cmp.Or(i.Fault, i.Detail)
	case !i.Enabled:
		return "not enabled"
	case i.Status == "NOT_PRESENT":
		return "no such interface"
	case i.Status == "LOWER_LAYER_DOWN":
		return "its members have not been up for its hold time"
	case i.Status == "DOWN":
		return "no carrier"
	}
	return "not known yet"
}

func (s *show) portTable(interfaces []peclient.Interface) *table {
	t := newTable("", slices.Concat([]string{"INTERFACE", "SPEED"}, s.trafficHeading(), []string{"DISCARDS IN/OUT", "ERRORS IN/OUT"})...)
	for _, i := range interfaces {
		c := i.Counters
		if c == nil {
			continue
		}
		var errors string
		if c.InErrors != nil && c.OutErrors != nil {
			errors = fmt.Sprintf("%d/%d", *c.InErrors, *c.OutErrors)
		}
		speed := strings.TrimSuffix(strings.TrimPrefix(i.Speed, "SPEED_"), "B")
		t.add(slices.Concat([]any{i.Name, speed}, s.traffic(&c.Counters, i.Rates), []any{fmt.Sprintf("%d/%d", c.InDiscards, c.OutDiscards), errors})...)
	}
	return t
}

func (s *show) subinterfaceTable(i peclient.Interface) *table {
	t := newTable("No subinterfaces.", append([]string{"SUBINTERFACE", "STATE"}, s.trafficHeading()...)...)
	for _, sub := range i.Subinterfaces {
		t.add(append([]any{peclient.AC{Interface: i.Name, Subinterface: sub.Index}, words(sub.Status)}, s.traffic(sub.Counters, sub.Rates)...)...)
	}
	return t
}

func (s *show) trafficHeading() []string {
	heading := []string{"IN PKTS", "IN OCTETS", "OUT PKTS", "OUT OCTETS"}
	if s.watch {
		heading = append(heading, "IN PKT/S", "IN BIT/S", "OUT PKT/S", "OUT BIT/S")
	}
	return heading
}

// traffic returns the cells under trafficHeading. What is not known stays empty.
func (s *show) traffic(c *peclient.Counters, r *peclient.Rates) []any {
	counts, rates := []any{"", "", "", ""}, []any{"", "", "", ""}
	if c != nil {
		counts = []any{c.InPackets, c.InOctets, c.OutPackets, c.OutOctets}
	}
	if r != nil {
		rates = []any{scaled(r.InPackets), scaled(r.InBits), scaled(r.OutPackets), scaled(r.OutBits)}
	}
	if s.watch {
		return append(counts, rates...)
	}
	return counts
}

// scaled writes a rate in three figures, with an SI prefix.
func scaled(rate uint64) string {
	value, prefix := float64(rate), ""
	for _, next := range []string{"k", "M", "G", "T"} {
		if value >= 999.5 {
			value, prefix = value/1000, next
		}
	}
	return fmt.Sprintf("%.3g%s", value, prefix)
}
