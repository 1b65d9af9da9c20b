package service

import (
	"cmp"
	"slices"
	"strings"

	pb "github.com/openconfig/gnmi/proto/gnmi"

	"github.com/p4vpls/p4vpls/gnmi/internal/wire"
	"github.com/p4vpls/p4vpls/internal/yangtree"
)

// The form of an answer depends on the request alone, never on the data: clients
// match names against those they sent, and Telegraf names a series by the prefix.

// builder returns one that echoes the target, the origin and the names of the request.
func (q *query) builder(path *pb.Path, patterns []pattern) *wire.Builder {
	b := &wire.Builder{Encoding: q.encoding, Target: q.prefix.GetTarget(), Origin: cmp.Or(q.prefix.GetOrigin(), path.GetOrigin())}
	for _, e := range slices.Concat(q.prefix.GetElem(), path.GetElem()) {
		_, local, qualified := strings.Cut(e.GetName(), ":")
		if !qualified {
			continue
		}
		if b.Names == nil {
			b.Names = map[*yangtree.Schema]string{}
		}
		for _, pat := range patterns {
			for _, step := range pat.path {
				if step.Schema.Name == local {
					b.Names[step.Schema] = e.GetName()
				}
			}
		}
	}
	return b
}

// getBuilder leaves paths whole in JSON. In PROTO, where each leaf has a path, the
// path that was asked for is the prefix, short of its last name.
func (q *query) getBuilder(path *pb.Path, patterns []pattern) *wire.Builder {
	b := q.builder(path, patterns)
	if elems := slices.Concat(q.prefix.GetElem(), path.GetElem()); q.encoding == pb.Encoding_PROTO && len(elems) > 0 {
		b.Prefix = exactPart(elems[:len(elems)-1], patterns[0].path)
	}
	return b
}

// subscribeBuilder gives all subscriptions of a request its own prefix, since
// pygnmi keeps one prefix for all of the first sync. oneTop is the result of sameTop.
func (q *query) subscribeBuilder(path *pb.Path, patterns []pattern, oneTop bool) *wire.Builder {
	b, first := q.builder(path, patterns), patterns[0].path
	b.Prefix = exactPart(q.prefix.GetElem(), first)
	// Telegraf takes the module of a path's first name for its origin, but looks for
	// that only in the prefix, and discards what seems to have another origin.
	if b.Origin != "" && len(b.Prefix) == 0 && len(first) > 0 && b.Names[first[0].Schema] != "" {
		if oneTop && len(q.prefix.GetElem()) == 0 {
			b.Prefix = exactPart(path.GetElem()[:1], first)
		}
		if len(b.Prefix) == 0 {
			b.Origin = "" // the module says as much
		}
	}
	return b
}

// sameTop reports whether all the paths begin with one name.
func sameTop(subs []*pb.Subscription) bool {
	return !slices.ContainsFunc(subs, func(sub *pb.Subscription) bool {
		elems := sub.GetPath().GetElem()
		return len(elems) == 0 || elems[0].GetName() != subs[0].GetPath().GetElem()[0].GetName()
	})
}

// exactPart returns the start of a resolved path that elems names without a wildcard.
func exactPart(elems []*pb.PathElem, resolved yangtree.Path) yangtree.Path {
	for i, e := range elems {
		if e.GetName() == yangtree.Wildcard || e.GetName() == yangtree.Ellipsis || !resolved[i].Exact() {
			return resolved[:i]
		}
	}
	return resolved[:len(elems)]
}
