package kernel

import (
	"errors"
	"fmt"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/link"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/p4vpls/p4vpls/internal/netdev"
)

// The segmenter is a veth pair without offloads. eBPF can neither cut a packet up nor
// finish its checksum, but the kernel does both for what is sent there.
const (
	segmenterIn  = "p4vpls-cut"
	segmenterOut = "p4vpls-cut-rx"
	largestMTU   = 65535
)

type segmenter struct{ in, out int }

// openSegmenter makes the pair, unless it is there.
func openSegmenter() (s segmenter, err error) {
	defer func() {
		if err != nil {
			err = fmt.Errorf("set up the veth %s: %w", segmenterIn, err)
		}
	}()
	if _, err := netlink.LinkByName(segmenterIn); err != nil {
		pair := netlink.NewVeth(netlink.NewLinkAttrs())
		pair.Name, pair.PeerName, pair.MTU = segmenterIn, segmenterOut, largestMTU
		if err := netlink.LinkAdd(pair); err != nil {
			return s, err
		}
	}
	tool, err := netdev.OpenEthtool()
	if err != nil {
		return s, err
	}
	defer tool.Close()
	if err := tool.SetOffloads(segmenterIn, netdev.TransmitOffloads, false); err != nil {
		return s, err
	}
	if s.out, err = raise(segmenterOut); err != nil {
		return s, err
	}
	// Hooks come and go one at a time, and a customer's frame that meets none here must not
	// reach the host. Without tc's filters, the order of the hooks has to do.
	_ = netdev.Drop(s.out)
	s.in, err = raise(segmenterIn) // last, and so with carrier at once
	return s, err
}

// raise brings an interface up without an address, so that Linux sends nothing there.
func raise(name string) (index int, err error) {
	l, err := netlink.LinkByName(name)
	if err != nil {
		return 0, err
	}
	const addrGenNone = 1
	_ = netlink.LinkSetIP6AddrGenMode(l, addrGenNone) // fails without IPv6, which is as quiet
	_ = netdev.SetIPv6(name, false)                   // likewise, and where /proc/sys is read-only
	return l.Attrs().Index, errors.Join(netlink.LinkSetARPOff(l), netlink.LinkSetUp(l))
}

// drops returns how many frames the segmenter has lost. It is false if that is down or gone.
func (s segmenter) drops() (n uint64, works bool) {
	l, err := netlink.LinkByIndex(s.in)
	if err != nil {
		return 0, false
	}
	return driverDrops(l), l.Attrs().RawFlags&unix.IFF_LOWER_UP != 0
}

// segmenterIsHooked reports whether some Datapath's program is at work.
func segmenterIsHooked() bool {
	l, err := netlink.LinkByName(segmenterOut)
	if err != nil {
		return false
	}
	attached, err := link.QueryPrograms(link.QueryOptions{Target: l.Attrs().Index, Attach: ebpf.AttachTCXIngress})
	return err == nil && len(attached.Programs) > 0
}

func removeSegmenter() error {
	l, err := netlink.LinkByName(segmenterIn)
	if err != nil {
		return nil //nolint:nilerr // there is none
	}
	return netlink.LinkDel(l)
}
