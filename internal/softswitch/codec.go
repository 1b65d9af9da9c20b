package softswitch

import (
	"encoding/binary"
	"fmt"
	"math/bits"
	"slices"
	"time"

	configv1 "github.com/p4lang/p4runtime/go/p4/config/v1"
	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/p4vpls/p4vpls/internal/softswitch/engine"
	"github.com/p4vpls/p4vpls/internal/softswitch/kernel"
)

// A table translates between P4Runtime's entries and the engine's.
type table struct {
	*engine.Table
	image    *kernel.Image // its pipeline's
	info     *configv1.Table
	fieldIDs []uint32 // in the order of Layout
	actions  []action
	// lastCall is shared by a run of entries that do the same, as one port's MACs do.
	lastCall *engine.Call
}

type action struct {
	*engine.Action
	id       uint32
	paramIDs []uint32 // in the order of Params
	scope    configv1.ActionRef_Scope
}

func (t *table) objectID() uint32 { return t.info.GetPreamble().GetId() }
func (t *table) name() string     { return t.info.GetPreamble().GetName() }
func (a action) objectID() uint32 { return a.id }

func bindTable(program *engine.Program, info *configv1.P4Info, ti *configv1.Table) (*table, error) {
	t := &table{Table: program.Tables[ti.GetPreamble().GetName()], info: ti}
	if t.Table == nil || len(t.Layout) != len(ti.GetMatchFields()) {
		return nil, fmt.Errorf("no such table with %d match fields", len(ti.GetMatchFields()))
	}
	for i, f := range ti.GetMatchFields() {
		if k := t.Layout[i]; k.Width != int(f.GetBitwidth()) || k.Ternary != (f.GetMatchType() == configv1.MatchField_TERNARY) {
			return nil, fmt.Errorf("match field %s differs", f.GetName())
		}
		t.fieldIDs = append(t.fieldIDs, f.GetId())
	}
	for _, ref := range ti.GetActionRefs() {
		i := slices.IndexFunc(info.GetActions(), func(a *configv1.Action) bool { return a.GetPreamble().GetId() == ref.GetId() })
		if i < 0 {
			return nil, fmt.Errorf("no action has id %d", ref.GetId())
		}
		name, params := info.GetActions()[i].GetPreamble().GetName(), info.GetActions()[i].GetParams()
		i = slices.IndexFunc(t.Actions, func(a *engine.Action) bool { return a.Name == name })
		if i < 0 || !slices.EqualFunc(params, t.Actions[i].Params, func(a *configv1.Action_Param, b engine.Param) bool {
			return a.GetName() == b.Name && int(a.GetBitwidth()) == b.Width
		}) {
			return nil, fmt.Errorf("action %s differs", name)
		}
		a := action{Action: t.Actions[i], id: ref.GetId(), scope: ref.GetScope()}
		for _, p := range params {
			a.paramIDs = append(a.paramIDs, p.GetId())
		}
		t.actions = append(t.actions, a)
	}
	return t, nil
}

// decodeBits reads a bytestring, which may have any number of leading zeros.
func decodeBits(name string, b []byte, width int) (v uint64, err error) {
	overflow := false
	for _, c := range b {
		overflow = overflow || v>>56 != 0
		v = v<<8 | uint64(c)
	}
	if overflow || len(b) == 0 || bits.Len64(v) > width {
		return 0, invalid("%s: bytestring %#x is not a number of %d bits", name, b, width)
	}
	return v, nil
}

// encodeBits returns the shortest bytestring for v.
func encodeBits(v uint64) []byte {
	return binary.BigEndian.AppendUint64(make([]byte, 0, 8), v)[bits.LeadingZeros64(v|1)/8:]
}

func (t *table) decodeMatch(e *p4v1.TableEntry) (m engine.Match, err error) {
	used := 0
	for i := range t.Layout {
		f := &t.Layout[i]
		at := slices.IndexFunc(e.GetMatch(), func(fm *p4v1.FieldMatch) bool { return fm.GetFieldId() == t.fieldIDs[i] })
		if at < 0 {
			if !f.Ternary {
				return m, invalid("exact field %s is missing", f.Name)
			}
			continue
		}
		value, mask, err := decodeField(f, e.GetMatch()[at])
		if err != nil {
			return m, err
		}
		f.Set(&m.Key, value)
		f.Set(&m.Mask, mask)
		used++
	}
	m.Priority = e.GetPriority()
	switch {
	case used != len(e.GetMatch()):
		return m, invalid("a match field is unknown or repeated")
	case t.Ternary && m.Priority <= 0:
		return m, invalid("a ternary entry needs a positive priority")
	case !t.Ternary && m.Priority != 0:
		return m, invalid("an exact entry has no priority")
	}
	return m, nil
}

func decodeField(f *engine.KeyField, fm *p4v1.FieldMatch) (value, mask uint64, err error) {
	if exact := fm.GetExact(); exact != nil && !f.Ternary {
		value, err = decodeBits(f.Name, exact.GetValue(), f.Width)
		return value, 1<<f.Width - 1, err
	}
	if fm.GetTernary() == nil || !f.Ternary {
		return 0, 0, invalid("%s: wrong match kind", f.Name)
	}
	if value, err = decodeBits(f.Name, fm.GetTernary().GetValue(), f.Width); err != nil {
		return 0, 0, err
	}
	if mask, err = decodeBits(f.Name, fm.GetTernary().GetMask(), f.Width); err != nil {
		return 0, 0, err
	}
	if mask == 0 || value&^mask != 0 {
		return 0, 0, invalid("%s: the mask must be non-zero and cover the value", f.Name)
	}
	return value, mask, nil
}

func (t *table) decodeCall(e *p4v1.TableEntry) (*engine.Call, error) {
	src := e.GetAction().GetAction()
	if src == nil {
		return nil, invalid("the entry needs a direct action")
	}
	a, err := byID("action of this table", t.actions, src.GetActionId())
	if err != nil {
		return nil, err
	}
	switch isDefault := e.GetIsDefaultAction(); {
	case a.scope == configv1.ActionRef_DEFAULT_ONLY && !isDefault, a.scope == configv1.ActionRef_TABLE_ONLY && isDefault:
		return nil, status.Errorf(codes.PermissionDenied, "action %s is %s", a.Name, a.scope)
	case len(src.GetParams()) != len(a.Params):
		return nil, invalid("action %s takes %d parameters", a.Name, len(a.Params))
	case e.GetIdleTimeoutNs() < 0, e.GetIdleTimeoutNs() > 0 && (isDefault || !t.Ages):
		return nil, invalid("this entry cannot have an idle timeout of %d ns", e.GetIdleTimeoutNs())
	}
	call := &engine.Call{
		Action:      a.Action,
		Args:        make([]uint64, len(a.Params)),
		IdleTimeout: time.Duration(e.GetIdleTimeoutNs()),
		Metadata:    string(e.GetMetadata()),
		Cookie:      e.GetControllerMetadata(), //nolint:staticcheck // deprecated, but a server must keep it
	}
	for i, param := range a.Params {
		at := slices.IndexFunc(src.GetParams(), func(p *p4v1.Action_Param) bool { return p.GetParamId() == a.paramIDs[i] })
		if at < 0 {
			return nil, invalid("action %s lacks parameter %s", a.Name, param.Name)
		}
		if call.Args[i], err = decodeBits(param.Name, src.GetParams()[at].GetValue(), param.Width); err != nil {
			return nil, err
		}
	}
	if t.lastCall == nil || !t.lastCall.Equal(call) {
		t.lastCall = call
	}
	return t.lastCall, nil
}

// encodeMatch returns what identifies an entry.
func (t *table) encodeMatch(m engine.Match) *p4v1.TableEntry {
	e := &p4v1.TableEntry{TableId: t.objectID(), Priority: m.Priority, Match: make([]*p4v1.FieldMatch, 0, len(t.Layout))}
	for i := range t.Layout {
		f := &t.Layout[i]
		if f.Get(m.Mask) == 0 {
			continue
		}
		fm, value := &p4v1.FieldMatch{FieldId: t.fieldIDs[i]}, encodeBits(f.Get(m.Key))
		if f.Ternary {
			fm.FieldMatchType = &p4v1.FieldMatch_Ternary_{Ternary: &p4v1.FieldMatch_Ternary{Value: value, Mask: encodeBits(f.Get(m.Mask))}}
		} else {
			fm.FieldMatchType = &p4v1.FieldMatch_Exact_{Exact: &p4v1.FieldMatch_Exact{Value: value}}
		}
		e.Match = append(e.Match, fm)
	}
	return e
}

func encodeNotes(e *p4v1.TableEntry, call *engine.Call) {
	e.IdleTimeoutNs = int64(call.IdleTimeout)
	e.ControllerMetadata = call.Cookie //nolint:staticcheck // deprecated, but a server must keep it
	if call.Metadata != "" {
		e.Metadata = []byte(call.Metadata)
	}
}

func (t *table) encodeCall(e *p4v1.TableEntry, call *engine.Call) {
	encodeNotes(e, call)
	for _, a := range t.actions {
		if a.Action != call.Action {
			continue
		}
		out := &p4v1.Action{ActionId: a.id, Params: make([]*p4v1.Action_Param, len(call.Args))}
		for i, v := range call.Args {
			out.Params[i] = &p4v1.Action_Param{ParamId: a.paramIDs[i], Value: encodeBits(v)}
		}
		e.Action = &p4v1.TableAction{Type: &p4v1.TableAction_Action{Action: out}}
	}
}
