package kernel

import (
	"errors"
	"fmt"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/link"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// A hook runs the program on what an interface receives.
type hook struct {
	link.Link
	index       int
	promiscuous bool   // by our doing
	runs        *Image // nil for an earlier process's program
}

func device(index int) netlink.Link {
	return &netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: index}}
}

func attach(index int, im *Image, p pins) (*hook, error) {
	// The first program to give a verdict decides, and this one always does.
	l, err := link.AttachTCX(link.TCXOptions{Interface: index, Program: im.code, Attach: ebpf.AttachTCXIngress, Anchor: link.Head()})
	if err != nil {
		return nil, fmt.Errorf("attach the program: %w", err)
	}
	h := &hook{Link: l, index: index, runs: im}
	if p == "" {
		return h, nil
	}
	// The promiscuous mode that a socket asks for ends with its process.
	name := fmt.Sprint(hookPrefix, index)
	if dev, err := netlink.LinkByIndex(index); err == nil && dev.Attrs().RawFlags&unix.IFF_PROMISC == 0 {
		name, h.promiscuous = name+promiscuousSuffix, true
	}
	if err = l.Pin(p.path(name)); err == nil && h.promiscuous {
		err = netlink.SetPromiscOn(device(index))
	}
	if err != nil {
		return nil, errors.Join(err, h.remove())
	}
	return h, nil
}

func (h *hook) run(im *Image) error {
	if h.runs == im {
		return nil
	}
	if err := h.Update(im.code); err != nil {
		return fmt.Errorf("replace the program: %w", err)
	}
	h.runs = im
	return nil
}

// attached is false once the interface is gone.
func (h *hook) attached() bool {
	info, err := h.Info()
	return err != nil || info.TCX() == nil || info.TCX().Ifindex != 0
}

func (h *hook) remove() error {
	if h.attached() {
		// The interface may go, or may have left the namespace.
		withdraw(h.index)
		if h.promiscuous {
			_ = netlink.SetPromiscOff(device(h.index))
		}
	}
	return errors.Join(h.Detach(), h.Unpin(), h.Close())
}
