package yangtree

import (
	"iter"
	"slices"
)

// Source is data that would be too large as one tree: a view, and layers of state
// on top of it. The zero Source has nothing.
type Source struct {
	View View
	// Layers is called as a walk arrives at each node, a list before its entries,
	// and returns the roots that apply from there down. It may be nil.
	Layers func(at Path) []Packed
}

// Walk compares two sources piece by piece, in little memory however large they
// are. A piece is a subtree without a list in it, or a list entry that is gone.
type Walk struct {
	Old, New Source
	Keep     Filter
	// All visits the pieces that are the same too. Without it a walk costs as much
	// as the difference, and so may never arrive where Layers has something.
	All bool
	// Shared, unless nil, reports whether data from elsewhere lies in an entry that
	// is gone. That entry then goes piece by piece, and not as a whole.
	Shared func(entry Path) bool
}

// Piece is a piece in both sources. Its path is good only until the next piece.
type Piece Change

// Diff is the function Diff, but each path is good only until the next.
func (p Piece) Diff(keep Filter) iter.Seq[Change] {
	return func(yield func(Change) bool) {
		comparison{keep: keep, lend: true, yield: yield}.walk(p.Path, p.Old, p.New)
	}
}

// Pieces returns the pieces that a path from root matches.
func (w Walk) Pieces(root *Schema, pattern Path) iter.Seq[Piece] {
	return func(yield func(Piece) bool) {
		start := func(s Source) place { return place{config: s.View.Config, state: s.View.State} }
		walker{w, pattern, yield}.node(make(Path, 0, 24), root, start(w.Old), start(w.New), w.All)
	}
}

type walker struct {
	Walk
	pattern Path
	yield   func(Piece) bool
}

// A place is one node of a source, as it is stored: without defaults and mirrors.
type place struct {
	config, state *Node
	layers        []Packed
	up            *frame // nil unless its parent is configured
}

func (p place) absent() bool { return p.config == nil && p.state == nil && len(p.layers) == 0 }

func (p place) equal(o place) bool {
	return p.config == o.config && p.state == o.state && slices.Equal(p.layers, o.layers)
}

func (p *place) addLayer(layer Packed) {
	if layer != "" {
		p.layers = append(p.layers, layer)
	}
}

func (p *place) arrive(s Source, at Path) {
	if s.Layers != nil {
		for _, root := range s.Layers(at) {
			p.addLayer(root.At(at))
		}
	}
}

func (p place) frame() *frame {
	if p.config == nil {
		return nil
	}
	return &frame{p.config.schema, p.config, p.up}
}

// kid takes the result of frame.
func (p place) kid(s *Schema, f *frame) place {
	kid := place{config: p.config.kid(s), state: p.state.kid(s), up: f}
	for _, layer := range p.layers {
		kid.addLayer(layer.kid(s))
	}
	return kid
}

// take returns an entry of a list, and drops it from the layers with those before it.
func (p place) take(key string) place {
	entry := place{config: p.config.list().get(key), state: p.state.list().get(key), up: p.up}
	for i, layer := range p.layers {
		p.layers[i] = layer.from(key)
		if first, found, others := p.layers[i].first(); first == key {
			entry.layers, p.layers[i] = append(entry.layers, found), others
		}
	}
	return entry
}

// derived reports whether a view can have the node although nothing is stored for it.
func (s *Schema) derived() bool { return s.hasDefault || s.mirrors != nil }

// piece returns what a client reads at the place.
func (p place) piece(source Source, at Path, s *Schema) *Node {
	n := p.state
	switch {
	case source.View.Config == nil || p.config == nil && !s.derived():
	case p.up == nil: // whether defaults apply then depends on all that is above
		n = source.View.At(at).At(at)
	case s.Kind == List:
		n = project(p.frame(), p.state, nil)
	case s.mirrors != nil:
		n = mirror(s, projectChild(p.up, s.mirrors, nil, nil), p.state)
	default:
		n = projectChild(p.up, s, p.state, nil)
	}
	for _, layer := range p.layers {
		n = Merge(n, layer.Unpack(s))
	}
	return n
}

// node visits anything but a whole list. all says that the sources may differ even
// where they store the same.
func (w walker) node(at Path, s *Schema, old, next place, all bool) bool {
	old.arrive(w.Old, at)
	next.arrive(w.New, at)
	children, matched := s.children, len(at) >= len(w.pattern)
	switch {
	case len(at) == 0: // Layers is yet to hear of what is below
	case !all && old.equal(next), old.absent() && next.absent() && !s.derived():
		return true
	case matched && !s.hasList:
		return w.yield(Piece{at, old.piece(w.Old, at, s), next.piece(w.New, at, s)})
	case matched && s.Kind == List && next.absent() && w.Keep == nil && (w.Shared == nil || !w.Shared(at)):
		return w.yield(Piece{at, s.entry(at.Last().Keys), nil})
	}
	if !matched {
		children = children[w.pattern[len(at)].Schema.index:][:1]
	}
	all = all || (old.config == nil) != (next.config == nil) || s.disturbed(old.config, next.config)
	oldFrame, nextFrame := old.frame(), next.frame()
	for _, child := range children {
		if !w.Keep.takes(child) {
			continue
		}
		visit := w.node
		if child.Kind == List {
			visit = w.list
		}
		follows := len(child.cases) > 0 && old.config != next.config ||
			child.mirrors != nil && old.config.kid(child.mirrors) != next.config.kid(child.mirrors)
		if !visit(append(at, Step{Schema: child}), child, old.kid(child, oldFrame), next.kid(child, nextFrame), all || follows) {
			return false
		}
	}
	return true
}

func (w walker) list(at Path, s *Schema, old, next place, all bool) bool {
	old.arrive(w.Old, at)
	next.arrive(w.New, at)
	step, parent := at.Last(), at[:len(at)-1]
	if len(at) <= len(w.pattern) {
		step = w.pattern[len(parent)]
	}
	visit := func(key string, keys []Value) bool {
		was, now := old.take(key), next.take(key)
		return !step.admits(keys) || w.node(append(parent, Step{s, keys}), s, was, now, all)
	}
	if step.Exact() {
		return visit(sortKey(step.Keys), step.Keys)
	}
	pending := []differences{{a: old.config.list(), b: next.config.list()}, {a: old.state.list(), b: next.state.list()}}
	if all {
		pending = []differences{{b: old.config.list()}, {b: old.state.list()}, {b: next.config.list()}, {b: next.state.list()}}
	}
	for i := range pending {
		pending[i].find()
	}
	for {
		key, keys := leastEntry(s, pending, old, next)
		if keys == nil {
			return true
		}
		if !visit(key, keys) {
			return false
		}
		for i := range pending {
			pending[i].pass(key)
		}
	}
}

// leastEntry returns the next entry of a list to visit, or no keys at its end.
func leastEntry(list *Schema, pending []differences, places ...place) (key string, keys []Value) {
	for _, d := range pending {
		if d.first != nil && (keys == nil || d.first.value.s < key) {
			key, keys = d.first.value.s, d.first.Keys()
		}
	}
	for _, p := range places {
		for _, layer := range p.layers {
			if first, entry, _ := layer.first(); entry != "" && (keys == nil || first < key) {
				key, keys = first, entry.keys(list)
			}
		}
	}
	return key, keys
}

// differences steps through the entries that differ between two versions of a list.
type differences struct {
	a, b  *treap
	first *Node
}

func (d *differences) find() {
	d.first = nil
	differ(d.a, d.b, func(a, b *Node) bool {
		d.first = either(a, b)
		return false
	})
}

func (d *differences) pass(key string) {
	switch {
	case d.first == nil || d.first.value.s != key:
	case d.a == nil:
		d.first = d.b.after(key)
	default:
		_, d.a = d.a.split(key)
		_, d.b = d.b.split(key)
		d.find()
	}
}
