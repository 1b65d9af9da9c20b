package fdb

import (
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
	if !p.vsi.config.LearnByVLAN {
		for _, mac := range macs {
			if e := p.vsi.entries[fib.MACKey{VSI: p.vsi.id, MAC: mac}]; e != nil && e.port == p {
				t.discard(e)
			}
		}
		return
	}
	listed := make(map[ether.MAC]bool, len(macs))
	for _, mac := range macs {
		listed[mac] = true
	}
	for e := range p.entries.all() {
		if listed[e.key.MAC] {
			t.discard(e)
		}
	}
}

func (t *Table) discard(e *entry) {
	e.port.vsi.totals.Flushed++
	t.remove(e)
}
