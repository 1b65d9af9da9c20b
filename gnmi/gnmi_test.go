package gnmi

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"github.com/openconfig/gnmi/proto/gnmi_ext"
	"github.com/openconfig/ygot/ygot"
	"go.uber.org/goleak"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/reflection/grpc_reflection_v1"
	"google.golang.org/grpc/status"

	"github.com/p4vpls/p4vpls/internal/yangtree"
	"github.com/p4vpls/p4vpls/internal/yangtree/yangtest"
)

func TestMain(m *testing.M) {
	goleak.VerifyTestMain(m, goleak.IgnoreCurrent())
}

func options(t testing.TB) Options {
	return Options{
		Schema: yangtest.Schema(), Addr: "127.0.0.1:0", StateDir: t.TempDir(), Logger: slog.New(slog.DiscardHandler),
		Check: func(_, _ *Node) (func(), []Fault) { return nil, nil },
	}
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func writeFile(t testing.TB, text string) string {
	name := filepath.Join(t.TempDir(), "file.yaml")
	if err := os.WriteFile(name, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return name
}

func run(t testing.TB, s *Server) (stop func()) {
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan error)
	go func() { done <- s.Run(ctx) }()
	stop = sync.OnceFunc(func() {
		cancel()
		if err := <-done; err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(stop)
	return stop
}

func dial(t testing.TB, s *Server, creds credentials.TransportCredentials) *grpc.ClientConn {
	conn := must(grpc.NewClient(s.Addr().String(), grpc.WithTransportCredentials(creds), grpc.WithNoProxy(),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(1<<30))))
	t.Cleanup(func() { conn.Close() })
	return conn
}

func plainClient(t testing.TB, s *Server) pb.GNMIClient {
	return pb.NewGNMIClient(dial(t, s, insecure.NewCredentials()))
}

func path(text string) *pb.Path { return must(ygot.StringToStructuredPath(text)) }

func update(at, json string) *pb.SetRequest {
	return &pb.SetRequest{Update: []*pb.Update{{Path: path(at), Val: &pb.TypedValue{Value: &pb.TypedValue_JsonVal{JsonVal: []byte(json)}}}}}
}

func listServices(ctx context.Context, conn *grpc.ClientConn) (string, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := grpc_reflection_v1.NewServerReflectionClient(conn).ServerReflectionInfo(ctx)
	if err != nil {
		return "", err
	}
	// If this fails, Recv says why.
	_ = stream.Send(&grpc_reflection_v1.ServerReflectionRequest{MessageRequest: &grpc_reflection_v1.ServerReflectionRequest_ListServices{}})
	resp, err := stream.Recv()
	return resp.String(), err
}

func TestReflectionAndHealth(t *testing.T) {
	s := must(New(options(t)))
	run(t, s)
	conn := dial(t, s, insecure.NewCredentials())
	if got := must(listServices(t.Context(), conn)); !strings.Contains(got, "gnmi.gNMI") {
		t.Error(got)
	}
	health := must(grpc_health_v1.NewHealthClient(conn).Check(t.Context(), &grpc_health_v1.HealthCheckRequest{Service: "gnmi.gNMI"}))
	if health.GetStatus() != grpc_health_v1.HealthCheckResponse_SERVING {
		t.Error(health)
	}
}

func TestARestartKeepsSetsAndDropsAPendingCommit(t *testing.T) {
	opts := options(t)
	opts.ConfigFile = writeFile(t, "system: {config: {big: 1}}")
	commits := make(chan uint64, 10)
	opts.Check = func(_, next *Node) (func(), []Fault) {
		return func() { commits <- next.Leaf("system/config/big").Uint() }, nil
	}
	s := must(New(opts))
	stop, c := run(t, s), plainClient(t, s)
	must(c.Set(t.Context(), update("/system/config/big", "2")))
	pending := update("/system/config/big", "3")
	pending.Extension = []*gnmi_ext.Extension{{Ext: &gnmi_ext.Extension_Commit{Commit: &gnmi_ext.Commit{
		Id: "x", Action: &gnmi_ext.Commit_Commit{Commit: &gnmi_ext.CommitRequest{}},
	}}}}
	must(c.Set(t.Context(), pending))
	stop()
	run(t, must(New(opts)))()
	if got := fmt.Sprint(<-commits, <-commits, <-commits, <-commits, len(commits)); got != "1 2 3 2 0" {
		t.Errorf("commits: %s", got)
	}
}

func TestABadFileIsNotStored(t *testing.T) {
	opts := options(t)
	opts.ConfigFile = writeFile(t, "system:\n  config:\n    big: x\n    password: '********'\n    offset: 1\n  pool: {fixed: 1}")
	opts.Check = func(_, _ *Node) (func(), []Fault) {
		return nil, []Fault{{Path: opts.Schema.Path("system/config/offset"), Message: "breaks a rule"}}
	}
	_, err := New(opts)
	for _, want := range []string{":3: /system/config/big", ":4: /system/config/password", ":5: /system/config/offset: breaks a rule", ":6: /system/pool/member"} {
		if err == nil || !strings.Contains(err.Error(), opts.ConfigFile+want) {
			t.Fatalf("got %v, want %s", err, want)
		}
	}
	if checked := CheckFile(opts.Schema, opts.ConfigFile, opts.Check); checked.Error() != err.Error() {
		t.Errorf("CheckFile says %v", checked)
	}
	if files, _ := os.ReadDir(opts.StateDir); len(files) > 0 {
		t.Errorf("it left %v", files)
	}
}

func writeMACs(root *Editor, n int) {
	port := root.Entry("ports/port", yangtree.String("a"))
	for i := range n {
		mac := net.HardwareAddr{2, 0, 0, 0, byte(i >> 8), byte(i)}
		port.Entry("macs/entry", yangtree.String(mac.String()), yangtree.Uint(0)).Set("state/age", yangtree.Uint(1))
	}
}

func TestASubscriberThatNeverReadsIsDropped(t *testing.T) {
	s := must(New(options(t)))
	feed := s.ProvideWithFeed("/ports/port/macs/entry", func(context.Context, Path, *Editor) error { return nil })
	run(t, s)
	c := plainClient(t, s)
	stream := must(c.Subscribe(t.Context()))
	if err := stream.Send(&pb.SubscribeRequest{Request: &pb.SubscribeRequest_Subscribe{Subscribe: &pb.SubscriptionList{
		Subscription: []*pb.Subscription{{Path: path("/ports")}},
	}}}); err != nil || !must(stream.Recv()).GetSyncResponse() {
		t.Fatal("no sync: ", err)
	}
	name := yangtree.String("sixteen-letters.")
	flushes := func(root *Editor) {
		for range 4096 {
			root.Delete("ports/port", name)
		}
	}
	for deadline := time.Now().Add(5 * time.Minute); feed.Active() && time.Now().Before(deadline); {
		if err := feed.Publish(flushes); err != nil {
			t.Fatal(err)
		}
	}
	must(c.Set(t.Context(), update("/system/config/big", "1")))
	var err error
	for err == nil {
		_, err = stream.Recv()
	}
	if status.Code(err) != codes.ResourceExhausted || s.Stats().Refused["slow_subscriber"] != 1 {
		t.Errorf("got %v, %v", err, s.Stats())
	}
}

func TestConnectionsAreLimited(t *testing.T) {
	s := must(New(options(t)))
	defer s.Close()
	l := &limitListener{Listener: s.listener, service: s.service}
	l.open.Store(maxConnections)
	accepted := make(chan net.Conn)
	go func() { accepted <- must(l.Accept()) }()
	refused := must(net.Dial("tcp", s.Addr().String()))
	defer refused.Close()
	if _, err := refused.Read(make([]byte, 1)); err == nil || s.Stats().Refused["too_many_connections"] != 1 {
		t.Errorf("got %v, %v", err, s.Stats())
	}
	l.open.Add(-1)
	defer must(net.Dial("tcp", s.Addr().String())).Close()
	(<-accepted).Close()
}

// BenchmarkSet adds a port and a link that refers to it, over loopback and with
// the write to disk. They are deleted again outside the timing.
func BenchmarkSet(b *testing.B) {
	for _, n := range []int{400, 4000} {
		b.Run(fmt.Sprint("entries=", n), func(b *testing.B) {
			opts := options(b)
			opts.ConfigFile = writeFile(b, yangtest.Ports(n))
			s := must(New(opts))
			run(b, s)
			c := plainClient(b, s)
			add := update("/", `{"ports":{"port":[{"name":"new","config":{"kind":"fibre"},"unit":[{"index":2}]}]},"links":{"link":[{"id":99999,"port":"new","unit":2}]}}`)
			remove := &pb.SetRequest{Delete: []*pb.Path{path("/ports/port[name=new]"), path("/links/link[id=99999]")}}
			var removing time.Duration
			for b.Loop() {
				must(c.Set(b.Context(), add))
				b.StopTimer()
				start := time.Now()
				must(c.Set(b.Context(), remove))
				removing += time.Since(start)
				b.StartTimer()
			}
			b.ReportMetric(float64(removing.Nanoseconds())/float64(b.N), "ns/delete")
		})
	}
}

// BenchmarkGetTable reads 65,536 provided entries over loopback.
func BenchmarkGetTable(b *testing.B) {
	s := must(New(options(b)))
	s.Provide("/ports/port/macs/entry", func(_ context.Context, _ Path, root *Editor) error {
		writeMACs(root, 1<<16)
		return nil
	})
	run(b, s)
	c := plainClient(b, s)
	for _, encoding := range []pb.Encoding{pb.Encoding_JSON_IETF, pb.Encoding_PROTO} {
		b.Run(encoding.String(), func(b *testing.B) {
			for b.Loop() {
				must(c.Get(b.Context(), &pb.GetRequest{Path: []*pb.Path{path("/ports/port/macs")}, Encoding: encoding}))
			}
		})
	}
}
