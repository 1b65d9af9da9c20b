package dataplane

import (
	"context"
	"fmt"
	"io"
	"math"
	"net"
	"os"
	"sync"
	"testing"

	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
	"github.com/vishvananda/netlink"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/protoadapt"

	"github.com/p4vpls/p4vpls/bmv2"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/lab/vnet/vnettest"
	"github.com/p4vpls/p4vpls/internal/softswitch"
	"github.com/p4vpls/p4vpls/internal/testutils/p4proxy"
	"github.com/p4vpls/p4vpls/internal/testutils/stratumproxy"
)

func TestMain(m *testing.M) {
	if vnet.Isolated() {
		if err := netlink.LinkSetUp(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Name: "lo"}}); err != nil {
			panic(err)
		}
	}
	os.Exit(vnettest.Main(m))
}

var allPorts = []uint32{1, 2, 3, 4, 8, 9}

// A testSwitch is a switch with allPorts.
type testSwitch struct {
	options Options // how a driver reaches it
	direct  p4v1.P4RuntimeClient
	stratum *stratumproxy.Proxy
	links   *p4proxy.Links // of a stand-in
	inject  func(port uint32, f vnet.Frame)

	mu  sync.Mutex
	out []output
}

type output struct {
	port uint32
	vnet.Frame
}

func (s *testSwitch) record(port uint32, frame []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.out = append(s.out, output{port, vnet.ParseFrame(frame)})
}

// copies returns the frames that left with f's payload.
func (s *testSwitch) copies(f vnet.Frame) (found []output) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, o := range s.out {
		if f.SamePayload(o.Frame) {
			found = append(found, o)
		}
	}
	return found
}

// forward is for the embedded switch, where a frame has left when Inject returns.
func (s *testSwitch) forward(port uint32, f vnet.Frame) []output {
	s.out = nil
	s.inject(port, f)
	return s.out
}

func must[T any](v T, err error) T {
	check(err)
	return v
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func embeddedSwitch(t testing.TB) *testSwitch {
	s := &testSwitch{}
	sw := softswitch.New(softswitch.Options{DeviceID: 1, Output: s.record})
	t.Cleanup(func() { sw.Close() })
	s.direct, s.options.Client = sw.Client(), sw.Client()
	s.inject = func(port uint32, f vnet.Frame) { sw.Inject(port, f.Bytes()) }
	return s
}

func bmv2Switch(t testing.TB) *testSwitch {
	if _, err := bmv2.Find(); err != nil {
		t.Skip(err)
	}
	s := &testSwitch{}
	network := vnettest.Network(t)
	inside, outside := must(network.Node("switch")), must(network.Node("tester"))
	names, ends := map[uint32]string{}, map[uint32]*vnet.End{}
	for _, port := range allPorts {
		names[port] = portName(port)
		ends[port] = must(network.Connect(inside, names[port], outside, names[port])).B
		must(ends[port].Receive(func(frame []byte) { s.record(port, frame) }))
	}
	sw := must(bmv2.Start(t.Context(), bmv2.Options{DeviceID: 1, Ports: names, Enter: inside.Enter}))
	t.Cleanup(sw.Stop)
	s.inject = func(port uint32, f vnet.Frame) { check(ends[port].Send(f)) }

	listener := listen(t)
	go func() {
		for {
			near, err := listener.Accept()
			if err != nil {
				return
			}
			far, err := inside.Dial(t.Context(), sw.Addr().String())
			if err != nil {
				near.Close()
				continue
			}
			go relay(near, far)
			go relay(far, near)
		}
	}()
	s.options.Target = listener.Addr().String()
	conn := must(grpc.NewClient(s.options.Target, grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(math.MaxInt32))))
	t.Cleanup(func() { conn.Close() })
	s.direct = p4v1.NewP4RuntimeClient(conn)
	return s
}

func relay(to, from net.Conn) {
	defer to.Close()
	_, _ = io.Copy(to, from)
}

func listen(t testing.TB) net.Listener {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	t.Cleanup(func() { listener.Close() })
	return listener
}

func portName(port uint32) string { return fmt.Sprint("eth", port) }

func onEverySwitch(t *testing.T, test func(*testing.T, *testSwitch)) {
	t.Run("embedded", func(t *testing.T) { test(t, embeddedSwitch(t)) })
	t.Run("bmv2", func(t *testing.T) { test(t, bmv2Switch(t)) })
	onEachTofinoServer(t, test)
}

// A faultyClient stands between a driver and a switch that can be replaced.
type faultyClient struct {
	mu      sync.Mutex
	inner   p4v1.P4RuntimeClient
	hangUps []context.CancelFunc
	onWrite writeHook
}

// A writeHook takes the place of a Write, and passes on what it likes.
type writeHook func(updates []*p4v1.Update, pass func(...*p4v1.Update) error) error

func (s *testSwitch) faulty() *faultyClient {
	f := &faultyClient{inner: s.direct}
	s.options = Options{Client: f}
	return f
}

func (f *faultyClient) hook(h writeHook) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.onWrite = h
}

// reconnect ends the streams, and sends later calls to inner.
func (f *faultyClient) reconnect(inner p4v1.P4RuntimeClient) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.inner = inner
	for _, hangUp := range f.hangUps {
		hangUp()
	}
	f.hangUps = nil
}

func (f *faultyClient) now() p4v1.P4RuntimeClient {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.inner
}

func (f *faultyClient) Write(ctx context.Context, req *p4v1.WriteRequest, _ ...grpc.CallOption) (*p4v1.WriteResponse, error) {
	f.mu.Lock()
	inner, hook := f.inner, f.onWrite
	f.mu.Unlock()
	if hook == nil {
		return inner.Write(ctx, req)
	}
	return &p4v1.WriteResponse{}, hook(req.Updates, func(updates ...*p4v1.Update) error {
		_, err := inner.Write(ctx, &p4v1.WriteRequest{DeviceId: req.DeviceId, ElectionId: req.ElectionId, Updates: updates})
		return err
	})
}

func (f *faultyClient) StreamChannel(ctx context.Context, _ ...grpc.CallOption) (p4v1.P4Runtime_StreamChannelClient, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	ctx, cancel := context.WithCancel(ctx)
	f.hangUps = append(f.hangUps, cancel)
	return f.inner.StreamChannel(ctx)
}

func (f *faultyClient) Read(ctx context.Context, req *p4v1.ReadRequest, _ ...grpc.CallOption) (p4v1.P4Runtime_ReadClient, error) {
	return f.now().Read(ctx, req)
}

func (f *faultyClient) SetForwardingPipelineConfig(ctx context.Context, req *p4v1.SetForwardingPipelineConfigRequest, _ ...grpc.CallOption) (*p4v1.SetForwardingPipelineConfigResponse, error) {
	return f.now().SetForwardingPipelineConfig(ctx, req)
}

func (f *faultyClient) GetForwardingPipelineConfig(ctx context.Context, req *p4v1.GetForwardingPipelineConfigRequest, _ ...grpc.CallOption) (*p4v1.GetForwardingPipelineConfigResponse, error) {
	return f.now().GetForwardingPipelineConfig(ctx, req)
}

func (f *faultyClient) Capabilities(ctx context.Context, req *p4v1.CapabilitiesRequest, _ ...grpc.CallOption) (*p4v1.CapabilitiesResponse, error) {
	return f.now().Capabilities(ctx, req)
}

// refusing applies a batch one update at a time, but for those that it refuses.
func refusing(refuse func(*p4v1.Update) bool) writeHook {
	return func(updates []*p4v1.Update, pass func(...*p4v1.Update) error) error {
		var details []protoadapt.MessageV1
		for _, u := range updates {
			detail := &p4v1.Error{}
			if refuse(u) {
				detail = &p4v1.Error{CanonicalCode: int32(codes.ResourceExhausted), Message: "no room"}
			} else if err := pass(u); err != nil {
				own := status.Convert(err).Details()
				if len(own) == 0 {
					return err
				}
				detail = own[0].(*p4v1.Error)
			}
			details = append(details, detail)
		}
		return must(status.New(codes.Unknown, "batch").WithDetails(details...)).Err()
	}
}
