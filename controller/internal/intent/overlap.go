package intent

import (
	"fmt"
	"math/bits"
	"slices"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/internal/ether"
)

// vlanRow holds the inner ids that are taken under one outer id of a port. Row 0
// holds the matches that have no inner tag.
type vlanRow struct {
	port  string
	outer ether.VLANID
}

// vlanSet has a bit for each id.
type vlanSet [4096 / 64]uint64

// In row 0, the two ids that no tag carries stand for the matches that name none.
const (
	untaggedID ether.VLANID = 0
	catchAllID ether.VLANID = 4095
)

// footprint returns the rows that a match lies in, and the ids that it takes in each.
func footprint(m fib.VLANMatch) (rows, ids []fib.VLANRange) {
	rowZero := []fib.VLANRange{{}}
	switch {
	case m.Inner != nil:
		return m.Outer, m.Inner
	case m.Outer != nil:
		return rowZero, m.Outer
	case m.Untagged:
		return rowZero, []fib.VLANRange{{Low: untaggedID, High: untaggedID}}
	}
	return rowZero, []fib.VLANRange{{Low: catchAllID, High: catchAllID}}
}

func eachVLAN(ranges []fib.VLANRange) func(yield func(ether.VLANID) bool) {
	return func(yield func(ether.VLANID) bool) {
		for _, r := range ranges {
			for id := r.Low; id <= r.High; id++ {
				if !yield(id) {
					return
				}
			}
		}
	}
}

func setOf(ranges []fib.VLANRange) (s vlanSet) {
	for id := range eachVLAN(ranges) {
		s[id/64] |= 1 << (id % 64)
	}
	return s
}

// toggleVLANs takes ids that are all free, or frees ids that are all taken.
func (k *check) toggleVLANs(port string, rows []fib.VLANRange, ids *vlanSet) {
	for outer := range eachVLAN(rows) {
		row := k.vlans.get(vlanRow{port, outer})
		for i := range row {
			row[i] ^= ids[i]
		}
		k.vlans.set(vlanRow{port, outer}, row)
	}
}

func (k *check) releaseVLANs(port string, m fib.VLANMatch) {
	rows, ids := footprint(m)
	k.toggleVLANs(port, rows, new(setOf(ids)))
}

func (k *check) claimVLANs(c *cursor, id SubinterfaceID, m fib.VLANMatch) {
	rows, ids := footprint(m)
	wanted := setOf(ids)
	for outer := range eachVLAN(rows) {
		for i, word := range k.vlans.get(vlanRow{id.Interface, outer}) {
			if both := word & wanted[i]; both != 0 {
				k.reportOverlap(c, id, outer, ether.VLANID(i*64+bits.TrailingZeros64(both)))
				return
			}
		}
	}
	k.toggleVLANs(id.Interface, rows, &wanted)
}

// reportOverlap searches the port for the subinterface that holds an id.
func (k *check) reportOverlap(c *cursor, id SubinterfaceID, row, vlan ether.VLANID) {
	if c.report.full() {
		return
	}
	what := fmt.Sprintf("VLAN %d", vlan)
	switch {
	case row != 0:
		what = fmt.Sprintf("outer VLAN %d with inner VLAN %d", row, vlan)
	case vlan == untaggedID:
		what = "untagged frames"
	case vlan == catchAllID:
		what = "all remaining frames, having no match"
	}
	for entry := range c.parent.find(subinterfaceList).Entries() {
		other := subinterfaceID(id.Interface, entry)
		if sub := k.subinterfaces.get(other); sub != nil {
			if rows, ids := footprint(sub.Match); covers(rows, row) && covers(ids, vlan) {
				c.fail("vlan/match", "overlaps subinterface %d: both take %s", other.Index, what)
				return
			}
		}
	}
}

func covers(ranges []fib.VLANRange, id ether.VLANID) bool {
	return slices.ContainsFunc(ranges, func(r fib.VLANRange) bool { return r.Low <= id && id <= r.High })
}
