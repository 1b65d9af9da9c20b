package kernel

// Counts are the Datapath's own, in frames.
type Counts struct {
	// Unrouted frames had no interface or group to go to.
	Unrouted uint64
	// DigestDrops and PacketInDrops met a full ring.
	DigestDrops, PacketInDrops uint64
	// Segmented frames were sent through the segmenter, which lost SegmenterDrops.
	Segmented, SegmenterDrops uint64
}

// PortCounts are those of a port's number, whichever interfaces it has had.
type PortCounts struct{ Received, Sent, SendDrops uint64 }

// counted keeps the counts of programs that have been replaced.
type counted struct {
	retired        [(countersAt - scratchSize) / wordSize]uint64
	segmenterDrops uint64 // before this process
}

// total sums a number over the processors.
func (im *Image) total(at int) (n uint64) {
	if im == nil {
		return 0
	}
	for ; at < len(im.local.bytes); at += im.layout.local {
		n += im.local.load64(at)
	}
	return n
}

func (c *counted) retire(im *Image) {
	for i := range c.retired {
		c.retired[i] += im.total(scratchSize + i*wordSize)
	}
}

func (d *Datapath) total(at int) uint64 {
	return d.counted.retired[(at-scratchSize)/wordSize] + d.image.total(at)
}

// Counts returns the counts since Open.
func (d *Datapath) Counts() Counts {
	d.mu.Lock()
	defer d.mu.Unlock()
	lost, _ := d.segmenter.drops()
	return Counts{
		Unrouted: d.total(unroutedAt), DigestDrops: d.total(digestDropsAt), PacketInDrops: d.total(packetDropsAt),
		Segmented: d.total(segmentedAt), SegmenterDrops: lost - min(lost, d.counted.segmenterDrops),
	}
}

// PortCounts returns a port's counts since Open.
func (d *Datapath) PortCounts(id uint32) PortCounts {
	d.mu.Lock()
	defer d.mu.Unlock()
	at := portCountsAt + int(id)*portCountsSize
	return PortCounts{d.total(at + portReceived), d.total(at + portSent), d.total(at + portSendDrops)}
}
