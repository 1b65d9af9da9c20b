package intent

import (
	"fmt"
	"testing"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/internal/ether"
)

const (
	lacpOfLag3 = "lacp/interfaces/interface[lag3]"
	withLag3   = `
IF[lag3] config/type=ieee8023adLag aggregation/config/lag-type=LACP
IF[m1] config/type=ethernetCsmacd config/id=11 ethernet/config/aggregate-id=lag3
`
)

func init() {
	leafCases = append(leafCases, leafCase{"aggregate", withLag3 + `
		IF[lag3] aggregation/config/min-links=2
		lacp config/system-priority=9
		` + lacpOfLag3 + ` config/interval=FAST config/lacp-mode=PASSIVE config/system-id-mac=02:00:00:00:00:07 config/system-priority=5 config/fallback=false
		` + lacpOfLag3 + ` members/member[m1]/config/port-priority=6`, func(v baseValues) {
		v.Interfaces["m1"] = &Interface{Name: "m1", Role: Member, Port: 11, Enabled: true, MemberOf: "lag3"}
		v.Interfaces["lag3"] = &Interface{Name: "lag3", Port: fib.AggregatePort(3), PortChosen: true, Enabled: true, Aggregate: &Aggregate{
			Members: []string{"m1"}, MinLinks: 2, LACP: &LACP{
				Passive: true, Fast: true, SystemID: ether.MAC{2, 0, 0, 0, 0, 7}, SystemPriority: 5, PortPriorities: map[string]uint16{"m1": 6},
			},
		}}
	}})
}

func member(name string, id int) string {
	return fmt.Sprintf("IF[%s] config/type=ethernetCsmacd config/id=%d ethernet/config/aggregate-id=lag3\n", name, id)
}

func staticAggregate(name string) string {
	return fmt.Sprintf("IF[%s] config/type=ieee8023adLag aggregation/config/lag-type=STATIC\n", name)
}

func TestAggregateFollowsItsMembersAndLACP(t *testing.T) {
	ours := ether.MAC{2, 9}
	p := newPE(t, Options{LACPSystemID: ours}).set(base + withLag3)
	expect(t, p.set(member("m0", 12)).last.Interfaces["lag3"].Aggregate.Members, []string{"m0", "m1"})
	expect(t, p.set("-IF[m1]/ethernet").last.Interfaces["lag3"].Aggregate.Members, []string{"m0"})
	expect(t, p.last.Interfaces["m1"].Role, Customer)
	expect(t, p.set("lacp config/system-priority=9").last.Interfaces["lag3"].Aggregate.LACP,
		&LACP{SystemID: ours, SystemPriority: 9, PortPriorities: map[string]uint16{"m0": 32768}})
	expect(t, len(p.set("IF[lag3] SUB[0]/config/enabled=true").last.Interfaces), 0)
	expect(t, p.last.Subinterfaces[SubinterfaceID{"lag3", 0}].Port, fib.AggregatePort(3))
}

func TestAggregateKeepsItsID(t *testing.T) {
	numbers := func(p *pe) map[string]int {
		all := map[string]int{}
		for name, in := range p.all.Interfaces {
			all[name], _ = in.Port.Aggregate()
		}
		return all
	}
	p := newPE(t, Options{}).set(staticAggregate("po1") + staticAggregate("uplink") + staticAggregate("po64"))
	p.set(staticAggregate("ae1") + "IF[po1] config/mtu=9000")
	want := map[string]int{"po1": 1, "po64": 63, "uplink": 62, "ae1": 61}
	expect(t, numbers(p), want)

	chosen, lines := map[string]fib.PortID{}, ""
	for name, in := range p.all.Interfaces {
		chosen[name], lines = in.Port, lines+staticAggregate(name)
	}
	expect(t, numbers(newPE(t, Options{Chosen: chosen}).set(lines)), want)
}

func TestBadAggregatesAreRefused(t *testing.T) {
	var nineMembers, tooMany string
	for n := range fib.MaxMembers {
		nineMembers += member(fmt.Sprint("n", n), 20+n)
	}
	for n := range fib.MaxAggregates {
		tooMany += staticAggregate(fmt.Sprint("many", n))
	}
	for _, c := range []struct{ lines, at, message string }{
		{"IF[core0] ethernet/config/aggregate-id=lag3", "[index=0]", "addresses and ACs belong there"},
		{"IF[m1] SUB[0]/config/enabled=true", "[index=0]", "addresses and ACs belong there"},
		{"$AC local/config/interface=m1", "interface", "use the aggregate"},
		{"$LDP/interface-attributes/interfaces/interface[m1] config/interface-id=m1", "interface-id", "member of"},
		{"IF[m1] config/mtu=9000", "mtu", "set it on"},
		{"IF[m1] ethernet/config/aggregate-id=ac0", "aggregate-id", "not an aggregate"},
		{"-IF[lag3]\n" + port("lag3", 30), "aggregate-id", "not an aggregate"},
		{staticAggregate("lag4") + "IF[lag4] ethernet/config/aggregate-id=lag3", "aggregate-id", "member of another"},
		{"IF[lag3] config/id=30", "id", "no port of the switch"},
		{"-IF[lag3]/aggregation", "lag-type", "required"},
		{"IF[lag3] aggregation/config/min-links=9", "min-links", "from 0 to 8"},
		{"IF[ac0] aggregation/config/min-links=1", "aggregation", "ieee8023adLag"},
		{lacpOfLag3 + " config/interval=FAST\nIF[lag3] aggregation/config/lag-type=STATIC", "name", "lag-type is LACP"},
		{lacpOfLag3 + " members/member[ac0]/config/port-priority=1", "interface", "not a member"},
		{lacpOfLag3 + " config/fallback=true", "fallback", "can only be false"},
		{nineMembers, "[name=n7]", "limit of 8 members"},
		{tooMany, "[name=many3]", "limit of 64 aggregates"},
	} {
		expectFault(t, newPE(t, Options{}).set(base+withLag3).try(c.lines), c.at, c.message)
	}
	expectFault(t, newPE(t, Options{Lacks: []fib.Feature{fib.LinkAggregation}}).try(withLag3), "type", "compiled without link aggregation")
}
