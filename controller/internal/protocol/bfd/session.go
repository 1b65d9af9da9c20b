package bfd

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"
)

const (
	minInterval = time.Millisecond
	maxInterval = math.MaxUint32 * time.Microsecond
	// A session that is no longer wanted says AdminDown for the peer's detection
	// time (RFC 5880, 6.8.16), within these bounds.
	minFarewell = 3 * slowInterval
	maxFarewell = time.Minute
)

var (
	errRepeated = errors.New("it is listed twice")
	errTooMany  = fmt.Errorf("there are more than %d", MaxSessions)
)

func (c Session) withDefaults() Session {
	c.DesiredMinTx = cmp.Or(c.DesiredMinTx, DefaultInterval)
	c.RequiredMinRx = cmp.Or(c.RequiredMinRx, DefaultInterval)
	c.DetectMult = cmp.Or(c.DetectMult, DefaultMultiplier)
	return c
}

func (c Session) check() error {
	c = c.withDefaults()
	switch {
	case !c.Peer.Is4(), c.Local.IsValid() && !c.Local.Is4():
		return errors.New("its addresses must be IPv4")
	case c.Multihop() && !c.Local.IsValid():
		return errors.New("multihop needs a local address")
	case min(c.DesiredMinTx, c.RequiredMinRx) < minInterval, max(c.DesiredMinTx, c.RequiredMinRx) > maxInterval:
		return fmt.Errorf("its intervals must be from %v to %v", minInterval, maxInterval)
	}
	return nil
}

// session is a machine with its socket and timer.
type session struct {
	*machine
	conn     sender
	timer    *time.Timer
	removeAt time.Time // in AdminDown
}

type peerKey struct {
	addr netip.Addr
	port uint16
}

func (x *session) peerKey() peerKey { return peerKey{x.Peer, x.port()} }

func (x *session) owns(e Event) bool { return e.Key == x.Key }

func (x *session) hangUp() {
	if x.conn != nil {
		_ = x.conn.Close() // a datagram socket has nothing to lose
		x.conn = nil
	}
}

func (s *Speaker) add(c Session) *session {
	var discriminator uint32
	for discriminator == 0 || s.byDiscriminator[discriminator] != nil {
		discriminator = rand.Uint32()
	}
	x := &session{machine: newMachine(c, discriminator, rand.Float64)}
	x.timer = time.AfterFunc(slowInterval, func() {
		select {
		case s.due <- x:
		case <-s.done:
		}
	})
	s.sessions[c.Key], s.byDiscriminator[discriminator] = x, x
	s.byPeer[x.peerKey()] = append(s.byPeer[x.peerKey()], x)
	return x
}

// retire takes a session down without failing it.
func (s *Speaker) retire(x *session) {
	if x.State == AdminDown {
		return
	}
	s.unpublish(x)
	x.enter(AdminDown, AdministrativelyDown)
	x.removeAt = time.Now().Add(min(max(time.Duration(x.DetectMult)*x.TxInterval, minFarewell), maxFarewell))
	s.advance(x)
}

func (s *Speaker) remove(x *session) {
	x.timer.Stop()
	x.hangUp()
	delete(s.sessions, x.Key)
	delete(s.byDiscriminator, x.LocalDiscriminator)
	k := x.peerKey()
	if s.byPeer[k] = slices.DeleteFunc(s.byPeer[k], func(o *session) bool { return o == x }); len(s.byPeer[k]) == 0 {
		delete(s.byPeer, k)
	}
	for other := range s.byPeer {
		if other.port == k.port {
			return
		}
	}
	if l := s.listeners[k.port]; l != nil {
		_ = l.Close() // as in hangUp
		delete(s.listeners, k.port)
	}
}

func (s *Speaker) advance(x *session) { s.advanceTo(x, time.Now()) }

// advanceTo sends what is due, and sets the timer for what is next.
func (s *Speaker) advanceTo(x *session, now time.Time) {
	if s.sessions[x.Key] != x {
		return // its timer fired as it was removed
	}
	for p, ok := x.step(now); ok; p, ok = x.step(now) {
		err := s.send(x, p)
		if err == nil {
			x.Sent++
			x.LastSent = now
		} else if x.Err == nil {
			s.log.Warn("BFD cannot send", "peer", x.Peer, "err", err)
		}
		x.Err = err
	}
	next := x.deadline()
	switch {
	case x.State != AdminDown:
		s.publish(x)
	case !now.Before(x.removeAt):
		s.remove(x)
		return
	case next.IsZero() || next.After(x.removeAt):
		next = x.removeAt
	}
	if next.IsZero() {
		x.timer.Stop()
	} else {
		x.timer.Reset(time.Until(next))
	}
}

// send opens the sockets that x lacks, so each packet is another try.
func (s *Speaker) send(x *session, p packet) error {
	if port := x.port(); s.listeners[port] == nil {
		l, err := s.network.listen(port, func(d datagram) { s.deliver(port, d) })
		if err != nil {
			return err
		}
		s.listeners[port] = l
	}
	if x.conn == nil {
		conn, err := s.network.dial(x.Key)
		if err != nil {
			return err
		}
		x.conn = conn
	}
	err := x.conn.send(p.append(make([]byte, 0, packetLength)))
	if staleSocket(err) {
		x.hangUp()
	}
	return err
}
