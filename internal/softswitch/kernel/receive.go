package kernel

import (
	"encoding/binary"

	"github.com/cilium/ebpf/asm"
)

// The fields of struct __sk_buff.
var (
	skbLength      = u32(0)
	skbMark        = u32(8)
	skbProtocol    = u32(16)
	skbTagged      = u32(20)
	skbTCI         = u32(24)
	skbTPID        = u32(28)
	skbIndex       = u32(40)
	skbData        = u32(76)
	skbDataEnd     = u32(80)
	skbSegments    = u32(164)
	skbSegmentSize = u32(176)
)

const (
	typeAt       = 12
	ethernetSize = 14
	tagSize      = 4
	// lookBeyond bytes after the parsed ones are rewritten with them, so a short frame is rewritten whole.
	lookBeyond = 48
)

// onWire returns what a load of an EtherType from a frame gives.
func onWire(etherType uint16) uint64 {
	return uint64(binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, etherType)))
}

// headSize is how much of a frame is copied for the parser.
func (c *compiler) headSize() int {
	return align(max(c.depth+lookBeyond, maxIPAt+offloadedHeaders), wordSize)
}

// receive finds the frame's port, and copies its head as it was on the wire.
func (c *compiler) receive() {
	returned, ready := c.newLabel(), c.newLabel()
	c.move(skb, r1)
	c.emit(asm.FnGetSmpProcessorId.Call())
	c.storeTo(asm.RFP, u32(-4), r0)
	c.emit(asm.LoadMapPtr(r1, c.maps.local))
	c.address(r2, asm.RFP, -4)
	c.emit(asm.FnMapLookupElem.Call())
	c.jumpIf(r0, asm.JEq, 0, c.finish)
	c.move(local, r0)

	c.copyHead()
	c.set(c.frames, 1)
	c.set(c.offloaded, 0)
	c.loadFrom(r1, skb, skbIndex)
	c.share(region, 0)
	c.loadFrom(r0, region, u32(segmenterOutAt))
	c.jumpReg(r0, asm.JEq, r1, returned)

	c.share(region, c.layout.arrivals.at)
	c.find(c.layout.arrivals, c.finish)
	c.loadFrom(r0, row, u32(rowAction))
	c.store(c.inPort, r0)
	c.inspectOffload()
	c.detourAt(r2)
	c.loadFrom(r0, r2, detourAwaited)
	c.jumpIf(r0, asm.JNE, 0, c.segment) // it must not overtake the frames that are there
	c.jump(ready)

	c.place(returned)
	c.fromSegmenter()
	c.place(ready)
	c.constant(r0, 1)
	c.tally(func(label) { c.countOnPort(c.inPort, portReceived) })
}

func (c *compiler) copyHead() {
	tagged, done := c.newLabel(), c.newLabel()
	copyTo := func(at int) {
		c.loadFrom(r4, skb, skbLength)
		c.address(r0, r4, at-c.head)
		for _, s := range []slot{c.wholeLength, c.length, c.bytes} {
			c.store(s, r0)
		}
		c.jumpIf(r4, asm.JLT, ethernetSize, c.finish)
		c.atMost(r4, uint64(c.headSize()))
		c.readHead(at, c.headSize())
	}
	c.loadFrom(r0, skb, skbTagged)
	c.jumpIf(r0, asm.JNE, 0, tagged)
	copyTo(c.head)
	c.jump(done)

	c.place(tagged) // the kernel has moved the outer tag out of the frame
	copyTo(c.head + tagSize)
	for at := c.head; at < c.head+typeAt; at += 4 {
		c.load(r0, u32(at+tagSize))
		c.store(u32(at), r0)
	}
	c.loadFrom(r0, skb, skbTPID)
	c.store(u16(c.head+typeAt), r0)
	c.loadFrom(r0, skb, skbTCI)
	c.emit(asm.HostTo(asm.BE, r0, asm.Half))
	c.store(u16(c.head+typeAt+2), r0)
	c.place(done)
}
