package auth

import (
	"context"
	"crypto/tls"
	"net"
	"net/http"
	"net/netip"

	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/peer"
)

// TLS returns the server's configuration, and nil for plain text.
func (g *Guard) TLS() *tls.Config { return g.tls }

// FromHTTP returns a request's context as an RPC from the same caller would have
// it, and whether the caller presented a password or a certificate.
func FromHTTP(r *http.Request) (ctx context.Context, presented bool) {
	from, _ := netip.ParseAddrPort(r.RemoteAddr) // it is only for the log
	caller := &peer.Peer{Addr: net.TCPAddrFromAddrPort(from)}
	if r.TLS != nil {
		caller.AuthInfo = credentials.TLSInfo{State: *r.TLS}
	}
	ctx = peer.NewContext(r.Context(), caller)
	if name, password, ok := r.BasicAuth(); ok {
		return metadata.NewIncomingContext(ctx, metadata.Pairs("username", name, "password", password)), true
	}
	return ctx, len(certificateNames(ctx)) > 0
}
