package entry

import p4v1 "github.com/p4lang/p4runtime/go/p4/v1"

// A tableMessage is a TableEntry with all that it points to, so that it takes
// few allocations, and none when it is used again.
type tableMessage struct {
	entity     p4v1.Entity
	entityKind p4v1.Entity_TableEntry
	entry      p4v1.TableEntry

	key     Key
	matches []exactMatch

	value       []byte // as a Value has it
	tableAction p4v1.TableAction
	actionKind  p4v1.TableAction_Action
	action      p4v1.Action
	params      []p4v1.Action_Param
}

type exactMatch struct {
	match p4v1.FieldMatch
	kind  p4v1.FieldMatch_Exact_
	exact p4v1.FieldMatch_Exact
}

// setKey makes m the entry of a key, with no action.
func (m *tableMessage) setKey(s *Schema, k Key) *p4v1.Entity {
	table, fields, e := s.tables[k.Table], tableSpecs[k.Table].key, &m.entry
	if len(m.matches) < len(fields) {
		m.matches, e.Match = make([]exactMatch, len(fields)), make([]*p4v1.FieldMatch, len(fields))
	}
	m.key, m.entity.Entity, m.entityKind.TableEntry = k, &m.entityKind, e
	e.TableId, e.Priority, e.Match, e.Action, e.IdleTimeoutNs = table.id, int32(k.Priority), e.Match[:0], nil, 0
	rest := m.key.fields[:]
	for i, f := range fields {
		value, mask := rest[:f.size], rest[f.size:f.span()]
		rest = rest[f.span():]
		x := &m.matches[i]
		x.match.FieldId = table.fields[i]
		switch {
		case !f.ternary:
			x.exact.Value, x.kind.Exact, x.match.FieldMatchType = canonical(value), &x.exact, &x.kind
		case toUint(mask) == 0:
			continue // P4Runtime omits a field that matches anything.
		default:
			x.match.FieldMatchType = &p4v1.FieldMatch_Ternary_{
				Ternary: &p4v1.FieldMatch_Ternary{Value: canonical(value), Mask: canonical(mask)},
			}
		}
		e.Match = append(e.Match, &x.match)
	}
	return &m.entity
}

// setAction gives the entry the action in m.value.
func (m *tableMessage) setAction(s *Schema) {
	action, rest := Action(m.value[0]), m.value[1:]
	bound, fields, a := s.actions[action], actionSpecs[action].params, &m.action
	if len(m.params) < len(fields) {
		m.params, a.Params = make([]p4v1.Action_Param, len(fields)), make([]*p4v1.Action_Param, len(fields))
	}
	m.entry.Action, m.tableAction.Type, m.actionKind.Action = &m.tableAction, &m.actionKind, a
	a.ActionId, a.Params = bound.id, a.Params[:len(fields)]
	for i, f := range fields {
		p := &m.params[i]
		p.ParamId, p.Value = bound.fields[i], canonical(rest[:f.size])
		a.Params[i], rest = p, rest[f.size:]
	}
}
