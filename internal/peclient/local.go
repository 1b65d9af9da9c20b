package peclient

import (
	"context"

	gpb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc"
)

// Local returns a client of the PE in this process. It has only the methods that read state.
func Local(get func(context.Context, *gpb.GetRequest) (*gpb.GetResponse, error)) *Client {
	return &Client{GNMI: localGNMI{get: get}, opts: Options{Address: "this PE"}}
}

type localGNMI struct {
	gpb.GNMIClient
	get func(context.Context, *gpb.GetRequest) (*gpb.GetResponse, error)
}

func (l localGNMI) Get(ctx context.Context, req *gpb.GetRequest, _ ...grpc.CallOption) (*gpb.GetResponse, error) {
	return l.get(ctx, req)
}
