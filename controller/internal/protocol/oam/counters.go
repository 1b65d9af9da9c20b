package oam

import (
	"sync/atomic"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/status"
)

// drop is why a packet came to nothing.
type drop uint8

const (
	dropOff        drop = iota // OAM is turned off
	dropQueueFull              // more came than could be answered
	dropMalformed              // no OAM that we know, or from an address that takes no answer
	dropTTLExpired             // a label expired, over something that takes no ICMP
	dropWrongPeer              // from an IP tunnel that is not its PW's
	dropUnexpected             // a reply that no probe waits for, or BFD where none runs
	dropSendFailed
	drops
)

var dropNames = [drops]string{"off", "queue_full", "malformed", "ttl_expired", "wrong_peer", "unexpected", "send_failed"}

type counters struct {
	requestsIn, repliesOut, requestsOut, repliesIn, timeExceeded atomic.Uint64
	expiredPackets, expiredOctets                                atomic.Uint64
	dropped                                                      [drops]atomic.Uint64
}

func (a *Agent) drop(why drop) { a.counters.dropped[why].Add(1) }

func (a *Agent) countExpired(in arrival) {
	a.counters.expiredPackets.Add(1)
	a.counters.expiredOctets.Add(uint64(in.length))
}

// Expired counts the frames that were no OAM, and that the pipeline would have dropped for their TTL had it not punted them.
func (a *Agent) Expired() fib.Count {
	return fib.Count{Packets: a.counters.expiredPackets.Load(), Octets: a.counters.expiredOctets.Load()}
}

// Counters returns the totals so far.
func (a *Agent) Counters() status.OAMCounters {
	c := &a.counters
	all := status.OAMCounters{
		RequestsReceived: c.requestsIn.Load(), RepliesSent: c.repliesOut.Load(),
		RequestsSent: c.requestsOut.Load(), RepliesReceived: c.repliesIn.Load(),
		TimeExceededSent: c.timeExceeded.Load(), Dropped: make(map[string]uint64, drops),
	}
	for why, name := range dropNames {
		all.Dropped[name] = c.dropped[why].Load()
	}
	return all
}
