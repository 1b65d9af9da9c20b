package lacp

import (
	"cmp"
	"errors"
	"math"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
)

const (
	fastPeriod, slowPeriod    = time.Second, 30 * time.Second
	shortTimeout, longTimeout = 3 * fastPeriod, 3 * slowPeriod
	// aggregateWait lets the other members hear their partners, and the switch begin to
	// accept a member's frames, before the partner is told to send any.
	aggregateWait = 500 * time.Millisecond
)

// receiveState is that of the Receive machine.
type receiveState uint8

const (
	disabled receiveState = iota
	expired
	defaulted
	current
	// resuming is ours: the port distributed for an earlier process, which knew the partner.
	// A PDU that named none would put the partner out of sync, so the port listens first.
	resuming
)

// muxState is that of the Mux machine, with independent control.
type muxState uint8

const (
	detached muxState = iota
	waiting
	attached
	collecting
	distributing
)

// sender puts a frame on a port.
type sender func(fib.PortID, []byte)

// port holds the machines of one member.
type port struct {
	Member
	group *Aggregate
	send  sender

	receive receiveState
	// asking is set once a resuming port has listened in vain. Its partner may be resuming too.
	asking  bool
	partner Info
	mux     muxState
	// excluded is why the Selection Logic leaves it out.
	excluded Obstacle

	currentWhile, waitWhile time.Time
	since                   time.Time
	// told is the actor in our last LACPDU. Any difference from it is a need to transmit, as is ntt.
	told          Info
	ntt           bool
	pdus, markers limiter
	counters      Counters
}

// limiter allows three frames in any fastPeriod. It holds the times of the last three, oldest first.
type limiter [3]time.Time

func (l *limiter) free() time.Time { return l[0].Add(fastPeriod) }
func (l *limiter) last() time.Time { return l[2] }

func (l *limiter) allow(now time.Time) bool {
	if now.Before(l.free()) {
		return false
	}
	*l = limiter{l[1], l[2], now}
	return true
}

func (p *port) actor() Info {
	state := Aggregation.with(Activity, !p.group.Passive).with(ShortTimeout, p.group.Fast).
		with(Synchronization, p.mux >= attached).with(Collecting, p.mux >= collecting).with(Distributing, p.mux == distributing).
		with(Defaulted, !p.hasPartner() && p.receive != resuming).with(Expired, p.receive == expired)
	// No port may have the number 0.
	number := cmp.Or(uint16(p.Port), math.MaxUint16)
	return Info{System: p.group.System, Key: p.group.Key, PortPriority: p.Priority, Port: number, State: state}
}

func (p *port) hasPartner() bool { return !p.partner.same(Info{}, 0) }

func (p *port) timeout() time.Duration {
	if p.group.Fast {
		return shortTimeout
	}
	return longTimeout
}

// resume waits for the one LACPDU that is due, and a little longer.
func (p *port) resume(now time.Time) {
	p.forgetPartner(resuming)
	p.mux, p.currentWhile = distributing, now.Add(p.timeout()/3+shortTimeout)
}

func (p *port) expire(now time.Time) {
	p.receive, p.currentWhile = expired, now.Add(shortTimeout)
	p.partner.State = p.partner.State&^Synchronization | ShortTimeout
}

// forgetPartner assumes one that wants the fast rate, so that a real one hears us soon.
func (p *port) forgetPartner(next receiveState) {
	p.receive, p.partner = next, Info{State: ShortTimeout}
}

// followLink is the Receive machine's answer to the carrier and to its timer.
func (p *port) followLink(now time.Time) {
	switch {
	case !p.Up:
		p.leave()
	case p.receive == disabled:
		p.expire(now)
	case p.receive == defaulted || now.Before(p.currentWhile):
	case p.receive == expired:
		p.forgetPartner(defaulted)
	case p.receive == resuming && !p.asking:
		p.asking, p.currentWhile = true, now.Add(shortTimeout)
	default:
		p.counters.Timeouts++
		p.expire(now)
	}
}

// leave tells the partner at once. A port that is only disabled may keep its carrier.
func (p *port) leave() {
	if p.mux >= attached {
		p.mux = detached
		p.transmit()
	}
	p.forgetPartner(disabled)
}

func (p *port) handle(frame []byte, now time.Time) {
	m, err := decode(frame)
	switch m := m.(type) {
	case pdu:
		p.counters.Received++
		if p.Up {
			p.record(m, now)
		}
	case marker:
		// The pipeline has forwarded whatever came before it, so the answer need not wait.
		if !m.response && p.Up && p.markers.allow(now) {
			p.counters.MarkersAnswered++
			p.put(marker{response: true, requester: m.requester})
		}
	default:
		if errors.Is(err, errMalformed) {
			p.counters.Malformed++
		} else {
			p.counters.Unknown++
		}
	}
}

// record is the standard's update_Selected, update_NTT and recordPDU. It also answers a
// partner that has missed our Collecting, which would otherwise wait a slow period for it.
func (p *port) record(m pdu, now time.Time) {
	if p.receive != resuming && !m.actor.same(p.partner, Aggregation) {
		p.mux = detached
	}
	actor := p.actor()
	p.ntt = p.ntt || !m.partner.same(actor, Activity|ShortTimeout|Aggregation|Synchronization|Collecting)
	matched := m.partner.same(actor, Aggregation) || !m.actor.State.Has(Aggregation)
	if p.receive == resuming && m.partner.same(Info{}, 0) {
		matched = matched || m.actor.State&(Distributing|Defaulted) == Distributing // it asks, as we would have
	}
	maintained := (m.actor.State | actor.State&m.partner.State).Has(Activity)
	p.partner = m.actor
	p.partner.State = m.actor.State.with(Synchronization, m.actor.State.Has(Synchronization) && matched && maintained)
	p.receive, p.currentWhile = current, now.Add(p.timeout())
}

// nextPDU is the Periodic and Transmit machines: it says when an LACPDU is due, if ever.
func (p *port) nextPDU() (due time.Time, ok bool) {
	actor := p.actor()
	switch {
	case p.receive == disabled || p.receive == resuming && !p.asking:
		return due, false
	case actor != p.told && p.told.State&(Activity|Synchronization) != 0:
		// Even between passive ends, the partner must hear that we have turned passive or left.
		return p.pdus.free(), true
	case !(actor.State | p.partner.State).Has(Activity):
		return due, false
	case p.ntt || actor != p.told:
		return p.pdus.free(), true
	case p.partner.State.Has(ShortTimeout) || p.mux != distributing: // a PDU lost on the way up then costs only a second
		return p.pdus.last().Add(fastPeriod), true
	}
	return p.pdus.last().Add(slowPeriod), true
}

func (p *port) transmit() {
	p.told, p.ntt = p.actor(), false
	p.counters.Sent++
	p.put(pdu{p.told, p.partner})
}

func (p *port) put(m message) { p.send(p.Port, m.frame(cmp.Or(p.MAC, p.group.System.MAC))) }

func (p *port) status() Status {
	s := Status{Actor: p.actor(), Partner: p.partner, Selected: p.mux >= waiting, Since: p.since}
	switch {
	case p.mux == distributing:
	case p.receive == disabled:
		s.Obstacle = PortDown
	case !p.hasPartner() && p.group.Passive:
		s.Obstacle = NoneActive
	case !p.hasPartner() && p.receive != resuming:
		s.Obstacle = NoPartner
	case p.receive == expired:
		s.Obstacle = PartnerSilent
	case p.excluded != "":
		s.Obstacle = p.excluded
	case p.mux == waiting:
		s.Obstacle = Joining
	case p.partnerSays(Synchronization | Collecting):
		s.Obstacle = TooFewLinks
	default:
		s.Obstacle = PartnerNotYet
	}
	return s
}

// partnerSays takes the word of a resumed port's partner to be what it last was.
func (p *port) partnerSays(bits State) bool {
	return p.receive == resuming || p.partner.State.Has(bits)
}
