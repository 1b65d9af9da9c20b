package yangtree

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// frame is a container or entry together with its ancestors, which nodes do not know.
type frame struct {
	schema *Schema
	node   *Node // nil for an absent container
	up     *frame
}

func (f *frame) at(ancestor *Schema) *Node {
	for f.schema != ancestor {
		f = f.up
	}
	return f.node
}

func (f *frame) path() Path {
	if f.up == nil {
		return nil
	}
	return append(f.up.path(), f.node.step(f.schema))
}

// route is an XPath location path: up to the ancestor scope, and then down.
type route struct {
	scope *Schema
	down  []*Schema
}

func (r route) target() *Schema { return r.down[len(r.down)-1] }

func (r route) passesList() bool {
	return slices.ContainsFunc(r.down, func(s *Schema) bool { return s.Kind == List })
}

// from follows a route that passes no list from n, an instance of its scope.
func (r route) from(n *Node) *Node {
	for _, s := range r.down {
		n = n.kid(s)
	}
	return either(r.target().fallback, n)
}

func (r route) follow(f *frame) *Node { return r.from(f.at(r.scope)) }

// watch has the scope looked at afresh whenever the end of the route changes.
func (r route) watch() {
	if !slices.ContainsFunc(r.scope.watched, func(o route) bool { return o.target() == r.target() }) {
		r.scope.watched = append(r.scope.watched, r)
	}
}

// disturbed reports whether a change to a container or entry can alter the
// result of a when or a leafref in a part of it that did not change.
func (s *Schema) disturbed(old, next *Node) bool {
	return old != next && slices.ContainsFunc(s.watched, func(r route) bool {
		a, b := r.from(old), r.from(next)
		return (a == nil) != (b == nil) || r.target().IsLeaf() && !sameLeaf(a, b)
	})
}

// condition is a when statement. It is given the frame of its node's parent.
type condition struct {
	text  string
	holds predicate
}

type predicate func(*frame) bool

// broken returns the first condition that is false, or nil.
func broken(conditions []condition, f *frame) *condition {
	for i := range conditions {
		if !conditions[i].holds(f) {
			return &conditions[i]
		}
	}
	return nil
}

var xpathToken = regexp.MustCompile(`'[^']*'|"[^"]*"|\.\.|!=|\d+|[A-Za-z_][\w.:-]*|\S`)

// xpathParser reads the subset of XPath that this package evaluates.
type xpathParser struct {
	tokens  []string
	context *Schema // the context node
	parent  *Schema // the frame at which evaluation starts
	err     error
}

func newXPathParser(text string, context, parent *Schema) *xpathParser {
	return &xpathParser{tokens: xpathToken.FindAllString(text, -1), context: context, parent: parent}
}

func (p *xpathParser) fail(err error) {
	if p.err == nil {
		p.err = err
	}
	p.tokens = nil
}

func (p *xpathParser) peek() string {
	if len(p.tokens) == 0 {
		return ""
	}
	return p.tokens[0]
}

func (p *xpathParser) accept(tokens ...string) bool {
	if len(p.tokens) < len(tokens) || !slices.Equal(p.tokens[:len(tokens)], tokens) {
		return false
	}
	p.tokens = p.tokens[len(tokens):]
	return true
}

func (p *xpathParser) expect(token string) {
	if !p.accept(token) {
		p.fail(fmt.Errorf("expected %q, found %q", token, p.peek()))
	}
}

func (p *xpathParser) end() error {
	if len(p.tokens) > 0 {
		p.fail(fmt.Errorf("%q is not supported", p.peek()))
	}
	return p.err
}

func localName(name string) string { return name[strings.Index(name, ":")+1:] }

// route reads a path. It calls predicate, if not nil, after each "[".
func (p *xpathParser) route(predicate func(list *Schema)) route {
	at, scope := p.context, p.parent
	if p.accept("/") {
		for at.Parent != nil {
			at = at.Parent
		}
		scope = at
	}
	for more := true; more; more = p.accept("/") {
		switch name := p.peek(); {
		case p.accept("current", "(", ")"), p.accept("."):
		case name == ".." && at.Parent != nil:
			p.accept(name)
			if at = at.Parent; at.Depth < scope.Depth {
				scope = at
			}
		case at.byName[localName(name)] != nil:
			p.accept(name)
			at = at.byName[localName(name)]
			for predicate != nil && p.accept("[") {
				predicate(at)
			}
		default:
			p.fail(fmt.Errorf("%s has no %q", at, name))
		}
	}
	r := route{scope: scope}
	for ; at != scope && at != nil; at = at.Parent {
		r.down = slices.Insert(r.down, 0, at)
	}
	if len(r.down) == 0 {
		p.fail(errors.New("a path must end below where it turns"))
		r.down = []*Schema{p.context}
	}
	return r
}

// plainRoute reads a path that has at most one result.
func (p *xpathParser) plainRoute() route {
	r := p.route(nil)
	switch {
	case r.passesList():
		p.fail(errors.New("a path down through a list is not supported"))
	case p.context.Config && !r.target().Config:
		p.fail(fmt.Errorf("%s is not configuration", r.target()))
	}
	return r
}

func parseCondition(text string, context, parent *Schema) (predicate, error) {
	p := newXPathParser(text, context, parent)
	holds := p.or()
	return holds, p.end()
}

func (p *xpathParser) or() predicate {
	left := p.and()
	if !p.accept("or") {
		return left
	}
	right := p.or()
	return func(f *frame) bool { return left(f) || right(f) }
}

func (p *xpathParser) and() predicate {
	left := p.term()
	if !p.accept("and") {
		return left
	}
	right := p.and()
	return func(f *frame) bool { return left(f) && right(f) }
}

func (p *xpathParser) term() predicate {
	switch {
	case p.accept("("):
		defer p.expect(")")
		return p.or()
	case p.accept("not", "("):
		defer p.expect(")")
		inner := p.or()
		return func(f *frame) bool { return !inner(f) }
	case p.accept("derived-from", "("):
		return p.derivedFrom(false)
	case p.accept("derived-from-or-self", "("):
		return p.derivedFrom(true)
	}
	left := p.watchedRoute()
	equal := p.accept("=")
	if !equal && !p.accept("!=") {
		return func(f *frame) bool { return left.follow(f) != nil }
	}
	if !left.target().IsLeaf() {
		p.fail(fmt.Errorf("%s is no leaf", left.target()))
	}
	// As in XPath, both = and != are false of a leaf that is absent.
	compare := func(a *Node, b Value) bool { return a.any(func(v Value) bool { return (v == b) == equal }) }
	if text, ok := p.literal(); ok {
		// A literal that the leaf cannot hold is unset, and equals nothing.
		want, _ := left.target().ParseValue(text)
		return func(f *frame) bool { return compare(left.follow(f), want) }
	}
	right := p.watchedRoute()
	return func(f *frame) bool {
		return right.follow(f).any(func(v Value) bool { return compare(left.follow(f), v) })
	}
}

func (p *xpathParser) watchedRoute() route {
	r := p.plainRoute()
	r.watch()
	return r
}

func (p *xpathParser) literal() (string, bool) {
	token := p.peek()
	switch {
	case len(token) >= 2 && (token[0] == '\'' || token[0] == '"'):
		return token[1 : len(token)-1], p.accept(token)
	case token != "" && token[0] >= '0' && token[0] <= '9':
		return token, p.accept(token)
	}
	return "", false
}

func (p *xpathParser) derivedFrom(orSelf bool) predicate {
	r := p.watchedRoute()
	p.expect(",")
	name, _ := p.literal()
	p.expect(")")
	derived, known := map[Value]bool{}, false
	for _, t := range r.target().types {
		for _, base := range t.identities {
			if base.value.String() != localName(name) {
				continue
			}
			known, derived[base.value] = true, orSelf
			for _, v := range base.derived {
				derived[v] = true
			}
		}
	}
	if !known {
		p.fail(fmt.Errorf("%s has no identity %q", r.target(), name))
	}
	return func(f *frame) bool { return r.follow(f).any(func(v Value) bool { return derived[v] }) }
}

// any reports whether some value of a leaf or leaf-list passes the test.
func (n *Node) any(test func(Value) bool) bool {
	if n != nil && n.schema.Kind == Leaf {
		return test(n.value)
	}
	return slices.ContainsFunc(n.Values(), test)
}
