package kernel

import (
	"github.com/cilium/ebpf/asm"

	"github.com/p4vpls/p4vpls/internal/softswitch/engine"
)

// maxBurst keeps a bucket's billionths within 63 bits.
const maxBurst = 1 << 32

// meter marks a frame as RFC 2698 does. It takes no lock: each processor adds
// the tokens of the time that it claims, and gives back what it could not take.
func (c *compiler) meter(m engine.MeterArray, index, colour engine.Reg) {
	marked, end := c.newLabel(), c.newLabel()
	c.read(r0, index)
	c.jumpIf(r0, asm.JGE, uint64(len(m.Cells)), end)
	c.opConst(asm.LSh, r0, 3) // a shift tells the verifier of the alignment
	c.opConst(asm.Mul, r0, meterSize/wordSize)
	c.share(region, c.layout.meters[m.Name])
	c.op(asm.Add, region, r0)
	c.loadFrom(r0, region, u64(meterSet))
	c.constant(r3, engine.Green)
	c.jumpIf(r0, asm.JEq, 0, marked)
	c.jumpSlot(c.offloaded, asm.JNE, 0, c.segment) // each frame has a colour of its own

	// The time of the last filling only rises, or some of it would be claimed twice.
	filled := c.newLabel()
	c.emit(asm.FnKtimeGetNs.Call())
	c.move(r1, r0)
	c.loadFrom(r2, region, u64(meterLast))
	c.jumpReg(r1, asm.JLE, r2, filled)
	c.move(r0, r2)
	c.atomic(asm.CmpXchg, region, u64(meterLast), r1)
	c.jumpReg(r0, asm.JNE, r2, filled)
	c.move(r0, r1)
	c.op(asm.Sub, r0, r2)
	for _, bucket := range []int{meterPeak, meterCommitted} {
		c.move(r1, r0)
		c.loadFrom(r2, region, u64(bucket+bucketFillTime))
		c.atMostReg(r1, r2)
		c.loadFrom(r2, region, u64(bucket+bucketRate))
		c.op(asm.Mul, r1, r2)
		c.loadFrom(r2, region, u64(bucket+bucketCapacity))
		c.loadFrom(r3, region, u64(bucket+bucketTokens))
		c.op(asm.Sub, r2, r3)
		c.unless(r2, asm.JSLE, 0, func() {
			c.atMostReg(r1, r2)
			c.atomic(asm.AddAtomic, region, u64(bucket+bucketTokens), r1)
		})
	}
	c.place(filled)
	if c.constant(r2, billion); m.Bytes {
		c.opSlot(asm.Mul, r2, c.length)
	}
	take := func(bucket int, otherwise uint64) {
		taken := c.newLabel()
		c.constant(r1, 0)
		c.op(asm.Sub, r1, r2)
		c.atomic(asm.FetchAdd, region, u64(bucket+bucketTokens), r1)
		c.jumpReg(r1, asm.JSGE, r2, taken)
		c.atomic(asm.AddAtomic, region, u64(bucket+bucketTokens), r2)
		c.constant(r3, otherwise)
		c.jump(marked)
		c.place(taken)
	}
	take(meterPeak, engine.Red)
	take(meterCommitted, engine.Yellow)
	c.constant(r3, engine.Green)
	c.place(marked)
	c.opConst(asm.And, r3, engine.Ones(c.home(colour).width))
	c.write(colour, r3)
	c.place(end)
}

// SetMeter gives a meter's cell the rates that it has in the engine, and fills its buckets.
func (im *Image) SetMeter(name string, index int) {
	m, at := im.shared, im.layout.meters[name]+index*meterSize
	r, ok := im.program.Meters[name][index].Rates()
	if !ok {
		m.store64(at+meterSet, 0)
		return
	}
	fill := func(bucket int, rate, burst int64) {
		capacity, fillTime := uint64(min(burst, maxBurst))*billion, uint64(0)
		if rate > 0 {
			fillTime = capacity/uint64(rate) + 1
		}
		m.store64(bucket+bucketRate, uint64(rate))
		m.store64(bucket+bucketBurst, uint64(burst))
		m.store64(bucket+bucketFillTime, fillTime)
		m.store64(bucket+bucketCapacity, capacity)
		m.store64(bucket+bucketTokens, capacity)
	}
	fill(at+meterPeak, r.PIR, r.PBS)
	fill(at+meterCommitted, r.CIR, r.CBS)
	m.store64(at+meterSet, 1)
}

// rates reads back what SetMeter wrote.
func (s *store) rates(name string, index int) *engine.Rates {
	at := s.layout.meters[name] + index*meterSize
	read := func(offset int) int64 { return int64(s.shared.load64(at + offset)) }
	if read(meterSet) == 0 {
		return nil
	}
	return &engine.Rates{
		CIR: read(meterCommitted + bucketRate), CBS: read(meterCommitted + bucketBurst),
		PIR: read(meterPeak + bucketRate), PBS: read(meterPeak + bucketBurst),
	}
}
