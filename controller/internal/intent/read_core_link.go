package intent

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/yangtree"
)

const (
	addressList = "ipv4/addresses/address"
	unnumbered  = "ipv4/unnumbered/config/enabled"
	lenderRef   = "ipv4/unnumbered/interface-ref"
	ipMTU       = "ipv4/config/mtu"
)

func isCoreLink(sub *yangtree.Node) bool {
	return sub.Child("ipv4/addresses") != nil || sub.Leaf(unnumbered).Bool()
}

// readCoreLinks looks only at the subinterfaces that were core links or have changed,
// since the port may also have thousands of ACs.
func (k *check) readCoreLinks(c *cursor, old *yangtree.Node, in *Interface) {
	indexes := map[uint32]bool{}
	for _, l := range k.committedLinks(in.Name) {
		indexes[l.Index] = true
	}
	for _, sub := range changedSubinterfaces(old, c.node) {
		if isCoreLink(sub) {
			indexes[subinterfaceID(in.Name, sub).Index] = true
		}
	}
	for _, index := range slices.Sorted(maps.Keys(indexes)) {
		if sub := c.find(subinterfaceList).Entry(yangtree.Uint(uint64(index))); isCoreLink(sub) {
			in.Role, in.Links = Core, append(in.Links, k.readCoreLink(c.at(subinterfaceList, sub), in))
		}
	}
}

func (k *check) committedLinks(port string) []CoreLink {
	if in := k.interfaces.committed[port]; in != nil {
		return in.Links
	}
	return nil
}

func (k *check) readCoreLink(c *cursor, in *Interface) CoreLink {
	id := subinterfaceID(in.Name, c.node)
	l := CoreLink{Name: linkName(id), Index: id.Index, ID: fib.CoreLinkID{Port: in.Port}, Enabled: c.flag("config/enabled")}
	if id.Index != 0 && k.interfaceNode(l.Name) != nil {
		c.fail("index", "this core link would be named %q, as an interface is", l.Name)
	}
	c.take(&k.used.coreLinks, 1, fib.MaxCoreLinks, "core links")
	c.refuse("is for an AC, and this is a core link", "storm-control", linkLocal)
	c.refuse("a core link's tag comes off and goes on without a mapping", "vlan/ingress-mapping", "vlan/egress-mapping")
	c.restates(subinterfaceFacts)
	c.restates(routedFacts)
	k.readCoreVLAN(c, in, &l)

	most := uint64(cmp.Or(in.MTU, defaultIPMTU+ethernetHeader) - ethernetHeader)
	if l.IPMTU = uint16(c.number(ipMTU)); uint64(l.IPMTU) > most {
		c.fail(ipMTU, "is %d, but the port's mtu makes it %d at most; set that to %d", l.IPMTU, most, int(l.IPMTU)+ethernetHeader)
	} else if uint64(l.IPMTU) == most {
		l.IPMTU = 0
	}
	if c.flag(unnumbered) {
		c.refuse("an unnumbered link has no address of its own", "ipv4/addresses")
		k.borrowAddress(c, &l)
	} else {
		c.enabledBy(unnumbered, lenderRef)
		l.Addresses = k.readAddresses(c, in)
	}
	for n := range c.each("ipv4/neighbors/neighbor") {
		addr, mac := n.address("ip"), n.station("config/link-layer-address")
		if slices.ContainsFunc(l.Addresses, func(p netip.Prefix) bool { return p.Addr() == addr }) {
			n.fail("ip", "%v is our own address", addr)
		}
		if l.Enabled {
			lazymap.Put(&l.Neighbors, addr, mac)
		}
	}
	return l
}

func (k *check) readCoreVLAN(c *cursor, in *Interface, l *CoreLink) {
	const path = "vlan/match"
	m, sound := readMatch(c.in(path), tpid(c.parent, "config/tpid"))
	switch {
	case !sound:
		return
	case m.Outer == nil:
	case m.Inner != nil || len(m.Outer) > 1 || m.Outer[0].Low != m.Outer[0].High:
		c.fail(path, "a core link is untagged, or has one tag with one VLAN")
		return
	default:
		l.ID.VLAN = m.Outer[0].Low
		if m.TPID != ether.TPID8100 {
			c.parent.fail("config/tpid", "must be TPID_0X8100 for the core link %s", l.Name)
		}
	}
	if i := slices.IndexFunc(in.Links, func(other CoreLink) bool { return other.ID == l.ID }); i >= 0 {
		c.fail(path, "overlaps subinterface %d: both core links take %s", in.Links[i].Index, describeVLAN(l.ID.VLAN))
	}
}

func describeVLAN(id ether.VLANID) string {
	if id == 0 {
		return "untagged frames"
	}
	return fmt.Sprintf("VLAN %d", id)
}

// borrowAddress reads the tree, as the lender may not have been checked yet.
func (k *check) borrowAddress(c *cursor, l *CoreLink) {
	ref := c.in(lenderRef + "/config")
	if !ref.require("interface") {
		return
	}
	l.Lender = ref.text("interface")
	index := ref.number("subinterface")
	sub := k.interfaceNode(l.Lender).Child(subinterfaceList).Entry(yangtree.Uint(index))
	var addrs []netip.Addr
	for a := range sub.Child(addressList).Entries() {
		if addr, err := netip.ParseAddr(a.Leaf("ip").String()); err == nil {
			addrs = append(addrs, addr)
		}
	}
	switch {
	case addrs == nil:
		ref.fail("interface", "subinterface %d of %q has no address to lend", index, l.Lender)
	case l.Enabled && (!sub.Leaf("config/enabled").Bool() || !k.interfaceNode(l.Lender).Leaf("config/enabled").Bool()):
		ref.fail("interface", "subinterface %d of %q is disabled, so it has no address to lend", index, l.Lender)
	case l.Enabled:
		l.Addresses = []netip.Prefix{netip.PrefixFrom(slices.MinFunc(addrs, netip.Addr.Compare), 32)}
	}
}

// checkSharedPort keeps a port's ACs out of the VLANs of its core links. What a
// customer's own tags could reach, the pipeline drops.
func (k *check) checkSharedPort(c *cursor, old *yangtree.Node, in *Interface) {
	if slices.EqualFunc(k.committedLinks(in.Name), in.Links, func(a, b CoreLink) bool { return a.ID == b.ID }) {
		for _, sub := range changedSubinterfaces(old, c.node) {
			if sub != nil {
				k.checkBesideLinks(c.at(subinterfaceList, sub), in)
			}
		}
		return
	}
	for sub := range c.each(subinterfaceList) {
		k.checkBesideLinks(sub, in)
	}
}

func (k *check) checkBesideLinks(c *cursor, in *Interface) {
	ac := k.subinterfaces.get(subinterfaceID(in.Name, c.node))
	if ac == nil {
		return
	}
	for _, l := range in.Links {
		vlan := l.ID.VLAN
		switch {
		case vlan == 0 && ac.Match.Untagged || covers(ac.Match.Outer, vlan):
			c.fail("vlan/match", "overlaps subinterface %d, a core link: both take %s", l.Index, describeVLAN(vlan))
		case vlan != 0 && ac.Egress.Outer.VLAN == vlan:
			c.fail("vlan/egress-mapping/config/vlan-id", "would send a customer's frames into the core link %s", l.Name)
		}
	}
}

// coreLink returns the name of the core link that a reference names.
func (k *check) coreLink(c *cursor, path string, id SubinterfaceID) string {
	switch in := k.interfaces.get(id.Interface); {
	case in == nil:
		c.fail(path, "there is no interface %q", id.Interface)
	case in.Role == Member:
		c.fail(path, "%q is a member of %q: name that", in.Name, in.MemberOf)
	case in.Role != Core:
		c.fail(path, "%q is not a core port, which is an Ethernet interface with an IP address", in.Name)
	case in.Link(id.Index) == nil:
		var names []string
		for _, l := range in.Links {
			names = append(names, l.Name)
		}
		c.fail(path, "subinterface %d of %q is not a core link; those are %s", id.Index, in.Name, strings.Join(names, ", "))
	}
	return linkName(id)
}

// referredLink returns the name of the core link in c's interface-ref.
func (k *check) referredLink(c *cursor) string {
	const path = "interface-ref/config/interface"
	if !c.require(path) {
		return ""
	}
	return k.coreLink(c, path, SubinterfaceID{c.text(path), uint32(c.number("interface-ref/config/subinterface"))})
}

// listedLink returns the name of the core link that a list entry stands for, and the leaf that names it.
func (k *check) listedLink(c *cursor, key string) (name, path string) {
	if c.has("interface-ref") {
		return k.referredLink(c), "interface-ref/config/interface"
	}
	id := SubinterfaceID{Interface: c.text(key)}
	if sub, ok := parseSubinterface(id.Interface); ok && k.interfaces.get(id.Interface) == nil {
		id = sub
	}
	return k.coreLink(c, key, id), key
}

// notAnAC says why a subinterface of an interface cannot be an AC, if it is for its role.
func (in *Interface) notAnAC(index uint32) (why string) {
	switch {
	case in.Role == Loopback:
		return fmt.Sprintf("%q is a loopback and cannot be an AC", in.Name)
	case in.Role == Member:
		return fmt.Sprintf("%q is a member of %q and cannot be an AC: use the aggregate", in.Name, in.MemberOf)
	case in.Link(index) != nil:
		return fmt.Sprintf("%q has an IP address, so it is a core link and cannot be an AC", in.Link(index).Name)
	}
	return ""
}
