package kernel

import "github.com/vishvananda/netlink"

// Counts are the Datapath's own, in frames.
type Counts struct {
	// Unrouted frames had no interface or group to go to.
	Unrouted uint64
	// DigestDrops and PacketInDrops met a full ring.
	DigestDrops, PacketInDrops uint64
	// SegmenterDrops could not be cut up, or met a full queue afterwards.
	SegmenterDrops uint64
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
		SegmenterDrops: lost - min(lost, d.counted.segmenterDrops),
	}
}

// PortCounts returns a port's counts since Open.
func (d *Datapath) PortCounts(id uint32) PortCounts {
	d.mu.Lock()
	defer d.mu.Unlock()
	at := portCountsAt + int(id)*portCountsSize
	return PortCounts{d.total(at + portReceived), d.total(at + portSent), d.total(at + portSendDrops)}
}

// Segmented returns how many frames have been sent through the segmenter.
func (d *Datapath) Segmented() uint64 {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.total(segmentedAt)
}

// Refused returns how many packets each port's queue and driver have dropped since the last
// call. A redirect has no result, so these are all that is known of such drops.
func (d *Datapath) Refused() map[uint32]uint64 {
	drops := queueDrops()
	links, err := netlink.LinkList()
	if err != nil {
		return nil // the next call has them
	}
	for _, l := range links {
		drops[l.Attrs().Index] += driverDrops(l)
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	more := map[uint32]uint64{}
	for id, p := range d.ports {
		now := drops[p.index]
		more[id], p.refused = now-min(now, p.refused), now
		d.ports[id] = p
	}
	return more
}

func driverDrops(l netlink.Link) uint64 {
	if s := l.Attrs().Statistics; s != nil {
		return s.TxDropped
	}
	return 0
}

// queueDrops is by interface index.
func queueDrops() map[int]uint64 {
	drops := map[int]uint64{}
	queues, _ := netlink.QdiscList(nil) // an interrupted list is still of use
	for _, q := range queues {
		if a := q.Attrs(); a.Parent == netlink.HANDLE_ROOT && a.Statistics != nil && a.Statistics.Queue != nil {
			drops[a.LinkIndex] = uint64(a.Statistics.Queue.Drops)
		}
	}
	return drops
}
