// Package history is what the gNMI server and its clients exchange about earlier
// configurations. They use an origin of its own, since no model holds them:
//
//	Get /revisions           a Log, in JSON
//	Get /revision[number=N]  that configuration, with its secrets hidden
//	Set /rollback = N        replaces the configuration with it, secrets and all
package history

import "time"

// Origin is the gNMI origin of the paths.
const Origin = "p4vpls-history"

// The names in the paths.
const (
	LogName      = "revisions"
	RevisionName = "revision"
	NumberKey    = "number"
	RollbackName = "rollback"
)

// Log lists the stored configurations.
type Log struct {
	// Revisions has the current one first.
	Revisions []Revision `json:"revisions"`
	// FileError says why the configuration file was not taken at the start.
	FileError string `json:"file-error,omitempty"`
}

// Revision describes one configuration.
type Revision struct {
	Number uint64    `json:"number"`
	Time   time.Time `json:"time,omitzero"`
	// By is a user or a file.
	By string `json:"by,omitempty"`
	// Changes are the first differences from the revision before, and More counts
	// the rest. The oldest revision has none.
	Changes []Change `json:"changes,omitempty"`
	More    int      `json:"more-changes,omitempty"`
}

// Change is a subtree or leaf that differs.
type Change struct {
	Kind Kind   `json:"kind"`
	Path string `json:"path"`
}

// Kind is what happened to a node.
type Kind string

// The kinds.
const (
	Added   Kind = "added"
	Changed Kind = "changed"
	Deleted Kind = "deleted"
)
