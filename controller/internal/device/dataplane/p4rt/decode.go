package p4rt

import (
	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
	"google.golang.org/protobuf/proto"

	"github.com/p4vpls/p4vpls/internal/protofield"
)

// The fields of p4runtime.proto that an entityDecoder reads itself.
const (
	responseEntities                                        = 1
	entityTableEntry                                        = 2
	entryTableID, entryMatch, entryAction, entryIdleTimeout = 1, 2, 3, 9
	entryCounterData, counterBytes, counterPackets          = 7, 1, 2
	matchFieldID, matchExact, exactValue                    = 1, 2, 1
	tableActionAction                                       = 1
	actionID, actionParams                                  = 1, 4
	paramID, paramValue                                     = 2, 3
)

// An entityDecoder puts the usual kind of entity, a table's entry with exact matches and
// an action, in messages that it uses again. proto.Unmarshal would make a kilobyte
// of garbage for each, and collecting that is most of what an audit costs.
type entityDecoder struct {
	entity     p4v1.Entity
	entityKind p4v1.Entity_TableEntry
	entry      p4v1.TableEntry
	matches    []*exactMatch
	counter    p4v1.CounterData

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
func (d *entityDecoder) decode(b []byte) (*p4v1.Entity, error) {
	if entry, ok := protofield.Sole(b, entityTableEntry); ok && d.readEntry(entry) {
		d.entity.Entity, d.entityKind.TableEntry = &d.entityKind, &d.entry
		return &d.entity, nil
	}
	e := new(p4v1.Entity)
	return e, proto.Unmarshal(b, e)
}

// readEntry, like those below, returns false for anything unusual.
func (d *entityDecoder) readEntry(b []byte) bool {
	e := &d.entry
	e.TableId, e.Match, e.Action, e.CounterData, e.IdleTimeoutNs = 0, e.Match[:0], nil, nil, 0
	for f := range protofield.All(b) {
		switch {
		case f.IsNumber(entryTableID):
			e.TableId = uint32(f.Number)
		case f.IsNumber(entryIdleTimeout):
			e.IdleTimeoutNs = int64(f.Number)
		case f.IsBytes(entryMatch) && d.readMatch(f.Bytes):
		case f.IsBytes(entryCounterData) && e.CounterData == nil && d.readCounter(f.Bytes):
			e.CounterData = &d.counter
		case f.IsBytes(entryAction) && e.Action == nil && d.readAction(f.Bytes):
			e.Action, d.tableAction.Type, d.actionKind.Action = &d.tableAction, &d.actionKind, &d.action
		default:
			return false
		}
	}
	return true
}

func (d *entityDecoder) readCounter(b []byte) bool {
	d.counter.ByteCount, d.counter.PacketCount = 0, 0
	for f := range protofield.All(b) {
		switch {
		case f.IsNumber(counterBytes):
			d.counter.ByteCount = int64(f.Number)
		case f.IsNumber(counterPackets):
			d.counter.PacketCount = int64(f.Number)
		default:
			return false
		}
	}
	return true
}

func (d *entityDecoder) readMatch(b []byte) (ok bool) {
	m := nth(&d.matches, len(d.entry.Match))
	m.match.FieldId, m.match.FieldMatchType, m.kind.Exact = 0, &m.kind, &m.exact
	d.entry.Match = append(d.entry.Match, &m.match)
	for f := range protofield.All(b) {
		switch {
		case f.IsNumber(matchFieldID):
			m.match.FieldId = uint32(f.Number)
		case f.IsBytes(matchExact):
			if m.exact.Value, ok = protofield.Sole(f.Bytes, exactValue); !ok {
				return false
			}
		default:
			return false
		}
	}
	return ok
}

func (d *entityDecoder) readAction(b []byte) bool {
	a := &d.action
	a.ActionId, a.Params = 0, a.Params[:0]
	b, ok := protofield.Sole(b, tableActionAction)
	for f := range protofield.All(b) {
		switch {
		case f.IsNumber(actionID):
			a.ActionId = uint32(f.Number)
		case f.IsBytes(actionParams) && d.readParam(f.Bytes):
		default:
			return false
		}
	}
	return ok
}

func (d *entityDecoder) readParam(b []byte) bool {
	p := nth(&d.params, len(d.action.Params))
	p.ParamId, p.Value = 0, nil
	d.action.Params = append(d.action.Params, p)
	for f := range protofield.All(b) {
		switch {
		case f.IsNumber(paramID):
			p.ParamId = uint32(f.Number)
		case f.IsBytes(paramValue):
			p.Value = f.Bytes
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
