package gnmi

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/p4vpls/p4vpls/gnmi/internal/auth"
)

// webTimeout bounds the reading of a request, the writing of its answer, and an idle connection.
const webTimeout = 30 * time.Second

// WebAddr returns the address of Options.WebAddr as it was bound, or nil.
func (s *Server) WebAddr() net.Addr {
	if s.web == nil {
		return nil
	}
	return s.web.Addr()
}

// RunWeb serves site on Options.WebAddr until ctx is done, with the TLS and the
// users of gNMI. A password comes by HTTP's Basic scheme.
func (s *Server) RunWeb(ctx context.Context, site http.Handler, log *slog.Logger) error {
	if s.web == nil {
		return errors.New("gnmi: RunWeb needs Options.WebAddr")
	}
	server := &http.Server{
		Handler: s.guarded(site), ReadTimeout: webTimeout, WriteTimeout: webTimeout, MaxHeaderBytes: maxHeaders,
		ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelDebug),
	}
	defer context.AfterFunc(ctx, func() { server.Close() })()
	var listener net.Listener = &limitListener{Listener: s.web, service: s.service}
	if config := s.guard.TLS(); config != nil {
		listener = tls.NewListener(listener, config)
	}
	if err := server.Serve(listener); ctx.Err() == nil {
		return fmt.Errorf("serving HTTP: %w", err)
	}
	return nil
}

func (s *Server) guarded(site http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		ctx, presented := auth.FromHTTP(r)
		identify := s.service.Authenticate
		if !presented {
			// A browser always asks once without its password. That is no refusal to log.
			identify = s.guard.Identify
		}
		if _, err := identify(ctx); err != nil {
			w.Header().Set("WWW-Authenticate", `Basic realm="gNMI", charset="UTF-8"`)
			http.Error(w, status.Convert(err).Message(), http.StatusUnauthorized)
			return
		}
		site.ServeHTTP(w, r.WithContext(ctx))
	})
}

// Get answers as the RPC does, for the caller of a request that RunWeb serves.
// ctx is that request's.
func (s *Server) Get(ctx context.Context, req *pb.GetRequest) (*pb.GetResponse, error) {
	encoded, err := s.service.Get(ctx, req)
	if err != nil {
		return nil, err
	}
	// The service builds its updates as bytes for the wire.
	wire, err := proto.Marshal(encoded)
	if err != nil {
		return nil, err
	}
	resp := &pb.GetResponse{}
	return resp, proto.Unmarshal(wire, resp)
}
