package vnet

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"runtime"
	"slices"
	"sync"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/p4vpls/p4vpls/internal/netdev"
)

const threadNamespace = "/proc/thread-self/ns/net"

// Network owns nodes, and all that runs in them. The zero value is an empty one.
type Network struct {
	mu      sync.Mutex
	closers []func()
	links   []*Link
	pairs   int // veth pairs made
}

// Defer has Close call f, before whatever was deferred earlier.
func (w *Network) Defer(f func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.closers = append(w.closers, f)
}

// Close kills the processes, closes the sockets, and so frees the namespaces.
func (w *Network) Close() {
	w.mu.Lock()
	closers := w.closers
	w.closers = nil
	w.mu.Unlock()
	for _, f := range slices.Backward(closers) {
		f()
	}
}

// Node is a network namespace. It has no name in the file system, so it cannot
// outlive this process and its children.
type Node struct {
	Name string
	// Ends are its interfaces, in the order they were made.
	Ends []*End

	network   *Network
	namespace *os.File
}

// Node adds a node with its loopback up, and IPv6 off so that it sends nothing unasked.
func (w *Network) Node(name string) (*Node, error) {
	n := &Node{Name: name, network: w}
	err := elsewhere(func() error { return forbidden(unix.Unshare(unix.CLONE_NEWNET)) }, func() (err error) {
		if n.namespace, err = os.Open(threadNamespace); err != nil {
			return err
		}
		w.Defer(func() { n.namespace.Close() })
		_ = netdev.SetIPv6("default", false) // where /proc/sys is read-only, it is only noisier
		return forbidden(netlink.LinkSetUp(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Name: "lo"}}))
	})
	if err != nil {
		return nil, fmt.Errorf("make node %s: %w", name, err)
	}
	return n, nil
}

// elsewhere calls f on a thread that enter has moved, and then moves it back.
func elsewhere(enter, f func() error) error {
	done := make(chan error, 1)
	go func() {
		runtime.LockOSThread()
		home, err := os.Open(threadNamespace)
		if err == nil {
			defer home.Close()
			err = enter()
		}
		if err != nil {
			runtime.UnlockOSThread()
			done <- err
			return
		}
		err = f()
		// A thread that cannot go home stays locked, and ends with this goroutine.
		if unix.Setns(int(home.Fd()), unix.CLONE_NEWNET) == nil {
			runtime.UnlockOSThread()
		}
		done <- err
	}()
	return <-done
}

// Enter moves the calling thread, which must be locked, into the node.
func (n *Node) Enter() error {
	raw, err := n.namespace.SyscallConn()
	if err != nil {
		return err
	}
	var setns error
	err = raw.Control(func(fd uintptr) { setns = unix.Setns(int(fd), unix.CLONE_NEWNET) })
	return errors.Join(err, os.NewSyscallError("setns", setns))
}

// Do calls f inside the node. Sockets that f opens stay there; goroutines that it starts do not.
func (n *Node) Do(f func() error) error { return elsewhere(n.Enter, f) }

// Dial opens a TCP connection from the node to an IP address and port.
func (n *Node) Dial(ctx context.Context, address string) (conn net.Conn, err error) {
	to, err := netip.ParseAddrPort(address)
	if err != nil {
		return nil, err
	}
	err = n.Do(func() error {
		conn, err = new(net.Dialer).DialContext(ctx, "tcp4", to.String())
		return err
	})
	return conn, err
}

// Listen accepts TCP connections in the node, until the network is closed at the latest.
func (n *Node) Listen(address string) (l net.Listener, err error) {
	err = n.Do(func() error {
		l, err = net.Listen("tcp4", address)
		return err
	})
	if err == nil {
		n.network.Defer(func() { l.Close() })
	}
	return l, err
}

// AddAddress gives one of the node's interfaces an address.
func (n *Node) AddAddress(name string, p netip.Prefix) error {
	return n.withLink(name, func(l netlink.Link) error { return netlink.AddrAdd(l, &netlink.Addr{IPNet: netdev.IPNet(p)}) })
}

// AddRoute adds or replaces a route in the node.
func (n *Node) AddRoute(to netip.Prefix, via netip.Addr) error {
	return n.Do(func() error { return netlink.RouteReplace(&netlink.Route{Dst: netdev.IPNet(to), Gw: via.AsSlice()}) })
}

// ShellCommand is a command that gives the user who started this process a shell in the node.
func (n *Node) ShellCommand() string {
	command := fmt.Sprintf("nsenter --net=/proc/%d/fd/%d", os.Getpid(), n.namespace.Fd())
	if os.Getenv(isolatedVariable) == userAndNet {
		return command + fmt.Sprintf(" --user=/proc/%d/ns/user --preserve-credentials", os.Getpid())
	}
	if os.Getenv("SUDO_USER") != "" {
		return "sudo " + command
	}
	return command
}

func (n *Node) withLink(name string, f func(netlink.Link) error) error {
	err := n.Do(func() error {
		l, err := netlink.LinkByName(name)
		if err != nil {
			return err
		}
		return f(l)
	})
	if err != nil {
		return fmt.Errorf("%s of %s: %w", name, n.Name, err)
	}
	return nil
}
