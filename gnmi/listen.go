package gnmi

import (
	"cmp"
	"fmt"
	"log/slog"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/keepalive"

	"github.com/p4vpls/p4vpls/gnmi/internal/auth"
	"github.com/p4vpls/p4vpls/gnmi/internal/service"
	"github.com/p4vpls/p4vpls/gnmi/internal/wire"
	"github.com/p4vpls/p4vpls/internal/yangtree"
)

const (
	maxConnections = 512
	maxStreams     = 128 // on each connection
	maxHeaders     = 16 << 10
)

// bind opens the server's ports, or none of them.
func (s *Server) bind(opts Options) (err error) {
	s.listener, err = listen("gNMI", cmp.Or(opts.Addr, DefaultAddr), s.guard, opts.Logger)
	if err != nil || opts.WebAddr == "" {
		return err
	}
	if s.web, err = listen("HTTP", opts.WebAddr, s.guard, opts.Logger); err != nil {
		s.unbind()
	}
	return err
}

func (s *Server) unbind() {
	s.listener.Close()
	if s.web != nil {
		s.web.Close()
	}
}

// listen decides on the address that a name resolves to, before it binds it.
func listen(what, addr string, guard *auth.Guard, log *slog.Logger) (net.Listener, error) {
	tcp, err := net.ResolveTCPAddr("tcp", addr)
	if err == nil {
		err = guard.Permit(tcp.AddrPort().Addr())
	}
	if err != nil {
		return nil, fmt.Errorf("%s on %s: %w", what, addr, err)
	}
	listener, err := net.ListenTCP("tcp", tcp)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", what, err)
	}
	if !tcp.IP.IsLoopback() && !guard.Protected() {
		log.Warn(what+" is open to the network without both TLS and authentication", "address", listener.Addr().String())
	}
	return listener, nil
}

func (s *Server) serverOptions() []grpc.ServerOption {
	return []grpc.ServerOption{
		grpc.Creds(s.guard.Credentials()),
		grpc.ForceServerCodecV2(wire.Codec()),
		grpc.MaxRecvMsgSize(yangtree.MaxSize),
		grpc.MaxConcurrentStreams(maxStreams),
		grpc.MaxHeaderListSize(maxHeaders),
		grpc.ConnectionTimeout(20 * time.Second),
		// Pings find the subscribers that are gone, and let clients find that we are.
		grpc.KeepaliveParams(keepalive.ServerParameters{Time: time.Minute, Timeout: time.Minute}),
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: 5 * time.Second, PermitWithoutStream: true}),
		// The RPCs of gNMI authenticate their callers, and health is for any prober.
		grpc.StreamInterceptor(func(srv any, stream grpc.ServerStream, info *grpc.StreamServerInfo, next grpc.StreamHandler) error {
			if strings.HasPrefix(info.FullMethod, "/grpc.reflection.") {
				if _, err := s.service.Authenticate(stream.Context()); err != nil {
					return err
				}
			}
			return next(srv, stream)
		}),
	}
}

// limitListener closes the connections beyond maxConnections.
type limitListener struct {
	net.Listener
	service *service.Service
	open    atomic.Int64
}

func (l *limitListener) Accept() (net.Conn, error) {
	for {
		conn, err := l.Listener.Accept()
		if err != nil {
			return nil, err
		}
		counted := &countedConn{conn, sync.OnceFunc(func() { l.open.Add(-1) })}
		if l.open.Add(1) <= maxConnections {
			return counted, nil
		}
		l.service.Refuse(service.TooManyConnections)
		counted.Close()
	}
}

type countedConn struct {
	net.Conn
	release func()
}

func (c *countedConn) Close() error {
	c.release()
	return c.Conn.Close()
}
