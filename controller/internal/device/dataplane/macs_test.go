package dataplane

import (
	"slices"
	"testing"

	p4config "github.com/p4lang/p4runtime/go/p4/config/v1"
	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
	"google.golang.org/protobuf/proto"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/entry"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
)

func hosts(vsi fib.VSIID, n int, remove bool) (changes []fib.MACChange) {
	for i := range n {
		m := learned(vsi, i+1, 1)
		m.Remove = remove
		changes = append(changes, m)
	}
	return changes
}

// holdMACs makes each Write of MACs announce its VSIs, and wait to be released.
func holdMACs(r *rig, f *faultyClient) (arrived chan []fib.VSIID, release chan struct{}) {
	arrived, release = make(chan []fib.VSIID, 1000), make(chan struct{})
	f.hook(func(updates []*p4v1.Update, pass func(...*p4v1.Update) error) error {
		var vsis []fib.VSIID
		for _, u := range updates {
			if k, ok := r.schema.DecodeKey(entry.SourceMAC, u.Entity.GetTableEntry()); ok {
				vsis = append(vsis, k.MAC().VSI)
			}
		}
		if len(vsis) > 0 {
			arrived <- vsis
			<-release
		}
		return pass(updates...)
	})
	return arrived, release
}

func TestMACBacklogDelaysNothingElse(t *testing.T) {
	sw := embeddedSwitch(t)
	f := sw.faulty()
	r := start(t, sw)
	arrived, release := holdMACs(r, f)
	r.apply(fib.Delta{MACs: hosts(1, 5000, false)})
	if batch := <-arrived; len(batch) != 256 {
		t.Errorf("a batch of %d MACs, want 256", len(batch))
	}
	r.write(service())

	r.apply(fib.Delta{MACs: hosts(2, 1, false)})
	close(release)
	if !slices.Contains(<-arrived, 2) {
		t.Error("another VSI's MAC was not in the next batch")
	}
	r.converge()
}

func TestMACChangesAreCoalesced(t *testing.T) {
	sw := embeddedSwitch(t)
	f := sw.faulty()
	r := start(t, sw)
	r.converge()
	before := r.Stats().Writes
	arrived, release := holdMACs(r, f)
	r.apply(fib.Delta{MACs: hosts(1, 1, false)})
	<-arrived
	for range 100 {
		r.apply(fib.Delta{MACs: hosts(2, 10, true)})
		r.apply(fib.Delta{MACs: hosts(2, 5, false)})
	}
	if n := r.Stats().MACBacklog; n > 10 {
		t.Errorf("a backlog of %d for 5 MACs", n)
	}
	close(release)
	r.converge()
	if n := r.Stats().Writes - before; n != 12 {
		t.Errorf("%d writes for 6 MACs, want 12", n)
	}
}

func TestHalfRefusedMACIsForgotten(t *testing.T) {
	sw := embeddedSwitch(t)
	f := sw.faulty()
	r := start(t, sw)
	f.hook(refusing(func(u *p4v1.Update) bool { return r.tableOf(u) == entry.DestinationMAC }))
	m := learned(1, 1, 1)
	r.Apply(fib.Delta{MACs: []fib.MACChange{m}})
	r.await("refusal", func() bool { return slices.Equal(r.seen.Refused, []fib.MACKey{m.MACKey}) })
	r.converge()
}

// withMACs returns the built-in pipeline, declaring a smaller MAC table.
func withMACs(n int64) func(*Options) {
	return func(o *Options) {
		o.Pipeline.Info = proto.CloneOf(o.Pipeline.Info)
		for _, t := range o.Pipeline.Info.Tables {
			if isMACTable(t) {
				t.Size = n
			}
		}
	}
}

func isMACTable(t *p4config.Table) bool {
	return t.Preamble.Name == entry.SourceMAC.String() || t.Preamble.Name == entry.DestinationMAC.String()
}

func TestRemovalsMakeRoomFirst(t *testing.T) {
	const capacity = 600
	sw := embeddedSwitch(t)
	f := sw.faulty()
	r := start(t, sw, withMACs(capacity))
	held := 0
	f.hook(refusing(func(u *p4v1.Update) bool {
		switch {
		case r.tableOf(u) != entry.SourceMAC:
		case u.Type == p4v1.Update_DELETE:
			held--
		case held == capacity:
			return true
		default:
			held++
		}
		return false
	}))
	r.apply(fib.Delta{MACs: hosts(1, capacity, false)})
	r.converge()
	r.apply(fib.Delta{MACs: append(hosts(1, capacity, true), hosts(2, capacity, false)...)})
	r.converge()
	if s := r.Stats(); s.FailedWrites != 0 || s.MACCapacity != capacity {
		t.Errorf("stats %+v", s)
	}
}
