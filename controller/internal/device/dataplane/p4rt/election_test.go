package p4rt

import (
	"testing"

	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
)

func TestNextBid(t *testing.T) {
	id := func(high, low uint64) *p4v1.Uint128 { return &p4v1.Uint128{High: high, Low: low} }
	for name, test := range map[string]struct {
		code               codes.Code
		bid, highest, want *p4v1.Uint128
	}{
		"a better one is primary":     {codes.AlreadyExists, id(0, 1), id(0, 2), nil},
		"an equal one is primary":     {codes.AlreadyExists, id(0, 1), id(1, 1), nil},
		"a worse one took over":       {codes.AlreadyExists, id(0, 2), id(1, 1), id(1, 2)},
		"a better one left":           {codes.NotFound, id(0, 1), id(0, 2), id(1, 1)},
		"our last process left":       {codes.NotFound, id(0, 1), id(3, 1), id(3, 1)},
		"news from before our bid":    {codes.NotFound, id(1, 1), id(0, 2), nil},
		"nobody was ever the primary": {codes.NotFound, id(0, 1), nil, nil},
	} {
		update := &p4v1.MasterArbitrationUpdate{ElectionId: test.highest, Status: status.New(test.code, "").Proto()}
		if got := NextBid(test.bid, update); !proto.Equal(got, test.want) {
			t.Errorf("%s: bid %v, want %v", name, got, test.want)
		}
	}
}
