package entry

import (
	"fmt"
	"net/netip"
	"strings"

	"github.com/p4vpls/p4vpls/internal/ether"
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

// Ternary matches the values that equal Value under Mask. The zero value matches all.
type Ternary[T any] struct {
	Value, Mask T
}

// key takes the table's fields in order, and two numbers for a ternary one.
func (t Table) key(priority uint8, numbers ...uint64) Key {
	k := Key{Table: t, Priority: priority}
	b := k.fields[:0]
	for _, f := range tableSpecs[t].key {
		b, numbers = appendUint(b, numbers[0], f.size), numbers[1:]
		if f.ternary {
			b, numbers = appendUint(b, numbers[0], f.size), numbers[1:]
		}
	}
	return k
}

func (k Key) field(i int) uint64 {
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
		parts = append(parts, fmt.Sprintf("%s=%d", f.name, k.field(i)))
	}
	return fmt.Sprintf("%s[%s]", k.Table, strings.Join(parts, " "))
}

func (a Action) with(args ...uint64) Value {
	return Value(a.appendWith(make([]byte, 0, 40), args...))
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

func (v Value) arg(name string) uint64 {
	at := 1
	for _, f := range actionSpecs[v.Action()].params {
		if f.name == name {
			return toUint(v[at : at+f.size])
		}
		at += f.size
	}
	return 0
}

func (v Value) String() string {
	if v == Absent {
		return "absent"
	}
	spec := actionSpecs[v.Action()]
	var parts []string
	for _, f := range spec.params {
		parts = append(parts, fmt.Sprintf("%s=%d", f.name, v.arg(f.name)))
	}
	for _, r := range v.Replicas() {
		parts = append(parts, fmt.Sprintf("%d@%d", r.BridgePort, r.Port))
	}
	return fmt.Sprintf("%s(%s)", spec.name, strings.Join(parts, " "))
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

func fromBool(b bool) uint64 {
	if b {
		return 1
	}
	return 0
}

func toBool(n uint64) bool { return n != 0 }

func fromMAC(m ether.MAC) uint64 { return toUint(m[:]) }

func fromAddr(a netip.Addr) uint64 { return toUint(a.AsSlice()) }

func toAddr(n uint64) netip.Addr { return netip.AddrFrom4([4]byte(appendUint(nil, n, 4))) }

func toMAC(n uint64) (m ether.MAC) {
	appendUint(m[:0], n, len(m))
	return m
}
