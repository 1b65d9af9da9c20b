package transport

import (
	"fmt"
	"slices"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// lsp is an incoming label's entry in the switch.
type lsp struct {
	// used each hold a via.
	used    paths
	fan     *fan // nil unless it spreads its flows
	written *fib.LSP
}

// via is a neighbour that transit LSPs share.
type via struct {
	entry nextHop
	users int
}

// fan is a path group that the transit LSPs with the same next hops share.
type fan struct {
	id  fib.NextHopID
	key string
	// hops are its members, all of them among those that it began with.
	hops, first []Hop
	users       map[*lsp]bool
}

func viaKey(hop Hop) string {
	if hop.Link.VLAN == 0 {
		return fmt.Sprintf("via %s on %d", hop.Addr, hop.Link.Port)
	}
	return fmt.Sprintf("via %s on %d.%d", hop.Addr, hop.Link.Port, hop.Link.VLAN)
}

// switchLabel sends an incoming label along the chosen paths, and reports whether it
// could. writeLSPs finishes the work, once all the LSPs that share a fan have chosen.
func (t *Table) switchLabel(in mpls.Label, l *lsp, chosen paths) bool {
	old := l.used
	l.used = slices.DeleteFunc(chosen, func(p path) bool { return !p.labelled() || !t.holdVia(p.hop) })
	for _, p := range old {
		t.releaseVia(p.hop)
	}
	if len(l.used) == 0 {
		t.leaveFan(l)
		t.setLSP(in, l, nil)
		return false
	}
	lazymap.Put(&t.switched, in, l)
	return true
}

// endLabel makes an incoming label one whose LSP ends here.
func (t *Table) endLabel(in mpls.Label, l *lsp) {
	if len(l.used) > 0 {
		t.switchLabel(in, l, nil)
	}
	t.setLSP(in, l, &fib.LSP{})
}

func (t *Table) setLSP(in mpls.Label, l *lsp, want *fib.LSP) {
	if (want == nil) != (l.written == nil) || want != nil && *want != *l.written {
		l.written = want
		lazymap.Put(&t.out.LSPs, in, want)
	}
}

func (t *Table) writeLSPs() {
	if len(t.switched) == 0 {
		return
	}
	for _, f := range t.fans {
		t.followUsers(f)
	}
	for in, l := range t.switched {
		if hops := l.used.hops(); l.fan == nil || !slices.Equal(l.fan.hops, hops) {
			t.leaveFan(l)
			t.joinFan(l, hops)
		}
		want := &fib.LSP{NextHop: t.vias[l.used[0].hop].entry.id, Out: l.used[0].label}
		if l.fan != nil {
			want = &fib.LSP{NextHop: l.fan.id}
			for i, p := range l.used {
				want.Paths[i] = fib.LSPPath{NextHop: t.vias[p.hop].entry.id, Out: p.label}
			}
		}
		t.setLSP(in, l, want)
	}
	t.switched = nil
}

// followUsers changes a fan's members if all its LSPs have changed alike, as when a
// link fails. The flows on its other paths then stay there.
func (t *Table) followUsers(f *fan) {
	var hops []Hop
	for l := range f.users {
		if hops == nil {
			hops = l.used.hops()
		}
		if slices.Equal(hops, f.hops) || !slices.Equal(hops, l.used.hops()) {
			return
		}
	}
	if !slices.ContainsFunc(hops, func(hop Hop) bool { return !slices.Contains(f.first, hop) }) {
		t.setFan(f, hops)
	}
}

func (t *Table) setFan(f *fan, hops []Hop) {
	ids := make([]fib.NextHopID, len(hops))
	for i, hop := range hops {
		ids[i] = t.vias[hop].entry.id
	}
	f.hops = hops
	t.writeGroup(f.id, ids)
}

// joinFan leaves l on its first path if it has no other, or if no group is free.
func (t *Table) joinFan(l *lsp, hops []Hop) {
	if len(hops) < 2 {
		return
	}
	if i := slices.IndexFunc(t.fans, func(f *fan) bool { return slices.Equal(f.hops, hops) }); i >= 0 {
		l.fan = t.fans[i]
	} else if l.fan = t.newFan(hops); l.fan == nil {
		t.out.PathsRefused++
		for _, p := range l.used[1:] {
			t.releaseVia(p.hop)
		}
		l.used = l.used[:1]
		return
	}
	l.fan.users[l] = true
}

func (t *Table) newFan(hops []Hop) *fan {
	if len(t.groups) >= maxGroups {
		return nil
	}
	f := &fan{key: "paths", first: hops, users: map[*lsp]bool{}}
	for _, hop := range hops {
		f.key += " " + viaKey(hop)
	}
	// One that began with these hops may have lost some, and still be in use.
	for slices.ContainsFunc(t.fans, func(other *fan) bool { return other.key == f.key }) {
		f.key += " again"
	}
	var err error
	if f.id, err = t.nextHopIDs.Take(f.key); err != nil {
		return nil
	}
	t.fans = append(t.fans, f)
	t.setFan(f, hops)
	return f
}

func (t *Table) leaveFan(l *lsp) {
	f := l.fan
	if l.fan = nil; f == nil {
		return
	}
	if delete(f.users, l); len(f.users) == 0 {
		t.writeGroup(f.id, nil)
		t.nextHopIDs.Release(f.key)
		t.fans = slices.DeleteFunc(t.fans, func(other *fan) bool { return other == f })
	}
}

func (t *Table) holdVia(hop Hop) bool {
	v := t.vias[hop]
	if v == nil {
		id, err := t.nextHopIDs.Take(viaKey(hop))
		if err != nil {
			t.out.Refused++
			return false
		}
		v = &via{entry: nextHop{id: id}}
		t.vias[hop] = v
	}
	v.users++
	t.writeVia(hop, v)
	return true
}

// releaseVia keeps a via that has no user until dropVias: another LSP may be about to take it.
func (t *Table) releaseVia(hop Hop) { t.vias[hop].users-- }

// dropVias takes the unused ones out of the switch. An LDP neighbour keeps its id, as routes come and go.
func (t *Table) dropVias() {
	for hop, v := range t.vias {
		switch {
		case v.users > 0:
		case t.owner(hop).IsValid():
			t.writeVia(hop, v)
		default:
			t.free(&v.entry, viaKey(hop))
			delete(t.vias, hop)
		}
	}
}

func (t *Table) writeVia(hop Hop, v *via) {
	var ps paths
	if v.users > 0 {
		ps = t.appendPath(nil, hop, mpls.ImplicitNull, true)
	}
	t.write(&v.entry, ps.best(), fib.IPTunnel{})
}
