package service

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/p4vpls/p4vpls/gnmi/internal/wire"
	"github.com/p4vpls/p4vpls/internal/yangtree"
)

// operation is one delete, replace or update of a Set.
type operation struct {
	kind    pb.UpdateResult_Operation
	sent    *pb.Path
	paths   []yangtree.Path // only a delete can have several, or none
	lacking string          // why a delete has no path
	value   yangtree.Decoded
	action  Action
}

// parseOperations returns them in the order in which they apply.
func (s *Service) parseOperations(req *pb.SetRequest) ([]operation, error) {
	if len(req.GetUnionReplace()) > 0 && len(req.GetDelete())+len(req.GetReplace())+len(req.GetUpdate()) > 0 {
		return nil, status.Error(codes.InvalidArgument, "union_replace cannot be mixed with delete, replace or update")
	}
	var ops []operation
	for _, path := range req.GetDelete() {
		op, err := s.parseDelete(req.GetPrefix(), path)
		if err != nil {
			return ops, err
		}
		ops = append(ops, op)
	}
	for _, group := range []struct {
		kind    pb.UpdateResult_Operation
		updates []*pb.Update
	}{
		{pb.UpdateResult_UNION_REPLACE, req.GetUnionReplace()},
		{pb.UpdateResult_REPLACE, req.GetReplace()},
		{pb.UpdateResult_UPDATE, req.GetUpdate()},
	} {
		for _, u := range group.updates {
			op, err := s.parseUpdate(req.GetPrefix(), u)
			if err != nil {
				return ops, err
			}
			op.kind = group.kind
			ops = append(ops, op)
		}
	}
	return ops, nil
}

func (s *Service) parseDelete(prefix, path *pb.Path) (operation, error) {
	paths, err := wire.Resolve(s.schema, prefix, path, codes.NotFound)
	op := operation{kind: pb.UpdateResult_DELETE, sent: path}
	if status.Code(err) == codes.NotFound {
		// What the model lacks is absent, and deleting that succeeds (section 3.4.6).
		op.lacking = status.Convert(err).Message()
		return op, nil
	}
	if err != nil {
		return op, err
	}
	first := paths[0]
	if op.paths = slices.DeleteFunc(paths, func(p yangtree.Path) bool { return !p.Target(s.schema).Config }); len(op.paths) == 0 {
		return op, status.Errorf(codes.InvalidArgument, "%s: is state, which cannot be deleted", first)
	}
	return op, nil
}

func (s *Service) parseUpdate(prefix *pb.Path, u *pb.Update) (operation, error) {
	op := operation{sent: u.GetPath()}
	if wire.HasWildName(prefix, u.GetPath()) {
		return op, status.Error(codes.InvalidArgument, "only a delete takes wildcards")
	}
	var err error
	if op.paths, err = wire.Resolve(s.schema, prefix, u.GetPath(), codes.NotFound); err != nil {
		return op, err
	}
	at := op.paths[0]
	if target := at.Target(s.schema); target.Action {
		if op.action = s.actions[target]; op.action == nil {
			return op, status.Errorf(codes.Unimplemented, "%s: this command is not supported", at)
		}
	}
	for i, step := range at {
		wholeList := i == len(at)-1 && step.Keys == nil
		if !step.Exact() && !wholeList && op.action == nil {
			return op, status.Errorf(codes.InvalidArgument, "%s: every key of %s is needed; only a delete takes wildcards", at, step.Schema.Name)
		}
	}
	op.value, err = wire.Decode(s.schema, at, u.GetVal())
	return op, err
}

// apply returns the configuration after the operations, if it fits the schema.
func apply(index yangtree.Index, ops []operation) (*yangtree.Node, yangtree.Faults) {
	old := index.Root
	next, faults := applyDeletes(old, ops)
	if faults != nil {
		return nil, faults
	}
	for _, op := range ops {
		switch op.kind {
		case pb.UpdateResult_REPLACE:
			next = yangtree.Replace(next, op.paths[0], op.value.Node)
		case pb.UpdateResult_UPDATE, pb.UpdateResult_UNION_REPLACE:
			next = yangtree.Update(next, op.paths[0], op.value.Node)
			for _, at := range op.value.Emptied {
				next = yangtree.Delete(next, at)
			}
		}
	}
	next, faults = yangtree.KeepSecrets(old, next)
	next = yangtree.Share(old, next)
	return next, append(faults, index.Validate(next)...)
}

// applyDeletes also clears the way for union_replace, whose values are merged with
// each other and replace the rest. Deleting a key removes its entry if nothing
// else is left there: that is how ygot.Diff removes one.
func applyDeletes(root *yangtree.Node, ops []operation) (*yangtree.Node, yangtree.Faults) {
	schema := root.Schema()
	var keys []yangtree.Path
	for _, op := range ops {
		for _, at := range op.paths {
			switch isKey := at.Target(schema).KeyOf() != nil; {
			case op.kind == pb.UpdateResult_DELETE && isKey:
				keys = append(keys, at)
			case op.kind == pb.UpdateResult_DELETE || op.kind == pb.UpdateResult_UNION_REPLACE && !isKey:
				root = yangtree.Delete(root, at)
			}
		}
	}
	depth := func(key yangtree.Path) int { return key.Last().Schema.KeyOf().Depth }
	slices.SortStableFunc(keys, func(a, b yangtree.Path) int { return cmp.Compare(depth(b), depth(a)) }) // inner entries first
	for _, key := range keys {
		for entry := range yangtree.Match(key[:depth(key)], nil, root) {
			for leaf := range yangtree.Leaves(entry.Path, entry.New) {
				if leaf.New.Schema().KeyOf() != entry.New.Schema() {
					return nil, yangtree.Faults{{Path: key, Message: fmt.Sprintf("is a key, and %s is left in its entry; delete the entry", leaf.Path)}}
				}
			}
			root = yangtree.Delete(root, entry.Path)
		}
	}
	return root, nil
}

// Action is gnmi.Action.
type Action = func(ctx context.Context, at yangtree.Path, value yangtree.Value) error

// Handle registers an action. It panics unless the schema marks the leaf as one.
func (s *Service) Handle(schemaPath string, action Action) {
	leaf := s.schema.Find(schemaPath)
	if leaf == nil || !leaf.Action {
		panic(fmt.Sprintf("gnmi: %s is not marked as an action", schemaPath))
	}
	s.actions[leaf] = action
}

func countActions(ops []operation) (n int) {
	for _, op := range ops {
		if op.action != nil {
			n++
		}
	}
	return n
}

func (s *Service) act(ctx context.Context, ops []operation) error {
	for _, op := range ops {
		if err := op.action(ctx, op.paths[0], op.value.Node.Value()); err != nil {
			st, ok := status.FromError(err)
			if !ok {
				st = status.New(codes.FailedPrecondition, err.Error())
			}
			return status.Errorf(st.Code(), "%s: %s", op.paths[0], st.Message())
		}
	}
	return nil
}
