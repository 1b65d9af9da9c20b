package controller

import (
	"context"
	"log/slog"
	"sync/atomic"

	"github.com/p4vpls/p4vpls/gnmi"
)

// namedHandler adds the configured hostname, if there is one, to each record.
type namedHandler struct {
	slog.Handler
	hostname *atomic.Pointer[string]
}

func withHostname(log *slog.Logger) *slog.Logger {
	return slog.New(namedHandler{log.Handler(), new(atomic.Pointer[string])})
}

// setHostname names a logger that withHostname made, and all that derive from it.
func setHostname(log *slog.Logger, config *gnmi.Node) {
	if h, ok := log.Handler().(namedHandler); ok {
		h.hostname.Store(new(config.Leaf("system/config/hostname").String()))
	}
}

func (h namedHandler) Handle(ctx context.Context, r slog.Record) error {
	if name := h.hostname.Load(); name != nil && *name != "" {
		r = r.Clone()
		r.AddAttrs(slog.String("hostname", *name))
	}
	return h.Handler.Handle(ctx, r)
}

func (h namedHandler) WithAttrs(attrs []slog.Attr) slog.Handler {
	return namedHandler{h.Handler.WithAttrs(attrs), h.hostname}
}

func (h namedHandler) WithGroup(name string) slog.Handler {
	return namedHandler{h.Handler.WithGroup(name), h.hostname}
}
