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
	hashBuf  [maxHashBytes + slack]byte
	padded   []byte
}

// NewMachine returns a Machine that sends its results to sink.
func (p *Program) NewMachine(sink Sink) *Machine {
	m := &Machine{prog: p, sink: sink, saved: make([]uint64, p.frameRegs), head: make([]byte, p.headBytes+slack)}
	longest := 8
	for _, h := range p.headers {
		longest = max(longest, h.size)
	}
	m.padded = make([]byte, longest+slack)
	for v, r := range p.constants {
		m.regs[r] = v
	}
	return m
}

// instanceReplica is v1model's instance_type for a multicast copy.
const instanceReplica = 5

// Process takes a frame through the pipeline, without allocating or changing it.
func (m *Machine) Process(port uint32, frame []byte, now Time) {
	p, r, std := m.prog, &m.regs, &m.prog.std
	clear(r[:p.frameRegs])
	for _, valid := range p.metadata {
		r[valid] = 1
	}
	r[std.ingressPort] = uint64(port & DropPort)
	r[std.packetLength], r[std.length] = uint64(len(frame)), uint64(len(frame))
	r[std.parserError] = p.noError
	m.rest, m.length, m.now = frame, len(frame), now

	m.run(p.parser)
	m.run(p.ingress)

	if i := r[std.digest]; i != 0 {
		d := p.digests[i-1]
		m.sink.Digest(d, d.Layout.gather(r))
	}
	switch id := r[std.mcastGroup]; {
	case id != 0:
		m.replicate(id)
	case r[std.egressSpec] != DropPort:
		r[std.instanceType] = 0
		m.egress(r[std.egressSpec])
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
	r, std := &m.regs, &m.prog.std
	r[std.instanceType] = instanceReplica
	copy(m.saved, r[:])
	for _, replica := range group.Replicas {
		copy(r[:], m.saved)
		r[std.egressRID] = uint64(replica.Instance)
		m.egress(uint64(replica.Port))
	}
}

func (m *Machine) egress(port uint64) {
	p, r, std := m.prog, &m.regs, &m.prog.std
	r[std.egressPort], r[std.egressSpec] = port, 0
	r[std.packetLength] = r[std.length] & ones(32)
	if m.observer != nil {
		m.observer.Egress(uint32(port), uint16(r[std.egressRID]))
	}
	m.run(p.egress)
	if r[std.egressSpec] == DropPort {
		return
	}
	m.run(p.checksums)
	n := 0
	for _, h := range p.deparser {
		if r[h.valid%maxRegs] != 0 {
			h.emit(r, m.head[n:])
			n += h.size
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
	m.regs[m.prog.std.parserError] = m.prog.tooShort
	return nil
}

func (m *Machine) run(pc int) {
	p, r, code := m.prog, &m.regs, m.prog.code
	for {
		in := &code[pc]
		pc++
		dst, a, b := &r[in.dst%maxRegs], r[in.a%maxRegs], r[in.b%maxRegs]
		switch in.op {
		case opHalt:
			return
		case opMove:
			*dst = a & in.imm
		case opAdd:
			*dst = (a + b) & in.imm
		case opSub:
			*dst = (a - b) & in.imm
		case opMul:
			*dst = a * b & in.imm
		case opAnd:
			*dst = a & b & in.imm
		case opOr:
			*dst = (a | b) & in.imm
		case opXor:
			*dst = (a ^ b) & in.imm
		case opShl:
			*dst = a << b & in.imm
		case opShr:
			*dst = a >> b & in.imm
		case opEq:
			*dst = bit(a == b) & in.imm
		case opNe:
			*dst = bit(a != b) & in.imm
		case opLt:
			*dst = bit(a < b) & in.imm
		case opLe:
			*dst = bit(a <= b) & in.imm
		case opSatAdd:
			sum, carry := bits.Add64(a, b, 0)
			*dst = min(sum|-carry, in.imm)
		case opSatSub:
			*dst = min(a-min(a, b), in.imm)
		case opMod:
			*dst = a % max(b, 1)
		case opJump:
			pc = int(in.imm)
		case opJumpEq:
			if a == b {
				pc = int(in.imm)
			}
		case opJumpNe:
			if a != b {
				pc = int(in.imm)
			}
		case opCopy:
			copy(r[in.dst:][:in.imm], r[in.a:])
		case opAddHeader:
			if h := p.headers[in.imm]; r[h.valid] == 0 {
				clear(r[h.valid:][:h.regs])
				r[h.valid] = 1
				r[p.std.length] += uint64(h.size)
			}
		case opRemoveHeader:
			if h := p.headers[in.imm]; r[h.valid] != 0 {
				r[h.valid] = 0
				r[p.std.length] -= uint64(h.size)
			}
		case opExtract:
			h := p.headers[in.imm]
			data := m.peek(0, h.size)
			if data == nil {
				return
			}
			h.extract(r, data)
			m.rest = m.rest[h.size:]
		case opLookahead:
			data := m.peek(int(in.a/8), int(in.a%8+in.b+7)/8)
			if data == nil {
				return
			}
			*dst = binary.BigEndian.Uint64(data) << (in.a % 8) >> (64 - in.b)
		case opApply:
			pc, *dst = m.apply(p.tables[in.imm])
		case opCount:
			m.count(&p.counters[in.imm], a)
		case opMeter:
			m.meter(&p.meters[in.imm], a, dst)
		case opHash:
			*dst = p.hashes[in.imm].compute(r, &m.hashBuf)
		}
	}
}

func (m *Machine) count(c *counterArray, i uint64) {
	if i >= uint64(len(c.cells)) {
		return
	}
	if m.observer != nil {
		m.observer.Count(c.name, i)
	}
	c.cells[i].count(m.length)
}

func (m *Machine) meter(a *meterArray, i uint64, colour *uint64) {
	if i >= uint64(len(a.cells)) {
		return
	}
	if m.observer != nil {
		m.observer.Meter(a.name, i)
	}
	size := 1
	if a.bytes {
		size = m.length
	}
	*colour = a.cells[i].mark(m.now, float64(size))
}

// apply looks the frame up, and loads the arguments of the action to run.
func (m *Machine) apply(t *Table) (pc int, hit uint64) {
	var call *Call
	key := t.Layout.gather(&m.regs)
	e := t.lookup(key)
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
		m.regs[(call.Action.args+reg(i))%maxRegs] = v
	}
	return call.Action.code, hit
}
