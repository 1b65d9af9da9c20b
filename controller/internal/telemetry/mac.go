package telemetry

import (
	"cmp"
	"context"
	"encoding/binary"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/gnmi"
	"github.com/p4vpls/p4vpls/internal/ether"
)

const macList = "fdb/mac-table/entries/entry"

// macTable is one service's MACs, at 32 bytes each.
type macTable map[macKey]macEntry

type macKey struct {
	mac  ether.MAC
	vlan ether.VLANID
}

type macEntry struct {
	// point is no unique.Handle: making one can hold up the event loop until the collector has finished.
	point   string
	learned uint32 // Unix seconds
	static  bool
	removed bool // only in a batch
	moved   bool // only in a batch: it replaced an entry
}

type macRow struct {
	macKey
	macEntry
}

// sorted has the order of the YANG list. Entries that are made in that order are later
// read as they lie in memory, which halves the time of a large Get.
func (t macTable) sorted() []macRow {
	rows := make([]macRow, 0, len(t))
	for key, entry := range t {
		rows = append(rows, macRow{key, entry})
	}
	slices.SortFunc(rows, func(a, b macRow) int { return cmp.Compare(a.rank(), b.rank()) })
	return rows
}

func (k macKey) rank() uint64 {
	return uint64(binary.BigEndian.Uint16(k.mac[:]))<<48 | uint64(binary.BigEndian.Uint32(k.mac[2:]))<<16 | uint64(k.vlan)
}

func compact(m status.MAC) macEntry {
	if m.Removed {
		return macEntry{removed: true}
	}
	return macEntry{point: m.Point, learned: uint32(m.Learned.Unix()), static: m.Static}
}

// applyMACs also edits the changes for the feed: it marks the moves, and drops
// the removal of what came and went unseen.
func (s *state) applyMACs(changes map[string]macTable) {
	for service, changed := range changes {
		table := s.macs[service]
		if table == nil {
			table = macTable{}
			lazymap.Put(&s.macs, service, table)
		}
		for key, entry := range changed {
			switch _, known := table[key]; {
			case entry.removed && known:
				delete(table, key)
			case entry.removed:
				delete(changed, key)
			case known:
				table[key], entry.moved = entry, true
				changed[key] = entry
			default:
				table[key] = entry
			}
		}
		if len(table) == 0 {
			delete(s.macs, service)
		}
	}
}

// via is the AC or PW behind a connection point.
type via struct {
	endpoint string
	ac       intent.SubinterfaceID
	peer     netip.Addr
}

// vias has the endpoint that forwards for each point, or else the point's only one.
func vias(service *status.Service) map[string]via {
	found := map[string]via{}
	for id, point := range pointsByID(service) {
		for _, e := range point.Endpoints {
			if e.Reason != "" && len(point.Endpoints) > 1 {
				continue
			}
			v := via{endpoint: e.ID}
			if e.AC != nil {
				v.ac = *e.AC
			} else if e.PW != nil {
				v.peer = e.PW.Peer
			}
			found[id] = v
		}
	}
	return found
}

func (t *Telemetry) readMACs(ctx context.Context, want gnmi.Path, root *gnmi.Editor) error {
	tables, services := t.copyMACs(want)
	for service, table := range tables {
		if err := ctx.Err(); err != nil {
			return err
		}
		writeMACs(instance(root, service), table, vias(services[service]))
	}
	return nil
}

// copyMACs holds the lock for far less time than writing them would.
func (t *Telemetry) copyMACs(want gnmi.Path) (map[string]macTable, map[string]*status.Service) {
	only, err := ether.ParseMAC(want.Key("entry", "mac-address").String())
	all := err != nil

	t.mu.RLock()
	defer t.mu.RUnlock()
	serviceKey := want.Key("network-instance", "name")
	tables := pick(t.state.macs, serviceKey)
	for service, table := range tables {
		if all {
			tables[service] = maps.Clone(table)
			continue
		}
		tables[service] = macTable{}
		for key, entry := range table {
			if key.mac == only {
				tables[service][key] = entry
			}
		}
	}
	return tables, pick(t.state.services, serviceKey)
}

// macsInBatch keeps a flush of a whole table from becoming YANG data all at once.
const macsInBatch = 4096

func (t *Telemetry) feedMACs(b, old *batch) {
	changes, count := map[string]macTable{}, 0
	publish := func() {
		t.report(t.macFeed.Publish(func(root *gnmi.Editor) {
			for service, changed := range changes {
				writeMACs(instance(root, service), changed, vias(t.state.services[service]))
			}
		}))
		clear(changes)
	}
	defer publish()
	add := func(service string, key macKey, entry macEntry) {
		if changes[service] == nil {
			changes[service] = macTable{}
		}
		changes[service][key] = entry
		if count++; count%macsInBatch == 0 {
			publish()
		}
	}
	for service, changed := range b.macs {
		for key, entry := range changed {
			add(service, key, entry)
		}
	}
	// A MAC that outlives a switch-over is now behind another endpoint.
	for service, now := range b.services {
		table := t.state.macs[service]
		if len(table) == 0 {
			continue
		}
		before, after := vias(old.services[service]), vias(now)
		if maps.Equal(before, after) {
			continue
		}
		for key, entry := range table {
			if point := entry.point; before[point] != after[point] {
				entry.moved = true
				add(service, key, entry)
			}
		}
	}
}

func writeMACs(service *gnmi.Editor, table macTable, behind map[string]via) {
	entries, now := service.Child("fdb/mac-table/entries"), time.Now().Unix()
	written := map[macEntry]*gnmi.Editor{}
	for _, row := range table.sorted() {
		mac, vlan, entry := name(row.mac.String()), number(row.vlan), row.macEntry
		if entry.removed {
			entries.Delete("entry", mac, vlan)
			continue
		}
		if like := written[entry]; like != nil {
			like.Repeat(mac, vlan)
			continue
		}
		e, v := entries.Entry("entry", mac, vlan), behind[entry.point]
		if !entry.moved { // its deletes would not be repeated
			written[entry] = e
		}
		state := e.Child("state")
		state.Set("entry-type", choose(entry.static, "STATIC", "DYNAMIC"))
		state.Set("connection-point", name(entry.point))
		if !entry.static {
			state.Set("age", number(max(now-int64(entry.learned), 0)))
		} else if entry.moved {
			state.Delete("age")
		}
		if v.endpoint != "" {
			state.Set("endpoint", name(v.endpoint))
		} else if entry.moved {
			state.Delete("endpoint")
		}
		if v.peer.IsValid() {
			state.Set("peer", address(v.peer))
		} else if entry.moved {
			state.Delete("peer")
		}
		if v.ac.Interface != "" {
			ref := e.Child("interface/interface-ref/state")
			ref.Set("interface", name(v.ac.Interface))
			ref.Set("subinterface", number(v.ac.Index))
		} else if entry.moved {
			e.Delete("interface/interface-ref/state")
		}
	}
}
