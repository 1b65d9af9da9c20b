package lacp

import (
	"bytes"
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/internal/ether"
)

func oneMember(system byte, farewell bool) Config {
	return Config{Farewell: farewell, Aggregates: map[fib.PortID]Aggregate{fib.AggregatePort(0): {
		System: System{MAC: ether.MAC{2, system}}, Key: 1, MinLinks: 1, Members: []Member{{Port: 1, Up: true}},
	}}}
}

func TestSpeakersAgreeAndSayFarewellOnlyIfAsked(t *testing.T) {
	for _, farewell := range []bool{true, false} {
		synctest.Test(t, func(t *testing.T) {
			var near, far *Speaker
			near = New(func(port fib.PortID, frame []byte) { far.Receive(port, frame) })
			far = New(near.Receive)
			ctx, stopNear := context.WithCancel(t.Context())
			defer stopNear()
			go near.Run(ctx)
			go far.Run(t.Context())
			near.Configure(oneMember(1, farewell))
			far.Configure(oneMember(2, false))
			for !far.Members()[1].Actor.State.Has(Distributing) {
				<-far.Changed()
			}
			stopNear()
			synctest.Wait()
			if s := far.Members()[1]; s.Actor.State.Has(Distributing) == farewell {
				t.Errorf("with farewell %t, the partner has %+v", farewell, s)
			}
		})
	}
}

func TestSpeakerAnswersMarkersAndCountsTheRest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sent := make(chan []byte, 100)
		s := New(func(_ fib.PortID, frame []byte) { sent <- frame })
		go s.Run(t.Context())
		theirs, request := ether.MAC{2, 9}, marker{requester: [12]byte{1, 2, 3, 11: 12}}
		oam := request.frame(theirs)
		oam[ether.HeaderLength] = 3
		// All of this comes before the configuration, and waits for it.
		for _, frame := range [][]byte{request.frame(theirs), marker{response: true}.frame(theirs), oam, pdu{}.frame(theirs)[:40]} {
			s.Receive(1, frame)
		}
		for range MaxQueued {
			s.Receive(2, oam)
		}
		s.Configure(oneMember(1, false))
		time.Sleep(time.Millisecond)

		request.response = true
		if got, want := <-sent, request.frame(ether.MAC{2, 1}); !bytes.Equal(got, want) {
			t.Errorf("the response is\n%x, want\n%x", got, want)
		}
		if got, want := s.Counters()[1], (Counters{Sent: 1, Malformed: 1, Unknown: 1, MarkersAnswered: 1}); got != want {
			t.Errorf("the counters are %+v, want %+v", got, want)
		}
		if r := s.Refusals(); r["queue_full"] != 4 || r["not_a_member"] != MaxQueued-4 {
			t.Errorf("the refusals are %v", r)
		}
	})
}
