// Package ldptest is a scripted LDP peer, for tests and benchmarks. A [Peer] does
// targeted discovery on real sockets, and a [Session] says what the test tells it to.
package ldptest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/p4vpls/p4vpls/controller/ldpwire"
)

// Config describes a Peer.
type Config struct {
	LSRID  netip.Addr // also its transport address, which the host must have
	Remote netip.Addr // the LSR id and transport address of the speaker under test
	MD5Key string
	// HelloInterval is a second when zero. The hold time is 45 s.
	HelloInterval time.Duration
	// Within runs f in the peer's network namespace. When nil, that is the caller's.
	Within func(f func() error) error
}

// Peer sends targeted hellos to one speaker until it is closed.
type Peer struct {
	config      Config
	udp         *net.UDPConn
	listener    *net.TCPListener
	hello       []byte
	heard       chan struct{} // closed by the first hello
	established atomic.Bool
	stop        context.CancelFunc
	wg          sync.WaitGroup
}

// Start opens the peer's sockets, and sends its first hello.
func Start(c Config) (*Peer, error) {
	if c.Within == nil {
		c.Within = func(f func() error) error { return f() }
	}
	enc := ldpwire.Encoder{Sender: ldpwire.Identifier{LSRID: c.LSRID}}
	hello := ldpwire.Hello{HoldTime: 45, Targeted: true, RequestTargeted: true, TransportAddress: c.LSRID}
	if err := enc.Add(ldpwire.Message{ID: 1, Body: hello}); err != nil {
		return nil, err
	}
	p := &Peer{config: c, hello: enc.Take(), heard: make(chan struct{})}
	if err := c.Within(p.listen); err != nil {
		return nil, fmt.Errorf("scripted LDP peer %v: %w", c.LSRID, err)
	}
	var ctx context.Context
	ctx, p.stop = context.WithCancel(context.Background())
	p.sendHello()
	p.wg.Go(func() { every(ctx, cmp.Or(c.HelloInterval, time.Second), p.sendHello) })
	p.wg.Go(p.receive)
	return p, nil
}

func (p *Peer) listen() (err error) {
	local := netip.AddrPortFrom(p.config.LSRID, ldpwire.Port)
	if p.udp, err = net.ListenUDP("udp4", net.UDPAddrFromAddrPort(local)); err != nil {
		return err
	}
	tcp := net.ListenConfig{Control: p.control}
	tcp.SetMultipathTCP(false)
	l, err := tcp.Listen(context.Background(), "tcp4", local.String())
	if err != nil {
		p.udp.Close()
		return err
	}
	p.listener = l.(*net.TCPListener)
	return nil
}

func (p *Peer) control(_, _ string, raw syscall.RawConn) (err error) {
	if p.config.MD5Key == "" {
		return nil
	}
	sig := unix.TCPMD5Sig{Keylen: uint16(len(p.config.MD5Key))}
	copy(sig.Key[:], p.config.MD5Key)
	*(*unix.RawSockaddrInet4)(unsafe.Pointer(&sig.Addr)) = unix.RawSockaddrInet4{Family: unix.AF_INET, Addr: p.config.Remote.As4()}
	outer := raw.Control(func(fd uintptr) { err = unix.SetsockoptTCPMD5Sig(int(fd), unix.IPPROTO_TCP, unix.TCP_MD5SIG, &sig) })
	return errors.Join(outer, err)
}

func (p *Peer) remote() netip.AddrPort { return netip.AddrPortFrom(p.config.Remote, ldpwire.Port) }

func (p *Peer) sendHello() {
	_, _ = p.udp.WriteToUDPAddrPort(p.hello, p.remote()) // there may be no route yet; another follows
}

// receive answers the speaker's hellos until there is a session, so that no benchmark
// waits for HelloInterval, even if one answer is lost.
func (p *Peer) receive() {
	buf := make([]byte, ldpwire.DefaultMaxPDULength)
	hear := sync.OnceFunc(func() { close(p.heard) })
	for !p.established.Load() {
		n, err := p.udp.Read(buf)
		if err != nil {
			return
		}
		if pdu, _, err := ldpwire.DecodePDU(buf[:n]); err == nil && pdu.Sender.LSRID == p.config.Remote {
			p.sendHello()
			hear()
		}
	}
}

// Active reports whether the peer is the one to open connections.
func (p *Peer) Active() bool { return p.config.LSRID.Compare(p.config.Remote) > 0 }

// Connect waits for the speaker's first hello, and returns a connection on which nothing has been said.
func (p *Peer) Connect(ctx context.Context) (*Session, error) {
	select {
	case <-p.heard:
	case <-ctx.Done():
		return nil, fmt.Errorf("no hello from %v: %w", p.config.Remote, ctx.Err())
	}
	var conn *net.TCPConn
	var err error
	if p.Active() {
		d := net.Dialer{Control: p.control}
		err = p.config.Within(func() (err error) {
			conn, err = d.DialTCP(ctx, "tcp4", netip.AddrPortFrom(p.config.LSRID, 0), p.remote())
			return err
		})
	} else if err = p.listener.SetDeadline(time.Time{}); err == nil {
		defer context.AfterFunc(ctx, func() { _ = p.listener.SetDeadline(time.Now()) })()
		conn, err = p.listener.AcceptTCP()
	}
	if err != nil {
		return nil, err
	}
	return NewSession(conn, p.config.LSRID), nil
}

// Establish returns an operational session, which the caller must close.
func (p *Peer) Establish(ctx context.Context, init ldpwire.Initialization) (*Session, error) {
	s, err := p.Connect(ctx)
	if err != nil {
		return nil, err
	}
	if err := s.Establish(ctx, init, p.Active()); err != nil {
		s.Close()
		return nil, err
	}
	p.established.Store(true)
	return s, nil
}

// Close stops the hellos, and leaves sessions as they are.
func (p *Peer) Close() {
	p.stop()
	p.udp.Close()
	p.listener.Close()
	p.wg.Wait()
}
