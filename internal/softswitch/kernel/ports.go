package kernel

import (
	"errors"
	"fmt"

	"github.com/vishvananda/netlink"

	"github.com/p4vpls/p4vpls/internal/softswitch/engine"
)

type port struct {
	index           int
	limit           int // the longest untagged frame
	down            bool
	veth            bool
	takes           Takes
	refused, missed uint64 // by Linux, when last asked
}

func arrival(index int) engine.Match { return engine.Match{Key: engine.Key{Lo: uint64(index)}} }

// setPort takes the zero port for none.
func (im *Image) setPort(id uint32, p port) {
	if im == nil {
		return
	}
	at := portsAt + int(id)*portSize
	if was := int(im.shared.load32(at + portIndex)); was != p.index {
		if im.arrivals.remove(arrival(was)); p.index != 0 {
			im.arrivals.begin(arrival(p.index), int(id))
			im.arrivals.put(arrival(p.index))
		}
	}
	var down uint32
	if p.down {
		down = 1
	}
	im.shared.store32(at+portDown, down)
	im.shared.store32(at+portTakes, uint32(p.takes))
	im.shared.store32(at+portLimit, uint32(p.limit))
	im.shared.store32(at+portIndex, uint32(p.index))
}

func (im *Image) setSegmenter(s segmenter) {
	if im != nil {
		im.shared.store32(segmenterInAt, uint32(s.in))
		im.shared.store32(segmenterOutAt, uint32(s.out))
	}
}

// inspect returns the zero port if the interface is gone.
func inspect(index int) (port, error) {
	if index == 0 {
		return port{}, nil
	}
	l, err := netlink.LinkByIndex(index)
	if _, gone := errors.AsType[netlink.LinkNotFoundError](err); gone {
		return port{}, nil
	} else if err != nil {
		return port{}, fmt.Errorf("inspect interface %d: %w", index, err)
	}
	announce(l)
	return port{
		index: index, limit: l.Attrs().MTU + ethernetSize, down: !running(l), veth: l.Type() == "veth",
		takes: takesOf(l), refused: driverDrops(l), missed: arrivalDrops(l),
	}, nil
}

// SetPort joins a port to an interface, or takes in changes to the one that it has.
// An index of 0 leaves it with none.
func (d *Datapath) SetPort(id uint32, index int) error {
	p, err := inspect(index)
	if err != nil {
		return err
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	for other, q := range d.ports {
		if other != id && q.index == p.index { // it was renamed from one port to another
			d.image.setPort(other, port{})
			delete(d.ports, other)
		}
	}
	if was := d.ports[id].index; was != 0 && was != p.index && !d.waiting {
		if l, err := netlink.LinkByIndex(was); err == nil {
			d.noteDrops(queueDrops(), l)
		}
		withdraw(was)
		err = d.unhook(was)
	}
	if was := d.ports[id]; was.index == p.index {
		p.refused, p.missed = was.refused, was.missed
	} else if !p.veth { // a veth starts with no queue
		p.refused += queueDrops()[p.index]
	}
	if d.image.setPort(id, p); p.index == 0 {
		delete(d.ports, id)
		return err
	}
	d.ports[id] = p
	return errors.Join(err, d.hook(p.index))
}

// Repair sets the segmenter up again if somebody has removed it or taken it down.
func (d *Datapath) Repair() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if _, works := d.segmenter.drops(); works || d.hooks == nil {
		return nil
	}
	s, err := openSegmenter()
	if err != nil || s == d.segmenter {
		return err
	}
	err = errors.Join(d.unhook(d.segmenter.out), d.hook(s.out))
	d.segmenter, d.counted.segmenterSeen = s, 0
	d.image.setSegmenter(s)
	return err
}
