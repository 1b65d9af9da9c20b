package site

import (
	"testing"

	"github.com/p4vpls/p4vpls/controller/internal/protocol/bgp"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

func TestReasons(t *testing.T) {
	for name, c := range map[string]struct {
		edit func(*bgp.Path)
		want Reason
	}{
		"another MTU":           {func(p *bgp.Path) { p.Layer2.MTU = 9198 }, MTUMismatch},
		"no MTU":                {func(p *bgp.Path) { p.Layer2.MTU = 0 }, Usable},
		"VLAN encapsulation":    {func(p *bgp.Path) { p.Layer2.Encapsulation = 4 }, EncapsulationMismatch},
		"no Layer2 Info":        {func(p *bgp.Path) { p.Layer2 = bgp.Layer2Info{} }, EncapsulationMismatch},
		"S flag":                {flags(0x01), SequencingRequired},
		"D flag":                {flags(0x80), RemoteSiteDown},
		"unknown flags":         {flags(0x52), Usable},
		"block ends before us":  {block(1, 3, 5000), NoRemoteBlock},
		"block ends with us":    {block(1, 4, 5000), Usable},
		"block starts with us":  {block(4, 1, 5000), Usable},
		"block starts after us": {block(5, 65535, 5000), NoRemoteBlock},
	} {
		table := running(settings(1, 4), newPool(1000))
		check(t, name, table.learn(remote(1, 2, 2, c.edit)).Services[0].PWs[0].Reason, c.want)
	}
}

func TestWrappingInEachDirection(t *testing.T) {
	const c, r, tx = 0x02, 0x04, 0x08 // RFC 8395, 2
	for _, row := range []struct {
		ours, theirs bgp.ControlFlags
		in, out      Direction
	}{
		{c, c, Direction{ControlWord: true}, Direction{ControlWord: true}},
		{c, 0, Direction{}, Direction{}},
		{0, c, Direction{}, Direction{}},
		{tx, r, Direction{}, Direction{FlowLabel: true}},
		{r, tx, Direction{FlowLabel: true}, Direction{}},
		{tx, tx, Direction{}, Direction{}},
		{r, r, Direction{}, Direction{}},
		{tx | r, 0, Direction{}, Direction{}},
	} {
		s := settings(1, 1)
		s.ControlWord, s.FlowReceive, s.FlowTransmit = row.ours.Has(c), row.ours.Has(r), row.ours.Has(tx)
		table := running(s, newPool(1000))
		pw := table.learn(remote(1, 2, 2, flags(row.theirs))).Services[0].PWs[0]
		pw.In.Label, pw.Out.Label = 0, 0
		check(t, "in and out", []Direction{pw.In, pw.Out}, []Direction{row.in, row.out})
		table.Resume("red")
		table.Changes()
		check(t, "our flags", table.services["red"].advertised[0].Layer2.Flags, row.ours)
	}
}

func TestRelearn(t *testing.T) {
	forwarding := flags(bgp.FlagForwarder | bgp.FlagControlWord)
	updated := func(p ...bgp.Path) bgp.Events { return bgp.Events{Updated: p} }
	for name, c := range map[string]struct {
		events bgp.Events
		flush  bool
	}{
		"withdrawn":             {bgp.Events{Removed: []bgp.PathID{1, 2}}, true},
		"withdrawn and back":    {bgp.Events{Removed: []bgp.PathID{1, 2}, Updated: []bgp.Path{remote(9, 5, 2, forwarding)}}, true},
		"site down":             {updated(remote(1, 5, 2, flags(bgp.FlagDown))), true},
		"no longer forwarding":  {updated(remote(1, 5, 2)), true},
		"another forwarder":     {updated(remote(9, 4, 2, forwarding)), true},
		"a standby appears":     {updated(remote(9, 6, 2)), false},
		"one reflector is lost": {bgp.Events{Removed: []bgp.PathID{1}}, false},
		"a further block":       {updated(remote(9, 5, 2, forwarding, block(9, 8, 6000))), false},
	} {
		table := running(settings(1, 1), newPool(1000))
		table.learn(remote(1, 5, 2, forwarding), remote(2, 5, 2, forwarding), remote(3, 7, 3))
		table.Apply(c.events)
		var got, want []bgp.VEID
		for _, u := range table.Changes().Services {
			got = u.Flush
		}
		if c.flush {
			want = []bgp.VEID{2}
		}
		check(t, name, got, want)
	}
}

func TestSiteDownWithdrawsAndKeepsItsLabels(t *testing.T) {
	table := running(settings(1, 1), newPool(1000))
	table.learn(remote(1, 2, 2))
	table.SetAlive("red", false)
	down := table.Changes()
	check(t, "reason", down.Services[0].PWs[0].Reason, LocalSiteDown)
	table.SetAlive("red", true)
	check(t, "withdrawn", down.Withdraw, []bgp.NLRI{table.Changes().Advertise[0].NLRI})
}

// Nokia advertises a multi-homed site in a route of its own, with no labels.
func TestSiteWithoutLabelsMakesNoPWAndFlushesItsPE(t *testing.T) {
	homed := func(id bgp.PathID, n int, f bgp.ControlFlags) bgp.Path {
		return remote(id, n, 100, block(0, 0, 0), flags(f))
	}
	for name, c := range map[string]struct {
		events bgp.Events
		flush  []bgp.VEID
	}{
		"F to D":           {bgp.Events{Updated: []bgp.Path{homed(3, 2, bgp.FlagDown)}}, []bgp.VEID{2}},
		"F cleared":        {bgp.Events{Updated: []bgp.Path{homed(3, 2, 0)}}, []bgp.VEID{2}},
		"withdrawn":        {bgp.Events{Removed: []bgp.PathID{3}}, []bgp.VEID{2}},
		"the standby's D":  {bgp.Events{Updated: []bgp.Path{homed(4, 3, bgp.FlagDown)}}, nil},
		"the standby goes": {bgp.Events{Removed: []bgp.PathID{4}}, nil},
	} {
		labels := newPool(1000)
		table := running(settings(1, 1), labels)
		table.learn(remote(1, 2, 2), remote(2, 3, 3), homed(3, 2, bgp.FlagForwarder), homed(4, 3, 0))
		check(t, "PWs and blocks", []int{len(table.red().PWs), len(labels.held)}, []int{2, 1})
		table.Apply(c.events)
		check(t, name, table.Changes().Services[0].Flush, c.flush)
	}
}

func TestOneVSIWithTwoSitesHasOnePW(t *testing.T) {
	table := running(settings(1, 1), newPool(1000))
	reasons := func() (all []Reason) {
		for _, pw := range table.red().PWs {
			all = append(all, pw.Reason)
		}
		return all
	}
	otherVSI := func(p *bgp.Path) { p.RD[0]++ }
	table.learn(remote(1, 2, 2), remote(2, 2, 3), remote(3, 2, 4), remote(4, 2, 5, otherVSI))
	check(t, "reasons", reasons(), []Reason{Usable, SameVSI, SameVSI, Usable})
	check(t, "flushed when a site without a PW goes", table.forget(3).Services[0].Flush, []bgp.VEID{2})
	table.forget(1)
	check(t, "reasons without the first site", reasons(), []Reason{Usable, Usable})
}

func TestSiteThatClearsCGetsLabelsWithoutAControlWord(t *testing.T) {
	plain := mpls.Payload{}.Label
	table := running(settings(1, 1), newPool(1000))
	c := table.learn(remote(1, 3, 3, flags(0)))
	if u := c.Services[0]; !u.Paused || u.PWs[0].Reason != Relabelling || len(c.Withdraw) != 1 || len(c.Advertise) != 0 {
		t.Fatalf("at first: %+v", c)
	}
	table.Resume("red")
	check(t, "our route", table.Changes().Advertise, []bgp.Route{remote(0, 1, 1, block(1, 8, plain(1000))).Route})

	// Sites that set C come on either side, and the first keeps its label.
	table.learn(remote(2, 2, 2), remote(3, 6, 6))
	parts := []bgp.Block{{Offset: 1, Size: 2, Base: 1000}, {Offset: 3, Size: 3, Base: plain(1002)}, {Offset: 6, Size: 3, Base: 1005}}
	check(t, "blocks", table.red().Blocks, parts)
	check(t, "the PW without", table.red().PWs[1], PW{VEID: 3, Peer: pe(3), RemoteMTU: 1500, In: Direction{Label: plain(1002)}, Out: Direction{Label: 5000}})
	if c := table.forget(1); len(c.Withdraw)+len(c.Advertise) > 0 {
		t.Errorf("when that site leaves: %+v", c)
	}
}
