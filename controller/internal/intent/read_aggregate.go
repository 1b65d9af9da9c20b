package intent

import (
	"slices"
	"strconv"
	"strings"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/lacp"
	"github.com/p4vpls/p4vpls/internal/yangtree"
)

const (
	aggregateID = "ethernet/config/aggregate-id"
	lagType     = "aggregation/config/lag-type"
	lacpList    = "lacp/interfaces/interface"
)

func isAggregate(in *yangtree.Node) bool { return in.Leaf("config/type").String() == "ieee8023adLag" }

// chooseAggregates claims an id for each changed aggregate. It keeps the one that it has or
// had, since its twins and its LACP key follow from it. A new one gets the number that its name ends with, if it can.
func (k *check) chooseAggregates(changed []interfaceChange) {
	var names []string
	for _, i := range changed {
		if isAggregate(i.next) {
			names = append(names, i.name)
		}
	}
	choose := func(name string, id fib.PortID) bool {
		n, ok := id.Aggregate()
		return ok && n < fib.MaxAggregates && k.choose(name, id)
	}
	names = slices.DeleteFunc(names, func(name string) bool {
		if old := k.interfaces.committed[name]; old != nil {
			return choose(name, old.Port)
		}
		return !k.started && choose(name, k.Chosen[name])
	})
	names = slices.DeleteFunc(names, func(name string) bool {
		n, err := strconv.ParseUint(name[len(strings.TrimRight(name, "0123456789")):], 10, 8)
		return err == nil && choose(name, fib.AggregatePort(int(n)))
	})
	for n := fib.MaxAggregates - 1; n >= 0 && len(names) > 0; n-- {
		if choose(names[0], fib.AggregatePort(n)) {
			names = names[1:]
		}
	}
}

func (k *check) readAggregate(c *cursor, in *Interface) {
	k.needs(c, "config/type", fib.LinkAggregation)
	c.refuse("an aggregate is no port of the switch, though its members are", portID)
	c.refuse("an aggregate cannot be a member of another", aggregateID)
	if in.Port, in.PortChosen = k.chosen[in.Name]; !in.PortChosen {
		c.fault(yangtree.Capacity, "", "exceeds the limit of %d aggregates", fib.MaxAggregates)
	}
	a := &Aggregate{MinLinks: max(1, int(c.within("aggregation/config/min-links", 0, fib.MaxMembers)))}
	for port := range k.next.each(interfaceList) {
		if port.text(aggregateID) != in.Name || !port.has(aggregateID) {
			continue
		}
		port.take(new(len(a.Members)), 1, fib.MaxMembers, "members in an aggregate")
		a.Members = append(a.Members, port.text("name"))
	}
	slices.Sort(a.Members)
	if c.require(lagType) && c.text(lagType) == "LACP" {
		a.LACP = k.readLACP(in.Name, a.Members)
	}
	in.Aggregate = a
}

func (k *check) readLACP(name string, members []string) *LACP {
	l := &LACP{
		SystemID: k.LACPSystemID, SystemPriority: uint16(k.next.numberOr("lacp/config/system-priority", lacp.DefaultPriority)),
		PortPriorities: map[string]uint16{},
	}
	for _, member := range members {
		l.PortPriorities[member] = lacp.DefaultPriority
	}
	entry := k.next.find(lacpList).Entry(yangtree.String(name))
	if entry == nil {
		return l
	}
	c := k.next.at(lacpList, entry)
	c.only("a member carries nothing until its partner agrees", isFalse, "config/fallback")
	l.Passive, l.Fast = c.text("config/lacp-mode") == "PASSIVE", c.text("config/interval") == "FAST"
	l.SystemPriority = uint16(c.numberOr("config/system-priority", uint64(l.SystemPriority)))
	if c.has("config/system-id-mac") {
		l.SystemID = c.station("config/system-id-mac")
	}
	for m := range c.each("members/member") {
		member := m.text("interface")
		if !slices.Contains(members, member) {
			m.fail("interface", "%q is not a member of %q: set its aggregate-id", member, name)
		}
		l.PortPriorities[member] = uint16(m.numberOr("config/port-priority", lacp.DefaultPriority))
	}
	return l
}

// checkLACP refuses settings for what speaks no LACP.
func (k *check) checkLACP() {
	for c := range k.next.each(lacpList) {
		name := c.text("name")
		if in := k.interfaces.get(name); in == nil || in.Aggregate == nil || in.Aggregate.LACP == nil {
			c.fail("name", "%q is not an aggregate whose lag-type is LACP", name)
		}
	}
}

func (k *check) readAggregateMember(c *cursor, in *Interface) {
	in.Role, in.MemberOf = Member, c.text(aggregateID)
	aggregate := k.interfaceNode(in.MemberOf)
	if !isAggregate(aggregate) {
		c.fail(aggregateID, "%q is not an aggregate, whose type is ieee8023adLag", in.MemberOf)
		return
	}
	for _, path := range []string{"config/mtu", "config/tpid"} {
		if c.sets(path) && c.value(path) != aggregate.Leaf(path) {
			c.fail(path, "a member has that of its aggregate: set it on %q", in.MemberOf)
		}
	}
	for sub := range c.each(subinterfaceList) {
		sub.fail("", "%q is a member of %q, so its addresses and ACs belong there", in.Name, in.MemberOf)
	}
}
