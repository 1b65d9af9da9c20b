package yangtree

import (
	"fmt"
	"slices"
)

// leafref is the path of a leafref type.
type leafref struct {
	route
	// given has the predicates: where the value of a key on the way comes from.
	given map[*Schema]route
}

func parseLeafref(text string, leaf *Schema) (*leafref, error) {
	p := newXPathParser(text, leaf, leaf.Parent)
	ref := &leafref{given: map[*Schema]route{}}
	ref.route = p.route(func(list *Schema) {
		key := list.byName[localName(p.peek())]
		if key == nil || !key.IsKey() {
			p.fail(fmt.Errorf("%q is no key of %s", p.peek(), list))
			return
		}
		p.accept(p.peek())
		p.expect("=")
		ref.given[key] = p.plainRoute()
		p.expect("]")
	})
	if !ref.target().IsLeaf() {
		p.fail(fmt.Errorf("%s is no leaf", ref.target()))
	}
	return ref, p.end()
}

// register records what the reference of leaf depends on.
func (r *leafref) register(leaf *Schema) {
	for _, from := range r.given {
		from.watch()
	}
	if r.passesList() {
		r.target().referrers = append(r.target().referrers, leaf)
		leaf.indexed = leaf.String()
		return
	}
	r.watch()
	if leaf.IsKey() && r.scope == leaf.Parent && len(r.down) == 2 {
		leaf.keyLeaf = r.target()
	}
}

// pattern returns the path from the scope to where v may be, with every key
// that is known, so that the usual reference is a lookup and not a search.
func (r *leafref) pattern(f *frame, v Value) (pattern Path, complete bool) {
	pattern, complete = make(Path, len(r.down)), true
	for i, s := range r.down {
		pattern[i].Schema = s
		for _, key := range s.keys {
			var known Value
			if from, ok := r.given[key]; ok {
				known = from.follow(f).Value()
				complete = complete && known.IsSet()
			} else if r.target() == key || r.target() == key.keyLeaf {
				known = v
			}
			pattern[i].Keys = append(pattern[i].Keys, known)
		}
	}
	return pattern, complete
}

func (r *leafref) resolves(f *frame, v Value) bool {
	is := func(other Value) bool { return other == v }
	if !r.passesList() {
		return r.follow(f).any(is)
	}
	pattern, complete := r.pattern(f, v)
	for c := range Match(pattern, nil, f.at(r.scope)) {
		if complete && c.New.any(is) {
			return true
		}
	}
	return false
}

// checkRef checks the values of a leafref whose parent is f.
func (v *validator) checkRef(f *frame, leaf *Node) {
	s := leaf.schema
	if len(v.gone) > 0 {
		v.checked[leaf] = true
	}
	for _, value := range leaf.Values() {
		if s.ref.resolves(f, value) {
			continue
		}
		if s.keyLeaf != nil && s.ref.follow(f) != nil {
			v.fail(f, s, Invalid, "the key is %s, but %s/%s is %s", quote(value.String()), s.keyLeaf.Parent.Name, s.keyLeaf.Name, quote(s.ref.follow(f).value.String()))
			continue
		}
		pattern, _ := s.ref.pattern(f, value)
		v.fail(f, s, Invalid, "refers to %s, but there is no such %s", quote(value.String()), slices.Concat(f.path()[:s.ref.scope.Depth], pattern))
	}
}
