package intent

import (
	"fmt"
	"iter"
	"net/netip"
	"time"

	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/yangtree"
)

const (
	maxNameLength = 255
	maxKeyLength  = 80 // Linux's limit for TCP MD5
)

// cursor reads a container or list entry, present or not, and reports faults in
// it. Its path is built only for a fault.
type cursor struct {
	report *report
	parent *cursor
	step   string // from parent
	entry  bool
	// node is the nearest one that is present, and missing leads from it to here.
	node    *yangtree.Node
	missing string
}

type report struct {
	schema *yangtree.Schema
	faults []yangtree.Fault
}

func (r *report) full() bool { return len(r.faults) >= yangtree.MaxFaults }

func (c *cursor) present() bool { return c.missing == "" }

// find returns the node at path if it was written; a default does not count.
func (c *cursor) find(path string) *yangtree.Node { return c.node.Child(c.missing + path) }

func (c *cursor) has(path string) bool { return c.find(path) != nil }

// sets reports whether anything but defaults was written at path. A client may
// write back the defaults that Get showed it, and they mean no more than before.
func (c *cursor) sets(path string) bool { return !c.find(path).OnlyDefaults() }

func (c *cursor) in(path string) *cursor {
	inner := &cursor{report: c.report, parent: c, step: path, node: c.find(path)}
	if inner.node == nil {
		inner.node, inner.missing = c.node, c.missing+path+"/"
	}
	return inner
}

// at returns a cursor for an entry of the list at path.
func (c *cursor) at(path string, entry *yangtree.Node) *cursor {
	return &cursor{report: c.report, parent: c, step: path, entry: true, node: entry}
}

func (c *cursor) each(path string) iter.Seq[*cursor] {
	return func(yield func(*cursor) bool) {
		for entry := range c.find(path).Entries() {
			if !yield(c.at(path, entry)) {
				return
			}
		}
	}
}

// written returns the names of the children that are present.
func (c *cursor) written() []string {
	var names []string
	for _, child := range c.node.Schema().Children() {
		if c.present() && c.has(child.Name) {
			names = append(names, child.Name)
		}
	}
	return names
}

func (c *cursor) path(below string) yangtree.Path {
	var keys []yangtree.Value
	for ; c.parent != nil; c = c.parent {
		below = c.step + "/" + below
		if c.entry {
			keys = append(c.node.Keys(), keys...)
		}
	}
	return c.report.schema.Path(below, keys...)
}

func (c *cursor) fault(kind yangtree.FaultKind, path, format string, args ...any) {
	if !c.report.full() {
		fault := yangtree.Fault{Path: c.path(path), Kind: kind, Message: fmt.Sprintf(format, args...)}
		c.report.faults = append(c.report.faults, fault)
	}
}

// fail reports a fault at path, or in c itself when that is empty.
func (c *cursor) fail(path, format string, args ...any) {
	c.fault(yangtree.Invalid, path, format, args...)
}

// refuse reports each of the paths that sets anything.
func (c *cursor) refuse(why string, paths ...string) {
	for _, path := range paths {
		if c.sets(path) {
			c.fail(path, "%s", why)
		}
	}
}

func (c *cursor) require(path string) bool {
	ok := c.has(path)
	if !ok {
		c.fail(path, "is required")
	}
	return ok
}

func (c *cursor) value(path string) yangtree.Value { return c.node.Leaf(c.missing + path) }
func (c *cursor) text(path string) string          { return c.value(path).String() }
func (c *cursor) flag(path string) bool            { return c.value(path).Bool() }
func (c *cursor) number(path string) uint64        { return c.value(path).Uint() }

func (c *cursor) numberOr(path string, fallback uint64) uint64 {
	if v := c.value(path); v.IsSet() {
		return v.Uint()
	}
	return fallback
}

func (c *cursor) seconds(path string) time.Duration {
	return time.Duration(c.number(path)) * time.Second
}

// within returns a number that, if there is one, must lie between low and high.
func (c *cursor) within(path string, low, high uint64) uint64 {
	v := c.value(path)
	if v.IsSet() && (v.Uint() < low || v.Uint() > high) {
		c.fail(path, "is %d, but must be from %d to %d", v.Uint(), low, high)
	}
	return v.Uint()
}

// timer returns a time in seconds that has a lower bound, and 0 if there is none.
func (c *cursor) timer(path string, least uint64) time.Duration {
	return time.Duration(c.within(path, least, 1<<16-1)) * time.Second
}

// enabledBy reads the switch of a feature that is off by default. Settings
// without the switch are a mistake; with the switch set to false they are kept for later.
func (c *cursor) enabledBy(path string, settings ...string) bool {
	for _, setting := range settings {
		if c.sets(setting) && !c.has(path) {
			c.fail(path, "must be set: while it is not true, %s has no effect", setting)
			break
		}
	}
	return c.flag(path)
}

// name returns a list key that the user chose.
func (c *cursor) name(path string) string {
	name := c.text(path)
	if name == "" || name == yangtree.Wildcard || len(name) > maxNameLength {
		c.fail(path, "a name has 1 to %d bytes, and is not %q", maxNameLength, yangtree.Wildcard)
	}
	return name
}

// address returns a required IPv4 unicast address, or the zero Addr after a fault.
func (c *cursor) address(path string) netip.Addr {
	if !c.require(path) {
		return netip.Addr{}
	}
	addr, err := netip.ParseAddr(c.text(path))
	switch {
	case err != nil:
		c.fail(path, "%q is not an IP address", c.text(path))
	case !addr.Is4():
		c.fail(path, "IPv6 is not supported")
	case !addr.IsGlobalUnicast() && !addr.IsLinkLocalUnicast() && !addr.IsLoopback():
		c.fail(path, "%v is not a unicast address", addr)
	default:
		return addr
	}
	return netip.Addr{}
}

// station returns a required MAC that can be a frame's source.
func (c *cursor) station(path string) ether.MAC {
	if !c.require(path) {
		return ether.MAC{}
	}
	mac, err := ether.ParseMAC(c.text(path))
	if err != nil {
		c.fail(path, "%v", err)
	} else if !mac.IsStation() {
		c.fail(path, "%v is a group or zero address", mac)
	}
	return mac
}

// key returns a required TCP MD5 key. No message may repeat it.
func (c *cursor) key(path string) string {
	key := c.text(path)
	if c.require(path) && (key == "" || len(key) > maxKeyLength) {
		c.fail(path, "a key has 1 to %d bytes", maxKeyLength)
	}
	return key
}
