package host

import (
	"errors"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
	"github.com/p4vpls/p4vpls/internal/netdev"
)

// unfilteredSettings serve where there is no tc filter. With no address on the
// interface, strict reverse-path filtering refuses every source.
var unfilteredSettings = map[netdev.IPv4Setting]uint32{netdev.ARPIgnore: 8, netdev.RPFilter: 1, netdev.Forwarding: 0}

// shutOut keeps the kernel's stack from hearing or speaking on one of a port's
// interfaces, and adds to was what only some machines need changed. Packet sockets,
// and so the switch, are served before the filter.
func (s *state) shutOut(p *port, l netlink.Link, was *found) error {
	name := l.Attrs().Name
	filter := s.setFilter(p, l)
	ipv6 := s.kernel.setIPv6(l, false)
	switch {
	case filter == nil && ipv6 != nil:
		// Where /proc/sys is read-only, an interface with no address is as silent.
		return explain("turn IPv6 off", s.removeIPv6Addresses(l, was))
	case filter == nil:
		return nil
	case ipv6 != nil || errors.Is(filter, unix.EPERM):
		return filter
	}
	if was.IPv4 == nil {
		for setting := range unfilteredSettings {
			value, _ := netdev.IPv4(name, setting) // 0 is the kernel's default
			lazymap.Put(&was.IPv4, setting, value)
		}
		if !isWire(l) {
			s.opts.Logger.Warn("no tc filter; the kernel is shut out by its IP settings alone", "interface", name, "error", filter)
		}
	}
	return s.kernel.setIPv4(l, unfilteredSettings)
}

func (s *state) setFilter(p *port, l netlink.Link) error {
	a := l.Attrs()
	if !netdev.Drops(a.Index) {
		if err := s.kernel.changed("shut the kernel out of "+a.Name, netdev.Drop(a.Index)); err != nil {
			return err
		}
		if p.filtered[a.Index] {
			s.filterRepairs.Add(1)
			s.opts.Logger.Warn("the tc filter that shuts the kernel out was removed, and is back", "interface", a.Name)
		}
	}
	lazymap.Put(&p.filtered, a.Index, true)
	return nil
}

func (s *state) removeIPv6Addresses(l netlink.Link, was *found) error {
	const addrGenNone = 1
	k := s.kernel
	if mode, _ := netdev.IPv6AddrGenMode(l.Attrs().Name); mode != addrGenNone {
		if err := k.changed("stop the making of addresses", k.LinkSetIP6AddrGenMode(l, addrGenNone)); err != nil {
			return err
		}
		was.AddrGenMode = &mode
	}
	addrs, err := dump(func() ([]netlink.Addr, error) { return k.AddrList(l, unix.AF_INET6) })
	for _, a := range addrs {
		err = errors.Join(err, k.changed("remove "+a.IPNet.String(), k.AddrDel(l, &a)))
	}
	return err
}
