package service

import (
	"context"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/p4vpls/p4vpls/gnmi/internal/wire"
	"github.com/p4vpls/p4vpls/internal/yangtree"
)

const (
	// maxGets is how many Gets build an answer at once. Others wait their turn.
	maxGets = 8
	// maxAnswer limits the values in one answer, in bytes.
	maxAnswer = 256 << 20
)

// Get implements section 3.3.
func (s *Service) Get(ctx context.Context, req *pb.GetRequest) (*pb.GetResponse, error) {
	if _, err := s.Authenticate(ctx); err != nil {
		return nil, err
	}
	q, err := s.newQuery("Get", req.GetPrefix(), req.GetEncoding(), req.GetUseModels(), req.GetExtension())
	if err != nil {
		return nil, s.badRead(err)
	}
	if q.dataType = req.GetType(); pb.GetRequest_DataType_name[int32(q.dataType)] == "" {
		return nil, s.badRead(status.Errorf(codes.InvalidArgument, "unknown data type %d", q.dataType))
	}
	select {
	case s.gets <- struct{}{}:
		defer func() { <-s.gets }()
	case <-ctx.Done():
		return nil, status.FromContextError(ctx.Err()).Err()
	}
	paths := req.GetPath()
	if len(paths) == 0 {
		paths = []*pb.Path{nil} // the prefix alone
	}
	now, providers := s.current.Load(), s.providers
	var written *yangtree.Node
	if q.dataType == pb.GetRequest_CONFIG {
		written, providers = yangtree.Redact(now.Config), nil
	}
	resp, size := &pb.GetResponse{}, 0
	for _, path := range paths {
		patterns, err := q.resolve(path)
		if err != nil {
			return nil, s.badRead(err)
		}
		root, err := s.ask(ctx, now.View, providers, patterns)
		if err != nil {
			return nil, err
		}
		b, found := q.getBuilder(path, patterns), false
		for _, pat := range patterns {
			found = q.collect(b, pat, root, written) || found
		}
		if !found {
			return nil, status.Errorf(codes.NotFound, "%s: there is no such data", patterns[0].path)
		}
		if size += b.Size(); size > maxAnswer {
			return nil, s.badRead(status.Errorf(codes.ResourceExhausted, "the answer is larger than %d MiB; ask for less, or subscribe ONCE", maxAnswer>>20))
		}
		resp.Notification = append(resp.Notification, b.Take(time.Now()))
	}
	if !s.unread.admit(resp, size) {
		s.Refuse(UnreadAnswers)
		return nil, status.Errorf(codes.ResourceExhausted, "clients have yet to read %d MiB of answers; ask for less, or later", maxUnread>>20)
	}
	return resp, nil
}

// ask returns what the view and the providers have for the patterns.
func (s *Service) ask(ctx context.Context, view yangtree.View, providers []*Provider, patterns []pattern) (*yangtree.Node, error) {
	root := s.schema.Empty()
	for _, pat := range patterns {
		root = yangtree.Merge(root, view.At(pat.path))
	}
	for _, p := range providers {
		asked := map[string]bool{}
		for _, pat := range patterns {
			if !p.touchedBy(pat) || asked[keysOf(p.want(pat))] {
				continue
			}
			asked[keysOf(p.want(pat))] = true
			provided, err := p.tree(ctx, p.want(pat))
			if err != nil && (ctx.Err() != nil || !p.dispensable(pat)) {
				return nil, err
			}
			root = yangtree.Merge(root, provided)
		}
	}
	return root, nil
}

// collect adds what the pattern matches, and reports whether there was anything.
// written is nil unless configuration alone was asked for.
func (q *query) collect(b *wire.Builder, pat pattern, root, written *yangtree.Node) (found bool) {
	for m := range yangtree.Match(pat.path, nil, root) {
		// A subtree of configuration comes as it was written, so that it can be
		// compared with a file. Defaults show when they are all that there is.
		n := yangtree.Prune(written.At(m.Path), q.selection())
		if n == nil {
			n = yangtree.Prune(m.New, q.selection())
		}
		if n == nil {
			continue
		}
		found = true
		n = yangtree.Prune(n, q.depthBelow(n.Schema()))
		if q.encoding != pb.Encoding_PROTO {
			b.Update(m.Path, n)
			continue
		}
		for leaf := range yangtree.Leaves(m.Path, n) {
			b.Update(leaf.Path, leaf.New)
		}
	}
	return found
}
