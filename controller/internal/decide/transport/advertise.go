package transport

import (
	"net/netip"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// unwritten is a label of ours that waits for the Delta with its LSP.
type unwritten struct {
	label *mpls.Label
	seq   uint64
}

// Signallable returns the bindings that LDP may send now, where c went to the switch in Delta seq. A neighbour
// uses a label as soon as it has it, so one whose LSP is in c is kept back until Programmed.
func (t *Table) Signallable(c Changes, seq uint64) (bindings map[netip.Prefix]*mpls.Label) {
	for prefix, label := range c.Bindings {
		if delete(t.unwritten, prefix); label != nil && !isNull(*label) && c.LSPs[*label] != nil {
			lazymap.Put(&t.unwritten, prefix, unwritten{label, seq})
		} else {
			lazymap.Put(&bindings, prefix, label)
		}
	}
	return bindings
}

// Programmed takes the switch's answer to our Deltas. A label whose LSP it refuses is withdrawn until it takes it.
func (t *Table) Programmed(r fib.Result) {
	for in, err := range r.LSPs {
		if t.refusedLSPs[in] = true; err == nil {
			delete(t.refusedLSPs, in)
		}
		t.dirtyAll = true
	}
	for prefix, u := range t.unwritten {
		// A later decision about the prefix may be waiting to be drained.
		if _, newer := t.out.Bindings[prefix]; u.seq <= r.Seq && !newer {
			lazymap.Put(&t.out.Bindings, prefix, u.label)
			delete(t.unwritten, prefix)
		}
	}
}
