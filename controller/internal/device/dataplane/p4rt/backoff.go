package p4rt

import (
	"context"
	"time"
)

// Backoff gives the waits between attempts: each is twice the last, up to Max.
type Backoff struct {
	Min, Max time.Duration
	last     time.Duration
}

// Next returns the wait after another failure.
func (b *Backoff) Next() time.Duration {
	b.last = min(max(2*b.last, b.Min), b.Max)
	return b.last
}

// Reset notes a success.
func (b *Backoff) Reset() { b.last = 0 }

// Sleep waits for d, and reports false if ctx ended first.
func Sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
