package macs

import (
	"context"
	"log/slog"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
	"google.golang.org/grpc"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/entry"
	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/p4rt"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/p4src"
)

// hookedSwitch takes every Write, once its hook has returned.
type hookedSwitch struct {
	p4v1.P4RuntimeClient
	hook func([]*p4v1.Update)
}

func (s hookedSwitch) Write(_ context.Context, req *p4v1.WriteRequest, _ ...grpc.CallOption) (*p4v1.WriteResponse, error) {
	s.hook(req.Updates)
	return &p4v1.WriteResponse{}, nil
}

func stations(vsi fib.VSIID, n int, remove bool) (changes []fib.MACChange) {
	for i := range n {
		key := fib.MACKey{VSI: vsi, MAC: ether.MAC{2, 0, 0, 0, byte(i >> 8), byte(i)}}
		changes = append(changes, fib.MACChange{Station: fib.Station{MACKey: key, Port: 1}, Remove: remove})
	}
	return changes
}

func TestSetsWaitForTheRoomThatASecondWriteMakes(t *testing.T) {
	const capacity = 2 * batchSize
	info := p4src.P4Info()
	for _, table := range info.Tables {
		if table.Preamble.Name == entry.SourceMAC.String() {
			table.Size = int64(capacity)
		}
	}
	schema, err := entry.Bind(info)
	if err != nil {
		t.Fatal(err)
	}
	synctest.Test(t, func(t *testing.T) {
		old, release := stations(1, capacity, false), make(chan struct{})
		var held atomic.Int64
		sw := hookedSwitch{hook: func(updates []*p4v1.Update) {
			for _, u := range updates {
				switch k, ok := schema.DecodeKey(entry.SourceMAC, u.Entity.GetTableEntry()); {
				case !ok:
				case u.Type == p4v1.Update_DELETE:
					if k.MAC() == old[0].MACKey {
						time.Sleep(time.Second) // The second batch is taken meanwhile.
					} else if k.MAC() == old[batchSize].MACKey {
						<-release
					}
					held.Add(-1)
				case held.Add(1) > int64(capacity):
					t.Errorf("%v found no room", k.MAC())
				}
			}
		}}
		s := New(Options{Schema: schema, Logger: slog.Default()})
		go func() { _ = s.Run(t.Context(), &p4rt.Client{RPC: sw, Serialized: true, Tally: new(p4rt.Tally)}) }()
		expect := func(present, backlog int) {
			t.Helper()
			time.Sleep(time.Minute)
			if p, b := s.Counts(); p != present || b != backlog {
				t.Errorf("%d MACs are present and %d wait, want %d and %d", p, b, present, backlog)
			}
		}
		s.Apply(old)
		expect(capacity, 0)
		s.Apply(append(stations(1, capacity, true), stations(2, capacity, false)...))
		expect(capacity, batchSize)
		close(release)
		expect(capacity, 0)
	})
}
