package diagnose

import (
	"cmp"
	"context"
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/p4vpls/p4vpls/internal/peclient"
)

// endpoints yields the service's ACs and PWs.
func (x *exam) endpoints() iter.Seq[peclient.Endpoint] {
	return func(yield func(peclient.Endpoint) bool) {
		for _, p := range x.service.Points {
			for _, e := range p.Endpoints {
				if !yield(e) {
					return
				}
			}
		}
	}
}

// checkSwitch reports whether the other checks can tell anything.
func (x *exam) checkSwitch() bool {
	switch reason := x.service.Reason; {
	case !x.sw.Connected || !x.sw.Primary:
		x.add(failed(Switch, x.sw.Target, peclient.Health{Reason: "SWITCH_UNREACHABLE", Detail: cmp.Or(x.sw.Detail, x.service.Detail)}))
		return false
	case reason == "SWITCH_REFUSED" || reason == "NO_RESOURCES":
		x.add(failed(Switch, x.sw.Target, x.service.Health))
	default:
		x.add(passed(Switch, x.sw.Target, "connected, as the primary controller"))
	}
	return true
}

func (x *exam) checkACs() {
	seen := map[string]bool{}
	for e := range x.endpoints() {
		switch {
		case e.AC == nil:
		case e.Up():
			x.add(passed(AC, e.AC.String(), "up"))
			if !seen[e.AC.Interface] {
				seen[e.AC.Interface] = true
				x.checkMembers(AC, e.AC.Interface)
			}
		case e.Standby():
			x.add(passed(AC, e.AC.String(), "on standby: %s", e.Detail))
		default:
			c := failed(AC, e.AC.String(), e.Health)
			if port := x.port(e.AC.Interface); port.Fault != "" {
				c = c.because(c.Cause, port.Fault, c.Advice)
			} else if port.Detail != "" {
				c.Detail = fmt.Sprintf("aggregate %s is down: %s", port.Name, port.Detail)
			}
			x.add(c)
		}
	}
}

// checkMembers warns of the members that an aggregate does without. link is the aggregate, or a core link on it.
func (x *exam) checkMembers(stage Stage, link string) {
	for _, a := range x.aggregates {
		for _, m := range a.Members {
			if (link == a.Name || strings.HasPrefix(link, a.Name+".")) && m.Enabled && !m.Active {
				x.add(Check{
					stage, m.Name, Warning, "aggregate-member", fmt.Sprintf("member %s of %s carries no frames: %s", m.Name, a.Name, cmp.Or(m.Detail, "it has no carrier")),
					"Check its cable, and that its other end is in the same aggregate. See 'p4vpls show lacp'.",
				})
			}
		}
	}
}

// port returns the zero Interface if there is none of that name.
func (x *exam) port(name string) (found peclient.Interface) {
	if i := slices.IndexFunc(x.interfaces, func(i peclient.Interface) bool { return i.Name == name }); i >= 0 {
		found = x.interfaces[i]
	}
	return found
}

// checkBGP looks for why a service that BGP signals has found no other PE.
func (x *exam) checkBGP(ctx context.Context) error {
	if uses, err := x.pe.UsesBGP(ctx, x.service.Name); !uses {
		return err
	}
	neighbors, err := x.pe.BGPNeighbors(ctx)
	if err != nil {
		return err
	}
	someUp := slices.ContainsFunc(neighbors, peclient.BGPNeighbor.Up)
	for _, n := range neighbors {
		c := passed(Session, n.Address.String(), "BGP is established, with %d routes", n.Routes)
		if !n.Up() {
			c = Check{Session, c.Subject, Fault, "no-bgp-session", "BGP is not established", "Check the route both ways, and the neighbour's address, AS and key at both ends."}
			if why := n.LastError; !n.Enabled {
				c = c.because(c.Cause, "the neighbour is disabled", "Enable the neighbour.")
			} else if why != "" {
				c = c.because(c.Cause, why, c.Advice)
			}
			if someUp {
				c = c.as(Warning)
			}
		}
		x.add(c)
	}
	if len(neighbors) == 0 {
		x.add(Check{Session, "BGP", Fault, "no-bgp-session", "there is no BGP neighbour", "Add the other PEs, or a route reflector, as neighbours."})
	}
	if !someUp || slices.ContainsFunc(x.service.Points, func(p peclient.Point) bool { return p.Discovered }) {
		return nil
	}
	routes, err := x.pe.BGPRoutes(ctx, "")
	c := Check{Label, "BGP", Fault, "no-bgp-route", "no route from another PE has a route target that the service imports", "Give the service the same route targets on every PE."}
	for _, r := range routes.Routes {
		if r.Neighbor.IsValid() && r.Reason != "" && slices.Contains(r.Services, x.service.Name) {
			c.Cause, c.Detail = "unused-bgp-route", fmt.Sprintf("the route from %s is not used: %s", r.NextHop, r.Reason)
			c.Advice = "Give each PE of the service a site id of its own, or all of them the same VPLS id."
		}
	}
	if x.service.Up() {
		c = c.as(Warning) // it has other ports to forward between
	}
	x.add(c)
	return err
}

func (x *exam) checkLimits() {
	const raise = "Raise maximum-entries, or find what sends from so many addresses with 'p4vpls show macs'."
	before, fdb := len(x.checks), x.service.FDB
	switch {
	case fdb.AtLimit && fdb.Maximum != 0 && fdb.Entries >= fdb.Maximum:
		x.add(Check{Limit, "MACs", Fault, "mac-limit", fmt.Sprintf("the service has reached its limit of %d MACs", fdb.Maximum), raise})
	case fdb.AtLimit:
		x.add(Check{
			Limit, "MACs", Fault, "mac-table-full", fmt.Sprintf("the switch has %d of %d MACs, and takes no more from this service", x.sw.MACEntries, x.sw.MACCapacity),
			"Limit the services that hold the most MACs, or enlarge the table with --max-macs.",
		})
	}
	for _, p := range x.service.Points {
		if p.AtLimit {
			x.add(Check{Limit, p.ID, Fault, "mac-limit", fmt.Sprintf("connection point %s has reached its limit of MACs", p.ID), raise})
		}
	}
	if len(x.checks) == before {
		x.add(passed(Limit, "MACs", "%d in the service; %d of %d in the switch", fdb.Entries, x.sw.MACEntries, x.sw.MACCapacity))
	}
	for _, warning := range x.service.Warnings {
		x.add(Check{Limit, "configuration", Warning, "configuration", warning, "Change the configuration as that says."})
	}
}
