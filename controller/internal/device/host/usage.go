package host

import (
	"errors"
	"fmt"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// usage is what shows whether Linux has a use for an interface. To shut the kernel out of
// such a one could cut the operator off.
type usage struct {
	links []netlink.Link
	addrs []netlink.Addr
}

// PortsInUse says why Linux cannot spare each of the named interfaces that it has a use
// for. One that a PE holds already, or that is missing, is not in use.
func PortsInUse(names []string) map[string]error {
	var all *usage
	uses := map[string]error{}
	for _, name := range names {
		l, err := netlink.LinkByName(name)
		if err != nil {
			continue
		}
		if _, _, held := splitAlias(l.Attrs().Alias); held {
			continue
		}
		if all == nil {
			if all, err = readUsage(); err != nil {
				return uses // the port itself will show the fault
			}
		}
		if err := all.check(l); err != nil {
			uses[name] = err
		}
	}
	return uses
}

func readUsage() (*usage, error) {
	links, linkErr := dump(netlink.LinkList)
	addrs, addrErr := dump(func() ([]netlink.Addr, error) { return netlink.AddrList(nil, unix.AF_UNSPEC) })
	addrs = slices.DeleteFunc(addrs, func(a netlink.Addr) bool { return a.IP.To4() == nil && a.IP.IsLinkLocalUnicast() })
	if err := errors.Join(linkErr, addrErr); err != nil {
		return nil, explain("list interfaces and addresses", err)
	}
	return &usage{links, addrs}, nil
}

// check names a use of l, or of an interface that stands on it, as a VLAN's does.
func (u *usage) check(l netlink.Link) error {
	a := l.Attrs()
	if a.MasterIndex != 0 {
		return fmt.Errorf("%s belongs to a Linux bridge, bond or VRF: release it, or use another port", a.Name)
	}
	for _, addr := range u.addrs {
		if addr.LinkIndex == a.Index {
			return fmt.Errorf("%s has the Linux address %s: remove it, or use another port", a.Name, addr.IPNet)
		}
	}
	for _, upper := range u.links {
		// A veth's "parent" is its other end.
		if b := upper.Attrs(); b.ParentIndex == a.Index && b.Index != a.Index && b.NetNsID < 0 && upper.Type() != "veth" && upper.Type() != "netkit" {
			if err := u.check(upper); err != nil {
				return fmt.Errorf("%s carries %s, and %w", a.Name, b.Name, err)
			}
		}
	}
	return nil
}

// checkUnused comes before a configured port is taken. An IPv6 address that Linux learned from
// the link does not count here, or a customer's router advertisement would keep the port down.
func (s *state) checkUnused(l netlink.Link) (err error) {
	if s.usage == nil {
		if s.usage, err = readUsage(); err != nil {
			return err
		}
		s.usage.addrs = slices.DeleteFunc(s.usage.addrs, func(a netlink.Addr) bool {
			return a.IP.To4() == nil && a.Flags&unix.IFA_F_PERMANENT == 0
		})
	}
	return s.usage.check(l)
}

// checkStillUnused names what was given to a port after we took it, and would make the
// kernel send on it. The port forwards on, as nothing relies on that yet.
func (s *state) checkStillUnused(l netlink.Link) error {
	addrs, err := s.listAddresses(l)
	return errors.Join(err, (&usage{addrs: addrs}).check(l))
}
