package engine

import (
	"encoding/binary"
	"math/bits"
)

// A Sink receives the results of processing a frame.
type Sink interface {
	// Output sends the frame made of head and then payload. Neither may be
	// kept after it returns.
	Output(port uint32, head, payload []byte)
	Digest(d *Digest, sample Key)
	// Unrouted notes a frame whose multicast group is absent or empty.
	Unrouted()
}

// An Observer is told each step that a frame takes, in order.
type Observer interface {
	// Lookup has no entry on a miss. Tables that can do only one thing are left out.
	Lookup(t *Table, key Key, e *Entry, call *Call)
	// Count and Meter name a cell of an indirect array, as the P4Info does.
	Count(counter string, index uint64)
	Meter(meter string, index uint64)
	// Multicast comes before replication, even if the group is absent.
	Multicast(group uint64)
	// Egress begins each copy's egress. A unicast frame is replica 0.
	Egress(port uint32, replica uint16)
}

// Observe has o told of the frames that m processes from now on.
func (m *Machine) Observe(o Observer) { m.observer = o }

// A Machine runs a Program for one goroutine.
type Machine struct {
	regs     registers
	prog     *Program
	sink     Sink
	observer Observer
	rest     []byte // what the parser has not consumed
	length   int
	now      Time
	saved    []uint64 // the frame's registers after ingress
	head     []byte
	hashBuf  [MaxHashBytes + slack]byte
	padded   []byte
}

// NewMachine returns a Machine that sends its results to sink.
func (p *Program) NewMachine(sink Sink) *Machine {
	m := &Machine{prog: p, sink: sink, saved: make([]uint64, p.FrameRegs), head: make([]byte, p.HeadBytes+slack)}
	longest := 8
	for _, h := range p.Headers {
		longest = max(longest, h.Size)
	}
	m.padded = make([]byte, longest+slack)
	for v, r := range p.Constants {
		m.regs[r] = v
	}
	return m
}

// InstanceReplica is v1model's instance_type for a multicast copy.
const InstanceReplica = 5

// Process takes a frame through the pipeline, without allocating or changing it.
func (m *Machine) Process(port uint32, frame []byte, now Time) {
	p, r, std := m.prog, &m.regs, &m.prog.Std
	clear(r[:p.FrameRegs])
	for _, valid := range p.Metadata {
		r[valid] = 1
	}
	r[std.IngressPort] = uint64(port & DropPort)
	r[std.PacketLength], r[std.Length] = uint64(len(frame)), uint64(len(frame))
	r[std.ParserError] = p.NoError
	m.rest, m.length, m.now = frame, len(frame), now

	m.run(p.Parser)
	m.run(p.Ingress)

	if i := r[std.Digest]; i != 0 {
		d := p.DigestList[i-1]
		m.sink.Digest(d, d.Layout.gather(r))
	}
	switch id := r[std.McastGroup]; {
	case id != 0:
		m.replicate(id)
	case r[std.EgressSpec] != DropPort:
		r[std.InstanceType] = 0
		m.egress(r[std.EgressSpec])
	}
	m.rest = nil
}

func (m *Machine) replicate(id uint64) {
	if m.observer != nil {
		m.observer.Multicast(id)
	}
	var group *Group
	if id <= MaxGroup {
		group = m.prog.Groups[id].Load()
	}
	if group == nil || len(group.Replicas) == 0 {
		m.sink.Unrouted()
		return
	}
	r, std := &m.regs, &m.prog.Std
	r[std.InstanceType] = InstanceReplica
	copy(m.saved, r[:])
	for _, replica := range group.Replicas {
		copy(r[:], m.saved)
		r[std.EgressRID] = uint64(replica.Instance)
		m.egress(uint64(replica.Port))
	}
}

func (m *Machine) egress(port uint64) {
	p, r, std := m.prog, &m.regs, &m.prog.Std
	r[std.EgressPort], r[std.EgressSpec] = port, 0
	r[std.PacketLength] = r[std.Length] & Ones(32)
	if m.observer != nil {
		m.observer.Egress(uint32(port), uint16(r[std.EgressRID]))
	}
	m.run(p.Egress)
	if r[std.EgressSpec] == DropPort {
		return
	}
	m.run(p.Checksums)
	n := 0
	for _, h := range p.Deparser {
		if r[h.Valid%MaxRegs] != 0 {
			h.emit(r, m.head[n:])
			n += h.Size
		}
	}
	m.sink.Output(uint32(port), m.head[:n], m.rest)
}

// peek returns n unparsed bytes from offset on, followed by slack. If the frame
// is too short, it sets the parser's error and returns nil.
func (m *Machine) peek(offset, n int) []byte {
	switch {
	case offset+n+slack <= len(m.rest):
		return m.rest[offset:]
	case offset+n <= len(m.rest):
		copy(m.padded, m.rest[offset:])
		return m.padded
	}
	m.regs[m.prog.Std.ParserError] = m.prog.TooShort
	return nil
}

func (m *Machine) run(pc int) {
	p, r, code := m.prog, &m.regs, m.prog.Code
	for {
		in := &code[pc]
		pc++
		dst, a, b := &r[in.Dst%MaxRegs], r[in.A%MaxRegs], r[in.B%MaxRegs]
		switch in.Op {
		case OpHalt:
			return
		case OpMove:
			*dst = a & in.Imm
		case OpAdd:
			*dst = (a + b) & in.Imm
		case OpSub:
			*dst = (a - b) & in.Imm
		case OpMul:
			*dst = a * b & in.Imm
		case OpAnd:
			*dst = a & b & in.Imm
		case OpOr:
			*dst = (a | b) & in.Imm
		case OpXor:
			*dst = (a ^ b) & in.Imm
		case OpShl:
			*dst = a << b & in.Imm
		case OpShr:
			*dst = a >> b & in.Imm
		case OpEq:
			*dst = bit(a == b) & in.Imm
		case OpNe:
			*dst = bit(a != b) & in.Imm
		case OpLt:
			*dst = bit(a < b) & in.Imm
		case OpLe:
			*dst = bit(a <= b) & in.Imm
		case OpSatAdd:
			sum, carry := bits.Add64(a, b, 0)
			*dst = min(sum|-carry, in.Imm)
		case OpSatSub:
			*dst = min(a-min(a, b), in.Imm)
		case OpMod:
			*dst = a % max(b, 1)
		case OpJump:
			pc = int(in.Imm)
		case OpJumpEq:
			if a == b {
				pc = int(in.Imm)
			}
		case OpJumpNe:
			if a != b {
				pc = int(in.Imm)
			}
		case OpCopy:
			copy(r[in.Dst:][:in.Imm], r[in.A:])
		case OpAddHeader:
			if h := p.Headers[in.Imm]; r[h.Valid] == 0 {
				clear(r[h.Valid:][:h.Regs])
				r[h.Valid] = 1
				r[p.Std.Length] += uint64(h.Size)
			}
		case OpRemoveHeader:
			if h := p.Headers[in.Imm]; r[h.Valid] != 0 {
				r[h.Valid] = 0
				r[p.Std.Length] -= uint64(h.Size)
			}
		case OpExtract:
			h := p.Headers[in.Imm]
			data := m.peek(0, h.Size)
			if data == nil {
				return
			}
			h.extract(r, data)
			m.rest = m.rest[h.Size:]
		case OpLookahead:
			data := m.peek(int(in.A/8), int(in.A%8+in.B+7)/8)
			if data == nil {
				return
			}
			*dst = binary.BigEndian.Uint64(data) << (in.A % 8) >> (64 - in.B)
		case OpApply:
			pc, *dst = m.apply(p.Applied[in.Imm])
		case OpCount:
			m.count(&p.CounterArrays[in.Imm], a)
		case OpMeter:
			m.meter(&p.MeterArrays[in.Imm], a, dst)
		case OpHash:
			*dst = p.Hashes[in.Imm].compute(r, &m.hashBuf)
		}
	}
}

func (m *Machine) count(c *CounterArray, i uint64) {
	if i >= uint64(len(c.Cells)) {
		return
	}
	if m.observer != nil {
		m.observer.Count(c.Name, i)
	}
	c.Cells[i].count(m.length)
}

func (m *Machine) meter(a *MeterArray, i uint64, colour *uint64) {
	if i >= uint64(len(a.Cells)) {
		return
	}
	if m.observer != nil {
		m.observer.Meter(a.Name, i)
	}
	size := 1
	if a.Bytes {
		size = m.length
	}
	*colour = a.Cells[i].mark(m.now, float64(size))
}

// apply looks the frame up, and loads the arguments of the action to run.
func (m *Machine) apply(t *Table) (pc int, hit uint64) {
	var call *Call
	var key Key
	var e *Entry
	if len(t.ranked()) > 0 || m.observer != nil {
		key = t.Layout.gather(&m.regs)
		e = t.lookup(key)
	}
	if e == nil {
		call = t.Default()
	} else {
		call, hit = e.Call(), 1
		if t.Counted {
			e.Counter.count(m.length)
		}
		if t.Ages && e.LastHit.Load() != int64(m.now) {
			e.LastHit.Store(int64(m.now))
		}
	}
	if m.observer != nil {
		m.observer.Lookup(t, key, e, call)
	}
	for i, v := range call.Args {
		m.regs[(call.Action.Args+Reg(i))%MaxRegs] = v
	}
	return call.Action.Code, hit
}
