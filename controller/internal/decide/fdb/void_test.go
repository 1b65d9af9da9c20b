package fdb

import (
	"testing"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/internal/ether"
)

const crowd = 3 * deletesInTurn

// flushedCrowd returns a table that was full to its limit, just after a flush.
func flushedCrowd(t *testing.T, capacity int) *fixture {
	config := learning
	config.Limit = intent.MACLimit{Max: crowd}
	f := newFixture(t, capacity, config)
	for n := range crowd {
		f.see(pw1, n)
	}
	f.Tick(f.now)
	f.drain()
	f.Flush(pw1)
	return f
}

func TestALargeFlushDeletesLater(t *testing.T) {
	f := flushedCrowd(t, 2*crowd)
	if c := f.drain(); len(c.Writes) > 0 || f.Policy(pw1).Epoch != 1 || c.FDBs["a"].Entries != 0 || c.FDBs["a"].AtLimit {
		t.Fatalf("the flush made %d writes, epoch %d and %+v", len(c.Writes), f.Policy(pw1).Epoch, c.FDBs["a"])
	}
	f.see(pw1, 1)
	f.see(pw2, 2)
	f.Withdraw(pw1, []ether.MAC{mac(3)})
	f.Age([]fib.MACKey{key(4)}, f.now.Add(learning.AgingTime))
	f.drain()
	for turns := 0; !f.Deadline().IsZero(); turns++ {
		f.Tick(f.Deadline())
		if n := len(f.drain().Writes); n > deletesInTurn || turns > 3 {
			t.Fatalf("turn %d made %d writes", turns, n)
		}
	}
	f.want(map[int]fib.BridgePortID{1: pw1, 2: pw2})
	if s := f.fdbs["a"]; s.Entries != 2 || s.Flushed != crowd || s.Moved+s.Aged > 0 {
		t.Errorf("got %+v", s)
	}
}

func TestVoidMACsGiveWay(t *testing.T) {
	f := flushedCrowd(t, crowd)
	f.see(ac1, crowd)
	f.want(map[int]fib.BridgePortID{crowd: ac1})

	f = flushedCrowd(t, crowd)
	f.RemoveVSI(1)
	f.want(map[int]fib.BridgePortID{})
}

func TestAVoidMACDoesNotSeeItsEpochAgain(t *testing.T) {
	f := flushedCrowd(t, 2*crowd)
	for f.Policy(pw1).Epoch != 0 {
		f.see(pw1, 0)
		f.Flush(pw1)
	}
	f.want(map[int]fib.BridgePortID{})
}
