package host

import (
	"errors"
	"fmt"
	"net"
	"net/netip"

	"github.com/vishvananda/netlink"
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
	return &kernel{h, e}, nil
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
		return explain("bring "+l.Attrs().Name+" up", k.LinkSetUp(l))
	default:
		return explain("take "+l.Attrs().Name+" down", k.LinkSetDown(l))
	}
}

func (k *kernel) setMTU(l netlink.Link, mtu int) error {
	if l.Attrs().MTU == mtu {
		return nil
	}
	return explain(fmt.Sprintf("set the MTU of %s to %d", l.Attrs().Name, mtu), k.LinkSetMTU(l, mtu))
}

// setMAC does nothing with the zero MAC.
func (k *kernel) setMAC(l netlink.Link, mac ether.MAC) error {
	if mac == (ether.MAC{}) || mac == macOf(l) {
		return nil
	}
	return explain("set the MAC of "+l.Attrs().Name, k.LinkSetHardwareAddr(l, mac[:]))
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

// explain names the step that failed, and the usual cause of a refusal.
func explain(step string, err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, unix.EPERM):
		return fmt.Errorf("%s: %w (p4vpls needs CAP_NET_ADMIN and CAP_NET_RAW)", step, err)
	default:
		return fmt.Errorf("%s: %w", step, err)
	}
}
