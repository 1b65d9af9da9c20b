package service

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"syscall"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"github.com/openconfig/gnmi/proto/gnmi_ext"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/p4vpls/p4vpls/gnmi/internal/wire"
	"github.com/p4vpls/p4vpls/internal/yangtree"
)

// maxLogged is how many operations of a Set its log line names.
const maxLogged = 20

// Set implements section 3.4.
func (s *Service) Set(ctx context.Context, req *pb.SetRequest) (*pb.SetResponse, error) {
	user, err := s.Authenticate(ctx)
	if err != nil {
		return nil, err
	}
	var ops []operation
	if !user.CanWrite {
		err = status.Errorf(codes.PermissionDenied, "user %q is read-only", user.Name)
	} else if ops, err = s.parseOperations(req); err == nil {
		err = s.set(ctx, user.Name, ops, req.GetExtension())
	}
	log := s.opts.Log.With("user", user.Name, "peer", peerOf(ctx), "operations", summary(ops))
	for _, ext := range req.GetExtension() {
		if c := ext.GetCommit(); c != nil {
			log = log.With(slog.String("commit", commitStep(c)), slog.String("id", fmt.Sprintf("%.*s", maxID, c.GetId())))
		}
	}
	if err != nil {
		s.Refuse(reasonFor(err))
		log.Warn("gNMI Set refused", "code", status.Code(err).String(), "error", status.Convert(err).Message())
		return nil, err
	}
	s.sets.Add(1)
	log.Info("gNMI Set")
	resp := &pb.SetResponse{Prefix: req.GetPrefix(), Timestamp: time.Now().UnixNano()}
	for _, op := range ops {
		resp.Response = append(resp.Response, &pb.UpdateResult{Path: op.sent, Op: op.kind})
	}
	return resp, nil
}

// storeError is a Set that was valid, but could not be made durable.
type storeError struct{ cause error }

func (e storeError) Error() string {
	return "cannot store the configuration, so nothing was changed: " + e.cause.Error()
}

func (e storeError) GRPCStatus() *status.Status {
	if errors.Is(e.cause, syscall.ENOSPC) || errors.Is(e.cause, syscall.EDQUOT) {
		return status.New(codes.ResourceExhausted, e.Error())
	}
	return status.New(codes.Internal, e.Error())
}

func reasonFor(err error) Reason {
	switch {
	case errors.As(err, new(storeError)):
		return StoreFailed
	case status.Code(err) == codes.PermissionDenied:
		return PermissionDenied
	}
	return InvalidSet
}

// summary names paths, and never values, which may be secret.
func summary(ops []operation) string {
	var parts []string
	for i, op := range ops {
		if i == maxLogged {
			parts = append(parts, fmt.Sprintf("and %d more", len(ops)-i))
			break
		}
		if len(op.paths) == 0 {
			parts = append(parts, "delete nothing ("+op.lacking+")")
			continue
		}
		part := strings.ToLower(op.kind.String()) + " " + op.paths[0].String()
		if len(op.paths) > 1 {
			part += fmt.Sprintf(" and %d like it", len(op.paths)-1)
		}
		parts = append(parts, part)
	}
	return strings.Join(parts, ", ")
}

func (s *Service) set(ctx context.Context, author string, ops []operation, exts []*gnmi_ext.Extension) error {
	var commit *gnmi_ext.Commit
	var master *gnmi_ext.MasterArbitration
	for _, ext := range exts {
		switch {
		case ext.GetCommit() != nil && commit == nil:
			commit = ext.GetCommit()
		case ext.GetMasterArbitration() != nil && master == nil:
			master = ext.GetMasterArbitration()
		default:
			return misplaced(ext, "Set")
		}
	}
	s.setMu.Lock()
	defer s.setMu.Unlock()
	s.author = author
	select {
	case <-s.stopped:
		return errStopped
	case <-ctx.Done():
		return status.FromContextError(ctx.Err()).Err()
	default:
	}
	if err := s.arbitrate(master); err != nil {
		return err
	}
	switch actions := countActions(ops); {
	case actions > 0 && (actions < len(ops) || commit != nil):
		return status.Error(codes.InvalidArgument, "a command cannot be undone, so it needs a Set of its own")
	case actions > 0:
		return s.act(ctx, ops)
	case commit != nil:
		return s.handleCommit(commit, ops)
	case len(ops) == 0 && master != nil:
		return nil // a new master announces itself
	case s.pending != nil:
		return s.pending.blocks()
	}
	next, faults := apply(s.index, ops)
	if faults != nil {
		return wire.Status(faults)
	}
	return s.change(next, true)
}

// change offers a configuration that fits the schema to the application, and
// puts it in force.
func (s *Service) change(next *yangtree.Node, durable bool) error {
	old := s.index.Root
	if next == old {
		return nil
	}
	commit, faults := s.opts.Check(old, next)
	if len(faults) > 0 {
		return wire.Status(faults)
	}
	if durable {
		if err := s.opts.Save(next, s.author); err != nil {
			return storeError{err}
		}
	}
	s.index = s.index.Next(next)
	s.publishConfig(next)
	if commit != nil {
		commit()
	}
	return nil
}
