package site

import (
	"net/netip"
	"testing"

	"github.com/p4vpls/p4vpls/controller/internal/protocol/bgp"
)

var redID = bgp.VPLSID{0, 10, 7: 1}

func discovering() Service {
	c := settings(1, 0)
	c.VPLSID = redID
	return c
}

func member(id bgp.PathID, at netip.Addr, edits ...func(*bgp.Path)) bgp.Path {
	p := bgp.Path{ID: id, Route: bgp.Route{
		NLRI: bgp.NLRI{RD: bgp.RD{7: 1}, PE: at}, Targets: []bgp.RouteTarget{red}, NextHop: at, VPLSID: redID, Preference: 100,
	}}
	for _, edit := range edits {
		edit(&p)
	}
	return p
}

func (t *Table) wantReasons(test *testing.T, want ...string) {
	test.Helper()
	for i, reason := range want {
		check(test, "the use of a route", t.Uses()[bgp.PathID(i+1)], Use{[]string{"red"}, reason})
	}
}

func TestMembersAndWhyOthersAreNot(t *testing.T) {
	c, labels := discovering(), newPool(1000)
	c.Configured = []netip.Addr{pe(6)}
	table := New(labels)
	table.SetService(c)
	check(t, "our route, with no AC up", table.Changes().Advertise, []bgp.Route{member(0, pe(1)).Route})
	table.learn(
		member(1, pe(2)), member(2, pe(2)), // from two reflectors
		member(3, pe(3), func(p *bgp.Path) { p.NextHop = pe(33) }),
		member(4, pe(4), func(p *bgp.Path) { p.VPLSID[7]++ }),
		member(5, pe(5), func(p *bgp.Path) { p.VPLSID = bgp.VPLSID{} }),
		member(6, pe(6)), member(7, pe(1)), remote(8, 8, 8))
	check(t, "members", table.red().Members, []Member{{pe(2), pe(2)}, {pe(3), pe(33)}})
	check(t, "blocks held", len(labels.held), 0)
	table.wantReasons(t, "", "", "", "its VPLS id is not the service's", "it has no VPLS id", "a PW to that PE is configured",
		"it has our own address", "it is for BGP signalling, and the service has a VPLS id")
	check(t, "changes when one reflector is lost", table.forget(1), Changes{})
}

func TestMembersAreBoundedAndKeepTheirPlaces(t *testing.T) {
	table := running(discovering(), newPool(1000))
	var paths []bgp.Path
	for i := range MaxMembers {
		paths = append(paths, member(bgp.PathID(i+2), netip.AddrFrom4([4]byte{198, 18, byte(i >> 8), byte(i)})))
	}
	before := table.learn(paths...).Services[0].Members
	full := table.learn(member(1, pe(2))).Services[0]
	check(t, "members", full.Members, before)
	check(t, "refused", full.MembersRefused, 1)
	table.wantReasons(t, "the service has 256 discovered PEs already")
	check(t, "the first member, once there is room", table.forget(2).Services[0].Members[0].PE, pe(2))
}

func TestWhyALabelBlockIsNotUsed(t *testing.T) {
	table := running(settings(1, 1), newPool(1000))
	table.learn(remote(1, 2, 2), remote(2, 2, 2, block(9, 8, 6000)), remote(3, 3, 2), remote(4, 4, 1), remote(5, 5, 5, block(0, 0, 0)),
		remote(6, 6, 6, func(p *bgp.Path) { p.Layer2.MTU = 9000 }), member(7, pe(7)))
	table.wantReasons(t, "", "its block does not cover our VE id, 1", "another PE serves its site",
		"it has our VE id, so it only stands in the election", "it has no labels, so it only says which PE serves its site",
		"MTU mismatch", "it is for LDP signalling, and the service has a site id")
}
