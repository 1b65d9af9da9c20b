package entry

import (
	"testing"
	"time"

	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
	"google.golang.org/protobuf/proto"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/internal/ether"
)

func TestAddMACAgreesWithUpdate(t *testing.T) {
	s := builtIn(t)
	b := s.NewBatch()
	key := fib.MACKey{VSI: 300, VLAN: 7, MAC: ether.MAC{0, 0, 1, 2, 3, 4}}
	for _, test := range []struct {
		table Table
		entry MACEntry
	}{
		{SourceMAC, MACEntry{SourceLearned, 1000, 5, time.Minute}},
		{SourceMAC, MACEntry{}},
		{SourceMAC, MACEntry{Action: SourceStatic, Port: 1}},
		{DestinationMAC, MACEntry{Action: DestinationKnown, Port: 2}},
	} {
		e, value := test.entry, Absent
		if e.Action != unknownAction {
			value = e.Action.with(uint64(e.Port), uint64(e.Epoch))
		}
		want := s.Update(test.table.MACKey(key), Unknown, value)
		want.Entity.GetTableEntry().IdleTimeoutNs = int64(e.IdleTimeout)
		var got []*p4v1.Update
		allocations := testing.AllocsPerRun(2, func() {
			b.AddMAC(want.Type, test.table, key, e)
			got = b.Take()
		})
		if len(got) != 1 || !proto.Equal(got[0], want) || allocations != 0 {
			t.Errorf("got %v with %v allocations, want %v with none", got, allocations, want)
		}
	}
}

func TestBatchKeepsNothingOfEarlierUpdates(t *testing.T) {
	s := builtIn(t)
	b := s.NewBatch()
	entries := []Entry{
		{ACKey{Port: 1, OuterVID: Ternary[ether.VLANID]{7, 0xfff}, Priority: 3}.Key(), ACPopArgs{5}.Value()},
		{CircuitKey{300}.Key(), JoinVSIArgs{VSI: 1, BridgePort: 2, MaxLength: 6, ReportNew: true}.Value()},
		{UnicastKey{1, 2, 3}.Key(), ToPortArgs{9}.Value()},
		{PWKey{100_000}.Key(), Absent},
		{FloodGroupKey{2}.Key(), Group([]Replica{{1, 2}})},
	}
	for _, earlier := range entries {
		for _, e := range entries {
			b.AddMAC(p4v1.Update_INSERT, SourceMAC, fib.MACKey{}, MACEntry{SourceLearned, 1, 1, time.Minute})
			b.Take()
			b.Add(earlier.Key, Unknown, earlier.Value)
			b.Take()
			b.Add(e.Key, Unknown, e.Value)
			if got, want := b.Take(), s.Update(e.Key, Unknown, e.Value); len(got) != 1 || !proto.Equal(got[0], want) {
				t.Errorf("after %v: got %v, want %v", earlier.Key, got, want)
			}
		}
	}
}

// BenchmarkMACUpdate is the reason for Batch: it builds a MAC's update both ways.
func BenchmarkMACUpdate(b *testing.B) {
	s, key := builtIn(b), fib.MACKey{VSI: 300, MAC: ether.MAC{2, 0, 1, 2, 3, 4}}
	b.Run("reused", func(b *testing.B) {
		b.ReportAllocs()
		for batch := s.NewBatch(); b.Loop(); batch.Take() {
			batch.AddMAC(p4v1.Update_INSERT, SourceMAC, key, MACEntry{Action: SourceLearned, Port: 1000, Epoch: 5})
		}
	})
	b.Run("fresh", func(b *testing.B) {
		b.ReportAllocs()
		for b.Loop() {
			s.Update(SourceMAC.MACKey(key), Absent, SourceLearnedArgs{BridgePort: 1000, Epoch: 5}.Value())
		}
	})
}
