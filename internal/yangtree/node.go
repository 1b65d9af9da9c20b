package yangtree

import (
	"iter"
	"slices"
	"strings"
)

// Node is an immutable container, list, list entry, leaf or leaf-list. A nil
// Node is one that is absent, and may be read. Lists and containers without
// presence are absent when they are empty.
type Node struct {
	schema  *Schema
	value   Value   // of a leaf; for a list entry, s is its sort key
	kids    []*Node // by Schema.index; for a leaf-list, its items
	entries *treap  // of a list
}

// Schema returns the schema of n, which must not be nil. A list and its
// entries have the same one.
func (n *Node) Schema() *Schema { return n.schema }

// Child returns the node at a relative path such as "config/mtu". The path may
// end in a list, but not pass through one.
func (n *Node) Child(path string) *Node {
	if n == nil {
		return nil
	}
	n, _ = n.descend(path)
	return n
}

// At returns the node at a path from the root n. The path has no wildcard.
func (n *Node) At(path Path) *Node {
	for _, step := range path {
		if n = n.kid(step.Schema); step.Keys != nil {
			n = n.list().get(sortKey(step.Keys))
		}
	}
	return n
}

func (n *Node) descend(path string) (*Node, *Schema) {
	s := n.schema
	for name := range strings.SplitSeq(path, "/") {
		s = s.child(name)
		n = n.kid(s)
	}
	return n, s
}

func (n *Node) leafOrDefault(path string) *Node {
	if n == nil {
		return nil
	}
	leaf, s := n.descend(path)
	if leaf == nil {
		return s.fallback
	}
	return leaf
}

// Leaf returns the value at a relative path, or else the leaf's default. It is
// unset if there is neither, or n is nil.
func (n *Node) Leaf(path string) Value { return n.leafOrDefault(path).Value() }

// Leaves is Leaf for a leaf-list.
func (n *Node) Leaves(path string) []Value { return n.leafOrDefault(path).Values() }

// Value returns the value of a leaf.
func (n *Node) Value() Value {
	if n == nil || n.schema.Kind != Leaf {
		return Value{}
	}
	return n.value
}

// Values returns the values of a leaf-list, or the one value of a leaf.
func (n *Node) Values() []Value {
	if n == nil || !n.schema.IsLeaf() {
		return nil
	}
	if n.schema.Kind == Leaf {
		return []Value{n.value}
	}
	values := make([]Value, len(n.kids))
	for i, item := range n.kids {
		values[i] = item.value
	}
	return values
}

// Keys returns the keys of a list entry, in the order of the key statement.
func (n *Node) Keys() []Value {
	if n == nil {
		return nil
	}
	keys := make([]Value, len(n.schema.keys))
	for i, k := range n.schema.keys {
		keys[i] = n.kid(k).Value()
	}
	return keys
}

// Entry returns the entry of a list that has these keys.
func (n *Node) Entry(keys ...Value) *Node {
	if n == nil {
		return nil
	}
	keys, err := n.schema.adoptKeys(keys)
	if err != nil {
		return nil
	}
	return n.entries.get(sortKey(keys))
}

// Entries returns the entries of a list, in key order.
func (n *Node) Entries() iter.Seq[*Node] {
	return func(yield func(*Node) bool) { n.list().each(yield) }
}

// Len returns the number of entries of a list or a leaf-list.
func (n *Node) Len() int {
	if n != nil && n.schema.Kind == LeafList {
		return len(n.kids)
	}
	return n.list().len()
}

// OnlyDefaults reports whether n says no more than its absence would: it is nil,
// or all its leaves have their defaults, and it has no list entry.
func (n *Node) OnlyDefaults() bool {
	switch {
	case n == nil:
		return true
	case n.schema.IsLeaf():
		return sameLeaf(n, n.schema.fallback)
	case n.schema.Kind == List || n.schema.presence:
		return false
	}
	return !slices.ContainsFunc(n.kids, func(kid *Node) bool { return !kid.OnlyDefaults() })
}

// Changed returns the entries that differ between two versions of a list, in
// key order. The old or the new one is nil where that version lacks it.
func Changed(old, next *Node) iter.Seq2[*Node, *Node] {
	return func(yield func(*Node, *Node) bool) { differ(old.list(), next.list(), yield) }
}

func (n *Node) list() *treap {
	if n == nil {
		return nil
	}
	return n.entries
}

func (n *Node) kid(s *Schema) *Node {
	if n == nil || n.entries != nil {
		return nil
	}
	return n.kids[s.index]
}

// with returns n, a container or entry, with one child changed.
func (n *Node) with(s *Schema, kid *Node) *Node {
	if n.kid(s) == kid {
		return n
	}
	next := n.copyAs(s.Parent)
	next.kids[s.index] = kid
	return next.orNil()
}

// copyAs returns a copy of a container or entry, for the caller to fill in.
func (n *Node) copyAs(s *Schema) *Node {
	if n == nil {
		return s.blank()
	}
	return &Node{schema: s, value: n.value, kids: slices.Clone(n.kids)}
}

func (n *Node) orNil() *Node {
	if n.schema.presence || slices.ContainsFunc(n.kids, func(k *Node) bool { return k != nil }) {
		return n
	}
	return nil
}

// withEntries returns the list n, of schema s, with other entries.
func (n *Node) withEntries(s *Schema, entries *treap) *Node {
	switch entries {
	case n.list():
		return n
	case nil:
		return nil
	}
	return &Node{schema: s, entries: entries}
}

func (s *Schema) blank() *Node { return &Node{schema: s, kids: make([]*Node, len(s.children))} }

func (s *Schema) leaf(values ...Value) *Node {
	switch {
	case len(values) == 0:
		return nil
	case s.Kind == Leaf:
		return s.cachedLeaf(values[0])
	}
	n := &Node{schema: s, kids: make([]*Node, len(values))}
	for i, v := range values {
		n.kids[i] = &Node{schema: s, value: v}
	}
	return n
}

// entry returns a list entry that has only its keys.
func (s *Schema) entry(keys []Value) *Node {
	n := s.blank()
	n.value.s = sortKey(keys)
	for i, k := range s.keys {
		n.kids[k.index] = k.leaf(keys[i])
	}
	return n
}

func (s *Schema) listOf(entries []*Node) *Node {
	if len(entries) == 0 {
		return nil
	}
	slices.SortFunc(entries, func(a, b *Node) int { return strings.Compare(a.value.s, b.value.s) })
	return &Node{schema: s, entries: fromSorted(entries)}
}

func sameLeaf(a, b *Node) bool {
	return a == b || a != nil && b != nil && a.value == b.value &&
		slices.EqualFunc(a.kids, b.kids, func(x, y *Node) bool { return x.value == y.value })
}

// either returns the version that is present, the newer if both are.
func either(old, next *Node) *Node {
	if next != nil {
		return next
	}
	return old
}
