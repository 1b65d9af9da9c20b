// Package link sends and receives Ethernet frames on Linux interfaces, as they
// would be on a wire. It needs CAP_NET_RAW, which a user namespace grants.
package link

import (
	"errors"
	"fmt"
	"os"
	"sync"
	"sync/atomic"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"github.com/p4vpls/p4vpls/internal/netdev"
)

// ErrMissing reports that no interface has the name.
var ErrMissing = errors.New("no such interface")

// socketBuffer is requested for each direction. The kernel may grant less.
const socketBuffer = 4 << 20

// Counters counts a port's frames, across the interfaces that serve it.
type Counters struct {
	Received, Sent atomic.Uint64
	// ReceiveDrops counts frames that overflowed the ring or could not be
	// segmented, and SendDrops those that the kernel refused.
	ReceiveDrops, SendDrops atomic.Uint64
}

// A Link is an open interface. It keeps working when the interface goes down
// and up, but not when it is deleted.
type Link struct {
	name     string
	index    int
	counters *Counters
	rx       *os.File // nil for a sender
	ring     []byte
	mtu      atomic.Uint32
	running  atomic.Bool
	offloads atomic.Bool

	// Frames leave by a second socket, unknown to Go's poller, which would
	// otherwise be woken as each one is freed.
	mu sync.RWMutex
	tx int // -1 once closed

	control atomic.Pointer[Link]
	// split says once whether control traffic is to have its own sockets.
	split   chan bool
	decided sync.Once
}

// Open puts an interface in promiscuous mode and starts queueing its frames.
// The caller must run Receive, which releases the ring.
func Open(name string, counters *Counters) (*Link, error) { return openFiltered(name, counters, nil) }

func openFiltered(name string, counters *Counters, filter []bpf.Instruction) (*Link, error) {
	return open(name, counters, func(l *Link) error { return l.openReceiver(filter) })
}

// OpenSender is Open for an interface whose frames are received by other means.
// All that it sends is control traffic.
func OpenSender(name string, counters *Counters) (*Link, error) {
	return open(name, counters, func(l *Link) error {
		return errors.Join(promiscuous(l.tx, l.index), unix.SetsockoptInt(l.tx, unix.SOL_SOCKET, unix.SO_PRIORITY, controlPriority))
	})
}

// State is what can change about an interface.
type State struct {
	MTU     uint32
	Running bool
	// Offloads says that the driver takes checksums, or is not known not to.
	Offloads bool
}

// State is as of the last Refresh.
func (l *Link) State() State { return State{l.mtu.Load(), l.running.Load(), l.offloads.Load()} }

// Index is that of the interface.
func (l *Link) Index() int { return l.index }

func open(name string, counters *Counters, finish func(*Link) error) (*Link, error) {
	tx, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if errors.Is(err, unix.EPERM) {
		return nil, fmt.Errorf("open %s: %w (packet sockets need CAP_NET_RAW)", name, err)
	} else if err != nil {
		return nil, fmt.Errorf("open %s: %w", name, err)
	}
	l := &Link{name: name, counters: counters, tx: tx, split: make(chan bool, 1)}
	if err = l.bindSender(); err == nil {
		err = finish(l)
	}
	if err != nil {
		unix.Close(tx)
		if errors.Is(err, unix.ENODEV) {
			err = ErrMissing
		}
		return nil, fmt.Errorf("open %s: %w", name, err)
	}
	return l, nil
}

func (l *Link) bindSender() (err error) {
	if l.index, err = l.inspect(); err != nil {
		return err
	}
	if err := unix.SetsockoptInt(l.tx, unix.SOL_PACKET, unix.PACKET_VNET_HDR, 1); err != nil {
		return err
	}
	if err := unix.Bind(l.tx, &unix.SockaddrLinklayer{Ifindex: l.index}); err != nil {
		return err
	}
	growBuffer(l.tx, unix.SO_SNDBUFFORCE, unix.SO_SNDBUF)
	return nil
}

func (l *Link) openReceiver(filter []bpf.Instruction) error {
	rx, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if err != nil {
		return err
	}
	if l.ring, err = openRing(rx, l.index, filter); err != nil {
		unix.Close(rx)
		return err
	}
	l.rx = os.NewFile(uintptr(rx), l.name)
	return nil
}

// growBuffer does what it can: the forced option needs privilege, and the plain
// one is capped.
func growBuffer(fd, forced, plain int) {
	if unix.SetsockoptInt(fd, unix.SOL_SOCKET, forced, socketBuffer) != nil {
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, plain, socketBuffer)
	}
}

// inspect notes the interface's State, and returns its index.
func (l *Link) inspect() (int, error) {
	req, err := unix.NewIfreq(l.name)
	if err != nil {
		return 0, err
	}
	if err := unix.IoctlIfreq(l.tx, unix.SIOCGIFMTU, req); err != nil {
		return 0, err
	}
	l.mtu.Store(req.Uint32())
	l.running.Store(unix.IoctlIfreq(l.tx, unix.SIOCGIFFLAGS, req) == nil && req.Uint16()&unix.IFF_RUNNING != 0)
	offloads, err := netdev.EthtoolOn(l.tx).TakesChecksums(l.name)
	l.offloads.Store(offloads || err != nil)
	err = unix.IoctlIfreq(l.tx, unix.SIOCGIFINDEX, req)
	return int(req.Uint32()), err
}

// Refresh takes in changes to the interface. It returns false if the name no
// longer means the interface that was opened.
func (l *Link) Refresh() bool {
	if c := l.control.Load(); c != nil && !c.Refresh() {
		return false
	}
	l.mu.RLock()
	defer l.mu.RUnlock()
	index, err := l.inspect()
	if err != nil {
		return false
	}
	// The kernel unbinds the socket when the interface leaves, so this holds
	// even if another arrives with the same index.
	addr, _ := unix.Getsockname(l.tx)
	bound, ok := addr.(*unix.SockaddrLinklayer)
	return ok && bound.Ifindex == index
}

func (l *Link) closed() bool {
	l.mu.RLock()
	defer l.mu.RUnlock()
	return l.tx < 0
}

// Close makes Receive return, and drops what is sent afterwards.
func (l *Link) Close() {
	l.decided.Do(func() { l.split <- false })
	l.UpdateCounters()
	if l.rx != nil {
		l.rx.Close()
	}
	l.mu.Lock()
	if l.tx >= 0 {
		unix.Close(l.tx)
		l.tx = -1
	}
	l.mu.Unlock()
	if c := l.control.Load(); c != nil {
		c.Close()
	}
}
