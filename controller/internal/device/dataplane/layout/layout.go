// Package layout computes the entries that stand for each wanted object. It does no I/O.
package layout

import (
	"encoding/binary"
	"maps"
	"slices"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/entry"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
)

// Target is what entries depend on, beside the wanted state.
type Target struct {
	// An entry that would name a port that Ports lacks is left out.
	Ports *Ports
	// NoPort is a port number on which no frame arrives.
	NoPort, CPUPort uint32
	// Trailer is the bytes after a frame's payload that count in its length.
	Trailer uint16
	// Seed orders the buckets. Routers that hash alike and deal alike would send all
	// that one chose for a path down a single path of the next.
	Seed uint64
}

// Layout holds the wanted objects, since the entries of one can depend on another.
type Layout struct {
	Target
	// Set replaces an owner's entries, and Wanted returns an entry as it stands.
	Set    func(Owner, []entry.Entry)
	Wanted func(entry.Key) entry.Value
	// FreshLink is told of a cell of the link counters that has a new user.
	FreshLink func(cell uint16)

	wanted                     fib.Delta // with no nil values
	coreLinksOn, attachmentsOn map[fib.PortID]int
	counterCells               map[fib.CoreLinkID]uint16
	replicationsOf             map[fib.VSIID]map[fib.ReplicationID]bool
}

type list []entry.Entry

func (l *list) add(k entry.Key, v entry.Value) { *l = append(*l, entry.Entry{Key: k, Value: v}) }

// Attachments returns the wanted attachments, for reading only.
func (l *Layout) Attachments() map[fib.CircuitID]*fib.Attachment { return l.wanted.Attachments }

// SetPorts renumbers the ports in every entry.
func (l *Layout) SetPorts(ports *Ports) {
	l.Ports = ports
	l.Apply(l.wanted)
}

// Apply sets the entries of each object in d, and of those that depend on it.
func (l *Layout) Apply(d fib.Delta) {
	if d.Mark != 0 {
		l.Set(Owner{Kind: Mark}, l.mark(d.Mark))
	}
	if d.OAM != nil {
		l.Set(Owner{Kind: OAM}, oam(*d.OAM))
	}
	regrouped := l.applyPorts(d)
	for id, n := range keep(&l.wanted.NextHops, d.NextHops) {
		l.Set(Owner{NextHop, uint64(id)}, l.nextHop(id, n))
	}
	for id, g := range keep(&l.wanted.PathGroups, d.PathGroups) {
		l.Set(Owner{PathGroup, uint64(id)}, l.pathGroup(id, g))
	}
	for addr, p := range d.TunnelPeers {
		l.Set(tunnelPeerOwner(addr), tunnelPeer(addr, p))
	}
	for in, path := range keep(&l.wanted.LSPs, d.LSPs) {
		l.Set(Owner{LSP, uint64(in)}, lsp(in, path))
	}
	for id, a := range d.Attachments {
		l.Set(Owner{Attachment, uint64(id)}, l.Attachment(id, a))
	}
	vsis := keep(&l.wanted.VSIs, d.VSIs)
	if regrouped {
		vsis = maps.Clone(l.wanted.VSIs)
		lazymap.Merge(&vsis, d.VSIs)
	}
	for id, v := range vsis {
		l.Set(Owner{VSI, uint64(id)}, l.vsi(id, v))
	}
	l.applyMulticast(d, vsis)
}

// applyPorts reports whether an aggregate has other members, which flood groups name.
func (l *Layout) applyPorts(d fib.Delta) (regrouped bool) {
	var ports map[fib.PortID]bool
	for id, a := range d.Aggregates {
		old := l.wanted.Aggregates[id]
		regrouped = regrouped || old == nil || a == nil || !slices.Equal(old.Members, a.Members)
		lazymap.Put(&ports, id, true)
	}
	keep(&l.wanted.Aggregates, d.Aggregates)
	for id := range keep(&l.wanted.TreePorts, d.TreePorts) {
		lazymap.Put(&ports, id, true)
	}
	count := func(a *fib.Attachment, n int) {
		if a != nil {
			lazymap.Put(&l.attachmentsOn, a.Port, l.attachmentsOn[a.Port]+n)
			lazymap.Put(&ports, a.Port, true)
		}
	}
	for id, a := range d.Attachments {
		count(l.wanted.Attachments[id], -1)
		count(a, 1)
	}
	keep(&l.wanted.Attachments, d.Attachments)
	for id, link := range d.CoreLinks {
		if lazymap.Put(&ports, id.Port, true); link == nil {
			delete(l.counterCells, id)
			l.Set(coreLinkOwner(id), nil)
		}
	}
	if len(ports) == 0 {
		return false
	}
	keep(&l.wanted.CoreLinks, d.CoreLinks)
	l.coreLinksOn = map[fib.PortID]int{}
	for id := range l.wanted.CoreLinks {
		l.coreLinksOn[id.Port]++
	}
	// Links that the switch counts already come first, and so keep their cells.
	for _, counted := range [...]bool{true, false} {
		for id, link := range l.wanted.CoreLinks {
			port, _ := l.Ports.Number(id.Port)
			if role := l.Wanted(entry.CorePortKey{Port: port, VLAN: id.VLAN}.Key()); ports[id.Port] && (role.Action() == entry.Subinterface) == counted {
				l.Set(coreLinkOwner(id), l.coreLink(id, link))
			}
		}
	}
	for id := range ports {
		l.Set(Owner{Port, uint64(id)}, l.port(id))
	}
	return regrouped
}

func (l *Layout) applyMulticast(d fib.Delta, changedVSIs map[fib.VSIID]*fib.VSI) {
	for id, r := range d.Replications {
		if old := l.wanted.Replications[id]; old != nil {
			if delete(l.replicationsOf[old.VSI], id); len(l.replicationsOf[old.VSI]) == 0 {
				delete(l.replicationsOf, old.VSI)
			}
		}
		if r != nil {
			ids := l.replicationsOf[r.VSI]
			lazymap.Put(&ids, id, true)
			lazymap.Put(&l.replicationsOf, r.VSI, ids)
		}
	}
	for id, r := range keep(&l.wanted.Replications, d.Replications) {
		l.Set(Owner{Replication, uint64(id)}, l.replication(id, r))
	}
	for id, s := range keep(&l.wanted.Snooping, d.Snooping) {
		l.Set(Owner{Snooping, uint64(id)}, l.snooping(id, s))
	}
	for vsi := range changedVSIs {
		if s := l.wanted.Snooping[vsi]; s != nil {
			l.Set(Owner{Snooping, uint64(vsi)}, l.snooping(vsi, s))
		}
		for id := range l.replicationsOf[vsi] {
			l.Set(Owner{Replication, uint64(id)}, l.replication(id, l.wanted.Replications[id]))
		}
	}
	for k, g := range d.Groups {
		l.Set(groupOwner(k), l.group(k, g))
	}
}

// keep applies changes to wanted, and returns them.
func keep[K comparable, V any](wanted *map[K]*V, changes map[K]*V) map[K]*V {
	for id, v := range changes {
		if v == nil {
			delete(*wanted, id)
		} else {
			lazymap.Put(wanted, id, v)
		}
	}
	return changes
}

// mark returns the entry that holds a ledger's mark, and matches no frame.
func (t Target) mark(mark fib.Mark) []entry.Entry {
	key := entry.RouterMACKey{Port: t.NoPort}
	binary.BigEndian.PutUint32(key.MAC[markOffset:], uint32(mark))
	return []entry.Entry{{Key: key.Key(), Value: entry.NoActionArgs{}.Value()}}
}

// IsMark reports whether k is the key of a mark.
func (t Target) IsMark(k entry.Key) bool {
	return k.Table == entry.RouterMAC && k.RouterMACKey().Port == t.NoPort
}

// A mark takes the last four bytes of a MAC.
const markOffset = 2

func markOf(k entry.Key) fib.Mark {
	mac := k.RouterMACKey().MAC
	return fib.Mark(binary.BigEndian.Uint32(mac[markOffset:]))
}

// Switch returns the entries that every switch has.
func (Target) Switch() []entry.Entry { return []entry.Entry{entry.SendDigests()} }
