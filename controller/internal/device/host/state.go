package host

import (
	"context"
	"errors"
	"net/netip"
	"reflect"
	"slices"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
	"github.com/p4vpls/p4vpls/internal/ether"
)

const retryInterval = time.Second

// state belongs to Run's goroutine. Notices and requests mark what is stale, and
// settle compares just that with the kernel.
type state struct {
	*Host
	config     Config
	configured bool
	ports      map[string]*port
	twins      map[fib.CoreLinkID]*twin
	byTwin     map[int]*twin // by its Linux index
	byID       map[fib.PortID]*port
	carriers   map[fib.PortID]bool
	downLinks  map[int]bool
	addresses  []Address
	table      table
	objects    objects
	neighbors  map[Neighbor]ether.MAC
	permanent  map[Neighbor]bool
	watched    map[Neighbor]bool
	// held has the end of the hold time of each port whose carrier is not as reported.
	held map[*port]time.Time

	routeFaults    map[netip.Prefix]string
	loopbackFaults map[netip.Addr]string

	notices        *notices
	stale          stale
	repeats        repeats
	out            Update
	lastLinkNotice time.Time
	// usage is read at most once in each settle.
	usage *usage
	// replaying is set while notices may be older than the last reading of the routes.
	replaying bool
	// doubtRoutes has the routes read again at the next retry.
	doubtRoutes bool
}

type stale struct {
	ports                                                   map[*port]bool
	leftovers, loopbacks, statics, addresses, table, arpAll bool
}

func newState(h *Host) *state {
	return &state{
		Host: h, ports: map[string]*port{}, twins: map[fib.CoreLinkID]*twin{}, byTwin: map[int]*twin{}, byID: map[fib.PortID]*port{},
		carriers: map[fib.PortID]bool{}, downLinks: map[int]bool{}, watched: map[Neighbor]bool{},
		neighbors: map[Neighbor]ether.MAC{}, permanent: map[Neighbor]bool{}, objects: objects{}, held: map[*port]time.Time{},
	}
}

func (s *state) run(ctx context.Context) error {
	for {
		var err error
		if s.notices, err = subscribe(); err != nil {
			return err
		}
		err = s.follow(ctx)
		s.notices.close()
		if err != nil || ctx.Err() != nil {
			return err
		}
		s.resyncs.Add(1)
		s.opts.Logger.Warn("netlink notices were lost; reading everything again")
	}
}

// follow reads everything, then follows the notices until they overrun or ctx ends.
func (s *state) follow(ctx context.Context) error {
	if err := s.readLinks(); err != nil {
		return err
	}
	s.markAll()
	var retry, poll <-chan time.Time
	audit := time.Tick(s.opts.AuditInterval)
	for {
		s.warn(s.settle())
		if retry == nil && s.faulty() {
			retry = time.After(retryInterval)
		}
		if poll == nil {
			poll = s.nextPoll()
		}
		select {
		case <-ctx.Done():
			return nil
		case <-s.wake:
			if err := s.accept(ctx, s.takeRequests()); err != nil {
				return err
			}
		case <-s.notices.broken:
			return nil
		case <-s.notices.ready:
			before := s.lastLinkNotice
			if !s.takeNotices() {
				return nil
			}
			if s.lastLinkNotice.After(before) {
				poll = nil
			}
		case <-poll:
			poll = nil
			s.pollCarriers()
		case <-s.nextHoldEnd():
			s.endHolds()
		case <-s.repeats.due:
			s.warn(s.repeatAddresses())
		case <-retry:
			retry = nil
			s.markFaulty()
		case <-audit:
			s.warn(s.audit())
		}
	}
}

func (s *state) warn(err error) {
	if err != nil {
		s.opts.Logger.Warn("cannot bring the host into step", "error", err)
	}
}

func (s *state) accept(ctx context.Context, r requests) error {
	if r.config != nil {
		if s.opts.Claim != nil && !s.configured {
			if err := s.opts.Claim(ctx); err != nil || ctx.Err() != nil {
				return err
			}
		}
		s.configure(*r.config)
	}
	for id, up := range r.carrier {
		s.carriers[id] = up
		s.mark(s.byID[id])
	}
	for n, on := range r.watch {
		if on {
			s.watched[n] = true
			s.probe(n)
		} else {
			delete(s.watched, n)
		}
	}
	if r.resolve {
		s.resolveAgain()
	}
	return nil
}

func (s *state) configure(c Config) {
	old := s.config
	s.config = c
	wanted := make(map[string]Port, len(c.Ports))
	for _, p := range c.Ports {
		wanted[p.Name] = p
	}
	for name, p := range s.ports {
		w, kept := wanted[name]
		s.retainTwins(p, w)
		if !kept || w.isAggregate() != p.isAggregate() {
			s.dropPort(p)
		}
	}
	clear(s.byID)
	for name, w := range wanted {
		p := s.ports[name]
		if p == nil {
			p = &port{}
			s.ports[name] = p
		}
		if !reflect.DeepEqual(p.Port, w) || old.ServiceMTU != c.ServiceMTU || old.MaxTwinMTU != c.MaxTwinMTU || old.IPTunnels != c.IPTunnels {
			p.Port = w
			s.configureTwins(p)
			s.mark(p)
			s.stale.statics = true
		}
		s.byID[w.ID] = p
	}
	s.stale.loopbacks = s.stale.loopbacks || !slices.Equal(old.Loopbacks, c.Loopbacks)
	s.stale.statics = s.stale.statics || !reflect.DeepEqual(old.Routes, c.Routes)
	if !s.configured {
		s.configured, s.stale.leftovers, s.out.Synced = true, true, true
	}
}

// mark marks a port with all its twins.
func (s *state) mark(p *port) {
	if p != nil {
		lazymap.Put(&s.stale.ports, p, true)
		for _, t := range p.twins {
			t.stale = true
		}
	}
}

// markTwin spares the other twins of its port, which may be hundreds.
func (s *state) markTwin(t *twin) {
	t.stale = true
	lazymap.Put(&s.stale.ports, t.port, true)
}

// markUsers marks whatever we have set on an interface, or on allLinks.
func (s *state) markUsers(link int) {
	s.stale.loopbacks = s.stale.loopbacks || link == loopbackIndex
	for _, p := range s.ports {
		if link == allLinks || link != 0 && link == p.reported.Index {
			s.mark(p)
		}
	}
	for _, t := range s.twins {
		if link != 0 && (link == t.index || link == t.wire) {
			s.markTwin(t)
		}
	}
}

func (s *state) markAll() {
	s.stale = stale{leftovers: s.stale.leftovers, loopbacks: true, statics: true, addresses: true, table: true, arpAll: true}
	for _, p := range s.ports {
		s.mark(p)
	}
}

func (s *state) faulty() bool {
	for _, p := range s.ports {
		if p.reported.Fault != "" {
			return true
		}
	}
	return s.doubtRoutes || len(s.routeFaults)+len(s.loopbackFaults) > 0 ||
		s.configured && (s.stale.addresses || s.stale.table || s.stale.arpAll || s.stale.statics || s.stale.loopbacks)
}

func (s *state) markFaulty() {
	for _, p := range s.ports {
		if p.reported.Fault != "" {
			s.mark(p)
		}
	}
	if s.doubtRoutes {
		s.doubtRoutes = false
		s.distrustRoutes()
	}
	s.stale.statics = s.stale.statics || len(s.routeFaults) > 0
	s.stale.loopbacks = s.stale.loopbacks || len(s.loopbackFaults) > 0
}

// settle does the work that was marked. A step that fails stays marked.
func (s *state) settle() error {
	if !s.configured {
		return nil
	}
	s.usage = nil
	var errs []error
	step := func(marked *bool, do func() error) {
		if *marked {
			err := do()
			*marked = err != nil
			errs = append(errs, err)
		}
	}
	step(&s.stale.leftovers, s.removeLeftovers)
	s.stale.leftovers = false
	step(&s.stale.loopbacks, s.setLoopbacks)
	for p := range s.stale.ports {
		s.setPort(p)
	}
	clear(s.stale.ports)
	step(&s.stale.statics, s.setStaticRoutes)
	step(&s.stale.addresses, s.readAddresses)
	step(&s.stale.table, s.readRoutes)
	step(&s.stale.arpAll, s.readNeighbors)
	s.flush()
	return errors.Join(errs...)
}

func (s *state) flush() {
	s.table.report(s.hop, &s.out)
	s.publish(s.out)
	s.out = Update{}
}

func (s *state) clean() error {
	if !s.configured {
		return nil
	}
	s.configure(Config{})
	return errors.Join(s.setStaticRoutes(), s.setLoopbacks(), s.removeLeftovers())
}
