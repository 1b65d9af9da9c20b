package softswitch

import (
	"bytes"
	"sync"
	"testing"
	"time"

	"github.com/p4vpls/p4vpls/internal/softswitch/link"
)

func TestControlTrafficPassesAFullRing(t *testing.T) {
	h := newHost(t)
	h.plug("p1", 1500)
	from, _ := h.capture()
	counters := new(link.Counters)
	l := must(link.Open("p1", counters))
	control := make(chan []byte, 1024)
	var wg sync.WaitGroup
	defer wg.Wait()
	defer l.Close()
	wg.Go(func() {
		err := l.ReceiveControl(&tester{frame: func(b []byte) { control <- bytes.Clone(b) }})
		if err != nil {
			t.Error(err)
		}
	})
	// The other ring's reader takes one frame, and then stalls.
	stalled := make(chan struct{})
	defer close(stalled)
	wg.Go(func() { l.Receive(&tester{frame: func([]byte) { <-stalled }}) })
	l.Control()
	from.await(t, ipFrame(1, 60), control)

	labelled := ipFrame(2, 60)
	be.PutUint16(labelled[12:], 0x8847)
	for deadline := time.Now().Add(patience); counters.ReceiveDrops.Load() == 0; l.UpdateCounters() {
		if from.send(labelled); time.Now().After(deadline) {
			t.Fatal("the ring never overflowed")
		}
	}
	from.await(t, ipFrame(3, 60), control)
}
