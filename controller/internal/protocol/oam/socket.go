package oam

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"time"

	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"

	"github.com/p4vpls/p4vpls/controller/internal/protocol/oam/echo"
)

// sendTimeout bounds the wait for a buffer that replies to a silent neighbour have filled.
const sendTimeout = 100 * time.Millisecond

// socket carries the replies that go by IP, in both directions. Tests replace it.
type socket interface {
	// open does nothing if it is open.
	open() error
	send(datagram) error
	close()
}

// udpSocket takes its port only once there is a ping to answer or to send.
type udpSocket struct {
	deliver func(from netip.Addr, payload []byte)

	mu     sync.Mutex
	conn   *net.UDPConn
	closed bool
	reader sync.WaitGroup
}

func (s *udpSocket) open() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return net.ErrClosed
	}
	if s.conn != nil {
		return nil
	}
	conn, err := net.ListenUDP("udp4", &net.UDPAddr{Port: echo.Port})
	if err != nil {
		return fmt.Errorf("listen for MPLS echo replies: %w", err)
	}
	s.conn = conn
	s.reader.Go(func() {
		for b := make([]byte, 1<<16); ; {
			if n, from, err := conn.ReadFromUDPAddrPort(b); err == nil {
				s.deliver(from.Addr().Unmap(), b[:n])
			} else if errors.Is(err, net.ErrClosed) {
				return
			}
		}
	})
	return nil
}

// send is for one goroutine, since it sets the socket's options for each datagram.
func (s *udpSocket) send(d datagram) error {
	if err := s.open(); err != nil {
		return err
	}
	raw, err := s.conn.SyscallConn()
	if err != nil {
		return err
	}
	var options []byte
	if d.routerAlert {
		options = routerAlertOption
	}
	var refused error
	err = raw.Control(func(fd uintptr) {
		refused = errors.Join(
			unix.SetsockoptInt(int(fd), unix.IPPROTO_IP, unix.IP_TOS, int(d.tos)),
			unix.SetsockoptInt(int(fd), unix.IPPROTO_IP, unix.IP_TTL, int(d.ttl)),
			unix.SetsockoptString(int(fd), unix.IPPROTO_IP, unix.IP_OPTIONS, string(options)))
	})
	if err = errors.Join(err, refused, s.conn.SetWriteDeadline(time.Now().Add(sendTimeout))); err != nil {
		return err
	}
	source := ipv4.ControlMessage{Src: d.src.Addr().AsSlice()}
	_, _, err = s.conn.WriteMsgUDPAddrPort(d.payload, source.Marshal(), d.dst)
	return err
}

func (s *udpSocket) close() {
	s.mu.Lock()
	if s.closed = true; s.conn != nil {
		_ = s.conn.Close() // a datagram socket has nothing to lose
	}
	s.mu.Unlock()
	s.reader.Wait()
}
