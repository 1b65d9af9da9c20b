package layout

import (
	"cmp"
	"math"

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

const wholeVLAN ether.VLANID = 1<<12 - 1

// Attachment returns the entries that sort frames into an AC, and its meters.
func (t Target) Attachment(id fib.CircuitID, a *fib.Attachment) []entry.Entry {
	if a == nil {
		return nil
	}
	port, ok := t.Ports.Number(a.Port)
	if !ok {
		return nil
	}
	value := ingress(id, a.Ingress)
	var entries []entry.Entry
	for _, m := range matches(a.Match) {
		entries = append(entries, entry.Entry{Key: m.key(port), Value: value})
	}
	for class, rate := range [...]uint32{
		entry.StormBroadcast: a.Storm.Broadcast, entry.StormMulticast: a.Storm.Multicast, entry.StormUnknownUnicast: a.Storm.UnknownUnicast,
	} {
		if meter := stormMeter(uint64(rate)); meter != entry.Absent {
			entries = append(entries, entry.Entry{Key: entry.CircuitMeterKey{Circuit: id, Class: entry.MeterClass(class)}.Key(), Value: meter})
		}
	}
	if p := a.Policer; p.BitsPerSecond != 0 {
		meter := entry.Meter(p.BitsPerSecond/8, uint64(p.BurstOctets))
		entries = append(entries, entry.Entry{Key: entry.CircuitMeterKey{Circuit: id, Class: entry.Policer}.Key(), Value: meter})
	}
	return entries
}

func ingress(id fib.CircuitID, op fib.TagOp) entry.Value {
	switch op.Action {
	case fib.Pop:
		return entry.ACPopArgs{Circuit: id}.Value()
	case fib.PopTwo:
		return entry.ACPopTwoArgs{Circuit: id}.Value()
	case fib.Swap:
		return entry.ACSwapArgs{Circuit: id, TPID: tpid(op.Outer), VID: op.Outer.VLAN}.Value()
	case fib.Push:
		return entry.ACPushArgs{Circuit: id, TPID: tpid(op.Outer), VID: op.Outer.VLAN}.Value()
	default:
		return entry.ACKeepArgs{Circuit: id}.Value()
	}
}

// stormMeter allows a burst of a tenth of a second, and more at the lowest rates.
func stormMeter(rate uint64) entry.Value {
	if rate == 0 {
		return entry.Absent
	}
	return entry.Meter(rate, max(rate/10, min(rate, 16)))
}

func tpid(t ether.Tag) ether.TPID { return cmp.Or(t.TPID, ether.TPID8100) }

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
			{priority: PriorityUntagged, tagged: true, tpid: m.TPID, outer: fib.VLANMask{Mask: wholeVLAN}},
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

func (m match) key(port uint32) entry.Key {
	twoTags := m.priority == PriorityTwoTags
	k := entry.ACKey{
		Port:     port,
		HasOuter: entry.Ternary[bool]{Value: m.tagged, Mask: m.priority != PriorityDefault},
		OuterVID: entry.Ternary[ether.VLANID](m.outer),
		HasInner: entry.Ternary[bool]{Value: twoTags, Mask: twoTags},
		InnerVID: entry.Ternary[ether.VLANID](m.inner),
		Priority: m.priority,
	}
	if m.tpid != 0 {
		k.OuterTPID = entry.Ternary[ether.TPID]{Value: m.tpid, Mask: math.MaxUint16}
	}
	return k.Key()
}
