package transport

import (
	"slices"
	"time"

	"github.com/p4vpls/p4vpls/internal/mpls"
)

// holdTime allows for a neighbour's hello interval, its longest ordinary back-off, and its labels.
const holdTime = 30 * time.Second

// hold keeps the next hops that a route has left as a fall-back, since the IGP moves
// to a link that returns before LDP has labels there.
type hold struct {
	working []Hop // those of the route that could be used
	former  []Hop
	until   time.Time
}

// heldPaths follows the routed paths, and returns the former ones while none of those is ready.
// That may be after one has worked for a moment: its next hop reroutes too, and may then withdraw its label.
func (t *Table) heldPaths(h *hold, routed paths, labelAt labeller) paths {
	// A hop that has just failed is no reason to forget one that the route left before.
	left := slices.DeleteFunc(h.working, func(hop Hop) bool { return routed.has(hop) || !t.links[hop.Link].Up })
	if h.working = nil; len(left) > 0 {
		h.former, h.until = left, time.Now().Add(holdTime)
	}
	for _, p := range routed {
		if p.reason == "" {
			h.working = append(h.working, p.hop)
		}
	}
	if !routed.best().pending() || !time.Now().Before(h.until) {
		return nil
	}
	former := slices.DeleteFunc(t.labelledPaths(h.former, labelAt), func(p path) bool {
		return p.reason != "" || p.silent || !slices.Contains(t.peers[t.owner(p.hop)].Links, p.hop)
	})
	if len(former) == 0 {
		return nil
	}
	t.wake(h.until)
	return former
}

// lastHop keeps only the labels that end an LSP. A transit LSP may be held on no other:
// a former next hop that sends the frame on may by now be sending it back to us.
func (labelAt labeller) lastHop(hop Hop) (mpls.Label, bool) {
	label, ok := labelAt(hop)
	return label, ok && isNull(label)
}

// Deadline returns when Resolve must be called though nothing happens, or the zero Time.
func (t *Table) Deadline() time.Time { return t.deadline }

func (t *Table) wake(at time.Time) {
	if t.deadline.IsZero() || at.Before(t.deadline) {
		t.deadline = at
	}
}

func (t *Table) expire() {
	if !t.deadline.IsZero() && !time.Now().Before(t.deadline) {
		t.deadline, t.dirtyAll = time.Time{}, true
	}
}
