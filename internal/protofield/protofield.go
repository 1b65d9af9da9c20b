// Package protofield reads and writes the fields of encoded protocol buffers, for
// messages that have no Go types and for those that are too many to unmarshal.
package protofield

import (
	"iter"
	"slices"

	"google.golang.org/protobuf/encoding/protowire"
)

// Field is one of an encoded message. The zero value stands for bytes that are none.
type Field struct {
	id     protowire.Number
	kind   protowire.Type
	Number uint64
	Bytes  []byte
}

// IsNumber reports whether f is that field, with a varint in Number.
func (f Field) IsNumber(id protowire.Number) bool {
	return f.id == id && f.kind == protowire.VarintType
}

// IsBytes reports whether f is that field, with a string or a message in Bytes.
func (f Field) IsBytes(id protowire.Number) bool { return f.id == id && f.kind == protowire.BytesType }

// cut returns the first field of b, and what follows it.
func cut(b []byte) (f Field, rest []byte) {
	var n int
	if f.id, f.kind, n = protowire.ConsumeTag(b); n < 0 {
		return Field{}, nil
	}
	switch b = b[n:]; f.kind {
	case protowire.VarintType:
		f.Number, n = protowire.ConsumeVarint(b)
	case protowire.BytesType:
		f.Bytes, n = protowire.ConsumeBytes(b)
	default:
		n = protowire.ConsumeFieldValue(f.id, f.kind, b)
	}
	if n < 0 {
		return Field{}, nil
	}
	return f, b[n:]
}

// All yields a message's fields. After damage it yields one zero Field, and stops.
func All(b []byte) iter.Seq[Field] {
	return func(yield func(Field) bool) {
		for rest := b; len(rest) > 0; {
			var f Field
			if f, rest = cut(rest); !yield(f) {
				return
			}
		}
	}
}

// Sole returns the bytes of a message's field, if it has no other.
func Sole(b []byte, id protowire.Number) ([]byte, bool) {
	f, rest := cut(b)
	return f.Bytes, f.IsBytes(id) && len(rest) == 0
}

// Find follows a path of field numbers through nested messages, by the first field
// with each. It returns the zero Field if there is none.
func Find(b []byte, path ...protowire.Number) Field {
	for f := range All(b) {
		switch {
		case f.id != path[0]:
		case len(path) == 1:
			return f
		default:
			return Find(f.Bytes, path[1:]...)
		}
	}
	return Field{}
}

// Bytes encodes a field that holds the parts, joined.
func Bytes(id protowire.Number, parts ...[]byte) []byte {
	return protowire.AppendBytes(protowire.AppendTag(nil, id, protowire.BytesType), slices.Concat(parts...))
}

// Number encodes a field that holds a varint.
func Number(id protowire.Number, n uint64) []byte {
	return protowire.AppendVarint(protowire.AppendTag(nil, id, protowire.VarintType), n)
}
