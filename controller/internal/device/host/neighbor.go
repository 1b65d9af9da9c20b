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
	p := s.byTwin[n.LinkIndex]
	if p == nil || n.Family != unix.AF_INET {
		return
	}
	key, mac := Neighbor{toAddr(n.IP), p.ID}, toMAC(n.HardwareAddr)
	if deleted || n.State&resolved == 0 || !mac.IsStation() {
		s.forgetNeighbor(key)
	} else if s.neighbors[key] != mac {
		s.neighbors[key] = mac
		lazymap.Put(&s.out.Neighbors, key, &mac)
	}
	if delete(s.permanent, key); !deleted && n.State&netlink.NUD_PERMANENT != 0 {
		s.permanent[key] = true
	}
	if want, static := p.Neighbors[key.Addr]; static && (!s.permanent[key] || mac != want) {
		s.mark(p)
	}
	// The kernel paces this: an entry takes seconds to go stale or to fail again.
	if s.watched[key] && p.reported.Up && (deleted || n.State&(netlink.NUD_STALE|netlink.NUD_FAILED) != 0) {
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
		if p := s.byTwin[n.LinkIndex]; p != nil {
			present[Neighbor{toAddr(n.IP), p.ID}] = true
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

// probe has the kernel act as if it had a packet for n, if n's port is up.
func (s *state) probe(n Neighbor) {
	if p := s.byID[n.Port]; p != nil && p.reported.Up {
		s.use(p, n)
	}
}

// resolveAgain deletes the unresolved entries, whose notices then lead to a probe.
func (s *state) resolveAgain() {
	for n := range s.watched {
		if _, known := s.neighbors[n]; !known && s.byID[n.Port] != nil && s.byID[n.Port].twin != 0 {
			_ = s.kernel.NeighDel(&netlink.Neigh{LinkIndex: s.byID[n.Port].twin, IP: n.Addr.AsSlice()}) // there may be none
		}
	}
}

func (s *state) probePort(p *port) {
	for n := range s.watched {
		if n.Port == p.ID {
			s.use(p, n)
		}
	}
}

func (s *state) use(p *port, n Neighbor) {
	// NTF_USE would turn a permanent entry into an ordinary one.
	if _, static := p.Neighbors[n.Addr]; static || s.permanent[n] || p.twin == 0 {
		return
	}
	err := s.kernel.NeighSet(&netlink.Neigh{LinkIndex: p.twin, IP: n.Addr.AsSlice(), Flags: netlink.NTF_USE})
	if err != nil {
		s.opts.Logger.Warn("cannot resolve a next hop", "address", n.Addr, "interface", p.Name, "error", err)
	}
}

func (s *state) setStaticNeighbors(p *port) error {
	have, err := s.listNeighbors(p.twin)
	if err != nil {
		return err
	}
	right := map[Neighbor]bool{}
	for _, n := range have {
		if n.State&netlink.NUD_PERMANENT == 0 {
			continue
		}
		addr := toAddr(n.IP)
		if mac, wanted := p.Neighbors[addr]; wanted {
			right[Neighbor{addr, p.ID}] = mac == toMAC(n.HardwareAddr)
		} else {
			err = errors.Join(err, s.kernel.changed("remove the neighbour "+addr.String(), s.kernel.NeighDel(&n)))
		}
	}
	for addr, mac := range p.Neighbors {
		if !right[Neighbor{addr, p.ID}] {
			n := &netlink.Neigh{LinkIndex: p.twin, IP: addr.AsSlice(), HardwareAddr: mac[:], State: netlink.NUD_PERMANENT}
			err = errors.Join(err, s.kernel.changed("add the neighbour "+addr.String(), s.kernel.NeighSet(n)))
		}
	}
	return err
}
