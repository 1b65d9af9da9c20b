package host

import (
	"errors"
	"fmt"
	"net"
	"net/netip"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/netdev"
)

// loopbackIndex is lo's in every namespace.
const loopbackIndex = 1

// kernel holds the sockets that we ask through.
type kernel struct {
	*netlink.Handle
	ethtool netdev.Ethtool
	// changes counts those that we have made, for the audit.
	changes uint64
}

func openKernel() (*kernel, error) {
	h, err := netlink.NewHandle(unix.NETLINK_ROUTE)
	if err != nil {
		return nil, fmt.Errorf("open netlink: %w", err)
	}
	e, err := netdev.OpenEthtool()
	if err != nil {
		h.Close()
		return nil, err
	}
	return &kernel{Handle: h, ethtool: e}, nil
}

func (k *kernel) close() {
	k.Close()
	k.ethtool.Close()
}

func (k *kernel) raiseLoopback() error {
	lo, err := k.LinkByIndex(loopbackIndex)
	if err == nil {
		err = k.setAdmin(lo, true)
	}
	return explain("bring the loopback up", err)
}

// link returns nil when there is no interface of that name.
func (k *kernel) link(name string) (netlink.Link, error) {
	if len(name) >= unix.IFNAMSIZ {
		return nil, fmt.Errorf("a Linux interface's name has at most %d bytes", unix.IFNAMSIZ-1)
	}
	l, err := k.LinkByName(name)
	if _, missing := errors.AsType[netlink.LinkNotFoundError](err); missing {
		return nil, nil
	}
	return l, explain("read "+name, err)
}

func (k *kernel) setAdmin(l netlink.Link, up bool) error {
	switch {
	case adminUp(l) == up:
		return nil
	case up:
		return k.changed("bring "+l.Attrs().Name+" up", k.LinkSetUp(l))
	default:
		return k.changed("take "+l.Attrs().Name+" down", k.LinkSetDown(l))
	}
}

func (k *kernel) setMTU(l netlink.Link, mtu int) error {
	if l.Attrs().MTU == mtu {
		return nil
	}
	return k.changed(fmt.Sprintf("set the MTU of %s to %d", l.Attrs().Name, mtu), k.LinkSetMTU(l, mtu))
}

// setMAC does nothing with the zero MAC.
func (k *kernel) setMAC(l netlink.Link, mac ether.MAC) error {
	if mac == (ether.MAC{}) || mac == macOf(l) {
		return nil
	}
	return k.changed("set the MAC of "+l.Attrs().Name, k.LinkSetHardwareAddr(l, mac[:]))
}

func (k *kernel) setAlias(l netlink.Link, alias string) error {
	if l.Attrs().Alias == alias {
		return nil
	}
	return k.changed("set the alias of "+l.Attrs().Name, k.LinkSetAlias(l, alias))
}

func (k *kernel) setIPv4(l netlink.Link, settings map[netdev.IPv4Setting]uint32) error {
	for setting, want := range settings {
		if have, err := netdev.IPv4(l.Attrs().Name, setting); err != nil || have != want {
			return k.changed("set up IPv4 on "+l.Attrs().Name, netdev.SetIPv4(l.Attrs().Index, settings))
		}
	}
	return nil
}

func (k *kernel) setIPv6(l netlink.Link, on bool) error {
	name := l.Attrs().Name
	if netdev.IPv6(name) == on {
		return nil
	}
	return k.changed("turn IPv6 on or off on "+name, netdev.SetIPv6(name, on))
}

// setOffloads passes over those that the driver does not let us change.
func (k *kernel) setOffloads(l netlink.Link, which netdev.Offload, on bool) error {
	name := l.Attrs().Name
	before := k.ethtool.Offloads(name, which)
	if on && before == which || !on && before == 0 {
		return nil
	}
	err := k.ethtool.SetOffloads(name, which, on)
	if k.ethtool.Offloads(name, which) != before {
		k.changes++
	}
	return err
}

func adminUp(l netlink.Link) bool { return l.Attrs().RawFlags&unix.IFF_UP != 0 }

// hasCarrier goes by IFF_LOWER_UP, which is the driver's word; IFF_RUNNING lags it.
func hasCarrier(l netlink.Link) bool {
	return adminUp(l) && l.Attrs().RawFlags&(unix.IFF_LOWER_UP|unix.IFF_DORMANT) == unix.IFF_LOWER_UP
}

func macOf(l netlink.Link) ether.MAC { return toMAC(l.Attrs().HardwareAddr) }

func toMAC(hw net.HardwareAddr) ether.MAC {
	if len(hw) != len(ether.MAC{}) {
		return ether.MAC{}
	}
	return ether.MAC(hw)
}

func toAddr(ip net.IP) netip.Addr {
	a, _ := netip.AddrFromSlice(ip)
	return a.Unmap()
}

func toPrefix(n *net.IPNet) netip.Prefix {
	bits, _ := n.Mask.Size()
	return netip.PrefixFrom(toAddr(n.IP), bits)
}

// dump repeats a listing that a change interrupted. The last try stands even so:
// the change has a notice of its own.
func dump[T any](list func() ([]T, error)) ([]T, error) {
	for try := 1; ; try++ {
		all, err := list()
		if !errors.Is(err, netlink.ErrDumpInterrupted) {
			return all, err
		}
		if try == 5 {
			return all, nil
		}
	}
}

// dumpRaw returns the messages of a listing that the netlink library cannot read.
func dumpRaw(kind int, header []byte) ([][]byte, error) {
	return dump(func() ([][]byte, error) {
		req := nl.NewNetlinkRequest(kind, unix.NLM_F_DUMP)
		req.AddRawData(header)
		return req.Execute(unix.NETLINK_ROUTE, 0)
	})
}

// awaitChanges returns once each change that has been announced is complete. The kernel
// announces a lost link or address before it removes the routes, and lists routes
// without the lock that it holds meanwhile. An empty change to lo waits for that lock.
func awaitChanges() error {
	req, lo := nl.NewNetlinkRequest(unix.RTM_SETLINK, unix.NLM_F_ACK), nl.NewIfInfomsg(unix.AF_UNSPEC)
	lo.Index = loopbackIndex
	req.AddData(lo)
	_, err := req.Execute(unix.NETLINK_ROUTE, 0)
	return explain("change an interface", err)
}

// changed is explain for a step that changes something.
func (k *kernel) changed(step string, err error) error {
	if err == nil {
		k.changes++
	}
	return explain(step, err)
}

// explain names the step that failed.
func explain(step string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", step, err)
}
