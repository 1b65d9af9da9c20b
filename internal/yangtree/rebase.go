package yangtree

import "slices"

// Rebase returns the root onto with the changes that turn base into edited. The
// items of a leaf-list are added and removed one by one. Where onto has changed
// a node in another way, edited wins, and the node is among those overruled.
func Rebase(base, edited, onto *Node) (root *Node, overruled []Path) {
	var r rebaser
	root = r.node(nil, base, Share(base, edited), Share(base, onto))
	if root == nil {
		root = base.schema.Empty()
	}
	return root, r.overruled
}

type rebaser struct{ overruled []Path }

// node relies on Share: what has not changed is the same pointer as in base.
func (r *rebaser) node(at Path, base, edited, onto *Node) *Node {
	switch {
	case edited == base:
		return onto
	case onto == base || onto == edited:
		return edited
	}
	s := either(edited, onto).schema
	switch {
	case s.Kind == LeafList:
		return rebaseItems(s, base.Values(), edited.Values(), onto.Values())
	case s.Kind == Leaf && sameLeaf(edited, onto):
		return onto
	case s.Kind == Leaf, (edited == nil || onto == nil) && (s.Kind == List || s.presence):
		r.overruled = append(r.overruled, slices.Clone(at))
		return edited
	}
	return either(edited, onto).mapKids(func(child *Schema, _ *Node) *Node {
		if child.Kind != List {
			return r.node(append(at, Step{Schema: child}), base.kid(child), edited.kid(child), onto.kid(child))
		}
		entries := onto.kid(child).list()
		for was, is := range Changed(base.kid(child), edited.kid(child)) {
			entry := either(was, is)
			key := entry.value.s
			entries = entries.put(key, r.node(append(at, Step{child, entry.Keys()}), was, is, entries.get(key)))
		}
		return onto.kid(child).withEntries(child, entries)
	})
}

func rebaseItems(s *Schema, base, edited, onto []Value) *Node {
	items := slices.DeleteFunc(onto, func(v Value) bool { return slices.Contains(base, v) && !slices.Contains(edited, v) })
	for _, v := range edited {
		if !slices.Contains(base, v) && !slices.Contains(items, v) {
			items = append(items, v)
		}
	}
	return s.leaf(items...)
}
