package host

import (
	"errors"
	"fmt"
	"os"
	"syscall"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/p4vpls/p4vpls/internal/netdev"
)

const (
	// noticeBuffer bounds the notices that wait. Beyond it the kernel reports an overrun.
	noticeBuffer = 2 << 20
	// noticeBurst is how many are taken before they are settled, so that an endless stream does not put that off.
	noticeBurst = 1024
)

var noticeGroups = []uint{
	unix.RTNLGRP_LINK, unix.RTNLGRP_NEIGH, unix.RTNLGRP_TC, unix.RTNLGRP_IPV4_IFADDR, unix.RTNLGRP_IPV4_ROUTE,
	unix.RTNLGRP_IPV6_IFADDR, unix.RTNLGRP_IPV4_NETCONF, unix.RTNLGRP_NEXTHOP,
}

// notices are the kernel's announcements. One socket carries all kinds, which keeps
// their order: a route is never heard of after the loss of its link.
type notices struct {
	file *os.File
	raw  syscall.RawConn
	buf  []byte
	// ready receives a value when next may have something. broken is closed when it never will.
	ready, broken chan struct{}
}

func subscribe() (*notices, error) {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, unix.NETLINK_ROUTE)
	if err != nil {
		return nil, fmt.Errorf("subscribe to netlink: %w", err)
	}
	n := &notices{
		file: os.NewFile(uintptr(fd), "netlink"), buf: make([]byte, 1<<16),
		ready: make(chan struct{}, 1), broken: make(chan struct{}),
	}
	netdev.GrowReceiveBuffer(fd, noticeBuffer)
	addr := &unix.SockaddrNetlink{Family: unix.AF_NETLINK}
	for _, group := range noticeGroups {
		addr.Groups |= 1 << (group - 1)
	}
	if err = unix.Bind(fd, addr); err == nil {
		n.raw, err = n.file.SyscallConn()
	}
	if err != nil {
		n.file.Close()
		return nil, fmt.Errorf("subscribe to netlink: %w", err)
	}
	go func() {
		defer close(n.broken)
		_ = n.raw.Read(func(uintptr) (done bool) { signal(n.ready); return false })
	}()
	return n, nil
}

// next returns the next datagram's notices, which last until the next call, or nil
// if none waits. After an error, some were lost.
func (n *notices) next() ([]syscall.NetlinkMessage, error) {
	var length int
	var readErr error
	err := n.raw.Control(func(fd uintptr) { length, readErr = unix.Read(int(fd), n.buf) })
	if errors.Is(readErr, unix.EAGAIN) {
		return nil, nil
	}
	if err = errors.Join(err, readErr); err != nil {
		return nil, err
	}
	return syscall.ParseNetlinkMessage(n.buf[:length])
}

func (n *notices) pending() bool {
	count := 1
	_ = n.raw.Control(func(fd uintptr) { count, _ = unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}, 0) })
	return count != 0
}

func (n *notices) close() {
	n.file.Close()
	<-n.broken
}

// takeNotices reports false if some were lost.
func (s *state) takeNotices() bool {
	for range noticeBurst {
		messages, err := s.notices.next()
		if messages == nil {
			s.replaying = false
			return err == nil
		}
		for _, m := range messages {
			s.notice(m)
		}
	}
	signal(s.notices.ready)
	return true
}

func (s *state) notice(m syscall.NetlinkMessage) {
	switch kind := m.Header.Type; kind {
	case unix.RTM_NEWLINK, unix.RTM_DELLINK:
		// A notice of another family is a bridge's view of its port.
		if l, err := netlink.LinkDeserialize(nil, m.Data); err == nil && m.Data[0] == unix.AF_UNSPEC {
			s.linkNotice(l, kind == unix.RTM_DELLINK)
		}
	case unix.RTM_NEWADDR, unix.RTM_DELADDR:
		s.addressNotice(subject(m.Data), m.Data[0] == unix.AF_INET, kind == unix.RTM_DELADDR)
	case unix.RTM_NEWROUTE, unix.RTM_DELROUTE:
		s.routeNotice(m)
	case unix.RTM_NEWNEXTHOP, unix.RTM_DELNEXTHOP:
		s.objectNotice(m.Data, kind == unix.RTM_DELNEXTHOP)
	case unix.RTM_NEWNEIGH, unix.RTM_DELNEIGH:
		if n, err := netlink.NeighDeserialize(m.Data); err == nil {
			s.neighborNotice(*n, kind == unix.RTM_DELNEIGH)
		}
	case unix.RTM_NEWQDISC, unix.RTM_DELQDISC, unix.RTM_DELTFILTER, unix.RTM_DELCHAIN:
		s.markUsers(subject(m.Data))
	case unix.RTM_NEWNETCONF:
		s.markUsers(netconfSubject(m.Data))
	}
}
