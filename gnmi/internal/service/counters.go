package service

import "sync/atomic"

// Reason is why something was refused.
type Reason uint8

// The reasons.
const (
	Unauthenticated Reason = iota
	PermissionDenied
	InvalidRead
	InvalidSet
	StoreFailed
	TooManyConnections
	TooManySubscribers
	SlowSubscriber
	ProviderFailed
	SubscriberMemory
	UnreadAnswers
	reasons
)

var reasonNames = [reasons]string{
	"unauthenticated", "permission_denied", "invalid_read", "invalid_set", "store_failed",
	"too_many_connections", "too_many_subscribers", "slow_subscriber", "provider_failed", "subscriber_memory", "unread_answers",
}

type counters struct {
	sets        atomic.Uint64
	subscribers atomic.Int64
	refused     [reasons]atomic.Uint64
}

// Refuse counts a refusal, and returns how many there have been.
func (c *counters) Refuse(r Reason) uint64 { return c.refused[r].Add(1) }

func (c *counters) badRead(err error) error {
	c.Refuse(InvalidRead)
	return err
}

// Counts returns the fields of gnmi.Stats.
func (c *counters) Counts() (sets uint64, subscribers int, refused map[string]uint64) {
	refused = make(map[string]uint64, reasons)
	for r, name := range reasonNames {
		refused[name] = c.refused[r].Load()
	}
	return c.sets.Load(), int(c.subscribers.Load()), refused
}
