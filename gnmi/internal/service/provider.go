package service

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/p4vpls/p4vpls/internal/yangtree"
)

// Read is gnmi.Provider.
type Read = func(ctx context.Context, want yangtree.Path, root *yangtree.Editor) error

// Provider supplies the state below one schema node when it is asked for.
type Provider struct {
	service *Service
	path    yangtree.Path
	read    Read
	fed     bool // the application publishes its changes
	// byEntry has subscribers read it for one entry of its outermost list at a time.
	byEntry   bool
	followers atomic.Int64

	mu      sync.Mutex
	flights map[string]*flight // by the keys that are wanted
}

// Provide registers a provider. It panics on a path that the schema lacks.
func (s *Service) Provide(schemaPath string, read Read, fed bool) *Provider {
	p := &Provider{service: s, path: s.schema.Path(schemaPath), read: read, fed: fed, flights: map[string]*flight{}}
	if len(p.path) == 0 {
		panic(fmt.Sprintf("gnmi: cannot provide %q", schemaPath))
	}
	s.providers = append(s.providers, p)
	return p
}

// ReadByEntry is gnmi.Feed.ReadByEntry.
func (p *Provider) ReadByEntry() { p.byEntry = p.entryDepth() > 0 }

// entryDepth is the length of the path to its outermost list, and 0 without one.
func (p *Provider) entryDepth() int {
	return 1 + slices.IndexFunc(p.path, func(s yangtree.Step) bool { return s.Schema.Kind == yangtree.List })
}

func (p *Provider) touchedBy(pat pattern) bool {
	return pat.path.Overlaps(p.path) && (pat.keep == nil || pat.keep(p.path.Last().Schema))
}

// want returns the provider's path with the keys of a pattern that touches it.
func (p *Provider) want(pat pattern) yangtree.Path {
	if len(pat.path) >= len(p.path) {
		return pat.path
	}
	return slices.Concat(pat.path, p.path[len(pat.path):])
}

// narrow returns the parts of the patterns that are the provider's to supply.
func (p *Provider) narrow(patterns []pattern) []pattern {
	var narrowed []pattern
	for _, pat := range patterns {
		if p.touchedBy(pat) {
			narrowed = append(narrowed, pattern{p.want(pat), pat.keep})
		}
	}
	return narrowed
}

// dispensable reports whether a request can do without the provider. Counters that
// cannot be read are left out of a wider request, since it may be the very one
// that shows why.
func (p *Provider) dispensable(pat pattern) bool { return !p.fed && len(pat.path) < len(p.path) }

// keysOf returns all that a provider's answer depends on.
func keysOf(want yangtree.Path) string {
	return slices.DeleteFunc(slices.Clone(want), func(s yangtree.Step) bool { return s.Keys == nil }).String()
}

// tree calls the application. Its error is a status.
func (p *Provider) tree(ctx context.Context, want yangtree.Path) (*yangtree.Node, error) {
	s := p.service
	editor := yangtree.Edit(s.schema.Empty())
	err := p.read(ctx, want, editor)
	if ctx.Err() != nil {
		return nil, status.FromContextError(ctx.Err()).Err()
	}
	if err != nil {
		s.Refuse(ProviderFailed)
		s.opts.Log.Debug("cannot read state", "path", want.String(), "error", err)
		return nil, status.Errorf(codes.Unavailable, "%s: %v", want, err)
	}
	root, err := editor.Done()
	if err != nil {
		s.opts.Log.Error("state does not fit the schema", "error", err)
	}
	return root, nil
}

// A flight is the subscribers that want the same of a provider, and its last answer.
type flight struct {
	waiting int // under the provider's lock
	begun   atomic.Uint64

	turn     chan struct{} // guards the rest
	answered uint64
	root     yangtree.Packed
	err      error
}

// packed is tree for subscribers. Those that ask for the same take turns, and
// share any answer that was begun after they asked.
func (p *Provider) packed(ctx context.Context, want yangtree.Path) (yangtree.Packed, error) {
	f, leave := p.join(keysOf(want))
	defer leave()
	asked := f.begun.Load()
	select {
	case f.turn <- struct{}{}:
		defer func() { <-f.turn }()
	case <-ctx.Done():
		return "", status.FromContextError(ctx.Err()).Err()
	}
	if f.answered <= asked {
		number := f.begun.Add(1)
		root, err := p.tree(ctx, want)
		if err != nil && ctx.Err() != nil {
			return "", err // that is no answer for the others
		}
		f.answered, f.root, f.err = number, yangtree.Pack(root), err
	}
	return f.root, f.err
}

func (p *Provider) join(keys string) (f *flight, leave func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if f = p.flights[keys]; f == nil {
		f = &flight{turn: make(chan struct{}, 1)}
		p.flights[keys] = f
	}
	f.waiting++
	return f, func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		if f.waiting--; f.waiting == 0 {
			delete(p.flights, keys)
		}
	}
}
