package yangtree

import (
	"fmt"
	"slices"
	"strings"
)

// Editor makes many changes to a tree of state at the cost of one. It stands at
// a container or a list entry, and takes paths relative to that. A value that
// does not fit its leaf is left out, and Done reports it.
type Editor struct {
	session *session
	parent  *Editor
	base    *Node // what was there
	node    *Node // a private copy until Done
	model   *Node // what Repeat copies
	below   []*Editor
	lists   []*listEditor
}

type listEditor struct {
	schema  *Schema
	entries map[string]*Editor
	repeats []*Node
}

type session struct {
	deleted []Path
	entries int
	err     error
}

// Edit starts to edit a root.
func Edit(root *Node) *Editor {
	return &Editor{session: &session{}, node: root.copyAs(root.schema)}
}

func (e *Editor) fail(err error) {
	if e.session.err == nil {
		e.session.err = err
	}
}

func (e *Editor) editorFor(s *Schema, n *Node) *Editor {
	return &Editor{session: e.session, parent: e, base: n, node: n.copyAs(s)}
}

// Child returns the editor of a container.
func (e *Editor) Child(path string) *Editor {
	e, s := e.holder(path)
	return e.container(s)
}

// holder returns the last node of a path, and the editor of its parent.
func (e *Editor) holder(path string) (*Editor, *Schema) {
	path = strings.TrimPrefix(path, "/")
	for {
		name, rest, more := strings.Cut(path, "/")
		s := e.node.schema.child(name)
		if !more {
			return e, s
		}
		e, path = e.container(s), rest
	}
}

func (e *Editor) container(s *Schema) *Editor {
	if s.Kind != Container {
		panic(fmt.Sprintf("yangtree: %s is not a container", s))
	}
	for _, c := range e.below {
		if c.node.schema == s {
			return c
		}
	}
	c := e.editorFor(s, e.node.kid(s))
	e.below = append(e.below, c)
	return c
}

func (e *Editor) listEditor(s *Schema) *listEditor {
	for _, l := range e.lists {
		if l.schema == s {
			return l
		}
	}
	l := &listEditor{schema: s, entries: map[string]*Editor{}}
	e.lists = append(e.lists, l)
	return l
}

// Entry returns the editor of a list entry, which it creates if need be, with
// its keys repeated under state. In a list that is configuration, an entry with
// nothing more than that is dropped.
func (e *Editor) Entry(path string, keys ...Value) *Editor {
	e, s := e.holder(path)
	keys, err := s.adoptKeys(keys)
	if err != nil {
		e.fail(err)
		return &Editor{session: &session{}, node: s.blank()} // its edits go nowhere
	}
	l, key := e.listEditor(s), sortKey(keys)
	entry := l.entries[key]
	if entry != nil {
		return entry
	}
	if old := e.node.kid(s).list().get(key); old != nil {
		entry = e.editorFor(s, old)
	} else {
		entry = &Editor{session: e.session, parent: e, node: s.entry(keys)}
		entry.repeatKeys()
	}
	l.entries[key] = entry
	e.session.entries++
	return entry
}

// Repeat adds an entry that is like e but for its keys, at a fraction of the cost of
// Entry. Neither may be edited afterwards, and the list must not have those keys yet.
func (e *Editor) Repeat(keys ...Value) {
	s := e.node.schema
	keys, err := s.adoptKeys(keys)
	if err != nil || e.parent == nil {
		e.fail(err)
		return
	}
	if e.model == nil {
		e.model, e.below, e.lists = e.finish(), nil, nil
	}
	if e.model == nil {
		return
	}
	n := e.model.copyAs(s)
	n.value.s = sortKey(keys)
	for i, k := range s.keys {
		if n.kid(k).value == keys[i] {
			continue
		}
		n.kids[k.index] = &Node{schema: k, value: keys[i]} // too rare for the cache
		if leaf := s.stateLeaf(k); leaf != nil {
			n.kids[leaf.Parent.index] = n.kid(leaf.Parent).with(leaf, &Node{schema: leaf, value: keys[i]})
		}
	}
	l := e.parent.listEditor(s)
	l.repeats = append(l.repeats, n)
	e.session.entries++
}

func (e *Editor) repeatKeys() {
	s := e.node.schema
	for _, k := range s.keys {
		if leaf := s.stateLeaf(k); leaf != nil {
			e.container(leaf.Parent).node.kids[leaf.index] = leaf.leaf(e.node.kid(k).Value())
		}
	}
}

// stateLeaf returns the leaf under state that repeats a key of the list s.
func (s *Schema) stateLeaf(key *Schema) *Schema {
	if state := s.byName["state"]; state != nil && state.Kind == Container {
		return state.byName[key.Name]
	}
	return nil
}

// Set sets a leaf, or all the values of a leaf-list. No value, or an unset one,
// removes it.
func (e *Editor) Set(path string, values ...Value) {
	e, s := e.holder(path)
	if !s.IsLeaf() || s.IsKey() || s.Kind == Leaf && len(values) > 1 {
		panic(fmt.Sprintf("yangtree: cannot set %s to %d values", s, len(values)))
	}
	adopted := make([]Value, 0, 1)
	for _, v := range values {
		if !v.IsSet() {
			continue
		}
		v, err := s.adopt(v)
		if err != nil {
			e.fail(fmt.Errorf("%s: %w", s, err))
			return
		}
		adopted = append(adopted, v)
	}
	if leaf := s.leaf(adopted...); !sameLeaf(leaf, e.node.kid(s)) {
		e.node.kids[s.index] = leaf
	}
}

// Delete removes a list entry or, without keys, a whole node. Editors of what
// it removes have no further effect.
func (e *Editor) Delete(path string, keys ...Value) {
	e, s := e.holder(path)
	if len(keys) == 0 {
		e.remove(s)
		return
	}
	keys, err := s.adoptKeys(keys)
	if err != nil {
		e.fail(err)
		return
	}
	key, list := sortKey(keys), e.node.kid(s)
	delete(e.listEditor(s).entries, key)
	e.node.kids[s.index] = list.withEntries(s, list.list().put(key, nil))
	e.session.deleted = append(e.session.deleted, append(e.path(), Step{s, keys}))
}

func (e *Editor) remove(s *Schema) {
	if s.IsKey() {
		panic(fmt.Sprintf("yangtree: cannot delete the key %s", s))
	}
	e.node.kids[s.index] = nil
	e.below = slices.DeleteFunc(e.below, func(c *Editor) bool { return c.node.schema == s })
	e.lists = slices.DeleteFunc(e.lists, func(l *listEditor) bool { return l.schema == s })
	e.session.deleted = append(e.session.deleted, append(e.path(), Step{Schema: s}))
}

// Clear removes everything below e but the keys of its entry.
func (e *Editor) Clear() {
	for _, s := range e.node.schema.children {
		if !s.IsKey() {
			e.remove(s)
		}
	}
	e.repeatKeys()
	if e.parent != nil && e.node.schema.Name == "state" {
		e.parent.repeatKeys()
	}
}

func (e *Editor) path() Path {
	if e.parent == nil {
		return nil
	}
	return append(e.parent.path(), e.node.step(e.node.schema))
}

// step returns the step to n, an entry or a container that may be absent.
func (n *Node) step(s *Schema) Step {
	if s.Kind == List {
		return Step{s, n.Keys()}
	}
	return Step{Schema: s}
}

// Deleted returns the paths given to Delete or Clear, whether or not they existed.
func (e *Editor) Deleted() []Path { return e.session.deleted }

// Entries returns how many list entries have been edited.
func (e *Editor) Entries() int { return e.session.entries }

// Done ends the editing of a root. It returns the new tree even with an error.
func (e *Editor) Done() (*Node, error) { return e.finish(), e.session.err }

func (e *Editor) finish() *Node {
	n := e.node
	for _, c := range e.below {
		n.kids[c.node.schema.index] = c.finish()
	}
	for _, l := range e.lists {
		n.kids[l.schema.index] = l.finish(n.kid(l.schema))
	}
	if n.schema.Kind == List && n.schema.Config && onlyKeys(n) {
		return nil
	}
	if e.base != nil && slices.Equal(n.kids, e.base.kids) {
		return e.base
	}
	return n.orNil()
}

func (l *listEditor) finish(list *Node) *Node {
	if list == nil {
		entries := slices.Grow(l.repeats, len(l.entries))
		for _, e := range l.entries {
			if entry := e.finish(); entry != nil {
				entries = append(entries, entry)
			}
		}
		return l.schema.listOf(entries)
	}
	entries := list.entries
	for _, entry := range l.repeats {
		entries = entries.put(entry.value.s, entry)
	}
	for key, e := range l.entries {
		entries = entries.put(key, e.finish())
	}
	return list.withEntries(l.schema, entries)
}

func onlyKeys(entry *Node) bool {
	s := entry.schema
	for _, kid := range entry.kids {
		if kid == nil || kid.schema.IsKey() {
			continue
		}
		if kid.schema.Name != "state" || kid.schema.Kind != Container {
			return false
		}
		for _, leaf := range kid.kids {
			if leaf != nil && !slices.ContainsFunc(s.keys, func(k *Schema) bool { return s.stateLeaf(k) == leaf.schema }) {
				return false
			}
		}
	}
	return true
}
