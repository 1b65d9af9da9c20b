package intent

import (
	"cmp"
	"maps"
	"math"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/yangtree"
)

const (
	interfaceList    = "interfaces/interface"
	subinterfaceList = "subinterfaces/subinterface"

	maxLinuxName   = 15
	ethernetHeader = 14
	minMTU         = 68 + ethernetHeader // the least that IPv4 allows
	defaultIPMTU   = 1500
)

// twinName matches the Linux interfaces that the host makes for core links.
var twinName = regexp.MustCompile(`^vpls(lag)?[0-9]+(-sw|\.[0-9]+w?)?$`)

// interfaceChange is an interface to read again. A nil node is an absent one.
type interfaceChange struct {
	name      string
	old, next *yangtree.Node
}

func (k *check) interfaceNode(name string) *yangtree.Node {
	return k.next.find(interfaceList).Entry(yangtree.String(name))
}

// changedInterfaces returns those that differ, and then those that a difference bears on.
func (k *check) changedInterfaces() (changed []interfaceChange) {
	differs, affected := map[string]bool{}, map[string]bool{}
	for old, next := range yangtree.Changed(k.root.Child(interfaceList), k.next.find(interfaceList)) {
		name := cmp.Or(next, old).Leaf("name").String()
		changed, differs[name] = append(changed, interfaceChange{name, old, next}), true
		affected[old.Leaf(aggregateID).String()], affected[next.Leaf(aggregateID).String()] = true, true
		if id, ok := parseSubinterface(name); ok && old == nil {
			affected[id.Interface] = true // a core link may have this name
		}
	}
	lacpChanged := k.root.Child("lacp") != k.next.find("lacp")
	if len(changed) == 0 && !lacpChanged {
		return nil
	}
	for _, name := range slices.Sorted(maps.Keys(k.interfaces.committed)) {
		in := k.interfaces.committed[name]
		borrows := slices.ContainsFunc(in.Links, func(l CoreLink) bool { return differs[l.Lender] })
		if !differs[name] && (affected[name] || borrows || differs[in.MemberOf] || lacpChanged && in.Aggregate != nil) {
			changed = append(changed, interfaceChange{name, k.interfaceNode(name), k.interfaceNode(name)})
		}
	}
	return changed
}

func (k *check) checkInterfaces() {
	changed := k.changedInterfaces()
	for _, i := range changed {
		if i.old == nil {
			continue
		}
		k.releaseInterface(k.interfaces.get(i.name))
		for sub := range changedSubinterfaces(i.old, i.next) {
			if sub != nil {
				k.releaseSubinterface(subinterfaceID(i.name, sub))
			}
		}
	}
	k.choosePorts(changed)
	k.chooseAggregates(changed)
	for _, i := range changed {
		k.checkInterface(i.name, i.old, i.next)
	}
	k.checkLACP()
}

func (k *check) checkInterface(name string, old, next *yangtree.Node) {
	c := k.next.at(interfaceList, next)
	var in *Interface
	if next != nil {
		in = k.readInterface(c, old)
	}
	update(&k.interfaces, k.change.Interfaces, name, in)
	// A service may have named a subinterface so, and now names this port.
	if id, ok := parseSubinterface(name); ok && old == nil && k.acs.get(id).service != "" {
		k.revisit[k.acs.get(id).service] = true
	}

	for oldSub, nextSub := range changedSubinterfaces(old, next) {
		id := subinterfaceID(name, cmp.Or(nextSub, oldSub))
		var sub *Subinterface
		if nextSub != nil && in.notAnAC(id.Index) == "" {
			sub = k.readSubinterface(c.at(subinterfaceList, nextSub), id, in)
		}
		update(&k.subinterfaces, k.change.Subinterfaces, id, sub)
		if u := k.acs.get(id); sub == nil && u.service != "" {
			k.revisit[u.service] = true
		}
	}
	if in != nil && in.Role == Core {
		k.checkSharedPort(c, old, in)
	}
}

// checkPortsFree refuses a new port, or a new subinterface, on an interface that Linux uses.
func (k *check) checkPortsFree() {
	if k.PortsInUse == nil || !k.started {
		return
	}
	gained := map[string]bool{}
	for name, in := range k.change.Interfaces {
		if old := k.interfaces.committed[name]; in != nil && in.Physical() && (old == nil || !old.Physical()) {
			gained[name] = true
		}
	}
	for id, sub := range k.change.Subinterfaces {
		if sub != nil && k.subinterfaces.committed[id] == nil && k.interfaces.get(id.Interface).Physical() {
			gained[id.Interface] = true
		}
	}
	if len(gained) == 0 {
		return
	}
	names := slices.Sorted(maps.Keys(gained))
	inUse := k.PortsInUse(names)
	for _, name := range names {
		if err := inUse[name]; err != nil {
			k.next.at(interfaceList, k.interfaceNode(name)).fail("name", "%v", err)
		}
	}
}

func subinterfaceID(name string, sub *yangtree.Node) SubinterfaceID {
	return SubinterfaceID{name, uint32(sub.Leaf("index").Uint())}
}

// changedSubinterfaces yields those that differ, or all of them when the port
// changed in a way that they inherit.
func changedSubinterfaces(old, next *yangtree.Node) func(yield func(old, next *yangtree.Node) bool) {
	was, now := old.Child(subinterfaceList), next.Child(subinterfaceList)
	same := func(path string) bool { return old.Leaf(path) == next.Leaf(path) }
	if same("config/type") && same(aggregateID) && same("config/id") && same("config/tpid") {
		return yangtree.Changed(was, now)
	}
	return func(yield func(old, next *yangtree.Node) bool) {
		for sub := range was.Entries() {
			if now.Entry(sub.Keys()...) == nil && !yield(sub, nil) {
				return
			}
		}
		for sub := range now.Entries() {
			if !yield(was.Entry(sub.Keys()...), sub) {
				return
			}
		}
	}
}

func isLoopback(in *yangtree.Node) bool { return in.Leaf("config/type").String() == "softwareLoopback" }

func (k *check) releaseInterface(in *Interface) {
	if in.Role == Loopback {
		k.used.loopbacks -= len(in.Addresses)
	} else {
		k.ports.remove(in.Port)
	}
	for _, p := range in.Addresses {
		k.addresses.remove(p.Addr())
	}
	k.used.coreLinks -= len(in.Links)
}

func (k *check) readInterface(c *cursor, old *yangtree.Node) *Interface {
	in := &Interface{Name: c.name("name"), Enabled: c.flag("config/enabled")}
	c.restates(interfaceFacts)
	if !isAggregate(c.node) {
		c.refuse("is for an interface of type ieee8023adLag", "aggregation")
	}
	if isLoopback(c.node) {
		k.readLoopback(c, in)
		return in
	}
	in.MTU = uint16(c.within("config/mtu", minMTU, math.MaxUint16))
	if c.has("ethernet/config/mac-address") {
		in.MAC = c.station("ethernet/config/mac-address")
	}
	in.HoldUp = time.Duration(c.number("hold-time/config/up")) * time.Millisecond
	in.HoldDown = time.Duration(c.number("hold-time/config/down")) * time.Millisecond
	if isAggregate(c.node) {
		k.readAggregate(c, in)
	} else {
		if why := unfitForLinux(in.Name); why != "" && !k.ForeignPorts {
			c.fail("name", "cannot name a port's Linux interface: %s", why)
		}
		k.readPortID(c, in)
	}
	if in.Physical() && c.has(aggregateID) {
		k.readAggregateMember(c, in)
	} else {
		k.readCoreLinks(c, old, in)
	}
	return in
}

func (k *check) readLoopback(c *cursor, in *Interface) {
	const meaningless, untagged = "means nothing on a loopback", "is for ports: loopbacks carry no tags"
	in.Role = Loopback
	c.refuse(meaningless, "config/id", "config/mtu", "ethernet")
	c.only("a loopback has no carrier", []string{"0"}, "hold-time/config/up", "hold-time/config/down")
	if tpid(c, "config/tpid") != ether.TPID8100 {
		c.fail("config/tpid", untagged)
	}
	for sub := range c.each(subinterfaceList) {
		sub.refuse(untagged, "vlan")
		sub.refuse("is for customer ports", "storm-control", linkLocal)
		sub.refuse(meaningless, ipMTU, lenderRef)
		sub.refuse("a loopback has no neighbours", "ipv4/neighbors")
		sub.only("a loopback needs an address of its own", isFalse, unnumbered)
		sub.restates(subinterfaceFacts)
		sub.restates(routedFacts)
		k.used.loopbacks += len(k.readAddresses(sub, in))
	}
}

func unfitForLinux(name string) (why string) {
	unfit := func(r rune) bool { return strings.ContainsRune("/:% ", r) || !unicode.IsPrint(r) }
	switch {
	case len(name) > maxLinuxName:
		return "it is longer than 15 bytes"
	case strings.ContainsFunc(name, unfit):
		return "it has a slash, colon, percent sign, space or control character"
	case name == "." || name == ".." || name == "lo":
		return "Linux reserves it"
	case twinName.MatchString(name):
		return "the twins of core links have such names"
	}
	return ""
}

// readAddresses returns those of a subinterface, unless it is disabled, and adds them to its interface's.
func (k *check) readAddresses(sub *cursor, in *Interface) (prefixes []netip.Prefix) {
	for c := range sub.each(addressList) {
		addr, bits := c.address("ip"), c.within("config/prefix-length", 1, 32)
		if !c.require("config/prefix-length") || !addr.IsValid() {
			continue
		}
		if in.Role == Loopback && bits != 32 {
			c.fail("config/prefix-length", "must be 32 on a loopback")
		}
		if !sub.flag("config/enabled") {
			continue
		}
		if other, taken := k.addresses.claim(addr, in.Name); taken {
			c.fail("ip", "%v is already on %q", addr, other)
		}
		prefixes, k.gained = append(prefixes, netip.PrefixFrom(addr, int(bits))), append(k.gained, addr)
	}
	in.Addresses = append(in.Addresses, prefixes...)
	return prefixes
}
