package entry

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
)

// Key identifies an entry.
type Key struct {
	Table Table
	// Priority is 0 in a table of exact matches. The highest wins.
	Priority uint8
	fields   [22]byte
}

// Value is an entry's action with its arguments, or a group's replicas, or a
// meter's rate. Equal values have the same effect.
type Value string

const (
	// Absent is the value of an entry that does not exist.
	Absent Value = ""
	// Unknown is the value of an entry that exists, but is none that we write.
	Unknown = Value(rune(unknownAction))
)

// Entry is a key with its value.
type Entry struct {
	Key   Key
	Value Value
}

// Key makes a key from the table's fields, in the contract's order. A ternary
// field takes two numbers: its value and its mask.
func (t Table) Key(numbers ...uint64) Key {
	k := Key{Table: t}
	b := k.fields[:0]
	for _, f := range tableSpecs[t].key {
		b, numbers = appendUint(b, numbers[0], f.size), numbers[1:]
		if f.ternary {
			b, numbers = appendUint(b, numbers[0], f.size), numbers[1:]
		}
	}
	return k
}

// Field returns the value of the key's i'th field.
func (k Key) Field(i int) uint64 {
	fields, at := tableSpecs[k.Table].key, 0
	for _, f := range fields[:i] {
		at += f.span()
	}
	return toUint(k.fields[at : at+fields[i].size])
}

func (f field) span() int {
	if f.ternary {
		return 2 * f.size
	}
	return f.size
}

func (k Key) String() string {
	var parts []string
	for i, f := range tableSpecs[k.Table].key {
		parts = append(parts, fmt.Sprintf("%s=%d", f.name, k.Field(i)))
	}
	return fmt.Sprintf("%s[%s]", k.Table, strings.Join(parts, " "))
}

// With makes a value from the action's arguments, in the contract's order.
// Arguments beyond its parameters are ignored, so that the actions of one family
// can share a call.
func (a Action) With(args ...uint64) Value {
	return Value(a.appendWith(make([]byte, 0, 32), args...))
}

func (a Action) appendWith(b []byte, args ...uint64) []byte {
	b = append(b, byte(a))
	for i, f := range actionSpecs[a].params {
		b = appendUint(b, args[i], f.size)
	}
	return b
}

// Action returns the value's action, or none of the exported ones.
func (v Value) Action() Action {
	if v == Absent {
		return unknownAction
	}
	return Action(v[0])
}

// Arg returns the action's i'th argument, or 0 if it has none.
func (v Value) Arg(i int) uint64 {
	params, at := actionSpecs[v.Action()].params, 1
	if i >= len(params) {
		return 0
	}
	for _, f := range params[:i] {
		at += f.size
	}
	return toUint(v[at : at+params[i].size])
}

func (v Value) String() string {
	if v == Absent {
		return "absent"
	}
	spec := actionSpecs[v.Action()]
	var parts []string
	for i, f := range spec.params {
		parts = append(parts, fmt.Sprintf("%s=%d", f.name, v.Arg(i)))
	}
	for _, r := range v.Replicas() {
		parts = append(parts, fmt.Sprintf("%d@%d", r.BridgePort, r.Port))
	}
	return fmt.Sprintf("%s(%s)", spec.name, strings.Join(parts, " "))
}

// Replica is one copy of a flooded frame.
type Replica struct {
	BridgePort uint16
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
			b = binary.BigEndian.AppendUint16(b, r.BridgePort)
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
		replicas = append(replicas, Replica{uint16(toUint(rest[:2])), uint32(toUint(rest[2:replicaSize]))})
	}
	return replicas
}

// unlimited is more frames a second than any port carries. Some switches report
// a meter that was never set as one with such a rate.
const unlimited = 1 << 31

// Meter makes the value of a meter that passes rate frames a second.
func Meter(rate, burst uint64) Value {
	if rate >= unlimited {
		return Absent
	}
	return rateLimit.With(rate, min(burst, unlimited))
}

// Near reports whether two values are equal, or are meters that differ by no more
// than a switch's rounding, which is given as a fraction.
func (v Value) Near(w Value, rounding float64) bool {
	if v.Action() != rateLimit || w.Action() != rateLimit {
		return v == w
	}
	near := func(a, b uint64) bool { return float64(max(a, b)-min(a, b)) <= 1+rounding*float64(max(a, b)) }
	return near(v.Arg(0), w.Arg(0)) && near(v.Arg(1), w.Arg(1))
}

func appendUint(b []byte, n uint64, size int) []byte {
	for shift := 8 * (size - 1); shift >= 0; shift -= 8 {
		b = append(b, byte(n>>shift))
	}
	return b
}

func toUint[B ~string | ~[]byte](b B) (n uint64) {
	for i := range len(b) {
		n = n<<8 | uint64(b[i])
	}
	return n
}
