package p4rt

import (
	"iter"

	"google.golang.org/protobuf/encoding/protowire"
)

// nth returns an element of a list, which it lengthens by one if need be.
func nth[T any](list *[]*T, n int) *T {
	if n == len(*list) {
		*list = append(*list, new(T))
	}
	return (*list)[n]
}

// A field is one of an encoded message. The zero value stands for bytes that are none.
type field struct {
	id     protowire.Number
	kind   protowire.Type
	number uint64
	bytes  []byte
}

func (f field) isNumber(id protowire.Number) bool {
	return f.id == id && f.kind == protowire.VarintType
}

func (f field) isBytes(id protowire.Number) bool { return f.id == id && f.kind == protowire.BytesType }

// cutField returns the first field of b, and what follows it.
func cutField(b []byte) (f field, rest []byte) {
	var n int
	if f.id, f.kind, n = protowire.ConsumeTag(b); n < 0 {
		return field{}, nil
	}
	switch b = b[n:]; f.kind {
	case protowire.VarintType:
		f.number, n = protowire.ConsumeVarint(b)
	case protowire.BytesType:
		f.bytes, n = protowire.ConsumeBytes(b)
	default:
		n = protowire.ConsumeFieldValue(f.id, f.kind, b)
	}
	if n < 0 {
		return field{}, nil
	}
	return f, b[n:]
}

func fields(b []byte) iter.Seq[field] {
	return func(yield func(field) bool) {
		for rest := b; len(rest) > 0; {
			var f field
			if f, rest = cutField(rest); !yield(f) {
				return
			}
		}
	}
}

// sole returns the bytes of a message's field, if it has no other.
func sole(b []byte, id protowire.Number) ([]byte, bool) {
	f, rest := cutField(b)
	return f.bytes, f.isBytes(id) && len(rest) == 0
}
