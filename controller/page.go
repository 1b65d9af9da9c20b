package controller

import (
	"context"

	"github.com/p4vpls/p4vpls/internal/page"
	"github.com/p4vpls/p4vpls/internal/peclient"
)

// servePage serves the read-only page, if it is on. The page reads through gNMI's
// Get as its visitor, so it can show nothing that the visitor could not ask for.
func (m *management) servePage(ctx context.Context, opts Options) {
	if opts.WebAddress == "" {
		return
	}
	site := page.New(page.PE{Source: peclient.Local(m.server.Get)})
	scheme := "https"
	if opts.GNMI.CertFile == "" {
		if scheme = "http"; !opts.GNMI.Insecure {
			site = page.LoopbackOnly(site)
		}
	}
	m.group.Go(func() error { return m.server.RunWeb(ctx, site, opts.Logger) })
	opts.Logger.Info("serving the page", "url", scheme+"://"+m.server.WebAddr().String()+"/")
}
