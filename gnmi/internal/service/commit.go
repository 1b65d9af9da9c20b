package service

import (
	"time"

	"github.com/openconfig/gnmi/proto/gnmi_ext"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/p4vpls/p4vpls/gnmi/internal/wire"
	"github.com/p4vpls/p4vpls/internal/yangtree"
)

const (
	defaultRollback = 10 * time.Minute
	rollbackRetry   = 10 * time.Second
	maxID           = 256 // bytes in the id of a commit or a role
)

// pendingCommit is a change that is in force, but is stored only once it is
// confirmed. So whatever ends the process also rolls it back.
type pendingCommit struct {
	id       string
	previous *yangtree.Node
	timer    *time.Timer
	deadline time.Time
}

func (p *pendingCommit) blocks() error {
	return status.Errorf(codes.FailedPrecondition, "commit %q awaits confirmation, and rolls back in %s", p.id, time.Until(p.deadline).Round(time.Second))
}

func commitStep(c *gnmi_ext.Commit) string {
	m := c.ProtoReflect()
	if field := m.WhichOneof(m.Descriptor().Oneofs().Get(0)); field != nil {
		return string(field.Name())
	}
	return "none"
}

// handleCommit implements the commit-confirmed extension.
func (s *Service) handleCommit(c *gnmi_ext.Commit, ops []operation) error {
	switch {
	case c.GetId() == "" || len(c.GetId()) > maxID || c.GetAction() == nil:
		return status.Errorf(codes.InvalidArgument, "the commit extension needs an action, and an id of 1 to %d bytes", maxID)
	case c.GetCommit() != nil:
		return s.beginCommit(c.GetId(), c.GetCommit().GetRollbackDuration(), ops)
	case s.pending == nil:
		return status.Error(codes.FailedPrecondition, "no commit awaits confirmation")
	case s.pending.id != c.GetId():
		return status.Errorf(codes.InvalidArgument, "the commit that awaits confirmation is not %q", c.GetId())
	case len(ops) > 0:
		return status.Error(codes.InvalidArgument, "a commit cannot be amended; send this without operations")
	case c.GetCancel() != nil:
		return s.rollBack()
	case c.GetConfirm() != nil:
		if err := s.opts.Save(s.index.Root, s.author); err != nil {
			return storeError{err}
		}
		s.endPending()
		return nil
	}
	wait, err := rollbackDuration(c.GetSetRollbackDuration().GetRollbackDuration())
	if err == nil {
		s.await(s.pending.id, s.pending.previous, wait)
	}
	return err
}

func rollbackDuration(d *durationpb.Duration) (time.Duration, error) {
	if !d.IsValid() || d.AsDuration() <= 0 {
		return 0, status.Error(codes.InvalidArgument, "the rollback duration must be greater than 0")
	}
	return d.AsDuration(), nil
}

func (s *Service) beginCommit(id string, duration *durationpb.Duration, ops []operation) error {
	if s.pending != nil {
		return s.pending.blocks()
	}
	wait := defaultRollback
	// A zero duration is taken as none.
	if duration.GetSeconds() != 0 || duration.GetNanos() != 0 {
		var err error
		if wait, err = rollbackDuration(duration); err != nil {
			return err
		}
	}
	previous := s.index.Root
	next, faults := apply(s.index, ops)
	if faults != nil {
		return wire.Status(faults)
	}
	if err := s.change(next, false); err != nil {
		return err
	}
	s.await(id, previous, wait)
	return nil
}

func (s *Service) await(id string, previous *yangtree.Node, wait time.Duration) {
	s.endPending()
	p := &pendingCommit{id: id, previous: previous, deadline: time.Now().Add(wait)}
	p.timer = time.AfterFunc(wait, func() {
		s.setMu.Lock()
		defer s.setMu.Unlock()
		if s.pending != p {
			return // settled while this waited for the lock
		}
		if err := s.rollBack(); err != nil {
			s.opts.Log.Error("cannot roll back; will try again", "id", id, "error", err)
			s.await(id, previous, rollbackRetry)
			return
		}
		s.opts.Log.Warn("gNMI commit was not confirmed, and is rolled back", "id", id)
	})
	s.pending = p
}

func (s *Service) rollBack() error {
	if err := s.change(s.pending.previous, false); err != nil {
		return err
	}
	s.endPending()
	return nil
}

func (s *Service) endPending() {
	if s.pending != nil {
		s.pending.timer.Stop()
		s.pending = nil
	}
}
