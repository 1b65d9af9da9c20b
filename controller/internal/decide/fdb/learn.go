package fdb

import (
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
)

// Learn takes digests, which may be late, lost or repeated.
func (t *Table) Learn(stations []fib.Station, now time.Time) {
	t.expect(len(stations))
	for _, s := range stations {
		p := t.portOf(s)
		if p == nil || !p.forwarding || p.Loop != nil || !p.accepts(s) {
			continue
		}
		switch e := p.vsi.entries[s.MACKey]; {
		case e == nil:
			t.learn(s.MACKey, p, now)
		case e.void():
			t.remove(e)
			t.learn(s.MACKey, p, now)
		case e.port != p:
			t.move(e, p, now)
		}
	}
}

// portOf returns nil for a port that we lack: a switch may name any.
func (t *Table) portOf(s fib.Station) *port {
	if int(s.Port) >= len(t.ports) {
		return nil
	}
	return t.ports[s.Port]
}

// accepts is false for a digest from before a flush or a change of configuration.
func (p *port) accepts(s fib.Station) bool {
	v := p.vsi
	return s.VSI == v.id && s.Epoch == p.Epoch && s.MAC.IsStation() &&
		v.config.Learning && (s.VLAN == 0 || v.config.LearnByVLAN) && v.static[s.MACKey] == nil
}

func (t *Table) learn(key fib.MACKey, p *port, now time.Time) {
	v := p.vsi
	if !t.hasRoom(v) {
		t.DeleteVoid()
	}
	switch {
	case reached(v.config.Limit, v.learned()) || reached(p.Limit, p.entries.len):
		v.totals.Refused++
		t.touched[v] = struct{}{}
	case !t.hasRoom(v):
		t.starve(v, now)
	default:
		t.size++
		v.totals.Learned++
		t.add(&entry{key: key, port: p, learned: now})
	}
}

func (t *Table) move(e *entry, to *port, now time.Time) {
	v := to.vsi
	lazymap.Put(&t.out.Moves, fib.Move{From: e.port.id, To: to.id}, struct{}{})
	if reached(to.Limit, to.entries.len) {
		// It is no longer where the entry says, so flooding is the way to reach it.
		v.totals.Refused++
		t.remove(e)
		return
	}
	from := e.port
	from.entries.remove(e)
	e.port, e.learned = to, now
	v.totals.Moved++
	t.add(e)
	t.damp(e, from, now)
}

// Adopt takes over the epochs and MACs that an earlier process left in the switch
// for one VSI.
func (t *Table) Adopt(id fib.VSIID, epochs map[fib.BridgePortID]fib.Epoch, stations []fib.Station, now time.Time) {
	for _, p := range t.vsis[id].ports {
		if epoch, ok := epochs[p.id]; ok {
			t.setEpoch(p, epoch)
		}
	}
	for _, s := range stations {
		if p := t.portOf(s); p != nil && p.accepts(s) && p.vsi.entries[s.MACKey] == nil {
			t.learn(s.MACKey, p, now)
		}
	}
}

// Age removes the MACs that the switch found idle.
func (t *Table) Age(keys []fib.MACKey, now time.Time) {
	for _, key := range keys {
		e := t.find(key)
		if e == nil {
			continue
		}
		// A notice for an entry this young is a repeat, meant for its predecessor.
		v := e.port.vsi
		if aging := v.config.AgingTime; aging != 0 && now.Sub(e.learned) >= aging/2 {
			v.totals.Aged++
			t.remove(e)
		}
	}
}

// Refused forgets the MACs for which the switch had no room.
func (t *Table) Refused(keys []fib.MACKey, now time.Time) {
	for _, key := range keys {
		if e := t.find(key); e != nil {
			t.remove(e)
			t.starve(e.port.vsi, now)
		}
	}
}

func (t *Table) find(key fib.MACKey) *entry {
	if v := t.vsis[key.VSI]; v != nil {
		return v.find(key)
	}
	return nil
}
