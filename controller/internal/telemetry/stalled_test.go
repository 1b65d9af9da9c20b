package telemetry

import (
	"slices"
	"testing"

	gpb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	grpcstatus "google.golang.org/grpc/status"

	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/internal/peclient"
)

func TestStalledSubscriberIsDroppedWithinItsBound(t *testing.T) {
	const (
		macsInRound = 16_384
		// The limit is 32 MiB of changes, and the connection takes some first.
		mostRounds = 16
		mostHeld   = 60 // MB
	)
	r := newRig(t, testConfig)
	r.showBlue(blue())
	stalled := r.watch("network-instances/network-instance[name]/fdb/mac-table", "blue")
	reader := r.watch("network-instances/network-instance[name]/state", "blue")
	learned := fullTable("blue")[:macsInRound]
	flushed := slices.Clone(learned)
	for i := range flushed {
		flushed[i].Removed = true
	}

	before, held := liveMegabytes(), 0.0
	for round := 0; r.server.Stats().Refused["slow_subscriber"] == 0; round++ {
		if round == mostRounds {
			t.Fatalf("it is still served after %d changes", 2*round*macsInRound)
		}
		r.show(status.Update{MACs: learned})
		r.show(status.Update{MACs: flushed})
		held = max(held, liveMegabytes()-before)
	}
	if t.Logf("it held %.0f MB", held); held > mostHeld {
		t.Errorf("want at most %d MB", mostHeld)
	}

	var err error
	for err == nil {
		_, err = stalled.stream.Recv()
	}
	if grpcstatus.Code(err) != codes.ResourceExhausted {
		t.Errorf("its stream ended with %v, want RESOURCE_EXHAUSTED", err)
	}
	down := blue()
	down.Reason = status.TooFewPorts
	r.showBlue(down)
	if got := reader.until("oper-status")["oper-status"]; got != `"DOWN"` {
		t.Errorf("the other subscriber got %s", got)
	}
}

func TestSubscribersThatDoNotReadTakeLittleMemory(t *testing.T) {
	const (
		subscribers = 255 // and one that reads
		mostHeld    = 150 // MB, their own buffers included
	)
	for title, state := range map[string]status.Update{
		"full scale":      fullScale(),
		"one large table": {Services: map[string]*status.Service{"blue": blue()}, MACs: fullTable("blue")},
	} {
		t.Run(title, func(t *testing.T) {
			r := newRig(t, testConfig)
			r.show(state)
			before := liveMegabytes()
			subscribe := func(client gpb.GNMIClient, mode gpb.SubscriptionMode) gpb.GNMI_SubscribeClient {
				return r.subscribe(client, &gpb.SubscriptionList{Subscription: []*gpb.Subscription{{Path: &gpb.Path{}, Mode: mode}}})
			}
			var client gpb.GNMIClient
			var stalled []gpb.GNMI_SubscribeClient
			for i := range subscribers {
				if i%64 == 0 {
					conn, err := grpc.NewClient(r.server.Addr().String(),
						grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithStaticStreamWindowSize(64<<10))
					r.check(err)
					defer conn.Close()
					client = gpb.NewGNMIClient(conn)
				}
				stalled = append(stalled, subscribe(client, gpb.SubscriptionMode(i%len(gpb.SubscriptionMode_name))))
			}
			for _, stream := range stalled {
				_, err := stream.Header() // comes with the first notification
				r.check(err)
			}
			// Subscribers take turns, so by now the others have been sent all that they take.
			reader := subscribe(r.pe.GNMI, gpb.SubscriptionMode_ON_CHANGE)
			for range 100 {
				_, err := reader.Recv()
				r.check(err)
			}
			r.check(r.pe.Set(r.ctx, &gpb.SetRequest{Update: []*gpb.Update{
				peclient.JSONUpdate(peclient.Path(instanceList+"[name]/config/description", "blue"), []byte(`"served"`)),
			}}))
			held := liveMegabytes() - before
			if t.Logf("they hold %.0f MB; refused: %v", held, r.server.Stats().Refused); held > mostHeld {
				t.Errorf("want at most %d MB", mostHeld)
			}
		})
	}
}
