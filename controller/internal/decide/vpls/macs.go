package vpls

import (
	"bytes"
	"fmt"
	"slices"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/ldp"
	"github.com/p4vpls/p4vpls/internal/ether"
)

// Learn takes the switch's digests.
func (e *Engine) Learn(stations []fib.Station) { e.macs.Learn(stations, time.Now()) }

// Age takes the MACs that the switch found idle.
func (e *Engine) Age(keys []fib.MACKey) { e.macs.Age(keys, time.Now()) }

// Refused takes the MACs for which the switch had no room.
func (e *Engine) Refused(keys []fib.MACKey) { e.macs.Refused(keys, time.Now()) }

// ClearMACs forgets learned MACs. An empty service or point, or a zero MAC, means all.
func (e *Engine) ClearMACs(name, pointID string, mac ether.MAC) error {
	services := e.services
	if name != "" {
		if e.services[name] == nil {
			return fmt.Errorf("there is no service %q", name)
		}
		services = map[string]*service{name: e.services[name]}
	}
	found := pointID == ""
	for _, s := range services {
		for _, p := range s.points {
			if p.id == 0 || pointID != "" && p.config.ID != pointID {
				continue
			}
			found = true
			if mac == (ether.MAC{}) {
				e.macs.Flush(p.id)
			} else {
				e.macs.Withdraw(p.id, []ether.MAC{mac})
			}
		}
	}
	if !found {
		return fmt.Errorf("there is no connection point %q", pointID)
	}
	return nil
}

// withdrawal is a MAC withdrawal, and the PW on which it came.
type withdrawal struct {
	from *endpoint
	ldp.MACWithdraw
}

// MACsWithdrawn takes a peer's MAC withdrawal. It is obeyed after the PW changes
// that came before it.
func (e *Engine) MACsWithdrawn(w ldp.MACsWithdrawn) {
	if ep := e.signalled[w.Key]; ep != nil {
		ep.point.service.hear(ep, w.MACWithdraw)
		e.touch(ep.point.service)
	}
}

func (s *service) hear(from *endpoint, w ldp.MACWithdraw) {
	repeated := w.Kind != ldp.FlushListed && slices.ContainsFunc(s.heard, func(h withdrawal) bool {
		return h.from == from && h.Kind == w.Kind
	})
	if !repeated {
		s.heard = append(s.heard, withdrawal{from, w})
	}
}

func (e *Engine) obeyWithdrawals(s *service) {
	for _, w := range s.heard {
		p := w.from.point
		if p.id == 0 || !slices.Contains(s.points, p) {
			continue
		}
		e.snoopFlush(p, w.MACWithdraw)
		moved := false
		switch w.Kind {
		case ldp.FlushListed:
			if p.mesh() {
				e.macs.Withdraw(p.id, w.MACs)
			} else {
				moved = e.macs.WithdrawEverywhere(s.vsi, w.MACs)
			}
		case ldp.FlushAllButMine:
			e.macs.FlushOthers(p.id)
		case ldp.FlushAllFromMe:
			e.macs.Flush(p.id)
		}
		// Only from spoke to mesh, so a withdrawal can never circle.
		if p.mesh() {
			continue
		}
		for _, other := range s.points {
			if other.mesh() && other.active != nil {
				e.send(other.active, w.MACWithdraw)
				// A list from us clears only what was learned from us (RFC 4762, 6.2.2),
				// and the other PEs have these MACs where we had them.
				if moved {
					e.send(other.active, ldp.MACWithdraw{Kind: ldp.FlushAllButMine})
				}
			}
		}
	}
	s.heard = nil
}

// withdrawLost tells the peers that learned them from us about the MACs of an AC
// or spoke that has stopped forwarding.
func (e *Engine) withdrawLost(p *point, lost []fib.MACKey) {
	if len(lost) == 0 || p.mesh() {
		return
	}
	w := ldp.MACWithdraw{Kind: ldp.FlushAllFromMe}
	if !p.service.config.NegativeFlush {
		w = ldp.MACWithdraw{Kind: ldp.FlushListed, MACs: make([]ether.MAC, len(lost))}
		for i, key := range lost {
			w.MACs[i] = key.MAC
		}
		if p.service.config.FDB.LearnByVLAN {
			slices.SortFunc(w.MACs, func(a, b ether.MAC) int { return bytes.Compare(a[:], b[:]) })
			w.MACs = slices.Compact(w.MACs)
		}
	}
	for _, other := range p.service.points {
		if other.active != nil {
			e.send(other.active, w)
		}
	}
}

func (e *Engine) send(to *endpoint, w ldp.MACWithdraw) {
	if to.pw != nil && to.pw.usesLDP() {
		e.out.WithdrawMACs = append(e.out.WithdrawMACs, ldp.MACsWithdrawn{Key: ldpKey(to.pw.config), MACWithdraw: w})
	}
}
