package entry

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	p4config "github.com/p4lang/p4runtime/go/p4/config/v1"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
)

// Schema is the contract, bound to the ids of one compiled program.
type Schema struct {
	tables              [NumTables]object
	actions             [numActions]object
	counters            [numCounters]object
	circuitMeters       [NumMeterClasses]uint32
	digestOrder         [len(digestMembers)]int
	packetIn, packetOut object
	lacks               []fib.Feature
	portBits            int32
	cpuPort             uint32
	idleTimeout         bool
}

type object struct {
	id     uint32
	size   int
	fields []uint32 // ids, in the contract's order
}

// Bind finds the contract in a P4Info. Its error lists all that is amiss.
func Bind(info *p4config.P4Info) (*Schema, error) {
	b := binder{info: info, Schema: &Schema{portBits: 32}}
	for t := range FloodGroup {
		b.table(t)
	}
	b.sourceHits()
	b.tables[PuntMeter] = b.meter(PuntMeter.String(), puntCells, p4config.MeterSpec_PACKETS)
	for class, name := range circuitMeterNames {
		size, unit := fib.MaxACs, p4config.MeterSpec_PACKETS
		switch MeterClass(class) {
		case Policer:
			unit = p4config.MeterSpec_BYTES
		case CircuitPunts:
			size += fib.MaxPWs
		}
		b.circuitMeters[class] = b.meter(name, size, unit).id
	}
	b.counter(PolicerDrops, fib.MaxACs)
	b.counter(LinkIn, fib.MaxCoreLinks)
	b.counter(LinkOut, fib.MaxCoreLinks)
	b.counter(LinkGrowth, fib.MaxCoreLinks*growthCells)
	b.counter(CircuitIn, fib.MaxACs+fib.MaxPWs)
	b.counter(CircuitOut, fib.MaxACs+fib.MaxPWs)
	b.counter(IngressDrops, len(DropReasons))
	b.counter(EgressDrops, len(DropReasons))
	ports := b.Size(PuntMeter) / puntCells
	b.counter(PortIn, ports*inCells)
	b.counter(PortOut, ports*outCells)
	b.counter(PortGrowth, ports*growthCells)
	b.counter(PortInDiscards, ports)
	b.counter(PortOutDiscards, ports)
	b.digest()
	b.packetIn = b.header(packetIn)
	b.packetOut = b.header(packetOut)
	b.cpuPort = b.annotatedCPUPort()
	if len(b.faults) > 0 {
		return nil, errors.New("the P4Info does not match this controller: " + strings.Join(b.faults, "; "))
	}
	return b.Schema, nil
}

// Size returns how many entries a match-action table or PuntMeter holds.
func (s *Schema) Size(t Table) int { return s.tables[t].size }

// MaxPort returns the highest port number that the program can name.
func (s *Schema) MaxPort() uint32 { return uint32(min(1<<s.portBits, s.Size(PuntMeter)/puntCells) - 1) }

// CPUPort returns the port of packet-in and packet-out.
func (s *Schema) CPUPort() uint32 { return s.cpuPort }

// IdleTimeout reports whether SourceMAC was compiled with idle notices.
func (s *Schema) IdleTimeout() bool { return s.idleTimeout }

type binder struct {
	*Schema
	info   *p4config.P4Info
	faults []string
}

func (b *binder) fault(format string, args ...any) {
	if f := fmt.Sprintf(format, args...); !slices.Contains(b.faults, f) {
		b.faults = append(b.faults, f)
	}
}

// find prefers an object's full name to its alias.
func find[T interface{ GetPreamble() *p4config.Preamble }](b *binder, kind, name string, all []T) (found T, ok bool) {
	i := slices.IndexFunc(all, func(o T) bool { return o.GetPreamble().GetName() == name })
	if i < 0 {
		i = slices.IndexFunc(all, func(o T) bool { return o.GetPreamble().GetAlias() == name })
	}
	if i < 0 {
		b.missing(kind, name)
		return found, false
	}
	return all[i], true
}

type member interface {
	GetId() uint32
	GetName() string
	GetBitwidth() int32
}

// members binds a list of fields, which must be all that the object has.
func members[T member](b *binder, where string, want []field, have []T) (ids []uint32) {
	for _, f := range want {
		i := slices.IndexFunc(have, func(m T) bool { return m.GetName() == f.name })
		if i < 0 {
			b.fault("%s has no %s", where, f.name)
			continue
		}
		b.width(where, f, have[i].GetBitwidth())
		ids = append(ids, have[i].GetId())
	}
	for _, m := range have {
		if !slices.ContainsFunc(want, func(f field) bool { return f.name == m.GetName() }) {
			b.fault("%s has an unknown %s", where, m.GetName())
		}
	}
	return ids
}

func (b *binder) width(where string, f field, width int32) {
	if width < f.bits || int(width) > 8*f.size {
		b.fault("%s: %s is %d bits wide, want %d to %d", where, f.name, width, f.bits, 8*f.size)
	} else if f == portField(f.name) {
		b.portBits = min(b.portBits, width)
	}
}

func (b *binder) table(t Table) {
	spec := tableSpecs[t]
	table, ok := find(b, "table", spec.name, b.info.GetTables())
	if !ok {
		return
	}
	where := "table " + spec.name
	b.tables[t] = object{table.Preamble.Id, int(table.Size), members(b, where, spec.key, table.MatchFields)}
	for _, m := range table.MatchFields {
		want := p4config.MatchField_EXACT
		if slices.ContainsFunc(spec.key, func(f field) bool { return f.name == m.Name && f.ternary }) {
			want = p4config.MatchField_TERNARY
		}
		if m.GetMatchType() != want {
			b.fault("%s: %s is matched as %s, want %s", where, m.Name, m.GetMatchType(), want)
		}
	}
	for _, a := range spec.actions {
		action, ok := find(b, "action", actionSpecs[a].name, b.info.GetActions())
		if !ok {
			continue
		}
		id := action.Preamble.Id
		b.actions[a] = object{id: id, fields: members(b, "action "+actionSpecs[a].name, actionSpecs[a].params, action.Params)}
		if !slices.ContainsFunc(table.ActionRefs, func(r *p4config.ActionRef) bool {
			return r.Id == id && r.Scope != p4config.ActionRef_DEFAULT_ONLY
		}) {
			b.fault("%s takes no entry with action %s", where, actionSpecs[a].name)
		}
	}
	if t == SourceMAC {
		b.idleTimeout = table.IdleTimeoutBehavior == p4config.Table_NOTIFY_CONTROL
	}
}

func (b *binder) sourceHits() {
	c, ok := find(b, "direct counter", sourceHits, b.info.GetDirectCounters())
	if ok && c.DirectTableId != b.tables[SourceMAC].id {
		b.fault("direct counter %s is not on table %s", sourceHits, SourceMAC)
	}
}

func (b *binder) meter(name string, size int, unit p4config.MeterSpec_Unit) object {
	m, ok := find(b, "meter", name, b.info.GetMeters())
	if !ok {
		return object{}
	}
	if m.GetSpec().GetUnit() != unit || int(m.Size) < size {
		b.fault("meter %s has %d cells of %s, want %d of %s", name, m.Size, m.GetSpec().GetUnit(), size, unit)
	}
	return object{id: m.Preamble.Id, size: int(m.Size)}
}

func (b *binder) counter(c Counter, size int) {
	counter, ok := find(b, "counter", counterNames[c], b.info.GetCounters())
	if !ok {
		return
	}
	if int(counter.Size) < size {
		b.fault("counter %s has %d cells, want %d", counterNames[c], counter.Size, size)
	}
	b.counters[c] = object{id: counter.Preamble.Id, size: int(counter.Size)}
}

// digest goes by the struct's name, since TNA names a digest after its instance.
func (b *binder) digest() {
	name := LearnDigest.String()
	i := slices.IndexFunc(b.info.GetDigests(), func(d *p4config.Digest) bool {
		return d.GetTypeSpec().GetStruct().GetName() == name
	})
	if i < 0 {
		b.fault("no digest of struct %s", name)
		return
	}
	b.tables[LearnDigest].id = b.info.Digests[i].GetPreamble().GetId()
	have := b.info.GetTypeInfo().GetStructs()[name].GetMembers()
	for i, f := range digestMembers {
		at := slices.IndexFunc(have, func(m *p4config.P4StructTypeSpec_Member) bool { return m.Name == f.name })
		if at < 0 {
			b.fault("digest %s has no %s", name, f.name)
			continue
		}
		b.width("digest "+name, f, have[at].GetTypeSpec().GetBitstring().GetBit().GetBitwidth())
		b.digestOrder[i] = at
	}
}

// header binds the fields that we use, and then the others.
func (b *binder) header(spec headerSpec) (h object) {
	found, ok := find(b, "packet header", spec.name, b.info.GetControllerPacketMetadata())
	if !ok {
		return h
	}
	var used []*p4config.ControllerPacketMetadata_Metadata
	var padding []uint32
	for _, m := range found.Metadata {
		if slices.ContainsFunc(spec.fields, func(f field) bool { return f.name == m.Name }) {
			used = append(used, m)
		} else {
			padding = append(padding, m.Id)
		}
	}
	return object{fields: append(members(b, "packet header "+spec.name, spec.fields, used), padding...)}
}

func (b *binder) annotatedCPUPort() uint32 {
	found, _ := find(b, "packet header", packetIn.name, b.info.GetControllerPacketMetadata())
	for _, a := range found.GetPreamble().GetStructuredAnnotations() {
		if values := a.GetExpressionList().GetExpressions(); a.Name == cpuPortAnnotation && len(values) == 1 {
			return uint32(values[0].GetInt64Value())
		}
	}
	b.fault("packet header %s has no @%s", packetIn.name, cpuPortAnnotation)
	return 0
}
