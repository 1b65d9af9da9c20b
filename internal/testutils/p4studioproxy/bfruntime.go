package p4studioproxy

import (
	"context"
	"encoding/binary"
	"net"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/emptypb"

	"github.com/p4vpls/p4vpls/internal/protofield"
	"github.com/p4vpls/p4vpls/internal/testutils/p4proxy"
)

// BFRuntimePort is where bf_switchd serves BF Runtime (bf_rt/proto/bf_rt_server_mgr.cpp:1294).
const BFRuntimePort = "50052"

// ServeBFRuntime serves the one call of BF Runtime that gives link state, until ctx ends.
func (p *Proxy) ServeBFRuntime(ctx context.Context, listener net.Listener) error {
	return p4proxy.Serve(ctx, grpc.NewServer(grpc.UnknownServiceHandler(p.readPorts)), listener)
}

// readPorts follows Read and table_read_all in bf_rt/proto/bf_rt_server_impl.cpp. The
// field numbers are bfruntime.proto's, and the ids bf_rt/bf_rt_port/bf_rt_port_tf1.json's.
func (p *Proxy) readPorts(_ any, stream grpc.ServerStream) error {
	const portTable, devPort, portUp = 4278255617, 1, 25
	if method, _ := grpc.MethodFromServerStream(stream); method != "/bfrt_proto.BfRuntime/Read" {
		return status.Error(codes.Unimplemented, method)
	}
	var request, response emptypb.Empty
	if err := stream.RecvMsg(&request); err != nil {
		return err
	}
	b := request.ProtoReflect().GetUnknown()
	device, program := protofield.Find(b, 1, 1).Number, string(protofield.Find(b, 4).Bytes)
	table, field := protofield.Find(b, 3, 1, 1).Number, protofield.Find(b, 3, 1, 3, 2, 1).Number
	if device != chip || program != p.program.Load().name {
		return status.Errorf(codes.NotFound, "unable to obtain BF_RT info for (%s)", program)
	}
	if table != portTable || field != portUp {
		return status.Error(codes.Unimplemented, "the stand-in has only $PORT_UP of $PORT")
	}
	number, bytes := protofield.Number, protofield.Bytes
	up, _ := p.State()
	var entities []byte
	for name, port := range p.Numbers {
		var state uint64
		if up[name] {
			state = 1
		}
		key := bytes(1, number(1, devPort), bytes(2, bytes(1, binary.BigEndian.AppendUint32(nil, port))))
		data := bytes(2, number(1, portUp), number(8, state))
		entities = append(entities, bytes(1, bytes(1, number(1, portTable), bytes(2, key), bytes(3, data)))...)
	}
	response.ProtoReflect().SetUnknown(entities)
	return stream.SendMsg(&response)
}
