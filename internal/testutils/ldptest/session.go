package ldptest

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/p4vpls/p4vpls/controller/ldpwire"
)

// Received is a message, and where it stood in the stream.
type Received struct {
	ldpwire.Message
	PDU       int // counts from zero
	PDULength int // with the header
}

// Session is the scripted end of a connection. It says nothing of its own accord
// but KeepAlives, and passes over those that it receives once it is established.
// It stops reading when backlog messages wait for Next.
type Session struct {
	// Remote is the Initialization that Establish received.
	Remote ldpwire.Initialization

	conn     net.Conn
	received chan Received
	err      error // why received was closed
	closed   context.Context
	close    context.CancelFunc
	mute     context.CancelFunc
	wg       sync.WaitGroup

	mu     sync.Mutex
	enc    ldpwire.Encoder
	lastID uint32
}

const backlog = 4096

// NewSession takes over conn, on which it speaks as lsrID.
func NewSession(conn net.Conn, lsrID netip.Addr) *Session {
	s := &Session{conn: conn, received: make(chan Received, backlog), mute: func() {}}
	s.enc.Sender.LSRID = lsrID
	s.closed, s.close = context.WithCancel(context.Background())
	s.wg.Go(func() {
		s.err = s.read()
		close(s.received)
	})
	return s
}

func (s *Session) read() error {
	in := bufio.NewReader(s.conn)
	header := make([]byte, ldpwire.HeaderLength)
	for pdu := 0; ; pdu++ {
		if _, err := io.ReadFull(in, header); err != nil {
			return err
		}
		h, err := ldpwire.DecodeHeader(header, ldpwire.DefaultMaxPDULength)
		if err != nil {
			return err
		}
		body := make([]byte, h.BodyLength)
		if _, err := io.ReadFull(in, body); err != nil {
			return err
		}
		for m, err := range ldpwire.Messages(body) {
			if err != nil {
				return err
			}
			select {
			case s.received <- Received{m, pdu, len(header) + len(body)}:
			case <-s.closed.Done():
				return net.ErrClosed
			}
		}
	}
}

// Close closes the connection, with no notification.
func (s *Session) Close() {
	s.close()
	s.conn.Close()
	s.wg.Wait()
}

// Init returns a plain Initialization for receiver, with no capability.
func Init(receiver netip.Addr) ldpwire.Initialization {
	return ldpwire.Initialization{Version: ldpwire.Version, KeepAliveTime: 180, Receiver: ldpwire.Identifier{LSRID: receiver}}
}

// Establish brings the session up in the given role, and starts the KeepAlives.
func (s *Session) Establish(ctx context.Context, init ldpwire.Initialization, active bool) (err error) {
	reply := []ldpwire.Body{init, ldpwire.KeepAlive{}}
	if active {
		if err := s.Send(init); err != nil {
			return err
		}
		reply = reply[1:]
	}
	if s.Remote, err = exactly[ldpwire.Initialization](ctx, s); err != nil {
		return err
	}
	if err := s.Send(reply...); err != nil {
		return err
	}
	if _, err := exactly[ldpwire.KeepAlive](ctx, s); err != nil {
		return err
	}
	var talking context.Context
	talking, s.mute = context.WithCancel(s.closed)
	interval := time.Duration(cmp.Or(min(init.KeepAliveTime, s.Remote.KeepAliveTime), 1)) * time.Second / 3
	s.wg.Go(func() { every(talking, interval, func() { _ = s.Send(ldpwire.KeepAlive{}) }) }) // Next reports a failure
	return nil
}

func every(ctx context.Context, interval time.Duration, f func()) {
	tick := time.NewTicker(interval)
	defer tick.Stop()
	for {
		select {
		case <-tick.C:
			f()
		case <-ctx.Done():
			return
		}
	}
}

// Mute stops the KeepAlives.
func (s *Session) Mute() { s.mute() }

// Send packs messages into full PDUs, and writes them.
func (s *Session) Send(bodies ...ldpwire.Body) error {
	_, err := s.send(bodies)
	return err
}

func (s *Session) send(bodies []ldpwire.Body) (lastID uint32, err error) {
	s.mu.Lock()
	for _, b := range bodies {
		s.lastID++
		err = errors.Join(err, s.enc.Add(ldpwire.Message{ID: s.lastID, Body: b}))
	}
	pdus, lastID := s.enc.Take(), s.lastID
	s.mu.Unlock()
	if err != nil {
		return 0, err
	}
	return lastID, s.SendRaw(pdus)
}

// SendRaw writes bytes as they are.
func (s *Session) SendRaw(b []byte) error {
	_, err := s.conn.Write(b)
	return err
}

func (s *Session) next(ctx context.Context) (Received, error) {
	select {
	case m, ok := <-s.received:
		if !ok {
			return m, s.err
		}
		return m, nil
	case <-ctx.Done():
		return Received{}, ctx.Err()
	}
}

// Next returns the next message that is not a KeepAlive, or io.EOF when the far end has closed.
func (s *Session) Next(ctx context.Context) (Received, error) {
	for {
		if m, err := s.next(ctx); err != nil || m.Body.Type() != ldpwire.TypeKeepAlive {
			return m, err
		}
	}
}

func exactly[T ldpwire.Body](ctx context.Context, s *Session) (T, error) {
	m, err := s.next(ctx)
	body, ok := m.Body.(T)
	if err == nil && !ok {
		err = fmt.Errorf("got %v %+v", m.Body.Type(), m.Body)
	}
	if err != nil {
		return body, fmt.Errorf("waiting for %v: %w", body.Type(), err)
	}
	return body, nil
}

// Expect passes over messages until one of type T satisfies match, which may be nil.
func Expect[T ldpwire.Body](ctx context.Context, s *Session, match func(T) bool) (T, error) {
	for {
		m, err := s.Next(ctx)
		body, ok := m.Body.(T)
		if err != nil {
			return body, fmt.Errorf("waiting for %v: %w", body.Type(), err)
		}
		if ok && (match == nil || match(body)) {
			return body, nil
		}
	}
}

// Sync returns all that the far end says before it has handled what was sent so
// far. It requests a label that nobody has, and reads up to the refusal.
func (s *Session) Sync(ctx context.Context) (said []Received, err error) {
	nowhere := ldpwire.Prefix(netip.MustParsePrefix("203.0.113.255/32"))
	id, err := s.send([]ldpwire.Body{ldpwire.LabelRequest{FEC: []ldpwire.FECElement{nowhere}}})
	for err == nil {
		var m Received
		if m, err = s.Next(ctx); err != nil {
			break
		}
		if n, ok := m.Body.(ldpwire.Notification); ok && n.Status.Code == ldpwire.StatusNoRoute && n.Status.MessageID == id {
			break
		}
		said = append(said, m)
	}
	return said, err
}
