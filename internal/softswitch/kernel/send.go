package kernel

import (
	"github.com/cilium/ebpf/asm"
	"golang.org/x/sys/unix"
)

// maxPacketIn is the longest payload that reaches the CPU port.
const maxPacketIn = 16 << 10

// newHeadSize is a power of two, so that a mask bounds an offset for the verifier.
func (c *compiler) newHeadSize() int {
	size := 128
	for size <= c.HeadBytes+lookBeyond {
		size *= 2
	}
	return size
}

// deparse fills newHead with the valid headers, and the first bytes that follow them.
func (c *compiler) deparse() {
	// advance points r1 at the end of newHead, and moves that by r2.
	advance := func(by func()) {
		c.load(r1, c.written)
		by()
		c.opConst(asm.And, r1, uint64(c.newHeadSize()-1))
		c.op(asm.Add, r1, local)
	}
	c.set(c.written, 0)
	for _, h := range c.Deparser {
		c.read(r0, h.Valid)
		c.unless(r0, asm.JEq, 0, func() {
			advance(func() {
				c.address(r0, r1, h.Size)
				c.store(c.written, r0)
			})
			for _, w := range c.words[h.Valid] {
				c.load(r0, *w.slot)
				c.emit(asm.HostTo(asm.BE, r0, asm.DWord))
				c.storeTo(r1, u64(c.newHead+w.offset), r0)
			}
		})
	}
	c.load(r2, c.parsed)
	c.atMost(r2, uint64(c.depth))
	advance(func() {
		c.load(r3, c.wholeLength)
		c.op(asm.Sub, r3, r2)
		c.move(r0, r1)
		c.op(asm.Add, r0, r3)
		c.store(c.newLength, r0)
		c.atMost(r3, lookBeyond)
		c.op(asm.Add, r3, r1)
		c.store(c.written, r3)
	})
	c.op(asm.Add, r2, local)
	for at := 0; at < lookBeyond; at += wordSize {
		c.loadFrom(r0, r2, u64(c.head+at))
		c.storeTo(r1, u64(c.newHead+at), r0)
	}
}

// portAt points dst at the egress port. It destroys r0.
func (c *compiler) portAt(dst asm.Register) {
	c.load(r0, c.outPort)
	c.opConst(asm.And, r0, ports-1)
	c.opConst(asm.Mul, r0, portSize)
	c.share(dst, portsAt)
	c.op(asm.Add, dst, r0)
}

// send sends the deparsed frame, if there is one. It returns from the program unless more may follow.
func (c *compiler) send() {
	toCPU, unrouted, failed, done := c.newLabel(), c.newLabel(), c.newLabel(), c.newLabel()
	c.jumpSlot(c.outPort, asm.JEq, noPort, done)
	c.jumpIf(r0, asm.JEq, uint64(c.cpuPort), toCPU)
	c.portAt(r3)
	c.loadFrom(r0, r3, u32(portIndex))
	c.jumpIf(r0, asm.JEq, 0, unrouted)
	c.store(c.outIndex, r0)
	c.loadFrom(r0, r3, u32(portDown))
	c.store(c.outDown, r0)
	c.loadFrom(r3, r3, u32(portLimit))
	c.load(r0, u16(c.newHead+typeAt))
	c.unless(r0, asm.JNE, onWire(unix.ETH_P_8021Q), func() { c.opConst(asm.Add, r3, tagSize) })
	c.load(r0, c.newLength)
	c.opSlot(asm.Add, r0, c.length)
	c.opSlot(asm.Sub, r0, c.wholeLength)
	c.jumpReg(r0, asm.JGT, r3, failed)

	reshape := c.here()
	c.reshape(failed)
	c.ifSet(c.nextReplica, func() {
		c.load(r2, c.outIndex)
		c.constant(r3, 0)
		c.call(asm.FnCloneRedirect)
		c.jumpIf(r0, asm.JSLT, 0, failed) // what a queue or a driver refuses, Linux counts
		c.countSent()
		c.jump(done)
	})
	c.load(r0, c.outPort)
	c.unless(r0, asm.JEq, noPort, c.countSent)
	c.redirect()

	c.toSegmenter(reshape)

	c.place(toCPU)
	c.packetIn()
	c.jump(done)
	c.place(unrouted)
	c.countFrames(unroutedAt)
	c.jump(done)
	c.place(failed)
	c.jumpSlot(c.outPort, asm.JEq, noPort, unrouted)
	c.countOnPort(c.outPort, portSendDrops)
	c.place(done)
}

// countSent cannot know what becomes of a redirected frame, so it goes by the interface's state. That
// is a moment old, which is why the frame is sent all the same.
func (c *compiler) countSent() {
	down, done := c.newLabel(), c.newLabel()
	c.jumpSlot(c.outDown, asm.JNE, 0, down)
	c.countOnPort(c.outPort, portSent)
	c.jump(done)
	c.place(down)
	c.countOnPort(c.outPort, portSentWhileDown)
	c.place(done)
}

func (c *compiler) redirect() {
	c.load(r1, c.outIndex)
	c.constant(r2, 0)
	c.emit(asm.FnRedirect.Call(), asm.Return())
}

func (c *compiler) packetIn() {
	tooLong, done := c.newLabel(), c.newLabel()
	c.load(r4, c.newLength)
	c.load(r3, c.written)
	c.op(asm.Sub, r4, r3)
	c.jumpIf(r4, asm.JGT, maxPacketIn, tooLong)
	c.unless(r4, asm.JLT, 1, func() {
		c.loadFrom(r2, skb, skbLength)
		c.op(asm.Sub, r2, r4)
		c.opConst(asm.And, r3, uint64(c.newHeadSize()-1))
		c.op(asm.Add, r3, local)
		c.address(r3, r3, c.newHead)
		c.call(asm.FnSkbLoadBytes)
	})
	c.load(r3, c.newLength)
	c.jumpIf(r3, asm.JGT, uint64(c.newHeadSize()+maxPacketIn), tooLong)
	c.toRing(c.maps.packets, c.newHead, packetDropsAt)
	c.jump(done)
	c.place(tooLong)
	c.countFrames(packetDropsAt)
	c.place(done)
}

// reshape gives the kernel's packet its new length, at the front, and then its new head.
func (c *compiler) reshape(failed label) {
	offloaded, front, grow, sized := c.newLabel(), c.newLabel(), c.newLabel(), c.newLabel()
	check := func() { c.jumpIf(r0, asm.JNE, 0, failed) }
	// growth leaves in r2 how much longer the packet must become.
	growth := func() {
		c.load(r2, c.newLength)
		c.loadFrom(r0, skb, skbLength)
		c.op(asm.Sub, r2, r0)
	}
	changeTail := func() {
		c.constant(r3, 0)
		c.call(asm.FnSkbChangeTail)
	}
	adjustRoom := func() {
		c.constant(r3, unix.BPF_ADJ_ROOM_MAC)
		c.constant(r4, unix.BPF_F_ADJ_ROOM_FIXED_GSO)
		c.call(asm.FnSkbAdjustRoom)
		check()
	}
	c.jumpSlot(c.offloaded, asm.JNE, 0, offloaded)
	c.set(c.ipType, onWire(unix.ETH_P_IP))
	c.untag()
	growth()
	c.jumpIf(r2, asm.JEq, 0, sized)
	c.load(r2, c.newLength)
	c.load(r0, c.written)
	c.jumpReg(r0, asm.JNE, r2, front)
	changeTail() // all of it is rewritten, so either end will do
	c.jumpIf(r0, asm.JEq, 0, sized)
	// The tail may not be cut before the kernel's idea of the transport header, nor the front so
	// as to leave less than IP's. So room is made at the tail, and that header goes with the front.
	c.jumpSlot(c.newLength, asm.JGE, ethernetSize+ipv4Size, front)
	c.loadFrom(r2, skb, skbLength)
	c.opConst(asm.Add, r2, ipv4Size)
	changeTail()
	c.declareIP()
	c.constant(r2, ethernetSize+ipv4Size)
	c.loadFrom(r0, skb, skbLength)
	c.op(asm.Sub, r2, r0)
	adjustRoom()
	c.load(r2, c.newLength)
	changeTail()
	check()
	c.jump(sized)

	c.place(front)
	growth()
	// Growing that way moves the kernel's idea of the header's end, which the next replica could not undo.
	c.load(r0, c.flooded)
	c.unless(r0, asm.JNE, 0, func() { c.jumpIf(r2, asm.JSGT, 0, grow) })
	c.declareIP()
	growth()
	adjustRoom()
	c.jump(sized)

	// The kernel must find IP where it is, to finish the work. So all before it goes, and comes back.
	c.place(offloaded)
	c.untag()
	c.declareIP()
	c.load(r0, c.newIPAt)
	c.store(c.written, r0)
	growth()
	c.opSlot(asm.Sub, r2, c.newIPAt)
	c.opConst(asm.Add, r2, ethernetSize)
	c.unless(r2, asm.JEq, 0, adjustRoom)
	growth()
	c.jumpIf(r2, asm.JEq, 0, sized)
	c.place(grow)
	c.constant(r3, 0)
	c.call(asm.FnSkbChangeHead)
	check()

	c.place(sized)
	c.load(r4, c.written)
	c.jumpIf(r4, asm.JLT, ethernetSize, failed)
	c.jumpIf(r4, asm.JGT, uint64(c.newHeadSize()), failed)
	c.writeHead(c.newHead, c.newHeadSize(), failed)
}

// storeBytes copies r4 bytes of this processor's memory into the packet.
func (c *compiler) storeBytes(to uint64, from int) {
	c.constant(r2, to)
	c.address(r3, local, from)
	c.constant(asm.R5, 0)
	c.call(asm.FnSkbStoreBytes)
}

// untag removes the tag that the kernel keeps beside the packet. That makes the kernel
// lift out the next one, so it goes too, and the one after is hidden.
func (c *compiler) untag() {
	c.loadFrom(r0, skb, skbTagged)
	c.unless(r0, asm.JEq, 0, func() {
		single := c.newLabel()
		c.loadFrom(r0, skb, skbProtocol)
		c.unless(r0, asm.JEq, onWire(unix.ETH_P_8021Q), func() { c.jumpIf(r0, asm.JNE, onWire(unix.ETH_P_8021AD), single) })
		c.popToIP()
		c.place(single)
		c.call(asm.FnSkbVlanPop)
	})
}

// declareIP has the kernel take an untagged packet for ipType, as it shortens only IP. No helper
// sets a packet's protocol, but removing a tag reads it anew from the bytes that follow.
func (c *compiler) declareIP() {
	c.loadFrom(r0, skb, skbProtocol)
	c.opSlot(asm.Xor, r0, c.ipType)
	c.unless(r0, asm.JEq, 0, func() {
		for range 2 { // the second moves the first into the packet
			c.constant(r2, onWire(unix.ETH_P_8021Q))
			c.constant(r3, 0)
			c.call(asm.FnSkbVlanPush)
		}
		c.popToIP()
		c.call(asm.FnSkbVlanPop)
	})
}

// popToIP replaces the tag beside the packet by the one in it, and makes ipType the protocol.
func (c *compiler) popToIP() {
	c.writeHalf(typeAt+tagSize, c.ipType)
	c.call(asm.FnSkbVlanPop)
}
