package ldp

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"sync"
	"time"

	"github.com/p4vpls/p4vpls/controller/ldpwire"
)

// conn moves a session's bytes, with a goroutine for each direction.
type conn struct {
	stream
	ctx    context.Context // ends when the session does
	cancel context.CancelFunc
	wake   chan struct{}

	mu     sync.Mutex
	queue  []byte
	unsent int // the queue, and what the writer has taken from it
}

func newConn(s stream) *conn {
	ctx, cancel := context.WithCancel(context.Background())
	return &conn{stream: s, ctx: ctx, cancel: cancel, wake: make(chan struct{}, 1)}
}

// enqueue takes over b, and returns how many bytes are now unsent.
func (c *conn) enqueue(b []byte) int {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.unsent += len(b); c.queue == nil {
		c.queue = b
	} else {
		c.queue = append(c.queue, b...)
	}
	signal(c.wake)
	return c.unsent
}

// shut gives the writer closeTimeout to send what is queued.
func (c *conn) shut() {
	_ = c.SetDeadline(time.Now().Add(closeTimeout)) // it fails only on what is closed already
	c.cancel()
}

// write sends the queue until the session ends, and then closes the connection. It leaves a
// failure for the reader to find, after whatever the peer said last.
func (c *conn) write() {
	var b []byte
	take := func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.unsent -= len(b)
		b, c.queue = c.queue, nil
	}
	for c.ctx.Err() == nil {
		if take(); len(b) == 0 {
			select {
			case <-c.wake:
			case <-c.ctx.Done():
			}
		} else if _, err := c.Write(b); err != nil {
			<-c.ctx.Done()
			c.Close()
			return
		}
	}
	take()
	finish(c.stream, b)
}

// finish sends b and closes s. It reads to the end first, since closing over unread
// bytes sends a reset, which can cost the peer our last notification.
func finish(s stream, b []byte) {
	defer s.Close()
	defer time.AfterFunc(closeTimeout, func() { s.Close() }).Stop()
	if len(b) > 0 {
		if _, err := s.Write(b); err != nil {
			return
		}
	}
	if half, ok := s.(interface{ CloseWrite() error }); ok && half.CloseWrite() == nil {
		_, _ = io.Copy(io.Discard, s) // any error ends the wait as well
	}
}

// readLimits is what the reader needs of the session's state.
type readLimits struct {
	holdTime     time.Duration
	maxPDULength int
}

// read turns the connection into events, until deliver returns false. The KeepAlive
// timer is its deadline, and so does not run while deliver holds the peer back.
func (c *conn) read(peer netip.Addr, limits readLimits, deliver func([]sessionEvent) (readLimits, bool)) {
	in := bufio.NewReaderSize(c, ldpwire.HeaderLength+ldpwire.DefaultMaxPDULength)
	for first := true; ; first = false {
		body, err := c.readPDU(in, peer, limits)
		if err != nil {
			deliver([]sessionEvent{readFailure(err, first)})
			return
		}
		var batch []sessionEvent
		var ok bool
		for m, err := range ldpwire.Messages(body) {
			if err != nil {
				batch = append(batch, readFailure(err, false))
			} else {
				batch = append(batch, sessionMessage{m})
			}
			// A wildcard costs as much as the peer's table is large, so it ends a turn.
			if hasWildcard(m.Body) {
				if _, ok = deliver(batch); !ok {
					return
				}
				batch = nil
			}
		}
		if limits, ok = deliver(batch); !ok {
			return
		}
	}
}

// readPDU returns a body that is valid until in is next read.
func (c *conn) readPDU(in *bufio.Reader, peer netip.Addr, limits readLimits) ([]byte, error) {
	if err := c.SetReadDeadline(time.Now().Add(limits.holdTime)); err != nil {
		return nil, err
	}
	b, err := in.Peek(ldpwire.HeaderLength)
	if err != nil {
		return nil, err
	}
	h, err := ldpwire.DecodeHeader(b, limits.maxPDULength)
	if err != nil {
		return nil, err
	}
	if h.Sender != (ldpwire.Identifier{LSRID: peer}) {
		status := ldpwire.Status{Code: ldpwire.StatusBadLDPIdentifier, Fatal: true}
		return nil, &ldpwire.Error{Status: status, Detail: h.Sender.String()}
	}
	if b, err = in.Peek(ldpwire.HeaderLength + h.BodyLength); err != nil {
		return nil, err
	}
	_, err = in.Discard(len(b))
	return b[ldpwire.HeaderLength:], err
}

func readFailure(err error, firstPDU bool) sessionEvent {
	if e, ok := errors.AsType[*ldpwire.Error](err); ok {
		if firstPDU && e.Status.Code == ldpwire.StatusBadLDPIdentifier {
			e.Status.Code = ldpwire.StatusRejectedNoHello // RFC 5036, 2.5.3: no adjacency matches
		}
		return sessionFault{e}
	}
	switch {
	case errors.Is(err, os.ErrDeadlineExceeded):
		return sessionEnd{ldpwire.StatusKeepAliveTimerExpired, errSilent}
	case errors.Is(err, io.EOF):
		return sessionLost{errClosed}
	}
	return sessionLost{fmt.Errorf("connection lost: %w", err)}
}
