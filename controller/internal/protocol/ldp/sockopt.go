package ldp

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	networkControl = 0xc0 // DSCP CS6
	maxTTL         = 255
	// helloBuffer holds a hello from every neighbour at once, and those that wait for ARP.
	helloBuffer = 2 << 20
)

func setOption(fd, level, name, value int) error {
	return os.NewSyscallError("setsockopt", unix.SetsockoptInt(fd, level, name, value))
}

func helloOptions(fd int) error {
	return cmp.Or(
		setOption(fd, unix.IPPROTO_IP, unix.IP_TOS, networkControl),
		setOption(fd, unix.IPPROTO_IP, unix.IP_PKTINFO, 1),
		setOption(fd, unix.IPPROTO_IP, unix.IP_RECVTTL, 1),
		setOption(fd, unix.IPPROTO_IP, unix.IP_MULTICAST_LOOP, 0),
		setOption(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, helloBuffer),
		setOption(fd, unix.SOL_SOCKET, unix.SO_SNDBUF, helloBuffer),
	)
}

// sessionOptions sends with the highest TTL always, so that a peer's GTSM never depends on ours.
func sessionOptions(fd int) error {
	return cmp.Or(
		setOption(fd, unix.IPPROTO_IP, unix.IP_TOS, networkControl),
		setOption(fd, unix.IPPROTO_IP, unix.IP_TTL, maxTTL),
	)
}

func listenerOptions(fd int) error {
	return cmp.Or(
		sessionOptions(fd),
		setOption(fd, unix.IPPROTO_IP, unix.IP_FREEBIND, 1), // the address may come later
		setOption(fd, unix.IPPROTO_TCP, unix.TCP_SAVE_SYN, 1),
	)
}

// setMD5 sets the key of RFC 2385 for a remote address, or removes it.
func setMD5(fd int, remote netip.Addr, key string) error {
	sig := unix.TCPMD5Sig{Keylen: uint16(len(key))}
	copy(sig.Key[:], key)
	*(*unix.RawSockaddrInet4)(unsafe.Pointer(&sig.Addr)) = unix.RawSockaddrInet4{Family: unix.AF_INET, Addr: remote.As4()}
	err := unix.SetsockoptTCPMD5Sig(fd, unix.IPPROTO_TCP, unix.TCP_MD5SIG, &sig)
	if err != nil && (key != "" || !errors.Is(err, unix.ENOENT)) {
		return fmt.Errorf("set the TCP MD5 key for %v: %w", remote, err)
	}
	return nil
}

func withFD(c syscall.Conn, f func(fd int) error) error {
	raw, err := c.SyscallConn()
	if err != nil {
		return err
	}
	return control(f)("", "", raw)
}

func control(f func(fd int) error) func(network, address string, raw syscall.RawConn) error {
	return func(_, _ string, raw syscall.RawConn) error {
		var inner error
		err := raw.Control(func(fd uintptr) { inner = f(int(fd)) })
		return cmp.Or(err, inner)
	}
}

type tcpStream struct{ *net.TCPConn }

func (s tcpStream) setGTSM(on bool) error {
	least := 0
	if on {
		least = maxTTL
	}
	return withFD(s, func(fd int) error { return setOption(fd, unix.IPPROTO_IP, unix.IP_MINTTL, least) })
}

// savedSYN returns the IP and TCP headers that opened c, or nothing if Linux did not keep them.
func savedSYN(c syscall.Conn) []byte {
	var buf [120]byte
	n := uint32(len(buf))
	err := withFD(c, func(fd int) error {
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
