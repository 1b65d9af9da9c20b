package entry

import (
	"cmp"
	"encoding/binary"
	"math"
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

// Compare orders replicas by bridge port, and then by port.
func (r Replica) Compare(other Replica) int {
	return cmp.Or(cmp.Compare(r.BridgePort, other.BridgePort), cmp.Compare(r.Port, other.Port))
}

const replicaSize = 6

// Group makes the value of a flood group. It reorders replicas.
func Group(replicas []Replica) Value {
	slices.SortFunc(replicas, Replica.Compare)
	b := append(make([]byte, 0, 1+replicaSize*len(replicas)), byte(replicate))
	for i, r := range replicas {
		if i == 0 || r != replicas[i-1] {
			b = binary.BigEndian.AppendUint16(b, uint16(r.BridgePort))
			b = binary.BigEndian.AppendUint32(b, r.Port)
		}
	}
	return Value(b)
}

// Replicas returns a flood group's members, in order.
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

// PuntClass is a kind of frame for the controller.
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
	PuntOAM
	PuntVCCVBFD
	PuntLACP
	PuntBPDU
	// These two are metered by their circuit, not their port.
	PuntCircuitTrap
	PuntSnooped
)

// puntCells is how many cells each port has in the program's one array.
const puntCells = 16

// PuntMeterKey is a cell of the meter on what a port sends to the controller.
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

// MeterClass is what a circuit's meter limits. The program has an array of meters for each.
type MeterClass uint8

// The classes.
const (
	StormBroadcast MeterClass = iota
	StormMulticast
	StormUnknownUnicast
	// Policer counts octets. It is the last of the meters that every frame of an AC may meet.
	Policer
	CircuitPunts
	NumMeterClasses
	NumACMeters = Policer + 1
)

var circuitMeterNames = [NumMeterClasses]string{"storm_broadcast", "storm_multicast", "storm_unknown_unicast", "ac_policer", "circuit_punt"}

// CircuitMeterKey is a cell of the meters of a circuit.
type CircuitMeterKey struct {
	Circuit fib.CircuitID
	Class   MeterClass
}

// Key packs k.
func (k CircuitMeterKey) Key() Key { return CircuitMeter.key(0, uint64(k.Circuit), uint64(k.Class)) }

// CircuitMeterKey unpacks a key of CircuitMeter.
func (k Key) CircuitMeterKey() CircuitMeterKey {
	return CircuitMeterKey{fib.CircuitID(k.field(0)), MeterClass(k.field(1))}
}

// Meter makes the value of a meter that passes rate frames or octets a second.
func Meter(rate, burst uint64) Value { return rateLimit.with(rate, min(burst, math.MaxUint32)) }

// SendDigests is the one entry of LearnDigest.
func SendDigests() Entry { return Entry{Key{Table: LearnDigest}, sendDigests.with()} }
