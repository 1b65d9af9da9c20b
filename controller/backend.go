package controller

import (
	"context"

	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/telemetry"
	"github.com/p4vpls/p4vpls/internal/call"
)

// backend is the forwarding half of the PE, as the management half sees it.
// Its methods are called from many goroutines, and return once the PE stops.
type backend interface {
	// Limits says what the switch allows. It is asked once, before all else.
	Limits() intent.Options
	// Apply hands over a commit. Calls come one at a time and in order. The
	// first holds the whole configuration, and comes even when that is empty.
	Apply(intent.Change)
	// ClearMACs forgets the learned MACs that the filter selects.
	ClearMACs(context.Context, telemetry.MACFilter) error
	// Calls lists what clients may ask beyond the models. It is asked once.
	Calls() []call.Handler
	telemetry.Source
}
