package service

import (
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/p4vpls/p4vpls/internal/yangtree"
)

const (
	// maxBacklog is how many bytes of changes a subscriber may be behind: room for a
	// table of 65,536 entries to be flushed and learnt again, twice over.
	maxBacklog = 32 << 20
	// batchOverhead is about what a batch takes besides its data.
	batchOverhead = 128
)

var errBehind = dropped{SlowSubscriber, fmt.Sprintf("more than %d MiB of changes behind; subscribe again", maxBacklog>>20)}

// batch is one call of Publish. Its deletes come before its updates.
type batch struct {
	from    *Provider
	at      time.Time
	deletes yangtree.PackedPaths
	updates yangtree.Packed

	end  int64 // the bytes of all batches up to here
	next atomic.Pointer[batch]
}

// backlog is the chain of what the feeds have published. Each follower points at
// its place in the one chain, so all of them cost as much as the slowest.
type backlog struct {
	mu        sync.Mutex
	newest    *batch
	followers map[*session]bool
}

func (l *backlog) follow(ss *session) (stop func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.followers) == 0 {
		l.newest, l.followers = &batch{}, map[*session]bool{}
	}
	l.followers[ss] = true
	ss.sent.Store(l.newest)
	return func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		if delete(l.followers, ss); len(l.followers) == 0 {
			l.newest = nil
		}
		ss.sent.Store(nil)
	}
}

// end returns that of the newest batch.
func (l *backlog) end() int64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.newest == nil {
		return 0
	}
	return l.newest.end
}

func (l *backlog) add(b *batch) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.newest == nil {
		return
	}
	before := l.newest.end // so one large batch is never too much
	b.end = before + int64(batchOverhead+len(b.deletes)+len(b.updates))
	l.newest.next.Store(b)
	l.newest = b
	for ss := range l.followers {
		if before-ss.sent.Load().end > maxBacklog {
			ss.end(errBehind)
		}
		select {
		case ss.published <- struct{}{}:
		default:
		}
	}
}

// Active reports whether anyone follows the changes.
func (p *Provider) Active() bool { return p.followers.Load() > 0 }

// Publish hands a batch of changes to those who follow them.
func (p *Provider) Publish(edit func(*yangtree.Editor)) error {
	if !p.Active() {
		return nil
	}
	editor := yangtree.Edit(p.service.schema.Empty())
	edit(editor)
	updates, err := editor.Done()
	b := &batch{from: p, at: time.Now(), deletes: yangtree.PackPaths(editor.Deleted()), updates: yangtree.Pack(updates)}
	if b.deletes != "" || b.updates != "" {
		p.service.backlog.add(b)
	}
	return err
}
