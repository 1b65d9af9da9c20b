package p4rt

import (
	"iter"

	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
)

// The fields of p4runtime.proto that a decoder reads itself.
const (
	responseEntities                                        = 1
	entityTableEntry                                        = 2
	entryTableID, entryMatch, entryAction, entryIdleTimeout = 1, 2, 3, 9
	matchFieldID, matchExact, exactValue                    = 1, 2, 1
	tableActionAction                                       = 1
	actionID, actionParams                                  = 1, 4
	paramID, paramValue                                     = 2, 3
)

// A decoder puts the usual kind of entity, a table's entry with exact matches and
// an action, in messages that it uses again. proto.Unmarshal would make a kilobyte
// of garbage for each, and collecting that is most of what an audit costs.
type decoder struct {
	entity     p4v1.Entity
	entityKind p4v1.Entity_TableEntry
	entry      p4v1.TableEntry
	matches    []*exactMatch

	tableAction p4v1.TableAction
	actionKind  p4v1.TableAction_Action
	action      p4v1.Action
	params      []*p4v1.Action_Param
}

type exactMatch struct {
	match p4v1.FieldMatch
	kind  p4v1.FieldMatch_Exact_
	exact p4v1.FieldMatch_Exact
}

// decode returns an entity that is valid until the next call, and shares b.
func (d *decoder) decode(b []byte) (*p4v1.Entity, error) {
	if entry, ok := sole(b, entityTableEntry); ok && d.readEntry(entry) {
		d.entity.Entity, d.entityKind.TableEntry = &d.entityKind, &d.entry
		return &d.entity, nil
	}
	e := new(p4v1.Entity)
	return e, proto.Unmarshal(b, e)
}

// readEntry, like the two below, returns false for anything unusual.
func (d *decoder) readEntry(b []byte) bool {
	e := &d.entry
	e.TableId, e.Match, e.Action, e.IdleTimeoutNs = 0, e.Match[:0], nil, 0
	for f := range fields(b) {
		switch {
		case f.isNumber(entryTableID):
			e.TableId = uint32(f.number)
		case f.isNumber(entryIdleTimeout):
			e.IdleTimeoutNs = int64(f.number)
		case f.isBytes(entryMatch) && d.readMatch(f.bytes):
		case f.isBytes(entryAction) && e.Action == nil && d.readAction(f.bytes):
			e.Action, d.tableAction.Type, d.actionKind.Action = &d.tableAction, &d.actionKind, &d.action
		default:
			return false
		}
	}
	return true
}

func (d *decoder) readMatch(b []byte) (ok bool) {
	m := nth(&d.matches, len(d.entry.Match))
	m.match.FieldId, m.match.FieldMatchType, m.kind.Exact = 0, &m.kind, &m.exact
	d.entry.Match = append(d.entry.Match, &m.match)
	for f := range fields(b) {
		switch {
		case f.isNumber(matchFieldID):
			m.match.FieldId = uint32(f.number)
		case f.isBytes(matchExact):
			if m.exact.Value, ok = sole(f.bytes, exactValue); !ok {
				return false
			}
		default:
			return false
		}
	}
	return ok
}

func (d *decoder) readAction(b []byte) bool {
	a := &d.action
	a.ActionId, a.Params = 0, a.Params[:0]
	b, ok := sole(b, tableActionAction)
	for f := range fields(b) {
		switch {
		case f.isNumber(actionID):
			a.ActionId = uint32(f.number)
		case f.isBytes(actionParams) && d.readParam(f.bytes):
		default:
			return false
		}
	}
	return ok
}

func (d *decoder) readParam(b []byte) bool {
	p := nth(&d.params, len(d.action.Params))
	p.ParamId, p.Value = 0, nil
	d.action.Params = append(d.action.Params, p)
	for f := range fields(b) {
		switch {
		case f.isNumber(paramID):
			p.ParamId = uint32(f.number)
		case f.isBytes(paramValue):
			p.Value = f.bytes
		default:
			return false
		}
	}
	return true
}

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
