package peclient

import (
	"context"
	"net/netip"
	"time"
)

// LastHello returns when the latest hello of an LDP neighbour came, by the PE's clock. It is
// zero without an adjacency, or if that never expires.
func (c *Client) LastHello(ctx context.Context, neighbor netip.Addr) (last time.Time, err error) {
	type holdTime struct {
		Negotiated int
		Expires    Time `json:"hello-expiration"`
	}
	const path = instancePath + "/mpls/signaling-protocols/ldp/neighbors/neighbor[lsr-id]/hello-adjacencies/hello-adjacency/hello-holdtime/state"
	adjacencies, err := getState[holdTime](ctx, c, path, "", neighbor.String())
	for _, a := range adjacencies {
		if came := a.value.Expires.Add(-time.Duration(a.value.Negotiated) * time.Second); came.After(last) {
			last = came
		}
	}
	return last, err
}
