package service

import (
	"errors"
	"io"
	"math"
	"slices"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// ticker is a deadline that recurs, and skips the ticks that it missed.
type ticker struct {
	interval time.Duration // 0 for never
	next     time.Time
}

func (t *ticker) start(now time.Time) { t.next = now.Add(t.interval) }

func (t *ticker) due(now time.Time) bool {
	if t.interval == 0 || now.Before(t.next) {
		return false
	}
	t.next = t.next.Add((now.Sub(t.next)/t.interval + 1) * t.interval)
	return true
}

func (t *ticker) wait() time.Duration {
	if t.interval == 0 {
		return math.MaxInt64
	}
	return time.Until(t.next)
}

// synchronise sends all the data, unless quiet, and then the sync response.
func (ss *session) synchronise(quiet bool) error {
	return ss.work(func() (err error) {
		ss.seen = ss.service.current.Load()
		for _, sub := range ss.subs {
			switch {
			case !quiet:
				err = ss.scan(sub, everything)
			case sub.sampler != nil && sub.sampler.suppress:
				err = ss.scan(sub, nothing)
				if sub.onChange && status.Code(err) == codes.Unavailable {
					err = nil // the counters are then all news at the next sample
				}
			}
			if err != nil {
				return err
			}
		}
		return ss.send(&pb.SubscribeResponse{Response: &pb.SubscribeResponse_SyncResponse{SyncResponse: true}})
	})
}

func (ss *session) runStream(updatesOnly bool) error {
	// Feeds are joined before the first read, so that no change falls between.
	for _, p := range ss.service.providers {
		if slices.ContainsFunc(ss.subs, func(sub *subscription) bool { return sub.follows(p) }) {
			if ss.sent.Load() == nil {
				defer ss.service.backlog.follow(ss)()
			}
			p.followers.Add(1)
			defer p.followers.Add(-1)
		}
	}
	start := time.Now()
	for _, sub := range ss.subs {
		if sub.heartbeat.start(start); sub.sampler != nil {
			sub.sampler.start(start)
		}
	}
	err := ss.synchronise(updatesOnly)
	go func() {
		switch _, err := ss.stream.Recv(); {
		case err == nil:
			ss.end(ss.service.badRead(errResubscribe))
		case !errors.Is(err, io.EOF): // a client may close its side and go on reading
			ss.end(err)
		}
	}()
	timer := time.NewTimer(0)
	defer timer.Stop()
	for err == nil {
		var superseded chan struct{}
		if slices.ContainsFunc(ss.subs, func(sub *subscription) bool { return sub.onChange }) {
			superseded = ss.seen.superseded
		}
		select {
		case <-ss.ctx.Done():
			err = ss.ctx.Err()
		case <-superseded:
			err = ss.work(ss.catchUp)
		case <-ss.published:
			err = ss.work(ss.catchUp)
		case <-timer.C:
			if err = ss.work(ss.catchUp); err == nil {
				err = ss.work(ss.tick)
			}
			timer.Reset(ss.nextTick())
		}
	}
	return err
}

func (ss *session) nextTick() time.Duration {
	wait := time.Duration(math.MaxInt64)
	for _, sub := range ss.subs {
		if wait = min(wait, sub.heartbeat.wait()); sub.sampler != nil {
			wait = min(wait, sub.sampler.wait())
		}
	}
	return wait
}

func (ss *session) tick() error {
	now := time.Now()
	for _, sub := range ss.subs {
		var err error
		sample := sub.sampler != nil && sub.sampler.due(now)
		switch {
		case sub.heartbeat.due(now):
			err = ss.scan(sub, everything)
		case sample:
			err = ss.scan(sub, oneSample)
		}
		// A provider that fails costs one sample, not the subscription.
		if err != nil && (status.Code(err) != codes.Unavailable || ss.ctx.Err() != nil) {
			return err
		}
	}
	return nil
}
