package wire

import (
	"cmp"
	"runtime"
	"slices"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"github.com/p4vpls/p4vpls/internal/yangtree"
)

// The fields of gnmi.proto that a Builder writes itself.
const (
	notificationUpdate, notificationDelete = 4, 5
	updatePath, updateValue                = 1, 3
	pathElem                               = 3
	elemName, elemKey                      = 1, 2
	mapKey, mapValue                       = 1, 2
	valueJSON, valueJSONIETF               = 10, 11
)

// Builder collects the updates and deletes of a notification. It encodes each path
// element once, however many paths have it: as messages, the leaves of a full MAC
// table take seconds to marshal. So a notification is only good for sending.
type Builder struct {
	Encoding       pb.Encoding
	Target, Origin string
	// Prefix begins every path that is added. It has no wildcard.
	Prefix yangtree.Path
	// Names has the names that the client wrote with their modules.
	Names map[*yangtree.Schema]string

	parts []part
	size  int
	// Neighbouring paths have most steps in common, and share their elements.
	last  yangtree.Path
	elems []*element
	plain map[*yangtree.Schema][]byte
	// latest has each leaf's last value, which the next entry of a list often shares.
	latest map[*yangtree.Schema]leafValue
}

// A part is an update or, without a value, a delete.
type part struct {
	path  *element
	value *value
}

// A value is an encoded TypedValue, in two pieces since JSON can be too long to copy.
type value struct{ head, json []byte }

func (v *value) size() int { return len(v.head) + len(v.json) }

type leafValue struct {
	leaf  *yangtree.Node
	value *value
}

// An element ends a path. Nil is the prefix.
type element struct {
	parent  *element
	encoded []byte // as a field of a Path
	end     int    // the bytes of the whole path
}

func (e *element) size() int {
	if e == nil {
		return 0
	}
	return e.end
}

func (e *element) appendTo(b []byte) []byte {
	if e == nil {
		return b
	}
	return append(e.parent.appendTo(b), e.encoded...)
}

// partSize is a rough figure for the path and framing of an update or a delete.
const partSize = 128

// Size estimates the bytes of the updates and deletes.
func (b *Builder) Size() int { return b.size }

// Update adds an update.
func (b *Builder) Update(at yangtree.Path, n *yangtree.Node) {
	s := at.Target(nil)
	last := b.latest[s]
	if last.value == nil || last.leaf != n {
		last = leafValue{n, b.value(n)}
		if b.latest == nil {
			b.latest = map[*yangtree.Schema]leafValue{}
		}
		b.latest[s] = last
	}
	b.add(at, last.value)
	b.size += last.value.size()
}

func (b *Builder) value(n *yangtree.Node) *value {
	field := protowire.Number(valueJSON)
	switch b.Encoding {
	case pb.Encoding_PROTO:
		return &value{head: marshal(encodeLeaf(n))}
	case pb.Encoding_JSON_IETF:
		field = valueJSONIETF
	}
	text := n.JSON(field == valueJSONIETF)
	return &value{beginField(nil, field, len(text)), text}
}

// Delete adds a delete.
func (b *Builder) Delete(at yangtree.Path) { b.add(at, nil) }

// marshal can fail only for a string that is not UTF-8, and none is given one.
func marshal(m proto.Message) []byte {
	encoded, _ := proto.Marshal(m)
	return encoded
}

func (b *Builder) add(at yangtree.Path, v *value) {
	at, b.size = at[len(b.Prefix):], b.size+partSize
	same := 0
	for same < min(len(at), len(b.last)) && at[same].Schema == b.last[same].Schema && slices.Equal(at[same].Keys, b.last[same].Keys) {
		same++
	}
	b.last, b.elems = append(b.last[:0], at...), b.elems[:same]
	for i := same; i < len(at); i++ {
		parent, encoded := b.upTo(i), b.encode(at[i])
		b.elems = append(b.elems, &element{parent, encoded, parent.size() + len(encoded)})
	}
	if len(b.parts) == cap(b.parts) {
		b.parts = slices.Grow(b.parts, len(b.parts)) // append alone grows a long list by a quarter
	}
	b.parts = append(b.parts, part{b.upTo(len(at)), v})
}

// upTo returns the first n elements of the last path.
func (b *Builder) upTo(n int) *element {
	if n == 0 {
		return nil
	}
	return b.elems[n-1]
}

func (b *Builder) encode(step yangtree.Step) []byte {
	if step.Keys == nil && b.plain[step.Schema] != nil {
		return b.plain[step.Schema]
	}
	fields := appendText(make([]byte, 0, 128), elemName, b.name(step.Schema))
	for i, key := range step.Keys {
		name, text := step.Schema.Keys()[i].Name, yangtree.Wildcard
		if key.IsSet() {
			text = validText(key.String())
		}
		fields = beginField(fields, elemKey, fieldSize(len(name))+fieldSize(len(text)))
		fields = appendText(appendText(fields, mapKey, name), mapValue, text)
	}
	encoded := append(beginField(make([]byte, 0, fieldSize(len(fields))), pathElem, len(fields)), fields...)
	if step.Keys == nil {
		if b.plain == nil {
			b.plain = map[*yangtree.Schema][]byte{}
		}
		b.plain[step.Schema] = encoded
	}
	return encoded
}

func (b *Builder) name(s *yangtree.Schema) string { return cmp.Or(b.Names[s], s.Name) }

func (b *Builder) elem(step yangtree.Step) *pb.PathElem {
	e := step.Elem()
	for name, key := range e.Keys {
		e.Keys[name] = validText(key)
	}
	return &pb.PathElem{Name: b.name(step.Schema), Key: e.Keys}
}

// Take returns the notification, and begins the next.
func (b *Builder) Take(at time.Time) *pb.Notification {
	n := &pb.Notification{Timestamp: at.UnixNano()}
	prefix := &pb.Path{Target: b.Target, Origin: b.Origin}
	for _, step := range b.Prefix {
		prefix.Elem = append(prefix.Elem, b.elem(step))
	}
	if b.Target != "" || b.Origin != "" || len(prefix.Elem) > 0 {
		n.Prefix = prefix
	}
	size := 0
	for _, p := range b.parts {
		size += fieldSize(p.size())
	}
	fields := make([]byte, 0, size)
	for _, p := range b.parts {
		fields = p.appendTo(fields)
	}
	n.ProtoReflect().SetUnknown(fields)
	clear(b.parts)
	b.parts, b.size = b.parts[:0], 0
	clear(b.latest)
	return n
}

// fieldSize is that of a field with n bytes in it, and a number below 16.
func fieldSize(n int) int { return 1 + protowire.SizeBytes(n) }

func beginField(b []byte, number protowire.Number, size int) []byte {
	return protowire.AppendVarint(protowire.AppendTag(b, number, protowire.BytesType), uint64(size))
}

func appendText(b []byte, number protowire.Number, text string) []byte {
	return append(beginField(b, number, len(text)), text...)
}

func (p part) size() int {
	if p.value == nil {
		return p.path.size()
	}
	return fieldSize(p.path.size()) + fieldSize(p.value.size())
}

func (p part) appendTo(b []byte) []byte {
	if p.value == nil {
		return p.path.appendTo(beginField(b, notificationDelete, p.size()))
	}
	b = beginField(b, notificationUpdate, p.size())
	b = p.path.appendTo(beginField(b, updatePath, p.path.size()))
	b = append(beginField(b, updateValue, p.value.size()), p.value.head...)
	rest := p.value.json
	for ; len(rest) > longCopy; rest = rest[longCopy:] {
		b = append(b, rest[:longCopy]...)
		runtime.Gosched()
	}
	return append(b, rest...)
}

// longCopy is the most to copy at once, since a copy cannot be preempted.
const longCopy = 128 << 10
