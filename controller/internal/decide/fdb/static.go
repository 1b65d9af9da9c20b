package fdb

import (
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/status"
)

// setStatic makes v's static entries those of its configuration.
func (t *Table) setStatic(v *vsi, now time.Time) {
	if len(v.static) == 0 && len(v.config.Static) == 0 {
		return
	}
	points := make(map[string]*port, len(v.ports))
	for _, p := range v.ports {
		points[p.Point] = p
	}
	old := v.static
	v.static = make(map[fib.MACKey]*port, len(v.config.Static))
	for _, s := range v.config.Static {
		if p := points[s.Point]; p != nil {
			v.static[fib.MACKey{VSI: v.id, VLAN: s.VLAN, MAC: s.MAC}] = p
		}
	}
	for key := range old {
		if v.static[key] == nil {
			t.erase(v, key)
		}
	}
	for key, p := range v.static {
		if old[key] == p {
			continue
		}
		if e := v.entries[key]; e != nil {
			t.discard(e)
		}
		if old[key] == nil {
			t.size++
		}
		t.writeStatic(key, p)
		t.announce(v, key, status.MAC{Static: true, Point: p.Point, Learned: now})
	}
	t.evict()
}

func (t *Table) writeStatic(key fib.MACKey, p *port) {
	t.out.Writes = append(t.out.Writes, fib.MACChange{
		Station: fib.Station{MACKey: key, Port: p.id, Epoch: p.Epoch},
		Static:  true,
	})
}

// evict makes room for static entries in a full table, at the expense of the
// VSI that learned most.
func (t *Table) evict() {
	if t.size > t.capacity {
		t.DeleteVoid()
	}
	for t.size > t.capacity {
		var largest *vsi
		for _, v := range t.vsis {
			if largest == nil || len(v.entries) > len(largest.entries) {
				largest = v
			}
		}
		if len(largest.entries) == 0 {
			return
		}
		for _, e := range largest.entries {
			t.discard(e)
			break
		}
	}
}
