package aggregate

import (
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/lacp"
	"github.com/p4vpls/p4vpls/controller/internal/status"
)

func TestDecide(t *testing.T) {
	type ports = []fib.PortID
	var (
		up, down, disabled = Member{Enabled: true, Up: true}, Member{Enabled: true}, Member{Up: true}

		agreed  = Member{Enabled: true, Up: true, LACP: lacp.Status{Selected: true, Actor: lacp.Info{State: lacp.Distributing}}}
		justCut = Member{Enabled: true, LACP: agreed.LACP}
		joining = Member{Enabled: true, Up: true, LACP: lacp.Status{Selected: true, Obstacle: lacp.Joining}}
		alone   = Member{Enabled: true, Up: true, LACP: lacp.Status{Obstacle: lacp.TooFewLinks}}
		looped  = Member{Name: "eth2", Enabled: true, Up: true, LACP: lacp.Status{Obstacle: lacp.Looped}}
	)
	for name, c := range map[string]struct {
		lacp               bool
		minLinks           int
		members            []Member
		collecting, active ports
		reason             status.Reason
		detail             string
	}{
		"static":             {false, 1, []Member{up, down, disabled}, ports{0, 1}, ports{0}, "", ""},
		"static, too few":    {false, 2, []Member{up, down}, ports{0, 1}, nil, status.TooFewMembers, "min-links is 2, with 1 of 2 members ready"},
		"no members":         {false, 1, nil, nil, nil, status.TooFewMembers, "it has no members"},
		"no carrier":         {true, 1, []Member{down}, nil, nil, status.LinkDown, "no member has carrier"},
		"LACP":               {true, 1, []Member{agreed, joining, justCut, looped}, ports{0, 1, 2}, ports{0}, "", ""},
		"LACP, too few":      {true, 2, []Member{alone, down}, nil, nil, status.TooFewMembers, "min-links is 2, with 1 of 2 members ready"},
		"LACP does not form": {true, 1, []Member{down, looped}, nil, nil, status.LACPDown, "LACP admits no member: on eth2, " + string(lacp.Looped)},
	} {
		config := &intent.Aggregate{MinLinks: c.minLinks}
		if c.lacp {
			config.LACP = &intent.LACP{}
		}
		want := Verdict{fib.Aggregate{Collecting: c.collecting, Active: c.active, LACP: c.lacp}, c.reason, c.detail}
		for i := range c.members {
			c.members[i].Port, want.Members = fib.PortID(i), append(want.Members, fib.PortID(i))
		}
		if diff := cmp.Diff(want, Decide(config, c.members)); diff != "" {
			t.Errorf("%s (-want +got):\n%s", name, diff)
		}
	}
}
