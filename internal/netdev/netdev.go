// Package netdev has the operations on Linux interfaces that the netlink library
// lacks. Each acts in the network namespace of the calling thread.
package netdev

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"unsafe"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// MaxFrame is the longest frame that an interface can hand over.
const MaxFrame = 1<<16 + 32

// IPNet returns a prefix as the netlink library takes it.
func IPNet(p netip.Prefix) *net.IPNet {
	return &net.IPNet{IP: p.Addr().AsSlice(), Mask: net.CIDRMask(p.Bits(), p.Addr().BitLen())}
}

// OpenPacket returns a socket that reads every frame that arrives on an
// interface, and writes frames to it. It honours deadlines, and Close ends a Read.
func OpenPacket(index int) (*os.File, error) {
	// Protocol 0 receives nothing until bind has named the interface.
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, fmt.Errorf("open a packet socket: %w", err)
	}
	all := binary.NativeEndian.Uint16([]byte{0, unix.ETH_P_ALL})
	if err := unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: all, Ifindex: index}); err != nil {
		unix.Close(fd)
		return nil, fmt.Errorf("bind a packet socket: %w", err)
	}
	// Forcing needs privilege outside the namespace; without it the system's limit holds.
	const buffer = 4 << 20
	if unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, buffer) != nil {
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, buffer)
	}
	return os.NewFile(uintptr(fd), "packet"), nil
}

// Ethtool is a handle for the ethtool calls.
type Ethtool struct{ fd int }

// OpenEthtool returns a handle that stays with the namespace it was opened in.
func OpenEthtool() (Ethtool, error) {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	return Ethtool{fd}, os.NewSyscallError("socket", err)
}

// Close releases the handle.
func (e Ethtool) Close() error { return unix.Close(e.fd) }

// Carrier asks the driver whether the link is up, without waiting for the
// kernel to announce it.
func (e Ethtool) Carrier(name string) (bool, error) {
	v, err := e.call(name, unix.ETHTOOL_GLINK, 0)
	return v != 0, err
}

// DisableTransmitOffloads makes frames leave checksummed and no longer than the MTU.
func (e Ethtool) DisableTransmitOffloads(name string) error {
	return e.disable(name, unix.ETHTOOL_STXCSUM, unix.ETHTOOL_STSO, unix.ETHTOOL_SGSO)
}

// DisableReceiveOffloads stops the merging of segments that arrive.
func (e Ethtool) DisableReceiveOffloads(name string) error {
	const lro = 1 << 15 // ETH_FLAG_LRO
	if flags, err := e.call(name, unix.ETHTOOL_GFLAGS, 0); err == nil && flags&lro != 0 {
		if _, err := e.call(name, unix.ETHTOOL_SFLAGS, flags&^lro); err != nil {
			return fmt.Errorf("turn off LRO on %s: %w", name, err)
		}
	}
	return e.disable(name, unix.ETHTOOL_SGRO)
}

func (e Ethtool) disable(name string, commands ...uint32) error {
	for _, cmd := range commands {
		if _, err := e.call(name, cmd, 0); err != nil && !errors.Is(err, unix.EOPNOTSUPP) {
			return fmt.Errorf("turn off offloads on %s: %w", name, err)
		}
	}
	return nil
}

func (e Ethtool) call(name string, cmd, data uint32) (uint32, error) {
	value := [2]uint32{cmd, data} // struct ethtool_value
	req := struct {
		name [unix.IFNAMSIZ]byte
		data unsafe.Pointer
		_    [16]byte
	}{data: unsafe.Pointer(&value)}
	copy(req.name[:unix.IFNAMSIZ-1], name)
	if _, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(e.fd), unix.SIOCETHTOOL, uintptr(unsafe.Pointer(&req))); errno != 0 {
		return 0, errno
	}
	return value[1], nil
}

// IPv4Setting is one of an interface's net.ipv4.conf settings.
type IPv4Setting int

// The settings, numbered as in linux/ip.h.
const (
	Forwarding           IPv4Setting = 1
	AcceptRedirects      IPv4Setting = 4
	SendRedirects        IPv4Setting = 6
	RPFilter             IPv4Setting = 8
	ARPAnnounce          IPv4Setting = 18
	ARPIgnore            IPv4Setting = 19
	PromoteSecondaries   IPv4Setting = 20
	ARPNotify            IPv4Setting = 22
	IgnoreLinkDownRoutes IPv4Setting = 29
)

// SetIPv4 changes settings through netlink, which works where /proc/sys is read-only.
func SetIPv4(index int, settings map[IPv4Setting]uint32) error {
	req := nl.NewNetlinkRequest(unix.RTM_SETLINK, unix.NLM_F_ACK)
	msg := nl.NewIfInfomsg(unix.AF_UNSPEC)
	msg.Index = int32(index)
	req.AddData(msg)
	spec := nl.NewRtAttr(unix.IFLA_AF_SPEC, nil)
	conf := spec.AddRtAttr(unix.AF_INET, nil).AddRtAttr(unix.IFLA_INET_CONF, nil)
	for setting, value := range settings {
		conf.AddRtAttr(int(setting), nl.Uint32Attr(value))
	}
	req.AddData(spec)
	if _, err := req.Execute(unix.NETLINK_ROUTE, 0); err != nil {
		return fmt.Errorf("change IPv4 settings: %w", err)
	}
	return nil
}

// SetIPv6 turns IPv6 on or off for an interface, or for "default". A kernel
// without IPv6 is not an error.
func SetIPv6(name string, on bool) error {
	value := "1"
	if on {
		value = "0"
	}
	err := os.WriteFile("/proc/sys/net/ipv6/conf/"+name+"/disable_ipv6", []byte(value), 0)
	if errors.Is(err, os.ErrNotExist) {
		return nil
	}
	return err
}
