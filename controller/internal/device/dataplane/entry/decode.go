package entry

import (
	"math"
	"slices"

	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/internal/ether"
)

// Decode converts an entity that was read from table t. It reports false for a
// key that no Key can hold, which is therefore someone else's.
func (s *Schema) Decode(t Table, e *p4v1.Entity) (Entry, bool) {
	switch t {
	case FloodGroup:
		group := e.GetPacketReplicationEngineEntry().GetMulticastGroupEntry()
		return Entry{t.key(0, uint64(group.GetMulticastGroupId())), decodeGroup(group)}, group != nil
	case CircuitMeter:
		meter := e.GetMeterEntry()
		class := slices.Index(s.circuitMeters[:], meter.GetMeterId())
		return Entry{t.key(0, uint64(meter.GetIndex().GetIndex()), uint64(class)), decodeMeter(meter.GetConfig(), MeterClass(class) == Policer)}, class >= 0
	case PuntMeter:
		meter := e.GetMeterEntry()
		cell := meter.GetIndex().GetIndex()
		return Entry{PuntMeterKey{uint32(cell / puntCells), PuntClass(cell % puntCells)}.Key(), decodeMeter(meter.GetConfig(), false)}, meter != nil
	case LearnDigest:
		if e.GetDigestEntry().GetConfig() == nil {
			return Entry{Key: Key{Table: t}}, true
		}
		return SendDigests(), true
	default:
		k, ok := s.DecodeKey(t, e.GetTableEntry())
		return Entry{k, s.decodeAction(t, e.GetTableEntry().GetAction().GetAction())}, ok
	}
}

func decodeGroup(group *p4v1.MulticastGroupEntry) Value {
	replicas := make([]Replica, len(group.GetReplicas()))
	for i, r := range group.GetReplicas() {
		if r.Instance > math.MaxUint16 {
			return Unknown
		}
		//nolint:staticcheck // A switch answers in the form that was written.
		replicas[i] = Replica{fib.BridgePortID(r.Instance), r.GetEgressPort() | uint32(toUint(r.GetPort()))}
	}
	return Group(replicas)
}

// Some switches report a meter that was never set as one with more frames or octets
// a second than any port carries.
const unlimitedFrames, unlimitedOctets = 1 << 31, 1 << 36

func decodeMeter(c *p4v1.MeterConfig, octets bool) Value {
	if rate := uint64(c.GetCir()); c == nil || rate >= unlimitedOctets || rate >= unlimitedFrames && !octets {
		return Absent
	}
	return Meter(uint64(c.Cir), uint64(c.Cburst))
}

// DecodeKey converts the key of an entry of table t.
func (s *Schema) DecodeKey(t Table, e *p4v1.TableEntry) (Key, bool) {
	k := Key{Table: t, Priority: uint8(e.GetPriority())}
	ok := e.GetTableId() == s.tables[t].id && int32(k.Priority) == e.GetPriority()
	rest := k.fields[:]
	for i, f := range tableSpecs[t].key {
		for _, m := range e.GetMatch() {
			switch {
			case m.FieldId != s.tables[t].fields[i]:
			case f.ternary:
				ok = ok && fit(rest[:f.size], m.GetTernary().GetValue()) && fit(rest[f.size:f.span()], m.GetTernary().GetMask())
			default:
				ok = ok && fit(rest[:f.size], m.GetExact().GetValue())
			}
		}
		rest = rest[f.span():]
	}
	return k, ok
}

func (s *Schema) decodeAction(t Table, a *p4v1.Action) Value {
	actions := tableSpecs[t].actions
	i := slices.IndexFunc(actions, func(ours Action) bool { return s.actions[ours].id == a.GetActionId() })
	if i < 0 {
		return Unknown
	}
	action := actions[i]
	b, n := [40]byte{byte(action)}, 1
	for i, f := range actionSpecs[action].params {
		for _, p := range a.Params {
			if p.ParamId == s.actions[action].fields[i] && !fit(b[n:n+f.size], p.Value) {
				return Unknown
			}
		}
		n += f.size
	}
	return Value(b[:n])
}

// fit copies a big-endian number of any length into zeroed bytes.
func fit(to, from []byte) bool {
	from = canonical(from)
	if len(from) > len(to) {
		return false
	}
	copy(to[len(to)-len(from):], from)
	return true
}

// MACKey returns the key of a MAC in SourceMAC or DestinationMAC.
func (t Table) MACKey(k fib.MACKey) Key {
	return t.key(0, uint64(k.VSI), uint64(k.VLAN), fromMAC(k.MAC))
}

// MAC is the inverse of Table.MACKey.
func (k Key) MAC() fib.MACKey { return macKey(k.field(0), k.field(1), k.field(2)) }

func macKey(vsi, vlan, mac uint64) fib.MACKey {
	return fib.MACKey{VSI: fib.VSIID(vsi), VLAN: ether.VLANID(vlan), MAC: toMAC(mac)}
}

// Stations converts a digest list. It skips what is not a learn digest.
func (s *Schema) Stations(list *p4v1.DigestList) []fib.Station {
	if list.GetDigestId() != s.tables[LearnDigest].id {
		return nil
	}
	last := slices.Max(s.digestOrder[:])
	stations := make([]fib.Station, 0, len(list.Data))
	for _, data := range list.Data {
		members := data.GetStruct().GetMembers()
		if len(members) <= last {
			continue
		}
		get := func(i int) uint64 { return toUint(members[s.digestOrder[i]].GetBitstring()) }
		stations = append(stations, fib.Station{
			MACKey: macKey(get(0), get(1), get(2)), Port: fib.BridgePortID(get(3)), Epoch: fib.Epoch(get(4)),
		})
	}
	return stations
}

// Cell converts one cell of a counter.
func (s *Schema) Cell(e *p4v1.Entity) (c Counter, cell int, count fib.Count, ok bool) {
	read := e.GetCounterEntry()
	i := slices.IndexFunc(s.counters[:], func(o object) bool { return o.id == read.GetCounterId() })
	count = fib.Count{Packets: uint64(read.GetData().GetPacketCount()), Octets: uint64(read.GetData().GetByteCount())}
	return Counter(i), int(read.GetIndex().GetIndex()), count, i >= 0
}
