// Package p4proxy is what the tests' P4Runtime proxies have in common: a server
// that passes every call on.
package p4proxy

import (
	"context"
	"errors"
	"io"
	"net"

	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/types/known/emptypb"
)

const maxMessage = 256 << 20

// Forwarder passes calls on unchanged. A proxy embeds it, and overrides what it wants to see.
type Forwarder struct {
	p4v1.UnimplementedP4RuntimeServer
	// Upstream, if it is dialled, needs its limit on received messages raised.
	Upstream p4v1.P4RuntimeClient
}

// Capabilities implements p4v1.P4RuntimeServer.
func (f Forwarder) Capabilities(ctx context.Context, req *p4v1.CapabilitiesRequest) (*p4v1.CapabilitiesResponse, error) {
	return f.Upstream.Capabilities(ctx, req)
}

// GetForwardingPipelineConfig implements p4v1.P4RuntimeServer.
func (f Forwarder) GetForwardingPipelineConfig(ctx context.Context, req *p4v1.GetForwardingPipelineConfigRequest) (*p4v1.GetForwardingPipelineConfigResponse, error) {
	return f.Upstream.GetForwardingPipelineConfig(ctx, req)
}

// SetForwardingPipelineConfig implements p4v1.P4RuntimeServer.
func (f Forwarder) SetForwardingPipelineConfig(ctx context.Context, req *p4v1.SetForwardingPipelineConfigRequest) (*p4v1.SetForwardingPipelineConfigResponse, error) {
	return f.Upstream.SetForwardingPipelineConfig(ctx, req)
}

// Write implements p4v1.P4RuntimeServer.
func (f Forwarder) Write(ctx context.Context, req *p4v1.WriteRequest) (*p4v1.WriteResponse, error) {
	return f.Upstream.Write(ctx, req)
}

// StreamChannel implements p4v1.P4RuntimeServer.
func (f Forwarder) StreamChannel(client p4v1.P4Runtime_StreamChannelServer) error {
	return f.StreamThrough(client, func(*p4v1.StreamMessageRequest) bool { return true }, func(*p4v1.StreamMessageResponse) {})
}

// StreamThrough joins a controller's stream to one of the switch. Both functions
// may change a message, and a request is dropped unless pass reports true.
func (f Forwarder) StreamThrough(client p4v1.P4Runtime_StreamChannelServer, pass func(*p4v1.StreamMessageRequest) bool, edit func(*p4v1.StreamMessageResponse)) error {
	upstream, err := f.Upstream.StreamChannel(client.Context())
	if err != nil {
		return err
	}
	go func() {
		// A failure also ends the other direction, which has the cause.
		_ = Relay(client.Recv, func(m *p4v1.StreamMessageRequest) error {
			if !pass(m) {
				return nil
			}
			return upstream.Send(m)
		})
		_ = upstream.CloseSend()
	}()
	return Relay(upstream.Recv, func(m *p4v1.StreamMessageResponse) error {
		edit(m)
		return client.Send(m)
	})
}

// Read implements p4v1.P4RuntimeServer.
func (f Forwarder) Read(req *p4v1.ReadRequest, client p4v1.P4Runtime_ReadServer) error {
	return f.ReadEach(client.Context(), req, client.Send)
}

// ReadEach reads from the switch, and hands over each response.
func (f Forwarder) ReadEach(ctx context.Context, req *p4v1.ReadRequest, send func(*p4v1.ReadResponse) error) error {
	upstream, err := f.Upstream.Read(ctx, req)
	if err != nil {
		return err
	}
	return Relay(upstream.Recv, send)
}

// Relay sends what it receives, until that ends or either fails.
func Relay[T any](receive func() (T, error), send func(T) error) error {
	for {
		m, err := receive()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err == nil {
			err = send(m)
		}
		if err != nil {
			return err
		}
	}
}

// NewServer returns a server of P4Runtime.
func NewServer(runtime p4v1.P4RuntimeServer, opts ...grpc.ServerOption) *grpc.Server {
	server := grpc.NewServer(append(opts, grpc.MaxRecvMsgSize(maxMessage), grpc.WaitForHandlers(true))...)
	p4v1.RegisterP4RuntimeServer(server, runtime)
	return server
}

// Serve serves until ctx ends.
func Serve(ctx context.Context, server *grpc.Server, l net.Listener) error {
	defer context.AfterFunc(ctx, server.Stop)()
	if err := server.Serve(l); ctx.Err() == nil {
		return err
	}
	return nil
}

// PassOthers has a server pass the calls of any other service, such as gNMI, to upstream.
func PassOthers(upstream grpc.ClientConnInterface) grpc.ServerOption {
	return grpc.UnknownServiceHandler(func(_ any, client grpc.ServerStream) error {
		method, _ := grpc.MethodFromServerStream(client)
		call, err := upstream.NewStream(client.Context(), &grpc.StreamDesc{ClientStreams: true, ServerStreams: true}, method)
		if err != nil {
			return err
		}
		go func() {
			// A failure also ends the other direction, which has the cause.
			_ = relayOpaque(client, call)
			_ = call.CloseSend()
		}()
		return relayOpaque(call, client)
	})
}

type stream interface {
	RecvMsg(any) error
	SendMsg(any) error
}

// relayOpaque needs no types, since an Empty keeps the fields that it does not know.
func relayOpaque(from, to stream) error {
	return Relay(func() (*emptypb.Empty, error) {
		m := new(emptypb.Empty)
		return m, from.RecvMsg(m)
	}, func(m *emptypb.Empty) error { return to.SendMsg(m) })
}
