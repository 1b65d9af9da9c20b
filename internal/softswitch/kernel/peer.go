package kernel

import (
	"fmt"
	"slices"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/p4vpls/p4vpls/internal/netdev"
)

// A veth hands an offloaded packet to its other end as it is. Few readers can find IP in one
// that has a tunnel's headers, but this datapath can. So it gives each of its veths
// an alternative name that says so, and looks for that name on their other ends.

func announcement(index int) string { return fmt.Sprint("p4vpls-takes-offloads-", index) }

// announce may fail: packets then come cut up.
func announce(l netlink.Link) {
	if name := announcement(l.Attrs().Index); l.Type() == "veth" && !slices.Contains(l.Attrs().AltNames, name) {
		_ = netlink.LinkAddAltName(l, name)
	}
}

func withdraw(index int) { _ = netlink.LinkDelAltName(device(index), announcement(index)) } // fails if there is none

func takesOf(l netlink.Link) Takes {
	if finishedByLinux(l) {
		return TakesAny
	}
	if l.Type() != "veth" {
		return TakesPlain
	}
	a := l.Attrs()
	req := nl.NewNetlinkRequest(unix.RTM_GETLINK, unix.NLM_F_ACK)
	msg := nl.NewIfInfomsg(unix.AF_UNSPEC)
	msg.Index = int32(a.ParentIndex)
	if req.AddData(msg); a.NetNsID >= 0 {
		req.AddData(nl.NewRtAttr(unix.IFLA_TARGET_NETNSID, nl.Uint32Attr(uint32(a.NetNsID))))
	}
	if replies, err := req.Execute(unix.NETLINK_ROUTE, unix.RTM_NEWLINK); err == nil && len(replies) == 1 {
		peer, err := netlink.LinkDeserialize(nil, replies[0])
		if err == nil && slices.Contains(peer.Attrs().AltNames, announcement(a.ParentIndex)) {
			return TakesAny
		}
	}
	return TakesTagged
}

// finishedByLinux is true of an interface without offloads. Linux cuts up what is sent there,
// and goes by where the program has said that IP is, which a card does not.
func finishedByLinux(l netlink.Link) bool {
	tool, err := netdev.OpenEthtool()
	if err != nil {
		return false
	}
	defer tool.Close()
	offloads, err := tool.TakesChecksums(l.Attrs().Name)
	return err == nil && !offloads
}

func running(l netlink.Link) bool { return l.Attrs().RawFlags&unix.IFF_RUNNING != 0 }
