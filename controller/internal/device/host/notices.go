package host

import (
	"fmt"

	"github.com/vishvananda/netlink"
)

// noticeQueue bounds each channel. Behind it the socket's buffer fills, the
// kernel reports an overrun, and the channel closes.
const noticeQueue = 256

// notices are the kernel's announcements. A closed channel means that some were lost.
type notices struct {
	links     chan netlink.LinkUpdate
	addresses chan netlink.AddrUpdate
	routes    chan netlink.RouteUpdate
	neighbors chan netlink.NeighUpdate
	done      chan struct{}
}

func subscribe() (*notices, error) {
	const buffer = 1 << 20
	n := &notices{done: make(chan struct{})}
	var err error
	n.links = listen(&err, func(c chan netlink.LinkUpdate) error {
		return netlink.LinkSubscribeWithOptions(c, n.done, netlink.LinkSubscribeOptions{ReceiveBufferSize: buffer})
	})
	n.addresses = listen(&err, func(c chan netlink.AddrUpdate) error {
		return netlink.AddrSubscribeWithOptions(c, n.done, netlink.AddrSubscribeOptions{ReceiveBufferSize: buffer})
	})
	n.routes = listen(&err, func(c chan netlink.RouteUpdate) error {
		return netlink.RouteSubscribeWithOptions(c, n.done, netlink.RouteSubscribeOptions{ReceiveBufferSize: buffer})
	})
	n.neighbors = listen(&err, func(c chan netlink.NeighUpdate) error {
		return netlink.NeighSubscribeWithOptions(c, n.done, netlink.NeighSubscribeOptions{ReceiveBufferSize: buffer})
	})
	if err != nil {
		n.close()
		return nil, fmt.Errorf("subscribe to netlink: %w", err)
	}
	return n, nil
}

// listen returns a channel that start feeds, or a closed one once *err is set.
func listen[T any](err *error, start func(chan T) error) chan T {
	c := make(chan T, noticeQueue)
	if *err == nil {
		*err = start(c)
	}
	if *err != nil {
		close(c)
	}
	return c
}

func (n *notices) queued() bool {
	return len(n.links)+len(n.addresses)+len(n.routes)+len(n.neighbors) > 0
}

// close waits for the library's goroutines, which end only if they can send.
func (n *notices) close() {
	close(n.done)
	drain(n.links)
	drain(n.addresses)
	drain(n.routes)
	drain(n.neighbors)
}

func drain[T any](c chan T) {
	for ok := true; ok; {
		_, ok = <-c
	}
}
