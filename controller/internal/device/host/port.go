package host

import (
	"errors"
	"fmt"
	"strings"

	"github.com/vishvananda/netlink"

	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/netdev"
)

// port is a configured port and what we know of it.
type port struct {
	Port
	reported  Link
	announced bool
	// seen is the state that its twins were last set for.
	seen Link
	// taken is the index of the Linux interface that we hold, if any, and found what it was like.
	taken int
	found found
	// filtered is the index of each interface of the port that we have given a tc filter.
	filtered map[int]bool
	// raised is set once we have brought it up. An operator who then takes it down
	// in Linux is obeyed, until the port is next enabled.
	raised bool
	// lateNotices is set unless the kernel announces this link's carrier at once,
	// as it does for an interface that stands on another.
	lateNotices bool
	twins       []*twin
}

// polled reports whether to ask the port's driver for its carrier. Customer ports
// are many, so they are asked only while notices are known to be held back.
func (p *port) polled(heldBack bool) bool {
	return p.reported.Up && p.lateNotices && (p.Core || heldBack)
}

// carrier is what SetCarrier last said.
func (s *state) carrier(p *port) bool {
	up, told := s.carriers[p.ID]
	return up || !told && !p.isAggregate()
}

// setPort brings a port's own interface and its twins into step.
func (s *state) setPort(p *port) {
	now := Link{Port: p.ID, Present: true, AdminUp: p.Enabled, Up: p.Enabled, MTU: int(p.MTU)}
	var errs []error
	if s.opts.Placement != Elsewhere && !p.isAggregate() {
		var err error
		now, err = s.setInterface(p)
		errs = append(errs, err)
	}
	now.Up = now.Up && s.carrier(p)
	now.Up = s.hold(p, now)
	if !now.Up {
		s.lose(p)
	}
	for _, t := range p.twins {
		if now.InUse {
			s.dropTwin(t)
			continue
		}
		if t.stale || now != p.seen {
			t.stale, t.err = false, s.setTwin(t, now)
		}
		errs = append(errs, t.err)
	}
	p.seen = now
	if err := errors.Join(errs...); err != nil {
		now.Fault = strings.ReplaceAll(err.Error(), "\n", "; ")
		if now.Fault != p.reported.Fault {
			s.opts.Logger.Warn("cannot configure an interface", "interface", p.Name, "error", now.Fault)
		}
	}
	s.report(p, now)
}

// lose reports at once that a port went down: fail-over must not wait for the
// changes to its twins, which can take tens of milliseconds.
func (s *state) lose(p *port) {
	if !p.reported.Up {
		return
	}
	now := p.reported
	now.Up = false
	s.mark(p)
	s.report(p, now)
	s.flush()
}

func (s *state) report(p *port, now Link) {
	if p.announced && now == p.reported {
		return
	}
	if now.Up != p.reported.Up {
		for _, t := range p.twins {
			s.table.touchLink(t.index)
		}
	}
	p.reported, p.announced = now, true
	lazymap.Put(&s.out.Links, p.Name, &now)
}

func (s *state) setInterface(p *port) (Link, error) {
	k, absent := s.kernel, Link{Port: p.ID}
	l, err := k.link(p.Name)
	if err != nil {
		return absent, err
	}
	if p.taken != 0 && (l == nil || l.Attrs().Index != p.taken) {
		s.release(p) // renamed, or gone
	}
	if l == nil {
		return absent, nil
	}
	if kind := l.Attrs().EncapType; kind != "ether" {
		return absent, fmt.Errorf("%s is of type %s, not Ethernet", p.Name, kind)
	}
	if !hasCarrier(l) {
		s.carrierNotice(p, false, adminUp(l))
	}
	unusable := Link{Port: p.ID, Present: true, Index: l.Attrs().Index}
	if p.taken == 0 {
		if err := s.take(p, l); err != nil {
			unusable.InUse = true
			return unusable, err
		}
	}
	errs := []error{s.setMAC(p, l), k.setMTU(l, s.config.linkMTU(p.Port, l.Attrs().MTU)), s.checkStillUnused(l)}
	// A port that the kernel still listens on stays down as far as the PE goes.
	if err := s.shutOut(p, l, &p.found); err != nil {
		return unusable, err
	}
	if s.opts.Placement == Local {
		errs = append(errs, k.setOffloads(l, netdev.ReceiveOffloads, false))
	}
	switch {
	case !p.Enabled:
		p.raised, errs = false, append(errs, s.lower(l))
	case !p.raised:
		err := k.setAdmin(l, true)
		p.raised, errs = err == nil, append(errs, err)
	}
	if l, err = k.link(p.Name); l == nil {
		return absent, err
	}
	a := l.Attrs()
	p.lateNotices = a.ParentIndex == 0 || a.ParentIndex == a.Index
	now := Link{
		Port: p.ID, Present: true, AdminUp: p.Enabled && adminUp(l), Up: p.Enabled && hasCarrier(l),
		MAC: macOf(l), MTU: a.MTU + ethernetHeader, Index: a.Index,
	}
	if now.Up {
		now.Speed = k.ethtool.Speed(p.Name)
	}
	return now, errors.Join(append(errs, k.record(l, p.found))...)
}

// take makes an interface the port's, unless Linux has a use for it.
func (s *state) take(p *port, l netlink.Link) error {
	if err := s.checkUnused(l); err != nil {
		// An earlier process may have taken it all the same.
		return errors.Join(err, s.giveBackLeftover(l))
	}
	was, held := earlierRecord(l)
	if !held {
		was = inspect(l)
	}
	if s.opts.Placement == Local {
		was.Offloads |= s.kernel.ethtool.Offloads(p.Name, netdev.ReceiveOffloads)
	}
	p.taken, p.found, p.raised = l.Attrs().Index, was, false
	return nil
}

// setMAC gives the interface the configured MAC, or else its own. It saves the record
// first, so this is the first step of any change to a port.
func (s *state) setMAC(p *port, l netlink.Link) error {
	configured := p.MAC != ether.MAC{}
	if configured && p.found.MAC == "" {
		p.found.MAC = macOf(l).String()
	}
	_ = s.kernel.record(l, p.found) // the last step saves it again, and reports
	if configured {
		return s.kernel.setMAC(l, p.MAC)
	}
	err := s.kernel.setMAC(l, p.found.mac())
	if err == nil {
		p.found.MAC = ""
	}
	return err
}

// lower takes an interface down, unless another process reads it: bmv2 stops
// reading all its ports while one of them is down.
func (s *state) lower(l netlink.Link) error {
	if s.opts.Placement == Local {
		return nil
	}
	return s.kernel.setAdmin(l, false)
}

// release gives a port's interface back as we found it.
func (s *state) release(p *port) {
	index := p.taken
	if index == 0 {
		return
	}
	p.taken = 0
	delete(p.filtered, index)
	l, err := s.kernel.LinkByIndex(index)
	if err != nil {
		return // it is gone
	}
	if err := s.giveBack(l, p.found); err != nil {
		s.opts.Logger.Warn("cannot give an interface back", "interface", p.Name, "error", err)
	}
}

func (s *state) dropPort(p *port) {
	s.release(p)
	delete(s.ports, p.Name)
	delete(s.stale.ports, p)
	delete(s.held, p)
	lazymap.Put(&s.out.Links, p.Name, nil)
}

// removeLeftovers undoes what an earlier process did to ports that are no longer configured.
func (s *state) removeLeftovers() error {
	links, err := dump(s.kernel.LinkList)
	errs := []error{explain("list interfaces", err)}
	wanted := map[string]bool{}
	for _, t := range s.twins {
		wanted[t.name] = true
	}
	for _, l := range links {
		a := l.Attrs()
		switch {
		case isTwin(l):
			if !wanted[a.Name] {
				errs = append(errs, explain("remove "+a.Name, s.kernel.LinkDel(l)))
			}
		case isWire(l): // goes with its twin
		case s.ports[a.Name] == nil || s.ports[a.Name].isAggregate():
			errs = append(errs, s.giveBackLeftover(l))
		}
	}
	return errors.Join(errs...)
}
