package service

import (
	"slices"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"github.com/openconfig/gnmi/proto/gnmi_ext"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/p4vpls/p4vpls/gnmi/internal/wire"
	"github.com/p4vpls/p4vpls/internal/yangtree"
)

// maxPatterns limits the paths of one request, once wildcard names are expanded.
const maxPatterns = 16384

// query is what Get and Subscribe requests have in common.
type query struct {
	schema   *yangtree.Schema
	prefix   *pb.Path
	encoding pb.Encoding
	dataType pb.GetRequest_DataType
	models   map[string]bool // nil for all
	depth    int             // 0 for no limit
	patterns int
}

// pattern is a path with wildcards in its keys at most, and what to read below it.
type pattern struct {
	path yangtree.Path
	keep yangtree.Filter
}

func (s *Service) newQuery(rpc string, prefix *pb.Path, encoding pb.Encoding, models []*pb.ModelData, exts []*gnmi_ext.Extension) (*query, error) {
	q := &query{schema: s.schema, prefix: prefix, encoding: encoding}
	if !slices.Contains(wire.Encodings, encoding) {
		return nil, status.Errorf(codes.Unimplemented, "encoding %s is unsupported; use JSON, JSON_IETF or PROTO", encoding)
	}
	for _, ext := range exts {
		if ext.GetDepth() == nil || q.depth != 0 {
			return nil, misplaced(ext, rpc)
		}
		q.depth = int(min(ext.GetDepth().GetLevel(), yangtree.MaxNesting))
	}
	for _, model := range models {
		if !slices.ContainsFunc(s.schema.Modules(), func(m yangtree.Module) bool { return m.Name == model.GetName() }) {
			return nil, status.Errorf(codes.Unimplemented, "model %.64q is not supported", model.GetName())
		}
		if q.models == nil {
			q.models = map[string]bool{}
		}
		q.models[model.GetName()] = true
	}
	return q, nil
}

func (q *query) resolve(path *pb.Path) ([]pattern, error) {
	paths, err := wire.Resolve(q.schema, q.prefix, path, codes.Unimplemented)
	if err != nil {
		return nil, err
	}
	if q.patterns += len(paths); q.patterns > maxPatterns {
		return nil, status.Errorf(codes.ResourceExhausted, "the request has more than %d paths", maxPatterns)
	}
	patterns := make([]pattern, len(paths))
	for i, p := range paths {
		patterns[i] = pattern{p, both(q.selection(), q.depthBelow(p.Target(q.schema)))}
	}
	return patterns, nil
}

// selection filters by data type and model.
func (q *query) selection() yangtree.Filter {
	if q.dataType == pb.GetRequest_ALL && q.models == nil {
		return nil
	}
	return func(s *yangtree.Schema) bool {
		switch {
		case q.dataType == pb.GetRequest_CONFIG && !s.Config:
			return false
		case !s.IsLeaf():
			return true
		case q.models != nil && !q.models[s.Module]:
			return false
		case q.dataType == pb.GetRequest_STATE:
			return !s.Config
		case q.dataType == pb.GetRequest_OPERATIONAL:
			return !s.Config && !s.IsMirror()
		}
		return true
	}
}

// depthBelow applies the depth extension: the last level has only leaves.
func (q *query) depthBelow(top *yangtree.Schema) yangtree.Filter {
	if q.depth == 0 {
		return nil
	}
	return func(s *yangtree.Schema) bool {
		level := s.Depth - top.Depth
		return level < q.depth || level == q.depth && s.IsLeaf()
	}
}

func both(a, b yangtree.Filter) yangtree.Filter {
	switch {
	case a == nil:
		return b
	case b == nil:
		return a
	}
	return func(s *yangtree.Schema) bool { return a(s) && b(s) }
}
