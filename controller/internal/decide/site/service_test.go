package site

import (
	"testing"

	"github.com/p4vpls/p4vpls/controller/internal/protocol/bgp"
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
		"unknown flags":         {flags(0x50), Usable},
		"block ends before us":  {block(1, 3, 5000), NoRemoteBlock},
		"block ends with us":    {block(1, 4, 5000), Usable},
		"block starts with us":  {block(4, 1, 5000), Usable},
		"block starts after us": {block(5, 65535, 5000), NoRemoteBlock},
		"empty block":           {block(0, 0, 0), NoRemoteBlock},
	} {
		table := running(settings(1, 4), newPool(1000))
		check(t, name, table.learn(remote(1, 2, 2, c.edit)).Services[0].PWs[0].Reason, c.want)
	}
}

func TestEachDirectionHasItsOwnWrapping(t *testing.T) {
	const c, r, tx = 0x02, 0x04, 0x08 // RFC 8395, 2
	for _, row := range []struct {
		ours, theirs bgp.ControlFlags
		in, out      Direction
	}{
		{c, 0, Direction{ControlWord: true}, Direction{}},
		{0, c, Direction{}, Direction{ControlWord: true}},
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
		check(t, "our flags", table.services["red"].advertised[0].Layer2.Flags, row.ours)
	}
}

func TestRelearn(t *testing.T) {
	forwarding := flags(bgp.FlagForwarder)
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
