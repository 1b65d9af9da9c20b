package oam

import (
	"cmp"
	"net/netip"
	"slices"
	"sync"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/bfd"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/oam/echo"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// table has the labels that end at this PE, so that a PW's keepalives need not ask the event loop.
type table struct {
	mu        sync.RWMutex
	byCircuit map[fib.CircuitID]*PW
	byLabel   map[mpls.Label]*PW
	byName    map[echo.FEC]*PW
	bySession map[bfd.PWID]*PW
	lspEnds   map[mpls.Label]bool
}

func newTable() *table {
	return &table{
		byCircuit: map[fib.CircuitID]*PW{}, byLabel: map[mpls.Label]*PW{}, byName: map[echo.FEC]*PW{},
		bySession: map[bfd.PWID]*PW{}, lspEnds: map[mpls.Label]bool{},
	}
}

// apply reports whether the BFD sessions changed.
func (t *table) apply(pws map[fib.CircuitID]*PW, lsps map[mpls.Label]*fib.LSP) (sessionsChanged bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for label, lsp := range lsps {
		if delete(t.lspEnds, label); lsp != nil && lsp.NextHop == 0 {
			t.lspEnds[label] = true
		}
	}
	// All go first, since one change can hand a label or a name from one PW to another.
	for circuit, w := range pws {
		old := t.byCircuit[circuit]
		sessionsChanged = sessionsChanged || old.session() != w.session()
		if old != nil {
			delete(t.byCircuit, circuit)
			forget(t.byLabel, old.In, old)
			forget(t.byName, old.name(), old)
			delete(t.bySession, old.BFD.PW)
		}
	}
	for circuit, w := range pws {
		if w == nil {
			continue
		}
		if t.byCircuit[circuit] = w; w.In != 0 {
			t.byLabel[w.In], t.byName[w.name()] = w, w
		}
		if w.BFD.PW != 0 {
			t.bySession[w.BFD.PW] = w
		}
	}
	return sessionsChanged
}

func forget[K comparable](index map[K]*PW, key K, w *PW) {
	if index[key] == w {
		delete(index, key)
	}
}

func (w *PW) session() bfd.Session {
	if w == nil {
		return bfd.Session{}
	}
	return w.BFD
}

// demultiplex passes over the labels that are only popped here. It returns the place
// of the next, which may be the stack's length, and its PW if it is a PW's.
func (t *table) demultiplex(stack []mpls.Entry) (at int, w *PW) {
	t.mu.RLock()
	defer t.mu.RUnlock()
	for at, e := range stack {
		if e.Label != mpls.RouterAlert && !t.lspEnds[e.Label] {
			return at, t.byLabel[e.Label]
		}
	}
	return len(stack), nil
}

func (t *table) named(name echo.FEC) *PW {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return t.byName[name]
}

func (t *table) ofSession(id bfd.PWID) *PW {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return t.bySession[id]
}

func (t *table) sessions() (all []bfd.Session) {
	t.mu.RLock()
	defer t.mu.RUnlock()
	for _, w := range t.bySession {
		all = append(all, w.BFD)
	}
	return all
}

// ofService returns a service's PWs, or with a valid peer only those to it.
func (t *table) ofService(service string, peer netip.Addr) (pws []*PW) {
	t.mu.RLock()
	for _, w := range t.byCircuit {
		if w.Service == service && (!peer.IsValid() || w.Peer == peer) {
			pws = append(pws, w)
		}
	}
	t.mu.RUnlock()
	slices.SortFunc(pws, func(a, b *PW) int { return cmp.Or(a.Peer.Compare(b.Peer), cmp.Compare(a.Endpoint, b.Endpoint)) })
	return pws
}
