package bench

import (
	"context"
	"fmt"
	"testing"
	"time"

	gpb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/peclient"
)

// subscribeToAll opens a connection of its own, and returns once the first notification has come.
func (e *edge) subscribeToAll(ctx context.Context, mode gpb.SubscriptionMode) error {
	conn, err := grpc.NewClient("passthrough:///"+peclient.DefaultAddress,
		grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithContextDialer(e.Dial))
	if err != nil {
		return err
	}
	context.AfterFunc(ctx, func() { conn.Close() })
	stream, err := gpb.NewGNMIClient(conn).Subscribe(ctx)
	if err != nil {
		return err
	}
	if err := stream.Send(&gpb.SubscribeRequest{Request: &gpb.SubscribeRequest_Subscribe{Subscribe: &gpb.SubscriptionList{
		Encoding: gpb.Encoding_PROTO, Subscription: []*gpb.Subscription{{Path: &gpb.Path{}, Mode: mode}},
	}}}); err != nil {
		return err
	}
	_, err = stream.Recv()
	return err
}

const bfdPeer = "/bfd/interfaces/interface/peers/peer/state"

// watchByBFD starts a second PE, whose only business with e is BFD that fails after 300 ms.
func (e *edge) watchByBFD() *lab.PE {
	const interval, multiplier = 100 * time.Millisecond, 3
	far := e.lab.PE("far")
	e.lab.Core(e.PE, far)
	end := far.Cores[0]
	far.Config.LDP().Delete("interface-attributes")
	far.Config.Route(e.Prefix(), end.Far.Addr).BFD(interval, multiplier)
	e.Config.Route(far.Prefix(), end.Addr).BFD(interval, multiplier)
	far.Start()
	return far
}

func BenchmarkStalledSubscribers(b *testing.B) {
	const subscribers, sets = 256, 41
	r := newRow(b, "256 subscribers to / that do not read, at full scale; target embedded")
	before, peak := r.measure("peak resident before", "MB"), r.measure("peak resident with them", "MB")
	alone, among := r.measure("a Set before", "ms"), r.measure("a Set while they subscribe and stall", "ms")
	usual, failures := r.measure("BFD failures before", "sessions"), r.measure("BFD failures with them", "sessions")
	served := r.measure("subscribers still served", "clients")
	r.hold(peak, atMost(500))
	r.hold(among, atMost(20))
	r.hold(failures, atMost(0))

	for b.Loop() {
		e := newEdge(b, lab.Embedded, whole)
		far := e.watchByBFD()
		e.start()
		e.newCrowd(whole.macs).learn()
		for _, pe := range []*lab.PE{e.PE, far} {
			pe.Await(bfdPeer+"/session-state", "UP")
		}
		countFailures := func() (n int) {
			for _, pe := range []*lab.PE{e.PE, far} {
				n += int(numberAfter(e.lab, pe.Get(bfdPeer+"/failure-transitions"), ""))
			}
			return n
		}
		timeSets := func() time.Duration {
			var all []time.Duration
			for i := range sets {
				at := e.path(e.Config.VSI(serviceName(1)).Path() + "/config/description")
				req := &gpb.SetRequest{Update: []*gpb.Update{peclient.JSONUpdate(at, fmt.Appendf(nil, `"%d"`, i))}}
				all = append(all, timed(func() { e.set(req) }))
				time.Sleep(100 * time.Millisecond)
			}
			return quantile(all, 0.5)
		}
		relearn := func() {
			e.lab.Within(func(ctx context.Context) error { return e.Client.ClearMACs(ctx, peclient.MACFilter{}) })
			e.awaitHeld(0)
			e.newCrowd(whole.macs).learn()
		}
		atStart := countFailures()
		alone.addTime(timeSets())
		relearn()
		before.add(megabytes(e.lab, e.PE, "VmHWM"))
		failed := countFailures()
		usual.add(float64(failed - atStart))

		ctx, stop := context.WithCancel(b.Context())
		subscribed := make(chan error)
		for i := range subscribers {
			go func() { subscribed <- e.subscribeToAll(ctx, gpb.SubscriptionMode(i%len(gpb.SubscriptionMode_name))) }()
		}
		among.addTime(timeSets())
		for range subscribers {
			e.lab.Check(<-subscribed)
		}
		relearn() // the changes of a whole table, which none of them takes

		peak.add(megabytes(e.lab, e.PE, "VmHWM"))
		failures.add(float64(countFailures() - failed))
		served.add(metric(e.lab, e.PE, "p4vpls_gnmi_subscribers"))
		stop()
		closeLab(e.lab)
	}
}
