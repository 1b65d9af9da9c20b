package snooping

import (
	"net/netip"
	"slices"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/deadline"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/status"
)

// Port is a bridge port.
type Port struct {
	ID    fib.BridgePortID
	Point string
	Mesh  fib.SplitHorizonGroup
	// Path is the zero value unless the port forwards.
	Path Path
}

// Path is what serves a port. A switch-over changes it.
type Path struct {
	Forwarding, PW bool
	Circuit        fib.CircuitID
	Peer           netip.Addr
}

type port struct {
	Port
	service *service
	config  intent.SnoopedPoint
	joins   int
	// These are the beginnings of our doubts about the port, and zero once a doubt is over.
	// It gets every group since it was gained or overflowed. Its own go everywhere since it was lost.
	gained, overflowed, lost time.Time
	// watched is pim.Bridge's.
	watched time.Time
}

func (p *port) gain() {
	p.doubt(&p.gained)
	p.watched = p.service.now.Add(p.service.Config.FloodTime)
	p.service.solicit()
}

func (p *port) overflow() {
	if p.overflowed.IsZero() {
		p.doubt(&p.overflowed)
	}
	// A longer doubt changes no entry, so that refusing a message is cheap.
	p.overflowed = p.service.now
	p.watched = p.service.now.Add(p.service.Config.FloodTime)
}

func (p *port) lose() {
	p.doubt(&p.lost)
	p.service.solicit()
}

func (p *port) doubt(since *time.Time) {
	if since.IsZero() {
		p.service.touchAll()
	}
	*since = p.service.now
	p.service.review()
}

// settle ends the doubts that began early enough for hosts and routers to have spoken
// since. It returns when time alone may end another.
func (p *port) settle(answered time.Time) (next time.Time) {
	s := p.service
	for _, since := range []*time.Time{&p.gained, &p.overflowed, &p.lost} {
		switch end := since.Add(s.Config.FloodTime); {
		case since.IsZero():
		case s.now.Before(end):
			next = deadline.Earliest(next, end)
		case answered.After(*since):
			*since = time.Time{}
			s.touchAll()
		}
	}
	return next
}

func (p *port) flooding() status.Flooding {
	switch {
	case !p.overflowed.IsZero():
		return status.FloodingLimit
	case !p.gained.IsZero() && p.Path.Forwarding:
		return status.FloodingLearning
	case !p.lost.IsZero():
		return status.FloodingMoved
	}
	return ""
}

// mayListen is false if we know that nobody behind the port wants any group.
func (p *port) mayListen() bool {
	return p.joins > 0 || p.flooding() != "" || slices.Contains(p.service.routers, p.ID)
}

func (p *port) staticRouter() bool { return p.config.Router || p.Path.PW && p.service.Config.RouterPWs }

// portList is in no order, and may repeat a port, until it is sorted.
type portList []fib.BridgePortID

func (l portList) sorted() portList {
	slices.Sort(l)
	return slices.Compact(l)
}

// setPorts gives a service its ports, and doubts those whose path has changed.
func (s *service) setPorts(ports []Port) {
	old := s.ports
	s.ports = make(map[fib.BridgePortID]*port, len(ports))
	for _, next := range ports {
		p := old[next.ID]
		if delete(old, next.ID); p == nil {
			p = &port{service: s}
			s.Table.ports[next.ID] = p
		}
		s.ports[next.ID], p.config = p, s.Config.Point(next.Point)
		was := p.Port
		if was == next {
			continue
		}
		s.touchAll()
		p.unlist()
		if p.Port = next; was.Path.Forwarding {
			p.lose()
		}
		if next.Path.Forwarding {
			s.circuits[next.Path.Circuit] = p
			p.gain()
		}
	}
	for _, gone := range old {
		s.removePort(gone)
	}
}

func (p *port) unlist() {
	if p.service.circuits[p.Path.Circuit] == p {
		delete(p.service.circuits, p.Path.Circuit)
	}
}

func (s *service) removePort(p *port) {
	// With the port goes the record of its groups, so it cannot merely be lost.
	if p.mayListen() {
		for _, other := range s.ports {
			other.gain()
		}
	}
	for _, l := range s.links {
		l.removePort(p.ID)
	}
	p.unlist()
	delete(s.Table.ports, p.ID)
	s.touchAll()
}
