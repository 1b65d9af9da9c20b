package multicast

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
)

// drainAll returns how many of each circuit's frames were heard, and how many missed.
func drainAll(in *Inbox) (heard, missed map[fib.CircuitID]int) {
	heard, missed = map[fib.CircuitID]int{}, map[fib.CircuitID]int{}
	for synctest.Wait(); len(in.Ready()) > 0; synctest.Wait() {
		<-in.Ready()
		b := in.Drain()
		for _, h := range b.Heard {
			heard[h.Circuit]++
		}
		for circuit, n := range b.Missed {
			missed[circuit] += int(n)
		}
	}
	return heard, missed
}

func TestACircuitIsMissedBeforeTheSwitchWouldDropItsCopies(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		in := NewInbox()
		go in.Run(t.Context())
		for range fib.SnoopBurst {
			in.Put(1, nil)
		}
		in.Put(2, nil)
		if heard, missed := drainAll(in); missed[1] == 0 || heard[1]+missed[1] != fib.SnoopBurst || heard[2] != 1 {
			t.Errorf("heard %v, missed %v", heard, missed)
		}
		time.Sleep(time.Second)
		for range fib.SnoopRate / 2 {
			in.Put(1, nil)
		}
		if _, missed := drainAll(in); len(missed) > 0 {
			t.Errorf("a second later, missed %v", missed)
		}
	})
}

func TestAFullInboxSaysWhoseFramesItLost(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		in := NewInbox()
		for i := range maxFrames {
			in.Put(fib.CircuitID(i%4), nil)
		}
		in.Put(9, nil)
		go in.Run(t.Context())
		if heard, missed := drainAll(in); len(missed) != 1 || missed[9] != 1 || heard[0] != maxFrames/4 {
			t.Errorf("heard %v, missed %v", heard, missed)
		}
	})
}
