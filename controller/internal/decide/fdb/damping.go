package fdb

import (
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/status"
)

// moves counts one MAC's moves in the present window.
type moves struct {
	since time.Time
	count int
	// home is where the MAC was before it began to move, so probably where it lives.
	home *port
}

// damp blocks a port when e has moved too often.
func (t *Table) damp(e *entry, from *port, now time.Time) {
	damping := from.vsi.config.Damping
	if damping.Moves == 0 {
		return
	}
	if e.moves == nil || now.Sub(e.moves.since) > damping.Window {
		e.moves = &moves{since: now, home: from}
	}
	e.moves.count++

	suspect, other := e.port, from
	if suspect == e.moves.home {
		suspect, other = other, suspect
	}
	threshold := damping.Moves
	if suspect.Mesh {
		// The far PE sees the same loop on its AC. Give it time to act before
		// blocking the port where the MAC seems to live.
		suspect, other = other, suspect
		threshold *= 2
	}
	if suspect.Mesh || suspect.Loop != nil || e.moves.count < threshold {
		return
	}
	e.moves = nil
	suspect.Loop = &status.Loop{MAC: e.key.MAC, VLAN: e.key.VLAN, Other: other.Point, Until: now.Add(damping.Hold)}
	suspect.vsi.totals.Loops++
	t.blocked[suspect] = struct{}{}
	t.policyChanged(suspect.vsi)
}

func (t *Table) unblock(p *port) {
	if p.Loop != nil {
		p.Loop = nil
		delete(t.blocked, p)
		t.policyChanged(p.vsi)
	}
}
