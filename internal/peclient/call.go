package peclient

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	gpb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/p4vpls/p4vpls/internal/call"
)

// Do makes a call, and gives each reply to each as it comes. An error from each ends the call.
func Do[Request, Reply any](ctx context.Context, c *Client, what call.Call[Request, Reply], request Request, each func(Reply) error) error {
	text, err := json.Marshal(request)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := c.GNMI.Subscribe(ctx)
	if err != nil {
		return c.explain(err)
	}
	path := &gpb.Path{Origin: call.Origin, Elem: []*gpb.PathElem{{Name: what.Name, Key: map[string]string{call.RequestKey: string(text)}}}}
	// If this fails, Recv says why.
	_ = stream.Send(&gpb.SubscribeRequest{Request: &gpb.SubscribeRequest_Subscribe{Subscribe: &gpb.SubscriptionList{
		Mode: gpb.SubscriptionList_ONCE, Encoding: gpb.Encoding_JSON_IETF, Subscription: []*gpb.Subscription{{Path: path}},
	}}})
	for {
		resp, err := stream.Recv()
		switch {
		case errors.Is(err, io.EOF):
			return nil
		case status.Code(err) == codes.Unimplemented:
			return fmt.Errorf("the PE at %s has no %s: it runs an older release", c.opts.Address, what.Name)
		case err != nil:
			return c.explain(err)
		}
		for _, u := range resp.GetUpdate().GetUpdate() {
			var reply Reply
			if err := json.Unmarshal(u.GetVal().GetJsonIetfVal(), &reply); err != nil {
				return fmt.Errorf("a reply to %s: %w", what.Name, err)
			}
			if err := each(reply); err != nil {
				return err
			}
		}
	}
}
