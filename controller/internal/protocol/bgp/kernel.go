package bgp

import (
	"cmp"
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/p4vpls/p4vpls/controller/internal/protocol/sockopt"
)

const (
	maxTTL   = 255
	readSize = 32 << 10
	// closeTime is how long a neighbour has to read our last message.
	closeTime = time.Second
	// acceptPause follows a failure to accept, such as for want of descriptors.
	acceptPause = 100 * time.Millisecond
)

var errClosed = errors.New("the neighbour closed the connection")

// kernel is the network of Linux. Its goroutines report to the router's.
type kernel struct {
	inputs   chan<- func(*router)
	stopped  <-chan struct{}
	running  sync.WaitGroup
	listener *net.TCPListener
}

func newKernel(inputs chan<- func(*router), stopped <-chan struct{}) *kernel {
	return &kernel{inputs: inputs, stopped: stopped}
}

// post returns false if the router has stopped.
func (k *kernel) post(input func(*router)) bool {
	select {
	case k.inputs <- input:
		return true
	case <-k.stopped:
		return false
	}
}

func setOptions(fd int, ttl uint8) error {
	return cmp.Or(
		sockopt.Set(fd, unix.IPPROTO_IP, unix.IP_TOS, sockopt.NetworkControl),
		sockopt.Set(fd, unix.IPPROTO_IP, unix.IP_TTL, int(ttl)),
	)
}

func (k *kernel) listen(at netip.AddrPort, keys map[netip.Addr]string) error {
	config := net.ListenConfig{KeepAlive: -1, Control: sockopt.Control(func(fd int) error {
		for remote, key := range keys {
			_ = sockopt.SetMD5(fd, remote, key) // setKey follows, and reports it for that neighbour alone
		}
		return setOptions(fd, maxTTL)
	})}
	config.SetMultipathTCP(false) // it has no MD5
	l, err := config.Listen(context.Background(), "tcp4", at.String())
	if err != nil {
		return err
	}
	listener := l.(*net.TCPListener)
	k.listener = listener
	k.running.Go(func() {
		for {
			conn, err := listener.AcceptTCP()
			switch {
			case errors.Is(err, net.ErrClosed):
				return
			case err != nil:
				time.Sleep(acceptPause)
			case !k.post(func(r *router) { r.accept(k.newLink(conn)) }):
				_ = conn.Close()
			}
		}
	})
	return nil
}

func (k *kernel) setKey(remote netip.Addr, key string) error {
	return sockopt.WithFD(k.listener, func(fd int) error { return sockopt.SetMD5(fd, remote, key) })
}

func (k *kernel) stopListening() {
	if k.listener != nil {
		_ = k.listener.Close() // nothing is lost if it fails
		k.listener = nil
	}
}

func (k *kernel) dial(n Neighbor, ttl uint8, done func(link, error)) func() {
	d := net.Dialer{KeepAlive: -1, Control: sockopt.Control(func(fd int) error {
		if n.Password == "" {
			return setOptions(fd, ttl)
		}
		return cmp.Or(setOptions(fd, ttl), sockopt.SetMD5(fd, n.Address, n.Password))
	})}
	if n.LocalAddress.IsValid() {
		d.LocalAddr = net.TCPAddrFromAddrPort(netip.AddrPortFrom(n.LocalAddress, 0))
	}
	ctx, cancel := context.WithCancel(context.Background())
	k.running.Go(func() {
		defer cancel()
		conn, err := d.DialContext(ctx, "tcp4", netip.AddrPortFrom(n.Address, n.Port).String())
		if err != nil {
			k.post(func(*router) { done(nil, withoutAddresses(err)) })
		} else if !k.post(func(*router) { done(k.newLink(conn.(*net.TCPConn)), nil) }) {
			_ = conn.Close()
		}
	})
	return cancel
}

// withoutAddresses shortens an error that is shown beside its neighbour.
func withoutAddresses(err error) error {
	if op, ok := errors.AsType[*net.OpError](err); ok {
		return op.Err
	}
	if errors.Is(err, io.EOF) {
		return errClosed
	}
	return err
}

type tcpLink struct {
	conn *net.TCPConn
	out  chan []byte // has room for one write, and the last
}

func (k *kernel) newLink(conn *net.TCPConn) *tcpLink {
	l := &tcpLink{conn: conn, out: make(chan []byte, 2)}
	drained := make(chan struct{})
	k.running.Go(func() {
		defer close(drained)
		for buffer := make([]byte, readSize); ; {
			n, err := conn.Read(buffer)
			if err != nil {
				k.post(func(r *router) { r.closed(l, withoutAddresses(err)) })
				return
			}
			data := append([]byte(nil), buffer[:n]...)
			k.post(func(r *router) { r.received(l, data) })
		}
	})
	k.running.Go(func() {
		for data := range l.out {
			// The reader reports a broken connection, after any notification that came before.
			_, _ = conn.Write(data)
			k.post(func(r *router) { r.written(l) })
		}
		// To close with bytes unread would send a reset, which can overtake our notification.
		_ = conn.CloseWrite()
		<-drained
		_ = conn.Close()
	})
	return l
}

func addrPort(addr net.Addr) netip.AddrPort {
	tcp, _ := addr.(*net.TCPAddr)
	at := tcp.AddrPort()
	return netip.AddrPortFrom(at.Addr().Unmap(), at.Port())
}

func (l *tcpLink) local() netip.AddrPort  { return addrPort(l.conn.LocalAddr()) }
func (l *tcpLink) remote() netip.AddrPort { return addrPort(l.conn.RemoteAddr()) }
func (l *tcpLink) write(data []byte)      { l.out <- data }

func (l *tcpLink) setTTL(ttl uint8) error {
	return sockopt.WithFD(l.conn, func(fd int) error { return setOptions(fd, ttl) })
}

func (l *tcpLink) close(last []byte) {
	deadline := time.Now()
	if len(last) > 0 {
		l.out <- last
		deadline = deadline.Add(closeTime)
	}
	_ = l.conn.SetDeadline(deadline) // it fails only on a closed connection
	close(l.out)
}
