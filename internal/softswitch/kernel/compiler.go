package kernel

import (
	"fmt"

	"github.com/cilium/ebpf/asm"

	"github.com/p4vpls/p4vpls/internal/softswitch/engine"
)

// The verdicts of a tcx program.
const verdictDrop = 2

// noPort is the egress port of a frame that does not leave.
const noPort = ports

// A compiler turns a listing into one program for the ingress hook of every port.
// It keeps the frame's state in a map and not on the stack: there is more room, and
// the verifier does not follow values there, so its work is linear in the program's length.
type compiler struct {
	assembler
	*engine.Listing
	variables
	layout  *layout
	maps    descriptors
	cpuPort uint32
	live    *engine.Liveness

	reserved         int
	homes            map[engine.Reg]*home
	words            map[engine.Reg][]word // by a header's validity
	zeroFrom, zeroTo int
	tallies          []tally
	depth            int // of the parser

	at []label // of each instruction
	// The parser fails at tooShort. A frame goes to the segmenter at segment, and is freed at finish.
	tooShort, segment, finish label
}

// variables are the slots and buffers of the frame in hand.
type variables struct {
	inPort, outPort, outIndex, outDown slot
	// wholeLength is that of the packet with its tag in place, and length that of its first
	// frame on a wire. It stands for so many frames and bytes there.
	wholeLength, length, frames, bytes slot
	// An offloaded packet lacks its checksum, or is many frames. It has IP at ipAt, and leaves with it at newIPAt.
	offloaded, ipAt, newIPAt, ipType slot
	// newLength is that of the packet that leaves, whose first written bytes are in newHead.
	parsed, written, newLength slot
	flooded, nextReplica       slot

	bestRow, bestPriority, hashBits, cursor slot

	head, newHead, hashInput, sample, detours int
}

// descriptors are those of the maps that the program uses.
type descriptors struct{ shared, local, digests, packets int }

func compile(listing *engine.Listing, l *layout, maps descriptors, cpuPort uint32) (asm.Instructions, error) {
	c := &compiler{
		Listing: listing, layout: l, maps: maps, cpuPort: cpuPort,
		homes: map[engine.Reg]*home{}, words: map[engine.Reg][]word{},
	}
	c.live, c.depth = engine.NewLiveness(c.Listing, true), parserDepth(c.Listing)
	c.tooShort, c.segment, c.finish = c.newLabel(), c.newLabel(), c.newLabel()
	for range c.Code {
		c.at = append(c.at, c.newLabel())
	}
	c.declareVariables()
	c.houseRegisters()
	c.pipeline()
	if c.reserved > scratchSize {
		return nil, fmt.Errorf("a frame's state takes %d bytes, and eBPF reaches %d", c.reserved, scratchSize)
	}
	return c.link()
}

func (c *compiler) declareVariables() {
	v := &c.variables
	for _, s := range []*slot{
		&v.inPort, &v.outPort, &v.outIndex, &v.outDown, &v.wholeLength, &v.length, &v.frames, &v.bytes,
		&v.offloaded, &v.ipAt, &v.newIPAt, &v.parsed, &v.written, &v.newLength,
		&v.flooded, &v.nextReplica, &v.bestRow, &v.bestPriority, &v.hashBits, &v.cursor,
	} {
		*s = c.newSlot(asm.Word)
	}
	v.ipType = c.newSlot(asm.Half)
	v.sample = c.reserve(sampleSize, wordSize)
	v.hashInput = c.reserve(engine.MaxHashBytes+wordSize, wordSize)
	v.head = c.reserve(c.headSize()+tagSize+wordSize, 64)
	v.newHead = c.reserve(c.newHeadSize()+maxPacketIn, 64)
	v.detours = c.reserve(ports*detourSize, wordSize)
}

// pipeline is Machine.Process of the engine.
func (c *compiler) pipeline() {
	std := c.Std
	replicate, egress, decided := c.newLabel(), c.newLabel(), c.newLabel()
	c.receive()
	c.parse()
	c.stage(c.Ingress, c.Egress)
	c.digest()

	c.set(c.nextReplica, 0)
	c.set(c.flooded, 0)
	c.set(c.outPort, noPort)
	c.read(r1, std.McastGroup)
	c.jumpIf(r1, asm.JNE, 0, replicate)
	c.read(r0, std.EgressSpec)
	c.jumpIf(r0, asm.JEq, engine.DropPort, decided)
	c.writeConst(std.InstanceType, 0)

	c.place(egress) // to the port in r0
	c.store(c.outPort, r0)
	c.write(std.EgressPort, r0)
	c.writeConst(std.EgressSpec, 0)
	if live := c.live.Before(c.Egress); live.Has(std.PacketLength) {
		c.read(r0, std.Length)
		c.opConst(asm.And, r0, engine.Ones(32))
		c.write(std.PacketLength, r0)
	}
	c.stage(c.Egress, c.Checksums)
	c.read(r0, std.EgressSpec)
	c.unless(r0, asm.JNE, engine.DropPort, func() {
		c.set(c.outPort, noPort)
		c.jump(decided)
	})
	c.stage(c.Checksums, len(c.Code))
	c.deparse()
	c.ifSet(c.offloaded, c.checkOffload)

	c.place(decided)
	c.ifSet(c.offloaded, c.commit)
	c.send()
	c.jumpSlot(c.nextReplica, asm.JEq, 0, c.finish)
	c.replicate(replicate, egress, decided)

	c.place(c.finish)
	c.constant(r0, verdictDrop)
	c.emit(asm.Return())
	c.notes()
}

func (c *compiler) parse() {
	for at := c.zeroFrom; at < c.zeroTo; at += wordSize {
		c.set(u64(at), 0)
	}
	c.load(r0, c.inPort)
	c.write(c.Std.IngressPort, r0)
	c.load(r0, c.length)
	c.write(c.Std.PacketLength, r0)
	c.write(c.Std.Length, r0)
	c.writeConst(c.Std.ParserError, c.NoError)
	c.constant(row, 0)
	c.stage(c.Parser, c.Ingress)
	parsed := c.here()
	c.store(c.parsed, row)
	c.jump(c.at[c.Ingress])
	c.place(c.tooShort)
	c.writeConst(c.Std.ParserError, c.TooShort)
	c.jump(parsed)
}

// replicate emits the step to a flood's next replica, and at start the beginning of a
// flood to the group in r1. Both go on at egress.
func (c *compiler) replicate(start, egress, decided label) {
	changed := c.changedByEgress()
	saved := c.reserve(len(changed)*wordSize, wordSize)
	next, empty := c.newLabel(), c.newLabel()
	for i, at := range changed {
		c.load(r0, u64(saved+i*wordSize))
		c.store(u64(at), r0)
	}
	c.load(r3, c.nextReplica)
	c.repeat(next, c.finish)

	c.place(start)
	c.jumpSlot(c.offloaded, asm.JNE, 0, c.segment)
	c.jumpIf(r1, asm.JGT, engine.MaxGroup, empty)
	c.share(r3, groupsAt)
	c.opConst(asm.LSh, r1, 2)
	c.op(asm.Add, r3, r1)
	c.loadFrom(r3, r3, u32(0))
	c.set(c.flooded, 1)
	for i, at := range changed {
		c.load(r0, u64(at))
		c.store(u64(saved+i*wordSize), r0)
	}

	c.place(next)
	c.share(region, replicasAt)
	c.follow(r2, r3, maxReplicas, empty)
	c.loadFrom(r0, r2, u32(nodeNext))
	c.store(c.nextReplica, r0)
	c.writeConst(c.Std.InstanceType, engine.InstanceReplica)
	c.loadFrom(r0, r2, u32(replicaMember))
	c.move(r1, r0)
	c.opConst(asm.RSh, r1, 16)
	c.write(c.Std.EgressRID, r1)
	c.opConst(asm.And, r0, ports-1)
	c.jump(egress)

	c.place(empty)
	c.countFrames(unroutedAt)
	c.set(c.nextReplica, 0)
	c.set(c.outPort, noPort)
	c.repeat(decided, c.finish)
}

// A sample in the ring of digests is the digest's index and a key.
const sampleSize = 3 * wordSize

func (c *compiler) digest() {
	for i, d := range c.DigestList {
		c.read(r0, c.Std.Digest)
		c.unless(r0, asm.JNE, uint64(i+1), func() {
			c.gather(d.Layout)
			c.set(u64(c.sample), uint64(i))
			c.store(u64(c.sample+wordSize), r1)
			c.store(u64(c.sample+2*wordSize), r2)
			c.constant(r3, sampleSize)
			c.toRing(c.maps.digests, c.sample, digestDropsAt)
		})
	}
}

// toRing sends r3 bytes of this processor's memory to the process, or counts their loss.
func (c *compiler) toRing(ring, from, dropsAt int) {
	c.emit(asm.LoadMapPtr(r1, ring))
	c.address(r2, local, from)
	c.constant(r4, 0)
	c.emit(asm.FnRingbufOutput.Call())
	c.unless(r0, asm.JEq, 0, func() { c.countFrames(dropsAt) })
}
