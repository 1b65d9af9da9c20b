package site

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/p4vpls/p4vpls/controller/internal/protocol/bgp"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

var errTooManyBlocks = fmt.Errorf("the remote VE ids need more than %d label blocks: raise the block size", MaxBlocks)

// blockKey is all that a block's labels depend on.
type blockKey struct {
	service string
	offset  bgp.VEID
	size    uint16
	payload mpls.Payload
}

// The owner stores keys, so a change to their form costs every block its labels once.
const blockKeyFormat = "bgp %q offset %d size %d cw %t fl %t"

func (k blockKey) String() string {
	return fmt.Sprintf(blockKeyFormat, k.service, k.offset, k.size, k.payload.ControlWord, k.payload.FlowLabel)
}

func parseBlockKey(text string) (k blockKey, ok bool) {
	_, err := fmt.Sscanf(text, blockKeyFormat, &k.service, &k.offset, &k.size, &k.payload.ControlWord, &k.payload.FlowLabel)
	return k, err == nil
}

// blockFor returns the block that covers id. Blocks tile the VE ids from the
// first block outward, so they never overlap, whatever order sites come in.
func (c Service) blockFor(id bgp.VEID) blockKey {
	size := int(c.BlockSize)
	into := ((int(id)-int(c.BlockOffset))%size + size) % size
	low := int(id) - into
	low, end := max(low, 1), min(low+size, math.MaxUint16+1)
	return blockKey{
		service: c.Name,
		offset:  bgp.VEID(low),
		size:    uint16(end - low),
		payload: mpls.Payload{ControlWord: c.ControlWord, FlowLabel: c.FlowReceive},
	}
}

// fits reports whether k is a block of the service as it is now configured.
func (c Service) fits(k blockKey) bool { return c.blockFor(k.offset) == k }

func (s *service) holds(k blockKey) bool {
	_, ok := s.blocks[k]
	return ok
}

// neededBlocks returns the first block, and those that remote sites fall in
// (RFC 4761, 3.2.3, step 3). A site counts even if its blocks do not cover us
// yet, since it may be waiting for us in the same way.
func (s *service) neededBlocks(restored []blockKey) set[blockKey] {
	if s.AutoDiscovery() {
		return nil
	}
	needed := set[blockKey]{s.blockFor(s.BlockOffset): {}}
	for p := range s.paths {
		if p.Size > 0 && p.VEID != s.VEID && s.refusal(p) == "" {
			needed.add(s.blockFor(p.VEID))
		}
	}
	for _, k := range restored {
		if s.fits(k) {
			needed.add(k)
		}
	}
	return needed
}

func (s *service) unneededBlocks(restored []blockKey) []blockKey {
	needed := s.neededBlocks(restored)
	return slices.DeleteFunc(slices.SortedFunc(maps.Keys(s.blocks), compareOffsets), needed.has)
}

// assignBlocks gets labels for the needed blocks, the first block first.
func (s *service) assignBlocks(labels Labels, restored []blockKey) error {
	if s.AutoDiscovery() {
		return nil
	}
	needed := slices.SortedFunc(maps.Keys(s.neededBlocks(restored)), compareOffsets)
	for _, k := range slices.Insert(needed, 0, s.blockFor(s.BlockOffset)) {
		if s.holds(k) {
			continue
		}
		if len(s.blocks) == MaxBlocks {
			return errTooManyBlocks
		}
		base, err := labels.Block(k.String(), k.payload, int(k.size))
		if err != nil {
			return fmt.Errorf("label block at offset %d: %w", k.offset, err)
		}
		s.blocks[k] = base
	}
	return nil
}

func compareOffsets(a, b blockKey) int { return cmp.Compare(a.offset, b.offset) }

// labelFor returns the label of the first block that covers id, or zero.
func labelFor(blocks []bgp.Block, id bgp.VEID) mpls.Label {
	for _, b := range blocks {
		if l, ok := b.Label(id); ok {
			return l
		}
	}
	return 0
}
