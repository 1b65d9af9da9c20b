package telemetry

import (
	"context"
	"errors"
	"iter"
	"log/slog"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	gpb "github.com/openconfig/gnmi/proto/gnmi"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane"
	"github.com/p4vpls/p4vpls/controller/internal/device/host"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/bfd"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/bgp"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/ldp"
	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/gnmi"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/peclient"
	"github.com/p4vpls/p4vpls/internal/peschema"
)

const testConfig = `
interfaces:
  interface:
    - name: lo
      config: {type: softwareLoopback}
      subinterfaces: {subinterface: [{index: 0, ipv4: {addresses: {address: [{ip: 192.0.2.1, config: {prefix-length: 32}}]}}}]}
    - name: core0
      config: {type: ethernetCsmacd, id: 1}
      subinterfaces: {subinterface: [{index: 0, ipv4: {addresses: {address: [{ip: 198.51.100.1, config: {prefix-length: 24}}]}}}]}
    - name: ac0
      config: {type: ethernetCsmacd, id: 2}
      subinterfaces: {subinterface: [{index: 0}]}
network-instances:
  network-instance:
    - name: default
      config: {type: DEFAULT_INSTANCE}
      mpls: {signaling-protocols: {ldp: {global: {config: {lsr-id: 192.0.2.1}}}}}
      protocols:
        protocol:
          - identifier: BGP
            name: bgp
            bgp:
              global: {config: {as: 64500}}
              neighbors: {neighbor: [{neighbor-address: 192.0.2.9, config: {peer-as: 64500}}]}
    - name: blue
      config: {type: L2VSI}
      connection-points:
        connection-point:
          - connection-point-id: ac
            endpoints: {endpoint: [{endpoint-id: ac, config: {type: LOCAL}, local: {config: {interface: ac0, subinterface: 0}}}]}
          - connection-point-id: pw
            endpoints: {endpoint: [{endpoint-id: pw, config: {type: REMOTE}, remote: {config: {remote-system: 192.0.2.2, virtual-circuit-identifier: 100}}}]}
`

var (
	peer      = netip.MustParseAddr("192.0.2.2")
	otherPeer = netip.MustParseAddr("192.0.2.3")
	reflector = netip.MustParseAddr("192.0.2.9")
	nextHop   = netip.MustParseAddr("198.51.100.2")
	ac0       = intent.SubinterfaceID{Interface: "ac0"}
	station   = ether.MAC{2, 0, 0, 0, 0, 1}
	moment    = time.Unix(1_700_000_000, 0)
)

// source answers with what a test put in it.
type source struct {
	mu         sync.Mutex
	down       bool
	circuits   [][]fib.CircuitID // each read
	routeReads int
	ldp        []ldp.Neighbor
	bgp        []bgp.NeighborState
	bfd        []bfd.Status
	multicast  status.Multicast
}

func (s *source) with(f func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	f()
}

func (*source) Datapath() *Datapath { return &Datapath{Name: "user", Reason: "no CAP_BPF"} }

func (s *source) failure() (err error) {
	s.with(func() {
		if s.down {
			err = errors.New("no switch")
		}
	})
	return err
}

func (s *source) CircuitCounters(_ context.Context, ids []fib.CircuitID) (map[fib.CircuitID]fib.CircuitCounters, error) {
	s.with(func() { s.circuits = append(s.circuits, ids) })
	counters := map[fib.CircuitID]fib.CircuitCounters{}
	for _, id := range ids {
		n := uint64(id) * 10
		counters[id] = fib.CircuitCounters{In: fib.Count{Packets: n + 1, Octets: n + 2}, Out: fib.Count{Packets: n + 3, Octets: n + 4}}
	}
	return counters, s.failure()
}

func (s *source) PortCounters(_ context.Context, ports map[string]fib.PortID) (map[string]status.PortCounters, error) {
	if err := s.failure(); err != nil {
		return nil, err
	}
	counters := map[string]status.PortCounters{}
	for name, id := range ports {
		counters[name] = status.PortCounters{PortCounters: fib.PortCounters{
			In:  fib.PortTraffic{Octets: 1000 * uint64(id), Unicast: 1, Multicast: 2, Broadcast: 3, Discards: 4},
			Out: fib.PortTraffic{Octets: 2000 * uint64(id), Unicast: 5, Multicast: 6, Broadcast: 7, Discards: 8},
		}, Errors: &status.PortErrors{In: 9, Out: 10}}
	}
	return counters, nil
}

func (s *source) Routes(context.Context) (iter.Seq[status.Route], error) {
	s.with(func() { s.routeReads++ })
	via := status.NextHop{Interface: "core0", Address: nextHop}
	other := status.NextHop{Interface: "core0", Address: nextHop.Next(), Labelled: true}
	return slices.Values([]status.Route{
		{Prefix: netip.MustParsePrefix("0.0.0.0/0")},
		{Prefix: netip.MustParsePrefix("198.51.100.0/24"), NextHops: []status.NextHop{{Interface: "core0"}}},
		{Prefix: netip.MustParsePrefix("192.0.2.0/24"), NextHops: []status.NextHop{via}},
		{Prefix: netip.PrefixFrom(peer, 32), NextHops: []status.NextHop{{Interface: "core0", Address: nextHop, Label: 17, Labelled: true}, other}},
	}), nil
}

func (s *source) DropCounters(context.Context) (map[string]fib.Count, error) {
	if err := s.failure(); err != nil {
		return nil, err
	}
	return map[string]fib.Count{"split-horizon": {Packets: 3, Octets: 192}}, nil
}

func (s *source) SwitchStats() dataplane.Stats {
	return dataplane.Stats{MACCapacity: 65536, MACs: 2, Writes: 40, Dropped: map[string]uint64{"packet-out": 5}}
}

func (s *source) HostStats() host.Stats { return host.Stats{FilterRepairs: 2} }

func (s *source) LDPNeighbors(context.Context) (n []ldp.Neighbor) {
	s.with(func() { n = s.ldp })
	return n
}

func (s *source) BGPNeighbors() (n []bgp.NeighborState) {
	s.with(func() { n = s.bgp })
	return n
}

func (s *source) BFDSessions() (n []bfd.Status) {
	s.with(func() { n = s.bfd })
	return n
}

// rig is telemetry on a real gNMI server, with the real models. Run is not
// started: a test calls Flush, and so decides what makes one batch.
type rig struct {
	*Telemetry
	tb     testing.TB
	ctx    context.Context
	source *source
	pe     *peclient.Client
}

// failOnWrite makes any logged error, such as state that does not fit, a failure.
type failOnWrite struct{ tb testing.TB }

func (w failOnWrite) Write(line []byte) (int, error) {
	w.tb.Errorf("logged: %s", line)
	return len(line), nil
}

func newRig(tb testing.TB, config string) *rig {
	tb.Helper()
	ctx, cancel := context.WithTimeout(tb.Context(), 5*time.Minute)
	r := &rig{tb: tb, ctx: ctx, source: &source{}}
	file := filepath.Join(tb.TempDir(), "pe.yaml")
	r.check(os.WriteFile(file, []byte(config), 0o600))
	schema, err := peschema.Schema()
	r.check(err)

	var candidate *gnmi.Node
	translator := intent.NewTranslator(schema, intent.Options{}, func(c intent.Change) { r.Configure(c, candidate) })
	log := slog.New(slog.NewTextHandler(failOnWrite{tb}, &slog.HandlerOptions{Level: slog.LevelError}))
	server, err := gnmi.New(gnmi.Options{
		Schema: schema, Addr: "127.0.0.1:0", StateDir: tb.TempDir(), ConfigFile: file, Logger: log,
		Check: func(old, next *gnmi.Node) (func(), []gnmi.Fault) {
			candidate = next
			return translator.Check(old, next)
		},
	})
	r.check(err)
	r.Telemetry = New(server, r.source, Options{Target: "embedded", Version: "v1", Logger: log})
	done := make(chan error)
	go func() { done <- server.Run(ctx) }()
	r.pe, err = peclient.New(peclient.Options{Address: server.Addr().String()})
	r.check(err)
	tb.Cleanup(func() {
		r.pe.Close()
		cancel()
		r.check(<-done)
	})
	_, err = r.pe.ServiceNames(ctx) // the first commit comes before the first answer
	r.check(err)
	r.Flush()
	return r
}

func (r *rig) check(err error) {
	r.tb.Helper()
	if err != nil {
		r.tb.Fatal(err)
	}
}

func (r *rig) show(u status.Update) {
	r.Publish(u)
	r.Flush()
}

func (r *rig) showBlue(s *status.Service) {
	r.show(status.Update{Services: map[string]*status.Service{"blue": s}})
}

// blue is the configured service with all well.
func blue() *status.Service {
	return &status.Service{VSI: 1, Points: []status.Point{
		{ID: "ac", BridgePort: 1, Endpoints: []status.Endpoint{{ID: "ac", Circuit: 1, LastChange: moment, AC: &ac0}}},
		{ID: "pw", BridgePort: 2, Group: 1, Endpoints: []status.Endpoint{{ID: "pw", Circuit: 9000, LastChange: moment, PW: &status.PW{
			Peer: peer, LocalLabel: 100000, RemoteLabel: 16, RemoteMTU: 1500, TxControlWord: true, RxControlWord: true,
		}}}},
	}}
}

// watcher follows an ON_CHANGE subscription.
type watcher struct {
	r      *rig
	stream gpb.GNMI_SubscribeClient
	skip   int
}

// watch subscribes to what changes from now on.
func (r *rig) watch(pattern string, keys ...string) *watcher {
	r.tb.Helper()
	path := peclient.Path(pattern, keys...)
	stream, err := r.pe.GNMI.Subscribe(r.ctx)
	r.check(err)
	r.check(stream.Send(&gpb.SubscribeRequest{Request: &gpb.SubscribeRequest_Subscribe{Subscribe: &gpb.SubscriptionList{
		Encoding: gpb.Encoding_JSON, UpdatesOnly: true,
		Subscription: []*gpb.Subscription{{Path: path, Mode: gpb.SubscriptionMode_ON_CHANGE}},
	}}}))
	for {
		resp, err := stream.Recv()
		if r.check(err); resp.GetSyncResponse() {
			return &watcher{r, stream, len(path.GetElem())}
		}
	}
}

// until returns the changes up to the notification that has the last one. Paths
// are relative to the subscription, and a deleted one has the value "deleted".
func (w *watcher) until(last string) map[string]string {
	w.r.tb.Helper()
	changes := map[string]string{}
	for changes[last] == "" {
		resp, err := w.stream.Recv()
		w.r.check(err)
		n := resp.GetUpdate()
		for _, path := range n.GetDelete() {
			changes[pathText(n.GetPrefix(), path, w.skip)] = "deleted"
		}
		for _, u := range n.GetUpdate() {
			changes[pathText(n.GetPrefix(), u.GetPath(), w.skip)] = string(u.GetVal().GetJsonVal())
		}
	}
	return changes
}

func pathText(prefix, path *gpb.Path, skip int) string {
	var names []string
	elems := append(prefix.GetElem(), path.GetElem()...)
	for _, elem := range elems[min(skip, len(elems)):] {
		names = append(names, elem.GetName())
	}
	return strings.Join(names, "/")
}
