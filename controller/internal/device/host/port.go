package host

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/netdev"
)

// port is a configured port and what we know of it.
type port struct {
	Port
	reported  Link
	announced bool
	// taken is the Linux interface that we shut the kernel out of, as we found it.
	taken *found
	// macSet is whether we changed its MAC.
	macSet bool
	// raised is set once we have brought it up. An operator who then takes it down
	// in Linux is obeyed, until the port is next enabled.
	raised bool
	// lateNotices is set unless the kernel announces this link's carrier at once,
	// as it does for an interface that stands on another.
	lateNotices bool
	twin        int // its index, once it is set up
}

// found is an interface as it was before we changed it.
type found struct {
	index, mtu int
	up         bool
	mac        ether.MAC
}

// polled reports whether to ask the port's driver for its carrier. Customer ports
// are many, so they are asked only while notices are known to be held back.
func (p *port) polled(heldBack bool) bool {
	return p.reported.Up && p.lateNotices && (p.Core || heldBack)
}

// setPort brings a port's own interface and its twin into step.
func (s *state) setPort(p *port) {
	now := Link{Port: p.ID, Present: true, AdminUp: p.Enabled, Up: p.Enabled, MTU: int(p.MTU)}
	var errs []error
	if s.opts.Placement != Elsewhere {
		var err error
		now, err = s.setInterface(p)
		errs = append(errs, err)
	}
	now.Up = now.Up && !s.noCarrier[p.ID]
	if !now.Up {
		s.lose(p)
	}
	if p.Core {
		errs = append(errs, s.setTwin(p, &now))
	}
	if err := errors.Join(errs...); err != nil {
		now.Fault = strings.ReplaceAll(err.Error(), "\n", "; ")
		if now.Fault != p.reported.Fault {
			s.opts.Logger.Warn("cannot configure an interface", "interface", p.Name, "error", now.Fault)
		}
	}
	s.report(p, now)
}

// lose reports at once that a port went down: fail-over must not wait for the
// changes to its twin, which can take tens of milliseconds.
func (s *state) lose(p *port) {
	if !p.reported.Up {
		return
	}
	now := p.reported
	now.Up = false
	s.report(p, now)
	s.flush()
}

func (s *state) report(p *port, now Link) {
	if p.announced && now == p.reported {
		return
	}
	if now.Up != p.reported.Up {
		s.table.touchLink(p.twin)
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
	if p.taken != nil && (l == nil || l.Attrs().Index != p.taken.index) {
		s.release(p) // renamed, or gone
	}
	if l == nil {
		return absent, nil
	}
	if kind := l.Attrs().EncapType; kind != "ether" {
		return absent, fmt.Errorf("%s is of type %s, not Ethernet", p.Name, kind)
	}
	if p.taken == nil {
		p.raised = false
		// A port that the kernel still listens on stays down as far as the PE goes.
		if err := s.take(p, l); err != nil {
			return Link{Port: p.ID, Present: true, Index: l.Attrs().Index}, err
		}
	}
	mac := p.MAC
	if mac == (ether.MAC{}) && p.macSet {
		mac = p.taken.mac
	}
	p.macSet = p.MAC != ether.MAC{}
	errs := []error{
		k.setMTU(l, p.linkMTU(l.Attrs().MTU, s.config.ServiceMTU)),
		k.setMAC(l, mac),
		s.checkUnused(l),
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
	return Link{
		Port: p.ID, Present: true, AdminUp: p.Enabled && adminUp(l), Up: p.Enabled && hasCarrier(l),
		MAC: macOf(l), MTU: a.MTU + ethernetHeader, Index: a.Index,
	}, errors.Join(errs...)
}

// lower takes an interface down, unless another process reads it: bmv2 stops
// reading all its ports while one of them is down.
func (s *state) lower(l netlink.Link) error {
	if s.opts.Placement == Local {
		return nil
	}
	return s.kernel.setAdmin(l, false)
}

// checkUnused finds what would make the kernel itself send on a switch port. It
// is the operator's, so we name it and leave it.
func (s *state) checkUnused(l netlink.Link) error {
	if l.Attrs().MasterIndex != 0 {
		return fmt.Errorf("%s belongs to a Linux bridge, bond or VRF: release it", l.Attrs().Name)
	}
	addrs, err := s.listAddresses(l)
	if len(addrs) > 0 {
		return fmt.Errorf("%s has the Linux address %s: remove it", l.Attrs().Name, addrs[0].IPNet)
	}
	return err
}

func (s *state) take(p *port, l netlink.Link) error {
	if err := s.shutOut(l); err != nil {
		return err
	}
	if s.opts.Placement == Local {
		if err := s.kernel.ethtool.DisableReceiveOffloads(p.Name); err != nil {
			return err
		}
	}
	p.taken = &found{index: l.Attrs().Index, mtu: l.Attrs().MTU, up: adminUp(l), mac: macOf(l)}
	return nil
}

// shutOut keeps the kernel's stack from hearing or speaking on an interface.
// Packet sockets, and so the switch, are served before the filter.
func (s *state) shutOut(l netlink.Link) error {
	a := l.Attrs()
	ipv6 := netdev.SetIPv6(a.Name, false)
	filter := netdev.Drop(a.Index)
	switch {
	case filter == nil && ipv6 != nil:
		// Where /proc/sys is read-only, an interface with no address is as silent.
		return explain("turn IPv6 off", s.removeIPv6Addresses(l))
	case filter == nil:
		return nil
	case ipv6 != nil || errors.Is(filter, unix.EPERM):
		return explain("shut the kernel out of "+a.Name, filter)
	}
	s.opts.Logger.Warn("no tc filter; the kernel is shut out by its IP settings alone", "interface", a.Name, "error", filter)
	// With no address on the interface, strict reverse-path filtering refuses every source.
	return netdev.SetIPv4(a.Index, map[netdev.IPv4Setting]uint32{netdev.ARPIgnore: 8, netdev.RPFilter: 1, netdev.Forwarding: 0})
}

func (s *state) removeIPv6Addresses(l netlink.Link) error {
	const addrGenNone = 1
	if err := s.kernel.LinkSetIP6AddrGenMode(l, addrGenNone); err != nil {
		return err
	}
	addrs, err := dump(func() ([]netlink.Addr, error) { return s.kernel.AddrList(l, unix.AF_INET6) })
	for _, a := range addrs {
		err = errors.Join(err, s.kernel.AddrDel(l, &a))
	}
	return err
}

// letIn undoes shutOut.
func letIn(l netlink.Link) error {
	a := l.Attrs()
	if !netdev.Drops(a.Index) {
		return errors.Join(netdev.SetIPv6(a.Name, true), netdev.SetIPv4(a.Index, map[netdev.IPv4Setting]uint32{netdev.ARPIgnore: 0}))
	}
	_ = netdev.SetIPv6(a.Name, true) // where this fails, so did turning it off
	return netdev.Pass(a.Index)
}

// release gives a port's interface back as we found it.
func (s *state) release(p *port) {
	was, k := p.taken, s.kernel
	if was == nil {
		return
	}
	p.taken = nil
	l, err := k.LinkByIndex(was.index)
	if err != nil {
		return // it is gone
	}
	if p.macSet {
		err = k.setMAC(l, was.mac)
	}
	if was.up {
		err = errors.Join(err, k.setAdmin(l, true))
	} else {
		err = errors.Join(err, s.lower(l))
	}
	if err := errors.Join(err, k.setMTU(l, was.mtu), letIn(l)); err != nil {
		s.opts.Logger.Warn("cannot give an interface back", "interface", p.Name, "error", err)
	}
}

func (s *state) dropPort(p *port) {
	s.release(p)
	delete(s.ports, p.Name)
	delete(s.stale.ports, p)
	lazymap.Put(&s.out.Links, p.Name, nil)
}

// removeLeftovers undoes what an earlier process did to ports that are no longer configured.
func (s *state) removeLeftovers() error {
	links, err := dump(s.kernel.LinkList)
	errs := []error{explain("list interfaces", err)}
	for _, l := range links {
		a := l.Attrs()
		switch {
		case isTwin(l):
			wanted := slices.ContainsFunc(s.config.Ports, func(p Port) bool { return p.Core && TwinName(p.ID) == a.Name })
			if !wanted {
				errs = append(errs, explain("remove "+a.Name, s.kernel.LinkDel(l)))
			}
		case isWire(l): // goes with its twin
		case s.ports[a.Name] == nil && netdev.Drops(a.Index):
			errs = append(errs, letIn(l))
		}
	}
	return errors.Join(errs...)
}
