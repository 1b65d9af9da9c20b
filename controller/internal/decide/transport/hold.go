package transport

import (
	"slices"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// holdTime allows for a neighbour's hello interval, its longest ordinary back-off, and its labels.
const holdTime = 30 * time.Second

// hold keeps a next hop that a route has left as a fall-back, since the IGP moves
// to a link that returns before LDP has labels there.
type hold struct {
	routed  Hop
	working bool // routed could be used
	former  Hop
	until   time.Time
}

// orFormer returns the routed path, or the former one while the routed one is not ready.
// That may be after it has worked for a moment: its next hop reroutes too, and may then withdraw its label.
func (t *Table) orFormer(h *hold, routed path, labelAt labeller) path {
	if routed.hop != h.routed && h.working {
		h.former, h.until = h.routed, time.Now().Add(holdTime)
	}
	h.routed, h.working = routed.hop, routed.reason == ""
	if routed.reason != status.NoTransportLabel && routed.reason != status.NextHopUnresolved || !time.Now().Before(h.until) {
		return routed
	}
	former := t.bestPath([]Hop{h.former}, h.former, labelAt)
	if former.reason != "" || former.silent || !slices.Contains(t.peers[t.owner(h.former)].Links, h.former) {
		return routed
	}
	if t.holdEnd.IsZero() || h.until.Before(t.holdEnd) {
		t.holdEnd = h.until
	}
	return former
}

// lastHop keeps only the labels that end an LSP. A transit LSP may be held on no other:
// a former next hop that sends the frame on may by now be sending it back to us.
func (labelAt labeller) lastHop(hop Hop) (mpls.Label, bool) {
	label, ok := labelAt(hop)
	return label, ok && isNull(label)
}

// Deadline returns when Resolve must be called though nothing happens, or the zero Time.
func (t *Table) Deadline() time.Time { return t.holdEnd }

func (t *Table) expireHolds() {
	if !t.holdEnd.IsZero() && !time.Now().Before(t.holdEnd) {
		t.holdEnd, t.dirtyAll = time.Time{}, true
	}
}
