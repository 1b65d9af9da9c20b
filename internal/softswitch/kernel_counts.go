package softswitch

// collect adds what the kernel has counted since the last call to the switch's counts. It needs ports.mu.
func (s *Switch) collect() {
	d := s.kernel.Load()
	if d == nil {
		return
	}
	now, was := d.Counts(), s.ports.collected
	s.refused.unrouted.Add(now.Unrouted - was.Unrouted)
	s.refused.digests.Add(now.DigestDrops - was.DigestDrops)
	s.refused.packetIns.Add(now.PacketInDrops - was.PacketInDrops)
	s.ports.gone.receive += now.SegmenterDrops - was.SegmenterDrops
	s.ports.collected = now
	for id, p := range s.ports.byID {
		now := d.PortCounts(id)
		p.counters.Received.Add(now.Received - p.collected.Received)
		p.counters.Sent.Add(now.Sent - p.collected.Sent + p.packetOuts.Sent.Swap(0))
		p.counters.SendDrops.Add(now.SendDrops - p.collected.SendDrops)
		p.counters.ReceiveDrops.Add(now.Missed - p.collected.Missed)
		p.linuxDrops += now.Refused - p.collected.Refused
		p.downDrops += now.SentWhileDown - p.collected.SentWhileDown
		p.collected = now

		// Linux may have counted the frames that met no carrier, and the packet-outs that failed.
		refused := max(p.linuxDrops, p.downDrops+p.packetOuts.SendDrops.Load())
		p.counters.SendDrops.Add(refused - p.refused)
		p.refused = refused
	}
}

// Segmented counts the frames that the kernel datapath has had Linux cut up or checksum first.
func (s *Switch) Segmented() uint64 {
	if d := s.kernel.Load(); d != nil {
		return d.Segmented()
	}
	return 0
}
