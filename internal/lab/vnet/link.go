package vnet

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/netdev"
)

// LinkMTU is that of both ends of a new link: room for a jumbo frame in a PW.
const LinkMTU = 9216

// Link is a cable: a veth pair.
type Link struct {
	A, B *End

	// plugs are the interfaces that Cut takes down.
	plugs []*End
}

// End is a node's interface on a link.
type End struct {
	Node *Node
	Name string
	MAC  ether.MAC
	Link *Link
	Peer *End

	index int
	muted bool
}

// Connect joins two nodes with interfaces of the given names, and brings both up.
func (w *Network) Connect(a *Node, aName string, b *Node, bName string) (*Link, error) {
	l := &Link{A: &End{Node: a, Name: aName}, B: &End{Node: b, Name: bName}}
	l.A.Link, l.A.Peer, l.B.Link, l.B.Peer = l, l.B, l, l.A
	l.plugs = []*End{l.B}
	w.mu.Lock()
	w.links = append(w.links, l)
	w.pairs++
	n := w.pairs
	w.mu.Unlock()
	l.A.MAC, l.B.MAC = ether.MAC{2, 0, 0, byte(n >> 8), byte(n), 0xa}, ether.MAC{2, 0, 0, byte(n >> 8), byte(n), 0xb}

	pair := netlink.NewVeth(netlink.NewLinkAttrs())
	pair.Name, pair.HardwareAddr, pair.MTU = aName, l.A.MAC[:], LinkMTU
	pair.PeerName, pair.PeerHardwareAddr, pair.PeerNamespace = bName, l.B.MAC[:], netlink.NsFd(b.namespace.Fd())
	// The kernel may sit on a carrier change for a second when both ends have one index.
	pair.Index = 100000 + n
	if err := a.Do(func() error { return netlink.LinkAdd(pair) }); err != nil {
		return nil, fmt.Errorf("connect %s: %w", l, err)
	}
	for _, e := range []*End{l.A, l.B} {
		err := e.Node.withLink(e.Name, func(link netlink.Link) error {
			e.index = link.Attrs().Index
			return netlink.LinkSetUp(link)
		})
		if err != nil {
			return nil, err
		}
		e.Node.Ends = append(e.Node.Ends, e)
	}
	return l, l.awaitRunning()
}

// awaitRunning returns when both ends can send, which is a moment after both are up.
func (l *Link) awaitRunning() error {
	for _, e := range []*End{l.A, l.B} {
		for running, deadline := false, time.Now().Add(time.Minute); !running; {
			err := e.Node.withLink(e.Name, func(link netlink.Link) error {
				// A PE may hold its end down, which is not ours to wait for.
				flags := link.Attrs().RawFlags
				running = flags&unix.IFF_RUNNING != 0 || flags&unix.IFF_LOWER_UP == 0
				if !running && time.Now().After(deadline) {
					return errors.New("it does not start running")
				}
				return nil
			})
			if err != nil {
				return err
			}
			if !running {
				time.Sleep(time.Millisecond)
			}
		}
	}
	return nil
}

// Links are all that Connect has made.
func (w *Network) Links() []*Link {
	w.mu.Lock()
	defer w.mu.Unlock()
	return slices.Clone(w.links)
}

func (l *Link) String() string { return l.A.String() + " - " + l.B.String() }

func (e *End) String() string { return e.Node.Name + ":" + e.Name }

// Cut takes B's interface down, and so A loses carrier. A PE that starts at B raises it again.
// On a link that Patch made, both ends lose carrier and stay up.
func (l *Link) Cut() (err error) {
	for _, e := range l.plugs {
		err = errors.Join(err, e.SetUp(false))
	}
	return err
}

// BlackHole makes the link lose every frame while both ends keep carrier.
func (l *Link) BlackHole() error { return errors.Join(l.A.Mute(true), l.B.Mute(true)) }

// Restore undoes Cut and BlackHole.
func (l *Link) Restore() error {
	err := errors.Join(l.A.Mute(false), l.B.Mute(false))
	for _, e := range append([]*End{l.A, l.B}, l.plugs...) {
		err = errors.Join(err, e.SetUp(true))
	}
	return err
}

// Remove deletes both interfaces.
func (l *Link) Remove() error {
	for _, e := range []*End{l.A, l.B} {
		e.Node.Ends = slices.DeleteFunc(e.Node.Ends, func(x *End) bool { return x == e })
	}
	var err error
	for _, e := range l.plugs {
		err = errors.Join(err, e.Node.withLink(e.Name, netlink.LinkDel))
	}
	return err
}

// SetUp sets the interface's administrative state.
func (e *End) SetUp(up bool) error {
	if up {
		return errors.Join(e.Node.withLink(e.Name, netlink.LinkSetUp), e.Link.awaitRunning())
	}
	return e.Node.withLink(e.Name, netlink.LinkSetDown)
}

// SetMTU sets the interface's Linux MTU.
func (e *End) SetMTU(mtu int) error {
	return e.Node.withLink(e.Name, func(l netlink.Link) error { return netlink.LinkSetMTU(l, mtu) })
}

// SetMAC changes the interface's address.
func (e *End) SetMAC(mac ether.MAC) error {
	e.MAC = mac
	return e.Node.withLink(e.Name, func(l netlink.Link) error { return netlink.LinkSetHardwareAddr(l, mac[:]) })
}

// DisableOffloads makes the interface send frames as a wire would carry them.
func (e *End) DisableOffloads() error {
	return e.Node.Do(func() error {
		tool, err := netdev.OpenEthtool()
		if err != nil {
			return err
		}
		defer tool.Close()
		return tool.SetOffloads(e.Name, netdev.TransmitOffloads, false)
	})
}

// SetIPv4 changes the interface's net.ipv4.conf settings.
func (e *End) SetIPv4(settings map[netdev.IPv4Setting]uint32) error {
	return e.Node.Do(func() error { return netdev.SetIPv4(e.index, settings) })
}

// HideFromKernel leaves what arrives on the interface to packet sockets alone.
func (e *End) HideFromKernel() error { return e.Node.Do(func() error { return netdev.Drop(e.index) }) }
