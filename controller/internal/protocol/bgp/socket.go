package bgp

import (
	"fmt"
	"net/netip"
	"os"
	"slices"
	"strconv"

	"golang.org/x/sys/unix"
)

// checkPassword tries a neighbour's key on a spare socket. Where the kernel
// refuses it, GoBGP would only warn, and then accept unsigned connections.
func checkPassword(n Neighbor) error {
	if n.Password == "" {
		return nil
	}
	if len(n.Password) > unix.TCP_MD5SIG_MAXKEYLEN {
		return fmt.Errorf("the password is longer than %d bytes", unix.TCP_MD5SIG_MAXKEYLEN)
	}
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return os.NewSyscallError("socket", err)
	}
	defer unix.Close(fd)
	sig := unix.TCPMD5Sig{Keylen: uint16(len(n.Password))}
	sig.Addr.Family = unix.AF_INET
	if err := unix.SetsockoptTCPMD5Sig(fd, unix.IPPROTO_TCP, unix.TCP_MD5SIG, &sig); err != nil {
		return fmt.Errorf("the kernel refuses TCP MD5: %w", err)
	}
	return nil
}

type connection struct{ local, remote netip.AddrPort }

// hangUp shuts down connections of this process. GoBGP stops one neighbour at a
// time, and withdraws its routes from those that are left. A reflector that
// restarts gracefully must not, and GoBGP offers no other way to its sockets.
func hangUp(connections []connection) error {
	if len(connections) == 0 {
		return nil
	}
	entries, err := os.ReadDir("/proc/self/fd")
	if err != nil {
		return err
	}
	isWanted := func(fd int) bool {
		return slices.Contains(connections, connection{addrPort(unix.Getsockname(fd)), addrPort(unix.Getpeername(fd))})
	}
	for _, e := range entries {
		// Only a match is copied: closing a copy of a file would drop its locks.
		fd, err := strconv.Atoi(e.Name())
		if err != nil || !isWanted(fd) {
			continue
		}
		// The copy cannot be closed and reused between the check and the shutdown.
		held, err := unix.FcntlInt(uintptr(fd), unix.F_DUPFD_CLOEXEC, 0)
		if err != nil {
			continue
		}
		if isWanted(held) {
			_ = unix.Shutdown(held, unix.SHUT_RDWR) // it fails if the peer was first
		}
		_ = unix.Close(held)
	}
	return nil
}

func addrPort(sa unix.Sockaddr, _ error) netip.AddrPort {
	if in, ok := sa.(*unix.SockaddrInet4); ok {
		return netip.AddrPortFrom(netip.AddrFrom4(in.Addr), uint16(in.Port))
	}
	return netip.AddrPort{}
}
