package ldp

import (
	"cmp"
	"net"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/p4vpls/p4vpls/controller/internal/protocol/sockopt"
)

const (
	maxTTL = 255
	// helloBuffer holds a hello from every neighbour at once, and those that wait for ARP.
	helloBuffer = 2 << 20
)

func helloOptions(fd int) error {
	return cmp.Or(
		sockopt.Set(fd, unix.IPPROTO_IP, unix.IP_TOS, sockopt.NetworkControl),
		sockopt.Set(fd, unix.IPPROTO_IP, unix.IP_PKTINFO, 1),
		sockopt.Set(fd, unix.IPPROTO_IP, unix.IP_RECVTTL, 1),
		sockopt.Set(fd, unix.IPPROTO_IP, unix.IP_MULTICAST_LOOP, 0),
		sockopt.Set(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, helloBuffer),
		sockopt.Set(fd, unix.SOL_SOCKET, unix.SO_SNDBUF, helloBuffer),
	)
}

// sessionOptions sends with the highest TTL always, so that a peer's GTSM never depends on ours.
func sessionOptions(fd int) error {
	return cmp.Or(
		sockopt.Set(fd, unix.IPPROTO_IP, unix.IP_TOS, sockopt.NetworkControl),
		sockopt.Set(fd, unix.IPPROTO_IP, unix.IP_TTL, maxTTL),
	)
}

func listenerOptions(fd int) error {
	return cmp.Or(
		sessionOptions(fd),
		sockopt.Set(fd, unix.IPPROTO_IP, unix.IP_FREEBIND, 1), // the address may come later
		sockopt.Set(fd, unix.IPPROTO_TCP, unix.TCP_SAVE_SYN, 1),
	)
}

type tcpStream struct{ *net.TCPConn }

func (s tcpStream) setGTSM(on bool) error {
	least := 0
	if on {
		least = maxTTL
	}
	return sockopt.WithFD(s, func(fd int) error { return sockopt.Set(fd, unix.IPPROTO_IP, unix.IP_MINTTL, least) })
}

// savedSYN returns the IP and TCP headers that opened c, or nothing if Linux did not keep them.
func savedSYN(c syscall.Conn) []byte {
	var buf [120]byte
	n := uint32(len(buf))
	err := sockopt.WithFD(c, func(fd int) error {
		// x/sys has no getsockopt for bytes: its string form stops at a zero.
		_, _, errno := unix.Syscall6(unix.SYS_GETSOCKOPT, uintptr(fd), unix.IPPROTO_TCP, unix.TCP_SAVED_SYN,
			uintptr(unsafe.Pointer(&buf)), uintptr(unsafe.Pointer(&n)), 0)
		if errno != 0 {
			return errno
		}
		return nil
	})
	if err != nil {
		return nil
	}
	return buf[:n]
}

// inspectSYN tells what a connection was before we knew whose it was. Linux
// accepts a signed SYN only if it has the key and the signature is right.
func inspectSYN(syn []byte) (signed, forwarded bool) {
	const (
		ttlOffset, leastHeader          = 8, 20
		optionEnd, optionNOP, optionMD5 = 0, 1, 19
	)
	if len(syn) < 2*leastHeader {
		return false, false
	}
	forwarded = syn[ttlOffset] != maxTTL
	options := syn[min(int(syn[0]&0xf)*4+leastHeader, len(syn)):]
	for len(options) >= 2 && options[0] != optionEnd {
		n := int(options[1])
		switch {
		case options[0] == optionNOP:
			n = 1
		case n < 2 || n > len(options):
			return false, forwarded
		case options[0] == optionMD5:
			return n == 18, forwarded
		}
		options = options[n:]
	}
	return false, forwarded
}
