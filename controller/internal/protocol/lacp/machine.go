package lacp

import (
	"slices"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
)

// machine is all the aggregates of a system. After any other call, step must follow.
type machine struct {
	send   sender
	ports  map[fib.PortID]*port
	groups [][]*port
	// status is as of the last step.
	status map[fib.PortID]Status
}

// configure replaces the aggregates. Of the ports that are new, those in resume distribute from the start.
func (m *machine) configure(aggregates map[fib.PortID]Aggregate, resume []fib.PortID, now time.Time) {
	old := m.ports
	m.ports, m.groups = map[fib.PortID]*port{}, nil
	for _, a := range aggregates {
		var group []*port
		for _, member := range a.Members {
			p := old[member.Port]
			delete(old, member.Port)
			if p == nil {
				p = &port{Member: member, group: &a, send: m.send, since: now}
				if slices.Contains(resume, member.Port) {
					p.resume(now)
				}
			}
			p.reconfigure(member, &a, now)
			m.ports[member.Port], group = p, append(group, p)
		}
		m.groups = append(m.groups, group)
	}
	for _, p := range old {
		p.leave()
	}
}

func (p *port) reconfigure(member Member, group *Aggregate, now time.Time) {
	was := p.actor()
	p.Member, p.group = member, group
	switch is := p.actor(); {
	case !is.same(was, 0):
		// To the partner this is another port, so the two must agree anew.
		if p.mux = detached; p.receive == current || p.receive == resuming {
			p.expire(now)
		}
	case p.receive == current && !is.same(was, ShortTimeout):
		p.currentWhile = now.Add(p.timeout())
	}
}

// handle reports false for a frame on a port that runs no LACP.
func (m *machine) handle(id fib.PortID, frame []byte, now time.Time) bool {
	p := m.ports[id]
	if p != nil {
		p.handle(frame, now)
	}
	return p != nil
}

// step runs the machines, and returns when they must next run: never, if that is the zero Time.
func (m *machine) step(now time.Time) (next time.Time) {
	wake := func(at time.Time) {
		if next.IsZero() || at.Before(next) {
			next = at
		}
	}
	status := make(map[fib.PortID]Status, len(m.ports))
	for _, ports := range m.groups {
		if len(ports) == 0 {
			continue
		}
		for _, p := range ports {
			p.followLink(now)
		}
		minLinks := ports[0].group.MinLinks
		selectPorts(ports, minLinks)
		multiplex(ports, minLinks, now)

		for _, p := range ports {
			if due, ok := p.nextPDU(); ok && !now.Before(due) && p.pdus.allow(now) {
				p.transmit()
			}
			if due, ok := p.nextPDU(); ok {
				wake(due)
			}
			if p.receive != disabled && p.receive != defaulted {
				wake(p.currentWhile)
			}
			if p.mux == waiting {
				wake(p.waitWhile)
			}
			if m.status[p.Port].Actor.State.Has(Distributing) != (p.mux == distributing) {
				p.since = now
			}
			status[p.Port] = p.status()
		}
	}
	m.status = status
	return next
}
