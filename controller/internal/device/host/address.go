package host

import (
	"cmp"
	"errors"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/p4vpls/p4vpls/controller/internal/lazymap"
	"github.com/p4vpls/p4vpls/internal/netdev"
)

// loopbackLabel marks the addresses on lo that are ours to remove.
const loopbackLabel = "lo:vpls"

// listAddresses lists l's IPv4 addresses, or those of every interface if l is nil.
func (s *state) listAddresses(l netlink.Link) ([]netlink.Addr, error) {
	addrs, err := dump(func() ([]netlink.Addr, error) { return s.kernel.AddrList(l, unix.AF_INET) })
	return addrs, explain("list addresses", err)
}

// setAddresses gives l the wanted addresses and removes its others with that
// label. It calls fail for each that it cannot add.
func (s *state) setAddresses(l netlink.Link, label string, wanted []netip.Prefix, fail func(netip.Prefix, error)) error {
	have, err := s.listAddresses(l)
	if err != nil {
		return err
	}
	// Adding first keeps the routes through a subnet that both old and new are on.
	for _, p := range wanted {
		if slices.ContainsFunc(have, func(a netlink.Addr) bool { return toPrefix(a.IPNet) == p }) {
			continue
		}
		s.stale.addresses, s.stale.statics = true, true
		if err := s.kernel.changed("add "+p.String(), s.kernel.AddrAdd(l, &netlink.Addr{IPNet: netdev.IPNet(p), Label: label})); err != nil {
			fail(p, err)
		}
	}
	for _, a := range have {
		if p := toPrefix(a.IPNet); a.Label == label && !slices.Contains(wanted, p) {
			s.stale.addresses, s.stale.statics, s.stale.table = true, true, true
			err = errors.Join(err, s.kernel.changed("remove "+p.String(), s.kernel.AddrDel(l, &a)))
		}
	}
	return err
}

func (s *state) setTwinAddresses(t *twin, l netlink.Link) error {
	var errs []error
	err := s.setAddresses(l, t.name, t.Addresses, func(_ netip.Prefix, err error) { errs = append(errs, err) })
	return errors.Join(append(errs, err)...)
}

func (s *state) setLoopbacks() error {
	var wanted []netip.Prefix
	for _, a := range s.config.Loopbacks {
		wanted = append(wanted, netip.PrefixFrom(a, a.BitLen()))
	}
	lo, err := s.kernel.LinkByIndex(loopbackIndex)
	if err != nil {
		return explain("read the loopback", err)
	}
	faults := map[netip.Addr]string{}
	err = s.setAddresses(lo, loopbackLabel, wanted, func(p netip.Prefix, err error) { faults[p.Addr()] = err.Error() })
	reportFaults(s, "cannot add a loopback address", &s.loopbackFaults, faults, &s.out.LoopbackFaults)
	return errors.Join(err, s.kernel.setAdmin(lo, true))
}

// reportFaults replaces *old with now, and puts the difference in out.
func reportFaults[K comparable](s *state, message string, old *map[K]string, now map[K]string, out *map[K]string) {
	for k := range *old {
		if now[k] == "" {
			lazymap.Put(out, k, "")
		}
	}
	for k, fault := range now {
		if (*old)[k] != fault {
			s.opts.Logger.Warn(message, "for", k, "error", fault)
			lazymap.Put(out, k, fault)
		}
	}
	*old = now
}

func (s *state) addressNotice(link int, ipv4, deleted bool) {
	s.markUsers(link)
	if !ipv4 {
		return
	}
	s.stale.addresses, s.stale.statics = true, true
	// Routes that relied on an address go with it, and dead paths return with one, unannounced.
	if deleted || s.table.uses(link) {
		s.distrustRoutes()
	}
}

func (s *state) readAddresses() error {
	all, err := s.listAddresses(nil)
	if err != nil {
		return err
	}
	var ours []Address
	for _, a := range all {
		prefix := toPrefix(a.IPNet)
		if t := s.byTwin[a.LinkIndex]; t != nil {
			ours = append(ours, Address{Prefix: prefix, Link: t.id})
		} else if a.LinkIndex == loopbackIndex && !prefix.Addr().IsLoopback() {
			ours = append(ours, Address{Prefix: prefix, Loopback: true})
		}
	}
	slices.SortFunc(ours, func(a, b Address) int {
		return cmp.Or(a.Prefix.Compare(b.Prefix), cmp.Compare(a.Link.Port, b.Link.Port), cmp.Compare(a.Link.VLAN, b.Link.VLAN))
	})
	if !slices.Equal(ours, s.addresses) {
		s.addresses = ours
		s.wires.addresses.Store(&ours)
		s.out.Addresses, s.out.AddressesChanged = ours, true
	}
	return nil
}
