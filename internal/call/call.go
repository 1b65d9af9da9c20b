// Package call is how a client asks a PE to do something that no model describes, such as
// to send a ping. A call is a gNMI subscription of mode ONCE, in an origin of its own:
//
//	/NAME[request=JSON]
//
// Each update that comes back is one reply, in JSON.
package call

import (
	"context"
	"encoding/json"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

const (
	// Origin is the gNMI origin of the paths.
	Origin = "p4vpls-call"
	// RequestKey is the key that holds the request.
	RequestKey = "request"
)

// Call names a call, and ties it to its types for server and client alike.
type Call[Request, Reply any] struct {
	Name string
	// Sends says that it puts packets on the network, which a read-only user may not do.
	Sends bool
}

// Handler serves one call.
type Handler struct {
	Name  string
	Sends bool
	// Serve runs on the caller's goroutine, and must return when ctx ends. Its error
	// gets the code FailedPrecondition, unless it is a gRPC status.
	Serve func(ctx context.Context, request string, reply func(json []byte) error) error
}

// Handler returns the server's side of c.
func (c Call[Request, Reply]) Handler(serve func(context.Context, Request, func(Reply) error) error) Handler {
	return Handler{Name: c.Name, Sends: c.Sends, Serve: func(ctx context.Context, text string, send func([]byte) error) error {
		var request Request
		decoder := json.NewDecoder(strings.NewReader(text))
		decoder.DisallowUnknownFields()
		if err := decoder.Decode(&request); err != nil {
			return status.Errorf(codes.InvalidArgument, "the request of %s: %v", c.Name, err)
		}
		return serve(ctx, request, func(reply Reply) error {
			text, err := json.Marshal(reply)
			if err != nil {
				return err
			}
			return send(text)
		})
	}}
}
