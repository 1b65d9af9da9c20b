package ldp

import (
	"net/netip"
	"slices"
)

// farEnd is an address that PWs lead to. It may be an LSR's id, its transport
// address, or the source of its targeted hellos.
type farEnd struct {
	// lsr is the last that answered to the address, and before that a peer with the address as its id.
	lsr    *peer
	pws    map[FEC]*wantedPW
	linger timer // runs from the removal of the last PW
}

// wantedPW is a PW that the user has set.
type wantedPW struct {
	key   PWKey
	local LocalPW
	told  *PWState
}

func (w *wantedPW) name() pwName { return pwName{w.key.FEC, w.local.Type} }

// lsrAt returns the LSR that answers to an address, or nil.
func (r *router) lsrAt(addr netip.Addr) *peer {
	if p := r.peers[addr]; p != nil && p.present() {
		return p
	}
	if b := r.targets[addr]; b != nil {
		for _, a := range b.adjacencies {
			return a.peer
		}
	}
	return r.byTransport[addr]
}

func (r *router) setPW(key PWKey, local LocalPW) {
	end := r.farEnds[key.Peer]
	if end == nil {
		end = &farEnd{pws: map[FEC]*wantedPW{}}
		r.farEnds[key.Peer] = end
		lsr := r.lsrAt(key.Peer)
		if lsr == nil {
			lsr = r.peer(key.Peer)
		}
		end.moveTo(lsr)
		r.syncTarget(key.Peer)
	}
	end.linger.stop()
	w := end.pws[key.FEC]
	if w == nil {
		w = &wantedPW{key: key}
		end.pws[key.FEC] = w
	} else if w.local.Type != local.Type {
		end.lsr.stopSignalling(w)
	}
	w.local = local
	w.local.Description = cleanDescription(local.Description)
	end.lsr.signal(w)
}

func (r *router) removePW(key PWKey) {
	end := r.farEnds[key.Peer]
	if end == nil || end.pws[key.FEC] == nil {
		return
	}
	w := end.pws[key.FEC]
	delete(end.pws, key.FEC)
	end.lsr.vacate(w)
	if len(end.pws) > 0 {
		return
	}
	// Hellos go on for a moment, so that replacing the only PW does not cost the session.
	r.after(&end.linger, lingerTime, func() {
		end.moveTo(nil)
		delete(r.farEnds, key.Peer)
		r.syncTarget(key.Peer)
	})
}

// follow gives the PWs that lead to addr to the LSR that now answers to it.
func (r *router) follow(addr netip.Addr) {
	if end, lsr := r.farEnds[addr], r.lsrAt(addr); end != nil && lsr != nil && lsr != end.lsr {
		end.moveTo(lsr)
	}
}

func (end *farEnd) moveTo(lsr *peer) {
	if old := end.lsr; old != nil {
		old.farEnds = slices.DeleteFunc(old.farEnds, func(e *farEnd) bool { return e == end })
		for _, w := range end.pws {
			old.vacate(w)
		}
		old.touch()
	}
	if end.lsr = lsr; lsr != nil {
		lsr.farEnds = append(lsr.farEnds, end)
		for _, w := range end.pws {
			lsr.signal(w)
		}
	}
}

// signal sets w with p, unless its FEC is taken by a PW to another of p's addresses.
func (p *peer) signal(w *wantedPW) {
	if first := p.wanted[w.key.FEC]; first != nil && first != w {
		p.r.tell(w, PWState{Reason: Duplicate})
		return
	}
	p.wanted[w.key.FEC] = w
	p.stepPW(w.name(), pwSet{w.local, p.operational() && p.session.shed})
}

func (p *peer) stopSignalling(w *wantedPW) {
	if p.wanted[w.key.FEC] == w {
		delete(p.wanted, w.key.FEC)
		p.stepPW(w.name(), pwRemoved{})
	}
}

// vacate follows the departure of w, and lets a duplicate have its FEC.
func (p *peer) vacate(w *wantedPW) {
	p.stopSignalling(w)
	for _, end := range p.farEnds {
		if next := end.pws[w.key.FEC]; next != nil {
			p.signal(next)
		}
	}
}

// tell gives the user a PW's state, if that is news.
func (r *router) tell(w *wantedPW, state PWState) {
	if w.told == nil || *w.told != state {
		w.told = new(state)
		r.emit(PWChanged{w.key, state})
	}
}
