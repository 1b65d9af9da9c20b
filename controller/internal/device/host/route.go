package host

import (
	"cmp"
	"net/netip"
	"syscall"

	"golang.org/x/sys/unix"
)

func listRoutes(each func(netip.Prefix, kernelRoute)) error {
	request := make([]byte, unix.SizeofRtMsg)
	request[0] = unix.AF_INET
	all, err := dumpRaw(unix.RTM_GETROUTE, request)
	for _, message := range all {
		if prefix, r, ok := decodeRoute(message); ok {
			each(prefix, r)
		}
	}
	return explain("list routes", err)
}

func (s *state) readRoutes() error {
	if err := cmp.Or(awaitChanges(), s.readObjects()); err != nil {
		return err
	}
	var fresh mirror
	err := listRoutes(func(prefix netip.Prefix, r kernelRoute) {
		if s.objects.resolve(&r) && !fresh.add(prefix, r) {
			s.routesRefused.Add(1)
		}
	})
	if err == nil {
		s.table.replace(fresh)
		s.replaying = s.notices.pending()
	}
	return err
}

// distrustRoutes is for an event that may have changed routes without a notice of each.
func (s *state) distrustRoutes() {
	s.stale.table = true
	s.stale.statics = s.stale.statics || len(s.config.Routes) > 0
}

// routeNotice follows a notice that can mean only one thing. Of several routes with one
// prefix and metric a notice does not say which is meant, so then the table is read again.
func (s *state) routeNotice(m syscall.NetlinkMessage) {
	prefix, r, ok := decodeRoute(m.Data)
	if !ok {
		return
	}
	deleted, replaces := m.Header.Type == unix.RTM_DELROUTE, m.Header.Flags&unix.NLM_F_REPLACE != 0
	known, tied := s.objects.resolve(&r), s.table.tied(prefix, r.metric)
	for _, old := range tied {
		s.stale.statics = s.stale.statics || old.protocol == routeProtocol && (deleted || replaces)
	}
	followed := true
	switch {
	case deleted && len(tied) == 0:
	case deleted && len(tied) == 1 && tied[0].equal(r):
		s.table.remove(prefix, r.metric)
	case !deleted && known && (len(tied) == 0 || len(tied) == 1 && replaces):
		s.table.remove(prefix, r.metric)
		if !s.table.add(prefix, r) {
			s.routesRefused.Add(1)
		}
	default:
		followed = false
	}
	switch {
	case s.replaying && (!followed || replaces):
		// The last reading may hold its outcome already. Another at once could meet the same, without end.
		s.doubtRoutes = true
	case !followed:
		s.distrustRoutes()
	}
}

func (s *state) hop(h kernelHop) (NextHop, hopKind) {
	t := s.byTwin[h.link]
	switch {
	case h.dead, t != nil && !t.up(), t == nil && s.downLinks[h.link]:
		return NextHop{}, deadHop
	case t == nil || h.gateway.Is6():
		return NextHop{}, foreignHop
	default:
		return NextHop{h.gateway, t.id}, coreHop
	}
}
