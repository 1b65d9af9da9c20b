package peclient

import (
	"context"

	"github.com/p4vpls/p4vpls/internal/probe"
)

// Probe has the PE send pings or a traceroute, and gives each result to each as it comes.
func (c *Client) Probe(ctx context.Context, request probe.Request, each func(probe.Result) error) error {
	return Do(ctx, c, probe.Ping, request, each)
}
