package host

import (
	"errors"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
)

const resolved = netlink.NUD_REACHABLE | netlink.NUD_STALE | netlink.NUD_DELAY | netlink.NUD_PROBE | netlink.NUD_PERMANENT

func (s *state) listNeighbors(index int) ([]netlink.Neigh, error) {
	all, err := dump(func() ([]netlink.Neigh, error) { return s.kernel.NeighList(index, unix.AF_INET) })
	return all, explain("list neighbours", err)
}

func (s *state) neighborNotice(n netlink.Neigh, deleted bool) {
	t := s.byTwin[n.LinkIndex]
	if t == nil || n.Family != unix.AF_INET {
		return
	}
	key, mac := Neighbor{toAddr(n.IP), t.id}, toMAC(n.HardwareAddr)
	if deleted || n.State&resolved == 0 || !mac.IsStation() {
		s.forgetNeighbor(key)
	} else if s.neighbors[key] != mac {
		s.neighbors[key] = mac
		lazymap.Put(&s.out.Neighbors, key, &mac)
	}
	if delete(s.permanent, key); !deleted && n.State&netlink.NUD_PERMANENT != 0 {
		s.permanent[key] = true
	}
	if want, static := t.Neighbors[key.Addr]; static && (!s.permanent[key] || mac != want) {
		s.markTwin(t)
	}
	// The kernel paces this: an entry takes seconds to go stale or to fail again.
	if s.watched[key] && t.up() && (deleted || n.State&(netlink.NUD_STALE|netlink.NUD_FAILED) != 0) {
		s.probe(key)
	}
}

func (s *state) forgetNeighbor(n Neighbor) {
	if _, known := s.neighbors[n]; known {
		delete(s.neighbors, n)
		delete(s.permanent, n)
		lazymap.Put(&s.out.Neighbors, n, nil)
	}
}

func (s *state) readNeighbors() error {
	all, err := s.listNeighbors(0)
	if err != nil {
		return err
	}
	present := map[Neighbor]bool{}
	for _, n := range all {
		if t := s.byTwin[n.LinkIndex]; t != nil {
			present[Neighbor{toAddr(n.IP), t.id}] = true
			s.neighborNotice(n, false)
		}
	}
	for n := range s.neighbors {
		if !present[n] {
			s.forgetNeighbor(n)
		}
	}
	for n := range s.watched {
		if !present[n] {
			s.probe(n)
		}
	}
	return nil
}

// probe has the kernel act as if it had a packet for n, if n's link is up.
func (s *state) probe(n Neighbor) {
	if t := s.twins[n.Link]; t != nil && t.up() {
		s.use(t, n)
	}
}

// resolveAgain deletes the unresolved entries, whose notices then lead to a probe.
func (s *state) resolveAgain() {
	for n := range s.watched {
		if _, known := s.neighbors[n]; !known && s.twins[n.Link] != nil && s.twins[n.Link].index != 0 {
			_ = s.kernel.NeighDel(&netlink.Neigh{LinkIndex: s.twins[n.Link].index, IP: n.Addr.AsSlice()}) // there may be none
		}
	}
}

func (s *state) probeLink(t *twin) {
	for n := range s.watched {
		if n.Link == t.id {
			s.use(t, n)
		}
	}
}

func (s *state) use(t *twin, n Neighbor) {
	// NTF_USE would turn a permanent entry into an ordinary one.
	if _, static := t.Neighbors[n.Addr]; static || s.permanent[n] || t.index == 0 {
		return
	}
	err := s.kernel.NeighSet(&netlink.Neigh{LinkIndex: t.index, IP: n.Addr.AsSlice(), Flags: netlink.NTF_USE})
	if err != nil {
		s.opts.Logger.Warn("cannot resolve a next hop", "address", n.Addr, "interface", t.Name, "error", err)
	}
}

func (s *state) setStaticNeighbors(t *twin) error {
	have, err := s.listNeighbors(t.index)
	if err != nil {
		return err
	}
	right := map[Neighbor]bool{}
	for _, n := range have {
		if n.State&netlink.NUD_PERMANENT == 0 {
			continue
		}
		addr := toAddr(n.IP)
		if mac, wanted := t.Neighbors[addr]; wanted {
			right[Neighbor{addr, t.id}] = mac == toMAC(n.HardwareAddr)
		} else {
			err = errors.Join(err, s.kernel.changed("remove the neighbour "+addr.String(), s.kernel.NeighDel(&n)))
		}
	}
	for addr, mac := range t.Neighbors {
		if !right[Neighbor{addr, t.id}] {
			n := &netlink.Neigh{LinkIndex: t.index, IP: addr.AsSlice(), HardwareAddr: mac[:], State: netlink.NUD_PERMANENT}
			err = errors.Join(err, s.kernel.changed("add the neighbour "+addr.String(), s.kernel.NeighSet(n)))
		}
	}
	return err
}
