package softswitch

import (
	"errors"
	"fmt"
	"sync"

	"github.com/p4vpls/p4vpls/internal/softswitch/engine"
	"github.com/p4vpls/p4vpls/internal/softswitch/kernel"
	"github.com/p4vpls/p4vpls/internal/softswitch/link"
)

type portSet struct {
	mu   sync.Mutex // also held to change Switch.links
	byID map[uint32]*port
	// gone has the drops of the ports that were detached.
	gone      struct{ receive, send uint64 }
	watcher   *link.Watcher // nil until the first port
	collected kernel.Counts
}

type port struct {
	name     string
	counters link.Counters

	// With the kernel datapath, counters are brought up to date from these.
	collected                      kernel.PortCounts
	packetOuts                     link.Counters
	linuxDrops, downDrops, refused uint64
}

// AttachPort joins a port to an interface of this process's network namespace,
// in place of any other. The interface need not exist: the port follows the name
// as interfaces come and go. Bringing it up is the caller's business.
func (s *Switch) AttachPort(id uint32, ifname string) error {
	if id >= engine.DropPort || id == s.opts.CPUPort {
		return fmt.Errorf("port %d (%s): want a number below %d other than the CPU port, %d",
			id, ifname, engine.DropPort, s.opts.CPUPort)
	}
	if len(ifname) == 0 || len(ifname) > 15 {
		return fmt.Errorf("port %d: %q is not a Linux interface name of 1 to 15 bytes", id, ifname)
	}
	s.ports.mu.Lock()
	defer s.ports.mu.Unlock()
	if s.isClosed() {
		return errors.New("the switch is closed")
	}
	for other, p := range s.ports.byID {
		if p.name == ifname && other != id {
			return fmt.Errorf("port %d: interface %s is already port %d", id, ifname, other)
		}
	}
	if s.ports.watcher == nil {
		w, err := link.Watch()
		if err != nil {
			return err
		}
		s.ports.watcher = w
		s.wg.Go(func() {
			for w.Wait() {
				s.refreshPorts()
			}
		})
	}
	if p := s.ports.byID[id]; p != nil && p.name == ifname {
		return s.refresh(id, p)
	}
	s.removeLeftovers()
	p := &port{name: ifname}
	if d := s.kernel.Load(); d != nil {
		s.collect()
		p.collected = d.PortCounts(id)
	}
	if err := s.connect(id, p); err != nil {
		return fmt.Errorf("port %d: %w", id, err)
	}
	s.ports.forget(id)
	s.ports.byID[id] = p
	return nil
}

// DetachPort releases a port's interface, if it has one.
func (s *Switch) DetachPort(id uint32) {
	s.ports.mu.Lock()
	defer s.ports.mu.Unlock()
	if s.ports.byID[id] != nil {
		s.setLink(id, nil)
		s.collect()
		s.ports.forget(id)
	}
}

func (ps *portSet) forget(id uint32) {
	if p := ps.byID[id]; p != nil {
		ps.gone.receive += p.counters.ReceiveDrops.Load()
		ps.gone.send += p.counters.SendDrops.Load()
		delete(ps.byID, id)
	}
}

// connect opens the port's interface. That it is missing is no error.
func (s *Switch) connect(id uint32, p *port) error {
	open, counters, d := link.Open, &p.counters, s.kernel.Load()
	if d != nil {
		open, counters = link.OpenSender, &p.packetOuts
	}
	l, err := open(p.name, counters)
	if errors.Is(err, link.ErrMissing) {
		s.setLink(id, nil)
		return nil
	} else if err != nil {
		return err
	}
	if d != nil {
		if err := d.SetPort(id, l.Index()); err != nil {
			l.Close()
			s.setLink(id, nil)
			return err
		}
	}
	s.setLink(id, l)
	s.opts.Logger.Debug("port opened", "port", id, "interface", p.name)
	if d == nil {
		s.wg.Go(func() { l.Receive(&worker{sw: s, port: id}) })
		s.wg.Go(func() {
			if err := l.ReceiveControl(&worker{sw: s, port: id}); err != nil {
				s.opts.Logger.Warn("control traffic has no priority", "port", id, "error", err)
			}
		})
	}
	return nil
}

func (s *Switch) setLink(id uint32, l *link.Link) {
	if d := s.kernel.Load(); d != nil && l == nil {
		if err := d.SetPort(id, 0); err != nil {
			s.opts.Logger.Warn("cannot detach the kernel datapath", "port", id, "error", err)
		}
	}
	if old := s.links[id].Swap(l); old != nil {
		old.Close()
	}
}

func (s *Switch) refresh(id uint32, p *port) error {
	if l := s.links[id].Load(); l != nil {
		if was := l.State(); l.Refresh() {
			if d := s.kernel.Load(); d != nil && l.State() != was {
				return d.SetPort(id, l.Index())
			}
			return nil
		}
		s.opts.Logger.Info("port lost its interface", "port", id, "interface", p.name)
		s.setLink(id, nil)
	}
	return s.connect(id, p)
}

func (s *Switch) refreshPorts() {
	s.ports.mu.Lock()
	defer s.ports.mu.Unlock()
	if d := s.kernel.Load(); d != nil {
		if err := d.Repair(); err != nil {
			s.opts.Logger.Error("offloaded packets are lost", "error", err)
		}
	}
	for id, p := range s.ports.byID {
		if err := s.refresh(id, p); err != nil {
			s.opts.Logger.Error("cannot open port", "port", id, "error", err)
		}
	}
}

func (s *Switch) closePorts() (err error) {
	s.ports.mu.Lock()
	defer s.ports.mu.Unlock()
	if s.ports.watcher != nil {
		s.ports.watcher.Close()
	}
	if d := s.kernel.Swap(nil); d != nil {
		err = d.Close(s.keep.Load())
	}
	// The kernel takes tens of milliseconds over each socket.
	for id := range s.ports.byID {
		s.wg.Go(func() { s.setLink(id, nil) })
	}
	clear(s.ports.byID)
	return err
}
