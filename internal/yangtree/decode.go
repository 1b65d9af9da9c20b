package yangtree

import (
	"bytes"
	"fmt"
	"math"
	"slices"
)

// DecodeJSON reads configuration for a path from root, as Replace and Update
// take it. Module prefixes are optional, a leaf's string may lack its quotes,
// and the value may be wrapped in an object that names the node.
func DecodeJSON(root *Schema, at Path, data []byte) (*Node, Faults) {
	v, faults := DecodeValue(root, at, data)
	return v.Node, faults
}

// Decoded is a value from a request.
type Decoded struct {
	Node *Node
	// Emptied are the leaf-lists that were given without items. Node cannot show
	// them, yet an update must remove what they held.
	Emptied []Path
}

// DecodeValue is DecodeJSON for the value of an update.
func DecodeValue(root *Schema, at Path, data []byte) (Decoded, Faults) {
	return decodeJSON(root, at, data, MaxSize)
}

// DecodeStored is DecodeJSON for what the program wrote itself. It has no limit
// of size, since many small changes add up.
func DecodeStored(root *Schema, at Path, data []byte) (*Node, Faults) {
	v, faults := decodeJSON(root, at, data, math.MaxInt)
	return v.Node, faults
}

func decodeJSON(root *Schema, at Path, data []byte, budget int) (Decoded, Faults) {
	it, bad := parseJSON(data, budget)
	if bad != nil {
		if !at.Target(root).IsLeaf() || len(data) == 0 || bytes.IndexAny(bytes.TrimSpace(data), `"{[`) == 0 {
			return Decoded{}, Faults{{Path: at, Message: bad.message}}
		}
		it = item{form: scalar, text: string(data)}
	}
	return decodeAt(root, at, it)
}

// DecodeText reads a leaf or a leaf-list from the text of its values.
func DecodeText(root *Schema, at Path, texts ...string) (*Node, Faults) {
	it := item{form: array}
	for _, text := range texts {
		it.items = append(it.items, item{form: scalar, text: text})
	}
	if len(texts) == 1 {
		it = it.items[0]
	}
	v, faults := decodeAt(root, at, it)
	return v.Node, faults
}

func decodeAt(root *Schema, at Path, it item) (Decoded, Faults) {
	s := at.Target(root)
	d := decoder{at: slices.Clone(at)}
	if it.form == object && len(it.items) == 1 && len(at) > 0 && localName(it.items[0].name) == s.Name && s.byName[s.Name] == nil {
		it = it.items[0]
	}
	var n *Node
	switch {
	case it.form == null:
		d.fail(it, "null is not a value; use a delete")
	case !s.Config && !s.Action:
		d.fail(it, readOnly)
	case s.Kind == List && at.Last().Keys != nil:
		if it.form == array && len(it.items) == 1 {
			it = it.items[0]
		}
		if it.form == object && len(it.items) == 0 {
			d.fail(it, "a list entry cannot be empty; use a delete")
		}
		n = d.entry(s, it, at.Last().Keys)
	default:
		n = d.node(s, it)
	}
	if n != nil && s.IsKey() {
		d.checkKey(it, n.value, at[len(at)-2].Keys[s.keyIndex()])
	}
	return Decoded{n, d.emptied}, d.faults
}

const readOnly = "is state, which cannot be written"

// decoder binds items to a schema. It leaves out what is wrong, and goes on.
type decoder struct {
	at      Path
	file    bool          // its faults may name lines
	lines   map[*Node]int // nil unless they are wanted
	faults  Faults
	emptied []Path
}

func (d *decoder) fail(it item, format string, args ...any) {
	d.report(Fault{Line: it.line, Message: fmt.Sprintf(format, args...)})
}

func (d *decoder) report(f Fault) {
	if !d.full() {
		f.Path = slices.Clone(d.at)
		d.faults = append(d.faults, f)
	}
}

func (d *decoder) full() bool { return len(d.faults) >= MaxFaults }

func (d *decoder) expect(it item, want form) bool {
	if it.form != want {
		d.fail(it, "expected %s, found %s", want, it.form)
	}
	return it.form == want
}

func (d *decoder) checkKey(it item, got, want Value) {
	if got != want {
		d.fail(it, "the key is %s in the value, but %s in the path", quote(got.String()), quote(want.String()))
	}
}

func (d *decoder) note(n *Node, it item) *Node {
	if d.lines != nil && n != nil {
		n = new(*n) // equal leaves may share a node, but not a line
		d.lines[n] = it.line
	}
	return n
}

func (d *decoder) node(s *Schema, it item) *Node {
	switch {
	case s.IsLeaf():
		return d.note(d.leaf(s, it), it)
	case s.Kind == List:
		return d.note(d.list(s, it), it)
	case it.form != null && !d.expect(it, object):
		return nil
	}
	return d.note(d.members(s, it).orNil(), it)
}

func (d *decoder) leaf(s *Schema, it item) *Node {
	items := []item{it}
	switch {
	case s.types[0].kind == EmptyValue && it.form == array && len(it.items) == 1 && it.items[0].form == null:
		items[0] = item{form: scalar, text: "true"}
	case s.Kind == LeafList && (it.form == array || it.form == null):
		if items = it.items; len(items) == 0 {
			d.emptied = append(d.emptied, slices.Clone(d.at))
		}
	}
	texts := make([]string, len(items))
	for i, value := range items {
		if !d.expect(value, scalar) {
			return nil
		}
		texts[i] = value.text
	}
	n, err := s.parseLeaf(texts)
	if err != nil {
		d.fail(it, "%v", err)
	}
	return n
}

func (d *decoder) members(s *Schema, it item) *Node {
	n := s.blank()
	seen := slices.Grow(make([]*item, 0, 32), len(s.children))[:len(s.children)] // mostly on the stack
	for i, member := range it.items {
		if d.full() {
			break
		}
		child, err := s.lookup(member.name)
		if err != nil {
			d.report(Fault{Line: member.line, Message: err.Error()})
			continue
		}
		d.at = append(d.at, Step{Schema: child})
		switch first := seen[child.index]; {
		case first != nil:
			d.fail(member, "is given twice%s", d.firstAt(*first))
		case child.Action:
			d.fail(member, "is a command, not configuration; update this leaf by its own path")
		case !child.Config:
			d.fail(member, readOnly)
		default:
			seen[child.index] = &it.items[i]
			n.kids[child.index] = d.node(child, member)
		}
		d.at = d.at[:len(d.at)-1]
	}
	return n
}

func (d *decoder) firstAt(first item) string {
	if !d.file {
		return ""
	}
	return fmt.Sprintf(", first on line %d", first.line)
}

func (d *decoder) list(s *Schema, it item) *Node {
	items := it.items
	switch {
	case it.form == object && len(items) > 0: // a lone entry without its brackets
		items = []item{it}
	case it.form != null && !d.expect(it, array):
		return nil
	}
	var entries []*Node
	seen := make(map[string]int, len(items))
	for i, member := range items {
		if d.full() {
			break
		}
		if entry := d.entry(s, member, nil); entry != nil {
			if first, ok := seen[entry.value.s]; ok {
				d.fail(member, "is given twice%s", d.firstAt(items[first]))
			} else {
				seen[entry.value.s], entries = i, append(entries, entry)
			}
		}
		d.at[len(d.at)-1].Keys = nil
	}
	return s.listOf(entries)
}

// entry reads a list entry, and leaves its keys in d.at. given has the keys from
// the path, if there was one.
func (d *decoder) entry(s *Schema, it item, given []Value) *Node {
	if !d.expect(it, object) {
		return nil
	}
	before, emptiedBefore, depth := len(d.faults), len(d.emptied), len(d.at)-1
	n := d.members(s, it)
	keys := make([]Value, len(s.keys))
	for i, k := range s.keys {
		keys[i] = n.kid(k).Value()
		switch {
		case keys[i].IsSet() && given != nil:
			d.checkKey(it, keys[i], given[i])
		case given != nil:
			keys[i] = given[i]
		case !keys[i].IsSet() && k.keyLeaf != nil:
			keys[i] = n.kid(k.keyLeaf.Parent).kid(k.keyLeaf).Value()
		}
		if !keys[i].IsSet() {
			if len(d.faults) == before {
				d.fail(it, "an entry lacks its key %q", k.Name)
			}
			return nil
		}
		if keys[i] == String(Wildcard) {
			d.fail(it, "%q cannot be a key, since paths take it as a wildcard", Wildcard)
			return nil
		}
		if n.kid(k) == nil {
			n.kids[k.index] = k.leaf(keys[i])
		}
	}
	// The paths inside were noted before the keys were known.
	d.at[depth].Keys = keys
	for _, f := range d.faults[before:] {
		f.Path[depth].Keys = keys
	}
	for _, at := range d.emptied[emptiedBefore:] {
		at[depth].Keys = keys
	}
	n.value.s = sortKey(keys)
	filled := withKeyLeaves(n)
	for i, kid := range filled.kids {
		if line, ok := d.lines[n.kids[i]]; ok {
			d.lines[kid] = line
		}
	}
	return d.note(filled, it)
}
