package peclient

import (
	"context"
	"errors"
	"net/netip"
	"time"

	"github.com/p4vpls/p4vpls/internal/probe"
)

// Probe has the PE send pings or a traceroute, and gives each result to each as it comes.
func (c *Client) Probe(ctx context.Context, request probe.Request, each func(probe.Result) error) error {
	return Do(ctx, c, probe.Ping, request, each)
}

var errSettled = errors.New("the probe was not lost")

// PingPW returns the first of three probes that is not lost, or else the last. Size is as in
// probe.Request, but zero is the service's MTU.
func (c *Client) PingPW(ctx context.Context, service string, peer netip.Addr, size int) (last probe.Result, err error) {
	request := probe.Request{Service: service, Peer: peer, Size: size, FullSize: size == 0, Count: 3, Timeout: time.Second}
	err = c.Probe(ctx, request, func(r probe.Result) error {
		if last = r; r.Outcome != probe.Lost {
			return errSettled
		}
		return nil
	})
	if errors.Is(err, errSettled) {
		err = nil
	}
	return last, err
}
