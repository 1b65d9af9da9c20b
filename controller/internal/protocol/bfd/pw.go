package bfd

import (
	"io"
	"log/slog"
)

// PWID stands for the control channel of a PW, in which one session runs (RFC 5885).
type PWID uint32

// NewForPWs returns a speaker whose sessions run in PWs, and need no sockets. It calls
// send, which must not wait, for each packet. Deliver gives it those that arrive.
func NewForPWs(log *slog.Logger, send func(PWID, []byte)) *Speaker {
	s := New(log)
	s.network = pwNetwork(send)
	return s
}

// Deliver takes a packet that came in the PW of k. It does not wait.
func (s *Speaker) Deliver(k Key, packet []byte) {
	s.deliver(singleHopPort, datagram{payload: packet, src: k.Peer, ifindex: int(k.PW), ttl: maxTTL})
}

// pwNetwork makes each PW an interface to a neighbour, as RFC 5885, 3.1 has it.
type pwNetwork func(PWID, []byte)

func (pwNetwork) listen(uint16, func(datagram)) (io.Closer, error) { return pwSender{}, nil }

func (n pwNetwork) dial(k Key) (sender, error) { return pwSender{n, k.PW}, nil }

type pwSender struct {
	network pwNetwork
	pw      PWID
}

func (pwSender) Close() error { return nil }

func (s pwSender) ifindex() int { return int(s.pw) }

func (s pwSender) send(b []byte) error {
	s.network(s.pw, b)
	return nil
}
