package entry

import (
	"cmp"
	"encoding/binary"
	"slices"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
)

// FloodGroupKey is the key of a multicast group.
type FloodGroupKey struct {
	Group uint16
}

// Key packs k.
func (k FloodGroupKey) Key() Key { return FloodGroup.key(0, uint64(k.Group)) }

// FloodGroupKey unpacks a key of FloodGroup.
func (k Key) FloodGroupKey() FloodGroupKey { return FloodGroupKey{uint16(k.field(0))} }

// Replica is one copy of a flooded frame.
type Replica struct {
	BridgePort fib.BridgePortID
	Port       uint32
}

const replicaSize = 6

// Group makes the value of a flood group. It reorders replicas.
func Group(replicas []Replica) Value {
	slices.SortFunc(replicas, func(a, b Replica) int {
		return cmp.Or(cmp.Compare(a.BridgePort, b.BridgePort), cmp.Compare(a.Port, b.Port))
	})
	b := append(make([]byte, 0, 1+replicaSize*len(replicas)), byte(replicate))
	for i, r := range replicas {
		if i == 0 || r != replicas[i-1] {
			b = binary.BigEndian.AppendUint16(b, uint16(r.BridgePort))
			b = binary.BigEndian.AppendUint32(b, r.Port)
		}
	}
	return Value(b)
}

// Replicas returns a flood group's members.
func (v Value) Replicas() []Replica {
	if v.Action() != replicate {
		return nil
	}
	replicas := make([]Replica, 0, len(v)/replicaSize)
	for rest := v[1:]; rest != ""; rest = rest[replicaSize:] {
		replicas = append(replicas, Replica{fib.BridgePortID(toUint(rest[:2])), uint32(toUint(rest[2:replicaSize]))})
	}
	return replicas
}

// PuntClass is a kind of frame for the host.
type PuntClass uint8

// The classes.
const (
	PuntOther PuntClass = iota
	PuntARPBroadcast
	PuntARPUnicast
	PuntIGP
	PuntLDP
	PuntBGP
	PuntBFD
	NumPuntClasses
)

// puntCells is how many cells each port has in the program's one array.
const puntCells = 8

// PuntMeterKey is a cell of the meter on what a core port sends to the host.
type PuntMeterKey struct {
	Port  uint32
	Class PuntClass
}

// Key packs k.
func (k PuntMeterKey) Key() Key { return PuntMeter.key(0, uint64(k.Port), uint64(k.Class)) }

// PuntMeterKey unpacks a key of PuntMeter.
func (k Key) PuntMeterKey() PuntMeterKey {
	return PuntMeterKey{uint32(k.field(0)), PuntClass(k.field(1))}
}

// StormClass is a kind of flooded frame. The program has an array of meters for each.
type StormClass uint8

// The classes.
const (
	StormBroadcast StormClass = iota
	StormMulticast
	StormUnknownUnicast
	NumStormClasses
)

var stormMeterNames = [NumStormClasses]string{"storm_broadcast", "storm_multicast", "storm_unknown_unicast"}

// StormMeterKey is a cell of the meters on what an AC floods.
type StormMeterKey struct {
	AC    fib.CircuitID
	Class StormClass
}

// Key packs k.
func (k StormMeterKey) Key() Key { return StormMeter.key(0, uint64(k.AC), uint64(k.Class)) }

// StormMeterKey unpacks a key of StormMeter.
func (k Key) StormMeterKey() StormMeterKey {
	return StormMeterKey{fib.CircuitID(k.field(0)), StormClass(k.field(1))}
}

// unlimited is more frames a second than any port carries. Some switches report
// a meter that was never set as one with such a rate.
const unlimited = 1 << 31

// Meter makes the value of a meter that passes rate frames a second.
func Meter(rate, burst uint64) Value {
	if rate >= unlimited {
		return Absent
	}
	return rateLimit.with(rate, min(burst, unlimited))
}

// SendDigests is the one entry of LearnDigest.
func SendDigests() Entry { return Entry{Key{Table: LearnDigest}, sendDigests.with()} }
