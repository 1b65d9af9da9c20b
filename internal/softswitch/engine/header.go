package engine

import "encoding/binary"

// A Field is a P4 value held in one register.
type Field struct {
	Reg   Reg
	Width int
	Valid Reg // of its header
}

// Ones is the mask of a width.
func Ones(width int) uint64 { return 1<<width - 1 }

// A Header occupies consecutive registers: its validity, then its fields.
type Header struct {
	index  int
	Valid  Reg
	Regs   int
	Size   int // bytes on the wire
	Wire   []WireField
	Fields []Field
}

// A WireField lies within the 8 bytes that begin at offset.
type WireField struct {
	Mask   uint64
	Offset int32
	Reg    Reg
	Shift  uint8
	Last   bool // in those bytes
}

// slack is how far past a header extract reads and emit writes.
const slack = 8

func (h *Header) extract(r *registers, b []byte) {
	r[h.Valid%MaxRegs] = 1
	for _, f := range h.Wire {
		r[f.Reg%MaxRegs] = binary.BigEndian.Uint64(b[f.Offset:]) >> (f.Shift % 64) & f.Mask
	}
}

func (h *Header) emit(r *registers, b []byte) {
	var word uint64
	for _, f := range h.Wire {
		word |= r[f.Reg%MaxRegs] << (f.Shift % 64)
		if f.Last {
			binary.BigEndian.PutUint64(b[f.Offset:], word)
			word = 0
		}
	}
}

// layOut packs fields into words that begin and end on byte boundaries. It
// leaves h.wire empty if they cannot be.
func (h *Header) layOut(fields []Field) {
	var wire []WireField
	offset := 0
	for len(fields) > 0 {
		n, bits := 0, 0
		for i, f := range fields {
			if bits += f.Width; bits > 64 {
				break
			}
			if bits%8 == 0 {
				n = i + 1
			}
		}
		if n == 0 {
			return
		}
		bits = 0
		for i, f := range fields[:n] {
			bits += f.Width
			wire = append(wire, WireField{Ones(f.Width), int32(offset), f.Reg, uint8(64 - bits), i == n-1})
		}
		offset += bits / 8
		fields = fields[n:]
	}
	h.Wire, h.Size = wire, offset
}

// StandardRegs are the registers that the architecture reads and writes.
type StandardRegs struct {
	IngressPort, EgressSpec, EgressPort Reg
	InstanceType, PacketLength          Reg
	McastGroup, EgressRID, ParserError  Reg
	// length becomes packet_length in egress. As in bmv2, setValid and
	// setInvalid change it, but copying a header and shifting a stack do not.
	Length Reg
	Digest Reg
}

func (c *compiler) declareHeaders() {
	types := map[string][][]any{}
	for _, t := range c.src.HeaderTypes {
		types[t.Name] = t.Fields
	}
	byID := map[int]*Header{}
	for _, j := range c.src.Headers {
		h := &Header{index: len(c.Headers), Valid: c.newReg()}
		var fields []Field
		for _, spec := range find(types, "header type", j.Type) {
			name, width := fieldSpec(j.Name, spec)
			fields = append(fields, Field{c.newReg(), width, h.Valid})
			c.fields[[2]string{j.Name, name}] = fields[len(fields)-1]
		}
		h.Regs, h.Fields = 1+len(fields), fields
		if j.Metadata {
			c.Metadata = append(c.Metadata, h.Valid)
		} else {
			h.layOut(fields)
		}
		c.fields[[2]string{j.Name, "$valid$"}] = Field{h.Valid, 1, h.Valid}
		c.Headers = append(c.Headers, h)
		c.byName[j.Name], byID[j.ID] = h, h
	}
	for _, s := range c.src.Stacks {
		for _, id := range s.Headers {
			c.stacks[s.Name] = append(c.stacks[s.Name], find(byID, "header id", id))
		}
	}
	std := func(name string) Reg { return c.field([2]string{"standard_metadata", name}).Reg }
	c.Std = StandardRegs{
		IngressPort: std("ingress_port"), EgressSpec: std("egress_spec"), EgressPort: std("egress_port"),
		InstanceType: std("instance_type"), PacketLength: std("packet_length"),
		McastGroup: std("mcast_grp"), EgressRID: std("egress_rid"), ParserError: std("parser_error"),
		Length: c.newReg(), Digest: c.newReg(),
	}
	c.FrameRegs = int(c.nextReg)
}

func fieldSpec(header string, spec []any) (name string, width int) {
	if len(spec) < 2 {
		refuse("header %s: malformed field %v", header, spec)
	}
	name, _ = spec[0].(string)
	bits, fixed := spec[1].(float64)
	switch {
	case !fixed:
		unsupported("variable-length field %s.%s", header, name)
	case bits < 1 || bits > 64:
		unsupported("field %s.%s, %v bits wide,", header, name, bits)
	case len(spec) > 2 && (spec[2] == true || spec[2] == 1.0):
		unsupported("signed field %s.%s", header, name)
	}
	return name, int(bits)
}

func (c *compiler) field(name [2]string) Field {
	if name[0] == "standard_metadata" {
		switch name[1] {
		case "enq_timestamp", "enq_qdepth", "deq_timedelta", "deq_qdepth", "qid", "priority",
			"ingress_global_timestamp", "egress_global_timestamp":
			unsupported("standard_metadata.%s", name[1])
		}
	}
	return find(c.fields, "field", name)
}

func (c *compiler) wireHeader(name string) *Header {
	h := find(c.byName, "header", name)
	if len(h.Wire) == 0 {
		unsupported("header %s, which has no byte boundary in some 64 bits,", name)
	}
	return h
}
