package yangtree

import (
	"encoding/binary"
	"iter"
	"slices"
	"strings"
)

// Packed is a node in a fraction of a tree's memory, and in a form whose size is
// known and whose equality is that of strings. It is empty for an absent node.
// It never leaves the process.
//
// A container or an entry is its children, each after its index. A list is its
// entries, each after its sort key. A leaf is its values. Each child, key, entry
// and text comes after its length.
type Packed string

// Pack returns the packed form of n.
func Pack(n *Node) Packed {
	if n == nil {
		return ""
	}
	return Packed(n.appendPacked(nil))
}

func (n *Node) appendPacked(b []byte) []byte {
	switch {
	case n.schema.Kind == Leaf:
		return n.value.appendPacked(b)
	case n.schema.Kind == LeafList:
		for _, item := range n.kids {
			b = item.value.appendPacked(b)
		}
	case n.entries != nil:
		for entry := range n.Entries() {
			b = entry.appendSized(appendText(b, entry.value.s))
		}
	default:
		for i, kid := range n.kids {
			if kid != nil {
				b = kid.appendSized(binary.AppendUvarint(b, uint64(i)))
			}
		}
	}
	return b
}

func (n *Node) appendSized(b []byte) []byte {
	start := len(b)
	b = n.appendPacked(b)
	var size [binary.MaxVarintLen64]byte
	return slices.Insert(b, start, binary.AppendUvarint(size[:0], uint64(len(b)-start))...)
}

func (v Value) appendPacked(b []byte) []byte {
	return appendText(binary.AppendUvarint(append(b, byte(v.kind)), v.n), v.s)
}

func appendText(b []byte, s string) []byte {
	return append(binary.AppendUvarint(b, uint64(len(s))), s...)
}

// An unpacker takes what was packed from the front of its text.
type unpacker struct{ rest string }

func (u *unpacker) number() (n uint64) {
	for shift := 0; ; shift += 7 {
		b := u.rest[0]
		if u.rest, n = u.rest[1:], n|uint64(b&0x7f)<<shift; b < 0x80 {
			return n
		}
	}
}

func (u *unpacker) text() string {
	size := u.number()
	text := u.rest[:size]
	u.rest = u.rest[size:]
	return text
}

// value copies its text, so that a value which is kept does not keep all the rest.
func (u *unpacker) value() Value {
	return Value{kind: ValueKind(u.number()), n: u.number(), s: strings.Clone(u.text())}
}

func (p Packed) kid(s *Schema) Packed {
	for u := (unpacker{string(p)}); u.rest != ""; {
		if index, kid := u.number(), u.text(); index == uint64(s.index) {
			return Packed(kid)
		}
	}
	return ""
}

// first splits a list into its first entry, with that one's sort key, and the others.
func (p Packed) first() (key string, entry, others Packed) {
	if p == "" {
		return "", "", ""
	}
	u := unpacker{string(p)}
	key, entry = u.text(), Packed(u.text())
	return key, entry, Packed(u.rest)
}

// from returns a list without the entries before a sort key.
func (p Packed) from(key string) Packed {
	for p != "" {
		first, _, others := p.first()
		if first >= key {
			break
		}
		p = others
	}
	return p
}

func (p Packed) entry(key string) Packed {
	if first, entry, _ := p.from(key).first(); first == key {
		return entry
	}
	return ""
}

func (p Packed) keys(list *Schema) []Value {
	keys := make([]Value, len(list.keys))
	for i, k := range list.keys {
		keys[i] = (&unpacker{string(p.kid(k))}).value()
	}
	return keys
}

// At returns the node at a path from the root p. The path has no wildcard. It
// takes as long as the lists on the way are.
func (p Packed) At(path Path) Packed {
	for _, step := range path {
		if p = p.kid(step.Schema); step.Keys != nil {
			p = p.entry(sortKey(step.Keys))
		}
	}
	return p
}

// Unpack returns the node, which is of the schema s. For a list it is one entry.
func (p Packed) Unpack(s *Schema) *Node {
	if p == "" {
		return nil
	}
	u, n := unpacker{string(p)}, &Node{schema: s}
	switch s.Kind {
	case Leaf:
		n.value = u.value()
	case LeafList:
		for u.rest != "" {
			n.kids = append(n.kids, &Node{schema: s, value: u.value()})
		}
	default:
		n.kids = make([]*Node, len(s.children))
		for u.rest != "" {
			child := s.children[u.number()]
			if kid := Packed(u.text()); child.Kind == List {
				n.kids[child.index] = kid.unpackList(child)
			} else {
				n.kids[child.index] = kid.Unpack(child)
			}
		}
		if s.Kind == List {
			n.value.s = sortKey(n.Keys())
		}
	}
	return n
}

func (p Packed) unpackList(s *Schema) *Node {
	var entries []*Node
	for p != "" {
		_, entry, others := p.first()
		entries, p = append(entries, entry.Unpack(s)), others
	}
	return s.listOf(entries)
}

// PackedPaths is to paths what Packed is to a node.
type PackedPaths string

// PackPaths returns the packed form of paths.
func PackPaths(paths []Path) PackedPaths {
	var b []byte
	for _, path := range paths {
		b = binary.AppendUvarint(b, uint64(len(path)))
		for _, step := range path {
			b = binary.AppendUvarint(binary.AppendUvarint(b, uint64(step.Schema.index)), uint64(len(step.Keys)))
			for _, key := range step.Keys {
				b = key.appendPacked(b)
			}
		}
	}
	return PackedPaths(b)
}

// Unpack returns the paths, which are from root.
func (p PackedPaths) Unpack(root *Schema) iter.Seq[Path] {
	return func(yield func(Path) bool) {
		for u := (unpacker{string(p)}); u.rest != ""; {
			path := make(Path, u.number())
			for i := range path {
				path[i].Schema = path[:i].Target(root).children[u.number()]
				for range u.number() {
					path[i].Keys = append(path[i].Keys, u.value())
				}
			}
			if !yield(path) {
				return
			}
		}
	}
}
