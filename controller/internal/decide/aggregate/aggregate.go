// Package aggregate decides which members of a link aggregation group carry frames,
// and whether the group is up. It does no I/O.
package aggregate

import (
	"cmp"
	"fmt"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/lacp"
	"github.com/p4vpls/p4vpls/controller/internal/status"
)

// Member is what is known of one port.
type Member struct {
	Name        string
	Port        fib.PortID
	Enabled, Up bool
	LACP        lacp.Status // unused in a static aggregate
}

// Verdict is the state of an aggregate.
type Verdict struct {
	fib.Aggregate
	// Reason and Detail say why no member is active, and are empty otherwise.
	Reason status.Reason
	Detail string
}

// Decide goes by a member's carrier before LACP's word, which follows a moment later.
func Decide(config *intent.Aggregate, members []Member) Verdict {
	v := Verdict{Aggregate: fib.Aggregate{LACP: config.LACP != nil}}
	var up, heard int
	var obstacle string
	for _, m := range members {
		v.Members = append(v.Members, m.Port)
		// A static partner may see the carrier before we do.
		if m.Enabled && (!v.LACP || m.LACP.Selected) {
			v.Collecting = append(v.Collecting, m.Port)
		}
		if !m.Enabled || !m.Up {
			continue
		}
		up++
		switch {
		case !v.LACP || m.LACP.Actor.State.Has(lacp.Distributing):
			v.Active = append(v.Active, m.Port)
			heard++
		case m.LACP.Obstacle == lacp.TooFewLinks:
			heard++
		case obstacle == "":
			obstacle = fmt.Sprintf("on %s, %s", m.Name, cmp.Or(m.LACP.Obstacle, lacp.NoPartner))
		}
	}
	if len(v.Active) >= config.MinLinks {
		return v
	}
	v.Active = nil
	switch {
	case len(members) == 0:
		v.Reason, v.Detail = status.TooFewMembers, "it has no members"
	case up == 0:
		v.Reason, v.Detail = status.LinkDown, "no member has carrier"
	case heard == 0:
		v.Reason, v.Detail = status.LACPDown, "LACP admits no member: "+obstacle
	default:
		v.Reason, v.Detail = status.TooFewMembers, fmt.Sprintf("min-links is %d, with %d of %d members ready", config.MinLinks, heard, len(members))
	}
	return v
}
