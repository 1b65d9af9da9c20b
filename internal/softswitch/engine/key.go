package engine

import (
	"math/bits"
	"math/rand/v2"
)

// A Key is the fields of a table key or digest sample, packed by a Layout.
type Key struct{ Lo, Hi uint64 }

// A Layout lists the fields of a Key in the program's order.
type Layout []KeyField

// A KeyField is one field's place in a Key.
type KeyField struct {
	Name    string
	Width   int
	Ternary bool

	Reg   Reg
	High  bool
	Shift uint8
}

// Set stores v, which must fit, in a field that is still zero.
func (f *KeyField) Set(k *Key, v uint64) {
	if f.High {
		k.Hi |= v << (f.Shift % 64)
	} else {
		k.Lo |= v << (f.Shift % 64)
	}
}

// Get returns the field's value.
func (f *KeyField) Get(k Key) uint64 {
	if f.High {
		return k.Hi >> f.Shift & Ones(f.Width)
	}
	return k.Lo >> f.Shift & Ones(f.Width)
}

func (l *Layout) add(name string, src Field, ternary bool) {
	for _, high := range []bool{false, true} {
		used := 0
		for _, f := range *l {
			if f.High == high {
				used += f.Width
			}
		}
		if used+src.Width <= 64 {
			*l = append(*l, KeyField{name, src.Width, ternary, src.Reg, high, uint8(used)})
			return
		}
	}
	unsupported("a list of fields that does not fit two 64-bit words")
}

func (l Layout) gather(r *registers) (k Key) {
	for i := range l {
		l[i].Set(&k, r[l[i].Reg%MaxRegs])
	}
	return k
}

func (k Key) and(m Key) Key { return Key{k.Lo & m.Lo, k.Hi & m.Hi} }

// seed keeps senders, who choose MAC addresses, from choosing collisions.
var seed = Key{rand.Uint64(), rand.Uint64()}

func (k Key) hash() uint64 {
	hi, lo := bits.Mul64(k.Lo^seed.Lo, k.Hi^seed.Hi)
	hi, lo = bits.Mul64(hi^lo, 0x9e3779b97f4a7c15)
	return hi ^ lo
}
