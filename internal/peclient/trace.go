package peclient

import (
	"context"

	"github.com/p4vpls/p4vpls/internal/frametrace"
)

// Trace returns what the PE's pipeline would do with a frame. Nothing is sent or changed.
func (c *Client) Trace(ctx context.Context, request frametrace.Request) (trace frametrace.Trace, err error) {
	err = Do(ctx, c, frametrace.Call, request, func(t frametrace.Trace) error {
		trace = t
		return trace.Expand()
	})
	return trace, err
}
