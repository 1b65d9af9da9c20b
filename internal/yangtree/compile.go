package yangtree

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/openconfig/goyang/pkg/yang"
)

// Marks gives leaves properties that YANG cannot state. Each is a schema path
// without prefixes.
type Marks struct {
	// Secrets are string leaves that read as Hidden and stay out of faults.
	Secrets []string
	// Actions are leaves whose update is a command. They are never stored.
	Actions []string
}

// Compile makes a schema from modules that have been processed. It refuses a
// schema with a constraint that this package would not enforce.
func Compile(modules *yang.Modules, marks Marks) (*Schema, error) {
	c := compiler{entries: map[*Schema]*yang.Entry{}, patterns: map[string]*regexp.Regexp{}}
	root := &Schema{Config: true, presence: true}
	var tops []*yang.Entry
	for _, name := range slices.Sorted(maps.Keys(modules.Modules)) {
		if m := modules.Modules[name]; name == m.Name { // each is also listed as name@revision
			root.modules = append(root.modules, describe(m))
			tops = append(tops, yang.ToEntry(m))
		}
	}
	for _, top := range tops {
		c.errs = append(c.errs, top.GetErrors()...)
		c.addChildren(root, top, nil, nil)
	}
	c.index(root)
	c.mark(root, marks)
	// Types may refer forwards, and conditions need types, so these are passes.
	for _, pass := range []func(*Schema){c.resolveType, c.resolveLeaf, pairState} {
		root.each(pass)
	}
	for _, later := range c.deferred {
		later()
	}
	summarise(root)
	if len(c.errs) > 0 {
		return nil, fmt.Errorf("unsupported schema: %w", errors.Join(c.errs...))
	}
	return root, nil
}

type compiler struct {
	entries  map[*Schema]*yang.Entry
	patterns map[string]*regexp.Regexp
	deferred []func()
	errs     []error
}

func (c *compiler) fail(s *Schema, format string, args ...any) {
	c.errs = append(c.errs, fmt.Errorf("%s: %s", s, fmt.Sprintf(format, args...)))
}

func (s *Schema) each(f func(*Schema)) {
	f(s)
	for _, c := range s.children {
		c.each(f)
	}
}

func describe(m *yang.Module) Module {
	d := Module{Name: m.Name, Prefix: m.GetPrefix(), Version: m.Current()}
	if m.Organization != nil {
		d.Organization = m.Organization.Name
	}
	for _, ext := range m.Extensions {
		if strings.HasSuffix(ext.Keyword, ":openconfig-version") {
			d.Version = ext.Argument
		}
	}
	return d
}

// addChildren adds the data nodes of e to parent, looking through choices.
// cases and when are those of the choices and cases passed on the way.
func (c *compiler) addChildren(parent *Schema, e *yang.Entry, cases []*branch, when []*yang.Value) {
	for _, name := range slices.Sorted(maps.Keys(e.Dir)) {
		child := e.Dir[name]
		switch {
		case child.RPC != nil || child.Kind == yang.NotificationEntry:
			c.fail(parent, "%s: operations and notifications are not supported", name)
		case child.IsChoice():
			c.addChoice(parent, child, cases, slices.Concat(when, whens(child)))
		default:
			c.addNode(parent, child, cases, when)
		}
	}
}

func (c *compiler) addChoice(parent *Schema, e *yang.Entry, cases []*branch, when []*yang.Value) {
	ch := &choice{name: e.Name, mandatory: e.Mandatory.Value(), within: cases}
	if !e.ReadOnly() {
		parent.choices = append(parent.choices, ch)
		c.deferred = append(c.deferred, func() { ch.when = c.conditions(parent, parent, when) })
	}
	for _, name := range slices.Sorted(maps.Keys(e.Dir)) {
		b := &branch{name: name, choice: ch}
		ch.branches = append(ch.branches, b)
		if slices.Contains(e.Default, name) {
			ch.fallback = b
		}
		inner := append(slices.Clone(cases), b)
		if child := e.Dir[name]; child.IsCase() {
			c.addChildren(parent, child, inner, slices.Concat(when, whens(child)))
		} else {
			c.addNode(parent, child, inner, when)
		}
	}
}

func (c *compiler) addNode(parent *Schema, e *yang.Entry, cases []*branch, outer []*yang.Value) {
	s := &Schema{
		Name: e.Name, Parent: parent, Depth: parent.Depth + 1, Config: !e.ReadOnly(),
		modules: parent.modules, cases: cases,
		mandatory: e.Mandatory.Value(), presence: len(e.Extra["presence"]) > 0,
	}
	var err error
	if s.Module, err = e.InstantiatingModule(); err != nil {
		c.fail(s, "%v", err)
	}
	switch {
	case e.IsList():
		s.Kind = List
	case e.IsLeafList():
		s.Kind = LeafList
	case e.IsLeaf():
		s.Kind = Leaf
	case !e.IsContainer():
		c.fail(s, "%s is not supported", e.Kind)
	}
	if e.ListAttr != nil {
		s.min, s.max = e.ListAttr.MinElements, e.ListAttr.MaxElements
	}
	if s.Config {
		for _, keyword := range []string{"must", "unique"} {
			if len(e.Extra[keyword]) > 0 {
				c.fail(s, "%s is not supported", keyword)
			}
		}
		if s.Kind == List && e.ListAttr.OrderedByUser {
			c.fail(s, "ordered-by user is not supported on a list")
		}
		c.deferred = append(c.deferred, func() {
			s.when = c.conditions(s, parent, slices.Concat(outer, whens(e)))
		})
	}
	for _, b := range cases {
		b.members = append(b.members, s)
	}
	parent.children = append(parent.children, s)
	c.entries[s] = e
	c.addChildren(s, e, nil, nil)
	c.index(s)
	if s.Kind != List {
		return
	}
	for name := range strings.FieldsSeq(e.Key) {
		if key := s.byName[name]; key != nil {
			s.keys = append(s.keys, key)
		} else {
			c.fail(s, "no leaf for key %s", name)
		}
	}
	if e.Key == "" {
		c.fail(s, "a list without keys is not supported")
	}
}

func (c *compiler) index(s *Schema) {
	slices.SortFunc(s.children, func(a, b *Schema) int { return strings.Compare(a.Name, b.Name) })
	s.byName = make(map[string]*Schema, len(s.children))
	for i, child := range s.children {
		if s.byName[child.Name] != nil {
			c.fail(child, "defined twice")
		}
		child.index, s.byName[child.Name] = i, child
	}
}

func whens(e *yang.Entry) []*yang.Value {
	var all []*yang.Value
	for _, w := range e.Extra["when"] {
		if v, ok := w.(*yang.Value); ok {
			all = append(all, v)
		}
	}
	return all
}

// conditions compiles the when statements of s, whose data parent is parent.
func (c *compiler) conditions(s, parent *Schema, statements []*yang.Value) []condition {
	var all []condition
	for _, w := range statements {
		context := s
		switch w.Parent.(type) {
		case *yang.Uses, *yang.Augment, *yang.Choice, *yang.Case: // RFC 7950, 7.21.5
			context = parent
		}
		holds, err := parseCondition(w.Name, context, parent)
		if err != nil {
			c.fail(s, "when %q: %v", w.Name, err)
			continue
		}
		all = append(all, condition{text: strings.Join(strings.Fields(w.Name), " "), holds: holds})
	}
	return all
}

func (c *compiler) mark(root *Schema, marks Marks) {
	set := func(paths []string, f func(*Schema)) {
		for _, path := range paths {
			if s := root.Find(path); s != nil && s.Kind == Leaf && !s.IsKey() {
				f(s)
			} else {
				c.fail(root, "%s is marked, but is no leaf, or is a key", path)
			}
		}
	}
	set(marks.Secrets, func(s *Schema) { s.Secret = true })
	set(marks.Actions, func(s *Schema) { s.Action, s.Config = true, false })
}

// resolveLeaf works out the default of a leaf, and what its leafref depends on.
func (c *compiler) resolveLeaf(s *Schema) {
	if !s.IsLeaf() || !s.Config {
		return
	}
	if s.ref != nil {
		s.ref.register(s)
	}
	if defaults := c.entries[s].DefaultValues(); len(defaults) > 0 && !s.IsKey() && s.types != nil {
		var err error
		if s.fallback, err = s.parseLeaf(defaults); err != nil {
			c.fail(s, "default: %v", err)
		}
	}
}

// pairState finds OpenConfig's pairs of config and state containers.
func pairState(s *Schema) {
	config, state := s.byName["config"], s.byName["state"]
	if config == nil || state == nil || config.Kind != Container || state.Kind != Container || state.Config {
		return
	}
	state.mirrors = config
	for _, leaf := range state.children {
		if from := config.byName[leaf.Name]; from != nil && leaf.IsLeaf() && from.Kind == leaf.Kind {
			leaf.mirrors = from
		}
	}
}

func summarise(s *Schema) {
	s.hasDefault = s.fallback != nil
	s.hasMandatory = s.Config && (s.mandatory || s.min > 0)
	s.hasSecret = s.Secret
	s.hasTarget = len(s.referrers) > 0
	s.hasIndexed = s.indexed != ""
	// Only a plain container passes on the need for its children.
	plain := s.Kind == Container && !s.presence
	for _, c := range s.children {
		summarise(c)
		s.hasSecret = s.hasSecret || c.hasSecret
		s.hasList = s.hasList || c.hasList || c.Kind == List
		s.hasTarget = s.hasTarget || c.hasTarget
		s.hasIndexed = s.hasIndexed || c.hasIndexed
		s.hasDefault = s.hasDefault || plain && c.hasDefault
		s.hasMandatory = s.hasMandatory || plain && c.hasMandatory
	}
	for _, ch := range s.choices {
		s.hasMandatory = s.hasMandatory || plain && ch.mandatory
	}
}
