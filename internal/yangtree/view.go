package yangtree

import "slices"

// View joins a configuration and a tree of state into what a client reads: both,
// with the defaults that are in use, the leaves of each config container repeated
// under state, and Hidden for each secret. That is several times the size of the
// configuration, so only what is asked for is made.
type View struct {
	Config, State *Node
}

// At returns a root that has all that a path matches, and perhaps little else.
func (v View) At(path Path) *Node {
	return project(&frame{schema: v.Config.schema, node: v.Config}, v.State, path)
}

// project returns the view of a container or entry, whose configuration is in f.
// path is what is left of the one that was asked for.
func project(f *frame, state *Node, path Path) *Node {
	n := f.schema.blank()
	if either(f.node, state) != nil {
		n.value = either(f.node, state).value
	}
	for i, s := range f.schema.children {
		var rest Path
		switch {
		case len(path) == 0 || s == path[0].Schema.mirrors || s.IsKey():
		case s == path[0].Schema:
			rest = path
		default:
			continue
		}
		// Children are sorted, so config has been projected before state.
		if s.Kind == Container && s.mirrors != nil {
			n.kids[i] = mirror(s, n.kid(s.mirrors), state.kid(s))
		} else {
			n.kids[i] = projectChild(f, s, state.kid(s), rest)
		}
	}
	return n.orNil()
}

// projectChild takes a path that is empty, or begins at s.
func projectChild(f *frame, s *Schema, state *Node, path Path) *Node {
	config, step := f.node.kid(s), Step{Schema: s}
	if len(path) > 0 {
		step, path = path[0], path[1:]
	}
	switch {
	case config != nil && s.Secret:
		return s.leaf(String(Hidden))
	case config != nil && s.IsLeaf():
		return config
	case config != nil && s.Kind == List:
		return projectList(f, step, state, path)
	case config != nil:
		return project(&frame{s, config, f}, state, path)
	case !s.hasDefault || broken(s.when, f) != nil ||
		slices.ContainsFunc(s.cases, func(b *branch) bool { return !b.inForce(f.node) }):
		return state
	case s.IsLeaf():
		return s.fallback
	}
	return project(&frame{s, nil, f}, state, path)
}

func projectList(f *frame, step Step, state *Node, below Path) *Node {
	s, config := step.Schema, f.node.kid(step.Schema)
	var entries []*Node
	step.entries(nil, config, func(_, entry *Node) bool {
		entries = append(entries, project(&frame{s, entry, f}, state.list().get(entry.value.s), below))
		return true
	})
	step.entries(nil, state, func(_, entry *Node) bool {
		if config.list().get(entry.value.s) == nil {
			entries = append(entries, entry)
		}
		return true
	})
	return s.listOf(entries)
}

// mirror fills the gaps of a state container from its config container.
func mirror(s *Schema, config, state *Node) *Node {
	if config == nil {
		return state
	}
	n := state.copyAs(s)
	for i, leaf := range s.children {
		if leaf.IsMirror() && n.kids[i] == nil {
			n.kids[i] = leaf.leaf(config.kid(leaf.mirrors).Values()...)
		}
	}
	return n.orNil()
}
