package site

import (
	"maps"
	"slices"

	"github.com/p4vpls/p4vpls/controller/internal/protocol/bgp"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// A PW has a control word only if both ends set C (RFC 8614, 3.1), and the
// pipeline tells from a label's range whether one follows. So the label for a
// site that clears C must come from the range without. A block holds its place in
// both ranges, and is advertised in parts where its sites differ.

// layOutBlocks returns the blocks to advertise. A site that has left keeps its
// say, so that its coming and going never disturbs the others' routes.
func (s *service) layOutBlocks(remotes []Site) []bgp.Block {
	for _, remote := range remotes {
		if remote.Layer2.Encapsulation == bgp.EncapsulationVPLS {
			s.controlWords[remote.VEID] = remote.Layer2.Flags.Has(bgp.FlagControlWord)
		}
	}
	maps.DeleteFunc(s.controlWords, func(id bgp.VEID, _ bool) bool { return !s.ControlWord || !s.holds(s.blockFor(id)) })

	var blocks []bgp.Block
	ids := slices.Sorted(maps.Keys(s.controlWords))
	for _, k := range slices.SortedFunc(maps.Keys(s.blocks), compareOffsets) {
		part := bgp.Block{Offset: k.offset, Size: k.size, Base: s.blocks[k]}
		for first := true; len(ids) > 0 && s.blockFor(ids[0]) == k; ids, first = ids[1:], false {
			payload := mpls.Payload{ControlWord: s.controlWords[ids[0]], FlowLabel: k.payload.FlowLabel}
			if !first && payload != part.Base.Payload() {
				n := uint16(ids[0] - part.Offset)
				blocks = append(blocks, bgp.Block{Offset: part.Offset, Size: n, Base: part.Base})
				part = bgp.Block{Offset: ids[0], Size: part.Size - n, Base: part.Base + mpls.Label(n)}
			}
			part.Base = payload.Label(part.Base % mpls.QuarterSize)
		}
		blocks = append(blocks, part)
	}
	return blocks
}

// pause holds back each block that has moved to the other range, and reports
// whether there was one. freeRtr reads a PE's labels only when its route is new.
func (s *service) pause(blocks []bgp.Block) (paused bool) {
	for _, b := range blocks {
		if slices.ContainsFunc(s.advertised, func(r bgp.Route) bool {
			return r.Offset == b.Offset && r.Base != b.Base && r.Base%mpls.QuarterSize == b.Base%mpls.QuarterSize
		}) {
			s.paused, paused = append(s.paused, b.Offset), true
		}
	}
	return paused
}

func (s *service) isPaused(blocks []bgp.Block, id bgp.VEID) bool {
	return len(s.paused) > 0 && slices.ContainsFunc(blocks, func(b bgp.Block) bool {
		_, covers := b.Label(id)
		return covers && slices.Contains(s.paused, b.Offset)
	})
}

// Resume advertises the blocks of a service that are paused.
func (t *Table) Resume(name string) {
	if s := t.services[name]; s != nil && len(s.paused) > 0 {
		s.paused = nil
		t.dirty.add(s)
	}
}

// RestoreControlWord says what a site's PW had before a restart, so that our
// blocks come back as they were before that site's route does.
func (t *Table) RestoreControlWord(name string, id bgp.VEID, controlWord bool) {
	if s := t.services[name]; s != nil {
		s.controlWords[id] = controlWord
	}
}
