package vpls

import (
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/decide/fdb"
	"github.com/p4vpls/p4vpls/controller/internal/decide/site"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
	"github.com/p4vpls/p4vpls/controller/internal/status"
)

// service is a VSI.
type service struct {
	config *intent.Service
	vsi    fib.VSIID // 0 while err says why it has none
	err    error
	points []*point
	site   *site.State
	// electionAt is when a site that has come up may win an election; zero until then.
	electionAt time.Time
	// resumeAt is when BGP may advertise the blocks that it has paused; zero if it has none.
	resumeAt time.Time
	// adopted is set once it has taken over its MACs from the switch.
	adopted bool
	// snoops is set while snooping knows of it.
	snoops bool

	// heard are the MAC withdrawals that wait for the next decision.
	heard   []withdrawal
	written *fib.VSI
	refused error
}

// point is a bridge port.
type point struct {
	service    *service
	key        string
	config     *intent.ConnectionPoint
	discovered bool
	id         fib.BridgePortID // 0 while err says why it has none
	err        error
	endpoints  []*endpoint

	created time.Time
	// active serves the port now; last did so most recently.
	active, last *endpoint
}

// endpoint is an AC or a PW.
type endpoint struct {
	point *point
	key   string
	id    string
	ac    *attachment
	pw    *pw

	// fault is the endpoint's own. It may also be idle for its point's reasons.
	fault       fault
	usableSince time.Time
	wasUsable   bool
	// activeSeq is the Delta that made it forward.
	activeSeq uint64

	reported   status.Reason
	lastChange time.Time
}

// fault says why something cannot forward. The zero value says that it can.
type fault struct {
	reason status.Reason
	detail string
}

func (f fault) ok() bool { return f.reason == "" }

func (p *point) mesh() bool { return p.config.Group != 0 && p.endpoints[0].pw != nil }

func (ep *endpoint) circuit() fib.CircuitID {
	if ep.ac != nil {
		return ep.ac.circuit
	}
	return ep.pw.circuit
}

func (e *Engine) setService(name string, config *intent.Service) {
	s := e.services[name]
	if config == nil {
		if s != nil {
			e.removeService(s)
		}
		return
	}
	if s == nil {
		s = &service{}
		e.services[name] = s
	}
	s.config = config
	e.setSite(s)
	e.build(s)
}

func (e *Engine) removeService(s *service) {
	name := s.config.Name
	e.macs.RemoveVSI(s.vsi)
	e.stopSnooping(s)
	for _, p := range s.points {
		e.ids.bridgePorts.Release(p.key)
		for _, ep := range p.endpoints {
			e.retire(ep)
		}
	}
	if s.site != nil {
		e.forgetVPLSID(s)
		e.sites.RemoveService(name)
	}
	if s.vsi != 0 {
		lazymap.Put(&e.out.Delta.VSIs, s.vsi, nil)
	}
	e.ids.vsis.Release(name)
	delete(e.services, name)
	delete(e.vsis, s.vsi)
	delete(e.dirty, s)
	delete(e.timers, s)
	lazymap.Put(&e.out.Status.Services, name, nil)
}

// build gives s the points and endpoints of its configuration and of BGP. Those
// that it had before keep their ids and state.
func (e *Engine) build(s *service) {
	b := builder{Engine: e, s: s, points: map[string]*point{}, endpoints: map[string]*endpoint{}}
	for _, p := range s.points {
		b.points[p.key] = p
		for _, ep := range p.endpoints {
			b.endpoints[ep.key] = ep
		}
	}
	if s.vsi == 0 {
		if id, err := e.ids.vsis.Take(s.config.Name); b.got(&s.err, err) {
			s.vsi, e.vsis[id] = id, s
		}
	}

	s.points = make([]*point, 0, len(s.config.Points))
	for i := range s.config.Points {
		b.configured(&s.config.Points[i])
	}
	b.discovered()
	b.members()

	for _, p := range b.points {
		e.activate(p, nil)
		e.ids.bridgePorts.Release(p.key)
	}
	for _, ep := range b.endpoints {
		e.retire(ep)
	}
	e.buildMACTable(s)
	e.touch(s)
}

func (e *Engine) buildMACTable(s *service) {
	if s.vsi == 0 {
		return
	}
	ports := make(map[fib.BridgePortID]fdb.PortConfig, len(s.points))
	for _, p := range s.points {
		if p.id != 0 {
			ports[p.id] = fdb.PortConfig{Point: p.config.ID, Limit: p.config.Limit, Mesh: p.mesh()}
		}
	}
	e.macs.SetVSI(s.vsi, s.config.Name, s.config.FDB, ports, e.now)
	e.adoptMACs(s)
}

// builder holds the points and endpoints that a service had, until each is claimed.
type builder struct {
	*Engine
	s         *service
	points    map[string]*point
	endpoints map[string]*endpoint
}

// got records how a request for an id went, and has it repeated if it failed.
func (b *builder) got(slot *error, err error) bool {
	if *slot = err; err != nil {
		b.wake(b.s, b.now.Add(idRetry))
	}
	return err == nil
}

func (b *builder) configured(config *intent.ConnectionPoint) {
	if len(config.Endpoints) == 0 {
		return
	}
	name := b.s.config.Name
	p := b.point(pointKey(name, config.ID), config)
	for _, c := range config.Endpoints {
		if c.PW != nil {
			b.configurePW(b.endpoint(p, pwKey(name, c.PW), c.ID), c.PW)
			continue
		}
		a := b.attachments[*c.AC]
		if a.err != nil {
			b.takeCircuit(a)
			b.got(&a.err, a.err)
			b.attachmentChanged(a)
		}
		a.service = b.s
		b.endpoint(p, acKey(a.id), c.ID).ac = a
	}
}

func (b *builder) point(key string, config *intent.ConnectionPoint) *point {
	p := b.points[key]
	if p == nil {
		p = &point{service: b.s, key: key, created: b.now}
	}
	delete(b.points, key)
	p.config, p.endpoints = config, nil
	if p.id == 0 && b.s.vsi != 0 {
		if id, err := b.ids.bridgePorts.Take(key); b.got(&p.err, err) {
			p.id = id
		}
	}
	b.s.points = append(b.s.points, p)
	return p
}

func (b *builder) endpoint(p *point, key, id string) *endpoint {
	ep := b.endpoints[key]
	if ep == nil {
		ep = &endpoint{key: key, reported: status.Programming, lastChange: b.now}
	}
	delete(b.endpoints, key)
	ep.point, ep.id = p, id
	p.endpoints = append(p.endpoints, ep)
	return ep
}

// retire releases what an endpoint held.
func (e *Engine) retire(ep *endpoint) {
	if ep.pw != nil {
		e.retirePW(ep)
	} else if ep.ac.service == ep.point.service {
		ep.ac.service = nil
	}
}
