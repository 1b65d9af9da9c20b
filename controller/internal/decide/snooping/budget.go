package snooping

import (
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/protocol/multicast"
	"github.com/p4vpls/p4vpls/controller/internal/status"
)

// A circuit's meter counts frames, but one frame can name hundreds of groups, or change them all. So a
// service pays for its work, at some times what that takes, and is not heard while it owes maxDebt.
const (
	// itemPrice is for a record, source or entry, and stepPrice for a port or router that is looked at.
	itemPrice = 8 * time.Microsecond
	stepPrice = 200 * time.Nanosecond
	maxDebt   = time.Second
)

// Our frames share the queue to the switch with BFD, LDP and BPDUs, and a query that was dropped
// there would pass for one that nobody answered. So they are paced, and leave half of it free.
const (
	serviceFramePrice, serviceBurst = time.Second / 1000, 1024
	tableFramePrice, tableBurst     = time.Second / 10_000, 2048
)

// debt is paid off as time passes.
type debt struct{ paid time.Time }

func (d *debt) owed(now time.Time) time.Duration { return max(d.paid.Sub(now), 0) }

func (d *debt) add(price time.Duration, now time.Time) { d.paid = now.Add(d.owed(now) + price) }

func (s *service) charge(items, steps int) {
	s.work.add(time.Duration(items)*itemPrice+time.Duration(steps)*stepPrice, s.now)
}

func (l *link) chargeFor(p multicast.Packet) {
	items, routerPasses := 1, 1
	switch m, jp := p.Membership, p.PIM.JoinPrune; {
	case m.Query != nil:
		items += len(m.Query.Sources)
	case m.Report != nil:
		for _, r := range m.Report.Records {
			items += 1 + len(r.Sources)
		}
	case jp != nil:
		items, routerPasses = items+len(jp.Joins)+len(jp.Prunes), routerPasses+len(jp.Joins)
	}
	l.service.charge(items, routerPasses*l.pim.NeighborCount())
}

// maySend reports whether both bursts have more than some part left.
func (s *service) maySend(reserve float64) bool {
	within := func(d *debt, burst time.Duration) bool { return float64(d.owed(s.now)) < (1-reserve)*float64(burst) }
	return within(&s.sending, serviceBurst*serviceFramePrice) && within(&s.Table.sending, tableBurst*tableFramePrice)
}

// MayQuery keeps half of a burst from the queries that follow leaves, since streams depend on the other frames.
func (l *link) MayQuery(general bool) bool {
	s := l.service
	if general && !s.maySend(0) {
		return false
	}
	if !general && !s.maySend(0.5) {
		s.count(status.UnaskedLeave, 1)
		return false
	}
	s.payForFrame()
	return true
}

func (s *service) payForFrame() {
	s.sending.add(serviceFramePrice, s.now)
	s.Table.sending.add(tableFramePrice, s.now)
}
