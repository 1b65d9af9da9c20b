package store

import (
	"slices"
	"time"

	"github.com/p4vpls/p4vpls/internal/yangtree"
)

// earlierKept is how many configurations are kept besides the current one. They
// need no files of their own: the snapshot stays that many changes behind.
const earlierKept = 10

// Origin says where a configuration came from. Either field is empty in files
// from before they were recorded.
type Origin struct {
	Time time.Time `json:"time,omitzero"`
	// By is the user who set it, or the file that it was taken from.
	By string `json:"by,omitempty"`
}

// Revision is a configuration that was stored.
type Revision struct {
	// Number rises with each change.
	Number uint64
	Origin
	Config *yangtree.Node

	seed string // the digest of the file last taken
	size int    // of its change file
}

// History returns the current configuration and those before it, oldest first.
// It may be called at any time, and its result must not be changed.
func (s *Store) History() []Revision {
	if history := s.history.Load(); history != nil {
		return *history
	}
	return nil
}

// advance makes r the current revision. The oldest may then be forgotten, and the
// change that follows it is one that a snapshot can take in.
func (s *Store) advance(r Revision) {
	history := slices.Clone(s.History())
	if r.Config == s.current.Config { // a file was taken that only restates it
		r.Origin, history = s.current.Origin, history[:len(history)-1]
		s.changes++
	}
	if history = append(history, r); len(history) > 1+earlierKept {
		history = slices.Delete(history, 0, 1)
		s.changes, s.bytes = s.changes+1, s.bytes+history[0].size
	}
	s.current = r
	s.history.Store(&history)
}
