package dataplane

import (
	"context"
	"fmt"

	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
	"google.golang.org/grpc/codes"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/entry"
	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/p4rt"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
)

// The limits of the queues to the switch. An ack that is lost only leaves its
// digests suppressed until their timeout.
const (
	maxPacketsOut = 4096
	maxAcks       = 1024
)

func (s *session) send(ctx context.Context) error {
	for {
		var m *p4v1.StreamMessageRequest
		select {
		case <-ctx.Done():
			return ctx.Err()
		case m = <-s.control:
		case packet := <-s.packets:
			if s.primary.Load() == nil { // It is left from the last session.
				s.counts.droppedPacketsOut.Add(1)
				continue
			}
			s.dialect.PacketOut(packet)
			m = &p4v1.StreamMessageRequest{Update: &p4v1.StreamMessageRequest_Packet{Packet: packet}}
			s.counts.packetsOut.Add(1)
		}
		if s.stream.Send(m) != nil {
			return nil // receive learns the cause.
		}
	}
}

// receive never waits for anything but the switch, whose writes to the stream block.
func (s *session) receive(ctx context.Context) error {
	e := election{session: s}
	e.place(ctx, &p4v1.Uint128{Low: s.opts.ElectionID})
	receive := p4rt.Receiver(s.stream, s.opts.Client == nil)
	for {
		m, err := receive()
		if err != nil {
			return fmt.Errorf("stream: %w", err)
		}
		switch u := m.Update.(type) {
		case *p4v1.StreamMessageResponse_Packet:
			s.packetIn(u.Packet)
		case *p4v1.StreamMessageResponse_Digest:
			s.digest(u.Digest)
		case *p4v1.StreamMessageResponse_IdleTimeoutNotification:
			s.idle(u.IdleTimeoutNotification)
		case *p4v1.StreamMessageResponse_Error:
			s.counts.streamErrors.Add(1)
			s.log.Debug("the switch refused a stream message", "error", u.Error.GetMessage())
		case *p4v1.StreamMessageResponse_Arbitration:
			if err := e.update(ctx, u.Arbitration); err != nil {
				return err
			}
		}
	}
}

type election struct {
	*session
	bid     *p4v1.Uint128
	winning bool
}

func (e *election) place(ctx context.Context, bid *p4v1.Uint128) {
	e.bid = bid
	select {
	case e.control <- &p4v1.StreamMessageRequest{Update: &p4v1.StreamMessageRequest_Arbitration{
		Arbitration: &p4v1.MasterArbitrationUpdate{DeviceId: e.opts.DeviceID, ElectionId: bid},
	}}:
	case <-ctx.Done():
	}
}

func (e *election) update(ctx context.Context, u *p4v1.MasterArbitrationUpdate) error {
	if codes.Code(u.GetStatus().GetCode()) == codes.OK {
		if !e.winning {
			e.winning = true
			e.elected.Store(true)
			e.won <- e.bid
		}
		return nil
	}
	// One that was primary finds another in its place, now or on reconnecting.
	if e.winning || e.elected.Load() && codes.Code(u.GetStatus().GetCode()) == codes.AlreadyExists {
		return ErrDeposed
	}
	if bid := p4rt.NextBid(e.bid, u); bid != nil {
		e.place(ctx, bid)
	} else if e.state() != (State{Role: Standby}) {
		e.log.Info("standing by: another controller is the switch's primary")
		e.postState(State{Role: Standby}, nil)
	}
	return nil
}

func (s *session) digest(list *p4v1.DigestList) {
	s.counts.digests.Add(uint64(len(list.Data)))
	if s.adopted.Load() && s.primary.Load() != nil {
		s.postLearned(s.schema.Stations(list))
	} else {
		s.counts.droppedDigests.Add(uint64(len(list.Data)))
	}
	if s.profile.acksDigests {
		return
	}
	select {
	case s.control <- &p4v1.StreamMessageRequest{Update: &p4v1.StreamMessageRequest_DigestAck{
		DigestAck: &p4v1.DigestListAck{DigestId: list.DigestId, ListId: list.ListId},
	}}:
	default:
		s.counts.droppedAcks.Add(1)
	}
}

func (s *session) idle(notice *p4v1.IdleTimeoutNotification) {
	if !s.adopted.Load() {
		return // The switch repeats it.
	}
	keys := make([]fib.MACKey, 0, len(notice.TableEntry))
	for _, e := range notice.TableEntry {
		if k, ok := s.schema.DecodeKey(entry.SourceMAC, e); ok {
			keys = append(keys, k.MAC())
		}
	}
	s.postIdle(keys)
}
