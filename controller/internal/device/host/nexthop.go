package host

import (
	"errors"
	"slices"

	"golang.org/x/sys/unix"
)

// objectID names a nexthop object. A route that has its own next hops has 0.
type objectID uint32

// object is what `ip nexthop` shows: a next hop, a group of them, or with neither a black hole.
type object struct {
	hop     kernelHop
	members []objectID
}

// objects mirrors the kernel's nexthop objects.
type objects map[objectID]object

// resolve gives a route the next hops of its object, if it has one, and reports
// false if that is unknown. The kernel adds them itself only under nexthop_compat_mode.
func (all objects) resolve(r *kernelRoute) bool {
	if r.object == 0 {
		return true
	}
	o, known := all[r.object]
	r.hops = nil
	for _, id := range append([]objectID{r.object}, o.members...) {
		if h := all[id].hop; h.link != 0 {
			r.hops = append(r.hops, h)
		}
	}
	return known
}

func (all objects) use(link int) bool {
	for _, o := range all {
		if o.hop.link == link {
			return true
		}
	}
	return false
}

func (s *state) readObjects() error {
	all, err := dumpRaw(unix.RTM_GETNEXTHOP, make([]byte, sizeofNhmsg))
	if err != nil && !errors.Is(err, unix.EOPNOTSUPP) { // before Linux 5.3 there are none
		return explain("list nexthop objects", err)
	}
	clear(s.objects)
	for _, message := range all {
		s.addObject(decodeObject(message))
	}
	return nil
}

func (s *state) addObject(id objectID, o object) {
	if len(s.objects) >= MaxRoutes {
		s.routesRefused.Add(1)
		return
	}
	s.objects[id] = o
}

// objectNotice has the routes read again when an object changes or goes, as the
// kernel need not say what that does to them.
func (s *state) objectNotice(message []byte, deleted bool) {
	id, now := decodeObject(message)
	old, known := s.objects[id]
	switch {
	case deleted || known && (old.hop != now.hop || !slices.Equal(old.members, now.members)):
		s.distrustRoutes()
	case !known:
		s.addObject(id, now)
		s.doubtRoutes = s.doubtRoutes || s.replaying
	}
}
