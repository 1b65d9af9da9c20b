package controller

import (
	"context"
	"io"
	"log/slog"
	"net/http"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/google/go-cmp/cmp"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/telemetry"
	"github.com/p4vpls/p4vpls/internal/call"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/peclient"
)

const routerOnly = `
interfaces:
  interface:
    - name: lo
      config: {type: softwareLoopback}
      subinterfaces: {subinterface: [{index: 0, ipv4: {addresses: {address: [{ip: 192.0.2.1, config: {prefix-length: 32}}]}}}]}
network-instances:
  network-instance:
    - name: default
      config: {type: DEFAULT_INSTANCE}
      mpls: {signaling-protocols: {ldp: {global: {config: {lsr-id: 192.0.2.1}}}}}
`

// recorder is a backend that notes what it is told.
type recorder struct {
	telemetry.Source // these tests ask for no counters

	mu      sync.Mutex
	changes []intent.Change
	clears  []telemetry.MACFilter
}

func (*recorder) Limits() intent.Options { return intent.Options{} }

func (*recorder) Calls() []call.Handler { return nil }

func (r *recorder) Apply(c intent.Change) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.changes = append(r.changes, c)
}

func (r *recorder) ClearMACs(_ context.Context, f telemetry.MACFilter) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.clears = append(r.clears, f)
	return nil
}

func (r *recorder) told() ([]intent.Change, []telemetry.MACFilter) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.changes), slices.Clone(r.clears)
}

func managementOptions(t *testing.T, config string) Options {
	t.Helper()
	file := filepath.Join(t.TempDir(), "pe.yaml")
	if err := os.WriteFile(file, []byte(config), 0o600); err != nil {
		t.Fatal(err)
	}
	return Options{
		ConfigFile: file, StateDir: t.TempDir(), GNMI: GNMIOptions{Address: "127.0.0.1:0"}, Logger: slog.New(slog.DiscardHandler),
	}.withDefaults()
}

func manage(t *testing.T, opts Options) (*management, *recorder, *peclient.Client) {
	t.Helper()
	b := &recorder{}
	m, err := startManagement(t.Context(), opts, b)
	if err != nil {
		t.Fatal(err)
	}
	client, err := peclient.New(peclient.Options{Address: m.server.Addr().String()})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		client.Close()
		if err := m.wait(); err != nil {
			t.Error(err)
		}
	})
	return m, b, client
}

func TestBadConfigurationReachesNothing(t *testing.T) {
	opts, b := managementOptions(t, strings.Replace(routerOnly, "lsr-id", "lsrid", 1)), &recorder{}
	_, startErr := startManagement(t.Context(), opts, b)
	for _, err := range []error{startErr, Check(opts.ConfigFile)} {
		if err == nil || !strings.Contains(err.Error(), opts.ConfigFile+":11") || !strings.Contains(err.Error(), `"lsr-id"`) {
			t.Errorf("error = %v, want the file, the line and the right name", err)
		}
	}
	if changes, _ := b.told(); len(changes) > 0 {
		t.Errorf("the backend was given %+v", changes)
	}
}

func TestEmptyConfigurationIsStillApplied(t *testing.T) {
	opts := managementOptions(t, "")
	opts.ConfigFile = ""
	m, b, client := manage(t, opts)
	if _, err := client.Config(t.Context()); err != nil {
		t.Fatal(err)
	}
	if changes, _ := b.told(); len(changes) != 1 || m.metrics != nil {
		t.Errorf("%d changes and metrics on %v, want one change and no metrics", len(changes), m.metrics)
	}
}

func TestCommitsReachTheBackendInOrder(t *testing.T) {
	_, b, client := manage(t, managementOptions(t, routerOnly))
	primary, backup := netip.MustParseAddr("192.0.2.3"), netip.MustParseAddr("192.0.2.4")
	spec := peclient.ServiceSpec{
		Name: "blue", ID: 7, MTU: 9000, ACs: []string{"eth1", "eth2.20", "eth2.100.30"},
		Peers: []netip.Addr{netip.MustParseAddr("192.0.2.2")}, Spokes: [][]netip.Addr{{primary, backup}},
	}
	if _, err := client.AddService(t.Context(), spec); err != nil {
		t.Fatal(err)
	}
	if _, err := client.AddService(t.Context(), peclient.ServiceSpec{Name: "red", ACs: []string{"eth1"}}); err == nil {
		t.Error("one AC was accepted in two services")
	}
	if _, err := client.DeleteService(t.Context(), "blue"); err != nil {
		t.Fatal(err)
	}

	changes, _ := b.told()
	if len(changes) != 3 || changes[0].Router == nil {
		t.Fatalf("changes = %+v, want the start, the add and the delete", changes)
	}
	added, deleted := changes[1], changes[2]
	groups := map[string]fib.SplitHorizonGroup{}
	for _, p := range added.Services["blue"].Points {
		groups[p.ID] = p.Group
		if p.ID == "to-192.0.2.3" && (p.Endpoints[0].PW.Peer != primary || p.Endpoints[1].PW.Peer != backup) {
			t.Errorf("the spoke's endpoints are %+v, want the primary first", p.Endpoints)
		}
	}
	want := map[string]fib.SplitHorizonGroup{"eth1.0": 0, "eth2.20": 0, "eth2.1000030": 0, "to-192.0.2.2": 1, "to-192.0.2.3": 0}
	if diff := cmp.Diff(want, groups); diff != "" || added.Services["blue"].MTU != 9000 {
		t.Errorf("MTU %d; split-horizon groups (-want +got):\n%s", added.Services["blue"].MTU, diff)
	}
	if diff := cmp.Diff(map[string]*intent.Interface{"eth1": nil, "eth2": nil}, deleted.Interfaces); diff != "" {
		t.Errorf("deleted interfaces (-want +got):\n%s", diff)
	}
}

func TestClearMACs(t *testing.T) {
	_, b, client := manage(t, managementOptions(t, routerOnly))
	if _, err := client.AddService(t.Context(), peclient.ServiceSpec{Name: "blue", ACs: []string{"eth1"}}); err != nil {
		t.Fatal(err)
	}
	var want []telemetry.MACFilter
	for filter, code := range map[peclient.MACFilter]codes.Code{
		{}:                                   codes.OK,
		{Service: "blue", MAC: ether.MAC{2}}: codes.OK,
		{Point: "eth1.0"}:                    codes.OK,
		{Service: "red"}:                     codes.NotFound,
		{Service: "blue", Point: "eth9.0"}:   codes.NotFound,
		{MAC: ether.MAC{1}}:                  codes.InvalidArgument,
	} {
		if err := client.ClearMACs(t.Context(), filter); status.Code(err) != code {
			t.Errorf("clearing %+v: %v, want %v", filter, err, code)
		}
		if code == codes.OK {
			want = append(want, telemetry.MACFilter(filter))
		}
	}
	if _, clears := b.told(); !slices.Equal(clears, want) {
		t.Errorf("cleared %+v, want %+v", clears, want)
	}
}

func TestReadinessIsServed(t *testing.T) {
	opts := managementOptions(t, routerOnly)
	opts.MetricsAddress = "127.0.0.1:0"
	m, _, client := manage(t, opts)
	if _, err := client.Config(t.Context()); err != nil {
		t.Fatal(err)
	}
	for _, step := range []struct {
		role dataplane.Role
		want string
	}{{dataplane.Disconnected, "not connected to the switch\n"}, {dataplane.Primary, "ok\n"}} {
		m.telemetry.PublishSwitch(dataplane.State{Role: step.role}, true)
		m.telemetry.Flush()
		resp, err := http.Get("http://" + m.metrics.Addr().String() + "/readyz")
		if err != nil {
			t.Fatal(err)
		}
		body, err := io.ReadAll(resp.Body)
		if resp.Body.Close(); err != nil || string(body) != step.want {
			t.Errorf("/readyz = %q, %v; want %q", body, err, step.want)
		}
	}
}
