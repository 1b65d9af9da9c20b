package ledger

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

func mustTake(t *testing.T, p Pool[uint16], key string, size int, want uint16) {
	t.Helper()
	if got, err := p.TakeBlock(key, size); err != nil || got != want {
		t.Fatalf("TakeBlock(%q, %d) = %d, %v; want %d", key, size, got, err, want)
	}
}

func mustRefuse(t *testing.T, p Pool[uint16], when string) {
	t.Helper()
	if got, err := p.Take("late"); err == nil {
		t.Fatalf("id %d was given out %s", got, when)
	}
}

func TestReleasedIDRests(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := New(nil)
		p := NewPool[uint16](l, "ids", 1, 2, time.Second)
		mustTake(t, p, "a", 1, 1)
		mustTake(t, p, "b", 1, 2)
		l.Commit(1)
		p.Release("a")
		l.Commit(2)

		l.Settle(1, time.Now())
		time.Sleep(time.Hour)
		mustRefuse(t, p, "before the switch forgot it")
		l.Settle(2, time.Now())
		mustRefuse(t, p, "during its quarantine")
		time.Sleep(time.Second)
		mustTake(t, p, "c", 1, 1)
	})
}

func TestReleasedIDIsReusedLast(t *testing.T) {
	l := New(nil)
	p := NewPool[uint16](l, "ids", 1, 3, 0)
	mustTake(t, p, "a", 1, 1)
	p.Release("a")
	l.Settle(1, time.Now())
	mustTake(t, p, "b", 1, 2)
	mustTake(t, p, "c", 1, 3)
	mustTake(t, p, "d", 1, 1)
}

func TestRestartReusesNoIDSooner(t *testing.T) {
	l := New(nil)
	p := NewPool[uint16](l, "ids", 1, 3, 0)
	mustTake(t, p, "a", 1, 1)
	p.Release("a")
	saved := slices.DeleteFunc(l.Commit(1), func(r Record) bool { return r.Key == "a" })
	mustTake(t, NewPool[uint16](New(saved), "ids", 1, 3, 0), "b", 1, 2)
}

func TestReuseChangesTheMark(t *testing.T) {
	l := New(nil)
	p := NewPool[uint16](l, "ids", 1, 2, 0)
	for seq, step := range []struct {
		id     uint16
		reused bool
	}{{1, false}, {2, false}, {1, true}, {2, true}, {1, true}} {
		before := l.Mark()
		mustTake(t, p, "a", 1, step.id)
		p.Release("a")
		l.Commit(uint64(seq + 1))
		l.Settle(uint64(seq+1), time.Now())
		if changed := l.Mark() != before; changed != step.reused {
			t.Errorf("step %d: the mark changed: %t, want %t", seq, changed, step.reused)
		}
	}
}

func TestBlocks(t *testing.T) {
	p := NewPool[uint16](New(nil), "labels", 100, 119, time.Second)
	mustTake(t, p, "a", 8, 100)
	mustTake(t, p, "a", 8, 100)
	mustTake(t, p, "a", 10, 108)
	if _, err := p.TakeBlock("b", 3); err == nil {
		t.Error("a block ran past the end of the pool")
	}
}

func TestRestore(t *testing.T) {
	l := New([]Record{
		{Pool: "ids", Key: "kept", First: 7, Size: 1},
		{Pool: "ids", Key: "gone", First: 3, Size: 1},
		{Pool: "ids", Key: "outside", First: 70, Size: 1},
		{Pool: "other", Key: "new", First: 1, Size: 1},
	})
	p := NewPool[uint16](l, "ids", 1, 10, 0)
	mustTake(t, p, "new", 1, 8)
	mustTake(t, p, "kept", 1, 7)
	l.Commit(1)
	l.Sweep()
	if got := l.Commit(2); len(got) != 1 || got[0] != (Record{Pool: "ids", Key: "gone"}) {
		t.Errorf("Sweep released %v, want only the unclaimed key", got)
	}
}
