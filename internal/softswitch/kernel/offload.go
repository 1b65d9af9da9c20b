package kernel

import (
	"github.com/cilium/ebpf/asm"
	"golang.org/x/sys/unix"
)

// An offloaded packet lacks its checksum, and may be many TCP segments in one. The
// program runs once for it, with the length of its first frame. It stays whole
// if all its frames must fare alike and its port can finish the work. Otherwise nothing
// is counted, and it goes unchanged through the segmenter, to return as plain frames.

const (
	maxIPAt = 110
	// offloadedHeaders reaches from IPv6's header to the length of TCP's.
	offloadedHeaders = 56
	ipv4Size         = 20
	ipv6Size         = 40
)

// Takes says which offloaded packets an interface can send.
type Takes uint32

// Each includes those before it.
const (
	// TakesPlain is IP right after the Ethernet header.
	TakesPlain Takes = iota
	// TakesTagged is IP under any VLAN tags.
	TakesTagged
	// TakesAny is IP under any headers.
	TakesAny
)

// inspectOffload finds what work is left to do on the packet.
func (c *compiler) inspectOffload() {
	offloaded, done := c.newLabel(), c.newLabel()
	c.set(c.ipAt, 0)
	c.loadFrom(r0, skb, skbSegmentSize)
	c.jumpIf(r0, asm.JNE, 0, offloaded)

	// No field says that a checksum is owed, but only then does this helper leave the frame alone.
	c.constant(r2, 0)
	c.constant(r3, 0)
	c.constant(r4, 1)
	c.constant(asm.R5, 0)
	c.call(asm.FnL4CsumReplace)
	c.loadFrom(r1, skb, skbData)
	c.loadFrom(r2, skb, skbDataEnd)
	c.address(r0, r1, 2)
	c.jumpReg(r0, asm.JGT, r2, c.finish)
	c.loadFrom(r0, r1, u16(0))
	c.load(r2, u16(c.head))
	c.storeTo(r1, u16(0), r2)
	c.jumpReg(r0, asm.JNE, r2, done)

	c.place(offloaded)
	c.set(c.offloaded, 1)
	c.findIP()
	c.place(done)
}

// findIP looks for an EtherType and an IP header whose length ends with the packet.
func (c *compiler) findIP() {
	next, found, opaque, done := c.newLabel(), c.newLabel(), c.newLabel(), c.newLabel()
	c.set(c.newIPAt, ethernetSize-2) // the candidate, in memory to spare the verifier each one
	c.place(next)
	c.branch(asm.Instruction{OpCode: opMayGoto}, opaque)
	c.load(r1, c.newIPAt)
	c.opConst(asm.Add, r1, 2)
	c.jumpIf(r1, asm.JGT, maxIPAt, opaque)
	c.store(c.newIPAt, r1)
	c.move(r2, local)
	c.op(asm.Add, r2, r1)
	c.loadFrom(r0, r2, u16(c.head-2))
	c.store(c.ipType, r0)
	c.load(r3, c.wholeLength)
	c.op(asm.Sub, r3, r1)
	// ip leaves the protocol in r0, and the size of IP's header in r4.
	ip := func(etherType uint16, lengthAt, uncounted, protocolAt int, size uint64, check func()) {
		c.unless(r0, asm.JNE, onWire(etherType), func() {
			c.loadFrom(r0, r2, u8(c.head))
			check()
			c.loadFrom(r0, r2, u16(c.head+lengthAt))
			c.emit(asm.HostTo(asm.BE, r0, asm.Half))
			c.address(r0, r0, uncounted)
			c.jumpReg(r0, asm.JNE, r3, next)
			c.loadFrom(r0, r2, u8(c.head+protocolAt))
			c.constant(r4, size)
			c.jump(found)
		})
	}
	ip(unix.ETH_P_IP, 2, 0, 9, ipv4Size, func() { c.jumpIf(r0, asm.JNE, 0x45, next) })
	ip(unix.ETH_P_IPV6, 4, ipv6Size, 6, ipv6Size, func() {
		c.opConst(asm.RSh, r0, 4)
		c.jumpIf(r0, asm.JNE, 6, next)
	})
	c.jump(next)

	c.place(opaque)
	c.loadFrom(r0, skb, skbSegments)
	c.unless(r0, asm.JEq, 0, func() { c.store(c.frames, r0) })
	c.jump(c.segment)

	c.place(found)
	c.loadFrom(r3, skb, skbSegmentSize)
	c.unless(r3, asm.JEq, 0, func() { c.jumpIf(r0, asm.JNE, unix.IPPROTO_TCP, opaque) })
	c.store(c.ipAt, r1)
	c.jumpIf(r3, asm.JEq, 0, done)
	c.op(asm.Add, r2, r4)
	c.loadFrom(r0, r2, u8(c.head+12))
	c.opConst(asm.RSh, r0, 4)
	c.opConst(asm.LSh, r0, 2)
	c.op(asm.Add, r1, r4)
	c.op(asm.Add, r1, r0) // the headers of each frame
	c.load(r2, c.wholeLength)
	c.jumpReg(r2, asm.JLE, r1, done)
	c.op(asm.Sub, r2, r1) // the payload
	c.atMostReg(r3, r2)
	c.move(r0, r1)
	c.op(asm.Add, r0, r3)
	c.store(c.length, r0)
	c.address(r0, r2, -1)
	c.op(asm.Add, r0, r3)
	c.op(asm.Div, r0, r3)
	c.store(c.frames, r0)
	c.op(asm.Mul, r0, r1)
	c.op(asm.Add, r0, r2)
	c.store(c.bytes, r0)
	c.place(done)
}

// checkOffload goes to segment unless the deparsed packet may leave as it is.
func (c *compiler) checkOffload() {
	same, done := c.newLabel(), c.newLabel()
	c.jumpSlot(c.outPort, asm.JEq, uint64(c.cpuPort), c.segment)
	for _, h := range lengthBearers(c.Listing) {
		c.read(r0, h.Valid)
		c.jumpIf(r0, asm.JNE, 0, c.segment)
	}
	c.load(r1, c.ipAt)
	c.load(r2, c.newLength)
	c.opSlot(asm.Sub, r2, c.wholeLength)
	c.op(asm.Add, r2, r1)
	c.jumpIf(r2, asm.JLT, ethernetSize, c.segment)
	c.jumpIf(r2, asm.JGT, maxIPAt, c.segment)
	c.store(c.newIPAt, r2)
	c.load(r0, c.written)
	c.jumpReg(r2, asm.JGT, r0, c.segment)

	// From its EtherType on, the packet must be unchanged.
	c.set(c.cursor, 0)
	top := c.here()
	c.load(r3, c.cursor)
	c.address(r0, r3, wordSize)
	c.store(c.cursor, r0)
	c.load(r1, c.ipAt)
	c.load(r2, c.newIPAt)
	c.op(asm.Add, r1, r3)
	c.op(asm.Add, r2, r3)
	c.load(r0, c.parsed)
	c.opConst(asm.Add, r0, 2)
	c.jumpReg(r1, asm.JGE, r0, same)
	c.jumpIf(r1, asm.JGT, uint64(c.depth+2), c.segment)
	c.jumpIf(r2, asm.JGT, uint64(c.newHeadSize()), c.segment)
	c.op(asm.Add, r1, local)
	c.op(asm.Add, r2, local)
	c.loadFrom(r1, r1, u64(c.head-2))
	c.loadFrom(r2, r2, u64(c.newHead-2))
	c.jumpReg(r1, asm.JNE, r2, c.segment)
	c.repeat(top, c.segment)

	c.place(same)
	c.portAt(r3)
	c.loadFrom(r3, r3, u32(portTakes))
	c.jumpIf(r3, asm.JEq, uint64(TakesAny), done)
	c.load(r2, c.newIPAt)
	for at := ethernetSize; at <= ethernetSize+2*tagSize; at += tagSize {
		c.jumpIf(r2, asm.JEq, uint64(at), done)
		c.jumpIf(r3, asm.JEq, uint64(TakesPlain), c.segment)
		c.load(r0, u16(c.newHead+at-2))
		c.unless(r0, asm.JEq, onWire(unix.ETH_P_8021Q), func() { c.jumpIf(r0, asm.JNE, onWire(unix.ETH_P_8021AD), c.segment) })
	}
	c.jump(c.segment)
	c.place(done)
}

// A detour is the last packet that a port sent to the segmenter: its mark, and how many
// of its frames have yet to return. Each processor has one for each port.
var detourMark, detourAwaited = u32(0), u32(4)

const detourSize = 8

// A mark has the port, a bit that tells it from no mark, and above that a sequence number.
const (
	markPresent  = 1 << 15
	markSequence = 1 << 16
)

// detourAt points dst at the detour of the frame's port.
func (c *compiler) detourAt(dst asm.Register) {
	c.load(dst, c.inPort)
	c.opConst(asm.And, dst, ports-1)
	c.opConst(asm.LSh, dst, 3)
	c.op(asm.Add, dst, local)
	c.address(dst, dst, c.detours)
}

// toSegmenter emits segment. The mark goes there and back. A lost frame sends only
// the port's next packet the same way, which then begins a new detour.
func (c *compiler) toSegmenter(reshape label) {
	redirect := c.newLabel()
	c.place(c.segment)
	for _, t := range c.tallies {
		c.set(t.note, 0)
	}
	c.countFrames(segmentedAt)
	c.detourAt(r2)
	c.storeTo(r2, detourAwaited, r1)
	c.loadFrom(r0, r2, detourMark)
	c.opConst(asm.Add, r0, markSequence)
	c.opConst(asm.Or, r0, markPresent)
	c.opSlot(asm.Or, r0, c.inPort)
	c.storeTo(r2, detourMark, r0)
	c.storeTo(skb, skbMark, r0)
	c.share(r0, 0)
	c.loadFrom(r0, r0, u32(segmenterInAt))
	c.store(c.outIndex, r0)

	// The kernel cannot cut up what it takes for MPLS, so it is told where IP is.
	c.loadFrom(r0, skb, skbSegmentSize)
	c.jumpIf(r0, asm.JEq, 0, redirect)
	c.jumpSlot(c.ipAt, asm.JLE, ethernetSize, redirect)
	c.store(c.newIPAt, r0)
	c.load(r0, c.wholeLength)
	c.store(c.newLength, r0)
	for at := 0; at < maxIPAt; at += wordSize {
		c.load(r0, u64(c.head+at))
		c.store(u64(c.newHead+at), r0)
	}
	c.set(c.outPort, noPort)
	c.set(c.nextReplica, 0)
	c.jump(reshape)

	c.place(redirect)
	c.redirect()
}

func (c *compiler) fromSegmenter() {
	done := c.newLabel()
	c.loadFrom(r1, skb, skbMark)
	c.jumpIf(r1, asm.JEq, 0, c.finish) // the host's own, from a daemon that speaks on every interface
	c.constant(r0, 0)
	c.storeTo(skb, skbMark, r0)
	c.move(r0, r1)
	c.opConst(asm.And, r0, ports-1)
	c.store(c.inPort, r0)
	c.detourAt(r2)
	c.loadFrom(r0, r2, detourMark)
	c.jumpReg(r0, asm.JNE, r1, done)
	c.loadFrom(r0, r2, detourAwaited)
	c.jumpIf(r0, asm.JEq, 0, done)
	c.opConst(asm.Sub, r0, 1)
	c.storeTo(r2, detourAwaited, r0)
	c.place(done)
}
