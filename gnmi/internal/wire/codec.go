package wire

import (
	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/encoding"
	protocodec "google.golang.org/grpc/encoding/proto"
	"google.golang.org/grpc/mem"
)

// responseNotification is the field's number in GetResponse and in SubscribeResponse.
const responseNotification = 1

// Codec is gRPC's own, but does not copy what a Builder has encoded. A copy of many
// megabytes cannot be preempted, and so holds up the whole PE when the collector
// wants to stop it. And gRPC's pool gives a smaller one a buffer of up to a megabyte,
// which a client that does not read would keep.
func Codec() encoding.CodecV2 { return codec{encoding.GetCodecV2(protocodec.Name)} }

type codec struct{ encoding.CodecV2 }

func (c codec) Marshal(v any) (mem.BufferSlice, error) {
	switch resp := v.(type) {
	case *pb.GetResponse:
		return response(resp.GetNotification()...), nil
	case *pb.SubscribeResponse:
		if n := resp.GetUpdate(); n != nil {
			return response(n), nil
		}
	}
	return c.CodecV2.Marshal(v)
}

func response(notifications ...*pb.Notification) (out mem.BufferSlice) {
	for _, n := range notifications {
		head, body := marshal(&pb.Notification{Timestamp: n.GetTimestamp(), Prefix: n.GetPrefix(), Update: n.GetUpdate()}), n.ProtoReflect().GetUnknown()
		head = append(beginField(nil, responseNotification, len(head)+len(body)), head...)
		out = append(out, mem.SliceBuffer(head), mem.SliceBuffer(body))
	}
	return out
}
