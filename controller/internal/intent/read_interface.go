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

// twinName matches the Linux interfaces that the host makes for core ports.
var twinName = regexp.MustCompile(`^vpls[0-9]+(-sw)?$`)

func (k *check) checkInterfaces() {
	changed := yangtree.Changed(k.root.Child(interfaceList), k.next.find(interfaceList))
	for old, next := range changed {
		if old == nil {
			continue
		}
		name := old.Leaf("name").String()
		k.releaseInterface(k.interfaces.get(name))
		for sub := range changedSubinterfaces(old, next) {
			if sub != nil {
				k.releaseSubinterface(subinterfaceID(name, sub))
			}
		}
	}
	k.choosePorts(changed)
	for old, next := range changed {
		name := cmp.Or(next, old).Leaf("name").String()
		c := k.next.at(interfaceList, next)
		var in *Interface
		if next != nil {
			in = k.readInterface(c)
		}
		update(&k.interfaces, k.change.Interfaces, name, in)
		// A service may have named a subinterface so, and now names this port.
		if id, ok := parseSubinterface(name); ok && old == nil && k.acs.get(id).service != "" {
			k.revisit[k.acs.get(id).service] = true
		}

		for oldSub, nextSub := range changedSubinterfaces(old, next) {
			id := subinterfaceID(name, cmp.Or(nextSub, oldSub))
			var sub *Subinterface
			if nextSub != nil && in.Role == Customer {
				sub = k.readSubinterface(c.at(subinterfaceList, nextSub), id, in)
			}
			update(&k.subinterfaces, k.change.Subinterfaces, id, sub)
			if u := k.acs.get(id); sub == nil && u.service != "" {
				k.revisit[u.service] = true
			}
		}
	}
}

// checkPortsFree refuses a new port, or a new subinterface, on an interface that Linux uses.
func (k *check) checkPortsFree() {
	if k.PortsInUse == nil || !k.started {
		return
	}
	gained := map[string]bool{}
	for name, in := range k.change.Interfaces {
		if old := k.interfaces.committed[name]; in != nil && in.Role != Loopback && (old == nil || old.Role == Loopback) {
			gained[name] = true
		}
	}
	for id, sub := range k.change.Subinterfaces {
		if sub != nil && k.subinterfaces.committed[id] == nil {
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
			k.next.at(interfaceList, k.next.find(interfaceList).Entry(yangtree.String(name))).fail("name", "%v", err)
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
	if roleOf(old) == roleOf(next) && same("config/id") && same("config/tpid") {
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

func roleOf(in *yangtree.Node) Role {
	switch {
	case in.Leaf("config/type").String() == "softwareLoopback":
		return Loopback
	case in.Child(subinterfaceList).Entry(yangtree.Uint(0)).Child("ipv4/addresses") != nil:
		return Core
	}
	return Customer
}

func (k *check) releaseInterface(in *Interface) {
	if in.Role == Loopback {
		k.used.loopbacks -= len(in.Addresses)
	} else {
		k.ports.remove(in.Port)
	}
	for _, p := range in.Addresses {
		k.addresses.remove(p.Addr())
	}
}

func (k *check) readInterface(c *cursor) *Interface {
	in := &Interface{Name: c.name("name"), Role: roleOf(c.node), Enabled: c.flag("config/enabled")}
	if in.Role == Loopback {
		c.refuse("means nothing on a loopback", "config/id", "config/mtu", "ethernet")
		c.only("a loopback has no carrier", []string{"0"}, "hold-time/config/up", "hold-time/config/down")
	} else {
		k.readPort(c, in)
	}
	c.restates(interfaceFacts)
	if in.Role == Customer {
		return in
	}

	const untagged = "is for customer ports: core ports and loopbacks carry no tags"
	if tpid(c, "config/tpid") != ether.TPID8100 {
		c.fail("config/tpid", untagged)
	}
	for sub := range c.each(subinterfaceList) {
		if in.Role == Core && sub.number("index") != 0 {
			sub.fail("", "%q has an IP address, so it is a core port, which has subinterface 0 alone", in.Name)
			continue
		}
		sub.refuse(untagged, "vlan")
		sub.refuse("is for customer ports", "storm-control", linkLocal)
		sub.restates(subinterfaceFacts)
		sub.restates(routedFacts)
		checkIPMTU(sub, in)
		k.readIPv4(sub, in)
	}
	return in
}

func (k *check) readPort(c *cursor, in *Interface) {
	if why := unfitForLinux(in.Name); why != "" && !k.ForeignPorts {
		c.fail("name", "cannot name a port's Linux interface: %s", why)
	}
	in.MTU = uint16(c.within("config/mtu", minMTU, math.MaxUint16))
	if c.has("ethernet/config/mac-address") {
		in.MAC = c.station("ethernet/config/mac-address")
	}
	in.HoldUp = time.Duration(c.number("hold-time/config/up")) * time.Millisecond
	in.HoldDown = time.Duration(c.number("hold-time/config/down")) * time.Millisecond
	k.readPortID(c, in)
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
		return "the twins of core ports have such names"
	}
	return ""
}

// checkIPMTU accepts the IP MTU that follows from the port's.
func checkIPMTU(sub *cursor, in *Interface) {
	const path = "ipv4/config/mtu"
	actual := uint64(cmp.Or(in.MTU, defaultIPMTU+ethernetHeader) - ethernetHeader)
	switch wanted := sub.numberOr(path, actual); {
	case in.Role == Loopback:
		sub.refuse("means nothing on a loopback", path)
	case wanted != actual:
		sub.fail(path, "is %d, but the port's mtu makes it %d; set that to %d", wanted, actual, wanted+ethernetHeader)
	}
}

func (k *check) readIPv4(sub *cursor, in *Interface) {
	enabled := sub.flag("config/enabled")
	for c := range sub.each("ipv4/addresses/address") {
		addr, bits := c.address("ip"), c.within("config/prefix-length", 1, 32)
		if !c.require("config/prefix-length") || !addr.IsValid() {
			continue
		}
		if in.Role == Loopback && bits != 32 {
			c.fail("config/prefix-length", "must be 32 on a loopback")
		}
		if !enabled {
			continue
		}
		if other, taken := k.addresses.claim(addr, in.Name); taken {
			c.fail("ip", "%v is already on %q", addr, other)
		}
		in.Addresses = append(in.Addresses, netip.PrefixFrom(addr, int(bits)))
		k.gained = append(k.gained, addr)
		if in.Role == Loopback {
			k.used.loopbacks++
		}
	}

	if in.Role == Loopback {
		sub.refuse("a loopback has no neighbours", "ipv4/neighbors")
		return
	}
	for c := range sub.each("ipv4/neighbors/neighbor") {
		addr, mac := c.address("ip"), c.station("config/link-layer-address")
		if slices.ContainsFunc(in.Addresses, func(p netip.Prefix) bool { return p.Addr() == addr }) {
			c.fail("ip", "%v is our own address", addr)
		}
		if !enabled {
			continue
		}
		if in.Neighbors == nil {
			in.Neighbors = map[netip.Addr]ether.MAC{}
		}
		in.Neighbors[addr] = mac
	}
}

// corePort returns the core port that the leaf at path names.
func (k *check) corePort(c *cursor, path string) string {
	name := c.text(path)
	switch in := k.interfaces.get(name); {
	case !c.require(path):
	case in == nil:
		c.fail(path, "there is no interface %q", name)
	case in.Role != Core:
		c.fail(path, "%q is not a core port, which is an Ethernet interface with an IP address", name)
	}
	return name
}
