// Package netdev has the operations on Linux interfaces that the netlink library
// lacks. Each acts in the network namespace of the calling thread.
package netdev

import (
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"os"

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
	GrowReceiveBuffer(fd, 4<<20)
	return os.NewFile(uintptr(fd), "packet"), nil
}

// GrowReceiveBuffer sets the size of a socket's buffer. To pass the system's limit
// needs privilege outside the namespace; without it that limit holds.
func GrowReceiveBuffer(fd, size int) {
	if unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, size) != nil {
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, size)
	}
}
