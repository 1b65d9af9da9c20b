package bfd

import (
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/netip"
	"os"
	"sync"

	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"

	"github.com/p4vpls/p4vpls/controller/internal/protocol/sockopt"
)

// Ports and TTL of RFC 5881, 4 and 5, and RFC 5883, 5.
const (
	singleHopPort   = 3784
	multihopPort    = 4784
	firstSourcePort = 49152
	sourcePorts     = 16384
	maxTTL          = 255
)

// datagram is a packet and how it came.
type datagram struct {
	payload  []byte // valid during the call that delivers it
	src, dst netip.Addr
	ifindex  int
	ttl      int
}

// network is the sockets. Tests replace it.
type network interface {
	// listen calls deliver from another goroutine, until Close returns.
	listen(port uint16, deliver func(datagram)) (io.Closer, error)
	dial(k Key) (sender, error)
}

// sender is one session's socket, which keeps its source port.
type sender interface {
	io.Closer
	send(b []byte) error // it never blocks
	ifindex() int        // zero for multihop
}

func (k Key) port() uint16 {
	if k.Multihop() {
		return multihopPort
	}
	return singleHopPort
}

type hostNetwork struct{}

type udpListener struct {
	conn   *ipv4.PacketConn
	reader sync.WaitGroup
}

func (hostNetwork) listen(port uint16, deliver func(datagram)) (io.Closer, error) {
	c, err := net.ListenUDP("udp4", &net.UDPAddr{Port: int(port)})
	if err != nil {
		return nil, err
	}
	l := &udpListener{conn: ipv4.NewPacketConn(c)}
	if err := l.conn.SetControlMessage(ipv4.FlagTTL|ipv4.FlagDst|ipv4.FlagInterface, true); err != nil {
		return nil, errors.Join(err, c.Close())
	}
	l.reader.Go(func() { l.read(deliver) })
	return l, nil
}

func (l *udpListener) read(deliver func(datagram)) {
	buf := make([]byte, 256) // the length field has eight bits
	for {
		n, cm, from, err := l.conn.ReadFrom(buf)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		src, ok := from.(*net.UDPAddr)
		if err != nil || cm == nil || !ok {
			continue
		}
		dst, _ := netip.AddrFromSlice(cm.Dst)
		deliver(datagram{payload: buf[:n], src: src.AddrPort().Addr().Unmap(), dst: dst.Unmap(), ifindex: cm.IfIndex, ttl: cm.TTL})
	}
}

func (l *udpListener) Close() error {
	defer l.reader.Wait()
	return l.conn.Close()
}

// udpSender is a bare socket, since a net.Conn would wait for buffer space.
type udpSender struct {
	fd    int
	index int
	peer  unix.SockaddrInet4
}

func (hostNetwork) dial(k Key) (sender, error) {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, os.NewSyscallError("socket", err)
	}
	s := &udpSender{fd: fd, peer: unix.SockaddrInet4{Addr: k.Peer.As4(), Port: int(k.port())}}
	if err := s.bind(k); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func (s *udpSender) bind(k Key) error {
	if err := errors.Join(
		unix.SetsockoptInt(s.fd, unix.IPPROTO_IP, unix.IP_TTL, maxTTL),
		unix.SetsockoptInt(s.fd, unix.IPPROTO_IP, unix.IP_TOS, sockopt.NetworkControl),
		unix.SetsockoptInt(s.fd, unix.SOL_SOCKET, unix.SO_RCVBUF, 0), // it is never read
	); err != nil {
		return os.NewSyscallError("setsockopt", err)
	}
	var local unix.SockaddrInet4
	if k.Local.IsValid() {
		local.Addr = k.Local.As4()
	}
	var err error
	for range 64 {
		local.Port = firstSourcePort + rand.IntN(sourcePorts)
		if err = unix.Bind(s.fd, &local); !errors.Is(err, unix.EADDRINUSE) {
			break
		}
	}
	if err != nil {
		return fmt.Errorf("bind to %s: %w", netip.AddrFrom4(local.Addr), err)
	}
	// After the port, or sessions on two interfaces could share one (RFC 5881, 4).
	if !k.Multihop() {
		ifi, err := net.InterfaceByName(k.Interface)
		if err == nil {
			s.index, err = ifi.Index, unix.BindToDevice(s.fd, k.Interface)
		}
		if err != nil {
			return fmt.Errorf("interface %s: %w", k.Interface, err)
		}
	}
	return nil
}

func (s *udpSender) send(b []byte) error {
	return os.NewSyscallError("sendto", unix.Sendto(s.fd, b, 0, &s.peer))
}

func (s *udpSender) ifindex() int { return s.index }

func (s *udpSender) Close() error { return unix.Close(s.fd) }

// staleSocket reports whether err means that the socket's interface is gone.
// One of the same name may have taken its place.
func staleSocket(err error) bool {
	return errors.Is(err, unix.ENODEV) || errors.Is(err, unix.ENXIO)
}
