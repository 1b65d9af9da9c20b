package bgp

import (
	"context"
	"log/slog"
	"net/netip"
	"strings"
	"sync"
)

// logHandler passes on GoBGP's warnings as they are and the rest as debug: we
// report sessions ourselves, and any stranger's connection draws an info line.
type logHandler struct {
	slog.Handler
	echoes   *echoes
	neighbor netip.Addr
}

func (h logHandler) Enabled(context.Context, slog.Level) bool { return true }

func (h logHandler) Handle(ctx context.Context, r slog.Record) error {
	switch r.Message {
	case "failed to stop BGP server": // the second call of server.stop
		return nil
	case "Originator ID is mine, ignore":
		for a := range r.Attrs {
			if path, ok := strings.CutPrefix(a.Value.String(), "{ "); ok {
				nlri, _, _ := strings.Cut(path, " | ")
				h.echoes.add(echo{h.neighbor, nlri})
			}
		}
	}
	if r.Level < slog.LevelWarn {
		r.Level = slog.LevelDebug
	}
	if !h.Handler.Enabled(ctx, r.Level) {
		return nil
	}
	return h.Handler.Handle(ctx, r)
}

func (h logHandler) WithAttrs(attrs []slog.Attr) slog.Handler {
	for _, a := range attrs {
		if a.Key == "Key" {
			h.neighbor, _ = netip.ParseAddr(a.Value.String())
		}
	}
	h.Handler = h.Handler.WithAttrs(attrs)
	return h
}

func (h logHandler) WithGroup(name string) slog.Handler {
	h.Handler = h.Handler.WithGroup(name)
	return h
}

// echo is our own route, sent back by a reflector. Where two PEs share an RD,
// that replaces the other PE's route, and is all we hear of its failure. GoBGP
// drops an echo and keeps the replaced route, and only its log says so.
type echo struct {
	neighbor netip.Addr
	nlri     string // as GoBGP prints it
}

// echoes never makes GoBGP wait, which holds a lock that our calls need.
type echoes struct {
	wake    chan<- report
	mu      sync.Mutex
	pending []echo
}

func (e *echoes) add(one echo) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if len(e.pending) < MaxPaths { // more than we can have routes
		e.pending = append(e.pending, one)
	}
	select {
	case e.wake <- report{}:
	default:
	}
}

func (e *echoes) take() []echo {
	e.mu.Lock()
	defer e.mu.Unlock()
	taken := e.pending
	e.pending = nil
	return taken
}
