// Package yangtree holds YANG data as immutable trees. A changed tree shares
// everything else with the one it came from, so that editing, checking and
// comparing cost in proportion to the change.
//
// Functions that take a name or a relative path as a string are for names that
// are written in the program, and panic on one that the schema lacks. Names
// from users go through [Schema.Resolve] and [Parse].
package yangtree

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
)

// Kind is the kind of a schema node.
type Kind uint8

// The kinds. Choices and cases have no node of their own.
const (
	Container Kind = iota
	List
	Leaf
	LeafList
)

// Module describes a YANG module.
type Module struct {
	Name, Prefix, Organization, Version string
}

// Schema is a node of a compiled schema. Its fields are read-only.
type Schema struct {
	Name   string
	Module string // the module whose namespace the node is in
	Kind   Kind
	Parent *Schema
	Depth  int  // 0 at the root
	Config bool // config true
	Secret bool // see Marks
	Action bool // see Marks

	modules  []Module
	index    int // among the children of Parent
	children []*Schema
	byName   map[string]*Schema
	keys     []*Schema

	types     []*leafType // more than one for a union
	fallback  *Node       // the default
	presence  bool
	mandatory bool
	min, max  uint64
	cases     []*branch // the cases that it lies in, outermost first
	choices   []*choice // the choices among its children
	when      []condition
	ref       *leafref
	referrers []*Schema // leafrefs that reach this leaf through a list
	indexed   string    // for such a leafref, its name in an Index
	watched   []route   // leaves below that a when or leafref further down reads
	keyLeaf   *Schema   // for a key, the leaf in its entry that it refers to
	mirrors   *Schema   // for a state container or leaf, its config counterpart
	cache     atomic.Pointer[leafCache]

	// These say whether the subtree has such a node, so that walks can skip it.
	hasDefault, hasMandatory, hasSecret, hasTarget, hasIndexed bool
	hasList                                                    bool // below it, so not the node itself
}

type choice struct {
	name      string
	mandatory bool
	fallback  *branch
	branches  []*branch
	within    []*branch
	when      []condition
}

// branch is a case of a choice.
type branch struct {
	name    string
	choice  *choice
	members []*Schema
}

func (b *branch) chosen(parent *Node) bool {
	for _, m := range b.members {
		if parent.kid(m) != nil {
			return true
		}
	}
	return false
}

// inForce reports whether the defaults of the case apply (RFC 7950, 7.9.3).
func (b *branch) inForce(parent *Node) bool {
	for _, other := range b.choice.branches {
		if other.chosen(parent) {
			return other == b
		}
	}
	return b.choice.fallback == b
}

// Modules returns the modules of the schema, by name.
func (s *Schema) Modules() []Module { return s.modules }

// Children returns the child nodes, by name.
func (s *Schema) Children() []*Schema { return s.children }

// Keys returns the key leaves of a list.
func (s *Schema) Keys() []*Schema { return s.keys }

// IsLeaf reports whether s is a leaf or a leaf-list.
func (s *Schema) IsLeaf() bool { return s.Kind == Leaf || s.Kind == LeafList }

// IsKey reports whether s is a key of its list.
func (s *Schema) IsKey() bool { return s.keyIndex() >= 0 }

// KeyOf returns the list that s is a key of, or whose key refers to s, and else nil.
func (s *Schema) KeyOf() *Schema {
	switch {
	case s.IsKey():
		return s.Parent
	case s.Depth > 2 && slices.ContainsFunc(s.Parent.Parent.keys, func(k *Schema) bool { return k.keyLeaf == s }):
		return s.Parent.Parent
	}
	return nil
}

// IsMirror reports whether s is a state leaf that repeats a config leaf.
func (s *Schema) IsMirror() bool { return s.IsLeaf() && s.mirrors != nil }

func (s *Schema) keyIndex() int {
	if s.Parent != nil {
		for i, k := range s.Parent.keys {
			if k == s {
				return i
			}
		}
	}
	return -1
}

// Empty returns a tree with no data. s must be the root.
func (s *Schema) Empty() *Node { return s.blank() }

// Find returns the node at a path of plain names below s, or nil.
func (s *Schema) Find(path string) *Schema {
	for name := range strings.SplitSeq(strings.Trim(path, "/"), "/") {
		if s = s.byName[name]; s == nil {
			return nil
		}
	}
	return s
}

// String returns the schema path.
func (s *Schema) String() string {
	if s.Parent == nil {
		return "/"
	}
	return strings.TrimSuffix(s.Parent.String(), "/") + "/" + s.Name
}

func (s *Schema) child(name string) *Schema {
	c := s.byName[name]
	if c == nil {
		panic(fmt.Sprintf("yangtree: %s has no child %q", s, name))
	}
	return c
}

// lookup finds a child by a name from a user, which may have a module prefix.
func (s *Schema) lookup(name string) (*Schema, error) {
	prefix, local, qualified := strings.Cut(name, ":")
	if !qualified {
		local = name
	}
	c := s.byName[local]
	if c != nil && (!qualified || s.knowsModule(prefix)) {
		return c, nil
	}
	if c != nil {
		return nil, fmt.Errorf("unknown module %s; did you mean %q?", quote(prefix), c.Module+":"+c.Name)
	}
	names := make([]string, len(s.children))
	for i, c := range s.children {
		// A forgotten space after the colon makes the secret part of the name.
		if c.Secret && (qualified || strings.ContainsAny(name, " =")) && !s.knowsModule(prefix) {
			return nil, errors.New("unknown name, not shown since it may hold a secret; is a space missing after a colon?")
		}
		names[i] = c.Name
	}
	return nil, fmt.Errorf("unknown name %s%s", quote(name), cmp.Or(s.elsewhere(local), suggest(local, names)))
}

// elsewhere spots the commonest slip in OpenConfig: a leaf outside its config or state.
func (s *Schema) elsewhere(name string) string {
	holder := s
	if s.Name == "config" || s.Name == "state" {
		holder = s.Parent
	}
	switch {
	case holder.Find("config/"+name) != nil:
		return ` (it belongs under "config")`
	case holder.Find("state/"+name) != nil:
		return ` (it is read-only, under "state")`
	}
	return ""
}

func (s *Schema) knowsModule(name string) bool {
	for _, m := range s.modules {
		if m.Name == name || m.Prefix == name {
			return true
		}
	}
	return name == "openconfig"
}
