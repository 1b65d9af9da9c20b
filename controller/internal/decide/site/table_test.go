package site

import (
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/p4vpls/p4vpls/controller/internal/protocol/bgp"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

var (
	red  = bgp.RouteTarget{0, 2, 7: 1}
	blue = bgp.RouteTarget{0, 2, 7: 2}

	errNoLabels = errors.New("no labels left")
)

// pool never hands out a label twice.
type pool struct {
	held  map[string]mpls.Label
	next  mpls.Label
	limit int // on blocks, unless zero
}

func newPool(first mpls.Label) *pool { return &pool{held: map[string]mpls.Label{}, next: first} }

func (p *pool) Block(key string, payload mpls.Payload, size int) (mpls.Label, error) {
	if _, ok := p.held[key]; !ok {
		if p.limit > 0 && len(p.held) >= p.limit {
			return 0, errNoLabels
		}
		p.held[key] = payload.Label(p.next)
		p.next += mpls.Label(size)
	}
	return p.held[key], nil
}

func (p *pool) Release(key string) {
	if _, ok := p.held[key]; !ok {
		panic("released a block that is not held: " + key)
	}
	delete(p.held, key)
}

func pe(n int) netip.Addr { return netip.AddrFrom4([4]byte{192, 0, 2, byte(n)}) }

func settings(n int, id bgp.VEID) Service {
	return Service{
		Name: "red", RD: bgp.RD{7: byte(n)}, Import: []bgp.RouteTarget{red}, Export: []bgp.RouteTarget{red},
		VEID: id, MTU: 1500, ControlWord: true, NextHop: pe(n),
	}
}

// remote is a route from PE n that covers VE ids 1 to 8.
func remote(path bgp.PathID, n int, id bgp.VEID, edits ...func(*bgp.Path)) bgp.Path {
	p := bgp.Path{ID: path, Route: bgp.Route{
		NLRI:    bgp.NLRI{RD: bgp.RD{7: byte(n)}, VEID: id, Block: bgp.Block{Offset: 1, Size: 8, Base: 5000}},
		Targets: []bgp.RouteTarget{red}, NextHop: pe(n), Preference: 100,
		Layer2: bgp.Layer2Info{Encapsulation: bgp.EncapsulationVPLS, Flags: bgp.FlagControlWord, MTU: 1500},
	}}
	for _, edit := range edits {
		edit(&p)
	}
	return p
}

func flags(f bgp.ControlFlags) func(*bgp.Path) { return func(p *bgp.Path) { p.Layer2.Flags = f } }

func block(offset bgp.VEID, size uint16, base mpls.Label) func(*bgp.Path) {
	return func(p *bgp.Path) { p.Block = bgp.Block{Offset: offset, Size: size, Base: base} }
}

func running(c Service, labels *pool) *Table {
	t := New(labels)
	t.SetService(c)
	t.SetAlive(c.Name, true)
	t.Apply(bgp.Events{EndOfRIB: true})
	t.Changes()
	return t
}

func (t *Table) learn(paths ...bgp.Path) Changes {
	t.Apply(bgp.Events{Updated: paths})
	return t.Changes()
}

func (t *Table) forget(ids ...bgp.PathID) Changes {
	t.Apply(bgp.Events{Removed: ids})
	return t.Changes()
}

func (t *Table) red() State {
	s, _ := t.State("red")
	return s
}

func check[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateComparable(netip.Addr{}), cmpopts.EquateEmpty()); diff != "" {
		t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

func TestRoutesMayComeBeforeTheService(t *testing.T) {
	table := New(newPool(1000))
	check(t, "changes without a service", table.learn(remote(1, 2, 5)), Changes{})
	table.SetService(settings(1, 3))
	table.SetAlive("red", true)
	c := table.Changes()
	check(t, "routes", c.Advertise, []bgp.Route{remote(0, 1, 3, block(1, 8, 1000)).Route})
	check(t, "PWs", c.Services[0].PWs, []PW{{
		VEID: 5, Peer: pe(2), RemoteMTU: 1500,
		In: Direction{Label: 1004, ControlWord: true}, Out: Direction{Label: 5002, ControlWord: true},
	}})
	table.SetService(settings(1, 3))
	check(t, "changes when nothing is new", table.learn(remote(1, 2, 5)), Changes{})
}

func TestImportFollowsRouteTargets(t *testing.T) {
	c := settings(1, 1)
	table := running(c, newPool(1000))
	toBlue := func(p *bgp.Path) { p.Targets = []bgp.RouteTarget{blue} }
	check(t, "another VPLS's route", table.learn(remote(1, 2, 2, toBlue)), Changes{})
	check(t, "our own route", table.learn(remote(2, 1, 1)), Changes{})
	c.Import = []bgp.RouteTarget{blue}
	table.SetService(c)
	check(t, "PWs after importing blue", len(table.Changes().Services[0].PWs), 1)
	check(t, "flush when the route turns red", table.learn(remote(1, 2, 2)).Services[0].Flush, []bgp.VEID{2})
}

func TestRemoveService(t *testing.T) {
	labels := newPool(1000)
	table := running(settings(1, 1), labels)
	table.learn(remote(1, 2, 20))
	table.RemoveService("red")
	check(t, "withdrawals", len(table.Changes().Withdraw), 2)
	check(t, "blocks held", len(labels.held), 0)
	check(t, "changes after it has gone", table.forget(1), Changes{})
	check(t, "index entries", len(table.carriers)+len(table.importers), 0)
}

func TestFreedLabelsGoToAServiceThatWaits(t *testing.T) {
	labels := newPool(1000)
	labels.limit = 2
	table := running(settings(1, 1), labels)
	table.SetService(Service{Name: "other", VEID: 1})
	table.Changes()
	s := table.learn(remote(1, 2, 20)).Services[0]
	if !errors.Is(s.BlockError, errNoLabels) || s.PWs[0].Reason != NoLocalBlock {
		t.Fatalf("error %v, reason %v", s.BlockError, s.PWs[0].Reason)
	}
	table.RemoveService("other")
	if s = table.Changes().Services[0]; s.BlockError != nil || s.PWs[0].Reason != Usable {
		t.Errorf("error %v, reason %v", s.BlockError, s.PWs[0].Reason)
	}
}

func TestRestartAdvertisesTheSameBlocksAtOnce(t *testing.T) {
	labels := newPool(1000)
	c := settings(1, 1)
	before := running(c, labels)
	before.SetService(Service{Name: `since "removed"`, VEID: 1})
	before.learn(remote(1, 2, 20), remote(2, 3, 30))

	table := New(labels)
	table.Restore(append(slices.Collect(maps.Keys(labels.held)), "an LDP key"))
	table.SetService(c)
	table.SetAlive("red", true)
	check(t, "routes before any peer has spoken", len(table.Changes().Advertise), 3)
	check(t, "blocks", table.red().Blocks, before.red().Blocks)

	table.Apply(bgp.Events{Updated: []bgp.Path{remote(1, 2, 20)}, EndOfRIB: true})
	check(t, "withdrawn at End-of-RIB", table.Changes().Withdraw, []bgp.NLRI{{RD: c.RD, VEID: 1, Block: before.red().Blocks[2]}})
	check(t, "blocks held", len(labels.held), 2)
}

// BenchmarkOneRoute changes one route among those of many services.
func BenchmarkOneRoute(b *testing.B) {
	for _, services := range []int{4, 4094} {
		b.Run(fmt.Sprint(services, " services"), func(b *testing.B) {
			table := New(newPool(1000))
			var p bgp.Path
			for i := range services {
				c := settings(1, 1)
				c.Name, c.Import = fmt.Sprint(i), []bgp.RouteTarget{{6: byte(i >> 8), 7: byte(i)}}
				table.SetService(c)
				for n := 2; n < 6; n++ {
					p = remote(p.ID+1, n, bgp.VEID(n), func(p *bgp.Path) { p.Targets = c.Import })
					table.learn(p)
				}
			}
			for b.Loop() {
				p.Layer2.Flags ^= bgp.FlagDown
				table.learn(p)
			}
		})
	}
}
