package entry

import (
	"time"

	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
)

// How the switch batches digests. bmv2 needs a timeout of at least 1 ms.
const (
	digestDelay      = time.Millisecond
	digestListSize   = 512
	digestAckTimeout = time.Second
)

// Update returns the update that changes an entry's value.
func (s *Schema) Update(k Key, from, to Value) *p4v1.Update {
	return &p4v1.Update{Type: updateType(k, from, to), Entity: s.entity(nil, k, to)}
}

func updateType(k Key, from, to Value) p4v1.Update_Type {
	switch {
	case k.Table.IsMeter():
	case to == Absent:
		return p4v1.Update_DELETE
	case from == Absent:
		return p4v1.Update_INSERT
	}
	return p4v1.Update_MODIFY
}

// Query returns the entity that reads all of a table other than CircuitMeter.
func (s *Schema) Query(t Table) *p4v1.Entity {
	id := s.tables[t].id
	switch t {
	case FloodGroup:
		return groupEntity(&p4v1.MulticastGroupEntry{})
	case PuntMeter:
		return meterEntity(&p4v1.MeterEntry{MeterId: id})
	case LearnDigest:
		return s.entity(nil, Key{Table: t}, Absent)
	default:
		return &p4v1.Entity{Entity: &p4v1.Entity_TableEntry{TableEntry: &p4v1.TableEntry{TableId: id}}}
	}
}

// Queries returns the entities that read all of any table. They leave out the meters of
// CircuitPunts, which are many, and do nothing where they are not wanted.
func (s *Schema) Queries(t Table) (queries []*p4v1.Entity) {
	if t != CircuitMeter {
		return []*p4v1.Entity{s.Query(t)}
	}
	for _, id := range s.circuitMeters[:NumACMeters] {
		if id != 0 {
			queries = append(queries, meterEntity(&p4v1.MeterEntry{MeterId: id}))
		}
	}
	return queries
}

// KeyQuery returns the entity that reads one entry.
func (s *Schema) KeyQuery(k Key) *p4v1.Entity { return s.entity(nil, k, Absent) }

// entity builds a table's entry in m, unless that is nil.
func (s *Schema) entity(m *tableMessage, k Key, v Value) *p4v1.Entity {
	id := s.tables[k.Table].id
	switch k.Table {
	case FloodGroup:
		group := &p4v1.MulticastGroupEntry{MulticastGroupId: uint32(k.field(0))}
		for _, r := range v.Replicas() {
			//nolint:staticcheck,nolintlint // Every target reads egress_port, and Stratum reads nothing else.
			group.Replicas = append(group.Replicas, &p4v1.Replica{
				PortKind: &p4v1.Replica_EgressPort{EgressPort: r.Port}, Instance: uint32(r.BridgePort),
			})
		}
		return groupEntity(group)
	case PuntMeter, CircuitMeter:
		var cell int64
		if k.Table == CircuitMeter {
			meter := k.CircuitMeterKey()
			id, cell = s.circuitMeters[meter.Class], int64(meter.Circuit)
		} else {
			punt := k.PuntMeterKey()
			cell = int64(punt.Port)*puntCells + int64(punt.Class)
		}
		meter := &p4v1.MeterEntry{MeterId: id, Index: &p4v1.Index{Index: cell}}
		if v != Absent {
			rate, burst := int64(v.arg("rate")), int64(v.arg("burst"))
			meter.Config = &p4v1.MeterConfig{Cir: rate, Cburst: burst, Pir: rate, Pburst: burst}
		}
		return meterEntity(meter)
	case LearnDigest:
		digest := &p4v1.DigestEntry{DigestId: id}
		if v != Absent {
			digest.Config = &p4v1.DigestEntry_Config{
				MaxTimeoutNs: int64(digestDelay), MaxListSize: digestListSize, AckTimeoutNs: int64(digestAckTimeout),
			}
		}
		return &p4v1.Entity{Entity: &p4v1.Entity_DigestEntry{DigestEntry: digest}}
	default:
		if m == nil {
			m = new(tableMessage)
		}
		e := m.setKey(s, k)
		if v != Absent {
			m.value = append(m.value[:0], v...)
			m.setAction(s)
		}
		return e
	}
}

func meterEntity(meter *p4v1.MeterEntry) *p4v1.Entity {
	return &p4v1.Entity{Entity: &p4v1.Entity_MeterEntry{MeterEntry: meter}}
}

func groupEntity(group *p4v1.MulticastGroupEntry) *p4v1.Entity {
	return &p4v1.Entity{Entity: &p4v1.Entity_PacketReplicationEngineEntry{
		PacketReplicationEngineEntry: &p4v1.PacketReplicationEngineEntry{
			Type: &p4v1.PacketReplicationEngineEntry_MulticastGroupEntry{MulticastGroupEntry: group},
		},
	}}
}

// canonical drops leading zeros, but keeps one byte (P4Runtime, 8.4).
func canonical(b []byte) []byte {
	for len(b) > 1 && b[0] == 0 {
		b = b[1:]
	}
	return b[:len(b):len(b)]
}

// CounterQuery returns the entity that reads all of a counter.
func (s *Schema) CounterQuery(c Counter) *p4v1.Entity {
	return &p4v1.Entity{Entity: &p4v1.Entity_CounterEntry{CounterEntry: &p4v1.CounterEntry{CounterId: s.counters[c].id}}}
}

// CellQuery returns the entity that reads one cell of a counter.
func (s *Schema) CellQuery(c Counter, cell int) *p4v1.Entity {
	e := s.CounterQuery(c)
	e.GetCounterEntry().Index = &p4v1.Index{Index: int64(cell)}
	return e
}

// ResetCell returns the update that sets one cell of a counter to zero.
func (s *Schema) ResetCell(c Counter, cell int) *p4v1.Update {
	e := s.CellQuery(c, cell)
	e.GetCounterEntry().Data = &p4v1.CounterData{}
	return &p4v1.Update{Type: p4v1.Update_MODIFY, Entity: e}
}
