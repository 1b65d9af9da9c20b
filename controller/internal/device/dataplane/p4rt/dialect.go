package p4rt

import (
	p4config "github.com/p4lang/p4runtime/go/p4/config/v1"
	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
)

// Dialect is how a server departs from the specification. Messages that it would
// misread are rewritten in place. The zero value changes nothing.
type Dialect struct {
	// Widths pads each value to its field's width, for a server that is older than
	// canonical byte strings.
	Widths Widths
	// ChipMeters keeps meters to what Tofino's driver can encode. They read back
	// in that encoding, if at all.
	ChipMeters bool
	// BlindDigest says that a digest reads back as configured, whether it is or not.
	BlindDigest bool
}

// Tofino adds tokens in steps of 2^-27 a clock cycle, 9 to 12 a second, and a rate
// or a burst below one step passes nothing (pipe_mgr_meter_drv_workflows.c).
// Under open-p4studio a meter with no configuration passes nothing either, so it
// gets a rate that no port reaches.
const (
	leastChipRate, leastChipBurst = 12, 2
	openChipRate, openChipBurst   = 1 << 37, 1 << 20
)

// Widths is the size in bytes of each match field, parameter and packet-out field.
type Widths map[place]int

// A place is a field of a table or an action. Object 0 is the header of packet-out.
type place struct{ object, field uint32 }

// WidthsOf returns the widths of a program.
func WidthsOf(info *p4config.P4Info) Widths {
	w := Widths{}
	note := func(object, field uint32, bits int32) { w[place{object, field}] = int(bits+7) / 8 }
	for _, t := range info.GetTables() {
		for _, f := range t.MatchFields {
			note(t.GetPreamble().GetId(), f.Id, f.Bitwidth)
		}
	}
	for _, a := range info.GetActions() {
		for _, p := range a.Params {
			note(a.GetPreamble().GetId(), p.Id, p.Bitwidth)
		}
	}
	for _, header := range info.GetControllerPacketMetadata() {
		if header.GetPreamble().GetName() == "packet_out" {
			for _, f := range header.Metadata {
				note(0, f.Id, f.Bitwidth)
			}
		}
	}
	return w
}

func (w Widths) pad(object, field uint32, value *[]byte) {
	if size := w[place{object, field}]; len(*value) < size {
		*value = append(make([]byte, size-len(*value), size), *value...)
	}
}

// PacketOut rewrites a packet's metadata.
func (d Dialect) PacketOut(out *p4v1.PacketOut) {
	for _, m := range out.Metadata {
		d.Widths.pad(0, m.MetadataId, &m.Value)
	}
}

func (d Dialect) update(u *p4v1.Update) {
	if e := u.Entity.GetTableEntry(); e != nil && d.Widths != nil {
		d.Widths.padEntry(e)
	}
	if m := u.Entity.GetMeterEntry(); m != nil && d.ChipMeters {
		rate, burst := int64(openChipRate), int64(openChipBurst)
		if c := m.Config; c != nil {
			rate, burst = max(c.Cir, leastChipRate), max(c.Cburst, leastChipBurst)
		}
		m.Config = &p4v1.MeterConfig{Cir: rate, Cburst: burst, Pir: rate, Pburst: burst}
	}
}

func (w Widths) padEntry(e *p4v1.TableEntry) {
	for _, m := range e.Match {
		switch kind := m.FieldMatchType.(type) {
		case *p4v1.FieldMatch_Exact_:
			w.pad(e.TableId, m.FieldId, &kind.Exact.Value)
		case *p4v1.FieldMatch_Ternary_:
			w.pad(e.TableId, m.FieldId, &kind.Ternary.Value)
			w.pad(e.TableId, m.FieldId, &kind.Ternary.Mask)
		}
	}
	action := e.GetAction().GetAction()
	for _, p := range action.GetParams() {
		w.pad(action.ActionId, p.ParamId, &p.Value)
	}
}
