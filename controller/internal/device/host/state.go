package host

import (
	"context"
	"errors"
	"net/netip"
	"reflect"
	"slices"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
	"github.com/p4vpls/p4vpls/internal/ether"
)

const (
	retryInterval = time.Second
	// The kernel announces a lost carrier up to a second late if any link changed
	// in the second before, so we ask the drivers ourselves: often in that
	// second, and seldom otherwise, for changes in namespaces that we cannot see.
	linkwatchDelay = time.Second
	fastPoll       = 2 * time.Millisecond
	slowPoll       = 25 * time.Millisecond
)

// state belongs to Run's goroutine. Notices and requests mark what is stale, and
// settle compares just that with the kernel.
type state struct {
	*Host
	config     Config
	configured bool
	ports      map[string]*port
	byTwin     map[int]*port
	byID       map[fib.PortID]*port
	noCarrier  map[fib.PortID]bool
	downLinks  map[int]bool
	addresses  []Address
	table      table
	neighbors  map[Neighbor]ether.MAC
	permanent  map[Neighbor]bool
	watched    map[Neighbor]bool

	routeFaults    map[netip.Prefix]string
	loopbackFaults map[netip.Addr]string

	stale          stale
	out            Update
	lastLinkNotice time.Time
	// lastSilentLoss is when the kernel last removed routes without announcing it.
	lastSilentLoss time.Time
	// doubtRoutes has the routes read again at the next retry.
	doubtRoutes bool
}

type stale struct {
	ports                                                   map[*port]bool
	leftovers, loopbacks, statics, addresses, table, arpAll bool
}

func newState(h *Host) *state {
	return &state{
		Host: h, ports: map[string]*port{}, byTwin: map[int]*port{}, byID: map[fib.PortID]*port{},
		noCarrier: map[fib.PortID]bool{}, downLinks: map[int]bool{}, watched: map[Neighbor]bool{},
		neighbors: map[Neighbor]ether.MAC{}, permanent: map[Neighbor]bool{},
	}
}

func (s *state) run(ctx context.Context) error {
	for {
		n, err := subscribe()
		if err != nil {
			return err
		}
		err = s.follow(ctx, n)
		n.close()
		if err != nil || ctx.Err() != nil {
			return err
		}
		s.resyncs.Add(1)
		s.opts.Logger.Warn("netlink notices were lost; reading everything again")
	}
}

// follow reads everything, then follows n until it overruns or ctx ends.
func (s *state) follow(ctx context.Context, n *notices) error {
	if err := s.readLinks(); err != nil {
		return err
	}
	s.markAll()
	var retry, poll <-chan time.Time
	for ok, taken := true, 0; ok; taken++ {
		// A burst is settled once, but an endless one does not put that off.
		if !n.queued() || taken >= noticeQueue {
			taken = 0
			if err := s.settle(); err != nil {
				s.opts.Logger.Warn("cannot bring the host into step", "error", err)
			}
			if retry == nil && s.faulty() {
				retry = time.After(retryInterval)
			}
		}
		if poll == nil {
			poll = s.nextPoll()
		}
		select {
		case <-ctx.Done():
			return nil
		case <-s.wake:
			s.accept(s.takeRequests())
		case u, open := <-n.links:
			if ok = open; ok {
				s.linkNotice(u)
				poll = nil
			}
		case u, open := <-n.addresses:
			if ok = open; ok {
				s.addressNotice(u)
			}
		case u, open := <-n.routes:
			if ok = open; ok {
				s.routeNotice(u)
			}
		case u, open := <-n.neighbors:
			if ok = open; ok {
				s.neighborNotice(u.Neigh, u.Type == unix.RTM_DELNEIGH)
			}
		case <-poll:
			poll = nil
			s.pollCarriers()
		case <-retry:
			retry = nil
			s.markFaulty()
		}
	}
	return nil
}

func (s *state) accept(r requests) {
	if r.config != nil {
		s.configure(*r.config)
	}
	for id, up := range r.carrier {
		s.noCarrier[id] = !up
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
		if p.Core && (!kept || !w.Core || w.ID != p.ID) {
			s.dropTwin(p)
		}
		if !kept {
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
		if !reflect.DeepEqual(p.Port, w) || old.ServiceMTU != c.ServiceMTU {
			p.Port = w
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

func (s *state) mark(p *port) {
	if p != nil {
		lazymap.Put(&s.stale.ports, p, true)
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
	s.stale.table, s.doubtRoutes = s.stale.table || s.doubtRoutes, false
	s.stale.statics = s.stale.statics || len(s.routeFaults) > 0
	s.stale.loopbacks = s.stale.loopbacks || len(s.loopbackFaults) > 0
}

// settle does the work that was marked. A step that fails stays marked.
func (s *state) settle() error {
	if !s.configured {
		return nil
	}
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

func (s *state) readLinks() error {
	links, err := dump(s.kernel.LinkList)
	clear(s.downLinks)
	for _, l := range links {
		if !hasCarrier(l) {
			s.downLinks[l.Attrs().Index] = true
		}
	}
	return explain("list interfaces", err)
}

func (s *state) linkNotice(u netlink.LinkUpdate) {
	if u.Family != unix.AF_UNSPEC {
		return // a bridge's view of its port
	}
	s.lastLinkNotice = time.Now()
	index, name, gone := u.Attrs().Index, u.Attrs().Name, u.Header.Type == unix.RTM_DELLINK
	down := !gone && !hasCarrier(u.Link)
	if down != s.downLinks[index] {
		s.table.touchLink(index)
	}
	if delete(s.downLinks, index); down {
		s.downLinks[index] = true
	}
	if (gone || !adminUp(u.Link)) && s.table.uses(index) {
		// The kernel removes such a link's routes without a word.
		s.stale.table, s.stale.statics, s.lastSilentLoss = true, true, time.Now()
	}
	for _, p := range s.ports {
		own := name == p.Name || index == p.reported.Index
		if own && (gone || down) && index == p.reported.Index {
			s.lose(p)
		}
		if own || p.Core && (name == TwinName(p.ID) || name == wireName(p.ID) || index == p.twin) {
			s.mark(p)
		}
	}
}

func (s *state) noticesHeldBack() bool { return time.Since(s.lastLinkNotice) < linkwatchDelay }

func (s *state) nextPoll() <-chan time.Time {
	heldBack, interval := s.noticesHeldBack(), slowPoll
	if heldBack {
		interval = fastPoll
	}
	for _, p := range s.ports {
		if p.polled(heldBack) {
			return time.After(interval)
		}
	}
	return nil
}

func (s *state) pollCarriers() {
	heldBack := s.noticesHeldBack()
	for _, p := range s.ports {
		if !p.polled(heldBack) {
			continue
		}
		if up, err := s.kernel.ethtool.Carrier(p.Name); err == nil && !up {
			s.mark(p)
		}
	}
}
