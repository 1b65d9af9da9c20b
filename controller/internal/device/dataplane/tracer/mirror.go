package tracer

import (
	"cmp"
	"context"
	"encoding/binary"
	"fmt"
	"slices"

	p4config "github.com/p4lang/p4runtime/go/p4/config/v1"
	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/p4rt"
	"github.com/p4vpls/p4vpls/internal/softswitch/engine"
)

// maxKeyedReads is how many keys of a table are read one by one. For more, as in a wide flood, all of it is read.
const maxKeyedReads = 16

// mirror copies entries from the switch into the program. Objects are paired by name, as ids differ between targets.
type mirror struct {
	*loaded
	sw     Switch
	asked  map[lookup]bool
	whole  map[*engine.Table]bool // has each table that was read, and whether all of it was
	groups map[uint64]bool
}

type lookup struct {
	table *engine.Table
	key   engine.Key
}

func newMirror(program *loaded, sw Switch) *mirror {
	return &mirror{program, sw, map[lookup]bool{}, map[*engine.Table]bool{}, map[uint64]bool{}}
}

// clear leaves the program as it was loaded.
func (m *mirror) clear() {
	for t := range m.whole {
		for _, e := range slices.Collect(t.All()) {
			_ = t.Delete(e.Match) // it was there a moment ago
		}
	}
	for id := range m.groups {
		m.Groups[id].Store(nil)
	}
}

// swapCPU turns a port number of the switch into the program's, and back.
func (m *mirror) swapCPU(port uint32) uint32 {
	switch port {
	case m.sw.CPUPort:
		return m.cpuPort
	case m.cpuPort:
		return m.sw.CPUPort
	}
	return port
}

// toProgram converts the value of one of the switch's fields.
func (m *mirror) toProgram(field string, value []byte) uint64 {
	switch n := number(value); field {
	case "port":
		return uint64(m.swapCPU(uint32(n)))
	case "max_length":
		return n - min(n, uint64(m.sw.Trailer))
	default:
		return n
	}
}

// fields returns a key as the switch would have it.
func (m *mirror) fields(t *engine.Table, key engine.Key) map[string]uint64 {
	fields := map[string]uint64{}
	for _, f := range t.Layout {
		if fields[f.Name] = f.Get(key); f.Name == "port" {
			fields[f.Name] = uint64(m.swapCPU(uint32(f.Get(key))))
		}
	}
	return fields
}

func number(bytes []byte) (n uint64) {
	for _, b := range bytes {
		n = n<<8 | uint64(b)
	}
	return n
}

type object interface{ GetPreamble() *p4config.Preamble }

// named returns nil for what the program was compiled without, or hides.
func named[T object](all []T, name string) (found T) {
	for _, o := range all {
		if p := o.GetPreamble(); p.GetName() == name || p.GetAlias() == name {
			return o
		}
	}
	return found
}

// fetch reads what a run asked for and has not been read, and reports whether that may change the next run.
func (m *mirror) fetch(ctx context.Context, run *recording) (changed bool, err error) {
	wanted := map[*engine.Table][]engine.Key{}
	for _, leg := range run.legs() {
		for _, e := range leg.events {
			switch l := (lookup{e.table, e.key}); {
			case e.table != nil && !m.whole[e.table] && !m.asked[l]:
				m.asked[l], wanted[e.table] = true, append(wanted[e.table], e.key)
			case e.table == nil && e.meter == "" && e.index <= engine.MaxGroup && !m.groups[e.index]:
				if err := m.readGroup(ctx, e.index); err != nil {
					return false, err
				}
				changed = true
			}
		}
	}
	for t, keys := range wanted {
		if info := named(m.sw.Info.GetTables(), t.Name); info != nil && !info.GetIsConstTable() {
			if err := m.readKeys(ctx, t, info, keys); err != nil {
				return false, fmt.Errorf("table %s: %w", t.Name, err)
			}
			changed = true
		}
	}
	return changed, nil
}

// read takes NotFound for an empty answer.
func (m *mirror) read(ctx context.Context, query *p4v1.Entity, visit func(*p4v1.Entity)) error {
	if err := m.sw.Read(ctx, visit, query); status.Code(err) != codes.NotFound {
		return err
	}
	return nil
}

// refused reports whether the switch would not answer a read by key. Servers differ in what they say of an absent one.
func refused(err error) bool { return err != nil && p4rt.Answered(err) }

func (m *mirror) readKeys(ctx context.Context, t *engine.Table, info *p4config.Table, keys []engine.Key) error {
	var failure error
	read := func(match []*p4v1.FieldMatch) error {
		query := &p4v1.TableEntry{TableId: info.GetPreamble().GetId(), Match: match}
		return m.read(ctx, &p4v1.Entity{Entity: &p4v1.Entity_TableEntry{TableEntry: query}}, func(e *p4v1.Entity) {
			if err := m.insert(t, info, e.GetTableEntry()); err != nil {
				failure = err
			}
		})
	}
	m.whole[t] = t.Ternary || len(keys) > maxKeyedReads
	for i := 0; i < len(keys) && !m.whole[t]; i++ {
		if err := read(exactMatch(info, m.fields(t, keys[i]))); refused(err) {
			m.whole[t] = true
		} else if err != nil {
			return err
		}
	}
	if m.whole[t] {
		if err := read(nil); err != nil {
			return err
		}
	}
	return failure
}

// exactMatch gives each value its field's whole width, which every server takes.
func exactMatch(info *p4config.Table, key map[string]uint64) (match []*p4v1.FieldMatch) {
	for _, f := range info.GetMatchFields() {
		value := binary.BigEndian.AppendUint64(nil, key[f.GetName()])[8-(f.GetBitwidth()+7)/8:]
		match = append(match, &p4v1.FieldMatch{FieldId: f.GetId(), FieldMatchType: &p4v1.FieldMatch_Exact_{Exact: &p4v1.FieldMatch_Exact{Value: value}}})
	}
	return match
}

func (m *mirror) insert(t *engine.Table, info *p4config.Table, e *p4v1.TableEntry) error {
	match := engine.Match{Priority: e.GetPriority()}
	for _, f := range t.Layout {
		for _, fm := range e.GetMatch() {
			if !slices.ContainsFunc(info.GetMatchFields(), func(i *p4config.MatchField) bool { return i.GetId() == fm.GetFieldId() && i.GetName() == f.Name }) {
				continue
			}
			value, mask := fm.GetExact().GetValue(), uint64(1)<<f.Width-1
			if ternary := fm.GetTernary(); ternary != nil {
				value, mask = ternary.GetValue(), mask&number(ternary.GetMask())
			}
			f.Set(&match.Key, m.toProgram(f.Name, value)&mask)
			f.Set(&match.Mask, mask)
		}
	}
	call, err := m.call(t, e.GetAction().GetAction())
	if err == nil && t.Find(match) == nil {
		_, err = t.Insert(match, call)
	}
	return err
}

func (m *mirror) call(t *engine.Table, a *p4v1.Action) (*engine.Call, error) {
	for _, action := range t.Actions {
		info := named(m.sw.Info.GetActions(), action.Name)
		if info.GetPreamble().GetId() != a.GetActionId() {
			continue
		}
		call := &engine.Call{Action: action, Args: make([]uint64, len(action.Params))}
		for _, param := range info.GetParams() {
			ours := slices.IndexFunc(action.Params, func(p engine.Param) bool { return p.Name == param.GetName() })
			theirs := slices.IndexFunc(a.GetParams(), func(p *p4v1.Action_Param) bool { return p.GetParamId() == param.GetId() })
			if ours >= 0 && theirs >= 0 {
				call.Args[ours] = m.toProgram(param.GetName(), a.GetParams()[theirs].GetValue())
			}
		}
		return call, nil
	}
	return nil, fmt.Errorf("an entry has the unknown action %d", a.GetActionId())
}

func (m *mirror) readGroup(ctx context.Context, id uint64) error {
	m.groups[id] = true
	read := func(which uint64) error {
		query := &p4v1.PacketReplicationEngineEntry{Type: &p4v1.PacketReplicationEngineEntry_MulticastGroupEntry{
			MulticastGroupEntry: &p4v1.MulticastGroupEntry{MulticastGroupId: uint32(which)},
		}}
		return m.read(ctx, &p4v1.Entity{Entity: &p4v1.Entity_PacketReplicationEngineEntry{PacketReplicationEngineEntry: query}}, func(e *p4v1.Entity) {
			if g := e.GetPacketReplicationEngineEntry().GetMulticastGroupEntry(); uint64(g.GetMulticastGroupId()) == id {
				m.Groups[id].Store(m.group(g))
			}
		})
	}
	if err := read(id); !refused(err) {
		return err
	}
	return read(0)
}

func (m *mirror) group(g *p4v1.MulticastGroupEntry) *engine.Group {
	group := &engine.Group{}
	for _, r := range g.GetReplicas() {
		port := r.GetEgressPort() | uint32(number(r.GetPort())) //nolint:staticcheck // A switch answers in the form that was written.
		group.Replicas = append(group.Replicas, engine.Replica{Port: uint16(m.swapCPU(port)), Instance: uint16(r.GetInstance())})
	}
	// A switch may list them in any order.
	slices.SortFunc(group.Replicas, func(a, b engine.Replica) int {
		return cmp.Or(cmp.Compare(a.Instance, b.Instance), cmp.Compare(a.Port, b.Port))
	})
	return group
}

// rate returns what a meter's cell passes in a second, or 0 if it has no limit or cannot be read.
func (m *mirror) rate(ctx context.Context, meter *p4config.Meter, cell uint64) (rate int64) {
	// A chip's meter is never without a rate, and has one that no port reaches.
	const unlimited = 1 << 36
	query := &p4v1.MeterEntry{MeterId: meter.GetPreamble().GetId(), Index: &p4v1.Index{Index: int64(cell)}}
	_ = m.read(ctx, &p4v1.Entity{Entity: &p4v1.Entity_MeterEntry{MeterEntry: query}}, func(e *p4v1.Entity) {
		rate = e.GetMeterEntry().GetConfig().GetCir()
	})
	if rate >= unlimited {
		return 0
	}
	return rate
}
