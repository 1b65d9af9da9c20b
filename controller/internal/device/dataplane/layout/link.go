package layout

import (
	"cmp"
	"math"
	"slices"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/entry"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
	"github.com/p4vpls/p4vpls/internal/ether"
)

// puntMeters is what each port may punt, in frames a second and in a burst.
var puntMeters = map[entry.PuntClass]entry.Value{
	entry.PuntOther:        entry.Meter(5000, 1000),
	entry.PuntARPBroadcast: entry.Meter(1000, 500),
	entry.PuntARPUnicast:   entry.Meter(1000, 500),
	entry.PuntIGP:          entry.Meter(2000, 2000),
	// The burst takes 16,000 label mappings even from a peer that sends each in a segment of its own.
	entry.PuntLDP:     entry.Meter(10_000, 20_000),
	entry.PuntBGP:     entry.Meter(5000, 5000),
	entry.PuntBFD:     entry.Meter(10_000, 1000),
	entry.PuntOAM:     entry.Meter(1000, 500),
	entry.PuntVCCVBFD: entry.Meter(10_000, 1000),
	entry.PuntLACP:    entry.Meter(100, 50),
	entry.PuntBPDU:    entry.Meter(200, 100),
}

// The group addresses of IEEE 802.1Q and 802.3.
var (
	bridgeGroup   = ether.MAC{0x01, 0x80, 0xc2, 0, 0, 0}
	slowProtocols = ether.MAC{0x01, 0x80, 0xc2, 0, 0, 2}
)

// port returns the entries that a port or an aggregate needs for all its uses.
func (l *Layout) port(id fib.PortID) (entries list) {
	aggregate := l.wanted.Aggregates[id]
	for _, port := range l.physical(id) {
		meter := func(class entry.PuntClass) {
			entries.add(entry.PuntMeterKey{Port: port, Class: class}.Key(), puntMeters[class])
		}
		trap := func(to ether.MAC, class entry.PuntClass) {
			entries.add(entry.PortTrapKey{Port: port, MAC: to}.Key(), entry.TrapArgs{PuntClass: class}.Value())
			meter(class)
		}
		if l.coreLinksOn[id] > 0 {
			for class := range entry.PuntVCCVBFD + 1 {
				meter(class)
			}
		}
		if aggregate != nil && aggregate.LACP {
			trap(slowProtocols, entry.PuntLACP)
		}
		if l.wanted.TreePorts[id] != nil {
			trap(bridgeGroup, entry.PuntBPDU)
		}
	}
	if port, ok := l.Ports.Number(id); ok && l.coreLinksOn[id] > 0 && l.attachmentsOn[id] > 0 {
		entries.add(entry.MixedPortKey{Port: port}.Key(), entry.GuardCoreVLANsArgs{}.Value())
	}
	if aggregate != nil {
		entries = append(entries, l.aggregate(id, aggregate)...)
	}
	return entries
}

func (l *Layout) aggregate(id fib.PortID, a *fib.Aggregate) (entries list) {
	port, _ := l.Ports.Number(id)
	for _, member := range a.Members {
		if number, ok := l.Ports.Number(member); ok {
			entries.add(entry.MemberKey{Port: number}.Key(), entry.MemberOfArgs{Port: port, Collecting: slices.Contains(a.Collecting, member)}.Value())
			entries.add(entry.EgressMemberKey{Port: number}.Key(), entry.OutMemberOfArgs{Port: port}.Value())
		}
	}
	active := l.Ports.numbersOf(a.Active)
	if len(active) == 0 {
		return entries
	}
	for bucket, member := range deal(active, l.Seed, func(bucket uint8) (uint32, bool) {
		v := l.Wanted(entry.BucketKey{Port: port, Bucket: bucket}.Key())
		return v.MemberPort(), v != entry.Absent
	}) {
		key := entry.BucketKey{Port: port, Bucket: uint8(bucket)}
		entries.add(key.Key(), entry.UseMemberArgs{MemberPort: member}.Value())
		entries.add(entry.EgressBucketKey(key).Key(), entry.OutMemberArgs{MemberPort: member}.Value())
	}
	return entries
}

// physical returns the switch's number for a port, or for each member of an aggregate.
func (l *Layout) physical(id fib.PortID) []uint32 {
	if _, ok := id.Aggregate(); !ok {
		return l.Ports.numbersOf([]fib.PortID{id})
	}
	if a := l.wanted.Aggregates[id]; a != nil {
		return l.Ports.numbersOf(a.Members)
	}
	return nil
}

func (l *Layout) coreLink(id fib.CoreLinkID, link *fib.CoreLink) (entries list) {
	delete(l.counterCells, id)
	port, ok := l.Ports.Number(id.Port)
	if !ok {
		return nil
	}
	length := cmp.Or(link.MTU, math.MaxUint16) + int(l.Trailer)
	if id.VLAN != 0 {
		length += ether.TagLength
	}
	maxLength := uint16(min(length, math.MaxUint16))
	key := entry.CorePortKey{Port: port, VLAN: id.VLAN}
	role, limit := entry.NoActionArgs{}.Value(), entry.LimitLengthArgs{MaxLength: maxLength}.Value()
	switch {
	case id.VLAN != 0 || l.coreLinksOn[id.Port]+l.attachmentsOn[id.Port] > 1: // Otherwise the port's counters serve.
		cell := l.counterCell(id, key.Key())
		role = entry.SubinterfaceArgs{Link: cell, NoMPLS: link.NoMPLS}.Value()
		limit = entry.LimitSubinterfaceArgs{MaxLength: maxLength, Link: cell}.Value()
	case link.NoMPLS:
		role = entry.WithoutMPLSArgs{}.Value()
	}
	entries.add(key.Key(), role)
	if link.MAC != (ether.MAC{}) {
		entries.add(entry.RouterMACKey{Port: port, VLAN: id.VLAN, MAC: link.MAC}.Key(), entry.NoActionArgs{}.Value())
	}
	entries.add(entry.CoreMTUKey(key).Key(), limit)
	return entries
}

// counterCell returns a link's cell in the counters: the one that it has in the
// switch, or else a free one.
func (l *Layout) counterCell(id fib.CoreLinkID, key entry.Key) uint16 {
	var taken [fib.MaxCoreLinks]bool
	for _, cell := range l.counterCells {
		taken[cell] = true
	}
	v := l.Wanted(key)
	cell := v.Link()
	if v.Action() != entry.Subinterface || int(cell) >= len(taken) || taken[cell] {
		cell = uint16(max(slices.Index(taken[:], false), 0))
		l.FreshLink(cell)
	}
	lazymap.Put(&l.counterCells, id, cell)
	return cell
}
