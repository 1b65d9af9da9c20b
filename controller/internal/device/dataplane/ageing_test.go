package dataplane

import (
	"context"
	"encoding/json"
	"net"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	p4config "github.com/p4lang/p4runtime/go/p4/config/v1"
	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/testutils/p4proxy"
)

// hitsGate serves a switch as an outside one, and can refuse the reads of its MACs' counters.
type hitsGate struct {
	p4proxy.Forwarder
	closed  atomic.Bool
	refused atomic.Int32
}

func (g *hitsGate) Read(req *p4v1.ReadRequest, stream p4v1.P4Runtime_ReadServer) error {
	if req.Entities[0].GetTableEntry().GetCounterData() != nil && g.closed.Load() {
		g.refused.Add(1)
		return status.Error(codes.Unknown, "the counters did not sync")
	}
	return g.Forwarder.Read(req, stream)
}

func outside(t testing.TB, s *testSwitch) *hitsGate {
	gate := &hitsGate{Forwarder: p4proxy.Forwarder{Upstream: s.direct}}
	s.options = Options{Target: serve(t, func(ctx context.Context, l net.Listener) error {
		return p4proxy.Serve(ctx, p4proxy.NewServer(gate), l)
	})}
	return gate
}

func TestBMv2IsGivenNoTableToSweep(t *testing.T) {
	sw := embeddedSwitch(t)
	outside(t, sw)
	start(t, sw)
	config := must(sw.direct.GetForwardingPipelineConfig(t.Context(), &p4v1.GetForwardingPipelineConfigRequest{DeviceId: 1})).Config
	var program struct {
		Pipelines []struct {
			Tables []struct {
				Name  string
				Swept *bool `json:"support_timeout"`
			}
		}
	}
	check(json.Unmarshal(config.P4DeviceConfig, &program))
	for _, table := range program.Pipelines[0].Tables {
		if *table.Swept {
			t.Errorf("bmv2 would sweep %s", table.Name)
		}
	}
	for _, table := range config.P4Info.Tables {
		if table.IdleTimeoutBehavior != p4config.Table_NO_TIMEOUT {
			t.Errorf("the P4Info gives %s a timeout", table.Preamble.Name)
		}
	}
}

func TestAFailedReadIsNotIdleness(t *testing.T) {
	t.Parallel()
	sw := embeddedSwitch(t)
	gate := outside(t, sw)
	gate.closed.Store(true)
	r := start(t, sw)
	d := service()
	d.MACs = []fib.MACChange{learned(1, 1, 1)}
	d.MACs[0].IdleTimeout = time.Second
	r.write(d)
	r.await("three failed reads", func() bool { return gate.refused.Load() >= 3 })
	if len(r.seen.Idle) > 0 || r.Stats().Reconnects > 0 {
		t.Errorf("idle %v; %+v", r.seen.Idle, r.Stats())
	}
	gate.closed.Store(false)
	r.await("idleness", func() bool { return len(r.seen.Idle) > 0 })
}

func TestABusyMACNeverAges(t *testing.T) {
	onEverySwitch(t, func(t *testing.T, sw *testSwitch) {
		t.Parallel()
		r := start(t, sw)
		d := service()
		d.MACs = []fib.MACChange{learned(1, 1, 1), learned(1, 2, 1)}
		busy, silent := &d.MACs[0], &d.MACs[1]
		busy.IdleTimeout, silent.IdleTimeout = 4*time.Second, 5*time.Second
		r.write(d)
		ctx, stop := context.WithCancel(t.Context())
		stopped := make(chan struct{})
		go func() {
			defer close(stopped)
			for ; ctx.Err() == nil; time.Sleep(20 * time.Millisecond) {
				sw.inject(1, vnet.NewFrame(silent.MAC, busy.MAC))
			}
		}()
		defer func() { stop(); <-stopped }()
		r.await("the silent MAC's idleness", func() bool { return slices.Contains(r.seen.Idle, silent.MACKey) })
		if slices.Contains(r.seen.Idle, busy.MACKey) {
			t.Error("the busy MAC was called idle")
		}
	})
}

// BenchmarkAgeing reports the processor time of one read of 65,536 counters. With the
// software switch that includes the switch's share, and with bmv2 it does not.
func BenchmarkAgeing(b *testing.B) {
	bench := func(b *testing.B, sw *testSwitch) {
		r := start(b, sw)
		r.Apply(fib.Delta{MACs: hosts(1, 1<<16, false)})
		r.awaitMACs(1 << 16)
		used := processorTime()
		for b.Loop() {
			check(r.Driver.macs.FindIdle(b.Context(), r.primary.Load()))
		}
		b.ReportMetric((processorTime()-used).Seconds()/float64(b.N), "cpu-s")
	}
	b.Run("process", func(b *testing.B) {
		sw := embeddedSwitch(b)
		outside(b, sw)
		bench(b, sw)
	})
	b.Run("bmv2", func(b *testing.B) { bench(b, bmv2Switch(b)) })
}
