package fdb

import (
	"iter"
	"maps"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/internal/ether"
)

// Flush forgets what was learned on a port.
func (t *Table) Flush(id fib.BridgePortID) {
	t.flush(t.ports[id])
}

// FlushOthers forgets what was learned on every other port of the port's VSI:
// the empty MAC list of RFC 4762, 6.2.2.
func (t *Table) FlushOthers(id fib.BridgePortID) {
	for _, p := range t.ports[id].vsi.ports {
		if p.id != id {
			t.flush(p)
		}
	}
}

// Withdraw forgets those of macs that were learned on a port, in any VLAN
// (RFC 4762, 6.2.2).
func (t *Table) Withdraw(id fib.BridgePortID, macs []ether.MAC) {
	p := t.ports[id]
	for e := range p.vsi.listed(macs, p.entries.all()) {
		if e.port == p {
			t.discard(e)
		}
	}
}

// WithdrawEverywhere forgets macs wherever a VSI learned them, and reports whether any was on a mesh port.
func (t *Table) WithdrawEverywhere(id fib.VSIID, macs []ether.MAC) (onMesh bool) {
	v := t.vsis[id]
	for e := range v.listed(macs, maps.Values(v.entries)) {
		onMesh = onMesh || e.port.Mesh
		t.discard(e)
	}
	return onMesh
}

// listed yields the entries for macs. Where VLANs are part of the key, it has to search candidates.
func (v *vsi) listed(macs []ether.MAC, candidates iter.Seq[*entry]) iter.Seq[*entry] {
	return func(yield func(*entry) bool) {
		if !v.config.LearnByVLAN {
			for _, mac := range macs {
				if e := v.find(fib.MACKey{VSI: v.id, MAC: mac}); e != nil && !yield(e) {
					return
				}
			}
			return
		}
		listed := make(map[ether.MAC]bool, len(macs))
		for _, mac := range macs {
			listed[mac] = true
		}
		for e := range candidates {
			if listed[e.key.MAC] && !e.void() && !yield(e) {
				return
			}
		}
	}
}

func (t *Table) discard(e *entry) {
	e.port.vsi.totals.Flushed++
	t.remove(e)
}
