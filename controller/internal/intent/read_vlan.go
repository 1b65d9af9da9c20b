package intent

import (
	"cmp"
	"slices"
	"strings"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/internal/ether"
)

const linkLocal = "config/link-local"

func (k *check) readSubinterface(c *cursor, id SubinterfaceID, port *Interface) *Subinterface {
	c.refuse("needs an address on the subinterface, which makes it a core link", "ipv4/neighbors", ipMTU)
	c.enabledBy(unnumbered, lenderRef)
	c.restates(subinterfaceFacts)
	portTPID := tpid(c.parent, "config/tpid")
	match, sound := readMatch(c.in("vlan/match"), portTPID)
	storm := c.in("storm-control/config")
	sub := &Subinterface{
		Enabled: c.flag("config/enabled"),
		Attachment: fib.Attachment{
			Port:    port.Port,
			Match:   match,
			Ingress: readMapping(c.in("vlan/ingress-mapping/config"), portTPID),
			Storm: fib.StormControl{
				Broadcast:      uint32(storm.number("broadcast")),
				Multicast:      uint32(storm.number("multicast")),
				UnknownUnicast: uint32(storm.number("unknown-unicast")),
			},
		},
		Egress: readEgressMapping(c.in("vlan/egress-mapping/config"), portTPID),
	}
	if c.text(linkLocal) == "DROP" {
		sub.LinkLocal = fib.DropLinkLocal
	}
	fits := c.take(&k.used.acs, 1, fib.MaxACs, "customer subinterfaces")
	if !sound {
		return sub
	}

	const action = "vlan/ingress-mapping/config/vlan-stack-action"
	switch a := sub.Ingress.Action; {
	case (a == fib.Pop || a == fib.Swap) && match.Outer == nil:
		c.fail(action, "%s needs a match on a tag", c.text(action))
	case a == fib.PopTwo && match.Inner == nil:
		c.fail(action, "popping two tags needs a double-tagged match")
	}
	if c.take(&k.used.matches, match.Entries(), fib.MaxACMatches, "VLAN match entries") && fits {
		k.claimVLANs(c, id, match)
	}
	return sub
}

func (k *check) releaseSubinterface(id SubinterfaceID) {
	if sub := k.subinterfaces.get(id); sub != nil {
		k.used.acs--
		k.used.matches -= sub.Match.Entries()
		k.releaseVLANs(id.Interface, sub.Match)
		k.subinterfaces.remove(id)
	}
}

// tpid is 0 for TPID_ANY, and for an absent leaf.
func tpid(c *cursor, path string) ether.TPID {
	switch c.text(path) {
	case "TPID_0X8100":
		return ether.TPID8100
	case "TPID_0X88A8":
		return ether.TPID88A8
	case "TPID_0X9100":
		return ether.TPID9100
	}
	return 0
}

// readMatch also reports whether the match is sound enough to compare with others.
func readMatch(c *cursor, portTPID ether.TPID) (m fib.VLANMatch, sound bool) {
	kinds := slices.DeleteFunc(c.written(), func(kind string) bool {
		return kind == "untagged" && !c.flag("untagged/config/enabled")
	})
	switch {
	case len(kinds) == 0:
		return m, true
	case len(kinds) > 1:
		c.fail("", "has %s, but takes one kind of match", strings.Join(kinds, " and "))
		return m, false
	}

	m.TPID = portTPID
	c = c.in(kinds[0] + "/config")
	switch {
	case kinds[0] == "untagged":
		m.Untagged = true
		return m, true
	case strings.HasPrefix(kinds[0], "single-"):
		m.Outer = readVLANs(c, "")
		return m, m.Outer != nil
	}
	m.Outer, m.Inner = readVLANs(c, "outer-"), readVLANs(c, "inner-")
	return m, m.Outer != nil && m.Inner != nil
}

// readVLANs returns one tag's ids as sorted ranges, or nil after a fault. Each
// kind of match has an id, a list or a range, whose leaves' names share a prefix.
func readVLANs(c *cursor, prefix string) []fib.VLANRange {
	kind := c.node.Schema()
	if low, high := prefix+"low-vlan-id", prefix+"high-vlan-id"; kind.Find(low) != nil {
		r := fib.VLANRange{Low: ether.VLANID(c.number(low)), High: ether.VLANID(c.number(high))}
		if hasLow, hasHigh := c.require(low), c.require(high); !hasLow || !hasHigh {
			return nil
		}
		if r.High < r.Low {
			c.fail(high, "is %d, which is below %s, %d", r.High, low, r.Low)
			return nil
		}
		return []fib.VLANRange{r}
	}

	leaf := cmp.Or(kind.Find(prefix+"vlan-id"), kind.Find(prefix+"vlan-ids")).Name
	c.require(leaf)
	var ids []ether.VLANID
	for _, v := range c.find(leaf).Values() {
		ids = append(ids, ether.VLANID(v.Uint()))
	}
	slices.Sort(ids)
	var ranges []fib.VLANRange
	for _, id := range ids {
		if last := len(ranges) - 1; last >= 0 && id <= ranges[last].High+1 {
			ranges[last].High = id
		} else {
			ranges = append(ranges, fib.VLANRange{Low: id, High: id})
		}
	}
	return ranges
}

func readMapping(c *cursor, portTPID ether.TPID) fib.TagOp {
	if !c.present() || !c.require("vlan-stack-action") {
		return fib.TagOp{}
	}
	action := fib.Push
	switch c.text("vlan-stack-action") {
	case "POP":
		c.refuse("means nothing with POP, which writes no tag", "vlan-id", "tpid")
		if c.number("pop-count") == 2 {
			return fib.TagOp{Action: fib.PopTwo}
		}
		return fib.TagOp{Action: fib.Pop}
	case "SWAP":
		action = fib.Swap
	}
	c.refuse("is for POP alone", "pop-count")
	return fib.TagOp{Action: action, Outer: readTag(c, "", portTPID)}
}

func readEgressMapping(c *cursor, portTPID ether.TPID) fib.TagOp {
	op := readMapping(c, portTPID)
	switch {
	case op.Action == fib.Keep:
	case op.Action != fib.Push:
		c.refuse("is for PUSH alone", "inner-vlan-id", "inner-tpid")
	case c.has("inner-vlan-id") || c.has("inner-tpid"):
		op.Action, op.Inner = fib.PushTwo, readTag(c, "inner-", ether.TPID8100)
	}
	return op
}

func readTag(c *cursor, prefix string, fallback ether.TPID) ether.Tag {
	c.require(prefix + "vlan-id")
	if c.text(prefix+"tpid") == "TPID_ANY" {
		c.fail(prefix+"tpid", "TPID_ANY can be matched, but not written")
	}
	return ether.Tag{
		TPID: cmp.Or(tpid(c, prefix+"tpid"), fallback, ether.TPID8100),
		VLAN: ether.VLANID(c.number(prefix + "vlan-id")),
	}
}
