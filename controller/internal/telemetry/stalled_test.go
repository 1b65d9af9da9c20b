package telemetry

import (
	"slices"
	"testing"

	"google.golang.org/grpc/codes"
	grpcstatus "google.golang.org/grpc/status"

	"github.com/p4vpls/p4vpls/controller/internal/status"
)

func TestStalledSubscriberIsDroppedWithinItsBound(t *testing.T) {
	const (
		macsInRound = 16_384
		// The limit is 262,144 changes, and the connection takes some first.
		mostRounds = 12
		mostHeld   = 150 // MB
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
