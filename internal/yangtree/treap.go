package yangtree

import (
	"hash/maphash"
	"strings"
)

// treap is a persistent ordered set of list entries. Priorities are hashes of
// the keys, so the same keys always give the same shape, and two versions of a
// list can be compared without visiting what they share.
type treap struct {
	entry       *Node
	priority    uint64
	size        int
	left, right *treap
}

var seed = maphash.MakeSeed()

func single(entry *Node) *treap {
	return &treap{entry: entry, priority: maphash.String(seed, entry.value.s), size: 1}
}

func (t *treap) key() string { return t.entry.value.s }

func (t *treap) len() int {
	if t == nil {
		return 0
	}
	return t.size
}

func (t *treap) above(o *treap) bool {
	return t.priority > o.priority || t.priority == o.priority && t.key() < o.key()
}

func (t *treap) with(left, right *treap) *treap {
	if left == t.left && right == t.right {
		return t
	}
	return &treap{t.entry, t.priority, left.len() + right.len() + 1, left, right}
}

func (t *treap) get(key string) *Node {
	for t != nil {
		switch {
		case key < t.key():
			t = t.left
		case key > t.key():
			t = t.right
		default:
			return t.entry
		}
	}
	return nil
}

// after returns the first entry after key.
func (t *treap) after(key string) (first *Node) {
	for t != nil {
		if key < t.key() {
			first, t = t.entry, t.left
		} else {
			t = t.right
		}
	}
	return first
}

// split returns the entries before and after key.
func (t *treap) split(key string) (before, after *treap) {
	switch {
	case t == nil:
		return nil, nil
	case key < t.key():
		before, after = t.left.split(key)
		return before, t.with(after, t.right)
	case key > t.key():
		before, after = t.right.split(key)
		return t.with(t.left, before), after
	}
	return t.left, t.right
}

// join needs every key of a to be before every key of b.
func join(a, b *treap) *treap {
	switch {
	case a == nil:
		return b
	case b == nil:
		return a
	case a.above(b):
		return a.with(a.left, join(a.right, b))
	}
	return b.with(join(a, b.left), b.right)
}

// put sets the entry for key, or removes it if entry is nil.
func (t *treap) put(key string, entry *Node) *treap {
	switch {
	case t.get(key) == entry:
		return t
	case entry == nil:
		return t.remove(key)
	}
	return t.insert(single(entry))
}

func (t *treap) insert(n *treap) *treap {
	switch {
	case t == nil:
		return n
	case n.key() == t.key() || n.above(t):
		return n.with(t.split(n.key()))
	case n.key() < t.key():
		return t.with(t.left.insert(n), t.right)
	}
	return t.with(t.left, t.right.insert(n))
}

func (t *treap) remove(key string) *treap {
	switch {
	case key < t.key():
		return t.with(t.left.remove(key), t.right)
	case key > t.key():
		return t.with(t.left, t.right.remove(key))
	}
	return join(t.left, t.right)
}

// fromSorted builds a treap in linear time from entries in key order.
func fromSorted(entries []*Node) *treap {
	var spine []*treap // the right edge, from the root down
	pop := func() *treap {
		t := spine[len(spine)-1]
		spine = spine[:len(spine)-1]
		t.size = t.left.len() + t.right.len() + 1
		return t
	}
	for _, entry := range entries {
		t := single(entry)
		for len(spine) > 0 && t.above(spine[len(spine)-1]) {
			t.left = pop()
		}
		if len(spine) > 0 {
			spine[len(spine)-1].right = t
		}
		spine = append(spine, t)
	}
	var root *treap
	for len(spine) > 0 {
		root = pop()
	}
	return root
}

func (t *treap) each(yield func(*Node) bool) bool {
	return t == nil || t.left.each(yield) && yield(t.entry) && t.right.each(yield)
}

// withPrefix visits the entries whose keys start with prefix, in order.
func (t *treap) withPrefix(prefix string, visit func(*Node)) {
	switch {
	case t == nil:
	case strings.HasPrefix(t.key(), prefix):
		t.left.withPrefix(prefix, visit)
		visit(t.entry)
		t.right.withPrefix(prefix, visit)
	case t.key() < prefix:
		t.right.withPrefix(prefix, visit)
	default:
		t.left.withPrefix(prefix, visit)
	}
}

// differ yields, in key order, the entries that are not the same node in both.
func differ(a, b *treap, yield func(a, b *Node) bool) bool {
	switch {
	case a == b:
		return true
	case a == nil:
		return b.each(func(n *Node) bool { return yield(nil, n) })
	case b == nil:
		return a.each(func(n *Node) bool { return yield(n, nil) })
	case a.key() == b.key():
		return differ(a.left, b.left, yield) && (a.entry == b.entry || yield(a.entry, b.entry)) &&
			differ(a.right, b.right, yield)
	case a.above(b): // then b lacks the key of a, or it would be b's root
		before, after := b.split(a.key())
		return differ(a.left, before, yield) && yield(a.entry, nil) && differ(a.right, after, yield)
	}
	before, after := a.split(b.key())
	return differ(before, b.left, yield) && yield(nil, b.entry) && differ(after, b.right, yield)
}
