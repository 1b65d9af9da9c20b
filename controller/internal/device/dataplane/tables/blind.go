package tables

import (
	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/entry"
	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/layout"
	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/p4rt"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
)

// Blind reports whether reading a table says nothing. It is then written again instead.
func Blind(d p4rt.Dialect, t entry.Table) bool {
	return t.IsMeter() && d.ChipMeters || t == entry.LearnDigest && d.BlindDigest
}

// forget has all that matters of a blind table written again.
func (s *Store) forget(t entry.Table) {
	for k, c := range s.cells[t] {
		// Only an insertion makes Stratum send digests. A meter is always modified.
		if c.have = entry.Absent; t.IsMeter() {
			c.have = entry.Unknown
		}
		s.review(k, c)
	}
	if t == entry.CircuitMeter {
		for id := range s.layout.Attachments() {
			s.openCircuitMeters(id)
		}
	}
}

// openNewCircuitMeters is for each AC that is about to get frames.
func (s *Store) openNewCircuitMeters() {
	for k, c := range s.dirty {
		if k.Table == entry.AC && c.owner.Kind == layout.Attachment && c.want != entry.Absent {
			s.openCircuitMeters(fib.CircuitID(c.owner.ID))
		}
	}
}

// openCircuitMeters has the meters written that an AC does not set. Its frames meet
// them all the same, and an earlier process may have left a rate there.
func (s *Store) openCircuitMeters(ac fib.CircuitID) {
	for class := range entry.NumACMeters {
		if k := (entry.CircuitMeterKey{Circuit: ac, Class: class}).Key(); s.cells[k.Table][k] == nil && s.opts.Schema.Holds(k) {
			c := s.cell(k)
			c.have, c.owner = entry.Unknown, layout.Owner{Kind: layout.Attachment, ID: uint64(ac)}
			s.review(k, c)
		}
	}
}
