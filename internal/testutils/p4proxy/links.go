package p4proxy

import (
	"context"
	"fmt"
	"maps"
	"net"
	"sync"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// Links is the ports of a chip. Each is down until SetLink or WatchLinks says otherwise.
type Links struct {
	// Numbers is the switch's number for each interface name.
	Numbers map[string]uint32

	mu      sync.Mutex
	up      map[string]bool
	changed chan struct{}
}

// NewLinks returns the ports with those numbers.
func NewLinks(numbers map[string]uint32) *Links {
	return &Links{Numbers: numbers, up: map[string]bool{}, changed: make(chan struct{})}
}

// SetLink sets an interface's state.
func (l *Links) SetLink(name string, up bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.up[name] = up
	close(l.changed)
	l.changed = make(chan struct{})
}

// State returns which interfaces are up, and a channel that is closed when that may have changed.
func (l *Links) State() (up map[string]bool, changed <-chan struct{}) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return maps.Clone(l.up), l.changed
}

// WatchLinks takes each interface's state from the Linux link of that name, in
// the calling thread's network namespace. It returns at once, and goes on until
// ctx ends.
func (l *Links) WatchLinks(ctx context.Context) error {
	updates := make(chan netlink.LinkUpdate)
	if err := netlink.LinkSubscribeWithOptions(updates, ctx.Done(), netlink.LinkSubscribeOptions{ListExisting: true}); err != nil {
		return fmt.Errorf("watch links: %w", err)
	}
	go func() {
		for u := range updates {
			l.SetLink(u.Attrs().Name, u.Header.Type == unix.RTM_NEWLINK && u.Attrs().Flags&net.FlagRunning != 0)
		}
	}()
	return nil
}
