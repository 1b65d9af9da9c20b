package link

import (
	"errors"
	"fmt"
	"unsafe"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

// A full ring or send buffer drops whatever comes next. So a link between
// routers gets a second pair of sockets, for the traffic that keeps it in use.

// controlPriority is in the first band of Linux's queues, and needs no privilege.
const controlPriority = 6

// Control returns the link on which to send control traffic. The first call
// starts ReceiveControl, and l serves until that is ready.
func (l *Link) Control() *Link {
	if c := l.control.Load(); c != nil {
		return c
	}
	l.decided.Do(func() { l.split <- true })
	return l
}

// ReceiveControl waits for a call of Control, and then gives h the arriving
// control traffic, which Receive no longer gets, until the link is closed.
func (l *Link) ReceiveControl(h Handler) error {
	if !<-l.split {
		return nil
	}
	c, err := openFiltered(l.name, l.counters, classifier(true))
	if errors.Is(err, ErrMissing) {
		return nil
	} else if err != nil {
		return err
	}
	l.control.Store(c)
	if err = l.yield(c); err != nil || l.closed() {
		c.Close()
	}
	c.Receive(h)
	return err
}

// yield leaves control traffic to c. Until it returns, a frame may reach both.
func (l *Link) yield(c *Link) error {
	c.mu.RLock()
	defer c.mu.RUnlock()
	conn, err := l.rx.SyscallConn()
	if err != nil || c.tx < 0 {
		return nil //nolint:nilerr // closed meanwhile
	}
	if err = unix.SetsockoptInt(c.tx, unix.SOL_SOCKET, unix.SO_PRIORITY, controlPriority); err == nil {
		_ = conn.Control(func(fd uintptr) { err = attach(int(fd), classifier(false)) }) // fails only when closed
	}
	if err != nil {
		l.control.Store(nil)
		return fmt.Errorf("separate the control traffic of %s: %w", l.name, err)
	}
	return nil
}

// classifier returns a socket filter that takes control traffic, or all else.
// Control traffic has no label, or is IPv4 under a single one that is either
// explicit null or carries a precedence of network control.
func classifier(control bool) []bpf.Instruction {
	const (
		etherType, label, packet = 12, 14, 18
		bottomOfStack            = 1 << 8
		version4                 = 0x4500
		networkControl           = 0xc0
	)
	ifControl, otherwise := bpf.RetConstant{Val: 1<<32 - 1}, bpf.RetConstant{}
	if !control {
		ifControl, otherwise = otherwise, ifControl
	}
	// A load beyond a frame's end would hide it from both sockets.
	return []bpf.Instruction{
		bpf.LoadExtension{Num: bpf.ExtLen},
		bpf.JumpIf{Cond: bpf.JumpLessThan, Val: packet + 2, SkipTrue: 9},
		bpf.LoadAbsolute{Off: etherType, Size: 2},
		bpf.JumpIf{Cond: bpf.JumpNotEqual, Val: unix.ETH_P_MPLS_UC, SkipTrue: 6},
		bpf.LoadAbsolute{Off: label, Size: 4},
		bpf.JumpIf{Cond: bpf.JumpBitsNotSet, Val: bottomOfStack, SkipTrue: 5},
		bpf.JumpIf{Cond: bpf.JumpLessThan, Val: 1 << 12, SkipTrue: 3},
		bpf.LoadAbsolute{Off: packet, Size: 2},
		bpf.ALUOpConstant{Op: bpf.ALUOpAnd, Val: 0xff00 | networkControl},
		bpf.JumpIf{Cond: bpf.JumpNotEqual, Val: version4 | networkControl, SkipTrue: 1},
		ifControl,
		otherwise,
	}
}

func attach(fd int, filter []bpf.Instruction) error {
	if filter == nil {
		return nil
	}
	raw, err := bpf.Assemble(filter)
	if err != nil {
		return err
	}
	return unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER,
		&unix.SockFprog{Len: uint16(len(raw)), Filter: (*unix.SockFilter)(unsafe.Pointer(&raw[0]))})
}
