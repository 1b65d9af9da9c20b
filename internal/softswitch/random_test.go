package softswitch

import (
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"strings"

	configv1 "github.com/p4lang/p4runtime/go/p4/config/v1"
	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
	"google.golang.org/protobuf/proto"
)

// A generator makes table entries from a P4Info, and frames. Both draw on the
// same few values for each width, so that frames hit entries.
//
// Chance would seldom line up the tables of an aggregate or a tunnel. So for the VPLS
// program an odd seed starts from the provisioned PE and its ways, and then disturbs both.
type generator struct {
	*rand.Rand
	info     *configv1.P4Info
	priority int32
	written  []*p4v1.Entity
	ways     []way
	sent     int
}

func newGenerator(seed uint64, info *configv1.P4Info) *generator {
	g := &generator{Rand: rand.New(rand.NewPCG(seed, 0)), info: info}
	if seed%2 == 1 && slices.ContainsFunc(info.GetTables(), isCorePort) {
		g.ways = allWays()
	}
	return g
}

// isCorePort tells the VPLS program from others.
func isCorePort(t *configv1.Table) bool { return t.GetPreamble().GetName() == "core_port" }

func pick[T any](g *generator, from ...T) T { return from[g.IntN(len(from))] }

func (g *generator) oneIn(n int) bool { return g.IntN(n) == 0 }

func (g *generator) value(name string, width int32) uint64 {
	switch {
	case strings.HasSuffix(name, "tpid"):
		return pick[uint64](g, 0x8100, 0x8100, 0x88a8, 0x9100)
	case name == "vsi":
		return pick[uint64](g, 1, 1, 1, 1, 4094)
	case name == "ether_type":
		return pick[uint64](g, 0x0800, 0x0800, 0x0800, 0x86dd, 0x8847, 0x88b5, 0x0806, 0x8808)
	case strings.HasSuffix(name, "length"):
		return pick[uint64](g, 1514, 1514, 1514, 60)
	case name == "unknown_unicast", name == "collecting":
		return pick[uint64](g, 1, 1, 1, 1, 0)
	case name == "circuit":
		return 1 + g.Uint64N(4)
	case name == "vlan_mask":
		return pick[uint64](g, 0, 0xfff)
	case name == "refuse_new":
		return g.Uint64N(12) / 11
	case name == "epoch", name == "vlan":
		return pick[uint64](g, 0, 0, 0, 0, 1)
	}
	switch width {
	case 9, 10:
		return pick[uint64](g, 1, 1, 2, 2, 3, 4)
	case 12:
		return pick[uint64](g, 0, 1, 1, 2, 2)
	case 16:
		return 1 + g.Uint64N(6)
	case 20:
		return pick[uint64](g, 0, 16, 17, 0x40010, 0x80010, 0xc0010)
	case 48:
		if g.oneIn(8) {
			return pick[uint64](g, 0, 0xffffffffffff, 0x01005e000001, 0x0180c2000000|g.Uint64N(3), 0x020000000000|g.Uint64N(1<<16))
		}
		return pick[uint64](g, 0x000000000001, 0x440000000002, 0x660000000003)
	}
	return g.Uint64N(3) & (1<<min(width, 63) - 1)
}

func (g *generator) action(t *configv1.Table) (name string, call *p4v1.TableAction) {
	refs := slices.DeleteFunc(slices.Clone(t.GetActionRefs()), func(r *configv1.ActionRef) bool {
		return r.GetScope() == configv1.ActionRef_DEFAULT_ONLY
	})
	id := pick(g, refs...).GetId()
	if name := t.GetPreamble().GetName(); (name == "core_port" || name == "source_mac") && !g.oneIn(3) {
		id = refs[0].GetId() // the other drops most frames
	}
	a := g.info.GetActions()[slices.IndexFunc(g.info.GetActions(), func(a *configv1.Action) bool { return a.GetPreamble().GetId() == id })]
	out := &p4v1.Action{ActionId: id}
	for _, p := range a.GetParams() {
		out.Params = append(out.Params, &p4v1.Action_Param{ParamId: p.GetId(), Value: encodeBits(g.value(p.GetName(), p.GetBitwidth()))})
	}
	return a.GetPreamble().GetName(), direct(out)
}

// entry avoids what P4 leaves undefined: equal priorities, and reading a header
// that is invalid. A key has_x is taken to guard the keys x_*, and the actions that
// pop or swap that tag.
func (g *generator) entry(t *configv1.Table) *p4v1.Entity {
	action, call := g.action(t)
	e := &p4v1.TableEntry{TableId: t.GetPreamble().GetId(), Action: call}
	var absent []string
	for _, f := range t.GetMatchFields() {
		value, mask := g.value(f.GetName(), f.GetBitwidth()), uint64(1)<<f.GetBitwidth()-1
		if t.GetPreamble().GetName() == "core_port" && f.GetName() == "port" {
			value = pick[uint64](g, 2, 2, 4) // so that about half of the frames are customers'
		}
		if f.GetMatchType() == configv1.MatchField_TERNARY {
			g.priority++
			e.Priority = 1 + g.priority*7919%1000003
			mask &= pick(g, 0, 0, mask, mask, g.Uint64())
		}
		if header, guard := strings.CutPrefix(f.GetName(), "has_"); guard {
			if header == "outer" && (strings.Contains(action, "pop") || strings.HasSuffix(action, "swap")) ||
				header == "inner" && strings.HasSuffix(action, "pop_two") {
				value, mask = 1, 1
			}
			if value&mask == 0 {
				absent = append(absent, header)
			}
		}
		if header, _, _ := strings.Cut(f.GetName(), "_"); mask != 0 && !slices.Contains(absent, header) {
			e.Match = append(e.Match, fieldMatch(f, value, mask))
		}
	}
	if g.oneIn(4) {
		e.Metadata = g.bytes(3)
	}
	if t.GetIdleTimeoutBehavior() == configv1.Table_NOTIFY_CONTROL && g.oneIn(2) {
		e.IdleTimeoutNs = 3600e9
	}
	return tableEntity(e)
}

func (g *generator) group(id uint32) *p4v1.Entity {
	var replicas []*p4v1.Replica
	for _, i := range g.Perm(24)[:g.IntN(8)] {
		replicas = append(replicas, replica([]uint64{1, 2, 3, DefaultCPUPort}[i%4], uint64(1+i/4)))
	}
	return groupEntity(id, replicas...)
}

// meter never refills, so its colours do not depend on time.
func (g *generator) meter() *p4v1.Entity {
	m := pick(g, g.info.GetMeters()...)
	config := &p4v1.MeterConfig{Cburst: 5 + g.Int64N(20), Pburst: 25 + g.Int64N(20)}
	return meterEntity(m.GetPreamble().GetId(), g.Int64N(min(m.GetSize(), pick[int64](g, 5, 28))), pick(g, config, config, nil))
}

// fill returns updates that populate every table, and repeat some keys.
func (g *generator) fill() (list []*p4v1.Update) {
	if g.ways != nil {
		g.written = provisioned(g.info)
		return append(updates(insert, g.written...), updates(modify, provisionedMeters(g.info)...)...)
	}
	first := len(g.written)
	for _, t := range g.info.GetTables() {
		n := 6 * len(t.GetMatchFields()) * len(t.GetMatchFields())
		switch t.GetPreamble().GetName() {
		case "core_port", "core_mtu", "source", "lsp", "member", "egress_member", "mixed_port", "oam":
			n = 2 // a miss in these is as interesting as a hit
		case "source_mac":
			n = 6
		case "router_mac":
			n = 40
		case "circuit", "egress_bridge_port", "pw":
			n = 16
		}
		for range min(n, 40) {
			if len(t.GetMatchFields()) > 0 && !t.GetIsConstTable() {
				g.written = append(g.written, g.entry(t))
			}
		}
	}
	for id := range uint32(5) {
		g.written = append(g.written, g.group(1+id))
	}
	list = updates(insert, g.written[first:]...)
	for range 2 * len(g.info.GetMeters()) {
		list = append(list, updates(modify, g.meter())...)
	}
	return list
}

// change returns an update to something that was written, which may be faulty.
func (g *generator) change() *p4v1.Update {
	u := &p4v1.Update{Type: pick(g, insert, modify, modify, remove), Entity: proto.CloneOf(pick(g, g.written...))}
	e := u.GetEntity().GetTableEntry()
	if e == nil {
		u.Entity = g.group(pick[uint32](g, 0, 1, 2, 3, 6, 1<<15))
		return u
	}
	t := g.info.GetTables()[slices.IndexFunc(g.info.GetTables(), func(t *configv1.Table) bool { return t.GetPreamble().GetId() == e.GetTableId() })]
	if e.GetPriority() == 0 {
		_, e.Action = g.action(t)
	}
	if u.GetType() == remove || !g.oneIn(3) {
		return u
	}
	switch call := e.GetAction().GetAction(); g.IntN(9) {
	case 0:
		e.Match = append(e.Match, &p4v1.FieldMatch{FieldId: 99})
	case 1:
		e.Priority = 1 - min(e.GetPriority(), 1)
	case 2:
		e.Action = nil
	case 3:
		e.TableId++
	case 4:
		call.ActionId++
	case 5:
		call.Params = append(call.Params, &p4v1.Action_Param{ParamId: 99, Value: []byte{1}})
	case 6:
		e.IdleTimeoutNs = -1
	case 7:
		e.Match, e.Priority, e.IdleTimeoutNs, e.Metadata, e.IsDefaultAction = nil, 0, 0, nil, true
	case 8:
		if exact := append(e.GetMatch(), nil)[0].GetExact(); exact != nil {
			exact.Value = slices.Repeat([]byte{1}, 9)
		}
	}
	return u
}

func (g *generator) bytes(n int) []byte {
	b := make([]byte, n)
	for i := range b {
		b[i] = byte(g.Uint32())
	}
	return b
}

var be = binary.BigEndian

// frame returns a frame of tags, labels and IP, sometimes cut short or damaged.
func (g *generator) frame() (port uint32, b []byte) {
	if g.ways != nil {
		return g.wayFrame()
	}
	port = uint32(g.value("port", 9))
	if g.oneIn(25) {
		port, b = DefaultCPUPort, g.packetOutHeader()
	}
	if g.oneIn(2) {
		b = g.labels(g.addresses(b))
	}
	b = g.addresses(b)
	for range pick(g, 0, 0, 0, 1, 1, 1, 2, 2, 3, 4) {
		b = be.AppendUint16(b, uint16(g.value("tpid", 16)))
		b = be.AppendUint16(b, uint16(g.Uint64N(16)<<12|g.value("vid", 12)))
	}
	etherType := uint16(g.value("ether_type", 16))
	ip := g.bytes(44)
	if protocol := pick[byte](g, 6, 17, 1); etherType == 0x86dd {
		ip[0], ip[6] = 0x60, protocol
	} else if etherType == 0x0800 {
		ip = ip[:24]
		ip[0], ip[6], ip[7], ip[9] = pick[byte](g, 0x45, 0x45, 0x46), pick[byte](g, 0, 0x40, 0x20), 0, protocol
	}
	b = append(be.AppendUint16(b, etherType), ip...)
	switch g.IntN(12) {
	case 0:
		b = b[:1+g.IntN(len(b))]
	case 1:
		b[2+g.IntN(len(b)-2)] ^= 1 << g.IntN(8)
	}
	return port, b
}

// wayFrame returns the frame of each way, and after that one with a bit changed or cut short.
func (g *generator) wayFrame() (port uint32, b []byte) {
	if g.sent++; g.sent <= len(g.ways) {
		in := g.ways[g.sent-1].in
		return in.port, in.frame
	}
	in := pick(g, g.ways...).in
	b = slices.Clone(in.frame)
	if g.oneIn(4) {
		return in.port, b[:1+g.IntN(len(b))]
	}
	b[g.IntN(min(len(b), 64))] ^= 1 << g.IntN(8)
	return in.port, b
}

func (g *generator) packetOutHeader() []byte {
	port := pick[uint64](g, 1, 2, DefaultCPUPort, 511)
	if !slices.ContainsFunc(g.info.GetTables(), isCorePort) {
		return number(2, port)
	}
	return packetOutHeader(values{
		"mode": g.Uint64N(modeGroup + 1), "egress_port": port, "next_hop": g.value("next_hop", 12), "group": g.value("group", 16),
		"bridge_port": g.value("bridge_port", 16), "from_bridge_port": g.value("bridge_port", 16),
	})
}

func (g *generator) addresses(b []byte) []byte {
	for range 2 {
		b = append(b, be.AppendUint64(nil, g.value("mac", 48))[2:]...)
	}
	return b
}

func (g *generator) labels(b []byte) []byte {
	b = be.AppendUint16(b, 0x8847)
	for n := pick(g, 1, 1, 2, 2, 3); n > 0; n-- {
		word := uint32(g.value("label", 20))<<12 | g.Uint32N(8)<<9 | pick[uint32](g, 0, 1, 2, 64, 255, 255)
		if n == 1 {
			word |= 1 << 8
		}
		b = be.AppendUint32(b, word)
	}
	if g.oneIn(2) {
		b = be.AppendUint32(b, pick[uint32](g, 0, 0, 0, 7, 1<<28))
	}
	return b
}
