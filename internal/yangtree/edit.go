package yangtree

// Replace returns root with n at a path that has no wildcard, except that it
// may end in a whole list. List entries on the way are created.
func Replace(root *Node, at Path, n *Node) *Node {
	return rewrite(root, at, func(*Node) *Node { return n })
}

// Update is like Replace, but merges n into what is there.
func Update(root *Node, at Path, n *Node) *Node {
	return rewrite(root, at, func(old *Node) *Node { return Merge(old, n) })
}

func rewrite(n *Node, at Path, change func(*Node) *Node) *Node {
	if len(at) == 0 {
		return change(n)
	}
	s, keys := at[0].Schema, at[0].Keys
	kid := n.kid(s)
	if keys == nil {
		return n.with(s, rewrite(kid, at[1:], change))
	}
	key := sortKey(keys)
	entry := kid.list().get(key)
	if entry == nil {
		entry = s.entry(keys)
	}
	entry = withKeyLeaves(rewrite(entry, at[1:], change))
	return n.with(s, kid.withEntries(s, kid.list().put(key, entry)))
}

// withKeyLeaves fills in the leaves that the keys of an entry refer to.
func withKeyLeaves(entry *Node) *Node {
	for _, k := range entry.schema.keys {
		if k.keyLeaf == nil {
			continue
		}
		if holder := entry.kid(k.keyLeaf.Parent); holder.kid(k.keyLeaf) == nil {
			entry = entry.with(k.keyLeaf.Parent, holder.with(k.keyLeaf, k.keyLeaf.leaf(entry.kid(k).value)))
		}
	}
	return entry
}

// Delete returns n without the nodes that match a path from it.
func Delete(n *Node, at Path) *Node {
	switch {
	case n == nil:
		return nil
	case len(at) == 0 && n.schema.Parent == nil:
		return n.schema.Empty()
	case len(at) == 0:
		return nil
	}
	s := at[0].Schema
	kid := n.kid(s)
	if s.Kind != List || len(at) == 1 && at[0].Keys == nil {
		return n.with(s, Delete(kid, at[1:]))
	}
	entries := kid.list()
	at[0].entries(nil, kid, func(_, entry *Node) bool {
		entries = entries.put(entry.value.s, Delete(entry, at[1:]))
		return true
	})
	return n.with(s, kid.withEntries(s, entries))
}

// Merge returns the union of two nodes of one schema. Where both have a leaf or
// a leaf-list, that of top wins.
func Merge(base, top *Node) *Node {
	switch {
	case base == nil || top == nil || base == top:
		return either(base, top)
	case top.schema.IsLeaf():
		if sameLeaf(base, top) {
			return base
		}
		return top
	case top.entries != nil:
		entries := base.entries
		for entry := range top.Entries() {
			entries = entries.put(entry.value.s, Merge(entries.get(entry.value.s), entry))
		}
		return base.withEntries(top.schema, entries)
	}
	return base.mapKids(func(s *Schema, kid *Node) *Node { return Merge(kid, top.kid(s)) })
}

// mapKids applies f to each child of a container or entry, absent ones too. It
// returns n itself if none changes.
func (n *Node) mapKids(f func(*Schema, *Node) *Node) *Node {
	next := n
	for i, s := range n.schema.children {
		if kid := f(s, n.kids[i]); kid != n.kids[i] {
			if next == n {
				next = n.copyAs(n.schema)
			}
			next.kids[i] = kid
		}
	}
	return next.orNil()
}

// Share returns a tree equal to next, in which every subtree that is equal in
// old is old's own. Pointers then tell what changed, however next was made.
func Share(old, next *Node) *Node {
	switch {
	case old == nil || next == nil || old == next:
		return next
	case next.schema.IsLeaf():
		return Merge(old, next)
	case next.entries != nil:
		entries := old.entries
		for a, b := range Changed(old, next) {
			entries = entries.put(either(a, b).value.s, Share(a, b))
		}
		return old.withEntries(next.schema, entries)
	}
	return old.mapKids(func(s *Schema, kid *Node) *Node { return Share(kid, next.kid(s)) })
}

// Filter chooses schema nodes. What lies below a refused node is refused too.
// The nil Filter takes all.
type Filter func(*Schema) bool

func (f Filter) takes(s *Schema) bool { return f == nil || f(s) }

// Prune returns the part of n that keep takes. An entry of which anything is
// left keeps its keys.
func Prune(n *Node, keep Filter) *Node {
	switch {
	case n == nil || !keep.takes(n.schema):
		return nil
	case keep == nil || n.schema.IsLeaf():
		return n
	case n.entries != nil:
		var entries []*Node
		same := true
		for entry := range n.Entries() {
			pruned := Prune(entry, keep)
			if same = same && pruned == entry; pruned != nil {
				entries = append(entries, pruned)
			}
		}
		if same {
			return n
		}
		return n.schema.listOf(entries)
	}
	left := false
	pruned := n.mapKids(func(s *Schema, kid *Node) *Node {
		rest := Prune(kid, keep)
		if left = left || rest != nil; s.IsKey() {
			return kid
		}
		return rest
	})
	if !left && n.schema.Kind == List {
		return nil
	}
	return pruned
}
