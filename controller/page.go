package controller

import (
	"context"

	"github.com/p4vpls/p4vpls/controller/internal/telemetry"
	"github.com/p4vpls/p4vpls/internal/page"
	"github.com/p4vpls/p4vpls/internal/peclient"
)

// pageSource reads through gNMI's Get as the page's visitor, except for the list of all services.
type pageSource struct {
	*peclient.Client
	telemetry *telemetry.Telemetry
}

func (s pageSource) Summaries(context.Context) ([]peclient.Summary, error) {
	return s.telemetry.Summaries(), nil
}

// servePage serves the read-only page, if it is on.
func (m *management) servePage(ctx context.Context, opts Options) {
	if opts.WebAddress == "" {
		return
	}
	site := page.New(page.PE{Source: pageSource{peclient.Local(m.server.Get), m.telemetry}})
	scheme := "https"
	if opts.GNMI.CertFile == "" {
		if scheme = "http"; !opts.GNMI.Insecure {
			site = page.LoopbackOnly(site)
		}
	}
	m.group.Go(func() error { return m.server.RunWeb(ctx, site, opts.Logger) })
	opts.Logger.Info("serving the page", "url", scheme+"://"+m.server.WebAddr().String()+"/")
}
