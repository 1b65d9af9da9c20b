package service

import (
	"context"
	"errors"
	"fmt"
	"io"
	"runtime"
	"sync/atomic"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

const (
	// bundleSize is when a notification is full, as a Builder estimates its bytes.
	bundleSize = 24 << 10
	// turnLength is how many steps a subscriber takes before it lets others work.
	turnLength = 64
	// maxStall is how long a client may leave a notification unread. Meanwhile it
	// keeps an old configuration in memory.
	maxStall = 2 * time.Minute
)

// session is one Subscribe RPC. It has no queue of ordinary changes: it keeps the
// snapshot that the client has, and sends the difference from the newest. So a
// slow client gets changes coalesced, and costs their writer nothing.
//
// It makes each notification only when the last has been taken. What it keeps
// meanwhile is shared with the others and has a limit: see backlog and holdings.
type session struct {
	service *Service
	stream  pb.GNMI_SubscribeServer
	ctx     context.Context
	end     context.CancelCauseFunc // with the RPC's status, or io.EOF for OK
	subs    []*subscription
	seen    *snapshot
	steps   int

	sendingSince atomic.Pointer[time.Time] // nil unless it is in Send
	sent         atomic.Pointer[batch]     // its place in the backlog
	published    chan struct{}
}

func (s *Service) newSession(stream pb.GNMI_SubscribeServer) *session {
	ss := &session{service: s, stream: stream, published: make(chan struct{}, 1)}
	ss.ctx, ss.end = context.WithCancelCause(stream.Context())
	return ss
}

// status returns why the session has ended.
func (ss *session) status() error {
	err := context.Cause(ss.ctx)
	if drop, ok := errors.AsType[dropped](err); ok {
		ss.service.Refuse(drop.reason)
		ss.service.opts.Log.Warn("dropped a gNMI subscriber", "peer", peerOf(ss.ctx), "cause", drop.message)
		return status.Error(codes.ResourceExhausted, drop.message)
	}
	switch {
	case errors.Is(err, io.EOF):
		return nil
	case errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded):
		return status.FromContextError(err).Err()
	}
	return err
}

// dropped is why the server ends a subscription that breaks a limit.
type dropped struct {
	reason  Reason
	message string
}

func (d dropped) Error() string { return d.message }

var errStalled = dropped{SlowSubscriber, fmt.Sprintf("nothing was read for %s; subscribe again", maxStall)}

// takeTurn then goes to the back of the scheduler's queue. Otherwise subscribers
// would hand a processor to each other, ahead of whatever a socket has woken.
func (ss *session) takeTurn() {
	ss.service.turns <- struct{}{}
	runtime.Gosched()
}

// work runs f in the session's turn.
func (ss *session) work(f func() error) error {
	ss.takeTurn()
	defer func() { <-ss.service.turns }()
	return f()
}

// wait is for the function of work. It lets others work while f runs.
func (ss *session) wait(f func()) {
	<-ss.service.turns
	defer ss.takeTurn()
	f()
}

func (ss *session) send(resp *pb.SubscribeResponse) (err error) {
	ss.wait(func() {
		ss.sendingSince.Store(new(time.Now()))
		defer ss.sendingSince.Store(nil)
		defer time.AfterFunc(maxStall, func() { ss.end(errStalled) }).Stop()
		err = ss.stream.Send(resp)
	})
	return err
}

// step comes between pieces of data, so that the leaves of one piece, such as a
// port's counters, share a notification. It sends one that is full.
func (ss *session) step(sub *subscription, at time.Time) error {
	if sub.out.Size() >= bundleSize {
		return ss.flush(sub, at)
	}
	if ss.steps++; ss.steps%turnLength == 0 {
		ss.wait(func() {})
		return context.Cause(ss.ctx)
	}
	return nil
}

// flush sends the notification in the making, if there is one.
func (ss *session) flush(sub *subscription, at time.Time) error {
	if sub.out.Size() == 0 {
		return nil
	}
	return ss.send(&pb.SubscribeResponse{Response: &pb.SubscribeResponse_Update{Update: sub.out.Take(at)}})
}
