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
type PortCounts struct {
	Received, Sent, SendDrops uint64
	// Refused is what the interface's queue and driver had dropped at the last AskInterfaces.
	// A redirect has no result, so that is all that is known of such drops.
	Refused uint64
	// Missed is what the interface had then dropped before the program could see it.
	Missed uint64
	// SentWhileDown is not in Sent. Some kernels count these frames among the refused.
	SentWhileDown uint64
}

// counted keeps the counts of programs that have been replaced, and those taken from Linux.
type counted struct {
	retired         [(countersAt - scratchSize) / wordSize]uint64
	refused, missed [ports]uint64
	// segmenterSeen is the present segmenter's own count, when last asked.
	segmenterDrops, segmenterSeen uint64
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
	if lost, _ := d.segmenter.drops(); lost > d.counted.segmenterSeen {
		d.counted.segmenterDrops += lost - d.counted.segmenterSeen
		d.counted.segmenterSeen = lost
	}
	return Counts{
		Unrouted: d.total(unroutedAt), DigestDrops: d.total(digestDropsAt), PacketInDrops: d.total(packetDropsAt),
		SegmenterDrops: d.counted.segmenterDrops,
	}
}

// PortCounts returns a port's counts since Open.
func (d *Datapath) PortCounts(id uint32) PortCounts {
	d.mu.Lock()
	defer d.mu.Unlock()
	at := portCountsAt + int(id)*portCountsSize
	return PortCounts{
		Received: d.total(at + portReceived), Sent: d.total(at + portSent), SendDrops: d.total(at + portSendDrops),
		Refused: d.counted.refused[id], Missed: d.counted.missed[id], SentWhileDown: d.total(at + portSentWhileDown),
	}
}

// Segmented returns how many frames have been sent through the segmenter.
func (d *Datapath) Segmented() uint64 {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.total(segmentedAt)
}

// AskInterfaces brings each port's Refused and Missed up to date.
func (d *Datapath) AskInterfaces() {
	d.mu.Lock()
	defer d.mu.Unlock()
	links, _ := netlink.LinkList() // the next call has those that are missing
	d.noteDrops(queueDrops(), links...)
}

func (d *Datapath) noteDrops(queues map[int]uint64, links ...netlink.Link) {
	if queues == nil {
		return
	}
	byIndex := map[int]netlink.Link{}
	for _, l := range links {
		byIndex[l.Attrs().Index] = l
	}
	for id, p := range d.ports {
		if l := byIndex[p.index]; l != nil {
			d.counted.refused[id] += rise(&p.refused, queues[p.index]+driverDrops(l))
			d.counted.missed[id] += rise(&p.missed, arrivalDrops(l))
			d.ports[id] = p
		}
	}
}

// rise notes a count of Linux's, which may have been reset, and returns by how much it has risen.
func rise(was *uint64, now uint64) uint64 {
	by := now - min(now, *was)
	*was = now
	return by
}

func arrivalDrops(l netlink.Link) uint64 {
	if s := l.Attrs().Statistics; s != nil {
		return s.RxDropped + s.RxMissedErrors
	}
	return 0
}

func driverDrops(l netlink.Link) uint64 {
	if s := l.Attrs().Statistics; s != nil {
		return s.TxDropped
	}
	return 0
}

// queueDrops is by interface index. It is nil if Linux does not answer.
func queueDrops() map[int]uint64 {
	queues, err := netlink.QdiscList(nil)
	if err != nil {
		return nil
	}
	drops := map[int]uint64{}
	for _, q := range queues {
		if a := q.Attrs(); a.Parent == netlink.HANDLE_ROOT && a.Statistics != nil && a.Statistics.Queue != nil {
			drops[a.LinkIndex] = uint64(a.Statistics.Queue.Drops)
		}
	}
	return drops
}
