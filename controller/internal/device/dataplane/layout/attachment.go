package layout

import (
	"cmp"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/entry"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/internal/ether"
)

// The priorities of entry.AC.
const (
	PriorityDefault = 1 + iota
	PriorityUntagged
	PriorityOneTag
	PriorityTwoTags
)

var ingressActions = [...]entry.Action{
	fib.Keep: entry.ACKeep, fib.Pop: entry.ACPop, fib.PopTwo: entry.ACPopTwo, fib.Swap: entry.ACSwap, fib.Push: entry.ACPush,
}

// Attachment returns the entries that sort frames into an AC, and its storm meters.
func (t Target) Attachment(id fib.CircuitID, a *fib.Attachment) []entry.Entry {
	if a == nil {
		return nil
	}
	port, ok := t.port(a.Port)
	if !ok {
		return nil
	}
	tag := a.Ingress.Outer
	value := ingressActions[a.Ingress.Action].With(uint64(id), tpid(tag), uint64(tag.VLAN))
	var entries []entry.Entry
	for _, m := range matches(a.Match) {
		entries = append(entries, entry.Entry{Key: m.key(port), Value: value})
	}
	for class, rate := range [...]uint32{a.Storm.Broadcast, a.Storm.Multicast, a.Storm.UnknownUnicast} {
		if meter := stormMeter(uint64(rate)); meter != entry.Absent {
			cell := uint64(id)*entry.StormClasses + uint64(class)
			entries = append(entries, entry.Entry{Key: entry.StormMeter.Key(cell), Value: meter})
		}
	}
	return entries
}

// stormMeter allows a burst of a tenth of a second, and more at the lowest rates.
func stormMeter(rate uint64) entry.Value {
	if rate == 0 {
		return entry.Absent
	}
	return entry.Meter(rate, max(rate/10, min(rate, 16)))
}

func tpid(t ether.Tag) uint64 { return uint64(cmp.Or(t.TPID, ether.TPID8100)) }

// A match is one entry's view of the tags. A zero TPID or mask takes any.
type match struct {
	priority     uint8
	tagged       bool
	tpid         ether.TPID
	outer, inner fib.VLANMask
}

func matches(m fib.VLANMatch) (all []match) {
	if m.Untagged {
		all = []match{
			{priority: PriorityUntagged},
			{priority: PriorityUntagged, tagged: true, tpid: m.TPID, outer: fib.VLANMask{Mask: 1<<12 - 1}},
		}
		for _, other := range [...]ether.TPID{ether.TPID8100, ether.TPID88A8, ether.TPID9100} {
			if m.TPID != 0 && other != m.TPID {
				all = append(all, match{priority: PriorityUntagged, tagged: true, tpid: other})
			}
		}
		return all
	}
	if len(m.Outer) == 0 && len(m.Inner) == 0 && m.TPID == 0 {
		return []match{{priority: PriorityDefault}}
	}
	priority := uint8(PriorityOneTag)
	if len(m.Inner) > 0 {
		priority = PriorityTwoTags
	}
	inners := masksOrAny(m.Inner)
	for _, outer := range masksOrAny(m.Outer) {
		for _, inner := range inners {
			all = append(all, match{priority: priority, tagged: true, tpid: m.TPID, outer: outer, inner: inner})
		}
	}
	return all
}

func masksOrAny(ranges []fib.VLANRange) []fib.VLANMask {
	if len(ranges) == 0 {
		return []fib.VLANMask{{}}
	}
	return fib.Masks(ranges)
}

func (m match) key(port uint64) entry.Key {
	twoTags := bit(m.priority == PriorityTwoTags)
	k := entry.AC.Key(port,
		bit(m.tagged), bit(m.priority != PriorityDefault),
		uint64(m.tpid), bit(m.tpid != 0)*0xffff,
		uint64(m.outer.Value), uint64(m.outer.Mask),
		twoTags, twoTags,
		uint64(m.inner.Value), uint64(m.inner.Mask))
	k.Priority = m.priority
	return k
}

func bit(b bool) uint64 {
	if b {
		return 1
	}
	return 0
}
