package gnmi

import (
	"context"

	"github.com/p4vpls/p4vpls/gnmi/internal/service"
)

// Update changes the state in one batch, which subscribers see as a whole. It
// never waits for them. edit must not call the server.
//
// The leaves of each config container, and their defaults, appear under state
// by themselves. The error names a value that did not fit its leaf; the rest of
// the batch has been applied.
func (s *Server) Update(edit func(root *Editor)) error { return s.service.Update(edit) }

// Provider writes state that is too large or too costly to keep in the server.
// want has the keys that a client asked for; writing more does no harm. It is
// called from the goroutines of RPCs, several at once.
type Provider = func(ctx context.Context, want Path, root *Editor) error

// Provide has read called whenever a Get or a sample touches the subtree at a
// schema path, such as one of counters. It panics if there is no such path.
func (s *Server) Provide(schemaPath string, read Provider) {
	s.service.Provide(schemaPath, read, false)
}

// ProvideWithFeed is Provide for a subtree whose changes are events, such as a
// table. The application publishes them to the feed.
func (s *Server) ProvideWithFeed(schemaPath string, read Provider) *Feed {
	return &Feed{s.service.Provide(schemaPath, read, true)}
}

// Feed carries the changes of a provided subtree to ON_CHANGE subscribers.
type Feed struct{ provider *service.Provider }

// Active reports whether anyone subscribes to the changes.
func (f *Feed) Active() bool { return f.provider.Active() }

// ReadByEntry has a subscriber call the provider once for each entry of the
// outermost list on its path, so that the whole subtree is never in memory. The
// provider must have data only below entries that are configured or have state
// from Update. Call it before Run.
func (f *Feed) ReadByEntry() { f.provider.ReadByEntry() }

// Publish sends a batch of changes that the provider already shows. edit is
// given an empty root, and is not called unless the feed is active. Publish
// never waits: a subscriber that falls too far behind is dropped.
func (f *Feed) Publish(edit func(root *Editor)) error { return f.provider.Publish(edit) }

// Action carries out a command. The keys of at may be wildcards. Its error gets
// the code FailedPrecondition, unless it is a gRPC status.
type Action = func(ctx context.Context, at Path, value Value) error

// Handle has action called when a client that may write updates the leaf at a
// schema path. It panics unless that is one of the schema's Marks.Actions.
func (s *Server) Handle(schemaPath string, action Action) { s.service.Handle(schemaPath, action) }
