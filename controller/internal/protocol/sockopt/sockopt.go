// Package sockopt sets the socket options that routing protocols need.
package sockopt

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// NetworkControl is the TOS byte of DSCP CS6.
const NetworkControl = 0xc0

// Set sets an option that is an integer.
func Set(fd, level, name, value int) error {
	return os.NewSyscallError("setsockopt", unix.SetsockoptInt(fd, level, name, value))
}

// SetMD5 sets the key of RFC 2385 for a remote address. The empty key removes it.
func SetMD5(fd int, remote netip.Addr, key string) error {
	sig := unix.TCPMD5Sig{Keylen: uint16(len(key))}
	copy(sig.Key[:], key)
	*(*unix.RawSockaddrInet4)(unsafe.Pointer(&sig.Addr)) = unix.RawSockaddrInet4{Family: unix.AF_INET, Addr: remote.As4()}
	err := unix.SetsockoptTCPMD5Sig(fd, unix.IPPROTO_TCP, unix.TCP_MD5SIG, &sig)
	if err != nil && (key != "" || !errors.Is(err, unix.ENOENT)) {
		return fmt.Errorf("set the TCP MD5 key for %v: %w", remote, err)
	}
	return nil
}

// WithFD calls f with the descriptor of c.
func WithFD(c syscall.Conn, f func(fd int) error) error {
	raw, err := c.SyscallConn()
	if err != nil {
		return err
	}
	return Control(f)("", "", raw)
}

// Control makes f the Control function of a net.Dialer or net.ListenConfig.
func Control(f func(fd int) error) func(network, address string, raw syscall.RawConn) error {
	return func(_, _ string, raw syscall.RawConn) error {
		var inner error
		err := raw.Control(func(fd uintptr) { inner = f(int(fd)) })
		return cmp.Or(err, inner)
	}
}
