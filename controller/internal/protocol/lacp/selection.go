package lacp

import "time"

// farEnd is what the partners of an aggregate's members have in common.
type farEnd struct {
	system System
	key    uint16
	// lone is a port that its own system will not aggregate with any other.
	lone *port
}

func (p *port) farEnd() farEnd {
	end := farEnd{system: p.partner.System, key: p.partner.Key}
	if !p.partner.State.Has(Aggregation) {
		end.lone = p
	}
	return end
}

func (p *port) looped() bool {
	return p.partner.System == p.group.System && p.partner.Key == p.group.Key
}

// chooseFarEnd stays with the one that is in use, and otherwise takes the one that most members reach.
// There is none while all that are in use are resuming.
func chooseFarEnd(ports []*port) (best farEnd, ok bool) {
	reach, resumed := map[farEnd]int{}, false
	for _, p := range ports {
		resumed = resumed || p.receive == resuming
		if p.receive != current || p.looped() {
			continue
		}
		end := p.farEnd()
		if p.mux >= attached {
			return end, true
		}
		if reach[end]++; !ok || reach[end] > reach[best] {
			best, ok = end, true
		}
	}
	return best, ok && !resumed
}

// selectPorts is the Selection Logic of one aggregate. Below min-links it selects
// none, so that the partner hears that they are out of sync and sends nothing.
func selectPorts(ports []*port, minLinks int) {
	end, chosen := chooseFarEnd(ports)
	for _, p := range ports {
		switch {
		case p.receive == resuming:
			p.excluded = ""
		case !p.hasPartner():
			p.excluded = NoPartner
		case p.looped():
			p.excluded = Looped
		case !chosen && p.mux >= attached: // its partner has expired, and may yet return
			p.excluded = ""
		case !chosen:
			p.excluded = Joining
		case p.farEnd() != end:
			p.excluded = OtherPartner
		default:
			p.excluded = ""
		}
	}
	if minLinks > 1 && count(ports, func(p *port) bool { return p.excluded == "" && p.receive != expired }) < minLinks {
		for _, p := range ports {
			if p.excluded == "" {
				p.excluded = TooFewLinks
			}
		}
	}
}

// multiplex runs the Mux machines of one aggregate. Its members collect, and then
// distribute, only if min-links of them can.
func multiplex(ports []*port, minLinks int, now time.Time) {
	for _, p := range ports {
		switch {
		case p.excluded != "":
			p.mux = detached
		case p.mux == detached:
			p.mux, p.waitWhile = waiting, now.Add(aggregateWait)
		case p.mux > waiting || !now.Before(p.waitWhile):
			p.mux = attached
		}
	}
	for _, step := range [...]struct {
		from, to muxState
		needs    State
	}{{attached, collecting, Synchronization}, {collecting, distributing, Collecting}} {
		ready := func(p *port) bool { return p.mux == step.from && p.partnerSays(step.needs) }
		if count(ports, ready) < minLinks {
			return
		}
		for _, p := range ports {
			if ready(p) {
				p.mux = step.to
			}
		}
	}
}

func count(ports []*port, counts func(*port) bool) (n int) {
	for _, p := range ports {
		if counts(p) {
			n++
		}
	}
	return n
}
