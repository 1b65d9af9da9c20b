package ldp

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"sync"
	"time"

	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"

	"github.com/p4vpls/p4vpls/controller/internal/protocol/sockopt"
	"github.com/p4vpls/p4vpls/controller/ldpwire"
)

// kernel is the network of Linux's sockets.
type kernel struct {
	transport netip.Addr
	udp       *net.UDPConn
	listener  *net.TCPListener
	changes   *os.File
	members   map[string]membership
	wg        sync.WaitGroup
}

// membership holds an interface in the all-routers group. Each has a socket of
// its own, since Linux lets one socket join only 20 times.
type membership struct{ index, fd int }

// initialTTLs are those that systems give to the packets that they send.
var initialTTLs = []int{64, 128, maxTTL}

// pause spaces out notices of change, and retries of a socket that fails.
const pause = 50 * time.Millisecond

func openKernel(transport netip.Addr, on networkEvents) (network, error) {
	k := &kernel{transport: transport, members: map[string]membership{}}
	if err := k.open(); err != nil {
		k.close()
		return nil, err
	}
	k.wg.Go(func() { k.receive(on.hello) })
	k.wg.Go(func() { k.accept(on.accepted) })
	k.wg.Go(func() { k.watch(on.changed) })
	return k, nil
}

func (k *kernel) open() error {
	ctx := context.Background()
	udp := net.ListenConfig{Control: sockopt.Control(helloOptions)}
	packets, err := udp.ListenPacket(ctx, "udp4", ldpPort(netip.IPv4Unspecified()).String())
	if err != nil {
		return err
	}
	k.udp = packets.(*net.UDPConn)

	tcp := net.ListenConfig{Control: sockopt.Control(listenerOptions), KeepAlive: -1}
	tcp.SetMultipathTCP(false) // it cannot be signed
	listener, err := tcp.Listen(ctx, "tcp4", ldpPort(k.transport).String())
	if err != nil {
		return err
	}
	k.listener = listener.(*net.TCPListener)

	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, unix.NETLINK_ROUTE)
	if err != nil {
		return os.NewSyscallError("netlink socket", err)
	}
	k.changes = os.NewFile(uintptr(fd), "netlink")
	const groups = unix.RTMGRP_LINK | unix.RTMGRP_IPV4_IFADDR | unix.RTMGRP_IPV4_ROUTE
	return os.NewSyscallError("netlink bind", unix.Bind(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: groups}))
}

func (k *kernel) close() {
	for name := range k.members {
		k.leave(name)
	}
	if k.udp != nil {
		k.udp.Close()
	}
	if k.listener != nil {
		k.listener.Close()
	}
	if k.changes != nil {
		k.changes.Close()
	}
	k.wg.Wait()
}

func ldpPort(a netip.Addr) netip.AddrPort { return netip.AddrPortFrom(a, ldpwire.Port) }

func (k *kernel) receive(hello func(datagram)) {
	buf, oob := make([]byte, 2*ldpwire.DefaultMaxPDULength), make([]byte, 128)
	for {
		n, oobn, _, from, err := k.udp.ReadMsgUDPAddrPort(buf, oob)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		var info ipv4.ControlMessage
		if err != nil || info.Parse(oob[:oobn]) != nil {
			time.Sleep(pause)
			continue
		}
		dst, _ := netip.AddrFromSlice(info.Dst)
		hello(datagram{info.IfIndex, from.Addr().Unmap(), dst.Unmap(), buf[:n], !slices.Contains(initialTTLs, info.TTL)})
	}
}

func (k *kernel) accept(accepted func(incoming)) {
	for {
		c, err := k.listener.AcceptTCP()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			time.Sleep(pause)
			continue
		}
		in := incoming{stream: tcpStream{c}, from: c.RemoteAddr().(*net.TCPAddr).AddrPort().Addr().Unmap()}
		in.signed, in.forwarded = inspectSYN(savedSYN(c))
		accepted(in)
	}
}

// watch reports that netlink has spoken. What it said does not matter, so neither does an overrun.
func (k *kernel) watch(changed func()) {
	buf := make([]byte, 64)
	raw, err := k.changes.SyscallConn()
	for err == nil {
		err = raw.Read(func(fd uintptr) (heard bool) {
			for {
				if _, err := unix.Read(int(fd), buf); err != nil && !errors.Is(err, unix.ENOBUFS) {
					return heard
				}
				heard = true
			}
		})
		if err == nil {
			changed()
			time.Sleep(pause)
		}
	}
}

func (k *kernel) join(name string) (link, error) {
	l, err := k.lookUp(name)
	if err == nil && k.members[name].index == l.index {
		return l, nil
	}
	k.leave(name)
	if err != nil {
		return link{}, err
	}
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return link{}, os.NewSyscallError("socket", err)
	}
	group := unix.IPMreqn{Multiaddr: allRouters.As4(), Ifindex: int32(l.index)}
	if err := unix.SetsockoptIPMreqn(fd, unix.IPPROTO_IP, unix.IP_ADD_MEMBERSHIP, &group); err != nil {
		unix.Close(fd)
		return link{}, fmt.Errorf("join %v: %w", allRouters, err)
	}
	k.members[name] = membership{l.index, fd}
	return l, nil
}

// lookUp uses ioctls, which cost the same however many interfaces there are.
func (k *kernel) lookUp(name string) (l link, err error) {
	req, err := unix.NewIfreq(name)
	if err != nil {
		return l, err
	}
	err = sockopt.WithFD(k.udp, func(fd int) error {
		if err := unix.IoctlIfreq(fd, unix.SIOCGIFINDEX, req); err != nil {
			return err
		}
		l.index = int(req.Uint32())
		if err := unix.IoctlIfreq(fd, unix.SIOCGIFFLAGS, req); err != nil {
			return err
		}
		if req.Uint16()&unix.IFF_RUNNING == 0 {
			return unix.ENETDOWN
		}
		l.address = k.transport // for an unnumbered link
		if unix.IoctlIfreq(fd, unix.SIOCGIFADDR, req) == nil {
			if raw, err := req.Inet4Addr(); err == nil {
				l.address, _ = netip.AddrFromSlice(raw)
			}
		}
		return nil
	})
	return l, err
}

func (k *kernel) leave(name string) {
	if m, ok := k.members[name]; ok {
		unix.Close(m.fd)
		delete(k.members, name)
	}
}

// sendHello fails rather than wait for room.
func (k *kernel) sendHello(d datagram) error {
	info := unix.PktInfo4(&unix.Inet4Pktinfo{Ifindex: int32(d.ifIndex), Spec_dst: d.src.As4()})
	to := &unix.SockaddrInet4{Port: ldpwire.Port, Addr: d.dst.As4()}
	return sockopt.WithFD(k.udp, func(fd int) error { return unix.Sendmsg(fd, d.payload, info, to, unix.MSG_DONTWAIT) })
}

func (k *kernel) setKey(from netip.Addr, key string) error {
	return sockopt.WithFD(k.listener, func(fd int) error { return sockopt.SetMD5(fd, from, key) })
}

func (k *kernel) dial(ctx context.Context, to netip.Addr, key string) (stream, error) {
	d := net.Dialer{
		Timeout:   dialTimeout,
		KeepAlive: -1,
		Control: sockopt.Control(func(fd int) error {
			if key != "" {
				if err := sockopt.SetMD5(fd, to, key); err != nil {
					return err
				}
			}
			return sessionOptions(fd)
		}),
	}
	c, err := d.DialTCP(ctx, "tcp4", netip.AddrPortFrom(k.transport, 0), ldpPort(to))
	if err != nil {
		return nil, err
	}
	return tcpStream{c}, nil
}
