package host

import (
	"time"

	"github.com/vishvananda/netlink"
)

// The kernel announces a lost carrier up to a second late if any link changed
// in the second before, so we ask the drivers ourselves: often in that
// second, and seldom otherwise, for changes in namespaces that we cannot see.
const (
	linkwatchDelay = time.Second
	fastPoll       = 2 * time.Millisecond
	slowPoll       = 25 * time.Millisecond
)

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

func (s *state) linkNotice(l netlink.Link, gone bool) {
	s.lastLinkNotice = time.Now()
	index, name, up := l.Attrs().Index, l.Attrs().Name, !gone && hasCarrier(l)
	if delete(s.downLinks, index); !up && !gone {
		s.downLinks[index] = true
	}
	// Without a word, the kernel removes the routes of a link that is taken down, and the
	// nexthop objects of one that loses carrier, with their routes and places in groups.
	if s.table.uses(index) || s.objects.use(index) {
		s.distrustRoutes()
	}
	s.markUsers(index)
	for _, p := range s.ports {
		if index == p.reported.Index {
			s.carrierNotice(p, up, !gone && adminUp(l))
		}
		if name == p.Name {
			s.mark(p)
		}
	}
	for _, t := range s.twins {
		if name == t.name || name == t.wireName {
			s.markTwin(t)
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
		if _, held := s.held[p]; held || !p.polled(heldBack) {
			continue
		}
		if up, err := s.kernel.ethtool.Carrier(p.Name); err == nil && !up {
			s.mark(p)
		}
	}
}
